#pragma once

#include "takt/protocol/asdu.hpp"
#include "takt/runtime/ring.hpp"

namespace takt {

/// Commands of the present session that were given up while their answers may still come.
///
/// Not every station mirrors the value of a set point, so an answer with another value cannot simply be ignored. But
/// one that is still owed to an abandoned set point, and has its value, says nothing of the next one to that address.
class AbandonedCommands {
public:
    struct Command {
        CommonAddress ca;
        Ioa ioa;
        std::uint32_t raw = 0;
        bool confirmed = false;  ///< Only its termination is owed.
        Instant since;
    };

    void add(const Command& command) {
        if (commands_.full()) commands_.pop();
        commands_.push(command);
    }

    void clear() { commands_.clear(); }

    /// Says whether the ASDU is an answer that was owed, which it then no longer is.
    bool take_answer(const AsduView& asdu, Instant now) {
        if (commands_.empty() || asdu.empty() || asdu.info()->category != Category::command) return false;
        const AsduHeader& header = asdu.header();
        const InformationObject answer = asdu.front();
        const bool terminates = header.cause == Cause::activation_terminated;
        const bool executes = header.cause == Cause::activation_confirmed && !header.negative && !answer.is_select();
        bool taken = false;
        commands_.erase_if([&](Command& command) {
            if (now >= command.since + longest_lateness) return true;
            if (taken || command.ca != header.ca || command.ioa != answer.ioa || command.raw != answer.raw)
                return false;
            if (command.confirmed != terminates) return false;
            taken = command.confirmed = true;
            return !executes;
        });
        return taken;
    }

private:
    static constexpr Duration longest_lateness = std::chrono::minutes{5};

    Ring<Command> commands_{64};
};

}  // namespace takt
