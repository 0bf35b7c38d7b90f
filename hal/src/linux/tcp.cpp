#include "linux/tcp.hpp"

#include <algorithm>
#include <cerrno>
#include <stdexcept>

#include <netinet/tcp.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <sys/socket.h>

namespace takt::hal {
namespace {

SocketError socket_error(int code) {
    switch (code) {
        case ECONNREFUSED:
            return SocketError::refused;
        case ECONNRESET:
        case ECONNABORTED:
        case EPIPE:
            return SocketError::reset;
        case ENETUNREACH:
        case ENETDOWN:
        case EHOSTUNREACH:
        case EHOSTDOWN:
        case EAFNOSUPPORT:
        case EADDRNOTAVAIL:
            return SocketError::unreachable;
        case ETIMEDOUT:
            return SocketError::timed_out;
        case EACCES:
        case EPERM:
            return SocketError::not_permitted;
        case EMFILE:
        case ENFILE:
        case ENOBUFS:
        case ENOMEM:
        case ENOSPC:
            return SocketError::no_resources;
        default:
            return SocketError::failed;
    }
}

void set_option(const Descriptor& socket, int level, int name, int value) {
    setsockopt(socket.get(), level, name, &value, sizeof value);
}

bool is_stalled(const Descriptor& socket) {
    tcp_info info{};
    socklen_t size = sizeof info;
    return getsockopt(socket.get(), IPPROTO_TCP, TCP_INFO, &info, &size) == 0 && info.tcpi_retransmits != 0;
}

/// The system goes on repeating a closed socket's octets for minutes. When a dead path returns, they would bring the
/// peer a command that was given up long ago.
void discard_at_close(const Descriptor& socket, bool discard) {
    const linger option{.l_onoff = discard ? 1 : 0, .l_linger = 0};
    setsockopt(socket.get(), SOL_SOCKET, SO_LINGER, &option, sizeof option);
}

void prepare_to_close(const Descriptor& socket) {
    constexpr int last_octets_ms = 2000;  // for a path that has died too recently to show it
    discard_at_close(socket, is_stalled(socket));
    set_option(socket, IPPROTO_TCP, TCP_USER_TIMEOUT, last_octets_ms);
}

Descriptor open_socket(const NativeAddress& address) {
    return Descriptor{socket(address.family(), SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)};
}

SocketAddress local_address(const Descriptor& socket) {
    NativeAddress address;
    socklen_t size = address.size();
    getsockname(socket.get(), address.data(), &size);
    return address.value();
}

/// Of a name's addresses IPv4 wins, because "localhost" means 127.0.0.1 to most peers.
NativeAddress listening_address(const Endpoint& endpoint) {
    const AddressList list = resolve(make_host_name(endpoint.host));
    if (list.size == 0) throw std::runtime_error{"cannot listen on " + endpoint.text() + ": the host is unknown"};
    const auto found = std::span{list.addresses}.first(list.size);
    const auto v4 = std::ranges::find(found, AF_INET, &NativeAddress::family);
    NativeAddress address = v4 == found.end() ? found.front() : *v4;
    address.set_port(endpoint.port);
    return address;
}

class TcpListener final : public Listener, private Watch {
public:
    TcpListener(Poller& poller, const Endpoint& endpoint, Token token) : Watch{poller, token} {
        NativeAddress address = listening_address(endpoint);
        const std::string failure = "cannot listen on " + endpoint.text();
        socket_ = open_socket(address);
        if (!socket_) throw_errno(failure);
        set_option(socket_, SOL_SOCKET, SO_REUSEADDR, 1);
        if (address.family() == AF_INET6) set_option(socket_, IPPROTO_IPV6, IPV6_V6ONLY, 0);
        if (bind(socket_.get(), address.data(), address.size()) != 0 || listen(socket_.get(), SOMAXCONN) != 0 ||
            !watch(socket_.get(), EPOLLIN)) {
            throw_errno(failure);
        }
        address_ = local_address(socket_);
    }
    ~TcpListener() override { unwatch(); }

    std::optional<SocketAddress> next_peer() override {
        if (!waiting_) take_from_system();
        return waiting_ ? std::optional{waiting_peer_} : std::nullopt;
    }

    void accept(Socket& into) override {
        auto* socket = dynamic_cast<LinuxSocket*>(&into);
        if (socket != nullptr && next_peer()) socket->adopt(std::move(waiting_), waiting_peer_);
        drop_waiting();
    }

    void refuse() override {
        if (next_peer()) drop_waiting();
    }

    SocketAddress address() const override { return address_; }
    std::uint64_t dropped() const override { return dropped_; }

private:
    static Descriptor make_spare() { return Descriptor{eventfd(0, EFD_CLOEXEC)}; }

    void take_from_system() {
        if (!spare_) spare_ = make_spare();
        NativeAddress peer;
        socklen_t size = peer.size();
        const int connection = accept4(socket_.get(), peer.data(), &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
        const bool starved = connection < 0 && socket_error(errno) == SocketError::no_resources && !shed_peer();
        // A peer that can be neither taken nor shed would keep the token ready for ever: wait for the next one then.
        watch(socket_.get(), starved ? EPOLLIN | EPOLLET : EPOLLIN);
        if (connection < 0) return;
        waiting_ = Descriptor{connection};
        waiting_peer_ = peer.value();
        hold(true);
    }

    /// Gives up the spare descriptor for a moment, to take a peer off the queue and close its connection.
    bool shed_peer() {
        spare_ = {};
        Descriptor shed{accept4(socket_.get(), nullptr, nullptr, SOCK_CLOEXEC)};
        const bool relieved = shed || would_block();
        if (shed) ++dropped_;
        shed = {};
        spare_ = make_spare();
        return relieved;
    }

    void drop_waiting() {
        waiting_ = {};
        hold(false);
    }

    Descriptor socket_;
    Descriptor spare_ = make_spare();
    Descriptor waiting_;
    SocketAddress waiting_peer_;
    SocketAddress address_;
    std::uint64_t dropped_ = 0;
};

}  // namespace

void TcpSocket::connect(std::string_view host, std::uint16_t port) {
    close();
    state_ = SocketState::connecting;
    peer_ = {};
    port_ = port;
    if (const std::optional<IpAddress> ip = IpAddress::parse(host)) {
        on_resolved({.addresses = {NativeAddress{*ip}}, .size = 1});
    } else {
        look_up(host);
    }
}

void TcpSocket::on_resolved(const AddressList& addresses) {
    candidates_ = addresses;
    tried_ = 0;
    try_next_address(SocketError::unknown_host);
}

void TcpSocket::try_next_address(SocketError last_error) {
    while (tried_ < candidates_.size) {
        release();
        NativeAddress address = candidates_.addresses[(first_candidate_ + tried_++) % candidates_.size];
        address.set_port(port_);
        peer_ = address.value();
        descriptor_ = open_socket(address);
        const bool started =
            descriptor_ && (::connect(descriptor_.get(), address.data(), address.size()) == 0 || errno == EINPROGRESS);
        if (started && watch(descriptor_.get(), EPOLLOUT)) return;
        // A refusal says more than that the host's other address family has no route.
        if (last_error != SocketError::refused) last_error = socket_error(errno);
    }
    fail(last_error);
}

bool TcpSocket::on_events(std::uint32_t /*events*/) {
    if (state_ != SocketState::connecting) return true;
    int code = 0;
    socklen_t size = sizeof code;
    getsockopt(descriptor_.get(), SOL_SOCKET, SO_ERROR, &code, &size);
    // Trying a local port that nobody listens on can, now and then, connect a socket to itself.
    if (code == 0 && local_address(descriptor_) == peer_) code = ECONNREFUSED;
    if (code != 0) {
        try_next_address(socket_error(code));
        return false;
    }
    discard_at_close(descriptor_, true);  // the caller sends the commands, and a killed process prepares no close
    become_open();
    return true;
}

void TcpSocket::adopt(Descriptor connection, const SocketAddress& peer) {
    close();
    descriptor_ = std::move(connection);
    peer_ = peer;
    become_open();
}

void TcpSocket::become_open() {
    set_option(descriptor_, IPPROTO_TCP, TCP_NODELAY, 1);
    // Finds a vanished peer within a minute or so, for protocols that have no link test of their own.
    set_option(descriptor_, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(descriptor_, IPPROTO_TCP, TCP_KEEPIDLE, 45);
    set_option(descriptor_, IPPROTO_TCP, TCP_KEEPINTVL, 10);
    set_option(descriptor_, IPPROTO_TCP, TCP_KEEPCNT, 3);
    state_ = SocketState::open;
    update_interest();
}

void TcpSocket::close() {
    // An address that never answers must not hide the host's other addresses.
    if (state_ == SocketState::connecting && descriptor_) first_candidate_ += tried_;
    cancel_look_up();
    release();
    state_ = SocketState::idle;
    error_ = SocketError::none;
    paused_ = false;
}

void TcpSocket::break_if_stalled() {
    if (state_ == SocketState::open && is_stalled(descriptor_)) fail(SocketError::stalled);
}

std::size_t TcpSocket::read(std::span<std::uint8_t> into) {
    if (state_ != SocketState::open || into.empty()) return 0;
    const ssize_t count = recv(descriptor_.get(), into.data(), into.size(), 0);
    if (count > 0) return static_cast<std::size_t>(count);
    if (count == 0) {
        fail(SocketError::closed_by_peer);
    } else if (!would_block()) {
        fail(socket_error(errno));
    }
    return 0;
}

std::size_t TcpSocket::write(std::span<const std::uint8_t> octets) {
    if (state_ != SocketState::open) return 0;
    const ssize_t count = octets.empty() ? 0 : send(descriptor_.get(), octets.data(), octets.size(), MSG_NOSIGNAL);
    if (count < 0 && !would_block()) {
        fail(socket_error(errno));
        return 0;
    }
    const auto written = static_cast<std::size_t>(std::max<ssize_t>(count, 0));
    wants_room_ = written < octets.size();
    update_interest();
    return written;
}

void TcpSocket::pause_reading() {
    paused_ = true;
    update_interest();
}

void TcpSocket::resume_reading() {
    paused_ = false;
    update_interest();
}

void TcpSocket::update_interest() {
    if (state_ != SocketState::open) return;
    std::uint32_t events = 0;
    if (!paused_) events |= EPOLLIN;
    if (wants_room_) events |= EPOLLOUT;
    if (!watch(descriptor_.get(), events)) fail(SocketError::no_resources);
}

void TcpSocket::fail(SocketError error) {
    release();
    state_ = SocketState::closed;
    error_ = error;
    post();
}

void TcpSocket::release() {
    unwatch();
    if (state_ == SocketState::open) prepare_to_close(descriptor_);
    descriptor_ = {};
    wants_room_ = false;
}

std::unique_ptr<Listener> make_tcp_listener(Poller& poller, const Endpoint& endpoint, Token token) {
    return std::make_unique<TcpListener>(poller, endpoint, token);
}

void make_room_for_sockets(std::size_t count) {
    rlimit limit{};
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || count < limit.rlim_cur / 4) return;
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
}

}  // namespace takt::hal
