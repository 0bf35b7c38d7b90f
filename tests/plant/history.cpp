#include "history.hpp"

#include <algorithm>
#include <span>
#include <utility>

namespace takt::plant {
namespace {

namespace excuse {
constexpr std::string_view unseen = "changes while the station was down";
constexpr std::string_view memory = "events lost with a station's buffer in memory";
constexpr std::string_view not_durable = "events lost in a station's crash within durable_within";
constexpr std::string_view failed_disk = "events lost as the gateway ended with a failed disk";
constexpr std::string_view stalled_disk = "events lost as the gateway crashed after a disk stall past the hold";
constexpr std::string_view unchanged = "events that a node took for no change, as the one before was lost";
}  // namespace excuse

namespace step_back {
constexpr std::string_view restart = "repeats that followed a newer value, as the gateway had restarted";
constexpr std::string_view tag = "repeats that followed a newer value, whose time tag was no later";
}  // namespace step_back

constexpr std::string_view repeated = "repeated events that the gateway's masters have taken";
constexpr std::string_view in_session = "such repeats within one session of a balanced master";

/// A failed disk is tried again every second.
constexpr Duration disk_retry = 1s + durable_within;

/// A hold counts from the arrival of a frame, which is up to a scan before the gateway takes it.
constexpr Duration longest_scan = 50ms;

}  // namespace

History::History(Run& run, const Layout& layout) : run_(run), layout_(layout), stations_(layout.stations.size()) {
    run_.tally.expect(repeated);
}

std::string History::name_of(std::size_t station, std::size_t point) const {
    return fmt::format("{}.{}", layout_.stations[station].name, point_plans.at(point).name);
}

std::uint32_t History::raise(std::size_t station, std::size_t point) {
    Point& state = stations_[station].points.at(point);
    state.changes.push_back({.raised = run_.now()});
    if (run_.tracing) run_.trace("{} changes to #{}", name_of(station, point), state.newest());
    return state.newest();
}

std::uint32_t History::raise_unseen(std::size_t station, std::size_t point) {
    const std::uint32_t serial = raise(station, point);
    stations_[station].points.at(point).changes.back().excuse = excuse::unseen;
    return serial;
}

Serials History::serials(std::size_t station) const {
    Serials all{};
    std::ranges::transform(stations_[station].points, all.begin(), &Point::newest);
    return all;
}

bool History::is_known(const Sighting& sighting) {
    const std::uint32_t newest = point_of(sighting).newest();
    const Kind kind = point_plans.at(sighting.point).kind;
    const bool known = sighting.serial ? *sighting.serial >= 1 && *sighting.serial <= newest &&
                                             value_of(kind, *sighting.serial) == sighting.value
                                       : sighting.value == value_of(kind, 0) || sighting.value == value_of(kind, 1);
    if (!known) run_.fail("{} never had the value {}", name_of(sighting.station, sighting.point), sighting.value);
    return known;
}

/// Gives the newer value that this one follows, if any.
std::optional<std::uint32_t> History::follow(const Sighting& sighting, Sequence& sequence) {
    std::uint32_t& latest = sequence.latest[{sighting.station, sighting.point}];
    if (sighting.serial) {
        const std::uint32_t before = std::exchange(latest, *sighting.serial);
        return before > latest ? std::optional(before) : std::nullopt;
    }
    // A breaker in its other position has moved at least once more.
    if (latest == 0 || value_of(Kind::breaker, latest) == sighting.value) return std::nullopt;
    if (latest == point_of(sighting).newest()) return latest;
    ++latest;
    return std::nullopt;
}

/// Why a master cannot know that this repeat is out of date; empty if it can, or if this is no repeat.
std::string_view History::judge_repeat(const Sighting& sighting) {
    if (!sighting.event || !sighting.serial) return {};
    Point& point = point_of(sighting);
    Change& change = point.changes[*sighting.serial];
    const bool is_earlier = sighting.tag < std::exchange(point.latest_tag, sighting.tag);
    const bool restarted = std::exchange(change.gateway_run, gateway_run_) != gateway_run_;
    if (change.receptions == 0) return {};
    if (restarted) return change.may_step_back = step_back::restart;
    return is_earlier ? "" : change.may_step_back = step_back::tag;
}

void History::received(const Sighting& sighting, std::uint32_t session) {
    if (!sighting.good || !is_known(sighting)) return;
    Station& station = stations_[sighting.station];
    Point& point = point_of(sighting);
    point.received_since_start = true;
    if (std::exchange(station.session, session) != session) station.sequence = {};

    const std::uint32_t before = station.sequence.latest[{sighting.station, sighting.point}];
    // A balanced master that has just reset the link stays in its session when the station resets too.
    const bool may_step_back =
        !judge_repeat(sighting).empty() && layout_.stations[sighting.station].protocol == Protocol::balanced;
    const auto newer = follow(sighting, station.sequence);
    if (newer && may_step_back) run_.tally.add(in_session);
    if (newer && !may_step_back)
        run_.fail("older after newer: the gateway gets {} #{} after #{} in one session",
                  name_of(sighting.station, sighting.point), sighting.serial.value_or(0), *newer);
    if (!sighting.event || !sighting.serial) return;

    const std::uint32_t serial = *sighting.serial;
    Change& change = point.changes[serial];
    if (change.receptions++ != 0) run_.tally.add(repeated);
    point.taken = std::max(point.taken, serial);
    receptions_.push_back({run_.now(), &point, serial});

    const bool through_node = layout_.stations[sighting.station].route != Route::shared_table;
    if (through_node && before != 0 && before < serial &&
        value_of(point_plans.at(sighting.point).kind, before) == sighting.value)
        change.excuse = excuse::unchanged;
}

bool History::received_since_start(std::size_t station, std::size_t point) const {
    return stations_[station].points.at(point).received_since_start;
}

void History::sent(const Sighting& sighting, Sequence& connection) {
    if (!sighting.good || !is_known(sighting)) return;
    const auto newer = follow(sighting, connection);
    if (!newer) return;

    if (sighting.event && sighting.serial) {
        const Change& change = point_of(sighting).changes[*sighting.serial];
        const auto step = connection.steps_back.insert({{sighting.station, sighting.point}, *sighting.serial});
        if (!change.may_step_back.empty() && connection.steps_back.count(*step) < change.receptions) {
            run_.tally.add(change.may_step_back);
            return;
        }
    }
    run_.fail("older after newer: the gateway sends {} #{} after #{} on one connection",
              name_of(sighting.station, sighting.point), sighting.serial.value_or(0), *newer);
}

/// An interrogation's reply does not make up for an event.
void History::delivered(const Sighting& sighting, std::size_t centre) {
    if (!sighting.good || !sighting.event || !sighting.serial || *sighting.serial > point_of(sighting).newest()) return;
    point_of(sighting).changes[*sighting.serial].delivered.at(centre) = true;
}

/// Only what follows the last event that got through may go with the station: a gap before that is a gap.
void History::station_ended(std::size_t station, Ending ending) {
    const bool stores = layout_.stations[station].stores;
    if (stores && ending == Ending::clean_stop) return;
    for (Point& point : stations_[station].points) {
        for (std::uint32_t serial = 2; serial <= point.newest(); ++serial) {
            Change& change = point.changes[serial];
            if (!change.in_source || (stores && run_.now() - change.raised > durable_within)) continue;
            change.in_source = false;
            if (serial > point.taken && change.excuse.empty())
                change.excuse = stores ? excuse::not_durable : excuse::memory;
        }
    }
}

/// What was not on disk is still the station's to keep, unless the gateway had to give up its custody.
void History::gateway_ended(Ending ending) {
    const Duration now = run_.now();
    if (trouble_ && now > trouble_->until) trouble_.reset();
    const Duration stored_before = (trouble_ ? trouble_->since : now) - durable_within;
    const bool failed = trouble_ && trouble_->failed;
    for (const auto& [time, point, serial] : receptions_) {
        if (time < stored_before || (ending == Ending::clean_stop && !failed)) continue;
        Change& change = point->changes[serial];
        if (failed)
            change.excuse = excuse::failed_disk;
        else if (now - time >= longest_hold - longest_scan)
            change.excuse = excuse::stalled_disk;
        else if (!change.in_source)
            change.excuse = excuse::memory;
        point->taken = std::min(point->taken, serial - 1);
    }
    receptions_.clear();
    ++gateway_run_;
    for (Station& station : stations_) {
        station.session.reset();
        for (Point& point : station.points) point.received_since_start = false;
    }
}

void History::disk_stalled() {
    if (!trouble_ || run_.now() > trouble_->until) trouble_ = {run_.now()};
    trouble_->until = Duration::max();
}

void History::disk_failed() {
    disk_stalled();
    trouble_->failed = true;
}

void History::disk_mended() { trouble_->until = run_.now() + (trouble_->failed ? disk_retry : durable_within); }

bool History::is_delivered(const Change& change) const {
    return layout_.group ? change.delivered[0] || change.delivered[1] : change.delivered[0] && change.delivered[1];
}

std::string History::first_gap() const {
    for (std::size_t station = 0; station < stations_.size(); ++station) {
        for (std::size_t index = 0; index < point_plans.size(); ++index) {
            if (point_plans.at(index).kind == Kind::load) continue;
            const std::vector<Change>& changes = stations_[station].points.at(index).changes;
            const auto gap = std::ranges::find_if(
                changes, [&](const Change& change) { return !is_delivered(change) && change.excuse.empty(); });
            if (gap != changes.end())
                return fmt::format("gap: {} #{} has not reached {}", name_of(station, index), gap - changes.begin(),
                                   gap->receptions == 0 ? "the gateway" : "a control centre");
        }
    }
    return {};
}

void History::count_losses() const {
    for (const Station& station : stations_) {
        for (std::size_t index = 0; index < point_plans.size(); ++index) {
            if (point_plans.at(index).kind == Kind::load) continue;
            for (const Change& change : std::span(station.points.at(index).changes).subspan(2)) {
                if (change.excuse == excuse::unseen || is_delivered(change))
                    run_.tally.add(change.excuse == excuse::unseen ? change.excuse : "events delivered");
                else if (!change.excuse.empty())
                    run_.tally.add(change.excuse);
            }
        }
    }
}

}  // namespace takt::plant
