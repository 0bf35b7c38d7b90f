// Runtime::run(): the real-time loop, with its log, its watchdog thread and its signals.

#include <cstdio>
#include <cstdlib>
#include <utility>

#include "log_writer.hpp"
#include "pause.hpp"
#include "runtime_parts.hpp"
#include "supervision.hpp"
#include "takt/hal/realtime.hpp"
#include "takt/runtime/failure.hpp"
#include "takt/runtime/replay.hpp"

namespace takt {
namespace {

constexpr Duration watch_period = 50ms;

/// The scan thread notices a slow scan only when it returns. This notices one that does not.
void watch(const std::stop_token& stop, const hal::Platform& platform, Heartbeat& heartbeat, LogWriter& log,
           const RunOptions& options) {
    Instant hung = Instant::max();  // the limit of the scan that on_hang was called for
    while (pause_for(watch_period, stop)) {
        const Instant now = platform.now();  // first, so that a limit read after it is not stale
        const Instant limit = heartbeat.limit;
        const bool stalled = now > limit;
        if (!heartbeat.stalled.exchange(stalled) && stalled)
            log.alarm(fmt::format("task {} is past its watchdog time and still running",
                                  in_quotes(heartbeat.task.load()->name())));
        if (!stalled || now - limit < options.hang_limit || std::exchange(hung, limit) == limit) continue;

        log.alarm(fmt::format("task {} hangs", in_quotes(heartbeat.task.load()->name())));
        if (!options.on_hang) std::_Exit(1);
        options.on_hang();
    }
}

void go_realtime(const RealtimeSettings& settings, Reporter& log) {
    const auto warn = [&](const hal::Refusal& refusal) {
        if (refusal) log.warning(errors::realtime_denied, "{}; going on without", *refusal);
    };
    if (settings.lock_memory) warn(hal::lock_memory());
    if (!settings.cpus.empty()) warn(hal::set_cpu_affinity(settings.cpus));
    if (settings.priority) warn(hal::set_realtime_priority(*settings.priority));
}

void report(const Task& task, Diagnostics& diagnostics) {
    Reporter log(diagnostics, "runtime");  // its own, so that no task's line falls to the rate limit
    const auto micros = [](Duration duration) { return to_seconds(duration) * 1e6; };
    const auto& [time, jitter, overruns, skipped] = task.statistics();
    log.info(
        "task {}: {} scans, {} overruns, {} cycles skipped; min/mean/max in us: execution {:.1f}/{:.1f}/{:.1f}, "
        "start jitter {:.1f}/{:.1f}/{:.1f} (99% within {:.1f})",
        task.name(), time.count(), overruns, skipped, micros(time.min()), micros(time.mean()), micros(time.max()),
        micros(jitter.min()), micros(jitter.mean()), micros(jitter.max()), micros(jitter.percentile(0.99)));
}

/// Does what the recorded run did, without a wait. There is no watchdog thread, so a debugger may stop it anywhere.
void play(hal::Playback& playback, Runtime& runtime, Executor& executor, Reporter& log) {
    runtime.start();
    while (const auto cue = playback.next()) {
        if (cue == hal::Cue::begin) executor.begin_in_earnest();
        if (cue == hal::Cue::finish) runtime.finish();
        if (cue != hal::Cue::wait) continue;
        try {
            runtime.turn(Instant::max());
        } catch (const std::exception& error) {  // if it did so in the recorded run too, the finish comes next
            log.error(errors::program_failed, "a service threw an exception: {}", error.what());
        }
    }
}

}  // namespace

hal::ReplayResult replay(std::span<const std::uint8_t> recording, const std::function<void(Runtime&)>& load,
                         Severity log_level) {
    Runtime runtime(hal::make_replay_platform(recording));
    load(runtime);
    runtime.prepare();
    runtime.run({.log_level = log_level});
    return hal::Playback::of(runtime.platform())->result();
}

int Runtime::run(const RunOptions& options) {
    try {
        run_scans(options);
        return executor().faulted() ? 1 : 0;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "%s\n", problem_of(error));
        return dynamic_cast<const LoadError*>(&error) ? 2 : 1;
    }
}

void Runtime::run_scans(const RunOptions& options) {
    if (parts_->stage == Parts::Stage::finished) throw std::logic_error("a runtime runs only once");
    if (hal::Playback* playback = hal::Playback::of(platform())) {
        const LogWriter log(diagnostics(), options.log_level, LogWriter::Pace::at_once);
        play(*playback, *this, executor(), parts_->log);
        return;
    }
    const hal::StopSignals signals(*parts_->doorbell->waker);
    LogWriter log(diagnostics(), options.log_level);
    start();
    const std::jthread watchdog = hal::start_worker("takt-watchdog", [&](const std::stop_token& stop) {
        watch(stop, platform(), executor().heartbeat(), log, options);
    });
    Supervision supervision(*this, *parts_->doorbell->waker);
    go_realtime(parts_->realtime, parts_->log);
    executor().begin_in_earnest();

    const Instant end = options.duration ? platform().now() + *options.duration : Instant::max();
    const auto over = [&] { return end != Instant::max() && platform().now() >= end; };
    try {
        while (!signals.requested() && !parts_->quit && !over()) {
            turn(end);
            supervision.turned();
        }
    } catch (...) {
        finish();  // a service has thrown; the outputs must still go to their safe values
        throw;
    }

    supervision.stopping();
    finish();
    for (const auto& task : tasks()) report(*task, diagnostics());
}

}  // namespace takt
