#pragma once

#include <chrono>

namespace takt {

/// A length of time. Literals such as `10ms` convert to it.
using Duration = std::chrono::nanoseconds;

/// A moment of the monotonic clock. Every timer uses this, so stepping the wall clock changes none.
using Instant = std::chrono::time_point<std::chrono::steady_clock, Duration>;

/// A moment of the wall clock, in UTC. Only time tags and logs use this.
using WallTime = std::chrono::time_point<std::chrono::system_clock, Duration>;

}  // namespace takt
