#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "simulation/world.hpp"

namespace takt::hal::simulation {

/// One direction of a connection: octets on their way, then octets that wait to be read.
class Pipe {
public:
    explicit Pipe(std::size_t capacity) : capacity_{capacity} {}

    void reserve();
    void clear();

    std::size_t room() const { return capacity_ - static_cast<std::size_t>(written_ - read_); }
    std::size_t write(std::span<const std::uint8_t> octets, Instant arrival);
    void finish(Instant arrival) { end_arrival_ = arrival; }

    /// Drops what has not arrived.
    void withdraw();

    /// Lets everything arrive that is due.
    void deliver(Instant now);
    std::size_t read(std::span<std::uint8_t> into);

    bool readable() const { return read_ < arrived_; }
    /// Whether the writer's close has arrived; octets from before it may still be unread.
    bool ended() const { return ended_; }
    Instant next_arrival() const;
    /// Whether octets that should have arrived by then have not.
    bool overdue(Instant time) const { return !flights_.empty() && flights_.front().arrival <= time; }
    Instant end_arrival() const {
        return flights_.empty() ? end_arrival_ : std::max(end_arrival_, flights_.back().arrival);
    }

private:
    struct Flight {
        Instant arrival;
        std::uint64_t end = 0;
    };

    std::size_t capacity_;
    std::vector<std::uint8_t> octets_;
    std::uint64_t written_ = 0;
    std::uint64_t arrived_ = 0;
    std::uint64_t read_ = 0;
    std::vector<Flight> flights_;
    Instant end_arrival_ = never;
    bool ended_ = false;
};

struct Connection {
    struct End {
        Pipe incoming;
        SocketAddress address;
        IpAddress host;
        bool held = false;  ///< By a socket or by a listener's queue.
    };

    End client;
    End server;
    bool cut = false;

    bool in_use() const { return client.held || server.held; }
};

class SimulatedListener;

/// The simulated TCP network: its conditions, its listeners and a pool of connections.
class Internet {
public:
    Duration latency{};
    std::size_t segment_size = 0;
    std::size_t buffer_size = std::size_t{64} * 1024;
    std::vector<IpAddress> black_holes;
    std::vector<IpAddress> refusing;
    std::vector<std::pair<std::string, IpAddress>> names{{"localhost", IpAddress::v4({127, 0, 0, 1})}};
    std::function<void(const TappedWrite&)> tap;

    std::unique_ptr<Socket> make_socket(Host& host, Token token);
    std::unique_ptr<Listener> listen(Host& host, const Endpoint& endpoint, Token token);

    /// Cuts the connections of one host, or all.
    void cut(const std::optional<IpAddress>& host);
    void black_hole(const IpAddress& host, Instant now);

private:
    friend class SimulatedSocket;
    friend class SimulatedListener;

    bool is_black_hole(const IpAddress& host) const;
    bool stalled(const Connection& connection) const;
    SimulatedListener* find_listener(const SocketAddress& address) const;
    std::uint16_t free_port();
    void reserve_connections(std::size_t more);
    Connection& take_connection();
    void hang_up(Connection& connection, Connection::End& end, Instant now) const;

    std::vector<std::unique_ptr<Connection>> connections_;
    std::vector<SimulatedListener*> listeners_;
    std::uint16_t ports_given_ = 0;
};

}  // namespace takt::hal::simulation
