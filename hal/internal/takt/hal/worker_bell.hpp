#pragma once

#include <ctime>

#include <semaphore.h>

#include "takt/hal/time.hpp"

namespace takt::hal {

/// Ends a worker's wait, without a lock that the scan thread could meet.
class WorkerBell {
public:
    WorkerBell() { sem_init(&semaphore_, 0, 0); }
    ~WorkerBell() { sem_destroy(&semaphore_); }
    WorkerBell(const WorkerBell&) = delete;
    WorkerBell& operator=(const WorkerBell&) = delete;

    void ring() { sem_post(&semaphore_); }

    void wait_until(Instant time) {
        const auto nanos = time.time_since_epoch().count();
        const timespec limit{.tv_sec = static_cast<std::time_t>(nanos / 1'000'000'000),
                             .tv_nsec = static_cast<long>(nanos % 1'000'000'000)};
        sem_clockwait(&semaphore_, CLOCK_MONOTONIC, &limit);
        while (sem_trywait(&semaphore_) == 0) {
        }
    }

private:
    sem_t semaphore_{};
};

}  // namespace takt::hal
