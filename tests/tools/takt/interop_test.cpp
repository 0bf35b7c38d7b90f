// The interoperability lists are a second account of what stations do. These tests exercise stations in virtual time,
// and compare: all that is seen on the wire must be listed, and all that is listed as certain must be seen.

#include "takt/cli/interop.hpp"

#include "interop_bench.hpp"

namespace takt::cli {
namespace {

using doctest::Contains;
using namespace interop_bench;

WallTime clock_of(const Site& site) { return dynamic_cast<Slave&>(*site.runtime.find("s")).time(); }

constexpr std::string_view rich_table = R"(
    {"name": "t", "type": "PointTable", "common_address": 7, "freeze_period": "10s", "points": [
        {"ioa": 1, "type": "M_DP_TB_1", "name": "breaker", "value": 2, "groups": [1, 16]},
        {"ioa": 2, "type": "M_SP_TA_1", "value": 0, "cyclic": "5s", "background": false},
        {"ioa": 3, "type": "M_ME_NB_1", "name": "limit", "value": 0, "cyclic": "5s", "general": false, "groups": 2},
        {"ioa": 4, "type": "M_ME_TF_1", "value": 0, "spontaneous": false},
        {"ioa": 5, "type": "M_ST_NA_1", "value": 0, "image": "%MB4"},
        {"ioa": 6, "type": "M_EP_TD_1"},
        {"ioa": 7, "type": "M_IT_TB_1", "value": 0, "counter_mode": "A", "groups": 2},
        {"ioa": 8, "type": "M_IT_NA_1", "value": 0},
        {"ioa": 1, "type": "C_DC_NA_1", "select": true, "feedback": "breaker"},
        {"ioa": 2, "type": "C_SE_TB_1", "feedback": "limit", "terminate": false},
        {"ioa": 3, "type": "C_BO_NA_1"}]},)";

constexpr std::string_view plain_table = R"(
    {"name": "t", "type": "PointTable", "common_address": 7, "points": [
        {"ioa": 1, "type": "M_SP_NA_1", "value": 0}, {"ioa": 2, "type": "M_ME_ND_1", "value": 0},
        {"ioa": 3, "type": "M_IT_TA_1", "value": 0, "counter_mode": "D"}, {"ioa": 1, "type": "C_SC_NA_1"}]},)";

constexpr std::string_view line = R"({"name": "l", "type": "SerialLineCtrl", "device": "/sim/l", "baud": 115200},)";

/// The keys of one end of a link, by the end of its type's name.
std::string end_of(Standard standard, std::string_view name, std::string_view kind, std::string_view keys) {
    const bool listens = kind == "Slave";
    const std::string link = standard == Standard::iec104
                                 ? fmt::format(R"("{}": "127.0.0.1")", listens ? "listen" : "connect")
                                 : fmt::format(R"("line": "l"{})", kind == "Transport" ? R"(, "role": "master")" : "");
    return fmt::format(R"({}{{"name": "{}", "type": "Iec{}{}", {}, {}}})", standard == Standard::iec104 ? "" : line,
                       name, static_cast<int>(standard), kind, link, keys);
}

std::string probe_on(Standard standard) {
    return R"({"name": "b", "type": "BufferCtrl"},)" + end_of(standard, "p", "Transport", R"("buffer": "b")");
}

constexpr std::string_view busy_master = R"("table": "t", "common_address": 7,
    "startup": ["test", "clock_sync", "delay_acquisition", "interrogation", "counters"],
    "polls": [{"step": "interrogation", "group": 16, "interval": "5s"}, {"step": "counters", "group": 2, "interval": "5s"}])";

constexpr std::string_view file_client = R"(,
    {"name": "later", "type": "TON", "in": "m.ready", "pt": "5s"},
    {"name": "down", "type": "FileClient", "master": "m", "folder": "fetched", "number": 1, "get": "m.ready"},
    {"name": "up", "type": "FileClient", "master": "m", "folder": "fetched", "number": 2, "put": "later.q"})";

void probe_slave(Bench& bench, Site& slave, Standard standard, Traffic& served) {
    Site& peer = bench.add(probe_on(standard));
    Probe probe(bench, peer);
    probe.try_all_types({0, 1, 2, 3, 4, 5, 6, 7}, clock_of, slave);
    probe.try_file_calls();
    bench.change_points(slave, 2);
    bench.change_points(slave, 1);
    served = probe.served();
    bench.remove(peer);
}

TEST_CASE("a slave with every service, and its master, use what their lists say") {
    for (const Standard standard : {Standard::iec101, Standard::iec104}) {
        INFO("on ", static_cast<int>(standard));
        Bench bench;
        Site& slave = bench.add(
            std::string(rich_table) +
            end_of(standard, "s", "Slave", R"("table": "t", "background_scan": "20s", "double_transmission": true)") +
            R"(, {"name": "f", "type": "FileServer", "slave": "s", "folder": "served", "uploads": true})");
        Traffic served;
        probe_slave(bench, slave, standard, served);

        Site& master = bench.add(std::string(rich_table) + end_of(standard, "m", "Master", busy_master) +
                                 std::string(file_client));
        bench.run_for(30s);
        bench.send_commands(master, "m", 2);
        bench.change_points(slave, 1);

        served.merge(master.traffic(master.list("m"), "sent"));
        compare(slave.list("s").control, served);
        slave.check_monitor("s");
        master.check("m");
    }
}

TEST_CASE("a plain or read-only slave lists no more than it serves") {
    for (const std::string_view keys : {R"("clock_sync": false)", R"("read_only": true, "end_of_init": false)"}) {
        INFO(keys);
        Bench bench;
        Site& slave = bench.add(std::string(plain_table) +
                                end_of(Standard::iec104, "s", "Slave", fmt::format(R"("table": "t", {})", keys)));
        Traffic served;
        probe_slave(bench, slave, Standard::iec104, served);
        compare(slave.list("s").control, served);
        slave.check_monitor("s");
    }
}

TEST_CASE("a gateway passes nothing that its lists leave out") {
    Bench bench;
    Site& field = bench.add(std::string(rich_table) + end_of(Standard::iec101, "s", "Slave", R"("table": "t")"));
    Site& gateway = bench.add(
        end_of(Standard::iec101, "m", "Master", R"("common_address": 7, "startup": ["interrogation", "counters"])") +
        "," + end_of(Standard::iec104, "s", "Slave", R"("end_of_init": true)") + R"(,
        {"name": "up", "type": "MonitorNode", "from": "m", "to": "s", "groups": 3, "background_scan": "20s",
         "kinds": {"scaled": {"time_tag": false}, "bit_string": {"pass": false}}, "map": {"from": 1, "type": "M_DP_NA_1"}},
        {"name": "down", "type": "CommandNode", "from": "s", "to": "m", "time_tag": "remove"})");
    Site& peer = bench.add(probe_on(Standard::iec104));
    Probe probe(bench, peer);
    probe.try_all_types({0, 1, 2, 3}, clock_of, gateway);
    bench.change_points(field, 2);

    compare(gateway.list("s").control, probe.served());
    gateway.check_monitor("s");
    gateway.check("m");
    CHECK(probe.served().contains({59, 6}));
    CHECK(gateway.traffic(gateway.list("s"), "sent").contains({31, 11}));
    CHECK_FALSE(gateway.list("s").monitor.contains(33));
    CHECK_FALSE(gateway.list("m").control.contains(59));
}

TEST_CASE("a meter and its reader use what their lists say") {
    const std::string table = R"({"name": "t", "type": "PointTable", "points": [
        {"ioa": 1, "type": "M_IT_TB_1", "value": 0}, {"ioa": 1003, "type": "M_SP_TB_1", "value": 0}]},)";
    const std::string keys = R"("table": "t", "password": 1, "event_ioa_offset": 1000)";
    Bench bench;
    Site& meter = bench.add(table + end_of(Standard::iec102, "s", "Slave", keys + R"(, "period": "1min")"));
    Site& peer = bench.add(probe_on(Standard::iec102));
    Probe probe(bench, peer);
    bench.change_points(meter, 1);
    bench.run_for(2min);

    const auto now = [&] { return meter.runtime.platform().wall_time(); };
    const auto tag = [](WallTime time) {
        return iec102::Time{TimeTag::from(std::chrono::floor<std::chrono::minutes>(time))};
    };
    const auto ask = [&](unsigned number) {
        const auto type = static_cast<iec102::Type>(number);
        const bool asks = type == iec102::Type::read_identification || type == iec102::Type::read_time;
        const std::uint8_t record = totals_asked_by(type) ? 11 : 51;
        const iec102::Cause cause = asks ? iec102::Cause::requested : iec102::Cause::activation;
        if (name_of(type).empty()) return;
        probe.try_meter({.header = {.type = type, .cause = cause, .ca = 1, .record = record},
                         .addresses = iec102::AddressRange{},
                         .time = tag(type == iec102::Type::read_events_between ? now() - 1h : now()),
                         .end_time = tag(now()),
                         .password = 1});
    };
    ask(static_cast<unsigned>(iec102::Type::log_in));
    for (unsigned number = 100; number < 256; ++number) ask(number);
    compare(meter.list("s").control, probe.served());
    meter.check_monitor("s");
    bench.remove(peer);

    Site& reader = bench.add(
        table + end_of(Standard::iec102, "m", "Master", keys + R"(, "clock_tolerance": "1s", "interval": "1min")"));
    bench.run_for(2min);
    reader.check("m");
}

TEST_CASE("a relay and its master use what their lists say") {
    const std::string table = R"({"name": "t", "type": "PointTable", "points": [
        {"ioa": 1, "type": "M_DP_TB_1", "name": "recloser", "value": 1, "fun": 160, "inf": 16},
        {"ioa": 2, "type": "M_DP_TB_1", "value": 1, "fun": 160, "inf": 68, "general": false},
        {"ioa": 3, "type": "M_ME_NC_1", "value": 0, "fun": 160, "inf": 148},
        {"ioa": 4, "type": "M_ME_NC_1", "value": 0, "fun": 160, "inf": 144},
        {"ioa": 5, "type": "M_ME_NC_1", "value": 0, "fun": 160, "inf": 73},
        {"ioa": 6, "type": "M_ME_NC_1", "value": 0, "gin": {"group": 1, "entry": 1}},
        {"ioa": 1, "type": "C_DC_NA_1", "name": "switch", "feedback": "recloser", "fun": 160, "inf": 16},
        {"ioa": 2, "type": "C_SE_NC_1", "name": "setting", "gin": {"group": 1, "entry": 2}}]},)";
    Bench bench;
    Site& relay = bench.add(table + end_of(Standard::iec103, "s", "Slave", R"("table": "t", "record_samples": 20)"));
    Site& master = bench.add(table + end_of(Standard::iec103, "m", "Master", R"("table": "t")"));
    bench.run_for(5s);
    bench.change_points(relay, 2);
    auto& points = master.runtime.block<PointTable>("t");
    CHECK(points.point<DoubleCommand>("switch").send(DoubleState::off));
    CHECK(points.point<ShortFloatSetPoint>("setting").send(1));
    bench.run_for(20s);
    relay.check("s");
    master.check("m");
}

std::string printed(const InteropOptions& options, ExitCode status = ExitCode::done) {
    std::ostringstream out;
    CHECK(interop(options, {out, out}) == status);
    return out.str();
}

TEST_CASE("a list has the project's own parameters, and names stay text") {
    Bench bench;
    const std::string file = bench.write(std::string(plain_table) + R"(
        {"name": "<b>|[x](y) *z* _a_b", "type": "Iec104SlaveGrp", "listen": "127.0.0.1:2500", "table": "t", "k": 30,
         "t3": "0s", "connections": 3})");
    const doctest::String page = printed({.project = file}).c_str();
    CHECK(page == Contains(R"(## \<b\>\|\[x\](y) \*z\* \_a_b)"));
    CHECK(page == Contains("| k: most frames unacknowledged | 30 |"));
    CHECK(page == Contains("| t3: tests an idle link after | off |"));
    CHECK(page == Contains("| 1 | M_SP_NA_1 | single point | 1 | 3, 5, 20 |"));
    CHECK(page == Contains("| 37 | M_IT_TB_1 | counter, time tag | 1 | 3, 37 |"));

    const doctest::String json = printed({.project = file, .json = true}).c_str();
    CHECK(json == Contains(R"("port": 2500, "allow": [], "connections": 3, "k": 30)"));
    CHECK(json ==
          Contains(R"({"type": 45, "name": "C_SC_NA_1", "points": 1, "causes": [6, 8], "possible_causes": []})"));
}

TEST_CASE("takt interop reports a project's mistakes, and says so if it has no station") {
    Bench bench;
    const std::string wrong =
        printed({.project = bench.write(R"({"name": "s", "type": "Iec104Slave"})")}, ExitCode::bad_input);
    CHECK(doctest::String(wrong.c_str()) == Contains("listen: this key is required"));
    CHECK(printed({.project = bench.write("")}).starts_with("the project has no master or slave"));
}

}  // namespace
}  // namespace takt::cli
