#include "tape/format.hpp"

#include <algorithm>
#include <utility>

#include "takt/hal/crc32.hpp"

namespace takt::hal {
namespace tape {
namespace {

constexpr std::size_t word_size = 4;

void add_word(Bytes& to, std::uint64_t word) {
    for (std::size_t index = 0; index < word_size; ++index, word >>= 8U) to.push_back(static_cast<std::uint8_t>(word));
}

std::uint32_t word_at(Octets octets, std::size_t offset) {
    std::uint32_t word = 0;
    for (std::size_t index = word_size; index-- > 0;) word = word << 8U | octets[offset + index];
    return word;
}

/// A check of its own tells a damaged size from a file that was cut. The offset in it gives away a missing chunk.
std::uint32_t head_check(Octets head, std::uint64_t offset) {
    return crc32(head.first(word_size)) ^ static_cast<std::uint32_t>(offset);
}

/// Why the first `size` octets of a chunk fail their check. After a power cut, what had not reached the disk can read
/// as zeros, from the start of a chunk or of a sector.
Ending cause_of_failure(Octets recording, std::size_t chunk_offset, std::size_t size) {
    constexpr std::size_t sector_size = 512;
    const std::size_t last_sector = (chunk_offset + size - 1) / sector_size * sector_size;
    const Octets tail = recording.subspan(std::max(chunk_offset, last_sector));
    return std::ranges::all_of(tail, [](std::uint8_t octet) { return octet == 0; }) ? Ending::cut : Ending::damaged;
}

}  // namespace

Bytes header() {
    Bytes octets(magic.begin(), magic.end());
    add_word(octets, format_version);
    return octets;
}

void add_chunk(Bytes& to, std::uint64_t offset, Octets events, std::optional<Ending> ending) {
    add_word(to, events.size() | (ending ? static_cast<std::uint32_t>(*ending) << 24U : 0U));
    add_word(to, head_check(Octets(to).last(word_size), offset));
    to.insert(to.end(), events.begin(), events.end());
    add_word(to, crc32(events));
}

EventStream::EventStream(Octets recording) : recording_(recording) {
    if (recording.size() < header_size || !std::ranges::equal(recording.first(magic.size()), octets_of(magic)))
        throw RecordingError("it is no recording of Takt");
    if (const std::uint32_t version = word_at(recording, magic.size()); version != format_version)
        throw RecordingError("it has format version " + std::to_string(version) + ", and this Takt reads version " +
                             std::to_string(format_version));
}

std::optional<Ending> EventStream::open_chunk() {
    chunk_offset_ = next_offset_;
    const Octets chunk = recording_.subspan(chunk_offset_);
    if (chunk.size() < chunk_overhead) return Ending::cut;
    if (word_at(chunk, word_size) != head_check(chunk, chunk_offset_))
        return cause_of_failure(recording_, chunk_offset_, 2 * word_size);

    const std::size_t size = word_at(chunk, 0) & 0xFF'FFFFU;
    if (chunk.size() < chunk_overhead + size) return Ending::cut;
    const Octets events = chunk.subspan(2 * word_size, size);
    if (word_at(chunk, 2 * word_size + size) != crc32(events))
        return cause_of_failure(recording_, chunk_offset_, chunk_overhead + size);
    if (const std::uint8_t last = chunk[word_size - 1]; last != 0)
        return Ending{last} <= Ending::disk && chunk.size() == chunk_overhead ? Ending{last} : Ending::damaged;

    rest_ = events;
    next_offset_ += chunk_overhead + size;
    return std::nullopt;
}

Octets EventStream::take(std::uint64_t most) {
    while (rest_.empty() && !ending_) ending_ = open_chunk();
    const auto size = static_cast<std::size_t>(std::min<std::uint64_t>(most, rest_.size()));
    return std::exchange(rest_, rest_.subspan(size)).first(size);
}

std::optional<std::uint64_t> EventStream::number() {
    std::uint64_t value = 0;
    for (unsigned shift = 0; shift < 64; shift += 7) {
        const Octets octet = take(1);
        if (octet.empty()) return std::nullopt;
        value |= (std::uint64_t{octet[0]} & 0x7FU) << shift;
        if (octet[0] < 0x80) return value;
    }
    condemn();
    return std::nullopt;
}

void EventStream::condemn() {
    rest_ = {};
    ending_ = Ending::damaged;
}

}  // namespace tape

std::vector<std::uint8_t> events_of(std::span<const std::uint8_t> recording) {
    tape::Bytes events;
    for (tape::EventStream stream(recording); !stream.ending();) {
        const tape::Octets more = stream.take(tape::largest_chunk);
        events.insert(events.end(), more.begin(), more.end());
    }
    return events;
}

std::vector<std::uint8_t> recording_of(std::span<const std::uint8_t> events) {
    tape::Bytes recording = tape::header();
    while (!events.empty()) {
        const std::size_t size = std::min(events.size(), tape::largest_chunk);
        tape::add_chunk(recording, recording.size(), events.first(size));
        events = events.subspan(size);
    }
    tape::add_chunk(recording, recording.size(), {}, Ending::complete);
    return recording;
}

}  // namespace takt::hal
