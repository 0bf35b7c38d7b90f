#pragma once

#include <optional>
#include <vector>

#include "command/selections.hpp"
#include "takt/gateway/command_node.hpp"
#include "takt/runtime/ring.hpp"
#include "takt/station/abandoned_commands.hpp"

namespace takt {

/// Takes a node's commands to the field, one at a time, and their answers back.
///
/// An answer goes to the slave in the call in which the master hands it out, as events do through a MonitorNode.
/// So return information stays between confirmation and termination, whatever tasks the blocks run in.
class Relay final : public MasterObserver {
public:
    Relay(CommandNode& node, Master& master, CommonAddress station, CommandNode::Parameters parameters);

    /// Only while loading: another relay, which may send to the same points.
    void mind(Relay& other);

    /// An activation or deactivation that this slave has received, for that address in the field.
    void take(Slave& slave, const AsduView& request, Ioa target);

    /// Ends what is overdue, forbidden or no longer wanted, and starts what may start.
    void advance();

    void received(const AsduView& asdu, const Scan& scan) override;
    void session_closed(const Scan& scan) override;

private:
    /// A request, from its arrival until its last answer.
    struct Exchange {
        Slave* slave = nullptr;
        std::uint32_t session = 0;
        AsduHeader header;  ///< As the control centre sent it.
        InformationObject object;
        Ioa target;
        Instant deadline;
        Master::Ticket ticket{};
        bool confirmed = false;

        bool has_asker() const { return slave->in_session() && slave->session() == session; }
        Selections::Sender sender() const { return {slave, session, header.originator}; }
        bool is_deactivation() const { return header.cause == Cause::deactivation; }
        bool selects() const { return !is_deactivation() && object.is_select(); }
        bool executes() const { return !is_deactivation() && !object.is_select(); }
        Cause awaited() const;
    };
    using Slot = std::optional<Exchange>;

    Instant now() const;
    std::string_view ban() const;
    bool is_busy_with(Ioa target) const;
    void activate(Exchange exchange);
    void launch(Slot& slot, Exchange exchange);
    Asdu for_field(const Exchange& exchange) const;
    void supervise(Slot& slot);
    void supervise_queue();
    void publish();

    bool has_left(const Exchange& exchange) const;
    bool answers(const AsduView& asdu, const Slot& slot) const;
    void pass_back(Slot& slot, const AsduView& answer);
    void end_deactivated(const Exchange& deactivation);
    void follow_selection(const Exchange& exchange);

    /// The next command to a point may also come from a rival, so all learn what one learns.
    template <class Action>
    void tell_all(const Action& action) {
        action(*this);
        for (Relay* rival : rivals_) action(*rival);
    }

    void abandon(const Exchange& exchange);
    void fail(const Exchange& exchange, std::string_view why);
    void fail(Slot& slot, std::string_view why);

    CommandNode& node_;
    Master& master_;
    CommonAddress station_;
    CommandNode::Parameters parameters_;
    std::vector<Relay*> rivals_;
    Slot running_;
    Slot deactivation_;
    Slot deactivated_;  ///< It holds up no other command, but the station may still answer it.
    Ring<Exchange> queue_;
    AbandonedCommands abandoned_;
    Selections selections_;
    std::int64_t failed_ = 0;
};

}  // namespace takt
