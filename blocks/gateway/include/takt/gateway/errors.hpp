#pragma once

#include "takt/runtime/diagnostics.hpp"

namespace takt::errors {

inline constexpr ErrorCode image_full{601, "image_full"};  ///< A new point has found no room. It is said once.
inline constexpr ErrorCode address_collision{602, "address_collision"};  ///< Two points have one address on a slave.
inline constexpr ErrorCode kind_changed{603, "kind_changed"};            ///< A point has come as another kind.
/// A command was refused, dropped or not answered; the text says why.
inline constexpr ErrorCode relay_failed{604, "relay_failed"};

}  // namespace takt::errors
