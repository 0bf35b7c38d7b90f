#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>

#include "takt/hal/address.hpp"
#include "takt/hal/platform.hpp"

namespace takt::hal {

struct TlsSettings;

/// Where a socket stands with its present connection.
enum class SocketState : std::uint8_t {
    idle,        ///< Never used, or closed by its owner.
    connecting,  ///< Looking up the name, connecting, or in the TLS handshake.
    open,
    closed,  ///< Failed or ended by the peer; Socket::error() says why.
};

/// Why a connection ended, or never began.
enum class SocketError : std::uint8_t {
    none,
    closed_by_peer,
    reset,
    refused,
    unreachable,
    timed_out,
    stalled,
    unknown_host,
    not_permitted,
    no_resources,
    failed,
    tls_expired,
    tls_not_yet_valid,
    tls_untrusted,
    tls_wrong_name,
    tls_revoked,
    tls_revocation_unknown,
    tls_not_pinned,
    tls_weak_certificate,
    tls_wrong_purpose,
    tls_no_certificate,
    tls_old_protocol,
    tls_no_shared_cipher,
    tls_not_spoken,
    tls_rejected_by_peer,
    tls_handshake_timeout,
    tls_failed,
};

/// The cause as a clause for a diagnostic, such as "the connection was refused".
std::string_view describe(SocketError error);

/// A byte stream that is made once and then carries one connection after another.
///
/// Its token is ready while there is something to read, while there is room after a short write, and once after
/// it has opened by connecting or has closed. No call blocks, allocates or throws.
class Socket {
public:
    virtual ~Socket() = default;

    /// Drops any connection and starts a new one, trying each address of the host in turn. The owner sets the time
    /// limit, by closing; the next try then begins with the next address.
    virtual void connect(const Endpoint& endpoint) = 0;

    /// Makes the socket idle, and resumes reading. What was written still goes out, unless TCP is already
    /// repeating it in vain: then it is discarded, so that a path that returns delivers no stale command.
    virtual void close() = 0;

    /// Breaks the connection if TCP is repeating what was written in vain, so that none of it arrives later. The
    /// error is then `stalled`.
    virtual void break_if_stalled() = 0;

    /// Ask whenever the token is ready.
    virtual SocketState state() const = 0;
    /// Why it is closed.
    virtual SocketError error() const = 0;

    /// The other end of the present or the last connection.
    virtual SocketAddress peer() const = 0;

    /// Takes what has arrived. 0 means that nothing has, or that the state is no longer open.
    virtual std::size_t read(std::span<std::uint8_t> into) = 0;

    /// Sends as much as there is room for. After a short write the token is ready whenever there is room, until a
    /// write is complete; an empty write counts as complete.
    virtual std::size_t write(std::span<const std::uint8_t> octets) = 0;

    /// While reading is paused, neither arriving octets nor the peer's close make the token ready.
    virtual void pause_reading() = 0;
    virtual void resume_reading() = 0;
};

/// A listening port. Its token is ready while a peer waits.
class Listener {
public:
    virtual ~Listener() = default;

    /// Who waits at the head of the queue. It stays there until accept() or refuse().
    virtual std::optional<SocketAddress> next_peer() = 0;

    /// Gives the waiting peer to a socket of the same network, which drops any connection that it had.
    virtual void accept(Socket& into) = 0;
    virtual void refuse() = 0;

    /// The bound address, with the port that the system chose if 0 was asked for.
    virtual SocketAddress address() const = 0;

    /// How many peers were turned away unseen, because the process had run out of descriptors.
    virtual std::uint64_t dropped() const = 0;
};

/// Makes sockets of one kind, so that a block need not know whether it speaks plain TCP or TLS.
class SocketFactory {
public:
    virtual ~SocketFactory() = default;

    /// An idle socket that makes this token ready. Only at start-up.
    virtual std::unique_ptr<Socket> make_socket(Token token) = 0;
};

/// TCP. Everything here is for start-up, and throws std::runtime_error with a sentence for the user.
class Network : public SocketFactory {
public:
    /// Binds the address; peers wait from then on.
    virtual std::unique_ptr<Listener> listen(const Endpoint& endpoint, Token token) = 0;

    /// Makes sockets that speak TLS: as the client after connect(), as the server after accept(). They may outlive
    /// the factory.
    virtual std::unique_ptr<SocketFactory> make_tls(const TlsSettings& settings) = 0;
};

}  // namespace takt::hal
