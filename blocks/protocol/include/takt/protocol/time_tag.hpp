#pragma once

#include <chrono>
#include <cstdint>
#include <optional>

#include <fmt/format.h>

#include "takt/protocol/basics.hpp"
#include "takt/protocol/types.hpp"

namespace takt {

/// CP16Time2a: up to 59,999 ms.
using Cp16 = std::chrono::duration<std::uint16_t, std::milli>;

/// Saturates at both ends.
Cp16 to_cp16(Duration duration) noexcept;

/// A CP24, CP32 or CP56 time tag, or none. It keeps the octets as they travel, so passing it on changes nothing.
/// It knows no time zone: its fields are the time as given.
class TimeTag {
public:
    constexpr TimeTag() = default;

    /// A CP56 tag, rounded down to the millisecond. A year outside 1970 to 2069 gives a tag marked invalid.
    static TimeTag from(WallTime time) noexcept;

    /// From the octets of a tag, the first one lowest.
    static constexpr TimeTag from_bits(TimeFormat format, std::uint64_t bits) {
        return TimeTag{(bits & mask_of(format)) | (static_cast<std::uint64_t>(format) << 56U)};
    }

    /// The octets to send, the first one lowest. A tag that lacks parts of `as` is padded and marked invalid.
    constexpr std::uint64_t bits(TimeFormat as) const {
        constexpr std::uint64_t first_of_january = 0x0101'0000'0000;
        return (as <= format() ? bits_ : bits_ | first_of_january | invalid_bit) & mask_of(as);
    }

    /// Which parts it has.
    constexpr TimeFormat format() const { return static_cast<TimeFormat>(bits_ >> 56U); }
    /// It is no tag at all.
    constexpr bool empty() const { return format() == TimeFormat::none; }
    /// CP32 or CP56.
    constexpr bool has_hour() const { return format() >= TimeFormat::cp32; }
    /// CP56 only.
    constexpr bool has_date() const { return format() == TimeFormat::cp56; }

    /// Within the minute: 0 to 59,999.
    constexpr unsigned millisecond() const { return field(0, 0xFFFF); }
    constexpr unsigned minute() const { return field(16, 0x3F); }
    constexpr unsigned hour() const { return field(24, 0x1F); }
    constexpr unsigned day() const { return field(32, 0x1F); }
    /// 1 for Monday to 7 for Sunday; 0 when not given.
    constexpr unsigned weekday() const { return field(37, 0x07); }
    constexpr unsigned month() const { return field(40, 0x0F); }
    /// 1970 to 2069. Some devices send the years since 1900, so 126 reads as 2026, just as 26 does.
    constexpr unsigned year() const { return field(48, 0x7F) + (field(48, 0x7F) < 70 ? 2000U : 1900U); }

    /// The flags IV, GEN and SU.
    constexpr bool invalid() const { return (bits_ & invalid_bit) != 0; }
    constexpr bool substituted() const { return (bits_ & substituted_bit) != 0; }
    constexpr bool summer_time() const { return (bits_ & summer_time_bit) != 0; }
    constexpr void set_invalid(bool on) { set(invalid_bit, on); }
    constexpr void set_substituted(bool on) { set(substituted_bit, on); }
    constexpr void set_summer_time(bool on) { set(summer_time_bit, on); }

    /// Whether the parts that it has name a time that exists, whatever the invalid flag says. False for no tag.
    bool well_formed() const noexcept;

    /// The time of a well-formed CP56 tag.
    std::optional<WallTime> to_wall_time() const noexcept;

    /// A CP56 tag with the same flags, whose missing parts put it nearest to `reference`. A CP56 tag stays as it is.
    /// No tag gives `reference` marked substituted; a malformed short one gives `reference` marked invalid.
    TimeTag completed(WallTime reference) const noexcept;

    constexpr bool operator==(const TimeTag& other) const = default;

private:
    static constexpr std::uint64_t substituted_bit = 1U << 22U;
    static constexpr std::uint64_t invalid_bit = 1U << 23U;
    static constexpr std::uint64_t summer_time_bit = 1U << 31U;

    constexpr explicit TimeTag(std::uint64_t bits) : bits_(bits) {}

    static constexpr std::uint64_t mask_of(TimeFormat format) {
        return (std::uint64_t{1} << (8U * static_cast<unsigned>(format))) - 1;
    }
    constexpr unsigned field(unsigned shift, unsigned mask) const {
        return static_cast<unsigned>(bits_ >> shift) & mask;
    }
    constexpr void set(std::uint64_t bit, bool on) { bits_ = on ? bits_ | bit : bits_ & ~bit; }

    std::uint64_t bits_ = 0;  // Seven octets of CP56Time2a, then the format.
};

}  // namespace takt

/// "2026-03-01T12:00:00.250"; "12:00:00.250" for CP32; "00:00.250" for CP24; nothing for no tag.
template <>
struct fmt::formatter<takt::TimeTag> : formatter<string_view> {
    format_context::iterator format(takt::TimeTag tag, format_context& context) const;
};
