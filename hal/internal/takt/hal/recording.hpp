#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

#include "takt/hal/tape.hpp"

/// Platforms that make a recording and play one back; see docs/record-replay.md. The thread that makes such a platform
/// must be the one that runs its runtime.
namespace takt::hal {

/// A file cannot be recorded to, or is no recording that can be played. The text is a sentence for the user.
class RecordingError : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

struct RecordSettings {
    /// How many earlier recordings are kept, as FILE.1 and so on.
    static constexpr int earlier_files = 3;
    static constexpr std::uint64_t least_limit = 4U << 10U;

    std::string path;
    std::uint64_t limit = 128U << 20U;
    std::uint64_t disk_reserve = 16U << 20U;  ///< It ends rather than leave less than this to the store.
    std::size_t queue_size = 8U << 20U;
};

/// Works as the machine does, and records it. Throws RecordingError.
std::unique_ptr<Platform> make_recording_platform(std::unique_ptr<Platform> machine, const RecordSettings& settings);

/// How a recording ends. The first four are stored.
enum class Ending : std::uint8_t {
    complete = 1,
    limit,
    overflow,
    disk,
    cut,  ///< The process died or still runs, or the file is incomplete.
    damaged,
};

struct RecordedOutput {
    std::string action;
    std::vector<std::uint8_t> octets;
};

struct Difference {
    std::string device;
    std::optional<RecordedOutput> expected;
    std::optional<RecordedOutput> actual;
};

/// How far a replay has come.
struct ReplayResult {
    WallTime start;
    WallTime time;
    Duration elapsed{};
    std::uint64_t outputs = 0;  ///< That were as recorded.

    /// The first one. The replay ends with its turn, and `time` is that of the difference.
    std::optional<Difference> difference;

    /// Only if the replay has come to the end.
    std::optional<Ending> ending;
    std::uint64_t damage_at = 0;  ///< The offset of the damaged chunk.
};

/// The tape of a replay.
class Playback : public Tape {
public:
    /// Null unless the platform is a replay.
    static Playback* of(const Platform& platform) { return dynamic_cast<Playback*>(Tape::of(platform)); }

    /// Checks that the turn has made all its outputs, and goes on to the next. Nothing at the end or a difference.
    virtual std::optional<Cue> next() = 0;
    virtual ReplayResult result() const = 0;

protected:
    Playback() : Tape(nullptr) {}
};

/// Has no devices and no clocks, but answers from a recording, which must outlive it. Its tape is a Playback. Throws
/// RecordingError unless at least the start of a run can be read.
std::unique_ptr<Platform> make_replay_platform(std::span<const std::uint8_t> recording);

/// The octets of a file, mapped into memory. Throws RecordingError.
class MappedRecording {
public:
    explicit MappedRecording(const std::string& path);
    ~MappedRecording();
    MappedRecording(const MappedRecording&) = delete;
    MappedRecording& operator=(const MappedRecording&) = delete;

    std::span<const std::uint8_t> octets() const { return octets_; }

private:
    std::span<std::uint8_t> octets_;
};

/// For tests and fuzzers, which want to get past the checksums: the events of a recording, as far as they are
/// intact, and a complete recording with any events.
std::vector<std::uint8_t> events_of(std::span<const std::uint8_t> recording);
std::vector<std::uint8_t> recording_of(std::span<const std::uint8_t> events);

}  // namespace takt::hal
