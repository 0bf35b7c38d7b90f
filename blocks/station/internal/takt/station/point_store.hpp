#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "takt/station/event.hpp"
#include "takt/station/points.hpp"
#include "takt/station/pool.hpp"
#include "takt/station/slot_index.hpp"

namespace takt {

/// Who wrote a point last, and so whose loss makes it stale. Masters and devices get numbers from their table.
enum class Source : std::uint8_t { none = 0, program = 255 };

/// The settings of a point. Neighbours with equal settings share one profile.
struct PointProfile {
    ElementKind kind{};
    Category category{};
    Lane lane;
    Quality flags;  ///< The quality flags that the type can carry.
    CounterMode counter_mode = CounterMode::c;
    Pulse output = Pulse::unspecified;
    bool spontaneous = true;
    bool background = true;
    bool reset = false;
    bool select = false;
    bool terminate = true;
    std::uint32_t groups = 1;  ///< Bit 0 is the general interrogation.
    double scale = 1;
    double offset = 0;
    double min = -std::numeric_limits<double>::infinity();
    double max = std::numeric_limits<double>::infinity();
    double deadband = 0;
    double integrating_deadband = 0;
    Duration cyclic{};
    Duration short_pulse{};
    Duration long_pulse{};
    std::optional<ImageAddress> image;  ///< Of the point at `image_ioa`; those after it follow on.
    Ioa image_ioa;

    static PointProfile of(const PointSpec& spec);
    bool operator==(const PointProfile&) const = default;
};

struct Point {
    static constexpr std::uint32_t no_detail = UINT32_MAX;

    Ioa ioa;
    std::uint32_t raw = 0;
    TimeTag time;                      ///< Of the last change, in UTC.
    std::uint32_t reported = 0;        ///< The value of the last event, which is also what a blocked point keeps.
    std::uint32_t profile = 0;         ///< Its slot among the profiles.
    std::uint32_t detail = no_detail;  ///< Its slot among the table's counters, commands or tuned measurands.
    CommonAddress ca;
    std::uint16_t elapsed = 0;
    TypeId type{};
    Quality quality = Quality::invalid;
    Quality reported_quality = Quality::invalid;
    std::uint8_t qualifier = 0;
    Cause cause = Cause::initialised;
    Source source = Source::none;
    std::uint8_t generation = 0;  ///< Counts removals, so that a stale handle finds nothing.
    bool removed : 1 = false;
    bool pending : 1 = false;     ///< Written in this scan, and in the table's list of changes.
    bool given_time : 1 = false;  ///< See TimeSource.
    bool unwritten : 1 = true;    ///< Invalid only for want of a value, since the start or since STOP.
    bool wired : 1 = false;       ///< A port writes this point, or reads this command.
    bool returning : 1 = false;   ///< The feedback of a running command.
    bool learned : 1 = false;
    bool cyclic_off : 1 = false;  ///< The master has deactivated its cyclic transmission.

    /// What it shows to others now.
    InformationObject object() const {
        return {ioa, quality.has(Quality::blocked) ? reported : raw, quality, qualifier, elapsed, time};
    }
    TimeSource time_source() const { return given_time ? TimeSource::given : TimeSource::system; }
};
static_assert(sizeof(Point) == 40);

/// The points of a table in flat arrays, found by address and by name. It grows until seal(), and never allocates
/// after. Commands and monitored points have separate addresses.
class PointStore {
public:
    /// A part of order() that holds all points of some sort, and perhaps others.
    struct Stretch {
        std::uint32_t first = UINT32_MAX;
        std::uint32_t end = 0;
    };
    struct Address {
        CommonAddress ca;
        Stretch stretch;
    };
    struct Cycle {
        Duration period;
        Stretch stretch;
    };

    /// Makes room for this many more points in one step.
    void reserve(std::size_t more);

    /// Why that point cannot be added, or nothing.
    std::string_view obstacle(CommonAddress ca, Ioa ioa, const PointProfile& profile, std::string_view name) const;

    /// Needs there to be no obstacle.
    PointId add(CommonAddress ca, Ioa ioa, TypeId type, const PointProfile& profile, std::string_view name);
    void remove(PointId id);

    /// Lists an address that may have no point yet, and says whether there was room.
    bool add_address(CommonAddress ca);

    /// Fixes the capacity, with room for names of later points or without.
    enum class LateNames : std::uint8_t { no, yes };
    void seal(std::size_t capacity, LateNames names);
    bool sealed() const { return sealed_; }

    std::optional<PointId> find(CommonAddress ca, Ioa ioa, Category category = Category::monitor) const;
    std::optional<PointId> find(std::string_view name) const;

    /// Finds a monitored point, and first tries the one after `previous`: points tend to come in the same order.
    std::optional<PointId> find_after(PointId previous, CommonAddress ca, Ioa ioa) const {
        const std::uint32_t slot = static_cast<std::uint32_t>(previous) + 1;
        if (slot >= slots()) return find(ca, ioa);
        const Point& point = points_[slot];
        const bool hit =
            point.ioa == ioa && point.ca == ca && !point.removed && profile(point).category == Category::monitor;
        return hit ? PointId{slot} : find(ca, ioa);
    }

    Point& operator[](PointId id) { return points_[static_cast<std::uint32_t>(id)]; }
    const Point& operator[](PointId id) const { return points_[static_cast<std::uint32_t>(id)]; }
    const PointProfile& profile(const Point& point) const { return profiles_[point.profile].profile; }
    std::string_view name(PointId id) const;

    /// Calls `visit` with the id of every point, in the order in which they were added.
    template <class Visit>
    void for_each(const Visit& visit) const {
        for (std::uint32_t slot = 0; slot < points_.slots(); ++slot)
            if (!points_[slot].removed) visit(PointId{slot});
    }

    std::uint32_t size() const { return points_.used(); }
    std::uint32_t slots() const { return points_.slots(); }
    std::size_t capacity() const { return sealed_ ? by_address_.capacity() : size(); }

    /// Every slot, by common address, type and address, so that replies pack well; later points follow as they
    /// came. Known after seal().
    std::span<const PointId> order() const { return order_; }
    std::span<const Address> addresses() const { return addresses_; }
    std::span<const Cycle> cycles() const { return cycles_; }

private:
    struct SharedProfile {
        PointProfile profile;
        std::uint32_t users = 0;
    };

    std::uint32_t share(const PointProfile& profile);
    std::uint32_t address_hash(std::uint32_t slot) const;
    void set_name(std::uint32_t slot, std::string_view name);
    void index_addresses(std::size_t capacity);
    void index_names(std::size_t capacity);
    void cover(PointId id, Stretch places);
    void sort();

    Pool<Point> points_;
    Pool<SharedProfile> profiles_;
    std::optional<std::uint32_t> latest_profile_;
    SlotIndex by_address_;
    SlotIndex by_name_;
    std::vector<std::string> names_;  ///< Only as long as the last named point needs.
    std::size_t named_ = 0;
    std::vector<PointId> order_;
    std::vector<Address> addresses_;
    std::vector<Cycle> cycles_;
    LateNames late_names_ = LateNames::no;
    bool sealed_ = false;
};

}  // namespace takt
