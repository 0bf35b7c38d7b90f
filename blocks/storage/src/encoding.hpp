#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "takt/hal/crc32.hpp"
#include "takt/station/event_queue.hpp"

/// The octets of the store; docs/storage.md describes them. Numbers have their lowest octet first.
namespace takt::storage {

using Bytes = std::vector<std::uint8_t>;

/// Lanes 0 to 5 of a buffer are those of its events; the two data classes of the low-level interface follow.
inline constexpr std::size_t lane_count = Lane::count + 2;

/// Writes into room of its own, which the caller knows to be enough.
template <std::size_t Capacity>
class Writer {
public:
    Octets written() const { return {room_.data(), size_}; }

    template <std::size_t Size>
    void number(std::uint64_t value) {
        for (std::size_t index = 0; index < Size; ++index, value >>= 8U)
            room_[size_++] = static_cast<std::uint8_t>(value);
    }

    /// Seven bits an octet; the top bit says that more follow.
    void varint(std::uint64_t value) {
        for (; value >= 0x80; value >>= 7U) number<1>(value | 0x80U);
        number<1>(value);
    }

    /// Octets or text, after their length.
    template <class Range>
    void counted(const Range& range) {
        varint(range.size());
        for (const auto octet : range) room_[size_++] = static_cast<std::uint8_t>(octet);
    }

private:
    std::array<std::uint8_t, Capacity> room_;
    std::size_t size_ = 0;
};

/// Past the end it gives zeros and empty octets.
class Reader {
public:
    explicit Reader(Octets octets) : rest_(octets) {}

    bool empty() const { return rest_.empty(); }
    Octets rest() const { return rest_; }

    template <class T, std::size_t Size = sizeof(T)>
    T number() {
        std::uint64_t value = 0;
        unsigned shift = 0;
        for (const std::uint64_t octet : take(Size)) value |= octet << std::exchange(shift, shift + 8);
        return static_cast<T>(value);
    }

    std::uint64_t varint();
    Octets counted() { return take(varint()); }

private:
    Octets take(std::uint64_t size) {
        const Octets taken = rest_.first(static_cast<std::size_t>(std::min<std::uint64_t>(size, rest_.size())));
        rest_ = rest_.subspan(taken.size());
        return taken;
    }

    Octets rest_;
};

/// An ASDU of the low-level interface, with the field widths that it was built for.
struct WholeAsdu {
    Asdu asdu;
    AsduFormat format;
    Cause cause{};
};

inline constexpr std::size_t event_size = 25;
using EventOctets = Writer<event_size>;
using AsduOctets = Writer<Asdu::capacity + 8>;

/// An event's lane is not among its octets.
EventOctets encode(const Event& event);
AsduOctets encode(const WholeAsdu& whole);
void decode(Octets octets, Event& event);
void decode(Octets octets, WholeAsdu& whole);

/// What tells one point from another, from the octets of an event.
std::uint64_t point_of(Octets event);

/// Consecutive entries of one lane: a row of the store.
struct Chunk {
    EventMark first = 0;
    EventMark last = 0;
    std::uint16_t count = 0;
    Bytes entries;

    /// The most that an entry takes beyond its octets.
    static constexpr std::size_t entry_overhead = 12;

    void append(EventMark mark, Octets octets);

    /// Calls `visit(mark, octets)` for each entry.
    template <class Visit>
    void for_each(const Visit& visit) const {
        EventMark mark = first;
        for (Reader reader(entries); !reader.empty();) {
            mark += reader.varint();
            visit(mark, reader.counted());
        }
    }

    Bytes seal(std::size_t lane) const;
};

struct LaneChunk {
    std::size_t lane = 0;
    Chunk chunk;
};

/// Nothing if the row is damaged.
std::optional<LaneChunk> unseal(Octets row);

}  // namespace takt::storage
