#pragma once

#include "takt/runtime/fields.hpp"

namespace takt::csv {

/// A reading walk over the keys of one point, among which there is no path, no block and no list of objects.
class PointWalk : public Fields {
public:
    bool reading() const final { return true; }
    bool holds_text() const final { return true; }
    bool visit_path(FilePath& /*value*/) final { return false; }
    Block* visit_block(std::string_view /*kind*/, BlockTest /*fits*/) final { return nullptr; }
    void end_object() final {}
    void refuse_item(std::string_view /*list*/, std::size_t /*item*/, std::string_view /*key*/,
                     std::string /*problem*/) final {}
};

}  // namespace takt::csv
