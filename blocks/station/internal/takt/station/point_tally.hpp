#pragma once

#include <cstdint>
#include <string>

#include "takt/runtime/point_limit.hpp"
#include "takt/runtime/runtime.hpp"

namespace takt {

/// What the tables and nodes of a project reserve together. Each claims its part before it allocates it.
class PointTally final : public SharedResource {
public:
    explicit PointTally(Runtime& /*runtime*/) {}

    std::uint64_t left() const { return limits::project_points - points_; }

    /// For points that the block lists, or that this key of it asks room for.
    void claim(const Block& block, const std::string& key, std::uint64_t points) {
        if (points > left())
            block.refuse(key, fmt::format("with these {} points, the project has more than the limit of {}", points,
                                          limits::project_points));
        points_ += points;
    }

    /// For the room to learn in that a block has without this key. It counts apart, so that a large gateway needs
    /// no such keys.
    void claim_default_room(const Block& block, const std::string& key) {
        if (++default_rooms_ > most_default_rooms)
            block.refuse(key, fmt::format("is needed: the limit is {} tables and nodes that learn without one",
                                          most_default_rooms));
    }

private:
    static constexpr std::uint64_t most_default_rooms = 4'000;

    std::uint64_t points_ = 0;
    std::uint64_t default_rooms_ = 0;
};

}  // namespace takt
