#pragma once

#include <list>
#include <optional>

#include "server/http_codec.hpp"
#include "server/stream.hpp"
#include "takt/hal/time.hpp"

namespace takt::web {

/// Serves all its connections on one thread, a piece of each in turn. A client that is slow costs only its place and
/// some memory. Where either runs out, the connection that has been still for longest gives way.
class HttpServer {
public:
    static constexpr std::size_t most_connections = 64;
    static constexpr std::size_t most_memory = std::size_t{64} << 20U;

    /// For a whole request, and for a client to take some of an answer.
    static constexpr Duration patience = std::chrono::seconds{15};

    /// Throws std::runtime_error, with a sentence for the user, if it cannot listen.
    HttpServer(const hal::SocketAddress& address, const std::optional<WebServer::Tls>& tls, Handler handler);
    ~HttpServer();
    HttpServer(const HttpServer&) = delete;
    HttpServer& operator=(const HttpServer&) = delete;

    /// With the port that the system chose if 0 was asked for.
    const hal::SocketAddress& address() const { return address_; }

    /// Waits for work, at most that long, and does some. `go_on` is asked between two connections.
    void turn(std::chrono::milliseconds longest_wait, const std::function<bool()>& go_on);

private:
    class Connection;

    void accept();
    void shed_memory();

    std::optional<TlsContext> tls_;
    HttpCodec codec_;
    Stream listener_;
    hal::SocketAddress address_;
    std::list<Connection> connections_;
    bool accepting_ = true;
};

}  // namespace takt::web
