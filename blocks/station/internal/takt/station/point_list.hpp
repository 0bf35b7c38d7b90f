#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "takt/station/csv_format.hpp"
#include "takt/station/table.hpp"

/// Point lists: CSV files with a header, and a row for each point.
namespace takt {

namespace limits {
inline constexpr ByteSize point_list_size = ByteSize::mebibytes(128);
}  // namespace limits

struct PointList {
    FilePath file;       ///< Only for messages.
    std::string octets;  ///< As they were saved, in whatever encoding.
    CsvFormat format;
    std::size_t most_points = limits::table_points;  ///< What the project has room for.
};

/// Marks a notice of something that is probably a mistake.
inline constexpr std::string_view list_warning = "warning: ";

/// Adds a list's points to a table that is still loading, and returns the notices. Throws LoadError with the
/// mistakes, after which the table is of no further use.
std::vector<std::string> read_point_list(PointList list, Table& table);

/// The cell that a point list reads as this text, and that a spreadsheet does not run as a formula.
std::string text_cell(std::string_view text);

}  // namespace takt
