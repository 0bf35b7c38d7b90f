#include "server/http_server.hpp"

#include <algorithm>
#include <bit>
#include <cerrno>
#include <cstring>
#include <system_error>
#include <utility>

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

namespace takt::web {
namespace {

constexpr int backlog = 128;
constexpr int accepts_per_turn = 16;
constexpr int send_buffer = 256 << 10;  // or the system would keep megabytes for each client that does not read

Instant now() { return std::chrono::steady_clock::now(); }

void set_option(int socket, int level, int option, int value) {
    setsockopt(socket, level, option, &value, sizeof value);
}

/// An address as the socket calls take it and give it.
struct SystemAddress {
    union {
        sockaddr any;
        sockaddr_in v4;
        sockaddr_in6 v6{};
    };
    socklen_t size = sizeof v6;

    static SystemAddress of(const hal::SocketAddress& address) {
        SystemAddress system;
        if (address.ip.is_v4()) {
            system.v4 = {.sin_family = AF_INET, .sin_port = htons(address.port)};
            std::memcpy(&system.v4.sin_addr, &address.ip.octets()[12], sizeof system.v4.sin_addr);
        } else {
            system.v6 = {.sin6_family = AF_INET6, .sin6_port = htons(address.port)};
            std::memcpy(&system.v6.sin6_addr, address.ip.octets().data(), sizeof system.v6.sin6_addr);
        }
        return system;
    }

    hal::SocketAddress plain() const {
        if (any.sa_family == AF_INET)
            return {hal::IpAddress::v4(std::bit_cast<std::array<std::uint8_t, 4>>(v4.sin_addr)), ntohs(v4.sin_port)};
        return {hal::IpAddress(std::bit_cast<hal::IpAddress::Octets>(v6.sin6_addr)), ntohs(v6.sin6_port)};
    }
};

hal::SocketAddress local_address(int socket) {
    SystemAddress address;
    getsockname(socket, &address.any, &address.size);
    return address.plain();
}

[[noreturn]] void refuse_address(const hal::SocketAddress& address) {
    const int error = errno;
    throw std::system_error(error, std::generic_category(), "cannot listen on " + address.text().str());
}

int make_socket(const hal::SocketAddress& address) {
    const int socket = ::socket(address.ip.is_v4() ? AF_INET : AF_INET6, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (socket < 0) refuse_address(address);
    return socket;
}

}  // namespace

class HttpServer::Connection {
public:
    Connection(int socket, const TlsContext* tls, const hal::SocketAddress& client)
        : stream_(socket, tls), client_(client), local_(local_address(socket).ip) {
        set_option(socket, IPPROTO_TCP, TCP_NODELAY, 1);
        set_option(socket, SOL_SOCKET, SO_SNDBUF, send_buffer);
    }

    /// Reads some, or answers at most one request and writes some.
    void serve(HttpCodec& codec) {
        if (over_) return;
        try {
            if (!reply_ && !ended_ && std::exchange(unseen_input_, false))
                reply_ = codec.serve(input_, client_, local_);
            if (!(reply_ ? send() : receive())) give_up();
        } catch (const std::exception&) {  // such as no memory for the answer
            give_up();
        }
    }

    void give_up() {
        over_ = true;
        reply_.reset();
    }

    bool over() const { return over_; }

    /// Whether there is nothing to do until its socket is ready.
    bool waits() const { return waits_; }
    pollfd awaited() const { return {.fd = stream_.socket(), .events = stream_.awaited()}; }

    /// When it was accepted or last took part of an answer. A request that trickles in does not count.
    Instant last_progress() const { return last_progress_; }
    std::size_t memory() const { return reply_ ? reply_->octets.capacity() + reply_->held : 0; }

private:
    bool receive() {
        std::array<char, 4096> piece{};
        const auto count = stream_.read(piece);
        if (!count) return false;
        waits_ = *count == 0;
        unseen_input_ = !waits_;
        if (!ended_) input_.append(piece.data(), *count);
        return true;
    }

    bool send() {
        if (sent_ == reply_->octets.size()) {
            sent_ = 0;
            reply_->octets.clear();
            if (!reply_->more(reply_->octets)) reply_->more = nullptr;
        }
        const auto count = stream_.write(std::string_view(reply_->octets).substr(sent_));
        if (!count) return false;
        waits_ = *count == 0;
        if (!waits_) last_progress_ = now();
        sent_ += *count;
        if (sent_ == reply_->octets.size() && !reply_->more) end_reply();
        return true;
    }

    /// A close with unread input would reset the connection, and the client might lose the answer. So the last answer
    /// only ends the output, and the client closes.
    void end_reply() {
        ended_ = reply_->closes;
        if (ended_) stream_.end_output();
        reply_.reset();
        sent_ = 0;
        unseen_input_ = !input_.empty();
    }

    Stream stream_;
    hal::SocketAddress client_;
    hal::IpAddress local_;
    std::string input_;
    std::optional<Reply> reply_;
    std::size_t sent_ = 0;
    Instant last_progress_ = now();
    bool unseen_input_ = false;
    bool waits_ = false;
    bool ended_ = false;
    bool over_ = false;
};

HttpServer::HttpServer(const hal::SocketAddress& address, const std::optional<WebServer::Tls>& tls, Handler handler)
    : tls_(tls), codec_(std::move(handler)), listener_(make_socket(address), nullptr) {
    const int socket = listener_.socket();
    set_option(socket, SOL_SOCKET, SO_REUSEADDR, 1);
    if (!address.ip.is_v4()) set_option(socket, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    const SystemAddress system = SystemAddress::of(address);
    if (bind(socket, &system.any, system.size) != 0 || listen(socket, backlog) != 0) refuse_address(address);
    address_ = local_address(socket);
}

HttpServer::~HttpServer() = default;

void HttpServer::turn(std::chrono::milliseconds longest_wait, const std::function<bool()>& go_on) {
    // After a failure, such as for want of descriptors, the listener is left out once, or it would spin.
    std::vector<pollfd> sockets{{.fd = std::exchange(accepting_, true) ? listener_.socket() : -1, .events = POLLIN}};
    for (const Connection& connection : connections_) sockets.push_back(connection.awaited());
    const bool idle = std::ranges::all_of(connections_, &Connection::waits);
    poll(sockets.data(), sockets.size(), idle ? static_cast<int>(longest_wait.count()) : 0);
    const Instant polled = now();

    for (std::size_t index = 1; Connection & connection : connections_) {
        const bool ready = sockets[index++].revents != 0 || !connection.waits();
        if (ready) {
            if (!go_on()) return;
            connection.serve(codec_);
            if (connection.memory() != 0) shed_memory();
        }
        if (polled - connection.last_progress() > patience) connection.give_up();
    }
    connections_.remove_if([](const Connection& connection) { return connection.over(); });
    if (sockets.front().revents != 0) accept();
}

void HttpServer::accept() {
    for (int count = 0; count < accepts_per_turn; ++count) {
        SystemAddress client;
        const int socket = accept4(listener_.socket(), &client.any, &client.size, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (socket < 0) {
            accepting_ = errno == EAGAIN;
            return;
        }
        if (connections_.size() == most_connections)
            connections_.erase(std::ranges::min_element(connections_, {}, &Connection::last_progress));
        connections_.emplace_back(socket, tls_ ? &*tls_ : nullptr, client.plain());
    }
}

/// The newest answer stays, however large it is.
void HttpServer::shed_memory() {
    std::vector<Connection*> holders;
    for (Connection& connection : connections_)
        if (connection.memory() != 0) holders.push_back(&connection);
    std::ranges::sort(holders, std::greater{}, &Connection::last_progress);
    std::size_t memory = 0;
    for (Connection* holder : holders) {
        memory += holder->memory();
        if (memory > most_memory && holder != holders.front()) holder->give_up();
    }
}

}  // namespace takt::web
