#include "tls/session.hpp"

#include <algorithm>
#include <array>

#include <openssl/err.h>

namespace takt::hal::tls {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t record_size = SSL3_RT_MAX_PLAIN_LENGTH;
constexpr std::uint8_t frame_start = 0x68;
constexpr std::size_t frame_head_size = 2;  ///< The start octet, and the length of the rest.
constexpr Duration revocation_interval = 1s;
constexpr Duration closing_time = 5s;

Socket& socket_of(BIO* bio) { return *static_cast<Socket*>(BIO_get_data(bio)); }

int transfer_result(BIO* bio, std::size_t count, int direction) {
    BIO_clear_retry_flags(bio);
    if (count > 0) return static_cast<int>(count);
    if (socket_of(bio).state() == SocketState::open) BIO_set_flags(bio, direction | BIO_FLAGS_SHOULD_RETRY);
    return -1;
}

/// Lets OpenSSL read and write through a Socket, which keeps the poller's interest right.
BIO* make_bio(Socket& socket) {
    static BIO_METHOD* const method = [] {
        BIO_METHOD* made = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "takt socket");
        BIO_meth_set_read(made, [](BIO* bio, char* data, int size) {
            const std::span into{reinterpret_cast<std::uint8_t*>(data), static_cast<std::size_t>(size)};
            return transfer_result(bio, socket_of(bio).read(into), BIO_FLAGS_READ);
        });
        BIO_meth_set_write(made, [](BIO* bio, const char* data, int size) {
            const std::span octets{reinterpret_cast<const std::uint8_t*>(data), static_cast<std::size_t>(size)};
            return transfer_result(bio, socket_of(bio).write(octets), BIO_FLAGS_WRITE);
        });
        BIO_meth_set_ctrl(made, [](BIO* /*bio*/, int command, long /*number*/, void* /*pointer*/) {
            return command == BIO_CTRL_FLUSH ? 1L : 0L;
        });
        return made;
    }();
    BIO* bio = BIO_new(method);
    if (bio != nullptr) BIO_set_data(bio, &socket);
    return bio;
}

}  // namespace

Session::Session(std::shared_ptr<Channel> channel, std::shared_ptr<Context> context, std::unique_ptr<TcpSocket> tcp,
                 Waker& scan_thread)
    : channel_{std::move(channel)}, context_{std::move(context)}, tcp_{std::move(tcp)}, scan_thread_{scan_thread} {}

void Session::serve(Instant now) {
    tcp_->write({});  // if room is still wanted, OpenSSL's next short write says so
    follow_orders(now);
    if (channel_->break_if_stalled.take() && phase_ == Phase::open) {
        tcp_->break_if_stalled();
        if (tcp_->error() == SocketError::stalled) fail(SocketError::stalled);
    }
    if (phase_ == Phase::connecting) begin_handshake(now);
    if (phase_ == Phase::shaking_hands) shake_hands(now);
    if (phase_ == Phase::open) exchange(now);
    if (phase_ == Phase::closing) finish_sending(now);
}

void Session::follow_orders(Instant now) {
    if (status_.epoch != channel_->epoch && phase_ != Phase::closing) {
        if (phase_ == Phase::open) {
            phase_ = Phase::closing;
            deadline_ = now + closing_time;
            tcp_->pause_reading();
        } else {
            drop_connection();
        }
    }
    while (std::optional<Channel::Order> order = channel_->orders.take()) {
        if (order->epoch == channel_->epoch) start(std::move(*order));
    }
}

void Session::start(Channel::Order order) {
    if (phase_ == Phase::open || phase_ == Phase::closing) finish_sending(Instant::max());
    drop_connection();
    // The socket writes nothing before it is open, so all that waits here was meant for an earlier peer.
    while (channel_->outgoing.pop()) {
    }
    status_ = {.epoch = order.epoch};
    phase_ = Phase::connecting;
    is_server_ = static_cast<bool>(order.accepted);
    if (is_server_) {
        tcp_->adopt(std::move(order.accepted), order.peer);
    } else {
        tcp_->connect(order.host.data(), order.peer.port);
    }
}

void Session::begin_handshake(Instant now) {
    if (tcp_->state() == SocketState::closed) fail(tcp_->error());
    if (tcp_->state() != SocketState::open) return;
    ssl_ = context_->make_ssl();
    BIO* bio = ssl_ ? make_bio(*tcp_) : nullptr;
    if (bio == nullptr) {
        fail(SocketError::no_resources);
        return;
    }
    SSL_set_bio(ssl_.get(), bio, bio);
    phase_ = Phase::shaking_hands;
    deadline_ = now + context_->settings().handshake_timeout;
}

void Session::shake_hands(Instant now) {
    ERR_clear_error();
    if (succeeded(is_server_ ? SSL_accept(ssl_.get()) : SSL_connect(ssl_.get()))) {
        phase_ = Phase::open;
        next_revocation_check_ = context_->settings().revocation_list.empty() ? Instant::max() : now;
        publish(SocketError::none);
    } else if (phase_ == Phase::shaking_hands && now >= deadline_) {
        fail(SocketError::tls_handshake_timeout);
    }
}

void Session::exchange(Instant now) {
    if (now >= next_revocation_check_) {
        next_revocation_check_ = now + revocation_interval;
        context_->refresh_revocation_lists();
        if (context_->is_revoked(*ssl_)) {
            fail(SocketError::tls_revoked);
            return;
        }
    }
    deadline_ = next_revocation_check_;
    receive();  // first, so that the peer's alert is seen before a write finds the connection gone
    if (phase_ == Phase::open) send();
}

void Session::finish_sending(Instant now) {
    const bool all_sent = send();
    if (phase_ == Phase::idle || (!all_sent && now < deadline_)) return;
    SSL_shutdown(ssl_.get());
    drop_connection();
}

/// Takes at most one queue's worth, so that a flood from one peer leaves time for the others.
void Session::receive() {
    std::array<std::uint8_t, record_size> plain;
    tcp_->resume_reading();
    for (std::size_t room = Channel::queue_size - channel_->incoming.size(); room > 0;) {
        ERR_clear_error();
        const int result = SSL_read(ssl_.get(), plain.data(), static_cast<int>(std::min(room, plain.size())));
        if (!succeeded(result)) return;
        const std::size_t count = channel_->incoming.push_some({plain.data(), static_cast<std::size_t>(result)});
        room -= count;
        delivered_ += count;
        tell_socket();
    }
    tcp_->pause_reading();
    channel_->session_needs_room.raise();
    if (!channel_->incoming.full()) deadline_ = Instant::min();
}

/// Sends what the queue held on entry, and says whether all of that has gone.
bool Session::send() {
    for (std::size_t waiting = channel_->outgoing.size(); waiting > 0 || !record_.empty(); record_.clear()) {
        if (record_.empty()) {
            fill_record(waiting);
            waiting -= record_.size();
            if (channel_->socket_needs_room.take()) tell_socket();
        }
        ERR_clear_error();
        if (!succeeded(SSL_write(ssl_.get(), record_.data(), static_cast<int>(record_.size())))) return false;
    }
    return true;
}

/// Gives each 104 frame a record of its own. Some peers read one frame each time that their socket is readable, and so
/// would not see the other frames of a record until more arrives. Octets that are no frame fill whole records.
void Session::fill_record(std::size_t waiting) {
    const auto take = [&](std::size_t most) {
        const std::size_t taken = record_.size();
        record_.resize(std::min(taken + most, waiting));
        return channel_->outgoing.pop_some(std::span{record_}.subspan(taken));
    };
    if (rest_of_frame_ == 0) {
        if (take(frame_head_size) < frame_head_size || record_[0] != frame_start) {
            take(record_size - frame_head_size);
            return;
        }
        rest_of_frame_ = record_[1];
    }
    rest_of_frame_ -= take(rest_of_frame_);
}

/// Judges the result of an OpenSSL call, and ends the connection unless the call is only to be repeated later.
bool Session::succeeded(int result) {
    if (result > 0) return true;
    const int outcome = SSL_get_error(ssl_.get(), result);
    if (outcome == SSL_ERROR_WANT_READ || outcome == SSL_ERROR_WANT_WRITE) return false;
    SocketError error = outcome == SSL_ERROR_ZERO_RETURN ? SocketError::closed_by_peer : failure_of(*ssl_);
    if (error == SocketError::none) error = tcp_->error();
    fail(error == SocketError::none ? SocketError::tls_failed : error);
    return false;
}

void Session::fail(SocketError error) {
    publish(error);
    drop_connection();
}

void Session::publish(SocketError error) {
    if (!status_.opened) {
        channel_->stale_octets = delivered_;
        channel_->peer = tcp_->peer();
    }
    status_.opened = status_.opened || error == SocketError::none;
    status_.error = error;
    channel_->status = status_;
    tell_socket();
}

void Session::tell_socket() {
    if (channel_->socket_has_news.raise()) scan_thread_.wake();
}

void Session::drop_connection() {
    ssl_.reset();
    tcp_->close();
    record_.clear();
    rest_of_frame_ = 0;
    phase_ = Phase::idle;
    deadline_ = Instant::max();
}

}  // namespace takt::hal::tls
