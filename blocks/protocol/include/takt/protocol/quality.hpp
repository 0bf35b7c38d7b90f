#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include <fmt/format.h>

namespace takt {

/// A set of quality flags, the same for every kind of element. The empty set is good quality.
struct Quality {
    std::uint8_t bits = 0;  ///< IV, NT, SB, BL, EI, CA, CY and OV, from the highest down.

    static const Quality good;             ///< No flag.
    static const Quality invalid;          ///< IV
    static const Quality not_topical;      ///< NT
    static const Quality substituted;      ///< SB
    static const Quality blocked;          ///< BL
    static const Quality overflow;         ///< OV
    static const Quality carry;            ///< CY, of counters
    static const Quality adjusted;         ///< CA, of counters
    static const Quality elapsed_invalid;  ///< EI, of protection events

    /// No flag is set.
    constexpr bool is_good() const { return bits == 0; }

    /// Whether any of `flags` is set.
    constexpr bool has(Quality flags) const { return (bits & flags.bits) != 0; }

    /// A copy with those cleared.
    constexpr Quality without(Quality flags) const { return *this & ~flags; }

    constexpr Quality operator~() const { return {static_cast<std::uint8_t>(~bits)}; }
    constexpr Quality operator|(Quality other) const { return {static_cast<std::uint8_t>(bits | other.bits)}; }
    constexpr Quality operator&(Quality other) const { return {static_cast<std::uint8_t>(bits & other.bits)}; }
    constexpr Quality& operator|=(Quality other) { return *this = *this | other; }
    constexpr Quality& operator&=(Quality other) { return *this = *this & other; }
    constexpr bool operator==(const Quality& other) const = default;
};

inline constexpr Quality Quality::good{0x00};
inline constexpr Quality Quality::invalid{0x80};
inline constexpr Quality Quality::not_topical{0x40};
inline constexpr Quality Quality::substituted{0x20};
inline constexpr Quality Quality::blocked{0x10};
inline constexpr Quality Quality::elapsed_invalid{0x08};
inline constexpr Quality Quality::adjusted{0x04};
inline constexpr Quality Quality::carry{0x02};
inline constexpr Quality Quality::overflow{0x01};

/// An entry of quality_names.
struct QualityName {
    Quality flag;           ///< One flag alone.
    std::string_view name;  ///< Two capitals.
};

/// The standard's abbreviations, in the order in which they are shown.
inline constexpr std::array<QualityName, 8> quality_names{{{Quality::invalid, "IV"},
                                                           {Quality::not_topical, "NT"},
                                                           {Quality::substituted, "SB"},
                                                           {Quality::blocked, "BL"},
                                                           {Quality::overflow, "OV"},
                                                           {Quality::carry, "CY"},
                                                           {Quality::adjusted, "CA"},
                                                           {Quality::elapsed_invalid, "EI"}}};

/// The flag with this abbreviation.
constexpr std::optional<Quality> find_quality(std::string_view name) {
    for (const QualityName& entry : quality_names) {
        if (entry.name == name) return entry.flag;
    }
    return std::nullopt;
}

}  // namespace takt

/// "IV,NT", or "good".
template <>
struct fmt::formatter<takt::Quality> : formatter<string_view> {
    format_context::iterator format(takt::Quality quality, format_context& context) const;
};
