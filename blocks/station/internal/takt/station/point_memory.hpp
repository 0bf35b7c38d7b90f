#pragma once

#include <optional>

#include "takt/station/table.hpp"

/// What points remember from one run to the next. Reading does not allocate. Restoring belongs between prepare() and
/// the first scan, and raises no event, sends nothing and executes nothing.
namespace takt {

/// The latest accepted value; nothing before the first, or where the program's output decides it.
std::optional<std::uint32_t> set_point_of(const Table& table, PointId id);

/// A feedback point that merely takes the command's value gets it too. False if the point's limits forbid the value.
bool restore_set_point(Table& table, PointId id, std::uint32_t raw);

struct CounterState {
    InformationObject running;  ///< With the sequence number as its qualifier.
    bool unwritten = false;
    std::optional<InformationObject> frozen;
};

/// Nothing for a counter that another station keeps.
std::optional<CounterState> counter_of(const Table& table, PointId id);
void restore_counter(Table& table, PointId id, const CounterState& state);

/// What masters have loaded into a measurand.
struct LoadedParameters {
    std::array<std::optional<double>, 4> values;  ///< Threshold, smoothing, low limit and high limit.
    bool cyclic_off = false;
};

LoadedParameters loaded_parameters_of(const Table& table, PointId id);
bool restore_parameters(Table& table, PointId id, const LoadedParameters& parameters);

/// What the outputs of a master's table show in the first scan is where they start from, and no change to send.
void rebase_commands(Table& table);

}  // namespace takt
