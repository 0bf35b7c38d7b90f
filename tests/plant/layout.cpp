#include "layout.hpp"

#include <stdexcept>

#include <fmt/format.h>

namespace takt::plant {
namespace {

using Texts = std::vector<std::string>;

std::string quoted(Duration duration) { return fmt::format(R"("{}ms")", duration / 1ms); }

std::string block(std::string_view name, std::string_view type, std::string_view keys) {
    return fmt::format(R"({{"name": "{}", "type": "{}", {}}})", name, type, keys);
}

std::string project(std::string_view period, const Texts& blocks) {
    return fmt::format(R"({{"tasks": [{{"name": "main", "period": "{}"}}], "blocks": [{}{}]}})", period, "\n",
                       fmt::join(blocks, ",\n"));
}

std::string_view type_of(Kind kind) {
    constexpr std::array<std::string_view, 4> types{"M_DP_TB_1", "M_BO_TB_1", "M_ME_TF_1", "M_ME_NC_1"};
    return types.at(static_cast<std::size_t>(kind));
}

std::string point(const PointPlan& plan, std::string_view type, std::string_view keys) {
    return fmt::format(R"({{"ioa": {}, "type": "{}"{}}})", plan.ioa, type, keys);
}

/// The table at either end of a station's link. `keys` gives what only that end says of a point.
template <class Keys>
std::string table(const StationPlan& station, const Keys& keys) {
    const bool relay = station.protocol == Protocol::iec103;
    Texts points;
    for (std::size_t index = 0; index < station.points(); ++index) {
        const PointPlan& plan = point_plans.at(index);
        const std::string device = relay ? fmt::format(R"(, "fun": 160, "inf": {})", plan.ioa) : "";
        points.push_back(point(plan, type_of(plan.kind), device + keys(index)));
    }
    points.push_back(fmt::format(R"({{"ioa": {}, "type": "C_SE_NC_1", "select": {}{}}})", set_point_ioa, station.select,
                                 relay ? R"(, "gin": {"group": 2, "entry": 1})" : ""));
    points.push_back(fmt::format(R"({{"ioa": {}, "count": {}, "type": "C_DC_NA_1", "select": {}{}}})", first_switch_ioa,
                                 switches, station.select, relay ? R"(, "fun": 160, "inf": 31)" : ""));
    return block(
        fmt::format("{}_points", station.name), "PointTable",
        fmt::format(R"("common_address": {}, "points": [{}])", station.field_address(), fmt::join(points, ", ")));
}

std::string stored_buffer(std::string_view name, Dice& dice) {
    const auto* size = dice.pick({"192KiB", "1MiB"});
    return block(name, "FileBufferCtrl",
                 fmt::format(R"("max_size": "{}", "capacity": 5000, "durable_within": {}, "priorities": {})", size,
                             quoted(durable_within), dice.one_in(2)));
}

std::string station_type(const StationPlan& station, std::string_view role) {
    constexpr std::array<unsigned, 4> numbers{104, 101, 101, 103};
    return fmt::format("Iec{}{}", numbers.at(static_cast<std::size_t>(station.protocol)), role);
}

Party party_of(const StationPlan& station) { return station_party(station.address - first_address); }

}  // namespace

std::size_t point_at(std::uint32_t ioa) {
    for (std::size_t index = 0; index < point_plans.size(); ++index)
        if (point_plans.at(index).ioa == ioa) return index;
    throw std::runtime_error(fmt::format("no station has a point {}", ioa));
}

std::string host_of(Party party) { return fmt::format("192.0.2.{}", party + 1); }
std::string device_of(std::string_view line) { return fmt::format("/simulated/{}", line); }

Layout::Layout(Dice& dice)
    : stations{{"north", Protocol::iec104},
               {"east", Protocol::unbalanced, "bus"},
               {"west", Protocol::balanced, "pair"},
               {"relay", Protocol::iec103, "fibre"}},
      group(dice.one_in(2)),
      t1(dice.pick({3s, 7s})),
      latency(dice.pick({0ms, 1ms, 10ms})),
      flavour_(dice.next()) {
    if (dice.one_in(3)) stations.push_back({"south", Protocol::unbalanced, "bus"});
    for (unsigned address = first_address; StationPlan & station : stations) {
        station.address = address++;
        const bool shares_line = station.line == "bus" && stations.size() == 5;
        if (!shares_line && dice.one_in(4)) station.line = {};  // behind a serial device server
        if (station.protocol == Protocol::iec103) continue;
        station.route = dice.pick({Route::learning_nodes, Route::listing_nodes, Route::shared_table});
        station.stores = dice.one_in(6);
        station.select = dice.one_in(3);
        if (station.protocol != Protocol::iec104) station.widths = dice.pick<Widths>({{1, 1, 2}, {2, 2, 3}});
    }
}

std::string_view Layout::name_of(Party party) const {
    constexpr std::array<std::string_view, station_party(0)> names{"gateway", "main", "backup"};
    return party < names.size() ? names.at(party) : stations[party - names.size()].name;
}

std::string Layout::tcp_keys() const {
    const auto [k, w] = Dice(flavour_).pick<std::pair<int, int>>({{4, 1}, {12, 8}, {40, 20}});
    return fmt::format(R"("k": {}, "w": {}, "t0": "3s", "t1": {}, "t2": {}, "t3": {})", k, w, quoted(t1),
                       quoted(longest_hold), quoted(test_after));
}

std::string Layout::line_block(const StationPlan& station, std::string_view tcp_key) const {
    const std::string place = station.line.empty()
                                  ? fmt::format(R"("{}": "{}:2404")", tcp_key, host_of(party_of(station)))
                                  : fmt::format(R"("device": "{}")", device_of(station.line));
    return block(fmt::format("{}_line", station.line.empty() ? station.name : station.line), "SerialLineCtrl",
                 fmt::format(R"({}, "baud": {})", place, Dice(flavour_ + 1).pick({9600, 19200, 115200})));
}

std::string Layout::link_keys(const StationPlan& station, std::string_view role) const {
    const bool master = role == "Master";
    if (station.protocol == Protocol::iec104)
        return fmt::format(R"("{}": "{}:2404", {}{})", master ? "connect" : "listen", host_of(party_of(station)),
                           tcp_keys(), master ? R"(, "reconnect": "1s")" : "");

    Dice dice(flavour_ + station.address);
    std::string keys = fmt::format(
        R"("line": "{}_line", "link_address": {}, "response_timeout": "200ms", "test_interval": "1s", "retries": {})",
        station.line.empty() ? station.name : station.line, station.address, dice.pick({1, 3}));
    if (master)
        keys +=
            fmt::format(R"(, "max_hold": {}, "poll_interval": "300ms", "probe_interval": "2s")", quoted(longest_hold));
    if (station.protocol == Protocol::iec103) return keys;
    return keys +
           fmt::format(R"(, "mode": "{}", "single_character": {}, "cot_size": {}, "ca_size": {}, "ioa_size": {})",
                       station.protocol == Protocol::balanced ? "balanced" : "unbalanced", dice.one_in(3),
                       station.widths.cause, station.widths.common_address, station.widths.ioa);
}

std::string Layout::station_project(std::size_t station, const Serials& serials) const {
    const StationPlan& plan = stations[station];
    const bool relay = plan.protocol == Protocol::iec103;
    Dice dice(~flavour_ + station);
    Texts blocks{table(plan, [&](std::size_t index) {
        const Kind kind = point_plans.at(index).kind;
        const bool load = kind == Kind::load;
        return fmt::format(R"(, "value": {}{})", value_of(kind, serials.at(index)) / (load && relay ? relay_scale : 1),
                           load && !relay ? R"(, "cyclic": "3s")" : "");
    })};
    if (plan.protocol != Protocol::iec104) blocks.push_back(line_block(plan, "listen"));
    if (plan.stores) blocks.push_back(stored_buffer("events", dice));
    if (!plan.stores && !relay)
        blocks.push_back(
            block("events", "BufferCtrl", fmt::format(R"("capacity": 2000, "priorities": {})", dice.one_in(2))));
    blocks.push_back(block("link", station_type(plan, "Slave"),
                           fmt::format(R"("table": "{}_points", {}{})", plan.name, link_keys(plan, "Slave"),
                                       relay ? "" : R"(, "buffer": "events")")));
    return project(dice.pick({"20ms", "50ms"}), blocks);
}

std::string Layout::master_block(const StationPlan& station) const {
    std::string keys = fmt::format(R"({}, "common_address": {}, "confirm_timeout": {}, "termination_timeout": "5s")",
                                   link_keys(station, "Master"), station.field_address(), quoted(gateway_timeout));
    if (station.route == Route::shared_table) keys += fmt::format(R"(, "table": "{}_points")", station.name);
    if (station.protocol != Protocol::iec103) {
        Dice dice(flavour_ - station.address);
        keys += fmt::format(R"(, "trigger": "{}")", dice.pick({"connect", "connect_and_init"}));
        Texts polls;
        if (dice.one_in(2)) polls.emplace_back(R"({"step": "clock_sync", "interval": "10s"})");
        // The manual asks for this on a noisy balanced line.
        if (station.protocol == Protocol::balanced)
            polls.emplace_back(R"({"step": "interrogation", "interval": "10s"})");
        keys += fmt::format(R"(, "polls": [{}])", fmt::join(polls, ", "));
    }
    return block(station.name, station_type(station, "Master"), keys);
}

std::string Layout::node_blocks(const StationPlan& station) const {
    const std::string_view slaves = group ? R"("main")" : R"(["main", "backup"])";
    Texts listed;
    for (const PointPlan& plan : point_plans)
        listed.push_back(fmt::format(R"({{"from": {}, "type": "{}"}})", plan.ioa, type_of(plan.kind)));
    const std::string map =
        station.route == Route::listing_nodes ? fmt::format(R"(, "map": [{}])", fmt::join(listed, ", ")) : "";
    const std::string up =
        fmt::format(R"("from": "{}", "to": {}, "from_address": 1, "to_address": {}, "max_points": 8{})", station.name,
                    slaves, station.address, map);
    const std::string down = fmt::format(
        R"("from": {}, "to": "{}", "from_address": {}, "to_address": 1, "confirm_timeout": {}, "time_tag": "{}")",
        slaves, station.name, station.address, quoted(gateway_timeout),
        Dice(flavour_ ^ station.address).pick({"keep", "remove", "add"}));
    return block(fmt::format("{}_up", station.name), "MonitorNode", up) + ",\n" +
           block(fmt::format("{}_down", station.name), "CommandNode", down);
}

std::string Layout::gateway_project() const {
    Texts blocks;
    Texts tables;
    for (const StationPlan& station : stations) {
        if (station.protocol != Protocol::iec104 && station.name != "south")
            blocks.push_back(line_block(station, "connect"));
        blocks.push_back(master_block(station));
        if (station.route != Route::shared_table) {
            blocks.push_back(node_blocks(station));
            continue;
        }
        tables.push_back(fmt::format(R"("{}_points")", station.name));
        blocks.push_back(table(station, [&](std::size_t index) {
            const bool scaled = station.protocol == Protocol::iec103 && point_plans.at(index).kind == Kind::load;
            return scaled ? fmt::format(R"(, "scale": {})", relay_scale) : "";
        }));
    }
    Dice dice(flavour_ + 2);
    for (std::size_t centre = 0; centre < (group ? 1 : centres); ++centre) {
        const std::string_view name = name_of(centre_party(centre));
        blocks.push_back(stored_buffer(fmt::format("{}_events", name), dice));
        blocks.push_back(
            block(name, group ? "Iec104SlaveGrp" : "Iec104Slave",
                  fmt::format(R"("listen": "{}:{}", "table": [{}], "buffer": "{}_events", {})", host_of(gateway),
                              centre_port + centre, fmt::join(tables, ", "), name, tcp_keys())));
    }
    return project(dice.pick({"10ms", "20ms", "50ms"}), blocks);
}

std::string Layout::centre_project(std::size_t centre) const {
    Texts points;
    for (const StationPlan& station : stations)
        for (std::size_t index = 0; index < station.points(); ++index)
            points.push_back(point(point_plans.at(index), type_of(point_plans.at(index).kind),
                                   fmt::format(R"(, "common_address": {})", station.address)));
    const std::string keys = fmt::format(
        R"("connect": "{}:{}", "table": "image", "reconnect": "1s", "originator": {}, "confirm_timeout": {}, )"
        R"("termination_timeout": "8s", {})",
        host_of(gateway), centre_port + (group ? 0 : centre), centre + 1, quoted(centre_timeout), tcp_keys());
    return project("50ms", {block("image", "PointTable", fmt::format(R"("points": [{}])", fmt::join(points, ", "))),
                            block("link", "Iec104Master", keys)});
}

}  // namespace takt::plant
