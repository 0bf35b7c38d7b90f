#pragma once

#include <compare>
#include <cstddef>
#include <cstdint>

#include <fmt/format.h>

namespace takt {

/// The address of an information object within its station.
struct Ioa {
    std::uint32_t value = 0;  ///< Up to 24 bits; 0 means no object.

    constexpr Ioa() = default;
    constexpr Ioa(std::uint32_t address) : value(address) {}
    friend constexpr auto operator<=>(const Ioa& a, const Ioa& b) = default;
};

/// The address of a station, common to all objects of an ASDU.
struct CommonAddress {
    std::uint16_t value = 0;  ///< The highest that its field holds means every station.

    constexpr CommonAddress() = default;
    constexpr CommonAddress(std::uint16_t address) : value(address) {}
    friend constexpr auto operator<=>(const CommonAddress& a, const CommonAddress& b) = default;
};

/// The field widths in octets, on which both ends of a link agree. The defaults are those of 104.
struct AsduFormat {
    std::uint8_t cot_size = 2;    ///< 1, or 2 with an originator address.
    std::uint8_t ca_size = 2;     ///< 1 or 2.
    std::uint8_t ioa_size = 3;    ///< 1 to 3.
    std::uint8_t max_size = 249;  ///< The longest ASDU to write. Reading has no such limit.

    /// The octets before the first object.
    constexpr std::size_t header_size() const { return std::size_t{2} + cot_size + ca_size; }

    /// The highest common address, which means every station.
    constexpr CommonAddress broadcast() const { return static_cast<std::uint16_t>((1U << (8U * ca_size)) - 1); }

    /// The highest address that fits.
    constexpr Ioa max_ioa() const { return (1U << (8U * ioa_size)) - 1; }

    friend constexpr bool operator==(const AsduFormat& a, const AsduFormat& b) = default;
};

}  // namespace takt

template <>
struct fmt::formatter<takt::Ioa> : formatter<unsigned> {
    auto format(takt::Ioa ioa, format_context& context) const {
        return formatter<unsigned>::format(ioa.value, context);
    }
};

template <>
struct fmt::formatter<takt::CommonAddress> : formatter<unsigned> {
    auto format(takt::CommonAddress ca, format_context& context) const {
        return formatter<unsigned>::format(ca.value, context);
    }
};
