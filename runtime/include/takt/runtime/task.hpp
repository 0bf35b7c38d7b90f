#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <string>

#include "takt/runtime/block.hpp"

namespace takt {

/// Durations, counted in buckets that are at most an eighth of their value wide.
class Histogram {
public:
    static constexpr std::size_t bucket_count = 256;  ///< The same for every histogram.

    /// Counts one more value. It does not allocate.
    void add(Duration value);

    /// Of all values so far; 0 before the first.
    std::uint64_t count() const { return count_; }
    Duration min() const { return count_ == 0 ? Duration{} : min_; }
    Duration max() const { return max_; }
    Duration sum() const { return sum_; }
    Duration mean() const { return count_ == 0 ? Duration{} : sum_ / static_cast<Duration::rep>(count_); }

    /// A value that this share (0 to 1) of all values did not exceed.
    Duration percentile(double share) const;

    /// How many values each holds; see bucket_end().
    const std::array<std::uint64_t, bucket_count>& buckets() const { return buckets_; }

    /// The least value that is too large for a bucket. The last one also takes all larger values.
    static Duration bucket_end(std::size_t bucket);

private:
    std::array<std::uint64_t, bucket_count> buckets_{};
    std::uint64_t count_ = 0;
    Duration min_ = Duration::max();
    Duration max_{};
    Duration sum_{};
};

/// How a task has kept its time since the start.
struct TaskStatistics {
    Histogram execution_time;    ///< How long its scans took.
    Histogram start_jitter;      ///< How late they began.
    std::uint64_t overruns = 0;  ///< Scans that ended after the next was due.
    std::uint64_t skipped = 0;   ///< Cycles left out because of that.
};

/// Blocks and programs that are scanned with one period.
class Task {
public:
    struct Parameters {
        std::string name;        ///< What blocks call this task.
        Duration period = 10ms;  ///< Time from one scan to the next.
        int priority = 0;        ///< Of tasks that are due together, the highest runs first.
        Duration watchdog = 1s;  ///< A scan that takes longer gives STOP; 0s switches that off.

        void declare(Fields& fields);
    };

    Task(Runtime& runtime, Parameters parameters) : runtime_(runtime), parameters_(std::move(parameters)) {}

    /// Adds a function to the program phase, after the blocks made so far.
    Task& program(std::function<void(const Scan&)> function);

    /// Runs a block in this task, in place of the first.
    Task& host(Block& block);

    /// What it was made with.
    const std::string& name() const { return parameters_.name; }
    Duration period() const { return parameters_.period; }
    const Parameters& parameters() const { return parameters_; }
    /// Read it on the scan thread.
    const TaskStatistics& statistics() const { return statistics_; }

private:
    friend class Executor;

    Runtime& runtime_;
    Parameters parameters_;
    TaskStatistics statistics_;
    std::uint32_t programs_ = 0;
};

}  // namespace takt
