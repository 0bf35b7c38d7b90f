#pragma once

#include <set>

#include "takt/station/table.hpp"

namespace takt {

/// The points that report the commands of a sealed table, named or by a shared place in the image.
std::set<PointId> feedback_points(const Table& table);

}  // namespace takt
