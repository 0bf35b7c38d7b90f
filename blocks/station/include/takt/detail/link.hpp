#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "takt/protocol/asdu.hpp"

/// Where a station meets its transport. Both run on the scan thread. The transport calls its LinkUser only from a
/// Service, between scans; the station calls its Link at any time, also from within those calls.
namespace takt::detail {

struct Access;

enum class LinkState : std::uint8_t {
    closed,
    connected,  ///< A peer is there, but data transfer is not started.
    started,
};

struct LinkStatus {
    LinkState state = LinkState::closed;
    std::uint32_t connections = 0;  ///< Standby ones included.
    std::uint64_t frames_sent = 0;
    std::uint64_t frames_received = 0;
    std::uint64_t frame_errors = 0;  ///< Damaged frames, protocol errors and answers that did not come.
};

/// What stations and buffers must know of an ASDU, whichever standard it follows.
struct AsduOutline {
    std::string_view fault;  ///< Empty for a well-formed ASDU, and for one of a private type.
    Cause cause{};           ///< The nearest cause of 101. Activations end with their session; see also `keep`.
    std::string_view name;   ///< Of its type, for traces.
};

/// Reads the ASDUs of 102 or 103, whose headers differ from that of 101.
using AsduDialect = AsduOutline (*)(Octets asdu, const AsduFormat& format);

/// What a station must know of its link when it is built.
struct LinkProfile {
    AsduFormat format;
    std::size_t window = 1;         ///< The most ASDUs that are ever sent and not yet acknowledged.
    AsduDialect dialect = nullptr;  ///< None for 101 and 104.
    std::uint8_t standard = 101;    ///< Whose ASDUs it carries: 101, which 104 shares, 102 or 103.

    AsduOutline outline(Octets asdu) const;
};

/// A station, as its transport sees it. It has one session at a time, however many connections there are.
class LinkUser {
public:
    virtual ~LinkUser() = default;

    /// Data transfer has started, with this peer. A switchover or a reset of the link ends the session and opens
    /// a new one.
    virtual void session_opened(std::string_view peer) = 0;

    /// What was not acknowledged by now counts as not delivered. The transport forgets it, and never repeats it.
    virtual void session_closed(std::string_view reason) = 0;

    /// The peer has reset its direction of a balanced link, and may repeat what it has sent in this session.
    virtual void peer_reset() {}

    /// Takes an ASDU of the open session. False means that there is no room: the transport leaves it
    /// unacknowledged, and offers it again after Link::wake().
    virtual bool receive(Octets asdu, Instant now) = 0;

    /// Whether receive() has room for one more, for a link that must know before it polls or sets DFC.
    virtual bool can_receive() const = 0;

    /// How many of the newest received ASDUs should not be acknowledged yet, as they are not safely stored.
    /// Link::wake() follows when it falls.
    virtual std::size_t held() const { return 0; }

    /// Whether next() would give an ASDU. Link::wake() follows when there is new data.
    virtual bool has_data(DataClass data_class) = 0;

    /// Gives the next ASDU, if any. Call it only when the ASDU can leave at once, so that no command waits in a link.
    virtual bool next(DataClass data_class, Asdu& asdu) = 0;

    /// Whether all that next() gave, and the peer has not acknowledged, is still wanted. If not, neither the link nor
    /// TCP below it may go on trying to deliver it.
    virtual bool may_repeat() const { return true; }

    /// The peer has acknowledged this many more of the session's ASDUs, oldest first.
    virtual void acknowledged(std::size_t count) = 0;

    /// Link::status() has changed. Cheap enough for every time that the link is served.
    virtual void status_changed() = 0;
};

/// A transport, as its station sees it. None of these calls back into the station before it returns.
class Link {
public:
    virtual ~Link() = default;

    /// Opens sockets or ports. Throws if it cannot listen.
    virtual void start() = 0;

    /// Has the link served soon: there is data to send, room to receive, or less to hold.
    virtual void wake() = 0;

    virtual const LinkStatus& status() const = 0;

    /// A master's actions. Data transfer is wanted at first.
    virtual void start_transfer() {}
    virtual void stop_transfer() {}

    /// After the last scan: acknowledges what it may, so that the peer need not repeat it.
    virtual void finish() {}
};

}  // namespace takt::detail
