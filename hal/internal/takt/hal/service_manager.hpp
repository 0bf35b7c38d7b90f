#pragma once

#include <memory>
#include <optional>
#include <string_view>

#include "takt/hal/time.hpp"

namespace takt::hal {

/// systemd, or whatever else has started this process and speaks its notification protocol.
class ServiceManager {
public:
    virtual ~ServiceManager() = default;

    /// Sends lines such as "READY=1" without blocking, and says whether they left. Safe from any thread.
    virtual bool notify(std::string_view lines) const = 0;

    /// The time after which it kills a process that has not sent "WATCHDOG=1", if it watches this one.
    virtual std::optional<Duration> watchdog() const = 0;
};

/// The manager that the environment names, or none. Throws std::runtime_error if its address is unusable.
std::unique_ptr<ServiceManager> find_service_manager();

}  // namespace takt::hal
