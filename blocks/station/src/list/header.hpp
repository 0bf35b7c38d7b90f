#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "list/point_keys.hpp"
#include "list/records.hpp"
#include "takt/station/csv_format.hpp"

namespace takt::csv {

/// Where a key's values stand, and what the heading says of them.
struct Column {
    std::size_t index = 0;
    std::string_view time_unit;
    bool hex = false;
};

/// What the cells of one row mean as headings.
struct Header {
    struct Problem {
        std::optional<std::size_t> column;
        std::string text;
    };

    Header(const Record& record, const CsvFormat& format);

    bool has_address() const;
    bool has_type() const;

    /// The columns of an address that stands as octets, the highest first.
    std::vector<Column> octets_of(std::size_t key) const;

    /// Such as `C "IOA"`.
    std::string label(std::size_t column) const;

    /// For an ignored column whose heading is close to a key that has none: `did you mean "select"?`. Else empty.
    std::string guess(std::size_t column, const CsvFormat& format) const;

    std::vector<std::string> headings;
    std::vector<std::optional<Column>> columns;    ///< For each of point_keys().
    std::vector<std::optional<std::size_t>> keys;  ///< For each heading.
    std::vector<Problem> problems;
    std::size_t line = 0;
    std::size_t row = 0;
};

/// "A" for the first, "AA" for the 27th.
std::string column_letters(std::size_t column);

}  // namespace takt::csv
