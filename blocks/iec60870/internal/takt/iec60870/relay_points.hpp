#pragma once

#include <optional>
#include <span>
#include <vector>

#include "takt/protocol/iec103.hpp"
#include "takt/station/table.hpp"

namespace takt::iec103 {

/// The points of a table that belong to one relay.
class RelayPoints {
public:
    enum class Kind : std::uint8_t { state, measurand, command, generic_value, generic_setting };

    struct Entry {
        Kind kind{};
        std::uint8_t fun = 0;  ///< Or the generic group.
        std::uint8_t inf = 0;  ///< Or the generic entry.
        std::uint8_t index = 0;
        PointId id{};
        Type type{};  ///< That a slave sends it with.

        auto operator<=>(const Entry&) const = default;
    };

    RelayPoints(Table* table, std::uint8_t address) : table_(table), address_(address) {}

    /// In prepare(), when the table is complete.
    void collect();

    /// In the order of `fun`, `inf` and `index`. A program may have removed some since: see exists().
    std::span<const Entry> all(Kind kind) const;
    std::span<const Entry> find(Kind kind, std::uint8_t fun, std::uint8_t inf) const;
    bool exists(const Entry& entry) const { return table_->device_keys(entry.id) != nullptr; }

    /// Nothing for a point that is not this relay's.
    std::optional<Entry> entry_of(PointId id) const;

    Table& table() const { return *table_; }
    ElementKind element(PointId id) const { return table_->points().profile(table_->points()[id]).kind; }

private:
    Table* table_;
    std::uint8_t address_;
    std::vector<Entry> entries_;
};

}  // namespace takt::iec103
