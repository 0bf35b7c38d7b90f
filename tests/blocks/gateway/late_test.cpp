// What comes late or twice from the field: answers to commands that were given up, and events after a break.

#include <random>

#include "bench.hpp"

namespace takt::test {
namespace {

struct Change {
    double value;
    WallTime time;
    Ioa ioa = 700;
};

struct Repeating : Gateway {
    Repeating() : Gateway({rtu(), scada(), up()}) {}

    /// The station sends one ASDU. Gives the good values that the control centre gets.
    std::vector<double> pass(const std::vector<Change>& changes, TypeId type = M_ME_TF_1) {
        Asdu asdu;
        AsduWriter writer(asdu, {}, {.type = type, .cause = Cause::spontaneous, .ca = 1});
        for (const Change& change : changes) {
            InformationObject event = object(type, change.ioa, change.value);
            event.time = TimeTag::from(change.time);
            event.time.set_invalid(invalid_tags);
            REQUIRE(writer.add(event));
        }
        field.send(asdu);

        std::vector<double> values;
        for (const Asdu& each : centre.receive())
            for (const InformationObject& event : view_of(each))
                if (event.quality.is_good()) values.push_back(to_number(ElementKind::short_float, event.raw));
        return values;
    }

    void reconnect() {
        field.disconnect();
        simulation.run_for(1s);
    }

    std::int64_t duplicates() { return plc.block<Iec104Master>("rtu").duplicates.value(); }

    bool invalid_tags = false;
};

using Values = std::vector<double>;

TEST_CASE_FIXTURE(Repeating, "events that a station repeats after a break do not follow newer ones") {
    for (const TypeId type : {M_ME_TF_1, M_ME_TC_1}) {
        const WallTime time = noon + (type == M_ME_TF_1 ? 1s : 2s);
        CHECK(pass({{1, time}, {2, time + 1ms}, {3, time + 2ms}}, type) == Values{1, 2, 3});
        reconnect();
        CHECK(pass({{1, time}}, type).empty());
        reconnect();
        CHECK(pass({{1, time}, {2, time + 1ms}, {3, time + 2ms}, {4, time + 3ms}}, type) == Values{3, 4});
    }
    CHECK(duplicates() == 6);
}

TEST_CASE_FIXTURE(Repeating, "an event passes unless it is sure to be a repeat") {
    WallTime time = noon;
    Duration step = 1ms;
    Change again{1, noon};
    SUBCASE("another value") { again.value = 5; }
    SUBCASE("another point") { again.ioa = 701; }
    SUBCASE("a clock that was set back") { again.time -= 1min; }
    SUBCASE("the same millisecond as the latest") { step = {}; }
    SUBCASE("invalid time tags") { invalid_tags = true; }
    SUBCASE("a clock that starts at an epoch") { again.time = time = noon - std::chrono::days{400}; }
    pass({{1, time}, {2, time + step}});
    reconnect();
    CHECK(pass({again}) == Values{again.value});
    CHECK(duplicates() == 0);
}

TEST_CASE_FIXTURE(Repeating, "without a break, or an hour later with a short time tag, the same event is a new one") {
    pass({{1, noon}, {2, noon + 1ms}}, M_ME_TC_1);
    SUBCASE("no break") {}
    SUBCASE("an hour later") {
        simulation.world().step_wall_time("127.0.0.1", 1h);
        reconnect();
    }
    CHECK(pass({{1, noon}}, M_ME_TC_1) == Values{1});
}

TEST_CASE_FIXTURE(Repeating, "a point ends on its newest value when the repeats begin before what is remembered") {
    pass({{2, noon + 2ms}, {3, noon + 3ms}});
    reconnect();
    CHECK(pass({{1, noon + 1ms}, {2, noon + 2ms}, {3, noon + 3ms}}) == Values{1, 2, 3});
}

TEST_CASE_FIXTURE(Repeating, "a point ends on its newest value when its station's clock was set back") {
    const Change before{1, noon};
    const Change after{2, noon - 2s};
    pass({before, after});
    reconnect();
    SUBCASE("in one go") { CHECK(pass({before, after}) == Values{1, 2}); }
    SUBCASE("with a second break") {
        pass({before});
        reconnect();
        CHECK(pass({after}) == Values{2});
    }
}

TEST_CASE_FIXTURE(Repeating, "whatever a station repeats, no new event is lost, and a point ends on its newest value") {
    std::mt19937 random(1);
    std::vector<Change> changes;
    std::size_t acknowledged = 0;
    std::size_t furthest = 0;
    WallTime time = noon;
    for (int round = 0; round < 300; ++round) {
        for (auto more = random() % 3; more-- > 0;) {
            time += static_cast<int>(random() % 4) * 1ms - 1ms;
            changes.push_back({static_cast<double>(changes.size() + 1), time});
        }
        std::size_t sent = acknowledged;
        const std::size_t end = sent + std::min<std::size_t>(random() % 6, changes.size() - sent);
        for (; sent < end; ++sent) {
            const Values values = pass({changes[sent]});
            furthest = std::max(furthest, sent);
            if (sent == furthest) REQUIRE(values == Values{changes[sent].value});
        }
        acknowledged += random() % (sent - acknowledged + 1);
        reconnect();
    }
    CHECK(duplicates() > 20);
}

TEST_CASE("the late answer to a set point that was given up does not pass for that to the next") {
    const std::string table = block("bay", "PointTable", R"("points": [{"ioa": 11, "type": "C_SE_NB_1"}])");
    const Blocks through_node{rtu(), scada(),
                              block("down", "CommandNode", R"("from": "scada", "to": "rtu")",
                                    R"("from_address": 1, "to_address": 1, "confirm_timeout": "1s")")};
    const Blocks through_table{table, rtu(R"("table": "bay", "confirm_timeout": "1s")"), scada(R"("table": "bay")")};
    for (const Blocks& blocks : {through_node, through_table}) {
        Gateway gateway(blocks);
        const auto relay = [&](double value) {
            gateway.centre.send({.type = C_SE_NB_1, .cause = Cause::activation, .ca = 1}, object(C_SE_NB_1, 11, value));
            return only(gateway.field);
        };
        const Asdu first = relay(100);
        CHECK(gateway.centre.take(2s) == "C_SE_NB_1 7- 11=100");

        // The answers to the first end a second try, whose own are then owed.
        relay(100);
        for (const Asdu& answer : {confirmation(first), termination(first)}) gateway.field.send(answer);
        CHECK(gateway.centre.take() == "C_SE_NB_1 7 11=100; C_SE_NB_1 10 11=100");
        gateway.field.send(mirror(view_of(first), Cause::deactivation_confirmed, true));

        const Asdu second = relay(200);
        gateway.field.send(confirmation(first));
        CHECK(gateway.centre.take() == "");
        gateway.field.send(confirmation(second));
        gateway.field.send(termination(first));
        CHECK(gateway.centre.take() == "C_SE_NB_1 7 11=200");
        gateway.field.send(termination(second));
        CHECK(gateway.centre.take() == "C_SE_NB_1 10 11=200");

        // Nothing more is owed, so a station that does not mirror the value is believed.
        relay(300);
        gateway.field.send(refusal(first));
        CHECK(gateway.centre.take().starts_with("C_SE_NB_1 7- 11="));
    }
}

}  // namespace
}  // namespace takt::test
