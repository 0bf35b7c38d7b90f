#include "bench.hpp"

namespace takt::test {
namespace {

using enum TypeId;

struct Forcing : Bench {
    explicit Forcing(const std::string& blocks = station) : Bench(blocks) {}

    void connect() {
        run();
        centre.connect();
        centre.take();
    }

    int force(unsigned ioa, double value, std::string_view table = "bay") const {
        return post("/api/force", Json{{"table", table}, {"ca", 7}, {"ioa", ioa}, {"value", value}}.dump()).status;
    }
    int release(unsigned ioa, std::string_view table = "bay") const {
        return post("/api/release", Json{{"table", table}, {"ca", 7}, {"ioa", ioa}}.dump()).status;
    }

    std::string ask_station(TypeId type, Cause cause, const InformationObject& object) {
        centre.send({.type = type, .cause = cause, .ca = 7}, object);
        return centre.take();
    }

    ScriptedPeer centre{simulation, "127.0.0.4"};
};

TEST_CASE("a forced point is sent as substituted, holds against the program, and is released to its latest value") {
    Forcing bench;
    bench.connect();
    auto level = bench.table().point<ShortFloat>("Level");
    REQUIRE(bench.force(700, 2.75) == 200);
    CHECK(bench.centre.take() == "M_ME_TF_1 3 700=2.75 SB");  // in spite of the deadband

    level.set(40);
    CHECK(bench.centre.take().empty());
    CHECK(level.value() == 40);
    CHECK(bench.ask_station(C_RD_NA_1, Cause::request, {.ioa = 700}) == "M_ME_NC_1 5 700=2.75 SB");
    CHECK(bench.ask_station(C_IC_NA_1, Cause::activation, {.raw = station_interrogation}).find("20 700=2.75 SB") !=
          std::string::npos);
    const Json point = bench.get("/api/points", {{"only", "forced"}}).at(0);
    CHECK(point["value"] == 2.75);
    CHECK(point["quality"] == parsed(R"(["SB"])"));
    CHECK(point["forced"] == parsed(R"({"value": 40, "quality": []})"));
    CHECK(bench.get("/api/status")["forced"] == 1);

    level.set(40.5F);
    bench.run();
    REQUIRE(bench.release(700) == 200);
    CHECK(bench.centre.take() == "M_ME_TF_1 3 700=40.5");
    CHECK(bench.point(700)["forced"].is_null());
    level.set(41.25F);  // the deadband counts from what the release has sent
    CHECK(bench.centre.take().empty());
    CHECK(bench.release(700) == 409);

    CHECK(each(bench.get("/api/log", {{"severity", "warning"}})["lines"], "text") ==
          Json{"127.0.0.9:50000 forced 7/700 (bay, Level) to 2.75; its real value is 2.5, good",
               "127.0.0.9:50000 released 7/700 (bay, Level); its real value is 40.5, good"});
}

TEST_CASE("a gateway's learned point can be forced, and a release tells that its source was lost") {
    Forcing bench(
        R"({"name": "rtu", "type": "Iec104Master", "connect": "127.0.0.2:2404", "common_address": 1, "startup": []},
        {"name": "scada", "type": "Iec104Slave", "listen": "127.0.0.1:2404", "end_of_init": false},
        {"name": "up", "type": "MonitorNode", "from": "rtu", "to": "scada", "to_address": 7})");
    ScriptedPeer field(bench.simulation, "127.0.0.2", "127.0.0.2:2404");
    bench.connect();
    const auto report = [&](double value) {
        field.send({.type = M_DP_NA_1, .cause = Cause::spontaneous, .ca = 1}, object(M_DP_NA_1, 5, value));
        return bench.centre.take();
    };
    CHECK(report(1) == "M_DP_TB_1 3 5=1");
    CHECK(bench.point(5)["table"] == "up");
    REQUIRE(bench.force(5, 0, "up") == 200);
    CHECK(bench.centre.take() == "M_DP_TB_1 3 5=0 SB");
    CHECK(report(2).empty());
    field.disconnect();
    CHECK(bench.centre.take().empty());
    REQUIRE(bench.release(5, "up") == 200);
    CHECK(bench.centre.take() == "M_DP_TB_1 3 5=2 NT");
}

TEST_CASE("forcing operates nothing: no command, no wire and no output follows it") {
    Forcing bench(station + R"(, {"name": "follow", "type": "TOF", "in": "bay.breaker", "q": "%QX0.0"})");
    bench.connect();
    CHECK(bench.force(20, 2) == 409);
    REQUIRE(bench.force(200, 2) == 200);
    CHECK(bench.centre.take(1s) == "M_DP_TB_1 3 200=2 SB");
    CHECK(bench.plc.image().read("%QX0.0"_at) == 0);
    CHECK(bench.point(20)["value"] == 0);

    // A command still works, though its feedback does not show it until the release.
    CHECK(bench.ask_station(C_DC_NA_1, Cause::activation, object(C_DC_NA_1, 20, 2)) ==
          "C_DC_NA_1 7 20=2; C_DC_NA_1 10 20=2");
    CHECK(bench.plc.image().read("%QX0.0"_at) == 1);
    REQUIRE(bench.release(200) == 200);
    CHECK(bench.centre.take() == "M_DP_TB_1 3 200=2");
}

TEST_CASE("an order that is wrong changes nothing") {
    Forcing bench;
    bench.connect();
    CHECK(bench.force(800, 1) == 409);
    CHECK(bench.force(999, 1) == 404);
    CHECK(bench.force(700, 1, "scada") == 404);
    CHECK(bench.force(700, 1e39) == 400);
    for (const double value : {-1.0, 0.5, 4.0}) CHECK(bench.force(200, value) == 400);
    for (const char* body : {"", "[]", R"({"table": "bay", "ca": 7, "ioa": 100})",
                             R"({"table": "bay", "ca": 7, "ioa": 100, "value": "1"})",
                             R"({"table": "bay", "ca": 65543, "ioa": 100, "value": 1})",
                             R"({"table": "bay", "ca": 7, "ioa": 100, "value": 1e999})"})
        CHECK_MESSAGE(bench.post("/api/force", body).status == 400, body);

    const std::string body = R"({"table": "bay", "ca": 7, "ioa": 100, "value": 1})";
    web::Request request{.method = "POST", .path = "/api/force", .content_type = "application/json", .body = body};
    CHECK(bench.ask(request).status == 401);
    request.authorization = "Bearer " + token;
    request.origin = "http://other.example";
    CHECK(bench.ask(request).status == 403);
    request.origin.reset();
    request.content_type = "text/plain";
    CHECK(bench.ask(request).status == 415);
    request.method = "GET";
    CHECK(bench.ask(request).status == 405);
    CHECK(bench.centre.take().empty());

    Bench read_only(bay, {});
    read_only.run();
    CHECK(read_only.post("/api/force", body).status == 403);
}

TEST_CASE("an order that the scan takes too late is not carried out") {
    Bench bench(bay, {.token = token, .pause = [](Duration /*time*/) { return true; }});
    bench.run();
    CHECK(bench.post("/api/force", R"({"table": "bay", "ca": 7, "ioa": 100, "value": 1})").status == 503);
    bench.simulation.world().advance(3s);
    bench.run();
    CHECK(bench.site->feed.orders.empty());
    CHECK(bench.get("/api/status")["forced"] == 0);
}

TEST_CASE("a table holds a limited number of forces, logs each, and forgets that of a removed point") {
    Forcing bench(R"({"name": "bay", "type": "PointTable", "common_address": 7, "capacity": 300,
                      "points": [{"ioa": 1, "count": 300, "type": "M_SP_NA_1"}]})");
    bench.run();
    for (unsigned ioa = 1; ioa <= Forces::most; ++ioa) REQUIRE(bench.force(ioa, 1) == 200);
    CHECK(bench.force(300, 1) == 409);
    CHECK(bench.force(1, 0) == 200);
    CHECK(bench.get("/api/log", {{"q", "point_forced"}, {"limit", "1000"}})["lines"].size() == Forces::most + 1);

    bench.table().find(Ioa{1}).remove();
    bench.table().add<SinglePoint>({.ioa = 1});
    bench.run();
    CHECK(bench.point(1)["forced"].is_null());
    CHECK(bench.force(300, 1) == 200);
}

}  // namespace
}  // namespace takt::test
