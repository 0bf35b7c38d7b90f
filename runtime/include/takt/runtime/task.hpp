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
    static constexpr std::size_t bucket_count = 256;

    void add(Duration value);

    std::uint64_t count() const { return count_; }
    Duration min() const { return count_ == 0 ? Duration{} : min_; }
    Duration max() const { return max_; }
    Duration sum() const { return sum_; }
    Duration mean() const { return count_ == 0 ? Duration{} : sum_ / static_cast<Duration::rep>(count_); }

    /// A value that this share (0 to 1) of all values did not exceed.
    Duration percentile(double share) const;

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

struct TaskStatistics {
    Histogram execution_time;
    Histogram start_jitter;
    std::uint64_t overruns = 0;  ///< Scans that ended after the next was due.
    std::uint64_t skipped = 0;   ///< Cycles left out because of that.
};

/// Blocks and programs that are scanned with one period.
class Task {
public:
    struct Parameters {
        std::string name;
        Duration period = 10ms;
        int priority = 0;
        Duration watchdog = 1s;

        void declare(Fields& fields);
    };

    Task(Runtime& runtime, Parameters parameters) : runtime_(runtime), parameters_(std::move(parameters)) {}

    /// Adds a function to the program phase, after the blocks made so far.
    Task& program(std::function<void(const Scan&)> function);

    /// Runs a block in this task, in place of the first.
    Task& host(Block& block);

    const std::string& name() const { return parameters_.name; }
    Duration period() const { return parameters_.period; }
    const Parameters& parameters() const { return parameters_; }
    const TaskStatistics& statistics() const { return statistics_; }

private:
    friend class Executor;

    Runtime& runtime_;
    Parameters parameters_;
    TaskStatistics statistics_;
    std::uint32_t programs_ = 0;
};

}  // namespace takt
