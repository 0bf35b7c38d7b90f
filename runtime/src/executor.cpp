#include "executor.hpp"

#include <algorithm>
#include <bit>
#include <utility>

namespace takt {
namespace {

constexpr std::size_t word_bits = 64;
constexpr ErrorCode recording_ended{106, "recording_ended"};

void include(std::vector<std::uint64_t>& set, std::size_t position) {
    set[position / word_bits] |= std::uint64_t{1} << (position % word_bits);
}

double in_milliseconds(Duration duration) { return to_seconds(duration) * 1e3; }

}  // namespace

void Executor::plan(std::span<const std::unique_ptr<Task>> tasks, std::span<const std::unique_ptr<Block>> blocks) {
    for (const auto& task : tasks) {
        const auto runs_later = [&](const Schedule& other) {
            return other.task->parameters().priority < task->parameters().priority;
        };
        schedules_.insert(std::ranges::find_if(schedules_, runs_later), Schedule{.task = task.get()});
    }
    commits_ = Ring<Block*>(blocks.size());

    for (const auto& block : blocks) {
        const auto schedule = std::ranges::find(schedules_, block->task_, &Schedule::task);
        block->task_index_ = static_cast<std::uint32_t>(schedule - schedules_.begin());
        block->position_ = static_cast<std::uint32_t>(schedule->blocks.size());
        block->scheduled_ = true;
        schedule->blocks.push_back(block.get());
        if (block->commit_requested_) request_commit(*block);
    }
    for (Schedule& schedule : schedules_) {
        schedule.always = schedule.now = schedule.next = BlockSet((schedule.blocks.size() + word_bits - 1) / word_bits);
        schedule.alarms.resize(schedule.blocks.size());
    }
}

void Executor::begin() {
    scan_ = {.now = tick(), .wall_time = wall_tick()};
    next_scan_ = scan_.now;
    for (Schedule& schedule : schedules_) {
        schedule.deadline = next_scan_;
        for (const Block* block : schedule.blocks) {
            wake(*block);
            if (!block->sleeps_ || block->has_wired_input_) include(schedule.always, block->position_);
        }
    }
}

void Executor::begin_in_earnest() {
    if (tape_) tape_->cue(hal::Cue::begin);
    begin();
    log_.info("RUN");
}

void Executor::end() {
    if (tape_) tape_->cue(hal::Cue::finish);
    next_scan_ = Instant::max();
}

void Executor::report_recording() {
    if (const std::string_view problem = tape_->take_problem(); !problem.empty())
        log_.warning(recording_ended, "the recording has ended, as {}; the project runs on", problem);
}

void Executor::wake(const Block& block) {
    Schedule& schedule = schedules_[block.task_index_];
    include(schedule.now, block.position_);
    include(schedule.next, block.position_);
}

void Executor::wake_at(const Block& block, Instant time) {
    schedules_[block.task_index_].alarms.set(block.position_, time);
}

Instant Executor::next_work() const {
    return services_.ready() != 0 ? scan_.now : std::min(next_scan_, services_.next_timer());
}

void Executor::turn(Instant limit) {
    for (const hal::Token token : platform_.wait(std::min(limit, next_work()))) services_.wake(token);
    Instant now = tick();
    if (tape_) report_recording();
    if (now >= next_scan_) {
        run_scan(*std::ranges::find_if(schedules_, [&](const Schedule& s) { return s.deadline <= now; }), now);
        now = tick();
    }
    serve(now);
}

/// Serves what is ready now, each once, until a scan is due. One is always served, or an overloaded task would
/// starve the links.
void Executor::serve(Instant now) {
    services_.wake_due(now);
    for (std::size_t waiting = services_.ready(); waiting != 0;) {
        services_.serve_next(now);
        if (--waiting == 0) return;
        now = tick();
        if (now >= next_scan_) return;
    }
}

void Executor::run_scan(Schedule& schedule, Instant now) {
    open_scan(schedule, now);
    settle_mode();
    run_phase(schedule, &Block::input);
    if (mode_ == Mode::run) {
        in_program_ = true;
        run_phase(schedule, &Block::program);
        in_program_ = false;
        check_watchdog(*schedule.task, tick());
    }
    if (fault_pending_) settle_mode();  // before the outputs, so that nothing half done leaves
    run_commits();
    run_phase(schedule, &Block::output);
    run_commits();
    check_watchdog(*schedule.task, tick());
    if (fault_pending_) {  // the next scan may be far off
        settle_mode();
        run_commits();
    }
    close_scan(schedule);
}

void Executor::open_scan(Schedule& schedule, Instant now) {
    const Duration elapsed = schedule.scans == 0 ? Duration{} : now - schedule.previous_start;
    scan_ = {.now = now, .wall_time = wall_tick(), .elapsed = elapsed, .number = schedule.scans++};
    schedule.previous_start = now;

    watchdog_expired_ = false;
    const Duration watchdog = schedule.task->parameters().watchdog;
    heartbeat_.task.store(schedule.task, std::memory_order_relaxed);
    if (watchdog != Duration::zero()) heartbeat_.limit.store(now + watchdog, std::memory_order_release);

    for (std::size_t word = 0; word < schedule.now.size(); ++word)
        schedule.now[word] = std::exchange(schedule.next[word], 0) | schedule.always[word];
    while (const auto position = schedule.alarms.pop_due(now)) include(schedule.now, *position);
}

void Executor::close_scan(Schedule& schedule) {
    Task& task = *schedule.task;
    const Instant end = tick();
    heartbeat_.limit.store(Instant::max(), std::memory_order_release);

    TaskStatistics& statistics = task.statistics_;
    const Duration lateness = scan_.now - schedule.deadline;
    statistics.start_jitter.add(lateness);
    statistics.execution_time.add(end - scan_.now);

    schedule.deadline += task.period();
    if (schedule.deadline < end) {
        const auto skipped = (end - schedule.deadline - 1ns) / task.period() + 1;
        schedule.deadline += skipped * task.period();
        statistics.skipped += static_cast<std::uint64_t>(skipped);
        // Ever more rarely: on a busy machine overruns are routine, and the statistics have them all.
        if (std::has_single_bit(++statistics.overruns))
            log_.warning(errors::cycle_missed,
                         "task {} started {:.3f} ms late, ran for {:.3f} ms and skips {} cycles (overrun {})",
                         task.name(), in_milliseconds(lateness), in_milliseconds(end - scan_.now), skipped,
                         statistics.overruns);
    }
    next_scan_ = std::ranges::min_element(schedules_, {}, &Schedule::deadline)->deadline;
}

template <class Call>
void Executor::guarded(Block& block, const Call& call) {
    try {
        call();
    } catch (const std::exception& error) {
        block.log().error(errors::program_failed, "threw an exception: {}", error.what());
        fault();
    } catch (...) {
        block.log().error(errors::program_failed, "threw something that is no std::exception");
        fault();
    }
}

void Executor::run_phase(Schedule& schedule, Hook hook) {
    for (std::size_t word = 0; word < schedule.now.size(); ++word) {
        // The set is read anew after each block, which may have woken a later one.
        for (std::uint64_t ahead = ~std::uint64_t{0}; (schedule.now[word] & ahead) != 0;) {
            if (in_program_ && fault_pending_) return;
            const auto bit = static_cast<std::size_t>(std::countr_zero(schedule.now[word] & ahead));
            ahead = ~std::uint64_t{1} << bit;
            Block& block = *schedule.blocks[word * word_bits + bit];
            guarded(block, [&] { (block.*hook)(scan_); });
        }
    }
}

void Executor::run_commits() {
    // A commit may ask for another; the bound only keeps two blocks from asking each other for ever.
    for (std::size_t allowed = 4 * commits_.capacity(); allowed != 0 && !commits_.empty(); --allowed) {
        Block& block = *commits_.front();
        commits_.pop();
        block.commit_requested_ = false;
        guarded(block, [&] { block.commit(scan_); });
    }
}

void Executor::check_watchdog(const Task& task, Instant now) {
    if (now <= heartbeat_.limit.load(std::memory_order_relaxed) || std::exchange(watchdog_expired_, true)) return;
    log_.error(errors::watchdog_expired, "task {} ran for {:.3f} ms, past its watchdog time of {} ms", task.name(),
               in_milliseconds(now - scan_.now), in_milliseconds(task.parameters().watchdog));
    fault();
}

void Executor::fault() {
    faulted_ = true;
    fault_pending_ = true;
}

void Executor::settle_mode() {
    // A request for RUN from another thread must not slip in between a fault and its STOP.
    const bool fault = std::exchange(fault_pending_, false);
    if (fault) requested_mode_ = Mode::stop;
    if (fault ? mode_ == Mode::stop : !requests_.level(requested_mode_ != mode_)) return;
    const Mode mode = mode_ == Mode::run ? Mode::stop : Mode::run;
    mode_ = mode;
    if (mode == Mode::stop) {
        image_.hold_outputs();
        log_.info("STOP: outputs are at their safe values and commands are refused; links stay up");
    } else {
        faulted_ = false;
        image_.release_outputs();
        log_.info("RUN");
    }
    for (const Schedule& schedule : schedules_) {
        for (Block* block : schedule.blocks) {
            wake(*block);
            guarded(*block, [&] { block->mode_changed(mode, scan_); });
        }
    }
}

}  // namespace takt
