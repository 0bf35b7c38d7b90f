#pragma once

#include <array>
#include <cstdint>

#include "takt/protocol/information_object.hpp"
#include "takt/station/kinds.hpp"
#include "takt/station/point_spec.hpp"

namespace takt {

/// A buffer keeps events in one line for each priority, with measurands apart. A point's events share a lane, so
/// they never overtake each other.
struct Lane {
    static constexpr std::size_t count = 6;

    std::uint8_t index = 0;

    static constexpr Lane of(Priority priority, ElementKind kind) {
        return {static_cast<std::uint8_t>(2 * static_cast<unsigned>(priority) + (is_measurand(kind) ? 1U : 0U))};
    }
    constexpr Priority priority() const { return static_cast<Priority>(index / 2); }
    constexpr bool carries_measurands() const { return index % 2 != 0; }
    bool operator==(const Lane&) const = default;
};

/// A change to report. It stands by itself, so it outlives the point that raised it.
struct Event {
    InformationObject object;
    CommonAddress ca;
    TypeId type{};
    Cause cause = Cause::spontaneous;
    std::uint8_t originator = 0;
    Lane lane;

    bool operator==(const Event&) const = default;
};

/// Where a time tag comes from.
enum class TimeSource : std::uint8_t {
    system,  ///< The machine's clock; a slave corrects it to its station clock.
    given,   ///< A program or a device, in UTC; it is kept.
};

}  // namespace takt
