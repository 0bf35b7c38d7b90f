#include "tls/service.hpp"

#include <algorithm>
#include <array>
#include <mutex>
#include <stdexcept>

#include "takt/hal/realtime.hpp"
#include "tls/session.hpp"

namespace takt::hal::tls {
namespace {

/// Runs every session on one thread, around a poller of its own. A session's token is its place in the list.
class Worker {
public:
    explicit Worker(Waker& scan_thread)
        : scan_thread_{scan_thread},
          thread_{start_worker("takt-tls", [this](const std::stop_token& stop) { run(stop); })} {}

    void add(std::shared_ptr<Channel> channel, std::shared_ptr<Context> context) {
        const std::scoped_lock lock{mutex_};
        newcomers_.emplace_back(std::move(channel), std::move(context));
        wake();
    }

    void wake() { doorbell_.wake(); }

private:
    static constexpr Token doorbell_token{UINT32_MAX};

    void run(const std::stop_token& stop) {
        const std::stop_callback on_stop{stop, [this] { wake(); }};
        Instant deadline = Instant::max();
        while (!stop.stop_requested()) deadline = serve(poller_.wait(deadline));
        serve({});  // for what the sockets wrote last
        sessions_.clear();
    }

    /// Gives the next deadline.
    Instant serve(std::span<const Token> ready) {
        ready_.assign(ready.begin(), ready.end());  // new sessions make the poller move its list
        admit_newcomers();
        Instant deadline = Instant::max();
        const Instant now = Poller::now();
        for (std::uint32_t place = 0; place < sessions_.size(); ++place) {
            std::unique_ptr<Session>& session = sessions_[place];
            if (!session) continue;
            if (session->has_news() || session->deadline() <= now || std::ranges::binary_search(ready_, Token{place})) {
                session->serve(Poller::now());
            }
            deadline = std::min(deadline, session->deadline());
            if (session->finished()) session.reset();
        }
        return deadline;
    }

    void admit_newcomers() {
        const std::scoped_lock lock{mutex_};
        for (auto& [channel, context] : newcomers_) {
            auto tcp = std::make_unique<TcpSocket>(poller_, resolver_, static_cast<Token>(sessions_.size()));
            sessions_.push_back(
                std::make_unique<Session>(std::move(channel), std::move(context), std::move(tcp), scan_thread_));
        }
        newcomers_.clear();
    }

    Waker& scan_thread_;
    Poller poller_;
    Resolver resolver_{poller_};
    WatchedBell doorbell_{poller_, doorbell_token, [] { return true; }};
    std::vector<Token> ready_;
    std::vector<std::unique_ptr<Session>> sessions_;
    std::mutex mutex_;  // guards the newcomers, which arrive only at start-up
    std::vector<std::pair<std::shared_ptr<Channel>, std::shared_ptr<Context>>> newcomers_;
    std::jthread thread_;
};

class TlsSocket;

class LinuxService final : public Service {
public:
    explicit LinuxService(Poller& scan_poller) : poller_{scan_poller} {}

    std::unique_ptr<SocketFactory> make_factory(const TlsSettings& settings) override;

private:
    friend class TlsSocket;

    bool spread_news();

    Poller& poller_;
    std::vector<TlsSocket*> sockets_;
    WatchedBell doorbell_{poller_, Token{}, [this] { return spread_news(); }};
    Worker worker_{doorbell_};
};

/// The scan thread's half: it only fills and empties queues.
class TlsSocket final : public LinuxSocket, private Watch {
public:
    TlsSocket(LinuxService& service, std::shared_ptr<Context> context, Token token)
        : Watch{service.poller_, token}, service_{service} {
        service_.worker_.add(channel_, std::move(context));
        service_.sockets_.push_back(this);
        make_room_for_sockets(service_.sockets_.size());
    }

    ~TlsSocket() override {
        std::erase(service_.sockets_, this);
        ++channel_->epoch;
        channel_->abandoned = true;
        tell_session();
    }

    void connect(const Endpoint& endpoint) override {
        order({.peer = {.port = endpoint.port}, .host = make_host_name(endpoint.host)});
    }

    void adopt(Descriptor connection, const SocketAddress& peer) override {
        order({.accepted = std::move(connection), .peer = peer});
    }

    void close() override {
        ++channel_->epoch;
        if (is_live()) tell_session();
        state_ = SocketState::idle;
        error_ = SocketError::none;
        ending_ = SocketError::none;
        paused_ = wants_room_ = false;
        update_readiness();
    }

    void break_if_stalled() override {
        if (state_ == SocketState::open && channel_->break_if_stalled.raise()) tell_session();
    }

    SocketState state() const override { return state_; }
    SocketError error() const override { return error_; }
    SocketAddress peer() const override { return peer_; }

    std::size_t read(std::span<std::uint8_t> into) override {
        if (state_ != SocketState::open || into.empty()) return 0;
        const std::size_t count = take(into);
        if (count == 0 && ending_ != SocketError::none) fail(ending_);
        update_readiness();
        return count;
    }

    std::size_t write(std::span<const std::uint8_t> octets) override {
        if (state_ != SocketState::open) return 0;
        if (ending_ != SocketError::none && !octets.empty()) {
            // As in TCP, a write into a connection that has just ended does not cost the peer's last words.
            if (!paused_ && !channel_->incoming.empty()) return octets.size();
            fail(ending_);
            return 0;
        }
        const std::size_t count = channel_->outgoing.push_some(octets);
        if (count > 0) tell_session();
        wants_room_ = count < octets.size();
        if (wants_room_) channel_->socket_needs_room.raise();
        update_readiness();
        return count;
    }

    void pause_reading() override {
        paused_ = true;
        update_readiness();
    }

    void resume_reading() override {
        paused_ = false;
        update_readiness();
    }

    void take_news() {
        if (!channel_->socket_has_news.take()) return;
        const Channel::Status status = channel_->status;
        if (status.epoch != channel_->epoch || !is_live()) return;
        ending_ = status.error;
        if (state_ == SocketState::connecting) {
            peer_ = channel_->peer;
            if (status.opened) {
                become_open();
            } else {
                fail(status.error);
            }
        }
        update_readiness();
    }

private:
    bool is_live() const { return state_ == SocketState::connecting || state_ == SocketState::open; }

    void order(Channel::Order order) {
        close();
        state_ = SocketState::connecting;
        peer_ = order.peer;
        order.epoch = channel_->epoch;
        channel_->orders.put(std::move(order));
        tell_session();
    }

    void become_open() {
        std::array<std::uint8_t, 1024> stale{};
        while (taken_ < channel_->stale_octets) {
            take({stale.data(),
                  static_cast<std::size_t>(std::min<std::uint64_t>(stale.size(), channel_->stale_octets - taken_))});
        }
        state_ = SocketState::open;
        post();
    }

    std::size_t take(std::span<std::uint8_t> into) {
        const std::size_t count = channel_->incoming.pop_some(into);
        taken_ += count;
        if (count > 0 && channel_->session_needs_room.take()) tell_session();
        return count;
    }

    void fail(SocketError error) {
        state_ = SocketState::closed;
        error_ = error;
        hold(false);
        post();
    }

    void update_readiness() {
        const bool ended = ending_ != SocketError::none;
        const bool readable = !paused_ && (ended || !channel_->incoming.empty());
        const bool writable = wants_room_ && (ended || !channel_->outgoing.full());
        hold(state_ == SocketState::open && (readable || writable));
    }

    void tell_session() {
        if (channel_->session_has_news.raise()) service_.worker_.wake();
    }

    LinuxService& service_;
    std::shared_ptr<Channel> channel_ = std::make_shared<Channel>();
    SocketState state_ = SocketState::idle;
    SocketError error_ = SocketError::none;
    SocketError ending_ = SocketError::none;  ///< Becomes the error once all that came before it has been read.
    SocketAddress peer_;
    std::uint64_t taken_ = 0;
    bool paused_ = false;
    bool wants_room_ = false;
};

class Factory final : public SocketFactory {
public:
    Factory(LinuxService& service, const TlsSettings& settings)
        : service_{service}, context_{std::make_shared<Context>(settings)} {
        std::string errors;
        for (const TlsFinding& finding : context_->findings()) {
            if (finding.severity != TlsFinding::Severity::error) continue;
            errors.append(errors.empty() ? "TLS " : "; ").append(finding.setting).append(": ").append(finding.message);
        }
        if (!errors.empty()) throw std::runtime_error{errors};
    }

    std::unique_ptr<Socket> make_socket(Token token) override {
        return std::make_unique<TlsSocket>(service_, context_, token);
    }

private:
    LinuxService& service_;
    std::shared_ptr<Context> context_;
};

std::unique_ptr<SocketFactory> LinuxService::make_factory(const TlsSettings& settings) {
    return std::make_unique<Factory>(*this, settings);
}

bool LinuxService::spread_news() {
    for (TlsSocket* socket : sockets_) socket->take_news();
    return false;
}

}  // namespace

std::unique_ptr<Service> make_service(Poller& scan_poller) { return std::make_unique<LinuxService>(scan_poller); }

}  // namespace takt::hal::tls
