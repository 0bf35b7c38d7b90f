#include "supervision.hpp"

#include <algorithm>

#include "pause.hpp"
#include "takt/hal/realtime.hpp"

namespace takt {

Supervision::Supervision(const Runtime& runtime, hal::Waker& doorbell) {
    if (!manager_) return;
    worker_ = hal::start_worker("takt-notify", [&](const std::stop_token& stop) { report(stop, runtime, doorbell); });
}

void Supervision::stopping() {
    worker_ = {};
    if (manager_) manager_->notify("STOPPING=1");
}

void Supervision::report(const std::stop_token& stop, const Runtime& runtime, hal::Waker& doorbell) {
    const std::optional<Duration> watchdog = manager_->watchdog();
    const Duration period = std::clamp<Duration>(watchdog.value_or(4s) / 4, 1ms, 1s);
    std::optional<Mode> told;
    while (!stop.stop_requested()) {
        const Mode mode = runtime.mode();
        if (mode != told && manager_->notify(mode == Mode::run ? "READY=1\nSTATUS=RUN" : "READY=1\nSTATUS=STOP"))
            told = mode;
        if (watchdog) {
            if (turned_.exchange(false, std::memory_order_relaxed)) manager_->notify("WATCHDOG=1");
            doorbell.wake();
        }
        pause_for(period, stop);
    }
}

}  // namespace takt
