#pragma once

#include <atomic>
#include <memory>
#include <span>
#include <vector>

#include "service_queue.hpp"
#include "takt/hal/tape.hpp"
#include "takt/hal/track.hpp"
#include "takt/runtime/process_image.hpp"
#include "takt/runtime/ring.hpp"
#include "takt/runtime/task.hpp"

namespace takt {

/// What the watchdog thread may read of the scan thread.
struct Heartbeat {
    std::atomic<Instant> limit{Instant::max()};  ///< When the running scan's watchdog time ends.
    std::atomic<const Task*> task{nullptr};
    std::atomic<bool> stalled{false};
};

/// Runs the tasks on absolute deadlines, and the services between them.
class Executor {
public:
    Executor(hal::Platform& platform, ProcessImage& image, Reporter& log)
        : platform_(platform),
          tape_(hal::Tape::of(platform)),
          requests_(platform, "runtime", "mode requests"),
          image_(image),
          log_(log) {}

    /// Fixes the order of tasks and blocks. Every block has its task by now.
    void plan(std::span<const std::unique_ptr<Task>> tasks, std::span<const std::unique_ptr<Block>> blocks);

    /// Makes every task due now.
    void begin();

    /// The same again, so that the time that starting took is no overrun, and says RUN.
    void begin_in_earnest();
    void turn(Instant limit);

    /// No scan is due any more.
    void end();

    /// When a scan or a service is next due; a time already past if one is waiting.
    Instant next_work() const;

    void wake(const Block& block);
    void wake_at(const Block& block, Instant time);
    void request_commit(Block& block) { commits_.push(&block); }
    void request(Mode mode) { requested_mode_ = mode; }

    ServiceQueue& services() { return services_; }
    hal::Tape* tape() const { return tape_; }
    Heartbeat& heartbeat() { return heartbeat_; }
    const Scan& scan() const { return scan_; }
    Mode mode() const { return mode_; }
    void fault();
    bool faulted() const { return faulted_; }
    bool in_program() const { return in_program_; }

private:
    using BlockSet = std::vector<std::uint64_t>;
    using Hook = void (Block::*)(const Scan&);

    struct Schedule {
        Task* task = nullptr;
        std::vector<Block*> blocks;
        BlockSet always;  ///< The blocks that never sleep.
        BlockSet now;
        BlockSet next;
        TimerHeap alarms;
        Instant deadline;
        Instant previous_start;
        std::uint64_t scans = 0;
    };

    Instant tick() { return tape_ ? tape_->tick() : platform_.now(); }
    WallTime wall_tick() { return tape_ ? tape_->wall_tick() : platform_.wall_time(); }
    void report_recording();
    void serve(Instant now);
    void run_scan(Schedule& schedule, Instant now);
    void open_scan(Schedule& schedule, Instant now);
    void close_scan(Schedule& schedule);
    void run_phase(Schedule& schedule, Hook hook);
    void run_commits();
    void check_watchdog(const Task& task, Instant now);
    void settle_mode();

    template <class Call>
    void guarded(Block& block, const Call& call);

    hal::Platform& platform_;
    hal::Tape* tape_;  ///< Null unless the run is recorded or replayed.
    hal::Track requests_;
    ProcessImage& image_;
    Reporter& log_;
    ServiceQueue services_;
    std::vector<Schedule> schedules_;
    Ring<Block*> commits_;
    Heartbeat heartbeat_;
    Scan scan_;
    Instant next_scan_ = Instant::max();
    std::atomic<Mode> requested_mode_{Mode::run};
    std::atomic<Mode> mode_{Mode::run};
    bool faulted_ = false;
    bool fault_pending_ = false;
    bool in_program_ = false;
    bool watchdog_expired_ = false;  ///< In the running scan.
};

}  // namespace takt
