#pragma once

#include <memory>
#include <vector>

#include "linux/tcp.hpp"
#include "tls/channel.hpp"
#include "tls/context.hpp"

namespace takt::hal::tls {

/// The worker's half of a TLS socket. It never blocks, so one stalled peer delays no other.
class Session {
public:
    Session(std::shared_ptr<Channel> channel, std::shared_ptr<Context> context, std::unique_ptr<TcpSocket> tcp,
            Waker& scan_thread);
    ~Session() { drop_connection(); }

    /// Does all that can be done now, if the token was ready, the socket has news or the deadline has come.
    void serve(Instant now);
    Instant deadline() const { return deadline_; }
    bool has_news() { return channel_->session_has_news.take(); }

    /// Whether the socket is gone and its last octets have left.
    bool finished() const { return channel_->abandoned && phase_ == Phase::idle; }

private:
    enum class Phase : std::uint8_t { idle, connecting, shaking_hands, open, closing };

    void follow_orders(Instant now);
    void start(Channel::Order order);
    void begin_handshake(Instant now);
    void shake_hands(Instant now);
    void exchange(Instant now);
    void finish_sending(Instant now);
    void receive();
    bool send();
    void fill_record(std::size_t waiting);
    bool succeeded(int result);
    void fail(SocketError error);
    void publish(SocketError error);
    void tell_socket();
    void drop_connection();

    std::shared_ptr<Channel> channel_;
    std::shared_ptr<Context> context_;
    std::unique_ptr<TcpSocket> tcp_;
    Waker& scan_thread_;
    Owned<SSL> ssl_;

    Phase phase_ = Phase::idle;
    Channel::Status status_;
    bool is_server_ = false;
    Instant deadline_ = Instant::max();
    Instant next_revocation_check_ = Instant::max();
    std::uint64_t delivered_ = 0;
    std::vector<std::uint8_t> record_;  ///< Taken from the queue, and not yet accepted by OpenSSL.
    std::size_t rest_of_frame_ = 0;     ///< Octets of the present frame that had not reached the queue yet.
};

}  // namespace takt::hal::tls
