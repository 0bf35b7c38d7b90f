#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "takt/runtime/byte_order.hpp"
#include "takt/station/field_types.hpp"

namespace takt {

/// What stands before the fraction of a number.
enum class DecimalMark : std::uint8_t { point, comma };
constexpr std::array<std::string_view, 2> names_of(DecimalMark /*mark*/) { return {"point", "comma"}; }

/// What a point list cannot say of itself. Most lists need none of it.
struct CsvFormat {
    /// Takes a point's key from the column with that heading; with an empty heading, from none.
    struct Column {
        std::string key;      ///< The key of a point that the column gives.
        std::string heading;  ///< As the file has it.
    };

    /// A word of the type column, such as "DI", and the type that it stands for.
    struct Type {
        std::string from;          ///< As the file has it.
        std::optional<TypeId> to;  ///< The type that this stands for.

        void declare(Fields& fields);
    };

    std::vector<Column> columns;              ///< Headings that are not the names of keys.
    std::vector<Type> types;                  ///< The file's own names for types.
    std::optional<DecimalMark> decimal_mark;  ///< By default it follows from the file.
    std::optional<ByteOrder> byte_order;      ///< Of addresses that are written in parts.

    void declare(Fields& fields);
};

}  // namespace takt
