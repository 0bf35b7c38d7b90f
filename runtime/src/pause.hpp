#pragma once

#include <condition_variable>
#include <mutex>
#include <stop_token>

#include "takt/hal/time.hpp"

namespace takt {

/// Lets a worker wait for that time, or until it is asked to stop. Says whether it is to go on.
inline bool pause_for(Duration time, const std::stop_token& stop) {
    std::mutex mutex;
    std::condition_variable_any never_notified;
    std::unique_lock lock(mutex);
    return !never_notified.wait_for(lock, stop, time, [&] { return stop.stop_requested(); });
}

}  // namespace takt
