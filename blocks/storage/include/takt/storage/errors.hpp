#pragma once

#include "takt/runtime/diagnostics.hpp"

namespace takt::errors {

inline constexpr ErrorCode disk_failed{501, "disk_failed"};  ///< It refuses writes; the station goes on from memory.
inline constexpr ErrorCode disk_recovered{502, "disk_recovered"};          ///< It takes them again.
inline constexpr ErrorCode store_damaged{503, "store_damaged"};            ///< What is damaged has been set aside.
inline constexpr ErrorCode events_unclaimed{504, "events_unclaimed"};      ///< Stored events belong to no buffer.
inline constexpr ErrorCode buffer_too_small{505, "buffer_too_small"};      ///< Its `max_size` is too small.
inline constexpr ErrorCode value_not_restored{506, "value_not_restored"};  ///< A retained value no longer fits.

}  // namespace takt::errors
