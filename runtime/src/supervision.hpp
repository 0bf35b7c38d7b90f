#pragma once

#include <atomic>
#include <memory>
#include <thread>

#include "takt/hal/service_manager.hpp"
#include "takt/runtime/runtime.hpp"

namespace takt {

/// Tells a service manager, if there is one, that the runtime is ready, in which mode it is, and that its loop turns.
class Supervision {
public:
    /// `doorbell` makes an idle loop turn, so that a slow task does not look like a hung one.
    Supervision(const Runtime& runtime, hal::Waker& doorbell);

    /// The loop calls this after each turn.
    void turned() { turned_.store(true, std::memory_order_relaxed); }

    /// The loop has ended. Storing what is left may take longer than the manager's watchdog time.
    void stopping();

private:
    void report(const std::stop_token& stop, const Runtime& runtime, hal::Waker& doorbell);

    std::unique_ptr<hal::ServiceManager> manager_ = hal::find_service_manager();
    std::atomic<bool> turned_{false};
    std::jthread worker_;
};

}  // namespace takt
