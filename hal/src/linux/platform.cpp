#include "takt/hal/platform.hpp"

#include <ctime>
#include <stdexcept>

#include "linux/tcp.hpp"
#include "linux/tty.hpp"
#include "takt/hal/tls.hpp"
#include "tcp_serial_port.hpp"
#include "tls/service.hpp"

namespace takt::hal {
namespace {

class LinuxPlatform final : public Platform, private Network {
public:
    Instant now() const override { return Poller::now(); }
    WallTime wall_time() const override { return std::chrono::system_clock::now(); }

    bool set_wall_time(WallTime time) override {
        const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
        const timespec setting{.tv_sec = seconds.time_since_epoch().count(), .tv_nsec = (time - seconds).count()};
        return clock_settime(CLOCK_REALTIME, &setting) == 0;
    }

    std::span<const Token> wait(Instant deadline) override { return poller_.wait(deadline); }
    std::unique_ptr<Waker> make_waker(Token token) override {
        return std::make_unique<WatchedBell>(poller_, token, [] { return true; });
    }
    Network& network() override { return *this; }

    std::unique_ptr<SerialPort> make_serial_port(const SerialSettings& settings, Token token) override {
        settings.check();
        if (is_tcp_device(settings.device)) return make_tcp_serial_port(*this, settings, token);
        return make_tty_port(poller_, settings, token);
    }

private:
    std::unique_ptr<Socket> make_socket(Token token) override {
        if (!resolver_) resolver_.emplace(poller_);
        make_room_for_sockets(++sockets_);
        return std::make_unique<TcpSocket>(poller_, *resolver_, token);
    }

    std::unique_ptr<Listener> listen(const Endpoint& endpoint, Token token) override {
        make_room_for_sockets(++sockets_);
        return make_tcp_listener(poller_, endpoint, token);
    }

    std::unique_ptr<SocketFactory> make_tls(const TlsSettings& settings) override {
        if (!tls_) tls_ = tls::make_service(poller_);
        return tls_->make_factory(settings);
    }

    Poller poller_;
    std::optional<Resolver> resolver_;
    std::unique_ptr<tls::Service> tls_;
    std::size_t sockets_ = 0;
};

}  // namespace

std::unique_ptr<Platform> make_linux_platform() { return std::make_unique<LinuxPlatform>(); }

#ifdef TAKT_WITHOUT_TLS
constexpr const char* no_tls = "this build of Takt has no TLS; build it again with -DTAKT_TLS=ON";

std::vector<TlsFinding> check_tls(const TlsSettings& /*settings*/) { return {{.message = no_tls}}; }

std::unique_ptr<tls::Service> tls::make_service(Poller& /*scan_poller*/) { throw std::runtime_error{no_tls}; }
#endif

}  // namespace takt::hal
