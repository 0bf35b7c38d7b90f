#include <map>
#include <random>

#include "rig.hpp"

namespace takt::test {
namespace {

std::string table_mistakes(std::string_view points) {
    return mistakes_of(fmt::format(R"({{"name": "bay", "type": "PointTable", "points": [{}]}})", points));
}

TEST_CASE("a starting value raises no event, and a point without one is invalid until it is written") {
    ConnectedSlave rig(
        {R"({"ioa": 1, "type": "M_SP_TB_1", "value": 1}, {"ioa": 2, "type": "M_SP_TB_1", "name": "b"})"});
    CHECK(rig.interrogate() == "C_IC_NA_1 7 0=20; M_SP_NA_1 20 1=1 2=0 IV; C_IC_NA_1 10 0=20");
    CHECK(rig.after([&] { rig.point<SinglePoint>("b").set(false); }) == "M_SP_TB_1 3 2=0");
}

TEST_CASE("the last set of a scan counts, while every report is an event with its own time") {
    ConnectedSlave rig({R"({"ioa": 1, "type": "M_SP_TB_1", "name": "a", "value": 0})"});
    auto a = rig.point<SinglePoint>("a");
    CHECK(rig.after([&] {
                 a.set(true);
                 a.set(false);
             })
              .empty());
    rig.act([&] {
        a.report({.value = true, .time = utc(2025, 1, 2, 3h + 4ms)});
        a.report({.value = false, .cause = Cause::local_command});
    });
    const auto events = rig.master.receive();
    REQUIRE(events.size() == 2);
    CHECK(time_of(events[0]) == "2025-01-02T03:00:00.004");
    CHECK(outline(events[1]) == "M_SP_TB_1 12 1=0");
}

TEST_CASE("a quality change is an event, and a blocked point keeps its value until it is released") {
    ConnectedSlave rig({R"({"ioa": 1, "type": "M_ME_NC_1", "name": "a", "value": 5})"});
    auto a = rig.point<ShortFloat>("a");
    CHECK(rig.after([&] { a.set_quality(Quality::substituted); }) == "M_ME_NC_1 3 1=5 SB");
    CHECK(rig.after([&] { a.set(6, Quality::blocked); }) == "M_ME_NC_1 3 1=5 BL");
    CHECK(rig.after([&] { a.set(7); }).empty());
    CHECK(rig.interrogate() == Contains("1=5 BL"));
    CHECK(a.value() == 5);
    CHECK(rig.after([&] { a.set_quality(Quality::good); }) == "M_ME_NC_1 3 1=7");
}

TEST_CASE("scaling saturates with OV, and what is no number is invalid") {
    ConnectedSlave rig({R"({"ioa": 1, "type": "M_ME_NB_1", "name": "a", "scale": 10, "offset": 5, "max": 1000})"});
    auto a = rig.point<Scaled>("a");
    CHECK(rig.after([&] { a.set(12.3); }) == "M_ME_NB_1 3 1=128");
    CHECK(a.value() == doctest::Approx(12.3));
    CHECK(rig.after([&] { a.set(100); }) == "M_ME_NB_1 3 1=1000 OV");
    CHECK(rig.after([&] { a.set(-1e9); }) == "M_ME_NB_1 3 1=-32768 OV");
    CHECK(rig.after([&] { a.set(std::numeric_limits<double>::quiet_NaN()); }) == "M_ME_NB_1 3 1=0 IV");
}

TEST_CASE("an absolute deadband counts from the last event") {
    ConnectedSlave rig({R"({"ioa": 1, "type": "M_ME_NC_1", "name": "a", "value": 0, "deadband": 1})"});
    auto a = rig.point<ShortFloat>("a");
    CHECK(rig.after([&] { a.set(0.75F); }).empty());
    CHECK(rig.after([&] { a.set(1.25F); }) == "M_ME_NC_1 3 1=1.25");
    CHECK(rig.after([&] { a.set(0.5F); }).empty());
    CHECK(rig.interrogate() == Contains("1=0.5"));
}

TEST_CASE("an integrating deadband reports a small offset once it has lasted, and lets noise cancel out") {
    ConnectedSlave rig({R"({"ioa": 1, "type": "M_ME_NC_1", "name": "a", "value": 0, "integrating_deadband": 10})"});
    auto a = rig.point<ShortFloat>("a");
    rig.act([&] { a.set(2); });
    CHECK(rig.master.take(4900ms).empty());
    CHECK(rig.master.take(200ms) == "M_ME_NC_1 3 1=2");
    rig.every_scan = [&] { a.set(a.value() > 2 ? -1 : 5); };
    CHECK(rig.master.take(10s).empty());
}

TEST_CASE("mapped points follow the process image") {
    ConnectedSlave rig({R"({"ioa": 1, "type": "M_SP_NA_1", "image": "%MX100.7", "count": 2, "value": 0},
                           {"ioa": 3, "type": "M_DP_NA_1", "image": "%MX200.2", "value": 1},
                           {"ioa": 4, "type": "M_ST_NA_1", "image": "%MB300", "value": -3},
                           {"ioa": 5, "type": "M_ME_NA_1", "image": "%IW4", "value": 0},
                           {"ioa": 6, "type": "M_ME_NC_1", "image": "%MD700", "count": 3000, "value": 0})"});
    ProcessImage& image = rig.plc.image();
    CHECK(image.read_bits("%MB200"_at) == 4);
    CHECK(image.read_bits("%MB300"_at) == 0xFD);
    CHECK(rig.after([&] { image.write("%MX101.0"_at, 1); }) == "M_SP_NA_1 3 2=1");
    CHECK(rig.after([&] { image.write("%MB200"_at, 8); }) == "M_DP_NA_1 3 3=2");
    CHECK(rig.after([&] { image.write("%MD8700"_at, 2.5); }) == "M_ME_NC_1 3 2006=2.5");
    image.write("%IW4"_at, -16384);
    CHECK(rig.master.take() == "M_ME_NA_1 3 5=-0.5");
}

TEST_CASE("a mapped point keeps the quality that the program gave it, and a handle writes its image") {
    ConnectedSlave rig({R"({"ioa": 1, "type": "M_ME_NB_1", "name": "a", "image": "%MW0", "value": 1})"});
    auto a = rig.point<Scaled>("a");
    CHECK(rig.after([&] { a.set_quality(Quality::not_topical); }) == "M_ME_NB_1 3 1=1 NT");
    CHECK(rig.after([&] { rig.plc.image().write("%MW0"_at, 2); }) == "M_ME_NB_1 3 1=2 NT");
    CHECK(rig.after([&] { a.set(3); }) == "M_ME_NB_1 3 1=3");
    CHECK(rig.plc.image().read("%MW0"_at) == 3);
    CHECK(rig.after([&] { rig.plc.image().write("%MW0"_at, 2); }) == "M_ME_NB_1 3 1=2");
}

TEST_CASE("in STOP the program's points turn invalid, while inputs and status points go on") {
    ConnectedSlave rig(
        {.points = R"({"ioa": 1, "type": "M_SP_NA_1", "name": "a"}, {"ioa": 2, "type": "M_SP_NA_1", "image": "%MX0.0"},
                                     {"ioa": 3, "type": "M_SP_NA_1", "image": "%IX0.0"}, {"ioa": 4, "type": "M_SP_NA_1", "name": "up"})",
         .station = R"("started": "bay.up")"});
    rig.every_scan = [&] { rig.point<SinglePoint>("a").set(true); };
    rig.master.take();
    CHECK(rig.after([] { throw std::runtime_error("fault"); }) == "M_SP_NA_1 3 1=1 IV 2=0 IV");
    CHECK(rig.interrogate() == Contains("1=1 IV 2=0 IV 3=0 4=1;"));
    rig.plc.request(Mode::run);
    CHECK(rig.master.take() == "M_SP_NA_1 3 1=1 2=0");
}

TEST_CASE("a point that a program has only ever reported unchanged turns invalid in STOP too") {
    ConnectedSlave rig({R"({"ioa": 1, "type": "M_DP_TB_1", "name": "a", "value": 1})"});
    CHECK(rig.after([&] { rig.point<DoublePoint>("a").report({.value = DoubleState::off}); }).empty());
    CHECK(rig.after([] { throw std::runtime_error("fault"); }) == "M_DP_TB_1 3 1=1 IV");
}

TEST_CASE("protection events are sent each time with their duration, and are not interrogated") {
    ConnectedSlave rig({R"({"ioa": 1, "type": "M_EP_TD_1", "name": "trip"})"});
    const auto trip = [&] { rig.point<ProtectionEvent>("trip").report({.value = DoubleState::on, .elapsed = 40ms}); };
    CHECK(rig.after(trip) == "M_EP_TD_1 3 1=2");
    rig.act(trip);
    CHECK(view(rig.master.receive().at(0)).front().elapsed == 40);
    CHECK(rig.interrogate() == "C_IC_NA_1 7 0=20; C_IC_NA_1 10 0=20");
}

TEST_CASE("packed single points tell which of them have changed") {
    ConnectedSlave rig({R"({"ioa": 1, "type": "M_PS_NA_1", "name": "a", "value": 3})"});
    rig.act([&] { rig.point<PackedSinglePoints>("a").set(6); });
    CHECK(view(rig.master.receive().at(0)).front().raw == 0x0005'0006);
}

TEST_CASE("points come and go within the capacity, and the event handler tells of it") {
    ConnectedSlave rig({.points = R"({"ioa": 1, "type": "M_SP_NA_1", "value": 1})",
                        .table = R"("capacity": 2)",
                        .blocks = R"({"name": "news", "type": "TableEventHandler", "table": "bay", "capacity": 3})"});
    ShortFloat added;
    CHECK(rig.after([&] {
        added = rig.table().add<ShortFloat>({.ioa = 2, .name = "late", .common_address = 8});
        added.set(4);
        CHECK_FALSE(rig.table().add<ShortFloat>({.ioa = 3}));
    }) == "M_ME_TF_1 3 2=4");
    CHECK(rig.log.count(errors::point_not_added) == 1);
    CHECK(rig.table().find<ShortFloat>("late").value() == 4);
    CHECK(rig.table().find<ShortFloat>(2, 8).name() == "late");
    CHECK_FALSE(rig.table().find<SinglePoint>("late"));
    CHECK(rig.ask({C_IC_NA_1, Cause::activation, false, false, 0, 8}, {.raw = 20}) == Contains("M_ME_NC_1 20 2=4;"));

    rig.act([&] {
        CHECK(added.remove());
        CHECK(rig.table().add<SinglePoint>({.ioa = 9, .value = 0}));
        added.set(1);
    });
    CHECK_FALSE(added);
    CHECK(rig.interrogate() == Contains("M_SP_NA_1 20 1=1 9=0;"));

    auto& news = rig.plc.block<TableEventHandler>("news");
    CHECK(news.take()->change == TableChange::created);
    CHECK(news.take()->number == 4);
    CHECK(news.take()->change == TableChange::removed);
    CHECK_FALSE(news.take());
    CHECK(news.lost.value() == 1);
}

TEST_CASE("look-up stays right through random additions and removals") {
    SlaveRig rig({.table = R"("capacity": 50)"});
    rig.simulation.run_for(0s);
    std::mt19937 random(1);
    std::map<std::uint32_t, SinglePoint> model;
    for (int round = 0; round < 3000; ++round) {
        const auto ioa = static_cast<std::uint32_t>(1 + random() % 100);
        const std::string name = fmt::format("p{}", ioa);
        REQUIRE(static_cast<bool>(rig.table().find(ioa)) == model.contains(ioa));
        REQUIRE(rig.table().find(name).ioa().value == (model.contains(ioa) ? ioa : 0));
        if (auto known = model.extract(ioa))
            REQUIRE(known.mapped().remove());
        else if (const auto point = rig.table().add<SinglePoint>(
                     {.ioa = ioa, .name = name, .groups = {static_cast<std::uint8_t>(1 + ioa % 16)}}))
            model[ioa] = point;
        else
            REQUIRE(model.size() == 50);
    }
}

TEST_CASE("a table names all its mistakes at once") {
    const std::string mistakes = table_mistakes(R"(
        {"ioa": 10, "count": 5, "type": "M_SP_NA_1", "name": "lamp"}, {"ioa": 12, "type": "M_ME_NC_1", "name": "lamp"},
        {"ioa": 12, "type": "C_SC_NA_1", "feedback": "lmap"}, {"ioa": 20, "type": "M_DP_NA_1", "value": 4, "deadband": 1},
        {"ioa": 21, "type": "M_SP_NA_2"}, {"ioa": 22, "type": "M_IT_NA_1", "groups": [5]}, {"ioa": 23, "type": "C_IC_NA_1"},
        {"ioa": 16777215, "count": 2, "type": 1}, {"ioa": 24, "type": "C_SE_NC_1", "feedback": "lamp"})");
    for (const char* expected :
         {"points[1].ioa: address 12 is also used by points[0]", "points[1].name", R"(did you mean "lamp")",
          "points[3].value", "points[3].deadband", R"(did you mean "M_SP_NA_1")", "points[5].groups", "points[6].type",
          "points[7].count", "points[8].feedback"})
        CHECK(mistakes == Contains(expected));
    CHECK(mistakes != Contains("points[2].ioa"));
}

TEST_CASE("a table past the limits is refused") {
    CHECK(table_mistakes(R"({"ioa": 1, "count": 4000000, "type": 1}, {"ioa": 5000000, "type": 1})") ==
          Contains("limit of 4000000"));
    CHECK(table_mistakes(R"({"ioa": 1, "count": 20000, "type": 13, "image": "%MD0"})") ==
          Contains("outside the process image"));
    CHECK(table_mistakes(R"({"ioa": 1, "type": 15, "counter_mode": "A"})") == Contains("freeze_period"));
}

TEST_CASE("tables that together pass the project's limit of points are refused") {
    // Their other mistake shows only when a table is built.
    constexpr std::string_view full =
        R"("type": "PointTable", "points": [{"ioa": 1, "count": 4000000, "type": 13, "image": "%MD0"}])";
    const std::string mistakes =
        mistakes_of(fmt::format(R"({{"name": "a", {0}}}, {{"name": "b", {0}}}, {{"name": "c", {0}}})", full));
    CHECK_FALSE(mistakes == Contains("image"));
    CHECK(mistakes == Contains(R"("c": points: with these 4000000 points, the project has more than the limit)"));
}

TEST_CASE("two tables of one slave may not share a point's address") {
    CHECK(mistakes_of(R"({"name": "a", "type": "PointTable", "points": [{"ioa": 5, "type": 1}]},
                         {"name": "b", "type": "PointTable", "points": [{"ioa": 5, "type": 3}]},
                         {"name": "s", "type": "Iec104Slave", "listen": "127.0.0.1", "table": ["a", "b"]})") ==
          Contains("both have address 1/5"));
}

TEST_CASE("a sequence writes every value in turn, even several to one point in a scan") {
    ConnectedSlave rig(
        {.points = R"({"ioa": 1, "type": "M_ME_TF_1", "count": 2}, {"ioa": 1, "type": "C_SC_NA_1"})",
         .blocks = R"({"name": "g", "type": "SignalGenerator", "table": "bay", "per_scan": 5, "total": 7})"});
    CHECK(rig.master.take() == "M_ME_TF_1 3 1=1 2=2 1=3 2=4 1=5; M_ME_TF_1 3 2=6 1=7");
    CHECK(rig.plc.block<SignalGenerator>("g").done.value());
}

TEST_CASE("the generator's shapes move between min and max") {
    Rig rig(R"({"name": "sine", "type": "SignalGenerator", "mode": "sine", "period": "4s", "min": 10, "max": 20},
               {"name": "ramp", "type": "SignalGenerator", "mode": "ramp", "period": "4s", "max": 8},
               {"name": "toggle", "type": "SignalGenerator", "mode": "toggle", "period": "4s"},
               {"name": "random", "type": "SignalGenerator", "mode": "random", "min": 2, "max": 3, "interval": "2s"})");
    const auto out = [&](std::string_view name) { return rig.plc.block<SignalGenerator>(name).out.value(); };
    rig.simulation.run_for(0s);
    const double first = out("random");
    rig.simulation.run_for(1s);
    CHECK(out("sine") == doctest::Approx(20));
    CHECK(out("ramp") == doctest::Approx(2));
    CHECK(out("toggle") == 0);
    CHECK(out("random") == first);
    rig.simulation.run_for(2s);
    CHECK(out("sine") == doctest::Approx(10));
    CHECK(out("toggle") == 1);
    CHECK((out("random") != first && out("random") >= 2 && out("random") < 3));
}

}  // namespace
}  // namespace takt::test
