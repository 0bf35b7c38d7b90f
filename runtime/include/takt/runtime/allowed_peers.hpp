#pragma once

#include <string>
#include <utility>
#include <vector>

#include "takt/hal/address.hpp"
#include "takt/runtime/fields.hpp"

namespace takt {

/// An address, or a range such as "192.0.2.0/24".
struct AllowedPeers {
    std::string text;  ///< As it was given.

    AllowedPeers(const char* range = "") : text(range) {}
    AllowedPeers(std::string range) : text(std::move(range)) {}

    /// Throws std::invalid_argument.
    hal::AddressRange range() const { return hal::AddressRange::parse(text); }
};

template <>
struct FieldType<AllowedPeers> {
    static void visit(Fields& fields, AllowedPeers& value, const Limits& limits);
};

/// Declares the key `allow` of a block that listens. An empty `allow` stands for a key that is left out.
void declare_allow(Fields& fields, std::vector<AllowedPeers>& allow);

}  // namespace takt
