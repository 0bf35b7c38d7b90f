#include "simulation/internet.hpp"

#include <algorithm>
#include <stdexcept>

namespace takt::hal::simulation {
namespace {

constexpr std::size_t max_flights = 128;
constexpr std::size_t max_addresses = 16;
constexpr std::size_t listener_queue_size = 4096;
constexpr Duration segment_gap = std::chrono::microseconds{1};
constexpr Duration first_repeat = std::chrono::milliseconds{200};  // as on Linux

bool contains(const std::vector<IpAddress>& list, const IpAddress& address) {
    return std::ranges::find(list, address) != list.end();
}

Connection::End& other_end(Connection& connection, const Connection::End& end) {
    return &end == &connection.client ? connection.server : connection.client;
}

}  // namespace

void Pipe::reserve() {
    octets_.reserve(capacity_);
    flights_.reserve(max_flights);
}

void Pipe::clear() {
    octets_.clear();
    flights_.clear();
    written_ = arrived_ = read_ = 0;
    end_arrival_ = never;
    ended_ = false;
}

std::size_t Pipe::write(std::span<const std::uint8_t> octets, Instant arrival) {
    octets = octets.first(std::min(octets.size(), room()));
    if (octets.empty()) return 0;
    // The vector ends with the unread octets; what was read is dropped only when its room is needed.
    const auto unread = static_cast<std::ptrdiff_t>(written_ - read_);
    if (unread == 0 || octets_.size() + octets.size() > capacity_)
        octets_.erase(octets_.begin(), octets_.end() - unread);
    octets_.insert(octets_.end(), octets.begin(), octets.end());
    written_ += octets.size();

    if (!flights_.empty() && (flights_.back().arrival >= arrival || flights_.size() == max_flights)) {
        flights_.back() = {std::max(arrival, flights_.back().arrival), written_};
    } else {
        flights_.push_back({arrival, written_});
    }
    return octets.size();
}

void Pipe::withdraw() {
    octets_.resize(octets_.size() - static_cast<std::size_t>(written_ - arrived_));
    written_ = arrived_;
    flights_.clear();
}

void Pipe::deliver(Instant now) {
    auto flight = flights_.begin();
    for (; flight != flights_.end() && flight->arrival <= now; ++flight) arrived_ = flight->end;
    flights_.erase(flights_.begin(), flight);
    ended_ = flights_.empty() && end_arrival_ <= now;
}

std::size_t Pipe::read(std::span<std::uint8_t> into) {
    const std::size_t count = std::min(into.size(), static_cast<std::size_t>(arrived_ - read_));
    std::copy_n(octets_.end() - static_cast<std::ptrdiff_t>(written_ - read_), count, into.begin());
    read_ += count;
    return count;
}

Instant Pipe::next_arrival() const { return flights_.empty() ? end_arrival_ : flights_.front().arrival; }

class SimulatedListener final : public Listener, private Device {
public:
    SimulatedListener(Internet& internet, Host& host, const SocketAddress& address, Token token)
        : Device{host, token}, internet_{internet}, address_{address} {
        queue_.reserve(listener_queue_size);
        internet_.listeners_.push_back(this);
    }

    ~SimulatedListener() override {
        while (!queue_.empty()) refuse();
        std::erase(internet_.listeners_, this);
    }

    std::optional<SocketAddress> next_peer() override {
        return queue_.empty() ? std::nullopt : std::optional{queue_.front()->client.address};
    }

    void accept(Socket& into) override;

    void refuse() override {
        if (queue_.empty()) return;
        internet_.hang_up(*queue_.front(), queue_.front()->server, now());
        queue_.erase(queue_.begin());
    }

    SocketAddress address() const override { return address_; }
    std::uint64_t dropped() const override { return 0; }

    const IpAddress& host_address() const { return host().address; }
    bool full() const { return queue_.size() == listener_queue_size; }
    void enqueue(Connection& connection) { queue_.push_back(&connection); }

private:
    Instant ready_at() const override { return queue_.empty() ? never : now(); }

    Internet& internet_;
    SocketAddress address_;
    std::vector<Connection*> queue_;
};

class SimulatedSocket final : public Socket, private Device {
public:
    SimulatedSocket(Internet& internet, Host& host, Token token) : Device{host, token}, internet_{internet} {
        candidates_.reserve(max_addresses);
    }
    ~SimulatedSocket() override { release(); }

    void connect(const Endpoint& endpoint) override {
        close();
        candidates_.clear();
        if (const std::optional<IpAddress> ip = IpAddress::parse(endpoint.host)) candidates_.push_back(*ip);
        for (const auto& [name, address] : internet_.names) {
            if (name == endpoint.host && candidates_.size() < max_addresses) candidates_.push_back(address);
        }
        state_ = SocketState::connecting;
        peer_ = {.port = endpoint.port};
        tried_ = 0;
        try_next_address(SocketError::unknown_host);
    }

    void adopt(Connection& connection, Connection::End& end) {
        connection_ = &connection;
        end_ = &end;
        peer_ = other_end(connection, end).address;
        state_ = SocketState::open;
    }

    void close() override {
        if (state_ == SocketState::connecting) first_candidate_ += tried_;
        release();
        state_ = SocketState::idle;
        error_ = SocketError::none;
        paused_ = false;
    }

    void break_if_stalled() override {
        if (catch_up() && internet_.stalled(*connection_) && outgoing().overdue(now() - first_repeat))
            fail(SocketError::stalled);
    }

    SocketState state() const override { return state_; }
    SocketError error() const override { return error_; }
    SocketAddress peer() const override { return peer_; }

    std::size_t read(std::span<std::uint8_t> into) override {
        if (into.empty() || !catch_up() || now() < next_segment_) return 0;
        if (end_->incoming.readable()) {
            if (internet_.segment_size == 0) return end_->incoming.read(into);
            next_segment_ = now() + segment_gap;
            return end_->incoming.read(into.first(std::min(into.size(), internet_.segment_size)));
        }
        if (end_->incoming.ended()) fail(SocketError::closed_by_peer);
        return 0;
    }

    std::size_t write(std::span<const std::uint8_t> octets) override {
        wants_room_ = false;
        if (octets.empty() || !catch_up()) return 0;
        const std::size_t count = outgoing().write(octets, now() + internet_.latency);
        if (count > 0 && internet_.tap) internet_.tap({now(), end_->address, peer_, octets.first(count)});
        wants_room_ = count < octets.size();
        // As in TCP, a peer that has closed answers the first write with a reset, which the next write finds.
        if (end_->incoming.ended() && std::exchange(wrote_after_end_, true)) {
            fail(SocketError::reset);
            return 0;
        }
        return count;
    }

    void pause_reading() override { paused_ = true; }
    void resume_reading() override { paused_ = false; }

private:
    Instant ready_at() const override {
        if (changed_) return now();
        if (state_ == SocketState::connecting) return path_is_dead() ? never : request_arrival_;
        if (state_ != SocketState::open) return never;
        if (connection_->cut) return paused_ && !wants_room_ ? never : now();
        if (wants_room_ && outgoing().room() > 0) return now();
        if (paused_) return wants_room_ && !internet_.stalled(*connection_) ? end_->incoming.end_arrival() : never;
        if (end_->incoming.readable() || end_->incoming.ended()) return next_segment_;
        return internet_.stalled(*connection_) ? never : std::max(next_segment_, end_->incoming.next_arrival());
    }

    bool report() override {
        if (state_ == SocketState::connecting && !path_is_dead() && request_arrival_ <= now()) knock();
        return std::exchange(changed_, false) || state_ != SocketState::connecting;
    }

    bool path_is_dead() const {
        const SimulatedListener* listener = internet_.find_listener(peer_);
        return internet_.is_black_hole(host().address) || internet_.is_black_hole(peer_.ip) ||
               (listener != nullptr && internet_.is_black_hole(listener->host_address()));
    }

    void try_next_address(SocketError last_error) {
        if (tried_ == candidates_.size()) {
            fail(last_error);
            return;
        }
        peer_.ip = candidates_[(first_candidate_ + tried_++) % candidates_.size()];
        request_arrival_ = now() + internet_.latency;
    }

    void knock() {
        SimulatedListener* listener = internet_.find_listener(peer_);
        if (listener == nullptr || listener->full() || contains(internet_.refusing, peer_.ip) ||
            contains(internet_.refusing, listener->host_address())) {
            try_next_address(SocketError::refused);
            return;
        }
        Connection& connection = internet_.take_connection();
        connection.client.address = {host().address, internet_.free_port()};
        connection.client.host = host().address;
        connection.server.address = peer_;
        connection.server.host = listener->host_address();
        listener->enqueue(connection);
        adopt(connection, connection.client);
        changed_ = true;
    }

    /// Learns what has happened to the connection, and says whether it is still open.
    bool catch_up() {
        if (state_ != SocketState::open) return false;
        if (connection_->cut) {
            fail(SocketError::reset);
            return false;
        }
        if (!internet_.stalled(*connection_)) end_->incoming.deliver(now());
        return true;
    }

    Pipe& outgoing() const { return other_end(*connection_, *end_).incoming; }

    void fail(SocketError error) {
        release();
        state_ = SocketState::closed;
        error_ = error;
        changed_ = true;
    }

    void release() {
        if (connection_ != nullptr) internet_.hang_up(*connection_, *end_, now());
        connection_ = nullptr;
        wants_room_ = wrote_after_end_ = false;
    }

    Internet& internet_;
    Connection* connection_ = nullptr;
    Connection::End* end_ = nullptr;
    SocketState state_ = SocketState::idle;
    SocketError error_ = SocketError::none;
    SocketAddress peer_;
    bool changed_ = false;
    bool paused_ = false;
    bool wants_room_ = false;
    bool wrote_after_end_ = false;
    Instant next_segment_;

    std::vector<IpAddress> candidates_;
    std::size_t tried_ = 0;
    std::size_t first_candidate_ = 0;
    Instant request_arrival_;
};

void SimulatedListener::accept(Socket& into) {
    auto* socket = dynamic_cast<SimulatedSocket*>(&into);
    if (socket == nullptr || queue_.empty()) {
        refuse();
        return;
    }
    socket->close();
    socket->adopt(*queue_.front(), queue_.front()->server);
    queue_.erase(queue_.begin());
}

std::unique_ptr<Socket> Internet::make_socket(Host& host, Token token) {
    reserve_connections(1);
    return std::make_unique<SimulatedSocket>(*this, host, token);
}

std::unique_ptr<Listener> Internet::listen(Host& host, const Endpoint& endpoint, Token token) {
    const std::string failure = "cannot listen on " + endpoint.text();
    std::optional<IpAddress> ip = IpAddress::parse(endpoint.host);
    for (const auto& [name, address] : names) {
        if (!ip && name == endpoint.host) ip = address;
    }
    if (!ip) throw std::runtime_error{failure + ": the host is unknown"};

    const SocketAddress address{*ip, endpoint.port == 0 ? free_port() : endpoint.port};
    if (find_listener({ip->is_any() ? host.address : *ip, address.port}) != nullptr) {
        throw std::runtime_error{failure + ": Address already in use"};
    }
    reserve_connections(2);  // for peers that give up while they wait in the queue
    return std::make_unique<SimulatedListener>(*this, host, address, token);
}

void Internet::cut(const std::optional<IpAddress>& host) {
    for (const auto& connection : connections_) {
        if (!host || connection->client.host == *host || connection->server.host == *host ||
            connection->server.address.ip == *host) {
            connection->cut = true;
        }
    }
}

void Internet::black_hole(const IpAddress& host, Instant now) {
    for (const auto& connection : connections_) {
        if (stalled(*connection)) continue;
        connection->client.incoming.deliver(now);
        connection->server.incoming.deliver(now);
    }
    black_holes.push_back(host);
}

bool Internet::is_black_hole(const IpAddress& host) const { return contains(black_holes, host); }

bool Internet::stalled(const Connection& connection) const {
    return is_black_hole(connection.client.host) || is_black_hole(connection.server.host) ||
           is_black_hole(connection.server.address.ip);
}

SimulatedListener* Internet::find_listener(const SocketAddress& address) const {
    const auto found = std::ranges::find_if(listeners_, [&](const SimulatedListener* listener) {
        const SocketAddress bound = listener->address();
        return bound.port == address.port && (bound.ip.is_any() ? listener->host_address() : bound.ip) == address.ip;
    });
    return found == listeners_.end() ? nullptr : *found;
}

std::uint16_t Internet::free_port() { return static_cast<std::uint16_t>(49152 + (ports_given_++ % 16384)); }

void Internet::reserve_connections(std::size_t more) {
    for (std::size_t i = 0; i < more; ++i) {
        connections_.push_back(std::make_unique<Connection>(Connection{{Pipe{buffer_size}}, {Pipe{buffer_size}}}));
        connections_.back()->client.incoming.reserve();
        connections_.back()->server.incoming.reserve();
    }
}

Connection& Internet::take_connection() {
    const auto unused =
        std::ranges::find_if(connections_, [](const auto& connection) { return !connection->in_use(); });
    const auto index = static_cast<std::size_t>(unused - connections_.begin());
    if (index == connections_.size()) reserve_connections(1);
    Connection& connection = *connections_[index];
    for (Connection::End* end : {&connection.client, &connection.server}) {
        end->incoming.clear();
        end->held = true;
    }
    connection.cut = false;
    return connection;
}

void Internet::hang_up(Connection& connection, Connection::End& end, Instant now) const {
    end.held = false;
    if (stalled(connection)) other_end(connection, end).incoming.withdraw();
    other_end(connection, end).incoming.finish(now + latency);
}

}  // namespace takt::hal::simulation
