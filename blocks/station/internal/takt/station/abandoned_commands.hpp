#pragma once

#include "takt/protocol/asdu.hpp"
#include "takt/runtime/ring.hpp"

namespace takt {

/// Commands that were given up while their answers may still come.
///
/// Not every station mirrors the value of a set point, so an answer with another value cannot simply be ignored. But
/// one with the value of an abandoned set point is late, and says nothing of the next one to that address.
class AbandonedCommands {
public:
    void add(CommonAddress ca, Ioa ioa, std::uint32_t raw, Instant now) {
        if (commands_.full()) commands_.pop();
        commands_.push({ca, ioa, raw, now + longest_lateness});
    }

    bool is_answered_by(const AsduView& answer, Instant now) const {
        const InformationObject object = answer.front();
        for (std::size_t index = 0; index < commands_.size(); ++index) {
            const Command& command = commands_[index];
            if (command.ca == answer.header().ca && command.ioa == object.ioa && command.raw == object.raw &&
                now < command.until)
                return true;
        }
        return false;
    }

private:
    static constexpr Duration longest_lateness = std::chrono::minutes{5};

    struct Command {
        CommonAddress ca;
        Ioa ioa;
        std::uint32_t raw = 0;
        Instant until;
    };

    Ring<Command> commands_{64};
};

}  // namespace takt
