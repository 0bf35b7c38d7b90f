#pragma once

#include <cstdint>
#include <vector>

#include "takt/station/table.hpp"

namespace takt {

/// The values that an engineer has put in place of a table's own.
///
/// A forced value is only ever sent. The point itself goes on following its program or source, and programs, wires,
/// the process image and retained data see nothing else. So forcing cannot operate anything, and a release finds the
/// latest real value in its place.
class Forces {
public:
    /// The most points of one table that are forced at once.
    static constexpr std::size_t most = 256;

    /// Those of a table, which are made at first use, before the first scan.
    static Forces& of(Table& table);

    /// Whether a point of that type can say that it is substituted, and has a state to substitute.
    static bool suits(TypeId type);

    /// Tells of each point that is forced or released. The table's own listeners hear nothing of that.
    void subscribe(TableListener& listener) { listeners_.push_back(&listener); }

    /// Within a scan, for a point whose type suits. It raises an event. False if too many are forced.
    bool force(PointId id, std::uint32_t raw);

    /// Within a scan. It raises an event with the real value. False if the point is not forced.
    bool release(PointId id);

    /// Null for a point that is not forced.
    const InformationObject* find(PointId id) const;

    /// For a point that is removed.
    void forget(PointId id);

private:
    struct Entry {
        PointId id{};
        InformationObject object;
    };

    explicit Forces(Table& table) : table_(table) { entries_.reserve(most); }

    void announce(PointId id, const InformationObject& object);

    Table& table_;
    std::vector<Entry> entries_;  ///< By id.
    std::vector<TableListener*> listeners_;
};

}  // namespace takt
