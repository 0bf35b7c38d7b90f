#pragma once

#include <chrono>
#include <cstdint>
#include <span>

namespace takt {

/// Octets that belong to someone else.
using Octets = std::span<const std::uint8_t>;

/// The same types as in the HAL. The protocol layer includes no other layer, so it names them again.
using Duration = std::chrono::nanoseconds;
using Instant = std::chrono::time_point<std::chrono::steady_clock, Duration>;
using WallTime = std::chrono::time_point<std::chrono::system_clock, Duration>;

/// Class 1 is what matters now; class 2 is cyclic and background data. A link without classes takes class 1 first.
enum class DataClass : std::uint8_t { one, two };

}  // namespace takt
