#pragma once

#include <optional>
#include <string>
#include <vector>

#include "takt/protocol/asdu.hpp"
#include "takt/station/table.hpp"

namespace takt {

class CommandIssuer;

/// A command as a slave received it.
struct CommandRequest {
    CommandIssuer* issuer = nullptr;
    std::uint32_t session = 0;
    AsduHeader header;
    InformationObject object;
    Duration select_timeout{};
    Duration termination_timeout{};
    Lane after;  ///< The termination follows the events of this lane.
};

/// A slave, as the desk sees it.
class CommandIssuer {
public:
    enum class Verdict : std::uint8_t { positive, negative };

    virtual ~CommandIssuer() = default;
    virtual bool in_session(std::uint32_t session) const = 0;

    /// Does nothing if the request's session is over.
    virtual void answer(const CommandRequest& request, Cause cause, Verdict verdict) = 0;
};

/// Whether a monitored point of one kind can be the feedback of a command of another.
bool fits_as_feedback(ElementKind command, ElementKind feedback);

/// The life of a table's commands: selection, execution, output, feedback and termination. A point runs one command
/// at a time, whichever slave it comes from.
class CommandDesk {
public:
    /// Why a request is refused; empty if it is not.
    using Refusal = std::string_view;

    explicit CommandDesk(Table& table) : table_(table) {}

    void add(PointId id, std::string_view feedback);
    Refusal feedback_problem(ElementKind kind, std::string_view feedback) const;

    /// Forgets a point that is about to be removed, unless it is a command that is running.
    bool release(PointId id);
    void seal(std::size_t later);
    void add_route(CommandRoute& route) { routes_.push_back(&route); }
    std::size_t size() const { return slots_.slots() + later_; }
    const PointHandle& feedback_of(PointId id) const { return slot_of(id).feedback; }

    // For slaves. They answer refusals, selections and cancellations; the desk answers what it executes.

    /// Whether the previous command must get its scan before another can follow.
    bool must_wait(PointId id) const;
    Refusal select(PointId id, const CommandRequest& request);
    Refusal cancel(PointId id, const CommandRequest& request);
    Refusal execute(PointId id, const CommandRequest& request);
    void cancel_selections();

    // For programs.

    void note_handle(PointId id) { slot_of(id).has_handle = true; }
    std::optional<ReceivedCommand> take(PointId id);
    bool active(std::uint32_t slot, std::uint32_t ticket) const;
    bool accept(std::uint32_t slot, std::uint32_t ticket);
    void reject(std::uint32_t slot, std::uint32_t ticket);
    void complete(std::uint32_t slot, std::uint32_t ticket);
    void inhibit(PointId id, bool on) { slot_of(id).inhibited = on; }

    // For masters.

    bool send(PointId id, RawValue value, Pulse pulse);
    void value_changed(PointId id);
    void set_result(PointId id, const RequestResult& result);
    RequestResult result(PointId id) const { return slot_of(id).result; }

    // For retained set points; in point_memory.cpp.

    bool follows_output(PointId id) const { return route_for(id) != nullptr && has_output(id); }
    bool restore(PointId id, std::uint32_t raw);

    // For the table.

    std::uint8_t originator_for(PointId feedback) const;
    void end_pulses(Instant now);
    void terminate_finished();
    Instant advance(Instant now);
    void stop();

private:
    enum class Stage : std::uint8_t {
        idle,
        offered,    ///< Waits for the program to take it.
        taken,      ///< Waits for the program, or the far end, to accept it.
        accepted,   ///< Waits for them to complete it.
        automatic,  ///< Waits for its pulse to end and its feedback to arrive.
        finishing,  ///< Waits for this scan's events to be queued.
    };

    struct Selection {
        CommandRequest request;
        Instant until;
    };

    struct Slot {
        std::optional<PointId> id;
        PointHandle feedback;
        bool named_feedback = false;
        bool has_handle = false;
        bool claimed = false;  ///< A program has asked for its commands.
        bool inhibited = false;
        bool listed = false;
        bool supervised = false;
        bool has_baseline = false;  ///< Whether a new value is a change, and so a command to send.
        Stage stage = Stage::idle;
        CommandIssuer::Verdict verdict = CommandIssuer::Verdict::positive;
        std::uint32_t ticket = 0;
        CommandRequest request;
        std::optional<Selection> selection;
        Instant deadline;
        std::optional<Instant> pulse_end;
        std::optional<Instant> driven_at;
        std::optional<Instant> change_waits_until;
        RequestResult result;
    };

    Slot& slot_of(PointId id) { return slots_[table_.store_[id].detail]; }
    const Slot& slot_of(PointId id) const { return slots_[table_.store_[id].detail]; }
    const PointProfile& profile_of(const Slot& slot) const { return table_.store_.profile(table_.store_[*slot.id]); }
    Instant now() const { return table_.scan_.now; }
    CommandRoute* route_for(PointId id) const;
    bool has_output(PointId id) const;
    ReceivedCommand token(const Slot& slot) const;

    void link_feedback(PointId id, std::string_view name);
    Refusal obstacle(Slot& slot, const CommandRequest& request);
    void list(Slot& slot);
    void forward(Slot& slot, CommandRoute& route);
    void run_automatically(Slot& slot);
    void confirm(Slot& slot);
    void drive(Slot& slot, std::uint32_t raw);
    void end_pulse(Slot& slot);
    std::optional<double> feedback_value(const Slot& slot) const;
    bool has_arrived(const Slot& slot) const;
    void terminate(Slot& slot);
    void fail(Slot& slot);
    void advance(Slot& slot);
    void send_waiting_change(Slot& slot);

    Table& table_;
    Pool<Slot> slots_;
    std::vector<std::uint32_t> listed_;
    std::vector<std::pair<PointId, std::string>> unlinked_;
    std::vector<CommandRoute*> routes_;
    Duration offer_time_{};
    std::size_t later_ = 0;
    std::uint32_t tickets_ = 0;
};

}  // namespace takt
