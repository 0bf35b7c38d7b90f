#include "takt/hal/service_manager.hpp"

#include <charconv>
#include <cstddef>
#include <cstdlib>
#include <stdexcept>

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "poller.hpp"

namespace takt::hal {
namespace {

std::string_view variable(const char* name) {
    const char* value = std::getenv(name);
    return value != nullptr ? value : "";
}

std::optional<Duration> watchdog_time() {
    // A child inherits the variables of the process that is really watched.
    if (const auto pid = variable("WATCHDOG_PID"); !pid.empty() && pid != std::to_string(getpid())) return {};
    const std::string_view text = variable("WATCHDOG_USEC");
    std::uint64_t micros = 0;
    std::from_chars(text.begin(), text.end(), micros);
    if (micros == 0) return {};
    constexpr std::chrono::microseconds longest = std::chrono::hours(24);
    return std::chrono::microseconds(std::min<std::uint64_t>(micros, longest.count()));
}

class NotifySocket final : public ServiceManager {
public:
    explicit NotifySocket(std::string_view path) : socket_(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0)) {
        if (!socket_) throw_errno("cannot make a socket for the service manager");
        if (path.size() >= sizeof address_.sun_path || (path[0] != '/' && path[0] != '@'))
            throw std::runtime_error("NOTIFY_SOCKET does not name a local socket");
        path.copy(std::data(address_.sun_path), path.size());
        if (path[0] == '@') address_.sun_path[0] = '\0';  // the abstract namespace
        size_ = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + path.size());
    }

    bool notify(std::string_view lines) const override {
        return sendto(socket_.get(), lines.data(), lines.size(), MSG_DONTWAIT | MSG_NOSIGNAL,
                      reinterpret_cast<const sockaddr*>(&address_), size_) >= 0;
    }

    std::optional<Duration> watchdog() const override { return watchdog_; }

private:
    Descriptor socket_;
    sockaddr_un address_{.sun_family = AF_UNIX};
    socklen_t size_ = 0;
    std::optional<Duration> watchdog_ = watchdog_time();
};

}  // namespace

std::unique_ptr<ServiceManager> find_service_manager() {
    const std::string_view path = variable("NOTIFY_SOCKET");
    if (path.empty()) return nullptr;
    return std::make_unique<NotifySocket>(path);
}

}  // namespace takt::hal
