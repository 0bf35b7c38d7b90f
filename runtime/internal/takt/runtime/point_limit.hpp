#pragma once

#include <cstdint>

namespace takt::limits {

/// What the tables of one project may list together. A few lines could otherwise ask for more than any memory.
inline constexpr std::uint64_t project_points = 8'000'000;

}  // namespace takt::limits
