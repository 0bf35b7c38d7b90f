// Commands that come in from slaves. Those that go out are in command_sending.cpp.

#include "takt/station/command_desk.hpp"

#include <algorithm>
#include <cmath>

#include "table/image_map.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/station/errors.hpp"

namespace takt {
namespace {

using Verdict = CommandIssuer::Verdict;

bool same_sender(const CommandRequest& a, const CommandRequest& b) {
    return a.issuer == b.issuer && a.session == b.session && a.header.originator == b.header.originator;
}

bool same_order(const InformationObject& a, const InformationObject& b) {
    return a.raw == b.raw && ((a.qualifier ^ b.qualifier) & 0x7FU) == 0;
}

bool is_two_state(ElementKind kind) { return kind == ElementKind::single_point || kind == ElementKind::double_point; }

Duration pulse_length(const PointProfile& profile, Pulse asked) {
    if (!is_switching(profile.kind)) return {};
    Pulse pulse = asked == Pulse::unspecified ? profile.output : asked;
    if (pulse == Pulse::unspecified && profile.kind == ElementKind::step_command) pulse = Pulse::short_pulse;
    if (pulse == Pulse::short_pulse) return profile.short_pulse;
    return pulse == Pulse::long_pulse ? profile.long_pulse : Duration{};
}

}  // namespace

bool fits_as_feedback(ElementKind command, ElementKind feedback) {
    const bool numeric = is_measurand(feedback) || feedback == ElementKind::step_position;
    if (command == ElementKind::bit_string_command)
        return feedback == ElementKind::bit_string || feedback == ElementKind::packed_single_points;
    if (command == ElementKind::step_command) return numeric || feedback == ElementKind::double_point;
    return is_set_point(command) ? numeric : is_two_state(feedback);
}

void CommandDesk::add(PointId id, std::string_view feedback) {
    table_.store_[id].detail =
        slots_.take({.id = id, .named_feedback = !feedback.empty(), .has_baseline = !table_.store_[id].unwritten});
    if (table_.store_.sealed())
        link_feedback(id, feedback);
    else if (!feedback.empty() || profile_of(slot_of(id)).image)
        unlinked_.emplace_back(id, feedback);
}

CommandDesk::Refusal CommandDesk::feedback_problem(ElementKind kind, std::string_view feedback) const {
    const auto id = table_.store_.find(feedback);
    if (!id) return "no point of this table has that name";
    return fits_as_feedback(kind, table_.store_.profile(table_.store_[*id]).kind)
               ? ""
               : "a point of that type cannot take this command's value";
}

/// Without a name, a point that is mapped to the command's own address serves as its feedback.
void CommandDesk::link_feedback(PointId id, std::string_view name) {
    Slot& slot = slot_of(id);
    std::optional<PointId> feedback;
    if (!name.empty())
        feedback = table_.store_.find(name);
    else if (profile_of(slot).image && !table_.has_sources())
        feedback = table_.image_map().follower_of(table_.image_map().address(id));
    if (feedback) slot.feedback = {table_, *feedback};
}

bool CommandDesk::release(PointId id) {
    if (table_.store_.profile(table_.store_[id]).category != Category::command) return true;
    Slot& slot = slot_of(id);
    if (slot.stage != Stage::idle || slot.pulse_end || !slot.result.finished) return false;
    std::erase(listed_, table_.store_[id].detail);
    std::erase_if(unlinked_, [&](const auto& entry) { return entry.first == id; });
    slot = {};
    slots_.give_back(table_.store_[id].detail);
    return true;
}

void CommandDesk::seal(std::size_t later) {
    later_ = later;
    slots_.limit(later);
    listed_.reserve(size());
    // Twice the longest period lets every program have its turn.
    for (const auto& task : table_.host().runtime().tasks()) offer_time_ = std::max(offer_time_, 2 * task->period());

    std::vector<Mistake> mistakes;
    for (const auto& [id, name] : std::exchange(unlinked_, {})) {
        const Refusal problem = name.empty() ? "" : feedback_problem(profile_of(slot_of(id)).kind, name);
        if (problem.empty())
            link_feedback(id, name);
        else
            mistakes.push_back(
                {.block = table_.host().name(),
                 .key = "feedback",
                 .problem = fmt::format("{} of command {}: {}", in_quotes(name), table_.store_[id].ioa, problem)});
    }
    if (!mistakes.empty()) throw LoadError(std::move(mistakes));
}

bool CommandDesk::has_output(PointId id) const {
    return table_.store_[id].wired || table_.store_.profile(table_.store_[id]).image;
}

bool CommandDesk::must_wait(PointId id) const {
    const Slot& slot = slot_of(id);
    return (slot.stage == Stage::offered && slot.request.issuer->in_session(slot.request.session)) ||
           (slot.driven_at == now() && has_output(id));
}

/// What stands against a select and an execute alike.
CommandDesk::Refusal CommandDesk::obstacle(Slot& slot, const CommandRequest& request) {
    if (slot.selection &&
        (now() > slot.selection->until || !slot.selection->request.issuer->in_session(slot.selection->request.session)))
        slot.selection.reset();
    if (slot.selection && !same_sender(slot.selection->request, request)) return "it is selected by another";
    if (table_.host().runtime().mode() == Mode::stop) return "the runtime is in STOP";
    if (slot.inhibited) return "the program inhibits it";
    advance(slot);
    if (slot.stage != Stage::idle || slot.pulse_end) return "its previous command is still running";

    const PointProfile& profile = profile_of(slot);
    const double value = to_number(profile.kind, request.object.raw);
    if (!command_value(profile.kind, value)) return "the value is not permitted";
    // A limit such as 0.1 must admit the float that is nearest to it.
    const auto on_link = [&](double limit) {
        return std::isinf(limit) ? limit : to_number(profile.kind, from_number(profile.kind, limit).raw);
    };
    if (value < on_link(profile.min) || value > on_link(profile.max)) return "the value is outside the point's limits";
    if (profile.image && !table_.image_map().can_hold(*slot.id, request.object.raw))
        return "the value does not fit its output";
    if (is_switching(profile.kind) && request.object.pulse() > Pulse::persistent)
        return "its qualifier is a reserved one";
    return {};
}

CommandDesk::Refusal CommandDesk::select(PointId id, const CommandRequest& request) {
    Slot& slot = slot_of(id);
    const Refusal refusal = obstacle(slot, request);
    if (refusal.empty())
        slot.selection = {request, now() + request.select_timeout};
    else if (slot.selection && same_sender(slot.selection->request, request))
        slot.selection.reset();
    return refusal;
}

CommandDesk::Refusal CommandDesk::cancel(PointId id, const CommandRequest& request) {
    Slot& slot = slot_of(id);
    if (slot.stage == Stage::offered && same_sender(slot.request, request)) {
        slot.stage = Stage::idle;
        return {};
    }
    if (!slot.selection || now() > slot.selection->until || !same_sender(slot.selection->request, request))
        return "there is nothing that could still be cancelled";
    slot.selection.reset();
    return {};
}

void CommandDesk::cancel_selections() {
    for (std::uint32_t index = 0; index < slots_.slots(); ++index) slots_[index].selection.reset();
}

CommandDesk::Refusal CommandDesk::execute(PointId id, const CommandRequest& request) {
    Slot& slot = slot_of(id);
    const Refusal refusal = obstacle(slot, request);
    // A selection is good for one try.
    std::optional<Selection> selection;
    if (slot.selection && same_sender(slot.selection->request, request)) selection.swap(slot.selection);
    if (!refusal.empty()) return refusal;
    if (!selection && profile_of(slot).select) return "it is not selected";
    if (selection && !same_order(selection->request.object, request.object)) return "it differs from its select";

    slot.request = request;
    slot.request.after =
        slot.feedback ? table_.store_.profile(table_.store_[slot.feedback.id()]).lane : profile_of(slot).lane;
    slot.ticket = ++tickets_;
    slot.verdict = Verdict::positive;
    slot.stage = Stage::offered;
    slot.deadline = now() + offer_time_;
    list(slot);
    CommandRoute* route = route_for(id);
    // A command that a program holds a handle to, and that would act on nothing, is not confirmed in its stead.
    if (slot.claimed || (slot.has_handle && !route && !slot.feedback && !has_output(id))) return {};
    if (route)
        forward(slot, *route);
    else
        run_automatically(slot);
    return {};
}

void CommandDesk::list(Slot& slot) {
    if (!std::exchange(slot.listed, true)) listed_.push_back(table_.store_[*slot.id].detail);
    table_.host().wake();
}

void CommandDesk::run_automatically(Slot& slot) {
    confirm(slot);
    slot.stage = Stage::automatic;
    slot.supervised = false;
    if (const auto value = feedback_value(slot)) {
        const PointId id = slot.feedback.id();
        const Point& point = table_.store_[id];
        const PointProfile& profile = table_.store_.profile(point);
        // Where an output acts and something else reports back, the truth is left to that.
        if (has_output(*slot.id) && (point.wired || profile.image)) {
            slot.supervised = slot.named_feedback && is_two_state(profile.kind);
        } else {
            const auto [raw, fitted] = from_number(profile.kind, std::clamp(*value, profile.min, profile.max));
            const bool overflow = !fitted || *value < profile.min || *value > profile.max;
            const Quality quality = (point.quality & Quality::blocked) | (overflow ? Quality::overflow : Quality::good);
            table_.record(id, {.raw = raw, .quality = quality}, Cause::spontaneous, Emit::on_change);
        }
    }
    advance(slot);
}

void CommandDesk::confirm(Slot& slot) {
    slot.request.issuer->answer(slot.request, Cause::activation_confirmed, Verdict::positive);
    slot.deadline = now() + slot.request.termination_timeout;
    if (slot.feedback) table_.store_[slot.feedback.id()].returning = true;
    drive(slot, slot.request.object.raw);
    // A pulse that nothing sees need not be waited for.
    const Duration length = pulse_length(profile_of(slot), slot.request.object.pulse());
    if (length == Duration{} || route_for(*slot.id) != nullptr || (!has_output(*slot.id) && !slot.claimed)) return;
    slot.pulse_end = now() + length;
    slot.deadline += length;
}

void CommandDesk::drive(Slot& slot, std::uint32_t raw) {
    Point& point = table_.store_[*slot.id];
    point.raw = point.reported = raw;
    point.quality = Quality::good;
    table_.stamp(point, {}, Cause::activation, Source::none);
    slot.driven_at = now();
    slot.has_baseline = true;
    if (profile_of(slot).image) table_.image_map().write(*slot.id);
    table_.tell(*slot.id, TableChange::changed);
}

void CommandDesk::end_pulse(Slot& slot) {
    if (std::exchange(slot.pulse_end, std::nullopt)) drive(slot, 0);
}

std::optional<double> CommandDesk::feedback_value(const Slot& slot) const {
    if (!slot.feedback) return std::nullopt;
    const ElementKind command = profile_of(slot).kind;
    const Point& point = table_.store_[slot.feedback.id()];
    const ElementKind feedback = table_.store_.profile(point).kind;
    const double value = to_number(command, slot.request.object.raw);
    if (command == ElementKind::single_command && feedback == ElementKind::double_point) return value + 1;
    if (command == ElementKind::double_command && feedback == ElementKind::single_point) return value - 1;
    if (command == ElementKind::step_command && feedback != ElementKind::double_point)
        return to_number(feedback, point.raw) + (value == static_cast<double>(StepDirection::higher) ? 1 : -1);
    return value;
}

bool CommandDesk::has_arrived(const Slot& slot) const {
    if (!slot.supervised || !slot.feedback) return true;
    return slot.feedback.number() == feedback_value(slot) && !slot.feedback.quality().has(Quality::invalid);
}

void CommandDesk::terminate(Slot& slot) {
    if (slot.feedback) {
        table_.image_map().refresh(slot.feedback.id());
        table_.flush(slot.feedback.id());
        table_.store_[slot.feedback.id()].returning = false;
    }
    slot.stage = Stage::idle;
    if (profile_of(slot).terminate)
        slot.request.issuer->answer(slot.request, Cause::activation_terminated, slot.verdict);
}

void CommandDesk::fail(Slot& slot) {
    if (slot.stage == Stage::offered || slot.stage == Stage::taken) {
        slot.stage = Stage::idle;
        slot.request.issuer->answer(slot.request, Cause::activation_confirmed, Verdict::negative);
    } else if (slot.stage == Stage::accepted || slot.stage == Stage::automatic) {
        end_pulse(slot);
        slot.verdict = Verdict::negative;
        slot.stage = Stage::finishing;
        table_.host().request_commit();
    }
}

ReceivedCommand CommandDesk::token(const Slot& slot) const {
    const InformationObject& object = slot.request.object;
    return {table_, table_.store_[*slot.id].detail,         slot.ticket,
            object, table_.to_number(*slot.id, object.raw), slot.request.header.originator};
}

std::optional<ReceivedCommand> CommandDesk::take(PointId id) {
    Slot& slot = slot_of(id);
    slot.claimed = true;
    if (slot.stage != Stage::offered || !active(table_.store_[id].detail, slot.ticket)) return std::nullopt;
    slot.stage = Stage::taken;
    slot.deadline = now() + slot.request.termination_timeout;
    return token(slot);
}

bool CommandDesk::active(std::uint32_t slot, std::uint32_t ticket) const {
    const Slot& entry = slots_[slot];
    if (entry.ticket != ticket || now() > entry.deadline) return false;
    if (entry.stage == Stage::accepted) return true;
    return (entry.stage == Stage::offered || entry.stage == Stage::taken) &&
           entry.request.issuer->in_session(entry.request.session);
}

bool CommandDesk::accept(std::uint32_t slot, std::uint32_t ticket) {
    if (!active(slot, ticket)) return false;
    if (slots_[slot].stage != Stage::accepted) confirm(slots_[slot]);
    slots_[slot].stage = Stage::accepted;
    return true;
}

void CommandDesk::reject(std::uint32_t slot, std::uint32_t ticket) {
    if (active(slot, ticket)) fail(slots_[slot]);
}

void CommandDesk::complete(std::uint32_t slot, std::uint32_t ticket) {
    if (!accept(slot, ticket)) return;
    slots_[slot].stage = Stage::finishing;
    table_.host().request_commit();
}

std::uint8_t CommandDesk::originator_for(PointId feedback) const {
    for (const std::uint32_t index : listed_) {
        const Slot& slot = slots_[index];
        if (slot.stage != Stage::idle && slot.feedback && slot.feedback.id() == feedback)
            return slot.request.header.originator;
    }
    return 0;
}

void CommandDesk::end_pulses(Instant now) {
    for (const std::uint32_t index : listed_)
        if (slots_[index].pulse_end && now >= *slots_[index].pulse_end) end_pulse(slots_[index]);
}

void CommandDesk::terminate_finished() {
    for (const std::uint32_t index : listed_)
        if (slots_[index].stage == Stage::finishing) terminate(slots_[index]);
}

void CommandDesk::advance(Slot& slot) {
    if (slot.stage == Stage::automatic && !slot.pulse_end && has_arrived(slot)) terminate(slot);
    if (slot.stage == Stage::idle || slot.stage == Stage::finishing) return;
    const bool orphan = slot.stage <= Stage::taken && !slot.request.issuer->in_session(slot.request.session);
    if (now() <= slot.deadline && !orphan) return;

    constexpr std::array<std::string_view, 5> causes{
        "its connection broke before it was accepted", "no program took it",
        "it was neither accepted nor refused in time", "it was not completed in time",
        "its feedback did not arrive in time"};
    table_.host().log().warning(errors::command_lapsed, "command {}/{} has lapsed: {}", slot.request.header.ca,
                                slot.request.object.ioa, causes[orphan ? 0 : static_cast<std::size_t>(slot.stage)]);
    fail(slot);
}

Instant CommandDesk::advance(Instant now) {
    std::erase_if(listed_, [&](std::uint32_t index) {
        Slot& slot = slots_[index];
        advance(slot);
        send_waiting_change(slot);
        slot.listed = slot.stage != Stage::idle || slot.pulse_end || slot.change_waits_until;
        return !slot.listed;
    });
    return listed_.empty() ? Instant::max() : now;
}

void CommandDesk::stop() {
    for (std::uint32_t index = 0; index < slots_.slots(); ++index) {
        Slot& slot = slots_[index];
        if (!slot.id) continue;
        slot.selection.reset();
        slot.change_waits_until.reset();
        fail(slot);
        end_pulse(slot);
        // What a point shows first after STOP is where it starts from, and no change to send.
        if (route_for(*slot.id) && has_output(*slot.id)) {
            table_.store_[*slot.id].unwritten = true;
            slot.has_baseline = false;
        }
    }
}

}  // namespace takt
