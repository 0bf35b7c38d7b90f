// Interrogations, events and periodic data of a slave.

#include <map>
#include <random>

#include "rig.hpp"
#include "takt/station/event_queue.hpp"

namespace takt::test {
namespace {

constexpr std::string_view many = R"({"ioa": 1, "count": 5000, "type": "M_ME_TF_1", "value": 0})";

std::size_t count_objects(const std::vector<Asdu>& asdus, Cause cause) {
    std::size_t count = 0;
    for (const Asdu& asdu : asdus) count += view(asdu).header().cause == cause ? view(asdu).size() : 0;
    return count;
}

TEST_CASE("an interrogation packs points by type, without time tags and without counters") {
    ConnectedSlave rig({R"({"ioa": 1, "type": "M_SP_TB_1", "value": 1}, {"ioa": 2, "type": "M_ME_TF_1", "value": 2},
                           {"ioa": 3, "type": "M_SP_NA_1", "value": 0}, {"ioa": 4, "type": "M_IT_NA_1", "value": 9},
                           {"ioa": 5, "type": "M_SP_NA_1", "value": 0, "groups": [2, 16], "general": false})"});
    CHECK(rig.interrogate() == "C_IC_NA_1 7 0=20; M_SP_NA_1 20 1=1 3=0; M_ME_NC_1 20 2=2; C_IC_NA_1 10 0=20");
    CHECK(rig.ask(C_IC_NA_1, {.raw = 36}) == "C_IC_NA_1 7 0=36; M_SP_NA_1 36 5=0; C_IC_NA_1 10 0=36");
    CHECK(rig.ask(C_IC_NA_1, {.raw = 37}) == "C_IC_NA_1 7- 0=37");
    CHECK(rig.ask(C_IC_NA_1, {.raw = 19}) == "C_IC_NA_1 7- 0=19");
}

TEST_CASE("consecutive addresses go as sequences unless that is switched off") {
    for (const auto& [keys, frames] : {std::pair{"", 105U}, std::pair{R"("sequences": false)", 167U}}) {
        ConnectedSlave rig({many, keys});
        rig.master.send(activation(C_IC_NA_1), {.raw = 20});
        const auto replies = rig.master.receive();
        CHECK(count_objects(replies, Cause::interrogated) == 5000);
        CHECK(replies.size() == frames + 2);
    }
}

TEST_CASE("a small group is found in a large table") {
    ConnectedSlave rig(
        {R"({"ioa": 1, "count": 30000, "type": 1}, {"ioa": 40000, "type": 1, "value": 1, "groups": [1]})"});
    CHECK(rig.ask(C_IC_NA_1, {.raw = 21}) == "C_IC_NA_1 7 0=21; M_SP_NA_1 21 40000=1; C_IC_NA_1 10 0=21");
}

TEST_CASE("a broadcast interrogation is answered under each own address, with the originator") {
    ConnectedSlave rig(
        {R"({"ioa": 1, "type": 1, "value": 1}, {"ioa": 1, "type": 1, "value": 0, "common_address": 9})"});
    rig.master.send({.type = C_IC_NA_1, .cause = Cause::activation, .originator = 4, .ca = 0xFFFF}, {.raw = 20});
    std::string seen;
    for (const Asdu& asdu : rig.master.receive()) {
        const AsduHeader header = view(asdu).header();
        CHECK(header.originator == 4);
        seen += fmt::format("{}:{} ", header.ca, static_cast<int>(header.cause));
    }
    CHECK(seen == "7:7 9:7 7:20 7:10 9:20 9:10 ");
}

TEST_CASE("during an interrogation the same one is refused, another waits its turn, and deactivation ends it") {
    ConnectedSlave rig({many});
    rig.master.set_reading(false);
    rig.interrogate();
    rig.interrogate();
    rig.ask(C_IC_NA_1, {.raw = 21});
    SUBCASE("it runs to its end") {
        rig.master.set_reading(true);
        const auto replies = rig.master.receive();
        CHECK(count_objects(replies, Cause::interrogated) == 5000);
        CHECK(outline(replies.at(12)) == "C_IC_NA_1 7- 0=20");
        CHECK(outline(replies.at(13)) == "C_IC_NA_1 7 0=21");
        CHECK(outline(replies.at(replies.size() - 2)) == "C_IC_NA_1 10 0=20");
        CHECK(outline(replies.back()) == "C_IC_NA_1 10 0=21");
    }
    SUBCASE("it is deactivated") {
        rig.ask(activation(C_IC_NA_1, Cause::deactivation), {.raw = 20});
        rig.master.set_reading(true);
        const auto replies = rig.master.receive();
        REQUIRE(replies.size() == 16);
        CHECK(outline(replies[14]) == "C_IC_NA_1 9 0=20");
        CHECK(outline(replies[15]) == "C_IC_NA_1 10 0=21");
        CHECK(rig.ask(activation(C_IC_NA_1, Cause::deactivation), {.raw = 20}) == "C_IC_NA_1 9- 0=20");
    }
}

/// Values only rise, so any fall is an older value after a newer one.
void check_order_under_flood(std::string_view buffer) {
    ConnectedSlave rig({.points = R"({"ioa": 1, "count": 300, "type": "M_ME_TF_1", "value": 0, "cyclic": "50ms"},
                                     {"ioa": 1001, "count": 300, "type": "M_BO_TB_1", "value": 0})",
                        .station = R"("buffer": "b", "k": 2, "background_scan": "100ms")",
                        .blocks = buffer});
    rig.simulation.world().set_latency(2ms);
    std::mt19937 random(7);
    std::uint32_t counter = 0;
    rig.every_scan = [&] {
        for (int change = 0; change < 40; ++change)
            rig.table()
                .find<ShortFloat>(static_cast<std::uint32_t>(1 + random() % 300))
                .set(static_cast<float>(++counter));
        rig.table().find<BitString>(static_cast<std::uint32_t>(1001 + random() % 300)).set(++counter);
    };
    std::map<std::uint32_t, double> newest;
    int terminations = 0;
    for (int round = 0; round < 40; ++round) {
        if (round == 30) rig.every_scan = nullptr;
        rig.master.send(activation(C_IC_NA_1), {.raw = 20});
        rig.master.send(activation(C_RD_NA_1, Cause::request), {.ioa = 5});
        for (const Asdu& asdu : rig.master.receive(100ms)) {
            const AsduView data = view(asdu);
            terminations += round < 30 && data.header().cause == Cause::activation_terminated ? 1 : 0;
            if (data.info()->category != Category::monitor) continue;
            for (const InformationObject each : data)
                REQUIRE(std::exchange(newest[each.ioa.value], to_number(data.info()->kind, each.raw)) <=
                        to_number(data.info()->kind, each.raw));
        }
    }
    CHECK(terminations > 0);
    for (const auto& [ioa, value] : newest) REQUIRE(rig.table().find(ioa).number() == value);
}

TEST_CASE("under a flood an older value never follows a newer one, and interrogations still end") {
    check_order_under_flood(R"({"name": "b", "type": "BufferCtrl"})");
    check_order_under_flood(R"({"name": "b", "type": "BufferCtrl", "priorities": true, "capacity": 400})");
}

TEST_CASE("while no master is connected, time-tagged changes are kept and untagged ones are not") {
    SlaveRig rig(
        {R"({"ioa": 1, "type": "M_SP_NA_1"}, {"ioa": 2, "type": "M_SP_TB_1"}, {"ioa": 3, "type": "M_SP_TA_1"})"});
    rig.act([&] {
        for (const std::uint32_t ioa : {1U, 2U, 3U}) rig.table().find<SinglePoint>(ioa).set(true);
    });
    CHECK(rig.slave().events().size() == 2);
    rig.master.connect();
    CHECK(rig.master.take() == "M_SP_TB_1 3 2=1 3=1");
}

TEST_CASE("unacknowledged events come again on the next connection, and replies do not") {
    ConnectedSlave rig({many});
    rig.master.set_reading(false);
    rig.act([&] { rig.table().find<ShortFloat>(1).set(1); });
    rig.interrogate();
    rig.act([&] { rig.table().find<ShortFloat>(1).set(2); });
    rig.master.disconnect();
    rig.master.set_reading(true);
    rig.master.connect();
    CHECK(rig.master.take() == "M_ME_TF_1 3 1=1; M_ME_TF_1 3 1=2");
    CHECK(rig.slave().buffer_fill.value() == 0);
}

TEST_CASE("the end of initialisation comes first, and only until a master has acknowledged it") {
    SlaveRig rig({R"({"ioa": 1, "type": "M_SP_TB_1", "name": "a"})", R"("end_of_init": true)"});
    rig.act([&] { rig.point<SinglePoint>("a").set(true); });
    rig.master.set_reading(false);
    rig.master.connect();
    rig.master.disconnect();
    rig.master.set_reading(true);
    rig.master.connect();
    CHECK(rig.master.take() == "M_EI_NA_1 4 0=0; M_SP_TB_1 3 1=1");
    rig.master.disconnect();
    rig.master.connect();
    CHECK(rig.master.take().empty());
}

TEST_CASE("double transmission sends a change without its time tag first") {
    ConnectedSlave rig(
        {R"({"ioa": 1, "type": "M_DP_TB_1", "name": "a", "value": 1})", R"("double_transmission": true)"});
    CHECK(rig.after([&] { rig.point<DoublePoint>("a").set(DoubleState::on); }) == "M_DP_NA_1 3 1=2; M_DP_TB_1 3 1=2");
}

TEST_CASE("cyclic and background data keep their periods when the wall clock steps") {
    ConnectedSlave rig(
        {R"({"ioa": 1, "type": "M_ME_TF_1", "value": 3, "cyclic": "1s", "background": false}, {"ioa": 2, "type": "M_SP_NA_1", "value": 1})",
         R"("background_scan": "2500ms")"});
    CHECK(rig.master.take(1100ms) == "M_ME_NC_1 1 1=3");
    rig.simulation.world().step_wall_time("127.0.0.1", -1h);
    CHECK(rig.master.take(1500ms) == "M_ME_NC_1 1 1=3; M_SP_NA_1 2 2=1");
}

TEST_CASE("a read gives the point's value with cause 5") {
    ConnectedSlave rig({R"({"ioa": 1, "type": "M_ME_TF_1", "value": 3})"});
    CHECK(rig.ask(activation(C_RD_NA_1, Cause::request), {.ioa = 1}) == "M_ME_NC_1 5 1=3");
    CHECK(rig.ask(activation(C_RD_NA_1, Cause::request), {.ioa = 2}) == "C_RD_NA_1 47- 2=0");
    CHECK(rig.ask(C_RD_NA_1, {.ioa = 1}) == "C_RD_NA_1 45- 1=0");
}

}  // namespace
}  // namespace takt::test
