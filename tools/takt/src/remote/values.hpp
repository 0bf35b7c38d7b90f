#pragma once

#include <compare>
#include <string>

#include "point_names.hpp"
#include "takt/cli/remote.hpp"
#include "takt/protocol/asdu.hpp"

namespace takt::cli {

/// What makes two values those of one point. Some devices use an address for points of different kinds.
struct PointKey {
    CommonAddress ca;
    Ioa ioa;
    ElementKind kind{};

    auto operator<=>(const PointKey& other) const = default;
};

/// A value as it was received.
struct Value {
    AsduHeader header;
    InformationObject object;

    ElementKind kind() const { return type_info(header.type)->kind; }
    PointKey key() const { return {header.ca, object.ioa, kind()}; }
};

/// Whether it carries real values of monitored points, from that station or, without one, from any.
bool carries_values(const AsduView& asdu, std::optional<CommonAddress> ca);

/// Makes the lines of `poll` and `watch`, each with its line break.
class ValueLines {
public:
    /// Throws BadInput if the names cannot be loaded.
    explicit ValueLines(const Listing& listing);

    std::string heading() const;
    std::string line(const Value& value) const;

    /// The same with the time of arrival and the cause.
    std::string change_heading() const;
    std::string change_line(const Value& value, WallTime received) const;

    /// Empty if the point has none.
    std::string_view name(const Value& value) const;

private:
    std::string members(const Value& value) const;
    std::string columns(const Value& value) const;

    bool json_;
    PointNames names_;
    std::size_t name_width_ = 0;
};

/// Prints a point list that gives a table these points, with their values and flags. What no table could hold
/// becomes a comment, and a warning.
void print_point_list(const std::map<PointKey, Value>& values, const ValueLines& lines, const Console& console);

}  // namespace takt::cli
