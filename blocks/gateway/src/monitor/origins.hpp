#pragma once

#include <optional>
#include <vector>

#include "monitor/selection.hpp"
#include "takt/station/slot_index.hpp"
#include "takt/station/table.hpp"

namespace takt {

/// Which point in the field each point of an image stands for.
class Origins {
public:
    explicit Origins(const Table& image) : points_(image.points()), origins_(image.settings().capacity) {
        index_.reset(origins_.size());
    }

    /// Points tend to come in the same order, so it first tries the one after the last.
    std::optional<PointId> find(PointAddress source) {
        const auto matches = [&](std::uint32_t slot) { return origins_[slot].source == source && has(PointId{slot}); };
        const auto slot = next_ < origins_.size() && matches(next_) ? next_ : index_.find(hash(source), matches);
        if (!slot) return std::nullopt;
        next_ = *slot + 1;
        return PointId{*slot};
    }

    /// False for a preset point before its first value, and for one that has been removed since.
    bool has(PointId id) const {
        const Origin& origin = origins_[static_cast<std::uint32_t>(id)];
        return origin.indexed && origin.generation == points_[id].generation && !points_[id].removed;
    }

    void bind(PointId id, PointAddress source) {
        const auto slot = static_cast<std::uint32_t>(id);
        if (origins_[slot].indexed)
            index_.erase(slot, [&](std::uint32_t other) { return hash(origins_[other].source); });
        origins_[slot] = {source, points_[id].generation, true};
        index_.insert(hash(source), slot);
    }

private:
    struct Origin {
        PointAddress source;
        std::uint8_t generation = 0;
        bool indexed = false;
    };

    static std::uint32_t hash(PointAddress source) { return SlotIndex::hash(source.ca, source.ioa); }

    const PointStore& points_;
    std::vector<Origin> origins_;
    SlotIndex index_;
    std::uint32_t next_ = 0;
};

}  // namespace takt
