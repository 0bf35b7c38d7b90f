#include <atomic>
#include <csignal>
#include <utility>

#include "takt/hal/realtime.hpp"
#include "takt/hal/spsc_queue.hpp"
#include "takt/hal/worker_bell.hpp"
#include "tape/file.hpp"

namespace takt::hal {
namespace tape {
namespace {

using namespace std::chrono_literals;

// The writer polls, because waking it would cost the scan thread a system call.
constexpr Duration flush_period = 50ms;

std::atomic<int> writers = 0;

/// Lets the writers run before a fatal signal takes its course, so that the file has the inputs that led to it.
void linger(int signal) {
    const timespec time{.tv_sec = 0, .tv_nsec = 5 * flush_period.count()};
    if (writers != 0) nanosleep(&time, nullptr);
    std::raise(signal);
}

void linger_at_crashes() {
    for (const int signal : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT}) {
        struct sigaction action{};
        if (sigaction(signal, nullptr, &action) != 0 || action.sa_handler != SIG_DFL) continue;
        action.sa_handler = linger;
        action.sa_flags = static_cast<int>(SA_RESETHAND);
        sigaction(signal, &action, nullptr);
    }
}

template <class Time>
std::uint64_t nanoseconds_of(Time time) {
    return static_cast<std::uint64_t>(time.time_since_epoch().count());
}

class Recorder final : public Tape {
public:
    Recorder(std::unique_ptr<Platform> machine, const RecordSettings& settings)
        : Tape(std::move(machine)),
          queue_(static_cast<std::size_t>(std::min<std::uint64_t>(settings.queue_size, settings.limit))),
          file_(settings),
          disk_was_full_(!file_.has_room()) {
        linger_at_crashes();
        writer_ = start_worker("takt-record", [this](const std::stop_token& stop) {
            const std::stop_callback ring(stop, [this] { bell_.ring(); });
            ++writers;
            end(write_all(stop));
            --writers;
        });
    }

    void started() override {
        Tape::started();
        starting_ = false;
        if (!disk_was_full_) file_.publish();
    }

    void cue(Cue cue) override {
        next_turn();
        if (ended_.load(std::memory_order_acquire)) taking_ = false;
        push(Event::cue, static_cast<std::uint64_t>(cue));
    }

    void close() override { taking_ = false; }

    std::string_view take_problem() override {
        return ended_.load(std::memory_order_acquire) && !std::exchange(told_, true) ? problem_ : std::string_view();
    }

    Instant now() override { return read_clock(Event::now); }

    WallTime wall_time() override {
        const WallTime time = machine()->wall_time();
        const std::uint64_t offset = nanoseconds_of(time) - clock_;
        push(Event::wall_time, zigzag(offset - std::exchange(wall_offset_, offset)));
        return time;
    }

    std::span<const Token> wait(Instant deadline) override {
        const std::span<const Token> tokens = machine()->wait(deadline);
        cue(Cue::wait);
        for (const Token token : tokens) push(Event::ready, static_cast<std::uint64_t>(token));
        return tokens;
    }

    void begin_input(std::uint32_t track, std::uint64_t position) override {
        push(event_head(Event::input, track).add(position).octets());
    }

    void begin_output(std::uint32_t track) override { push(Event::output, track); }

    void put(Octets octets) override {
        while (taking_ && !octets.empty()) {
            if (staged_ == piece_.size()) push_piece(Piece::more);
            const std::size_t size = std::min(octets.size(), piece_.size() - staged_);
            std::copy_n(octets.data(), size, &piece_[staged_]);
            staged_ += size;
            octets = octets.subspan(size);
        }
    }

    void end_entry() override { push_piece(Piece::last); }

private:
    enum class Piece : std::uint8_t { last, more };

    Instant next_tick() override { return read_clock(Event::tick); }

    std::uint32_t declare(const std::string& name, std::optional<Token> token) override {
        push(Event::name, token ? static_cast<std::uint64_t>(*token) + 1 : 0);
        put(octets_of(name));
        end_entry();
        return names_++;
    }

    Instant read_clock(Event event) {
        const Instant time = machine()->now();
        push(event, nanoseconds_of(time) - std::exchange(clock_, nanoseconds_of(time)));
        return time;
    }

    void push_piece(Piece piece) {
        push(Numbers().add(staged_ << 1U | static_cast<std::size_t>(piece)).octets());
        push(Octets(piece_).first(std::exchange(staged_, 0)));
    }

    void push(Event event, std::uint64_t value) { push(event_head(event, value).octets()); }

    /// Nothing follows a gap. While the runtime starts there is none, as it may wait for the writer.
    void push(Octets octets) {
        while (taking_) {
            octets = octets.subspan(queue_.push_some(octets));
            if (octets.empty()) return;
            if (starting_ && !ended_) {
                bell_.ring();
                std::this_thread::sleep_for(1ms);
            } else {
                taking_ = false;
                overflowed_ = true;
            }
        }
    }

    // On the writer.

    Ending write_all(const std::stop_token& stop) {
        if (disk_was_full_) return Ending::disk;
        for (Bytes events(largest_chunk);; bell_.wait_until(std::chrono::steady_clock::now() + flush_period)) {
            const bool stopped = stop.stop_requested();
            const bool overflowed = overflowed_;
            for (std::size_t left = queue_.size(); left != 0;) {
                const std::size_t size = queue_.pop_some(std::span(events).first(std::min(left, events.size())));
                if (const auto ending = file_.add(Octets(events).first(size))) return *ending;
                left -= size;
            }
            if (overflowed) return Ending::overflow;
            if (stopped) return Ending::complete;
        }
    }

    void end(Ending ending) {
        if (ending == Ending::limit) problem_ = "it has reached its size limit";
        if (ending == Ending::overflow) problem_ = "it could not be written fast enough";
        if (ending == Ending::disk) problem_ = file_.disk_problem();
        ended_.store(true, std::memory_order_release);
        file_.end(ending);
    }

    SpscQueue<std::uint8_t> queue_;
    RecordingFile file_;
    bool disk_was_full_;

    bool starting_ = true;
    bool taking_ = true;
    bool told_ = false;
    std::uint32_t names_ = 0;
    std::uint64_t clock_ = 0;
    std::uint64_t wall_offset_ = 0;
    std::array<std::uint8_t, 4096> piece_{};
    std::size_t staged_ = 0;

    std::atomic<bool> overflowed_ = false;
    std::atomic<bool> ended_ = false;
    std::string problem_;  ///< The writer's, until it has ended.
    WorkerBell bell_;
    std::jthread writer_;
};

}  // namespace
}  // namespace tape

std::unique_ptr<Platform> make_recording_platform(std::unique_ptr<Platform> machine, const RecordSettings& settings) {
    return tape::make_taped_platform(std::make_unique<tape::Recorder>(std::move(machine), settings));
}

}  // namespace takt::hal
