// Commands that leave a table through a master or a device.

#include <algorithm>

#include "takt/runtime/runtime.hpp"
#include "takt/station/command_desk.hpp"
#include "takt/station/errors.hpp"
#include "takt/station/feedback.hpp"

namespace takt {
namespace {

/// How long a changed point may wait for its previous command to end, before the change is too old to send.
constexpr Duration longest_wait = 5s;

}  // namespace

CommandRoute* CommandDesk::route_for(PointId id) const {
    const CommonAddress ca = table_.store_[id].ca;
    CommandRoute* fallback = nullptr;
    for (CommandRoute* route : routes_) {
        if (!route->serves(table_, id)) continue;
        if (route->carries(ca)) return route;
        if (!fallback) fallback = route;
    }
    return fallback;
}

void CommandDesk::forward(Slot& slot, CommandRoute& route) {
    slot.stage = Stage::taken;
    slot.deadline = now() + slot.request.termination_timeout;
    const bool free = slot.result.finished;
    if (free) slot.result = route.send(table_, *slot.id, slot.request.object, token(slot));
    if (!free || slot.result.finished) fail(slot);
}

bool CommandDesk::send(PointId id, RawValue value, Pulse pulse) {
    Slot& slot = slot_of(id);
    if (!slot.result.finished) return false;
    const PointProfile& profile = profile_of(slot);
    CommandRoute* route = route_for(id);
    const InformationObject command{
        .ioa = table_.store_[id].ioa,
        .raw = value.raw,
        .qualifier = command_qualifier(false, is_switching(profile.kind) ? pulse : Pulse::unspecified)};
    if (!value.fitted || !command_value(profile.kind, to_number(profile.kind, value.raw))) {
        slot.result = {.outcome = Outcome::invalid};
        table_.host().log().warning(errors::request_failed, "command {} is not sent: the value does not fit",
                                    command.ioa);
    } else if (!route) {
        slot.result = {.outcome = Outcome::link_lost};
        table_.host().log().warning(errors::request_failed, "command {} is not sent: no master uses this table",
                                    command.ioa);
    } else {
        slot.result = route->send(table_, id, command, std::nullopt);
        if (!slot.result.finished && !has_output(id)) drive(slot, value.raw);
    }
    return !slot.result.finished;
}

void CommandDesk::value_changed(PointId id) {
    Slot& slot = slot_of(id);
    Point& point = table_.store_[id];
    const bool changed = std::exchange(point.reported, point.raw) != point.raw;
    if (!std::exchange(slot.has_baseline, true) || !changed || routes_.empty()) return;
    slot.change_waits_until = now() + longest_wait;
    send_waiting_change(slot);
    if (slot.change_waits_until) list(slot);
}

void CommandDesk::send_waiting_change(Slot& slot) {
    if (!slot.change_waits_until) return;
    const Point& point = table_.store_[*slot.id];
    const PointProfile& profile = profile_of(slot);
    const bool too_old = now() > *slot.change_waits_until;
    // A double or step command returns to 0 between two orders.
    const bool at_rest = point.raw == 0 && is_switching(profile.kind) && profile.kind != ElementKind::single_command;
    if (!slot.result.finished && !too_old && !at_rest) return;

    slot.change_waits_until.reset();
    if (too_old)
        table_.host().log().warning(errors::request_failed,
                                    "the change of command {} is not sent: the previous one ran too long", point.ioa);
    else if (!at_rest)
        send(*slot.id, {point.raw, point.quality.is_good()}, profile.output);
}

void CommandDesk::set_result(PointId id, const RequestResult& result) {
    Slot& slot = slot_of(id);
    slot.result = result;
    // What comes after a broken link would be a command that waited out the break.
    if (result.outcome == Outcome::link_lost) slot.change_waits_until.reset();
}

std::set<PointId> feedback_points(const Table& table) {
    const PointStore& points = table.points();
    std::set<PointId> found;
    points.for_each([&](PointId id) {
        if (points.profile(points[id]).category != Category::command) return;
        if (const PointHandle& feedback = table.commands().feedback_of(id)) found.insert(feedback.id());
    });
    return found;
}

std::string_view name_of(Outcome outcome) {
    constexpr std::array<std::string_view, 10> names{"none",      "pending",   "confirmed", "terminated", "refused",
                                                     "timed_out", "link_lost", "busy",      "invalid",    "stopped"};
    return names[static_cast<std::size_t>(outcome)];
}

std::string_view name_of(RequestStep step) {
    constexpr std::array<std::string_view, 3> names{"select", "execute", "termination"};
    return names[static_cast<std::size_t>(step)];
}

}  // namespace takt
