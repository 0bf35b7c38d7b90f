#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

#include "takt/protocol/ft12_frame.hpp"

namespace takt::ft12 {

/// What every station on one line has in common.
struct LineSettings {
    std::size_t address_size = 1;

    /// The time of one character: 11 bits at the baud rate, for 8E1.
    Duration character_time = std::chrono::microseconds{1146};

    /// Silence that ends a frame, on top of the standard's 33 bits. It is long because USB adapters and device
    /// servers hand over a frame in pieces.
    Duration idle_gap = std::chrono::milliseconds{100};

    Duration time_of(std::size_t characters) const { return character_time * static_cast<Duration::rep>(characters); }
};

/// Damaged frames by cause. One stretch of damage counts once, under the first cause seen.
struct DamageCounters {
    std::uint64_t noise = 0;       ///< Octets that start no frame.
    std::uint64_t length = 0;      ///< An inconsistent header.
    std::uint64_t checksum = 0;    ///< A wrong checksum.
    std::uint64_t end = 0;         ///< A wrong end octet.
    std::uint64_t character = 0;   ///< A parity or framing error.
    std::uint64_t broken_off = 0;  ///< Silence inside a frame.

    std::uint64_t total() const { return noise + length + checksum + end + character + broken_off; }
};

/// Finds the frames in what a serial line delivers.
///
/// After damage it trusts no octet to start a frame, since an ASDU can contain what looks like one, and any 0xE5
/// looks like an acknowledgement. It is in step again after an idle gap, or after two good frames in a row. A good
/// frame that is the last thing before that gap is still delivered.
class Receiver {
public:
    explicit Receiver(const LineSettings& settings) : settings_(settings) {}

    /// Takes octets and says how many. Call `next` until it gives nothing, then offer the rest.
    std::size_t add(Octets octets, Instant now);

    /// Takes a character that the port marked as bad.
    void add_bad_character(Instant now);

    /// The next good frame with its octets, valid until `add` is called. Only this call, never `add`, concludes
    /// that the line was silent: so a reader that was held up does not tear a frame apart.
    std::optional<Octets> next(Instant now);

    /// When silence would mean something; `Instant::max()` if the receiver holds nothing.
    Instant deadline() const;

    Instant last_heard() const { return last_heard_; }
    const DamageCounters& damage() const { return damage_; }

    void clear();

private:
    Octets pending() const { return Octets{buffer_}.subspan(begin_, end_ - begin_); }
    Octets consume(std::size_t size);
    std::optional<Octets> next_single_character(Instant now);
    std::optional<Octets> resynchronise(Instant now);
    std::size_t size_of_last_frame(Octets octets) const;
    void lose_step(std::uint64_t& cause);
    Instant gap_end() const;

    LineSettings settings_;
    DamageCounters damage_;
    std::array<std::uint8_t, 4 * max_frame_size> buffer_{};
    std::size_t begin_ = 0;
    std::size_t end_ = 0;
    Instant last_heard_;
    bool in_step_ = true;
};

}  // namespace takt::ft12
