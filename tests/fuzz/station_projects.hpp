#pragma once

#include <array>
#include <string>
#include <string_view>

#include <fmt/core.h>

#include "peer.hpp"

/// The stations under test. Their queues are small and their timeouts short, so that brief inputs reach both.
namespace takt::fuzz {

enum class Protocol : std::uint8_t { iec104, iec101, iec101_balanced, iec102, iec103, modbus, count };

constexpr Wire wire_of(Protocol protocol) {
    constexpr std::array wires{Wire::iec104,     Wire::unbalanced, Wire::balanced,
                               Wire::unbalanced, Wire::unbalanced, Wire::modbus};
    return wires[static_cast<std::size_t>(protocol)];
}

constexpr bool has_101_asdus(Protocol protocol) { return protocol <= Protocol::iec101_balanced; }

namespace projects {

/// The addresses are those of the samples.
inline constexpr std::string_view table_101 = R"(
    {"name": "bay", "type": "PointTable", "learn": true, "capacity": 32, "freeze_period": "2s", "points": [
      {"ioa": 1, "count": 2, "type": "M_SP_NA_1", "value": 0, "groups": [1]},
      {"ioa": 31, "type": "M_DP_TB_1", "name": "state", "value": 1},
      {"ioa": 32, "type": "M_ST_TB_1", "name": "tap", "value": 1},
      {"ioa": 33, "type": "M_BO_TB_1", "name": "bits"},
      {"ioa": 37, "type": "M_IT_TB_1", "name": "energy", "value": 0, "groups": [1]},
      {"ioa": 15, "type": "M_IT_NA_1", "value": 0, "counter_mode": "A"},
      {"ioa": 110, "type": "M_ME_TD_1", "value": 0, "cyclic": "1s"},
      {"ioa": 111, "type": "M_ME_TE_1", "name": "level", "value": 0, "scale": 0.1, "deadband": 2},
      {"ioa": 112, "type": "M_ME_TF_1", "name": "target", "value": 0, "integrating_deadband": 5, "image": "%MD0"},
      {"ioa": 45, "type": "C_SC_NA_1", "name": "counted"},
      {"ioa": 46, "type": "C_DC_NA_1", "name": "switch", "select": true, "feedback": "state"},
      {"ioa": 47, "type": "C_RC_NA_1", "feedback": "tap"},
      {"ioa": 48, "type": "C_SE_NA_1", "image": "%QW2"},
      {"ioa": 49, "type": "C_SE_NB_1", "feedback": "level", "min": -100, "max": 100},
      {"ioa": 50, "type": "C_SE_NC_1", "feedback": "target"},
      {"ioa": 51, "type": "C_BO_NA_1", "feedback": "bits"},
      {"ioa": 58, "type": "C_SC_TA_1", "image": "%QX0.0", "output": "short_pulse", "short_pulse": "100ms"}]},)";

inline constexpr std::string_view table_102 = R"(
    {"name": "bay", "type": "PointTable", "points": [
      {"ioa": 1, "type": "M_IT_TB_1", "name": "energy", "value": 0}, {"ioa": 2, "type": "M_IT_TB_1", "value": 0},
      {"ioa": 3, "type": "M_SP_TB_1", "name": "alarm", "value": 0}]},)";

inline constexpr std::string_view table_103 = R"(
    {"name": "bay", "type": "PointTable", "points": [
      {"ioa": 1, "type": "M_SP_TB_1", "name": "alarm", "value": 0, "fun": 160, "inf": 16},
      {"ioa": 2, "type": "M_DP_TB_1", "name": "state", "value": 1, "fun": 160, "inf": 68},
      {"ioa": 3, "count": 3, "type": "M_ME_NC_1", "value": 240, "scale": 960, "fun": 160, "inf": 148},
      {"ioa": 6, "type": "M_ME_TF_1", "value": 1, "fun": 160, "inf": 73},
      {"ioa": 7, "type": "M_ME_NC_1", "name": "target", "value": 1, "gin": {"group": 1, "entry": 1}},
      {"ioa": 1, "type": "C_SE_NC_1", "feedback": "target", "gin": {"group": 1, "entry": 1}},
      {"ioa": 2, "type": "C_DC_NA_1", "name": "switch", "feedback": "state", "fun": 160, "inf": 68}]},)";

inline constexpr std::string_view slave_101 = R"(
     "table": "bay", "buffer": "events", "select_timeout": "500ms", "termination_timeout": "500ms",
     "time_zone": "CET-1CEST,M3.5.0,M10.5.0/3"},
    {"name": "events", "type": "BufferCtrl", "capacity": 16, "asdus": 1},
    {"name": "files", "type": "FileServer", "slave": "link", "folder": "files", "uploads": true, "timeout": "500ms",
     "section_size": "256B", "max_upload_size": "4KiB"})";

/// A gateway, so that what arrives is also passed on.
inline constexpr std::string_view master_101 = R"(
     "table": "bay", "startup": ["test", "clock_sync", "interrogation", "counters"], "trigger": "connect_and_init",
     "confirm_timeout": "500ms", "termination_timeout": "500ms", "time_zone": "CET-1CEST,M3.5.0,M10.5.0/3"},
    {"name": "files", "type": "FileClient", "master": "link", "folder": "files", "timeout": "500ms",
     "section_size": "256B", "max_file_size": "4KiB", "max_files": 4},
    {"name": "events", "type": "BufferCtrl", "capacity": 16, "asdus": 1},
    {"name": "centre", "type": "Iec104Slave", "listen": "127.0.0.1:2405", "buffer": "events"},
    {"name": "up", "type": "MonitorNode", "from": "link", "to": "centre", "max_points": 16, "threshold": 0.5})";

inline constexpr std::string_view slave_102 = R"(
    {"name": "link", "type": "Iec102Slave", "line": "line", "link_address_size": 1, "table": "bay", "password": 1,
     "period": "1min", "depth": 4, "event_depth": 4, "event_ioa_offset": 0})";

inline constexpr std::string_view slave_103 = R"(
    {"name": "link", "type": "Iec103Slave", "line": "line", "table": "bay", "capacity": 8, "record_samples": 8})";

inline constexpr std::string_view master_103 = R"(
    {"name": "link", "type": "Iec103Master", "line": "line", "table": "bay", "poll_interval": "40ms",
     "response_timeout": "200ms", "confirm_timeout": "500ms", "termination_timeout": "500ms", "generic_interval": "2s",
     "records": {"folder": "records", "max_file_size": "16KiB", "timeout": "500ms", "retry": "200ms"}})";

inline constexpr std::string_view modbus_server = R"(
    {"name": "link", "type": "ModbusServer", "listen": "127.0.0.1:2404", "table": "bay", "writable": true, "points": [
      {"point": "state", "modbus": {"area": "coil", "address": 0}},
      {"point": "state", "modbus": {"area": "discrete", "address": 0}, "quality": true},
      {"point": "level", "modbus": {"area": "holding", "address": 0, "format": "i16"}},
      {"point": "target", "modbus": {"area": "holding", "address": 1, "format": "f64"}},
      {"point": "energy", "modbus": {"area": "holding", "address": 5, "format": "u64"}},
      {"point": "bits", "modbus": {"area": "holding", "address": 9, "format": "f32", "word_order": "low_first"}},
      {"point": "tap", "modbus": {"area": "input", "address": 65535}}]})";

inline std::string blocks(Protocol protocol, Side side) {
    const bool slave = side == Side::slave;
    const std::string end = fmt::format(R"("{}": "{}")", slave ? "listen" : "connect", Peer::address);
    const std::string line =
        fmt::format(R"({{"name": "line", "type": "SerialLineCtrl", {}, "baud": 1000000, "reconnect": "20ms"}})", end);
    const std::string_view role = slave ? "Slave" : "Master";
    const std::string_view services = slave ? slave_101 : master_101;
    switch (protocol) {
        case Protocol::iec104:
            return fmt::format(R"({}{{"name": "link", "type": "Iec104{}", {}, {}{})", table_101, role, end,
                               slave ? "" : R"("reconnect": "20ms",)", services);
        case Protocol::iec102:
            return fmt::format("{}{}{}{}", table_102, line, slave ? "," : "", slave ? slave_102 : "");
        case Protocol::iec103:
            return fmt::format("{}{},{}", table_103, line, slave ? slave_103 : master_103);
        case Protocol::modbus:
            return fmt::format("{}{}", table_101, modbus_server);
        default:
            return fmt::format(
                R"({}{},{{"name": "link", "type": "Iec101{}", "line": "line", "mode": "{}",
                     "response_timeout": "200ms", {}{})",
                table_101, line, role, protocol == Protocol::iec101 ? "unbalanced" : "balanced",
                slave ? "" : R"("poll_interval": "40ms",)", services);
    }
}

}  // namespace projects

inline std::string station_project(Protocol protocol, Side side) {
    return fmt::format(R"({{"tasks": [{{"name": "main", "period": "20ms"}}], "blocks": [{}]}})",
                       projects::blocks(protocol, side));
}

}  // namespace takt::fuzz
