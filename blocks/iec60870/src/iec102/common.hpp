#pragma once

#include "takt/iec60870/iec102.hpp"
#include "takt/station/table.hpp"

namespace takt::iec102 {

/// A frame shows a password, so a block that may carry one traces no frames, and neither does its line.
void stop_frame_traces(Block& block, SerialHandle line);

/// The point of that kind for a total's or an event's address.
std::optional<PointId> find_point(const Table& table, std::uint32_t ioa, ElementKind kind);

/// The latest multiple of `step` since the epoch.
constexpr WallTime round_down(WallTime time, Duration step) { return time - time.time_since_epoch() % step; }

}  // namespace takt::iec102
