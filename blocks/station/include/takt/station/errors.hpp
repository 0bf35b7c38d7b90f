#pragma once

#include "takt/runtime/diagnostics.hpp"

namespace takt::errors {

inline constexpr ErrorCode malformed_asdu{201, "malformed_asdu"};      ///< It changes nothing, and is counted.
inline constexpr ErrorCode request_refused{202, "request_refused"};    ///< A slave has refused a request.
inline constexpr ErrorCode request_failed{203, "request_failed"};      ///< A master's request has not succeeded.
inline constexpr ErrorCode command_lapsed{204, "command_lapsed"};      ///< A command was dropped before it could run.
inline constexpr ErrorCode events_lost{205, "events_lost"};            ///< A buffer has overflowed.
inline constexpr ErrorCode queue_full{206, "queue_full"};              ///< Another queue had no room.
inline constexpr ErrorCode point_not_added{207, "point_not_added"};    ///< The table refuses it.
inline constexpr ErrorCode unknown_point{208, "unknown_point"};        ///< A station reports a point that no table has.
inline constexpr ErrorCode type_mismatch{209, "type_mismatch"};        ///< It reports a point as another kind.
inline constexpr ErrorCode address_too_wide{210, "address_too_wide"};  ///< An address does not fit the link's field.
inline constexpr ErrorCode clock_overdue{211, "clock_overdue"};        ///< No clock synchronisation has come in time.
inline constexpr ErrorCode clock_denied{212, "clock_denied"};          ///< The system does not let its clock be set.
inline constexpr ErrorCode session_lost{213, "session_lost"};          ///< Data transfer with the peer has ended.

}  // namespace takt::errors
