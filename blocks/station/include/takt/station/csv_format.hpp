#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "takt/station/field_types.hpp"

namespace takt {

enum class DecimalMark : std::uint8_t { point, comma };
constexpr std::array<std::string_view, 2> names_of(DecimalMark /*mark*/) { return {"point", "comma"}; }

enum class OctetOrder : std::uint8_t { high_first, low_first };
constexpr std::array<std::string_view, 2> names_of(OctetOrder /*order*/) { return {"high_first", "low_first"}; }

/// What a point list cannot say of itself. Most lists need none of it.
struct CsvFormat {
    /// Takes a point's key from the column with that heading; with an empty heading, from none.
    struct Column {
        std::string key;
        std::string heading;
    };

    /// A word of the type column, such as "DI", and the type that it stands for.
    struct Type {
        std::string from;
        std::optional<TypeId> to;

        void declare(Fields& fields);
    };

    std::vector<Column> columns;
    std::vector<Type> types;
    std::optional<DecimalMark> decimal_mark;
    std::optional<OctetOrder> octet_order;

    void declare(Fields& fields);
};

}  // namespace takt
