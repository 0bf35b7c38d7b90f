#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "takt/transport/iec104_tcp.hpp"

namespace takt {

namespace hal {
class Listener;
}

/// The controlled station's end of 104 over TCP: one redundancy group. Servers of one runtime that name the same
/// address share its port, and a peer goes to the one whose `allow` names it most narrowly.
class Iec104Server final : public Iec104Tcp {
public:
    /// Serves one master. A new connection from its address takes over with STARTDT; others are refused meanwhile.
    /// Throws LoadError if the port cannot be shared.
    Iec104Server(Block& block, LinkUser& user, const Iec104ServerParameters& parameters);

    /// Serves several masters, of which the one that sent STARTDT last gets the data.
    Iec104Server(Block& block, LinkUser& user, const Iec104ServerParameters& parameters,
                 const Iec104GroupParameters& group);

    ~Iec104Server() override;

    void start() override;

    /// Where it listens, from start() on.
    hal::SocketAddress address() const;

private:
    class Port;
    class Ports;

    /// A connection's claim to one of the group's places.
    enum class Standing : std::uint8_t {
        none,     ///< There is no connection.
        waiting,  ///< It has no place, and t0 to start.
        standby,  ///< It has a place, but has never started.
        master,   ///< It has a place, and has started at some time.
    };

    struct Seat {
        Standing standing = Standing::none;
        hal::IpAddress peer;
        std::uint64_t arrival = 0;
    };

    Iec104Server(Block& block, LinkUser& user, const Iec104ServerParameters& parameters,
                 std::optional<std::size_t> group_places);

    /// How narrowly `allow` names the peer, if it does.
    std::optional<unsigned> claim_on(const hal::IpAddress& peer) const;
    void accept(hal::Listener& listener, const hal::SocketAddress& peer, Instant now);
    bool could_admit(const hal::IpAddress& peer) const;
    std::size_t make_room(const hal::IpAddress& newcomer);
    std::size_t count(Standing standing) const;
    bool has_free_place() const;
    std::optional<std::size_t> displaceable_standby() const;

    void tend(Connection& connection, Instant now) override;
    bool admit(Connection& connection) override;
    void closed(Connection& connection, const Iec104Close& close) override;

    Block& block_;
    std::optional<std::size_t> group_places_;
    Duration start_timeout_;
    std::vector<hal::AddressRange> allowed_;
    std::vector<Seat> seats_;  // One for each connection.
    std::uint64_t arrivals_ = 0;
    Port* port_ = nullptr;
};

}  // namespace takt
