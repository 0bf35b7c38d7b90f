#pragma once

#include <optional>

#include "takt/protocol/asdu.hpp"
#include "takt/runtime/ring.hpp"
#include "takt/station/kinds.hpp"

namespace takt {

/// Commands of the present session that were given up while their answers may still come.
///
/// Not every station mirrors the value of a set point, so an answer with another value cannot simply be ignored. But
/// one that is still owed to an abandoned set point, and has its value, says nothing of the next one to that address.
class AbandonedCommands {
public:
    struct Command {
        CommonAddress ca;
        InformationObject object;
        bool confirmed = false;  ///< Only its termination is owed.
        Instant since;           ///< The earliest of all once nothing is owed.
    };

    void add(const Command& command) {
        if (commands_.full()) commands_.pop();
        commands_.push(command);
    }

    void clear() { commands_.clear(); }

    bool is_owed(const AsduView& answer, Instant now) const { return find(answer, now).has_value(); }

    /// An answer that no running command has taken is no longer owed. One that a command of the same value takes
    /// still is, as that command's own will come too.
    void settle(const AsduView& answer, Instant now) {
        const auto index = find(answer, now);
        if (!index) return;
        const AsduHeader& header = answer.header();
        Command& command = commands_[*index];
        command.confirmed = true;
        if (header.cause != Cause::activation_confirmed || header.negative || command.object.is_select())
            command.since = Instant::min();
    }

private:
    static constexpr Duration longest_lateness = std::chrono::minutes{5};

    std::optional<std::size_t> find(const AsduView& answer, Instant now) const {
        if (commands_.empty() || answer.empty() || answer.info()->category != Category::command) return std::nullopt;
        const AsduHeader& header = answer.header();
        const InformationObject object = answer.front();
        const bool confirms = header.cause == Cause::activation_confirmed || is_refusal(header.cause);
        for (std::size_t index = 0; index < commands_.size(); ++index) {
            const Command& command = commands_[index];
            if (now < command.since + longest_lateness && command.ca == header.ca && command.object.ioa == object.ioa &&
                command.object.raw == object.raw && command.object.is_select() == object.is_select() &&
                (command.confirmed ? header.cause == Cause::activation_terminated : confirms))
                return index;
        }
        return std::nullopt;
    }

    Ring<Command> commands_{64};
};

}  // namespace takt
