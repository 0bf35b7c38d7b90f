#pragma once

#include <array>
#include <string>
#include <vector>

#include "run.hpp"

/// What a seed builds: the stations, the gateway and the control centres, and their project files.
namespace takt::plant {

/// Each change of a point has a serial number, from 1. A breaker carries it in its time tag, and the others as
/// their value.
enum class Kind : std::uint8_t {
    breaker,
    word,
    level,
    load,  ///< It has no time tag, so its changes need not all arrive.
};

struct PointPlan {
    std::string_view name;
    Kind kind;
    std::uint32_t ioa;
};

/// A relay has only the first three.
inline constexpr std::array<PointPlan, 5> point_plans{{{"breaker", Kind::breaker, 20},
                                                       {"isolator", Kind::breaker, 21},
                                                       {"load", Kind::load, 148},
                                                       {"word", Kind::word, 200},
                                                       {"level", Kind::level, 300}}};
using Serials = std::array<std::uint32_t, point_plans.size()>;

/// The index of the point with that address, which is also its information number on 103. Throws if there is none.
std::size_t point_at(std::uint32_t ioa);

/// A breaker's tag is this hour plus its serial number in milliseconds. No machine's clock comes near it.
inline constexpr unsigned serial_hour = 6;

constexpr std::uint32_t value_of(Kind kind, std::uint32_t serial) {
    return kind == Kind::breaker ? 1 + serial % 2 : serial;
}

/// A relay sends its load as a fraction of this.
inline constexpr double relay_scale = 4096;

/// Each double command is used once in a run, and the set point gets each value once, so an execution names its order.
inline constexpr std::uint32_t set_point_ioa = 30;
inline constexpr std::uint32_t first_switch_ioa = 31;
inline constexpr std::uint32_t switches = 5;

enum class Protocol : std::uint8_t { iec104, unbalanced, balanced, iec103 };

/// How a station's points and commands cross the gateway.
enum class Route : std::uint8_t { learning_nodes, listing_nodes, shared_table };

/// The octets of an ASDU's cause, common address and object address.
struct Widths {
    std::size_t cause = 2;
    std::size_t common_address = 2;
    std::size_t ioa = 3;
};

inline constexpr unsigned first_address = 11;

struct StationPlan {
    std::string_view name;
    Protocol protocol;
    std::string_view line;  ///< Empty on TCP.
    unsigned address = 0;   ///< On its link, and for the control centres.
    Route route = Route::shared_table;
    Widths widths;
    bool stores = false;
    bool select = false;

    std::size_t points() const { return protocol == Protocol::iec103 ? 3 : point_plans.size(); }
    unsigned field_address() const { return route == Route::shared_table ? address : 1; }
};

// The times of all projects, on which the checks rest.
inline constexpr Duration centre_timeout = 3s;
inline constexpr Duration gateway_timeout = 1500ms;
inline constexpr Duration longest_hold = 2s;  ///< `t2` and `max_hold`
inline constexpr Duration durable_within = 100ms;
inline constexpr Duration test_after = 2s;  ///< `t3`
inline constexpr Duration longest_delay = 300ms;

/// That of the first control centre. Without a group, the second has the next.
inline constexpr std::uint16_t centre_port = 2405;
inline constexpr std::size_t centres = 2;

/// Parties are numbered: the gateway, the control centres, the stations.
using Party = std::size_t;
inline constexpr Party gateway = 0;
constexpr Party centre_party(std::size_t centre) { return 1 + centre; }
constexpr Party station_party(std::size_t station) { return 1 + centres + station; }

std::string host_of(Party party);
std::string device_of(std::string_view line);

struct Layout {
    explicit Layout(Dice& dice);

    std::size_t parties() const { return station_party(stations.size()); }
    std::string_view name_of(Party party) const;

    std::string gateway_project() const;
    std::string centre_project(std::size_t centre) const;
    std::string station_project(std::size_t station, const Serials& serials) const;

    std::vector<StationPlan> stations;

    /// The control centres take turns in a redundancy group. Otherwise each has a slave and a buffer of its own.
    bool group;
    Duration t1;
    Duration latency;

private:
    std::string link_keys(const StationPlan& station, std::string_view role) const;
    std::string line_block(const StationPlan& station, std::string_view tcp_key) const;
    std::string master_block(const StationPlan& station) const;
    std::string node_blocks(const StationPlan& station) const;
    std::string tcp_keys() const;

    /// Settings that make no difference to the checks.
    std::uint64_t flavour_;
};

}  // namespace takt::plant
