#pragma once

#include <vector>

#include "takt/hal/recording.hpp"
#include "tape/numbers.hpp"

/// The octets of a recording: a header, and then chunks that carry one stream of events. docs/record-replay.md
/// describes them.
namespace takt::hal::tape {

using Bytes = std::vector<std::uint8_t>;

inline constexpr std::string_view magic = "\x89TAKTREC";
inline constexpr std::uint32_t format_version = 1;
inline constexpr std::size_t header_size = 12;
inline constexpr std::size_t chunk_overhead = 12;
inline constexpr std::size_t largest_chunk = 64U << 10U;

enum class Event : std::uint8_t { tick, now, wall_time, cue, ready, input, output, name };

/// The first octet has the kind and the four lowest bits of the value; any more of it follows as a number.
inline Numbers event_head(Event event, std::uint64_t value) {
    const bool more = value >= 0x10;
    Numbers head;
    head.add_octet(static_cast<std::uint64_t>(event) | (value & 0x0FU) << 3U | (more ? 0x80U : 0U));
    if (more) head.add(value >> 4U);
    return head;
}

/// Keeps a small difference small, whatever its sign. Differences wrap around.
constexpr std::uint64_t zigzag(std::uint64_t difference) { return difference << 1U ^ (0 - (difference >> 63U)); }
constexpr std::uint64_t unzigzag(std::uint64_t value) { return value >> 1U ^ (0 - (value & 1U)); }

Bytes header();

/// Adds a chunk that will lie at that offset of the file. One with an ending is the last, and has no events.
void add_chunk(Bytes& to, std::uint64_t offset, Octets events, std::optional<Ending> ending = std::nullopt);

/// The events of a recording, as one stream. It ends at the first chunk that is not whole and sound.
class EventStream {
public:
    /// Throws RecordingError if the header is wrong.
    explicit EventStream(Octets recording);

    /// At most that many octets; none only at the end.
    Octets take(std::uint64_t most);
    std::optional<std::uint64_t> number();

    /// Ends the stream, because what it held makes no sense.
    void condemn();

    /// Known once it has ended.
    std::optional<Ending> ending() const { return ending_; }
    std::uint64_t chunk_offset() const { return chunk_offset_; }

private:
    std::optional<Ending> open_chunk();

    Octets recording_;
    Octets rest_;  ///< Of the open chunk.
    std::size_t chunk_offset_ = 0;
    std::size_t next_offset_ = header_size;
    std::optional<Ending> ending_;
};

/// A platform whose clocks, wait and devices go through the tape.
std::unique_ptr<Platform> make_taped_platform(std::unique_ptr<Tape> tape);

}  // namespace takt::hal::tape
