#pragma once

#include <functional>
#include <optional>
#include <span>
#include <stop_token>
#include <string>
#include <string_view>
#include <thread>

#include "takt/hal/platform.hpp"

namespace takt::hal {

/// The system's reason for denying a request, as a sentence; nothing if it was granted.
using Refusal = std::optional<std::string>;

/// Runs the calling thread under SCHED_FIFO, at a priority from 1 to 99.
[[nodiscard]] Refusal set_realtime_priority(int priority);

/// Keeps the calling thread on these processors, which count from 0.
[[nodiscard]] Refusal set_cpu_affinity(std::span<const int> cpus);

/// Keeps the process in memory, and maps some of the calling thread's stack ahead of its use.
[[nodiscard]] Refusal lock_memory();

/// Starts a thread that stays out of the scan's way: ordinary priority, the processors that the process began with,
/// and no signals. Destroying the result asks the thread to stop and waits for it.
[[nodiscard]] std::jthread start_worker(std::string_view name, std::function<void(std::stop_token)> work);

/// While this lives, SIGINT and SIGTERM set a flag and fire a waker. Several may live at once, and all are told.
class StopSignals {
public:
    explicit StopSignals(Waker& waker);
    ~StopSignals();
    StopSignals(const StopSignals&) = delete;
    StopSignals& operator=(const StopSignals&) = delete;

    bool requested() const;

private:
    std::size_t slot_ = 0;
};

}  // namespace takt::hal
