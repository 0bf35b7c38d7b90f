#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "takt/station/csv_format.hpp"

/// The ways in which people write numbers, addresses, types and flags into cells.
namespace takt::csv {

struct Decimal {
    std::optional<double> value;
    std::optional<DecimalMark> proves;    ///< The decimal mark, if the cell leaves no doubt about it.
    std::optional<DecimalMark> doubtful;  ///< The mark of a cell such as "1,234", which then has no value.
};

/// Takes either decimal mark, thousands in groups, and an exponent. `known` settles a doubt.
Decimal read_decimal(std::string_view text, std::optional<DecimalMark> known);

/// "0x2BC", "16#2BC" or "2BCh".
std::optional<double> read_hex(std::string_view text);

/// The same, or bare hex digits.
std::optional<double> read_hex_digits(std::string_view text);

/// "NaN", "Infinity" or "-Infinity".
std::optional<double> read_non_finite(std::string_view text);

/// Three numbers with dots, dashes or slashes between them.
struct Octets {
    enum class Doubt : std::uint8_t {
        none,
        date,       ///< Such as 01.02.03.
        thousands,  ///< Such as 1.100.200.
    };

    std::array<unsigned, 3> parts{};
    Doubt doubt = Doubt::none;

    bool fit() const;
    unsigned address(ByteOrder order) const;
};

std::optional<Octets> read_octets(std::string_view text);

/// Such as "01.02.2003", "2003-02-01" or "02. Jan".
bool looks_like_date(std::string_view text);

/// "M_ME_NC_1", "m_me_nc", "13", "TI 13" or "M_ME_NC_1 (13)". Where name and number disagree, it is none.
std::optional<TypeId> read_type(std::string_view text);

/// "true", "yes", "ja", "x", "1" and their like, and their opposites.
std::optional<bool> read_flag(std::string_view text);

}  // namespace takt::csv
