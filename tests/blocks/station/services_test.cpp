// Counters, the clock, and the other system services of a slave.

#include "rig.hpp"

namespace takt::test {
namespace {

constexpr std::string_view many = R"({"ioa": 1, "count": 5000, "type": "M_ME_TF_1", "value": 0})";

InformationObject counters(FreezeAction action, unsigned group = 5) {
    return {.raw = (static_cast<unsigned>(action) << 6U) | group};
}

TEST_CASE("counters of modes C and D are frozen and reset by the master, by group") {
    ConnectedSlave rig({R"({"ioa": 1, "type": "M_IT_NA_1", "name": "c", "value": 10, "groups": [1]},
                           {"ioa": 2, "type": "M_IT_NA_1", "value": 20, "counter_mode": "D", "groups": [2], "image": "%MD0"})"});
    CHECK(rig.ask(C_CI_NA_1, counters(FreezeAction::freeze, 1)) == "C_CI_NA_1 7 0=65; C_CI_NA_1 10 0=65");
    CHECK(rig.after([&] { rig.point<Counter>("c").add(5); }).empty());
    CHECK(rig.ask(C_CI_NA_1, counters(FreezeAction::read, 1)) ==
          "C_CI_NA_1 7 0=1; M_IT_NA_1 38 1=10; C_CI_NA_1 10 0=1");
    CHECK(rig.ask(C_CI_NA_1, counters(FreezeAction::freeze_and_reset)) ==
          "C_CI_NA_1 7 0=133; M_IT_NA_1 3 2=20; C_CI_NA_1 10 0=133");
    CHECK(rig.plc.image().read_bits("%MD0"_at) == 0);
    CHECK(rig.point<Counter>("c").value() == 0);

    rig.master.send(activation(C_CI_NA_1), counters(FreezeAction::read));
    const Asdu reading = rig.master.receive().at(1);
    CHECK(outline(reading) == "M_IT_NA_1 37 1=15 2=20");
    CHECK(view(reading)[0].sequence_number() == 2);
    CHECK(view(reading)[1].sequence_number() == 1);
    CHECK(rig.ask(C_CI_NA_1, counters(FreezeAction::read, 6)) == "C_CI_NA_1 7- 0=6");
}

TEST_CASE("a carry is reported for the period in which the counter wrapped") {
    ConnectedSlave rig({R"({"ioa": 1, "type": "M_IT_NA_1", "name": "c", "value": 2147483647, "counter_mode": "D"})"});
    rig.act([&] { rig.point<Counter>("c").add(1); });
    CHECK(rig.ask(C_CI_NA_1, counters(FreezeAction::freeze_and_reset)) == Contains("1=-2.147484e+09 CY;"));
    CHECK(rig.ask(C_CI_NA_1, counters(FreezeAction::freeze)) == Contains("1=0;"));
}

TEST_CASE("counters of modes A and B freeze in step with the station clock") {
    ConnectedSlave rig({.points = R"({"ioa": 1, "type": "M_IT_TB_1", "value": 5, "counter_mode": "A", "reset": true},
                                     {"ioa": 2, "type": "M_IT_NA_1", "name": "b", "value": 6, "counter_mode": "B"})",
                        .table = R"("freeze_period": "15s")"});
    const auto frozen = rig.master.receive(16s);
    REQUIRE(frozen.size() == 1);
    CHECK(outline(frozen[0]) == "M_IT_TB_1 3 1=5");
    CHECK(time_of(frozen[0]) == "2026-03-01T12:00:15.000");
    rig.act([&] { rig.point<Counter>("b").set(7); });
    rig.ask(C_CI_NA_1, counters(FreezeAction::freeze));
    CHECK(rig.ask(C_CI_NA_1, counters(FreezeAction::read)) == Contains("M_IT_NA_1 37 2=6; M_IT_TB_1 37 1=5;"));

    rig.ask(C_CS_NA_1, {.time = TimeTag::from(utc(2030, 1, 1, 12s))});
    const auto next = rig.master.receive(4s);
    REQUIRE(next.size() == 1);
    CHECK(outline(next[0]) == "M_IT_TB_1 3 1=0");
    CHECK(time_of(next[0]) == "2030-01-01T00:00:15.000");
}

struct ClockRig : ConnectedSlave {
    explicit ClockRig(std::string_view keys)
        : ConnectedSlave({R"({"ioa": 1, "type": "M_SP_TB_1", "name": "a"})", keys}) {}

    std::string next_tag() {
        act([&] { point<SinglePoint>("a").set(!point<SinglePoint>("a").value()); });
        return time_of(master.receive(0s).at(0));
    }
};

TEST_CASE("clock synchronisation sets the station clock, and the system's only if asked") {
    const WallTime then = utc(2031, 2, 28, 10h);
    for (const bool system : {false, true}) {
        ClockRig rig(system ? R"("set_system_clock": true)" : "");
        rig.master.send(activation(C_CS_NA_1), {.time = TimeTag::from(then)});
        CHECK(time_of(rig.master.receive().at(0)) == "2026-03-01T12:00:00.010");
        CHECK((rig.plc.platform().wall_time() > then) == system);
        rig.simulation.world().step_wall_time("127.0.0.1", 5h);
        CHECK(rig.next_tag() == "2031-02-28T10:00:00.060");
    }
}

TEST_CASE("an invalid time sets no clock") {
    ClockRig rig("");
    TimeTag tag = TimeTag::from(utc(2031, 1, 1, 0s));
    tag.set_invalid(true);
    CHECK(rig.ask(C_CS_NA_1, {.time = tag}) == "C_CS_NA_1 7- 0=0");
    CHECK(rig.ask(C_CS_NA_1, {.time = TimeTag::from_bits(TimeFormat::cp56, 0x1F'02'1F'00'00'0000)}) ==
          "C_CS_NA_1 7- 0=0");
    CHECK(rig.next_tag() == Contains("2026-03-01"));
}

TEST_CASE("time tags are invalid while synchronisation is overdue, or the program says so") {
    ClockRig rig(R"("clock_timeout": "5s")");
    CHECK(rig.next_tag().ends_with(" IV"));
    rig.ask(C_CS_NA_1, {.time = TimeTag::from(utc(2031, 1, 1, 0s))});
    CHECK(rig.next_tag() == "2031-01-01T00:00:00.060");
    rig.slave().time_invalid.set(true);
    CHECK(rig.next_tag().ends_with(" IV"));
    rig.slave().time_invalid.set(false);
    rig.simulation.run_for(5s);
    CHECK_FALSE(rig.slave().clock_valid.value());
    CHECK(rig.log.count(errors::clock_overdue) == 1);
    CHECK(rig.next_tag().ends_with(" IV"));
}

TEST_CASE("in a time zone the summer-time bit tells the two passes of the repeated hour apart") {
    ClockRig rig(R"("time_zone": "CET-1CEST,M3.5.0,M10.5.0/3")");
    TimeTag tag = TimeTag::from(utc(2026, 10, 25, 2h + 59min + 59s));
    tag.set_summer_time(true);
    rig.ask(C_CS_NA_1, {.time = tag});
    CHECK(rig.next_tag() == "2026-10-25T02:59:59.060 SU");
    rig.simulation.run_for(1s);
    CHECK(rig.next_tag() == "2026-10-25T02:00:00.070");
    tag.set_summer_time(false);
    rig.ask(C_CS_NA_1, {.time = tag});
    rig.simulation.run_for(1s);
    CHECK(rig.next_tag() == "2026-10-25T03:00:00.060");
}

TEST_CASE("time zones come from the system's files, north and south") {
    const auto local = [](std::string_view zone, unsigned month) {
        const TimeTag tag = TimeZone::find(zone).value().to_local(utc(2026, month, 15, 12h));
        return fmt::format("{}:{:02}{}", tag.hour(), tag.minute(), tag.summer_time() ? " SU" : "");
    };
    CHECK(local("Europe/Berlin", 7) == "14:00 SU");
    CHECK(local("Europe/Dublin", 7) == "13:00 SU");
    CHECK(local("Australia/Sydney", 1) == "23:00 SU");
    CHECK(local("Asia/Kolkata", 1) == "17:30");
    CHECK(local("America/Sao_Paulo", 1) == "9:00");
    for (const char* bad : {"Europe/Berlim", "UTC+1", "../../etc/passwd", "", "CET-1CEST"})
        CHECK_FALSE(TimeZone::find(bad));
}

TEST_CASE("test commands are mirrored, and a loaded delay corrects later synchronisations") {
    ClockRig rig("");
    CHECK(rig.ask(C_TS_NA_1, {.raw = test_pattern}) == "C_TS_NA_1 7 0=21930");
    CHECK(rig.ask(C_TS_NA_1, {.raw = 0xAA55}) == "C_TS_NA_1 7 0=43605");
    CHECK(rig.ask(C_TS_NA_1, {.raw = 1}) == "C_TS_NA_1 7- 0=1");
    CHECK(rig.ask(C_TS_TA_1, {.raw = 17, .time = TimeTag::from(utc(2026, 1, 1, 0s))}) == "C_TS_TA_1 7 0=17");
    CHECK(rig.ask(C_CD_NA_1, {.raw = 59'995}) == "C_CD_NA_1 7 0=5");
    CHECK(rig.ask(activation(C_CD_NA_1, Cause::spontaneous), {.raw = 300}).empty());
    rig.ask(C_CS_NA_1, {.time = TimeTag::from(utc(2031, 1, 1, 0s))});
    CHECK(rig.next_tag() == "2031-01-01T00:00:00.360");
}

TEST_CASE("a reset of the process tells the program and initialises again; its second form discards events") {
    ConnectedSlave rig({many, R"("end_of_init": true, "k": 1)"});
    rig.master.take();
    int resets = 0;
    rig.every_scan = [&] { resets += rig.slave().reset_process.value() ? 1 : 0; };
    CHECK(rig.ask(C_RP_NA_1, {.raw = 1}) == "C_RP_NA_1 7 0=1; M_EI_NA_1 4 0=2");
    CHECK(resets == 1);
    rig.master.set_reading(false);
    for (const float value : {1.0F, 2.0F}) rig.act([&] { rig.table().find<ShortFloat>(1).set(value); });
    rig.ask(C_RP_NA_1, {.raw = 2});
    rig.master.set_reading(true);
    CHECK(rig.master.take() == "M_ME_TF_1 3 1=1; C_RP_NA_1 7 0=2");
}

TEST_CASE("loaded parameters set a measurand's threshold and limits, and activation switches its cycle") {
    ConnectedSlave rig({R"({"ioa": 1, "type": "M_ME_NC_1", "name": "a", "value": 0, "cyclic": "1s"})"});
    auto a = rig.point<ShortFloat>("a");
    const auto load = [&](std::uint8_t kind, double value) {
        InformationObject parameter = object(P_ME_NC_1, 1, value);
        parameter.qualifier = kind;
        return rig.ask(P_ME_NC_1, parameter);
    };
    CHECK(load(1, 10) == "P_ME_NC_1 7 1=10");
    CHECK(load(2, 0.5) == "P_ME_NC_1 7 1=0.5");
    CHECK(load(4, 6) == "P_ME_NC_1 7 1=6");
    CHECK(load(1, -1) == "P_ME_NC_1 7- 1=-1");
    CHECK(load(9, 1) == "P_ME_NC_1 7- 1=1");
    CHECK(rig.ask(P_ME_NB_1, {.ioa = 1, .qualifier = 1}) == "P_ME_NB_1 47- 1=0");
    CHECK(a.parameters().smoothing == 0.5);
    CHECK(rig.after([&] { a.set(5); }).empty());
    CHECK(rig.after([&] { a.set(7); }) == "M_ME_NC_1 3 1=7");
    CHECK(rig.ask(activation(P_AC_NA_1, Cause::deactivation), {.ioa = 1, .raw = 3}, 2s) == "P_AC_NA_1 9 1=3");
    CHECK(rig.ask(P_AC_NA_1, {.ioa = 1, .raw = 3}, 1s) == "P_AC_NA_1 7 1=3; M_ME_NC_1 1 1=7");
}

TEST_CASE("loaded parameters may be activated, though they act already, but not deactivated") {
    ConnectedSlave rig({R"({"ioa": 1, "type": "M_ME_NC_1"}, {"ioa": 2, "type": "M_SP_NA_1"})"});
    CHECK(rig.ask(P_AC_NA_1, {.ioa = 0, .raw = 1}) == "P_AC_NA_1 7 0=1");
    CHECK(rig.ask(P_AC_NA_1, {.ioa = 1, .raw = 2}) == "P_AC_NA_1 7 1=2");
    CHECK(rig.ask(activation(P_AC_NA_1, Cause::deactivation), {.ioa = 1, .raw = 2}) == "P_AC_NA_1 9- 1=2");
    CHECK(rig.ask(P_AC_NA_1, {.ioa = 0, .raw = 2}) == "P_AC_NA_1 47- 0=2");
    CHECK(rig.ask(P_AC_NA_1, {.ioa = 2, .raw = 2}) == "P_AC_NA_1 7- 2=2");
    CHECK(rig.ask(P_AC_NA_1, {.ioa = 1, .raw = 3}) == "P_AC_NA_1 7- 1=3");
    CHECK(rig.ask(P_AC_NA_1, {.ioa = 1, .raw = 4}) == "P_AC_NA_1 7- 1=4");
}

TEST_CASE("a malformed ASDU changes nothing, is counted, and is logged at a limited rate") {
    ConnectedSlave rig({R"({"ioa": 1, "type": "C_SC_NA_1", "image": "%QX0.0"})"});
    constexpr std::array<std::uint8_t, 11> too_long{45, 1, 6, 0, 7, 0, 1, 0, 0, 1, 0};
    for (int round = 0; round < 100; ++round) rig.master.send(Asdu(too_long));
    CHECK(rig.master.take(200ms).empty());
    CHECK(rig.plc.image().read("%QX0.0"_at) == 0);
    CHECK(rig.slave().malformed.value() == 100);
    CHECK(rig.slave().last_error.value() == errors::malformed_asdu.number);
    CHECK(rig.log.count(errors::malformed_asdu) <= 21);
}

TEST_CASE("a private type goes to an extension, and is refused with cause 44 if none claims it") {
    struct Echo final : SlaveExtension {
        Slave* slave = nullptr;
        bool handle(const AsduView& request, const Scan& /*scan*/) override {
            return request.header().type == TypeId{200} && slave->reply(mirror(request, Cause::activation_confirmed));
        }
    } echo;
    SlaveRig rig({many});
    echo.slave = &rig.slave();
    rig.slave().extend(echo);
    rig.master.connect();
    rig.master.send(Asdu(std::array<std::uint8_t, 8>{200, 1, 6, 0, 7, 0, 1, 2}));
    rig.master.send(Asdu(std::array<std::uint8_t, 8>{201, 1, 6, 0, 7, 0, 1, 2}));
    CHECK(rig.master.take() == "type 200 7; type 201 44-");
}

}  // namespace
}  // namespace takt::test
