#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "takt/detail/link.hpp"
#include "takt/hal/address.hpp"
#include "takt/runtime/allowed_peers.hpp"
#include "takt/runtime/diagnostics.hpp"
#include "takt/runtime/fields.hpp"
#include "takt/transport/tls_parameters.hpp"

namespace takt {

namespace errors {
/// A wrong start octet, length or U function. An I frame out of sequence, or while stopped. An acknowledgement of
/// frames that are not outstanding. STARTDT or STOPDT from a slave. A peer that keeps sending and does not read.
inline constexpr ErrorCode protocol_error{301, "protocol_error"};
inline constexpr ErrorCode link_timeout{302, "link_timeout"};  ///< No acknowledgement or confirmation within `t1`.
/// The connection broke, or a master's station closed it.
inline constexpr ErrorCode connection_lost{303, "connection_lost"};
/// Refused, unreachable, an unknown host, not connected within `t0`, or in either role a failed TLS handshake.
inline constexpr ErrorCode connect_failed{304, "connect_failed"};
/// Not in `allow`, no place in the group, displaced, or not started within `t0`.
inline constexpr ErrorCode peer_refused{305, "peer_refused"};
/// The station gave the link an ASDU that is empty or longer than 249 octets.
inline constexpr ErrorCode asdu_unsendable{306, "asdu_unsendable"};
/// A certificate or revocation list is not valid today.
inline constexpr ErrorCode certificate_date{307, "certificate_date"};
}  // namespace errors

/// "host:port", "[::1]:port", or a host alone for port 2404.
struct Iec104Address {
    std::string text;  ///< As it was given.

    Iec104Address(const char* address = "") : text(address) {}
    Iec104Address(std::string address) : text(std::move(address)) {}
    /// No address was given.
    bool empty() const { return text.empty(); }

    /// Throws std::invalid_argument.
    hal::Endpoint endpoint() const { return hal::Endpoint::parse(text, 2404); }
};

template <>
struct FieldType<Iec104Address> {
    static void visit(Fields& fields, Iec104Address& value, const Limits& limits);
};

/// The keys of every 104 block.
struct Iec104Parameters {
    std::uint16_t k = 12;                ///< Most frames sent and not yet acknowledged.
    std::uint16_t w = 8;                 ///< Acknowledge after this many frames. Keep it below the peer's k.
    Duration t0 = 30s;                   ///< Time to connect; for a slave, the time that a new connection has to start.
    Duration t1 = 15s;                   ///< Longest wait for an acknowledgement or a confirmation.
    Duration t2 = 10s;                   ///< Acknowledge after this time at the latest.
    Duration t3 = 20s;                   ///< Test the link after this much silence; 0s for never.
    std::uint8_t max_apdu_length = 253;  ///< The largest length octet to send.
    bool accept_first_send_number_1 = false;  ///< Tolerate a peer that counts its frames from 1 instead of 0.
    std::optional<TlsParameters> tls;         ///< Speak TLS, with certificates on both sides.

    void declare(Fields& fields);

    // For Takt's own blocks only.
    detail::LinkProfile profile() const;
};

/// How many masters a redundancy group admits unless told otherwise.
inline constexpr std::uint16_t default_group_connections = 2;
/// A master's longest wait between tries to connect, unless told otherwise.
inline constexpr Duration default_reconnect = 10s;

}  // namespace takt
