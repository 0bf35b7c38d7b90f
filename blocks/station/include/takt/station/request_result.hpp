#pragma once

#include <cstdint>
#include <string_view>

#include "takt/protocol/types.hpp"

namespace takt {

/// How far a master's request has come.
enum class Outcome : std::uint8_t {
    none,        ///< There is no such request.
    pending,     ///< Not yet confirmed.
    confirmed,   ///< Also the end of a request that expects no termination.
    terminated,  ///< The station has reported it done.
    refused,     ///< By the station, with a cause.
    timed_out,
    link_lost,  ///< The link broke, or was down. It is not sent again.
    busy,       ///< Not sent: another request to that point is running, or too many in all.
    invalid,    ///< Not sent: the value or the address does not fit.
    stopped,    ///< Not sent: the runtime is in STOP, or the request was cancelled.
};

/// What a request waits for.
enum class RequestStep : std::uint8_t { select, execute, termination };

/// How a master's request stands.
struct RequestResult {
    Outcome outcome = Outcome::none;          ///< How far it has come.
    RequestStep step = RequestStep::execute;  ///< Where it stands, or where it failed.
    Cause cause{};                            ///< Of the station's last answer.
    bool finished = true;                     ///< False while more is to come.

    /// Finished, and confirmed or terminated.
    bool succeeded() const { return finished && (outcome == Outcome::confirmed || outcome == Outcome::terminated); }
    bool operator==(const RequestResult&) const = default;
};

/// In words, for messages.
std::string_view name_of(Outcome outcome);
std::string_view name_of(RequestStep step);

}  // namespace takt
