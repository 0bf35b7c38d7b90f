#include "rig.hpp"

namespace takt::test {
namespace {

constexpr std::string_view points =
    R"({"ioa": 1, "type": "M_SP_TB_1", "name": "a"}, {"ioa": 2, "type": "M_ME_NC_1", "name": "b", "image": "%ID0"},
    {"ioa": 3, "type": "M_IT_NA_1", "name": "c"}, {"ioa": 10, "type": "C_SC_NA_1", "name": "start"},
    {"ioa": 11, "type": "C_DC_NA_1", "name": "control", "select": true}, {"ioa": 12, "type": "C_SE_NB_1", "name": "level", "image": "%QW0"})";
constexpr std::string_view quiet = R"("startup": [])";

/// A master "rtu" whose station is scripted.
struct MasterRig : Rig {
    explicit MasterRig(const Project& project)
        : Rig(fmt::format(R"({{"name": "bay", "type": "PointTable", "common_address": 7, "points": [{}] {}}},
                             {{"name": "rtu", "type": "Iec104Master", "connect": "10.0.0.2", "reconnect": "100ms", "table": "bay", {}}} {})",
                          project.points, project.table, project.station, project.blocks)) {
        REQUIRE(simulation.run_until([&] { return master().started.value(); }, 1s));
    }

    Iec104Master& master() { return plc.block<Iec104Master>("rtu"); }

    /// What the master has asked since the last call.
    std::string asked(Duration wait = 50ms) {
        std::string text;
        for (const Asdu& asdu : station.receive(wait)) {
            text += (text.empty() ? "" : "; ") + outline(asdu) + (view(asdu).front().is_select() ? " select" : "");
            request = asdu;
        }
        return text;
    }

    void answer(Cause cause, bool negative = false) {
        station.send(mirror(view(request), cause, negative));
        simulation.run_for(20ms);
    }

    /// Confirms and terminates all requests for that long, and lists them.
    std::string serve(Duration time) {
        std::string all;
        for (const Instant end = simulation.now() + time; simulation.now() < end;) {
            const std::string text = asked(10ms);
            if (text.empty()) continue;
            all += (all.empty() ? "" : "; ") + text;
            station.send(mirror(view(request), Cause::activation_confirmed));
            station.send(mirror(view(request), Cause::activation_terminated));
        }
        return all;
    }

    void report(TypeId type, Cause cause, const InformationObject& object) {
        station.send(activation(type, cause), object);
        simulation.run_for(20ms);
    }

    ScriptedPeer station{simulation, "10.0.0.2", "10.0.0.2:2404"};
    Asdu request;
};

TEST_CASE("by default a master interrogates on every connection") {
    MasterRig rig({points, R"("originator": 9)"});
    for (int connection = 0; connection < 2; ++connection) {
        CHECK(rig.asked(500ms) == "C_IC_NA_1 6 0=20");
        CHECK(view(rig.request).header() ==
              AsduHeader{.type = C_IC_NA_1, .cause = Cause::activation, .originator = 9, .ca = 7});
        rig.station.disconnect();
    }
}

TEST_CASE("the start-up sequence runs its steps one after the other") {
    MasterRig rig(
        {R"({"ioa": 12, "type": "C_SE_NB_1", "value": 5}, {"ioa": 13, "type": "C_SC_NA_1"}, {"ioa": 14, "type": "C_RC_NA_1", "value": 1})",
         R"("startup": ["test", "clock_sync", {"step": "delay", "time": "1s"}, {"step": "interrogation", "group": 2},
                                  {"step": "counters", "action": "freeze"}, "counters", "commands"])"});
    CHECK(rig.serve(500ms) == "C_TS_TA_1 6 0=1; C_CS_NA_1 6 0=0");
    CHECK(time_of(rig.request) == Contains("2026-03-01T12:00:00.0"));
    CHECK_FALSE(rig.master().ready.value());
    CHECK(rig.serve(1s) == "C_IC_NA_1 6 0=22; C_CI_NA_1 6 0=69; C_CI_NA_1 6 0=5; C_SE_NB_1 6 12=5");
    CHECK(rig.master().ready.value());
}

TEST_CASE("each trigger starts the sequence and the polls when it should") {
    struct Case {
        const char* trigger;
        const char* on_connect;
        const char* on_init;
    };
    constexpr const char* startup = "C_IC_NA_1 6 0=20";
    constexpr const char* poll = "C_CI_NA_1 6 0=5";
    for (const auto& [trigger, on_connect, on_init] :
         {Case{"never", poll, ""}, Case{"connect", startup, ""}, Case{"end_of_init", poll, startup},
          Case{"connect_and_init", startup, startup}, Case{"wait_for_init", "", startup}}) {
        const std::string keys =
            fmt::format(R"("trigger": "{}", "polls": [{{"step": "counters", "interval": "2s"}}])", trigger);
        MasterRig rig({points, keys});
        CHECK(rig.serve(200ms) == on_connect);
        rig.station.send(activation(M_EI_NA_1, Cause::initialised), {});
        CHECK(rig.serve(200ms) == on_init);
        CHECK(rig.serve(4s) == fmt::format("{0}; {0}", poll));
    }
}

TEST_CASE("a step that is not answered does not hold up the rest, and the interrogation is tried again") {
    MasterRig rig({points, R"("startup": ["interrogation", "test"], "confirm_timeout": "1s")"});
    CHECK(rig.asked(1500ms) == "C_IC_NA_1 6 0=20; C_TS_TA_1 6 0=1");
    CHECK(rig.asked(1min) == "C_IC_NA_1 6 0=20");
    rig.answer(Cause::activation_confirmed);
    CHECK(rig.asked(90s + 500ms) == "C_IC_NA_1 6 0=20");
}

TEST_CASE("without an address of its own a master interrogates each one of its table") {
    MasterRig rig({R"({"ioa": 1, "type": 1, "common_address": 9})", R"("k": 12)"});
    CHECK(rig.serve(200ms) == "C_IC_NA_1 6 0=20; C_IC_NA_1 6 0=20");
    CHECK(view(rig.request).header().ca == 9);
}

TEST_CASE("a master loads half the round trip as the station's delay") {
    MasterRig rig({points, R"("startup": ["delay_acquisition"])"});
    rig.asked(80ms);
    rig.answer(Cause::activation_confirmed);
    CHECK(rig.asked() == "C_CD_NA_1 3 0=40");
}

TEST_CASE("points are not topical after a break until they are reported again") {
    MasterRig rig({points, quiet});
    const auto a = rig.point<SinglePoint>("a");
    const auto b = rig.point<ShortFloat>("b");
    rig.report(M_SP_NA_1, Cause::interrogated, object(M_SP_NA_1, 1, 1));
    rig.report(M_IT_NA_1, Cause::spontaneous, object(M_IT_NA_1, 3, 99));
    rig.station.send(activation(M_ME_NC_1, Cause::spontaneous), object(M_ME_NC_1, 2, 2.5));
    rig.simulation.run_for(0s);
    CHECK(b.quality() == Quality::invalid);  // nothing changes between scans
    rig.station.disconnect();
    rig.simulation.run_for(1s);
    REQUIRE(rig.master().started.value());
    CHECK((a.value() && a.quality() == Quality::not_topical));
    CHECK((b.value() == 2.5F && b.quality() == Quality::not_topical));
    CHECK(rig.plc.image().read("%ID0"_at) == 2.5);
    CHECK(rig.point<Counter>("c").quality() == Quality::invalid);
    rig.report(M_SP_NA_1, Cause::interrogated, object(M_SP_NA_1, 1, 1));
    CHECK(a.quality().is_good());
    CHECK(b.quality() == Quality::not_topical);
}

TEST_CASE("a station's local time tags are kept in UTC") {
    MasterRig rig({points, R"("startup": [], "time_zone": "CET-1CEST,M3.5.0,M10.5.0/3")"});
    rig.report(M_SP_TB_1, Cause::spontaneous, {.ioa = 1, .raw = 1, .time = TimeTag::from(utc(2026, 7, 1, 12h))});
    CHECK(rig.point<SinglePoint>("a").time().to_wall_time() == utc(2026, 7, 1, 10h));
}

TEST_CASE("unknown points are learned only if the table allows it") {
    for (const bool learns : {false, true}) {
        MasterRig rig({points, quiet, learns ? R"(, "learn": true, "capacity": 7)" : ""});
        rig.report(M_DP_NA_1, Cause::interrogated, object(M_DP_NA_1, 50, 2));
        rig.report(M_DP_NA_1, Cause::interrogated, object(M_DP_NA_1, 51, 2));
        rig.report(M_DP_NA_1, Cause::interrogated, object(M_DP_NA_1, 1, 2));
        CHECK(rig.table().find(50).number() == (learns ? 2 : 0));
        CHECK(rig.master().unknown_points.value() == (learns ? 2 : 3));
        CHECK(rig.log.count(errors::type_mismatch) == 1);
    }
}

TEST_CASE("a selected command goes through its steps, and the program can read each") {
    MasterRig rig({points, quiet});
    auto control = rig.point<DoubleCommand>("control");
    rig.act([&] {
        CHECK(control.send(DoubleState::on));
        CHECK_FALSE(control.send(DoubleState::off));
    });
    CHECK(rig.asked() == "C_DC_NA_1 6 11=2 select");
    CHECK(control.result() == RequestResult{Outcome::pending, RequestStep::select, {}, false});
    rig.answer(Cause::activation_confirmed);
    rig.answer(Cause::activation_confirmed);  // a repeated confirmation of the select confirms no execute
    CHECK(control.result().outcome == Outcome::pending);
    CHECK(rig.asked() == "C_DC_NA_1 6 11=2");
    rig.answer(Cause::activation_confirmed);
    CHECK(control.result() ==
          RequestResult{Outcome::confirmed, RequestStep::termination, Cause::activation_confirmed, false});
    rig.answer(Cause::activation_terminated);
    CHECK(control.result() ==
          RequestResult{Outcome::terminated, RequestStep::termination, Cause::activation_terminated, true});
}

TEST_CASE("a command that fails says how, and is never sent again") {
    MasterRig rig({points, R"("startup": [], "confirm_timeout": "1s", "termination_timeout": "2s")"});
    auto control = rig.point<DoubleCommand>("control");
    rig.act([&] { control.send(DoubleState::on); });
    rig.asked();
    RequestResult expected;
    SUBCASE("refused") {
        rig.answer(Cause::unknown_address, true);
        expected = {Outcome::refused, RequestStep::select, Cause::unknown_address};
    }
    SUBCASE("timed out in its select") { expected = {Outcome::timed_out, RequestStep::select}; }
    SUBCASE("timed out in its termination") {
        rig.answer(Cause::activation_confirmed);
        rig.asked();
        rig.answer(Cause::activation_confirmed);
        expected = {Outcome::timed_out, RequestStep::termination, Cause::activation_confirmed};
    }
    SUBCASE("lost with the link") {
        rig.station.disconnect();
        expected = {Outcome::link_lost, RequestStep::select};
    }
    SUBCASE("stopped between select and execute") {
        rig.plc.request(Mode::stop);
        rig.answer(Cause::activation_confirmed);
        expected = {Outcome::stopped, RequestStep::select};
    }
    CHECK(rig.asked(5s).empty());
    CHECK(control.result() == expected);
}

TEST_CASE("a command does not wait for a link that is down, nor for a window that stays shut") {
    MasterRig rig({points, R"("startup": [], "k": 1, "confirm_timeout": "1s")"});
    auto start = rig.point<SingleCommand>("start");
    rig.station.set_reading(false);
    rig.act([&] {
        rig.master().read(1);
        start.send(true);
    });
    rig.simulation.run_for(2s);
    rig.station.set_reading(true);
    CHECK(rig.asked() == "C_RD_NA_1 5 1=0");
    CHECK(start.result().outcome == Outcome::timed_out);

    rig.master().stop_transfer();
    rig.simulation.run_for(100ms);
    CHECK((rig.master().connected.value() && !rig.master().started.value()));
    rig.act([&] { CHECK_FALSE(start.send(true)); });
    CHECK(start.result().outcome == Outcome::link_lost);
    rig.master().start_transfer();
    CHECK(rig.asked(1s).empty());
    CHECK(rig.master().started.value());
}

TEST_CASE("a value that does not fit a command is refused, never wrapped") {
    MasterRig rig({points, quiet});
    rig.act([&] {
        Master& master = rig.master();
        for (const CommandOrder& order :
             {CommandOrder{C_SE_NB_1, 1, 32768}, CommandOrder{C_SE_NB_1, 1, 1.5}, CommandOrder{C_DC_NA_1, 1, 3},
              CommandOrder{C_SC_NA_1, 1, 2}, CommandOrder{C_SE_NC_1, 1, 1e39}, CommandOrder{C_SC_NA_1, 1U << 24U, 1},
              CommandOrder{C_SC_NA_1, 1, 1, 0xFFFF}, CommandOrder{M_SP_NA_1, 1, 1}})
            CHECK(master.result(master.command(order)).outcome == Outcome::invalid);
        CHECK_FALSE(rig.point<ScaledSetPoint>("level").send(40000));
    });
    CHECK(rig.asked().empty());
}

TEST_CASE("a changed point sends a command, but neither the start nor STOP does") {
    MasterRig rig({points, quiet});
    const auto write = [&](double value) { rig.act([&] { rig.plc.image().write("%QW0"_at, value); }); };
    CHECK(rig.asked().empty());
    for (const double value : {5, 6, 7}) write(value);
    CHECK(rig.serve(200ms) == "C_SE_NB_1 6 12=5; C_SE_NB_1 6 12=7");
    rig.plc.request(Mode::stop);
    rig.simulation.run_for(50ms);
    rig.plc.request(Mode::run);
    CHECK(rig.asked().empty());
    write(8);
    CHECK(rig.serve(200ms) == "C_SE_NB_1 6 12=8");
}

TEST_CASE("a read ends with the point's answer, and an observer sees private types") {
    struct Observer final : MasterObserver {
        void received(const AsduView& asdu, const Scan& /*scan*/) override { types.push_back(asdu.header().type); }
        std::vector<TypeId> types;
    } observer;
    MasterRig rig({points, quiet});
    rig.master().observe(observer);
    Master::Ticket ticket{};
    rig.act([&] { ticket = rig.master().read(2); });
    rig.station.send(Asdu(std::array<std::uint8_t, 8>{200, 1, 3, 0, 7, 0, 1, 2}));
    rig.report(M_ME_NC_1, Cause::request, object(M_ME_NC_1, 2, 4));
    CHECK(rig.master().result(ticket).succeeded());
    CHECK(rig.point<ShortFloat>("b").value() == 4);
    CHECK(observer.types == std::vector{TypeId{200}, M_ME_NC_1});
}

TEST_CASE("a slave on a master's table passes on events, and confirms a command only when the station has") {
    MasterRig rig(
        {points, quiet, "",
         R"(, {"name": "scada", "type": "Iec104Slave", "listen": "127.0.0.1", "table": "bay", "end_of_init": false})"});
    ScriptedPeer centre(rig.simulation);
    centre.connect();
    centre.send(activation(C_SC_NA_1), {.ioa = 10, .raw = 1});
    CHECK(rig.asked() == "C_SC_NA_1 6 10=1");
    CHECK(centre.take().empty());
    rig.answer(Cause::activation_confirmed);
    rig.report(M_SP_TB_1, Cause::remote_command, {.ioa = 1, .raw = 1, .time = TimeTag::from(utc(2026, 1, 1, 0s))});
    rig.answer(Cause::activation_terminated);
    CHECK(centre.take() == "C_SC_NA_1 7 10=1; M_SP_TB_1 11 1=1; C_SC_NA_1 10 10=1");
    rig.simulation.world().refuse_connections("10.0.0.2");
    rig.station.disconnect();
    CHECK(centre.take() == "M_SP_TB_1 3 1=1 NT");
    centre.send(activation(C_SC_NA_1), {.ioa = 10, .raw = 1});
    CHECK(centre.take() == "C_SC_NA_1 7- 10=1");
}

}  // namespace
}  // namespace takt::test
