#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string_view>

#include "takt/hal/address.hpp"
#include "takt/hal/platform.hpp"

namespace takt::hal {

class SimulatedLine;

namespace simulation {
struct World;
}

/// One write to a simulated connection, as a tap sees it.
struct TappedWrite {
    Instant time;                          ///< When it was written.
    SocketAddress from;                    ///< The writer's end.
    SocketAddress to;                      ///< The reader's end.
    std::span<const std::uint8_t> octets;  ///< Valid during the call only.
};

/// Any number of hosts on one virtual clock, joined by TCP and by serial lines. The same calls give the same results.
///
/// A host's wait() gives its ready tokens. If there are none, it first moves the clock to the deadline or to the
/// world's next event, whichever is earlier. All of it runs on one thread; only wakers may be fired from another.
///
/// All hosts share one address space, so any of them may listen on 127.0.0.1 and be reached there by the others.
/// TLS is not simulated: its sockets carry plain text.
class SimulatedWorld {
public:
    /// What every host's wall clock shows at first: 2026-03-01 12:00:00 UTC.
    static constexpr WallTime start_wall_time{std::chrono::seconds{1'772'366'400}};

    SimulatedWorld();
    SimulatedWorld(const SimulatedWorld&) = delete;
    SimulatedWorld& operator=(const SimulatedWorld&) = delete;

    /// A machine with its own wall clock. Its connections come from `host`, which several machines may share.
    std::unique_ptr<Platform> make_platform(std::string_view host = "127.0.0.1");

    /// The virtual time, the same for all hosts.
    Instant now() const;

    /// Moves the clock, never backwards. Called inside a scan, this makes the scan take that long.
    void advance_to(Instant time);
    void advance(Duration duration);

    /// When a device next becomes ready: now() if one is, Instant::max() if nothing is on its way.
    Instant next_event() const;

    /// Steps the wall clock of the machines at this address.
    void step_wall_time(std::string_view host, Duration step);

    /// How long octets, connection requests and closes travel from now on. None at first.
    void set_latency(Duration latency);

    /// Delivers at most this many octets at once, a microsecond apart. 0, as at first, splits nothing.
    void set_segment_size(std::size_t octets);

    /// How many unread octets each direction of a connection holds: 64 KiB at first. Set it before making sockets.
    void set_buffer_size(std::size_t octets);

    /// Resets every connection, or those of one host. Both ends notice at once, and unread octets are lost.
    void cut_connections();
    void cut_connections(std::string_view host);

    /// Holds up all traffic to and from a host and tells nobody, as a pulled cable does, until restore(). What is held
    /// up when its sender closes never arrives.
    void black_hole(std::string_view host);

    /// Refuses new connections to a host, as if nothing listened there, until restore().
    void refuse_connections(std::string_view host);
    void restore(std::string_view host);

    /// Adds an address to a name. "localhost" is known already.
    void add_host_name(std::string_view name, std::string_view address);

    /// Shows every write to a connection, when it is made.
    void set_tap(std::function<void(const TappedWrite&)> tap);

    /// The serial line that joins all ports with this device name (takt/hal/simulated_line.hpp).
    SimulatedLine& line(std::string_view device);

private:
    std::shared_ptr<simulation::World> world_;
};

}  // namespace takt::hal
