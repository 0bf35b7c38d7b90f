#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "takt/runtime/fields.hpp"

namespace takt::csv {

/// A key of a point, as PointSpec declares it, or one octet of an address.
struct PointKey {
    std::string name;       ///< Such as "deadband", "modbus_area" or "ioa_low".
    std::string_view leaf;  ///< Its name within its parent.
    std::optional<std::size_t> parent;
    std::optional<Fields::Number> number;
    bool is_object = false;
};

/// In the order of their declaration; the octets come last, the highest first.
std::span<const PointKey> point_keys();

/// The place in point_keys() of a key that exists.
std::size_t key_named(std::string_view name);

}  // namespace takt::csv
