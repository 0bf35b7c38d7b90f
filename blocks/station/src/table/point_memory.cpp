#include "takt/station/point_memory.hpp"

#include <algorithm>
#include <cmath>

#include "table/counters.hpp"
#include "table/deadbands.hpp"
#include "table/image_map.hpp"
#include "takt/station/command_desk.hpp"

namespace takt {

bool CommandDesk::restore(PointId id, std::uint32_t raw) {
    Slot& slot = slot_of(id);
    const PointProfile& profile = profile_of(slot);
    const double value = to_number(profile.kind, raw);
    const auto on_link = [&](double limit) {
        return std::isinf(limit) ? limit : to_number(profile.kind, from_number(profile.kind, limit).raw);
    };
    if (follows_output(id) || value < on_link(profile.min) || value > on_link(profile.max)) return false;
    table_.set_starting_value(id, value, Quality::good);
    if (!slot.feedback || slot.has_handle || route_for(id)) return true;

    const Point& feedback = table_.store_[slot.feedback.id()];
    const PointProfile& limits = table_.store_.profile(feedback);
    const bool reported_otherwise = has_output(id) && (feedback.wired || limits.image);
    if (!reported_otherwise)
        table_.set_starting_value(slot.feedback.id(), std::clamp(value, limits.min, limits.max), Quality::good);
    return true;
}

void Counters::restore(PointId id, const CounterState& state) {
    Point& point = table_.store_[id];
    point.raw = point.reported = state.running.raw;
    point.quality = point.reported_quality = state.running.quality;
    point.qualifier = state.running.qualifier;
    point.unwritten = state.unwritten;
    if (table_.store_.profile(point).image) table_.image_map().write(id);
    if (!state.frozen) return;
    slots_[point.detail].frozen = {*state.frozen};
    slots_[point.detail].frozen->object.ioa = point.ioa;
}

std::optional<std::uint32_t> set_point_of(const Table& table, PointId id) {
    const Point& point = table.points()[id];
    if (point.unwritten || table.commands().follows_output(id)) return std::nullopt;
    return point.raw;
}

bool restore_set_point(Table& table, PointId id, std::uint32_t raw) { return table.commands().restore(id, raw); }

std::optional<CounterState> counter_of(const Table& table, PointId id) {
    const Point& point = table.points()[id];
    if (point.source != Source::none && point.source != Source::program) return std::nullopt;
    CounterState state{{.raw = point.raw, .quality = point.quality, .qualifier = point.qualifier}, point.unwritten};
    if (const auto& frozen = table.counters().frozen(point)) state.frozen = frozen->object;
    return state;
}

void restore_counter(Table& table, PointId id, const CounterState& state) { table.counters().restore(id, state); }

LoadedParameters loaded_parameters_of(const Table& table, PointId id) {
    const Point& point = table.points()[id];
    const MeasurandParameters now = table.deadbands().parameters(id);
    LoadedParameters loaded{{std::nullopt, now.smoothing, now.low_limit, now.high_limit}, point.cyclic_off};
    // The project's own deadband is not retained, so a change of it takes effect.
    if (now.threshold != table.points().profile(point).deadband) loaded.values[0] = now.threshold;
    return loaded;
}

bool restore_parameters(Table& table, PointId id, const LoadedParameters& parameters) {
    using Parameter = Deadbands::Parameter;
    constexpr std::array order{Parameter::threshold, Parameter::smoothing, Parameter::low_limit, Parameter::high_limit};
    table.deadbands().set_cyclic(id, !parameters.cyclic_off);
    for (std::size_t index = 0; index < order.size(); ++index)
        if (const auto value = parameters.values[index]; value && !table.deadbands().load(id, order[index], *value))
            return false;
    return true;
}

// Nothing is running yet, so this is all that a STOP does.
void rebase_commands(Table& table) { table.commands().stop(); }

}  // namespace takt
