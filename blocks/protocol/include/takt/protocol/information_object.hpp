#pragma once

#include <cstdint>

#include "takt/protocol/address.hpp"
#include "takt/protocol/basics.hpp"
#include "takt/protocol/quality.hpp"
#include "takt/protocol/time_tag.hpp"
#include "takt/protocol/types.hpp"

namespace takt {

/// QU: how long the output of a single, double or step command acts.
enum class Pulse : std::uint8_t { unspecified = 0, short_pulse = 1, long_pulse = 2, persistent = 3 };

/// The `raw` of C_IC_NA_1 for the whole station. Groups 1 to 16 follow it.
inline constexpr std::uint32_t station_interrogation = 20;

/// The `raw` of C_TS_NA_1.
inline constexpr std::uint32_t test_pattern = 0x55AA;

/// The `qualifier` of a command or set point.
constexpr std::uint8_t command_qualifier(bool select, Pulse pulse = Pulse::unspecified) {
    return static_cast<std::uint8_t>((select ? 0x80U : 0U) | static_cast<unsigned>(pulse));
}

/// One object of any type. Members that the type lacks read as zero, and are ignored in writing.
struct InformationObject {
    Ioa ioa;  ///< 0 for types that address a whole station.

    /// The bare value: a state, a sign-extended integer, the bits of a float or a bit string. For a system type it
    /// is the element as a whole (COI, QOI, QCC, QRP, QPA, test pattern or counter, delay in ms); for a file type, NOF.
    std::uint32_t raw = 0;

    Quality quality;  ///< Only the flags of quality_flags() travel.

    /// What is neither value nor quality. Commands: S/E in bit 7, and QU or QL from bit 0 up. Step positions:
    /// transient in bit 7. Counters: the sequence number. Parameters: QPM.
    std::uint8_t qualifier = 0;

    /// The milliseconds that a protection event lasted.
    std::uint16_t elapsed = 0;

    TimeTag time;  ///< Empty for a type without a tag.

    /// The S/E bit of a command.
    constexpr bool is_select() const { return (qualifier & 0x80U) != 0; }
    /// Of a single, double or step command.
    constexpr Pulse pulse() const { return static_cast<Pulse>(qualifier & 0x1FU); }
    /// A step position is moving.
    constexpr bool is_transient() const { return (qualifier & 0x80U) != 0; }
    /// Of a counter.
    constexpr unsigned sequence_number() const { return qualifier & 0x1FU; }

    bool operator==(const InformationObject& other) const = default;
};

/// One object of the file types 120 to 127.
struct FileObject {
    Ioa ioa;                     ///< That of the file.
    std::uint16_t name = 0;      ///< NOF
    std::uint8_t section = 0;    ///< NOS: types 121 to 125.
    std::uint32_t length = 0;    ///< LOF, 24 bits: types 120, 121 and 126.
    std::uint8_t qualifier = 0;  ///< FRQ, SRQ, SCQ, LSQ, AFQ or SOF.
    std::uint8_t checksum = 0;   ///< CHS: type 123.
    Octets segment;              ///< Type 125. After reading, it points into the ASDU.
    TimeTag time;                ///< Type 126: the file's creation. Type 127: the start of the range.
    TimeTag end_time;            ///< Type 127.
};

/// The value as users see it: a state, a signed integer, raw/32768 if normalized, a float, or unsigned bits.
double to_number(ElementKind kind, std::uint32_t raw) noexcept;

/// The result of from_number().
struct RawValue {
    std::uint32_t raw = 0;  ///< As in InformationObject.
    bool fitted = true;     ///< False if the number was out of range and `raw` is the nearest limit (0 for NaN).
};

/// The inverse of `to_number`, rounded to the nearest value. A float keeps NaN and the infinities.
RawValue from_number(ElementKind kind, double number) noexcept;

/// Whether the element has a value at all: the read and clock commands have none.
bool has_value(ElementKind kind) noexcept;

/// `raw` holds the bits of a float.
bool is_float(ElementKind kind) noexcept;
/// `raw` is a fraction, times 32768.
bool is_normalized(ElementKind kind) noexcept;

/// The flags that the element has room for. Writing leaves the others out.
Quality quality_flags(ElementKind kind) noexcept;

}  // namespace takt
