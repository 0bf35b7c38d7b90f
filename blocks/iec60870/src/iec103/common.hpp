#pragma once

#include <span>
#include <vector>

#include "takt/iec60870/iec103.hpp"
#include "takt/iec60870/relay_points.hpp"
#include "takt/station/link.hpp"
#include "takt/station/table.hpp"

/// What the 103 master and slave share.
namespace takt::iec103 {

LinkProfile profile_of(const Ft12Parameters& link);

/// Declares `common_address`, after the link's keys.
void declare_address(Fields& fields, const Ft12Parameters& link, std::optional<std::uint8_t>& address);

/// The DPI or DCO of a single or double point or command.
std::uint8_t to_state(ElementKind kind, std::uint32_t raw);

/// The reverse. A single point has no room for the states 0 and 3, and is invalid then.
InformationObject from_state(ElementKind kind, std::uint8_t state);

/// A point's value as generic data.
class GenericValue {
public:
    GenericValue(const RelayPoints& points, const RelayPoints::Entry& entry, std::uint32_t raw);

    /// It points into this object.
    GenericItem item() const;

private:
    GenericItem item_;
    std::array<std::uint8_t, 4> data_{};
};

}  // namespace takt::iec103
