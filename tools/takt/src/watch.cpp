#include <atomic>
#include <condition_variable>
#include <map>
#include <mutex>
#include <ostream>

#include "remote/session.hpp"
#include "remote/target_arguments.hpp"
#include "remote/values.hpp"
#include "takt/cli/commands.hpp"

namespace takt::cli {
namespace {

constexpr std::size_t most_remembered_points = 1'000'000;

/// What may still come once the station has been told to pause.
constexpr std::size_t most_late_output = ByteSize::mebibytes(64).bytes;

/// Writes and flushes on a thread of its own, so that a slow reader never keeps the link from being served.
class Printer {
public:
    explicit Printer(std::ostream& out)
        : out_(out), worker_(hal::start_worker("takt-print", [this](const std::stop_token& stop) { work(stop); })) {}

    void print(std::string_view lines) {
        if (lines.empty()) return;
        backlog_ += lines.size();
        const std::scoped_lock lock(mutex_);
        waiting_ += lines;
        news_.notify_one();
    }

    std::size_t backlog() const { return backlog_; }
    bool failed() const { return failed_; }

private:
    /// Ends only when all is written.
    void work(const std::stop_token& stop) {
        for (std::string lines = take(stop); !lines.empty(); lines = take(stop)) {
            if (!(out_ << lines << std::flush)) failed_ = true;
            backlog_ -= lines.size();
        }
    }

    std::string take(const std::stop_token& stop) {
        std::unique_lock lock(mutex_);
        news_.wait(lock, stop, [this] { return !waiting_.empty(); });
        return std::exchange(waiting_, {});
    }

    std::ostream& out_;
    std::mutex mutex_;
    std::condition_variable_any news_;
    std::string waiting_;
    std::atomic<std::size_t> backlog_ = 0;
    std::atomic<bool> failed_ = false;
    std::jthread worker_;
};

/// Prints every event, and other values where they differ from the point's last.
class Changes final : public MasterObserver {
public:
    Changes(const WatchOptions& options, Printer& printer)
        : ca_(options.target.ca), lines_(options.listing), heading_(lines_.change_heading()), printer_(printer) {}

    void session_opened(const Scan& /*scan*/) override { printer_.print(std::exchange(heading_, {})); }

    void received(const AsduView& asdu, const Scan& scan) override {
        if (!carries_values(asdu, ca_)) return;
        std::string text;
        for (const InformationObject& object : asdu) {
            const Value value{asdu.header(), object};
            if (note(value) || !may_repeat(value.header.cause)) text += lines_.change_line(value, scan.wall_time);
        }
        printer_.print(text);
    }

private:
    struct State {
        std::uint32_t raw = 0;
        Quality quality;
        std::uint8_t qualifier = 0;

        bool operator==(const State& other) const = default;
    };

    static bool may_repeat(Cause cause) {
        return cause == Cause::cyclic || cause == Cause::background || answers_interrogation(cause);
    }

    /// Whether it is news. That of a point which there is no room to remember always is.
    bool note(const Value& value) {
        if (states_.size() == most_remembered_points && !states_.contains(value.key())) return true;
        const State state{value.object.raw, value.object.quality, value.object.qualifier};
        const auto [last, is_new] = states_.try_emplace(value.key(), state);
        return std::exchange(last->second, state) != state || is_new;
    }

    std::optional<CommonAddress> ca_;
    ValueLines lines_;
    std::string heading_;
    Printer& printer_;
    std::map<PointKey, State> states_;
};

/// While data transfer is stopped, events wait in the station, and none is dropped here.
void follow(Session& session, const Printer& printer, const WatchOptions& options, const Console& console) {
    const Instant end = options.duration ? session.now() + *options.duration : Instant::max();
    const auto runs_until = [&](const auto& condition) {
        return session.wait([&] { return printer.failed() || condition(); }, end) == Session::Wait::done &&
               !printer.failed();
    };
    Master& master = session.master();
    while (runs_until([&] { return printer.backlog() > options.backlog_limit; })) {
        console.err << "the output is not read fast enough; data transfer pauses until it is\n";
        master.stop_transfer();
        master.wake();
        const auto is_flooded = [&] { return printer.backlog() > options.backlog_limit + most_late_output; };
        if (!runs_until([&] { return printer.backlog() == 0 || is_flooded(); })) return;
        if (is_flooded()) throw std::runtime_error("the station does not pause, so the link is closed");
        master.start_transfer();
        master.wake();
    }
}

}  // namespace

ExitCode watch(const WatchOptions& options, const Console& console) {
    console.err.tie(nullptr);      // or each line of the log would flush the results, and wait for their reader
    Printer printer(console.out);  // first, so that it writes its last lines with the link closed
    Changes changes(options, printer);
    Session session(options.target, {.trigger = StartupTrigger::connect_and_init}, Session::Breaks::are_noted, console);
    session.master().observe(changes);
    follow(session, printer, options, console);
    session.drain();
    if (printer.failed()) throw std::runtime_error("cannot write to standard output");
    if (!session.was_ever_open())
        throw std::runtime_error(fmt::format("data transfer with {} never started", options.target.address));
    return ExitCode::done;
}

void add_watch(CommandLine& line) {
    auto [command, options] = line.add("watch", "Interrogate a station, then print its changes", watch);
    add_target(command, options.target,
               "  takt watch 127.0.0.1:2404 --names station.json\n"
               "  takt watch 127.0.0.1:2404 --ca 7 --json --for 1h > changes.jsonl");
    add_listing(command, options.listing);
    command.duration("--for", options.duration, "Stop after this time, and not only at SIGINT or SIGTERM");
}

}  // namespace takt::cli
