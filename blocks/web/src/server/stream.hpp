#pragma once

#include <memory>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>

#include "takt/web/web_server.hpp"

struct ssl_ctx_st;
struct ssl_st;

namespace takt::web {

/// Why the files under `tls` cannot be used.
struct TlsError final : std::runtime_error {
    TlsError(std::string_view key, const std::string& text) : std::runtime_error(text), key(key) {}

    std::string_view key;
};

/// The server's side of TLS 1.2 or later.
class TlsContext {
public:
    /// Throws TlsError.
    explicit TlsContext(const WebServer::Tls& files);

    /// Null if there is no memory for it.
    std::shared_ptr<ssl_st> accept(int socket) const;

private:
    std::shared_ptr<ssl_ctx_st> context_;
};

/// Owns an accepted socket, plain or with TLS. No call blocks.
class Stream {
public:
    Stream(int socket, const TlsContext* tls);
    ~Stream();
    Stream(const Stream&) = delete;
    Stream& operator=(const Stream&) = delete;

    /// How many octets have passed: 0 if it must wait, and nothing once the connection is over.
    std::optional<std::size_t> read(std::span<char> into);
    std::optional<std::size_t> write(std::string_view octets);

    /// Tells the peer that nothing follows. What is read from now on is only good to be thrown away.
    void end_output();

    int socket() const { return socket_; }

    /// What the last call that had to wait has waited for: POLLIN or POLLOUT.
    short awaited() const { return awaited_; }

private:
    std::optional<std::size_t> plain_result(long result, short awaited);
    std::optional<std::size_t> tls_result(int result);

    int socket_;
    bool secure_;
    std::shared_ptr<ssl_st> session_;
    short awaited_ = 0;
};

}  // namespace takt::web
