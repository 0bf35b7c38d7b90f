#pragma once

#include <optional>

#include "takt/runtime/ring.hpp"
#include "takt/station/slave.hpp"

namespace takt {

/// Who has selected which point of a station. The station sees one connection, the gateway's, and would let any
/// control centre behind it execute what another has selected.
class Selections {
public:
    struct Sender {
        const Slave* slave = nullptr;
        std::uint32_t session = 0;
        std::uint8_t originator = 0;

        bool operator==(const Sender& other) const = default;
    };

    /// Without an owner, nobody may execute it.
    void add(Ioa target, std::optional<Sender> owner, Instant now) {
        remove(target);
        if (selections_.full()) selections_.pop();
        selections_.push({target, owner, now + longest_selection});
    }

    /// The station may or may not have taken this select.
    void add_in_doubt(Ioa target, const Sender& sender, Instant now) {
        add(target, belongs_to_another(target, sender, now) ? std::nullopt : std::optional(sender), now);
    }

    void remove(Ioa target) {
        selections_.erase_if([&](const Selection& selection) { return selection.target == target; });
    }

    bool belongs_to_another(Ioa target, const Sender& sender, Instant now) const {
        for (std::size_t index = 0; index < selections_.size(); ++index)
            if (const Selection& selection = selections_[index]; selection.target == target)
                return now < selection.until && selection.owner != sender;
        return false;
    }

private:
    /// The station's own limit is not known here, and is usually well below this.
    static constexpr Duration longest_selection = std::chrono::minutes{2};

    struct Selection {
        Ioa target;
        std::optional<Sender> owner;
        Instant until;
    };

    Ring<Selection> selections_{256};
};

}  // namespace takt
