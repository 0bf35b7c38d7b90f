#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "takt/hal/platform.hpp"

namespace takt::hal {

/// What a runtime does next. Each cue begins a turn of the recording; loading and starting come before the first.
enum class Cue : std::uint8_t { wait, begin, finish };

/// A recording that is being made or played back, as the runtime and the tracks see it. Blocks use a Track.
///
/// Every input has a place: its turn, and how often its track had been asked in that turn. So a replay that asks one
/// track more or less often than the recorded run did gets the same answers from all others, and in all later turns.
class Tape {
public:
    /// The platform's tape; null in a plain run.
    static Tape* of(const Platform& platform);

    /// The tape whose runtime this thread has made and not yet started, if any.
    static Tape* loading();

    virtual ~Tape();
    Tape(const Tape&) = delete;
    Tape& operator=(const Tape&) = delete;

    /// The platform that is recorded; null in a replay.
    Platform* machine() const { return machine_.get(); }

    // For the runtime.

    /// The devices that are made from now on are that block's.
    void set_owner(std::string_view name) { owner_ = name; }
    const std::string& owner() const { return owner_; }

    /// All blocks have started. This may block and throw.
    virtual void started();
    virtual void cue(Cue /*cue*/) {}

    /// Nothing from now on counts.
    virtual void close() {}

    /// Gives, once, why the recording has ended before the run.
    virtual std::string_view take_problem() { return {}; }

    /// The executor's own readings of the clocks. Those of blocks have their places between two ticks.
    Instant tick() { return tick_ = next_tick(); }
    WallTime wall_tick();

    /// The time of the latest tick. The log uses it, so that what is logged has no bearing on a recording.
    Instant latest() const { return tick_; }
    WallTime latest_wall_time() const { return wall_time_at(tick_); }

    // For the platform.

    virtual Instant now() = 0;
    virtual WallTime wall_time() = 0;
    virtual std::span<const Token> wait(Instant deadline) = 0;

    /// Notes that the owner's next device of that kind has this token, and gives the device's name.
    std::string add_device(std::string_view kind, Token token);

    // For tracks.

    std::uint32_t add_track(std::string_view owner, std::string_view name);
    std::uint64_t turn() const { return turn_; }

    /// Writing an entry: one of the first two, then any number of put(), then end_entry().
    virtual void begin_input(std::uint32_t /*track*/, std::uint64_t /*position*/) {}
    virtual void begin_output(std::uint32_t track) = 0;
    virtual void put(std::span<const std::uint8_t> octets) = 0;
    virtual void end_entry() = 0;

    /// In a replay: takes the track's oldest input, if its place has come.
    virtual std::optional<std::span<const std::uint8_t>> next_input(std::uint32_t track, std::uint64_t position);

protected:
    explicit Tape(std::unique_ptr<Platform> machine);

    virtual Instant next_tick() = 0;
    virtual std::uint32_t declare(const std::string& name, std::optional<Token> token) = 0;

    void next_turn() { ++turn_; }
    WallTime wall_time_at(Instant time) const { return WallTime(time.time_since_epoch() + wall_offset_); }

private:
    std::string unique(std::string name);

    std::unique_ptr<Platform> machine_;
    std::string owner_ = "runtime";
    std::map<std::string, unsigned> names_;
    std::uint64_t turn_ = 0;
    Instant tick_;
    Duration wall_offset_{};
};

/// What Tape::of() looks for in a platform.
class TapeHolder {
public:
    virtual ~TapeHolder() = default;
    virtual Tape& tape() const = 0;
};

}  // namespace takt::hal
