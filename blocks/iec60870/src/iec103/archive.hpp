#pragma once

#include <atomic>
#include <deque>
#include <thread>

#include "iec103/comtrade.hpp"
#include "takt/runtime/runtime.hpp"

namespace takt::iec103 {

/// Saves the records of all of a runtime's relays on one worker, so that their files get different numbers.
class Archive final : public SharedResource {
public:
    enum class State : std::uint8_t { idle, saving, saved, too_large, failed };

    /// One relay's place. While it is `saving` it belongs to the worker, and otherwise to the scan thread.
    struct Job {
        std::string station;
        DisturbanceRecords settings;
        Record record;
        std::string outcome;  ///< The file's name, or why there is none.
        std::atomic<State> state = State::idle;
    };

    explicit Archive(Runtime& /*runtime*/) {}
    Archive(const Archive&) = delete;
    Archive& operator=(const Archive&) = delete;
    ~Archive() override;

    /// Only while loading.
    Job& add_job() { return jobs_.emplace_back(); }

    void start();
    void save(Job& job);

private:
    void work();
    void ring();

    std::deque<Job> jobs_;
    std::atomic<std::uint32_t> bell_ = 0;
    std::atomic<bool> closing_ = false;
    std::jthread worker_;
};

}  // namespace takt::iec103
