#pragma once

#include <array>
#include <optional>
#include <set>
#include <vector>

#include "layout.hpp"

namespace takt::plant {

/// One value of a point, as it has crossed a link.
struct Sighting {
    std::size_t station = 0;
    std::size_t point = 0;
    std::uint32_t value = 0;
    std::optional<std::uint32_t> serial;  ///< A breaker's is known only from its station's own time tag.
    std::uint64_t tag = 0;                ///< Grows with the time of its tag; 0 without a valid one.
    bool event = false;
    bool good = false;
};

enum class Ending : std::uint8_t { crash, clean_stop };

/// What one connection has carried so far.
struct Sequence {
    using Place = std::pair<std::size_t, std::size_t>;

    std::map<Place, std::uint32_t> latest;
    std::multiset<std::pair<Place, std::uint32_t>> steps_back;
};

/// Every change in the field, and what became of it. It checks that none is missing and none is out of order.
class History {
public:
    History(Run& run, const Layout& layout);

    /// A change that the station reports, and one while it is down. Each gives the serial number.
    std::uint32_t raise(std::size_t station, std::size_t point);
    std::uint32_t raise_unseen(std::size_t station, std::size_t point);
    Serials serials(std::size_t station) const;

    /// The gateway has taken it from the field, in that session of its master.
    void received(const Sighting& sighting, std::uint32_t session);
    bool received_since_start(std::size_t station, std::size_t point) const;

    /// The gateway has written it to a control centre's connection.
    void sent(const Sighting& sighting, Sequence& connection);

    /// A control centre has acknowledged it.
    void delivered(const Sighting& sighting, std::size_t centre);

    void station_ended(std::size_t station, Ending ending);
    void gateway_ended(Ending ending);

    /// The gateway's disk stops storing. If it fails, the gateway knows; if it only stalls, it does not.
    void disk_failed();
    void disk_stalled();
    void disk_mended();

    /// The first change that must still reach a control centre, in words; empty if there is none.
    std::string first_gap() const;
    void count_losses() const;

private:
    struct Change {
        Duration raised{};
        std::uint32_t receptions = 0;
        std::array<bool, centres> delivered{};
        bool in_source = true;           ///< Its station has not lost its buffer since.
        std::string_view excuse;         ///< Why the manual lets it be lost.
        std::uint32_t gateway_run = 0;   ///< The latest in which it was received.
        std::string_view may_step_back;  ///< Why the manual lets its repeat follow a newer value.
    };

    struct Point {
        std::vector<Change> changes{2, Change{.delivered = {true, true}}};  ///< By serial number.
        std::uint32_t taken = 1;                                            ///< The newest event that the gateway has.
        std::uint64_t latest_tag = 0;  ///< Of the last event that the gateway has taken.
        bool received_since_start = false;

        std::uint32_t newest() const { return static_cast<std::uint32_t>(changes.size() - 1); }
    };

    struct Station {
        std::array<Point, point_plans.size()> points;
        std::optional<std::uint32_t> session;
        Sequence sequence;
    };

    struct Reception {
        Duration time;
        Point* point;
        std::uint32_t serial;
    };

    struct DiskTrouble {
        Duration since;
        Duration until = Duration::max();
        bool failed = false;
    };

    Point& point_of(const Sighting& sighting) { return stations_[sighting.station].points.at(sighting.point); }
    std::string name_of(std::size_t station, std::size_t point) const;
    bool is_known(const Sighting& sighting);
    std::optional<std::uint32_t> follow(const Sighting& sighting, Sequence& sequence);
    std::string_view judge_repeat(const Sighting& sighting);
    bool is_delivered(const Change& change) const;

    Run& run_;
    const Layout& layout_;
    std::vector<Station> stations_;
    std::vector<Reception> receptions_;  ///< Since the gateway started.
    std::optional<DiskTrouble> trouble_;
    std::uint32_t gateway_run_ = 0;
};

}  // namespace takt::plant
