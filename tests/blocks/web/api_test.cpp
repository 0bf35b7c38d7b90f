#include "bench.hpp"
#include "support/allocation_counter.hpp"

namespace takt::test {
namespace {

using enum TypeId;

/// Both ends of a serial line, with these keys.
std::string serial_pair(std::string_view master, std::string_view slave) {
    return fmt::format(R"({{"name": "a", "type": "SerialLineCtrl", "listen": "127.0.0.1:4001"}},
                          {{"name": "b", "type": "SerialLineCtrl", "connect": "127.0.0.1:4001"}},
                          {{"name": "master", "line": "a", {}}}, {{"name": "slave", "line": "b", {}}})",
                       master, slave);
}

TEST_CASE("points are listed by address, with the keys of takt poll") {
    Bench bench(station);
    bench.run();
    CHECK(each(bench.get("/api/points"), "ioa") == parsed("[20, 100, 200, 700, 800]"));
    CHECK(each(bench.get("/api/points"), "forceable") == parsed("[false, true, true, true, false]"));

    bench.table().point<ShortFloat>("Level").set(2.75F);  // within the deadband, so no event tells of it
    bench.run();
    CHECK(bench.point(700) == parsed(R"({"table": "bay", "ca": 7, "type": "M_ME_TF_1", "ioa": 700, "value": 2.75,
        "quality": [], "time": "2026-03-01T12:00:00.200", "name": "Level", "cot": 3, "cause": "spontaneous",
        "forceable": true, "forced": null})"));
}

TEST_CASE("the server searches and pages points") {
    Bench bench(station);
    bench.run();
    const auto found = [&](Query query) { return each(bench.get("/api/points", std::move(query)), "ioa").dump(); };
    CHECK(found({{"q", "lEVel"}}) == "[700]");
    CHECK(found({{"q", "m_ 7/ -energy  -iv"}}) == "[200,700]");
    CHECK(found({{"only", "bad"}}) == "[100]");
    CHECK(found({{"table", "other"}}) == "[]");
    CHECK(found({{"offset", "1"}, {"limit", "2"}}) == "[100,200]");
    CHECK(bench.ask({.path = "/api/points", .query = {{"q", "m_"}, {"limit", "0"}}}).headers.at(0).second == "4");
    for (const Query& bad :
         {Query{{"limit", "-1"}}, Query{{"ca", "65536"}}, Query{{"offset", "1x"}}, Query{{"only", "x"}}})
        CHECK(bench.ask({.path = "/api/points", .query = bad}).status == 400);
}

TEST_CASE("points that come and go while running are followed, and any name stays text") {
    Bench bench(R"({"name": "bay", "type": "PointTable", "capacity": 2})");
    bench.plc.add<PointTable>("a\"b\\c\xFF", {.points = {{.ioa = 1, .type = M_SP_NA_1, .name = "<b>\xC3("}}});
    bench.run();
    auto first = bench.table().add<SinglePoint>({.ioa = 5, .name = "first"});
    bench.run();
    CHECK(each(bench.get("/api/points"), "name") == Json{"first", "<b>\uFFFD("});
    first.remove();
    bench.table().add<ShortFloat>({.ioa = 6});
    bench.run();
    CHECK(each(bench.get("/api/points", {{"table", "bay"}}), "name") == parsed(R"([""])"));
    CHECK(bench.get("/api/status")["points"] == 2);
    CHECK(bench.ask({.path = "/metrics"}).body.find("takt_points{table=\"a\\\"b\\\\c\uFFFD\"} 1\n") !=
          std::string::npos);
}

TEST_CASE("a scan copies only what changed, and a bounded part of that, and the copy catches up") {
    Bench bench(
        R"({"name": "bay", "type": "PointTable", "points": [{"ioa": 1, "count": 30000, "type": "M_ME_NB_1"}]})");
    bench.run(400ms);
    bench.simulation.run_for(100ms);
    CHECK(bench.site->feed.points.empty());

    const auto write_all = [&](double value) {
        Table& table = bench.table().table();
        table.points().for_each([&](PointId id) { table.write_number(id, value, {}); });
    };
    write_all(1);
    bench.simulation.run_for(10ms);
    CHECK(bench.site->feed.points.size() == 2000);

    bench.simulation.run_for(1s);  // nobody reads, and the queue fills
    write_all(2);
    bench.run(400ms);
    const Json values = each(bench.get("/api/points"), "value");
    CHECK(std::count(values.begin(), values.end(), 2) == 30'000);
}

TEST_CASE("the scan thread allocates nothing, whether or not the worker reads") {
    Bench bench(
        station + "," +
        serial_pair(R"("type": "Iec101Master", "common_address": 7)", R"("type": "Iec101Slave", "table": "bay")") +
        R"(, {"name": "centre", "type": "Iec104Master", "connect": "127.0.0.1:2404", "common_address": 7},
                     {"name": "source", "type": "SignalGenerator", "table": "bay", "mode": "sequence", "per_scan": 50})");
    bench.run(1s);
    web::Feed& feed = bench.site->feed;
    const AllocationCounter allocations;
    REQUIRE(feed.orders.push({.ca = 7, .ioa = 700, .value = 1, .deadline = Instant::max()}));
    REQUIRE(feed.orders.push({.ca = 7, .ioa = 700, .deadline = Instant::max()}));
    bench.simulation.run_for(30s);
    CHECK(allocations.count() == 0);
    CHECK(feed.results.size() == 2);
    CHECK(feed.dropped_telegrams > 0);
    CHECK(bench.get("/api/telegrams")["dropped"] == feed.dropped_telegrams.load());
}

TEST_CASE("a trend has the changes from before it was asked for, and then only new ones") {
    Bench bench(station);
    bench.run();
    const Query breaker{{"table", "bay"}, {"ca", "7"}, {"ioa", "200"}};
    CHECK(bench.get("/api/trend", breaker)["samples"] == parsed("[[1772366400000, 1, []]]"));

    auto level = bench.table().point<ShortFloat>("Level");
    level.set(3);
    bench.run();
    Query query{{"table", "bay"}, {"ca", "7"}, {"ioa", "700"}};
    const Json first = bench.get("/api/trend", query);
    CHECK(first["samples"] == parsed("[[1772366400210, 3, []]]"));
    level.set(std::numeric_limits<float>::quiet_NaN());
    bench.run();
    query["after"] = first["next"].dump();
    CHECK(bench.get("/api/trend", query)["samples"] == parsed(R"([[1772366400410, null, ["IV"]]])"));
    CHECK(bench.ask({.path = "/api/trend", .query = {{"table", "bay"}, {"ca", "7"}, {"ioa", "20"}}}).status == 404);
}

TEST_CASE("blocks show their types and wires, from JSON and from C++ alike") {
    Bench bench(station + R"(, {"name": "delay", "type": "TON", "in": "bay.breaker", "q": "%QX0.1"},
                               {"name": "edge", "type": "R_TRIG", "clk": "delay.q"})");
    auto& late = bench.plc.add<Iec104Slave>("late", bench.table().handle(), {.listen = "127.0.0.1:2405"});
    late.time_invalid.follow(bench.plc.block<Iec104Slave>("scada").overflow);
    bench.run();
    const Json all = bench.get("/api/blocks");
    CHECK(each(all["blocks"], "type") ==
          parsed(R"(["PointTable", "Iec104Slave", "TON", "R_TRIG", "Site", "Iec104Slave"])"));
    CHECK(all["wires"] == parsed(R"([
        {"kind": "handle", "from": "bay", "to": "scada", "key": "table"},
        {"kind": "handle", "from": "bay", "to": "late", "key": "table"},
        {"kind": "port", "from": "bay", "from_port": "breaker", "to": "delay", "to_port": "in"},
        {"kind": "port", "from": "delay", "from_port": "q", "to": null, "to_port": "%QX0.1"},
        {"kind": "port", "from": "delay", "from_port": "q", "to": "edge", "to_port": "clk"},
        {"kind": "port", "from": "scada", "from_port": "overflow", "to": "late", "to_port": "time_invalid"}])"));
}

TEST_CASE("a 104 link shows its state, numbers, timers and buffer, and why it closed") {
    Bench bench(station);
    ScriptedPeer centre(bench.simulation, "127.0.0.4");
    bench.run();
    CHECK(bench.block("scada")["state"] == "waiting");
    CHECK(bench.get("/api/links")[0]["last_close"].is_null());

    centre.connect();
    centre.set_reading(false);
    bench.table().point<ShortFloat>("Level").set(9);
    bench.run(5s);
    Json link = bench.get("/api/links")[0];
    CHECK(link["state"] == "started");
    CHECK(link["peer"].get<std::string>().starts_with("127.0.0.4:"));
    CHECK(link["buffer"] == parsed(R"({"fill": 1, "lost": 0, "overflow": false})"));
    const Json connection = link["connections"].at(0);
    CHECK(connection["send_number"] == 1);
    CHECK(connection["outstanding"] == 1);
    CHECK(connection["timers"][0]["left_ms"].get<double>() == doctest::Approx(10'000).epsilon(0.005));
    CHECK(connection["timers"][1]["left_ms"].is_null());
    CHECK(bench.block("scada")["state"] == "ok");
    CHECK(bench.block("scada")["ports"][2] == parsed(R"({"name": "started", "direction": "output", "value": true})"));

    bench.run(30s);
    link = bench.get("/api/links")[0];
    CHECK(link["connections"].empty());
    CHECK(link["last_close"]["reason"] == "an I frame was not acknowledged within t1");
    CHECK(bench.block("scada")["state"] == "error");
    const Json lines = bench.get("/api/log", {{"severity", "warning"}})["lines"];
    CHECK(each(lines, "name") == parsed(R"(["link_timeout"])"));
    CHECK(lines[0]["at"] == link["last_close"]["at"]);
}

TEST_CASE("a buffer's losses show at its link and in the metrics") {
    Bench bench(bay + R"(, {"name": "events", "type": "BufferCtrl", "capacity": 2},
        {"name": "scada", "type": "Iec104Slave", "listen": "127.0.0.1:2404", "table": "bay", "buffer": "events"})");
    for (int change = 0; change < 5; ++change) {
        bench.run();
        bench.table().point<DoublePoint>("breaker").set(change % 2 == 0 ? DoubleState::on : DoubleState::off);
    }
    bench.run(11s);
    CHECK(bench.get("/api/links")[0]["buffer"] == parsed(R"({"fill": 2, "lost": 3, "overflow": true})"));
    CHECK(bench.block("events")["state"] == "error");
    CHECK(bench.ask({.path = "/metrics"}).body.find("\ntakt_buffer_lost_events_total{block=\"scada\"} 3\n") !=
          std::string::npos);
}

TEST_CASE("the monitor decodes 104, filters, and goes on from a cursor") {
    Bench bench(station);
    ScriptedPeer centre(bench.simulation, "127.0.0.4");
    bench.run();
    centre.connect();
    const Json start = bench.get("/api/telegrams");
    CHECK(each(start["telegrams"], "hex") == Json{"680407000000", "68040b000000"});

    bench.table().find<SinglePoint>(Ioa{100}).set(true);
    bench.run();
    const Json sent = bench.get("/api/telegrams", {{"after", start["next"].dump()}, {"only", "asdus"}})["telegrams"];
    REQUIRE(sent.size() == 1);
    CHECK(sent[0]["frame"] == "I N(S) 0 N(R) 0");
    CHECK(sent[0]["summary"] == "M_SP_NA_1 spontaneous ca 7: 100 = 1");
    CHECK(sent[0]["asdu"]["objects"] == parsed(R"([{"ioa": 100, "value": 1, "quality": []}])"));
    CHECK(each(bench.get("/api/telegrams", {{"q", "startdt"}, {"direction", "sent"}})["telegrams"], "seq") ==
          parsed("[2]"));

    const Json newest = bench.get("/api/telegrams", {{"after", "0"}, {"limit", "1"}});
    CHECK(newest["telegrams"][0]["seq"] == newest["next"]);
    CHECK(newest["skipped"] == newest["next"].get<int>() - 1);
}

TEST_CASE("serial links show both ends, and their frames in their own protocol") {
    const auto check = [](unsigned protocol, const std::string& blocks, const std::string& search) {
        Bench bench(blocks);
        bench.run(5s);
        const Json links = bench.get("/api/links");
        CHECK(each(links, "protocol") == Json{protocol, protocol});
        CHECK(each(links, "state") == Json{"started", "started"});
        CHECK(links[0]["connections"][0]["timers"][0]["name"] == "response_timeout");
        CHECK(links[1]["connections"][0]["timers"][0]["left_ms"] > 50'000);
        const Json found = bench.get("/api/telegrams", {{"q", search}, {"block", "slave"}})["telegrams"];
        REQUIRE_MESSAGE(!found.empty(), bench.get("/api/telegrams", {{"only", "asdus"}}).dump());
        CHECK(!found[0]["asdu"].contains("error"));
        return bench.get("/api/telegrams", {{"limit", "1000"}}).dump();
    };
    check(101,
          bay + "," +
              serial_pair(R"("type": "Iec101Master", "common_address": 7)", R"("type": "Iec101Slave", "table": "bay")"),
          "M_ME_NC_1 700 2.5");
    const std::string tables = R"({"name": "t", "type": "PointTable", "points": [{"ioa": 1, "type": "M_IT_NA_1"}]},
                                  {"name": "u", "type": "PointTable", "points": [{"ioa": 1, "type": "M_IT_NA_1"}]},)";
    check(103,
          tables + serial_pair(R"("type": "Iec103Master", "table": "t")", R"("type": "Iec103Slave", "table": "u")"),
          "M_IRC_NA_3");
    const std::string meter =
        check(102,
              tables + serial_pair(R"("type": "Iec102Master", "table": "t", "password": 2863311530)",
                                   R"("type": "Iec102Slave", "table": "u", "password": 2863311530)"),
              "C_AC_NA_2");
    CHECK(meter.find("aaaaaaaa") == std::string::npos);
    CHECK(meter.find("2863311530") == std::string::npos);
}

TEST_CASE("a task's history shows the second in which a scan was slow") {
    Bench bench(bay);
    bench.plc.task("main").program(
        [&](const Scan& scan) { bench.simulation.world().advance(scan.number == 150 ? 4ms : 1ms); });
    bench.run(3500ms);
    const Json task = bench.get("/api/tasks").at(0);
    CHECK(task["scan_ms"]["max"] == 4);
    REQUIRE(task["history"].size() == 3);
    CHECK(task["history"][1]["scan_max_ms"] == 4);
    CHECK(task["history"][2]["scan_mean_ms"] == 1);
    CHECK(task["history"][2]["scan_max_ms"] < 1.125);
    CHECK(bench.get("/api/tasks", {{"after", task["history"][1]["at"].dump()}})[0]["history"].size() == 1);
    const std::string metrics = bench.ask({.path = "/metrics"}).body;
    const auto count = [&](std::string_view bound) {
        const std::string key = fmt::format(R"(takt_task_scan_seconds_bucket{{task="main",le="{}"}} )", bound);
        return std::stoi(metrics.substr(metrics.find(key) + key.size()));
    };
    CHECK(count("0.000524288") == 0);
    CHECK(count("0.001048576") == count("+Inf") - 1);
}

TEST_CASE("a foreign Host or Origin is refused") {
    Bench bench(bay, {.hosts = {"RTU.example"}});
    bench.run();
    const auto status = [&](std::string host, std::optional<std::string> origin = {}) {
        return bench
            .ask({.path = "/api/status",
                  .host = std::move(host),
                  .origin = std::move(origin),
                  .local = hal::IpAddress::v4({192, 0, 2, 7})})
            .status;
    };
    for (const char* own : {"localhost", "LOCALHOST:9", "127.0.0.1:80", "[::1]:80", "rtu.example.:8080", "192.0.2.7"})
        CHECK_MESSAGE(status(own) == 200, own);
    for (const char* foreign :
         {"other.example", "localhost.other.example", "127.0.0.1.example", "192.0.2.8", "localhost, a", ":80"})
        CHECK_MESSAGE(status(foreign) == 403, foreign);
    CHECK(status("localhost:80", "http://localhost:80") == 200);
    for (const char* foreign : {"null", "http://other.example", "http://localhost:81", "http://localhost:80.example"})
        CHECK_MESSAGE(status("localhost:80", foreign) == 403, foreign);
}

TEST_CASE("beyond loopback all but the page's own files need the token") {
    Bench bench(bay, {.token = token, .token_to_read = true});
    bench.run();
    CHECK(bench.ask({.path = "/"}).status == 200);
    for (const char* path : {"/api/status", "/api/points", "/api/telegrams.pcap", "/api/log", "/metrics"}) {
        CHECK(bench.ask({.path = path}).status == 401);
        CHECK(bench.ask({.path = path, .authorization = "Bearer " + token}).status == 200);
    }
    for (const std::string& wrong :
         {token, "Bearer " + token + "0", "Bearer " + token.substr(0, 15), std::string("Bearer "), "Digest " + token})
        CHECK(bench.ask({.path = "/metrics", .authorization = wrong}).status == 401);
}

TEST_CASE("a project that would expose the runtime is refused, without naming its token") {
    const auto problem = [](std::string_view keys) {
        Simulation simulation;
        try {
            load_project_text(simulation.add_runtime(),
                              fmt::format(R"({{"blocks": [{{"name": "web", "type": "WebServer", {}}}]}})", keys),
                              "project.json", builtin_block_types());
            simulation.run_for(1s);
        } catch (const LoadError& error) {
            CHECK(std::string_view(error.what()).find("hunter2") == std::string_view::npos);
            return error.mistakes().front().key;
        }
        return std::string();
    };
    CHECK(problem(R"("listen": "[::1]:80")").empty());
    CHECK(problem(R"("listen": "0.0.0.0:80", "token": "hunter2hunter2hunter2")").empty());
    for (const char* address : {"0.0.0.0:80", "[::]:80", "192.0.2.7:80", "rtu.example:80", "127.0.0.1", ""})
        CHECK_MESSAGE(problem(fmt::format(R"("listen": "{}")", address)) == "listen", address);
    for (const char* weak : {"", "hunter2", "hunter2 hunter2 hunter2"})
        CHECK(problem(fmt::format(R"("listen": "0.0.0.0:80", "token": "{}")", weak)) == "token");
    CHECK(problem(R"("listen": "0.0.0.0:80", "token_file": "missing")") == "token_file");
    CHECK(problem(R"("listen": "localhost:80", "hosts": ["rtu:80"])") == "hosts");
    CHECK(problem(R"("listen": "localhost:80", "tls": {"certificate": "missing", "key": "missing"})") ==
          "tls.certificate");
}

TEST_CASE("in a simulation a WebServer opens no port") {
    Simulation simulation;
    const auto& server = simulation.add_runtime().add<WebServer>("web", {.listen = "127.0.0.1:0"});
    simulation.run_for(1s);
    CHECK(server.port() == 0);
}

}  // namespace
}  // namespace takt::test
