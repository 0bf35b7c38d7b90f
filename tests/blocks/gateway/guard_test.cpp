// What the nodes keep from passing, because the station at the far end could not tell that it is wrong.

#include "bench.hpp"
#include "takt/station/errors.hpp"

namespace takt::test {
namespace {

constexpr std::string_view route = R"("to": "rtu", "from_address": 21, "to_address": 1)";

Asdu select(Ioa ioa) {
    return make_asdu({}, view_of(command(ioa)).header(), {.ioa = ioa, .raw = 1, .qualifier = command_qualifier(true)});
}

struct TwoCentres : Gateway {
    explicit TwoCentres(const Blocks& nodes) : Gateway(with_stations(nodes)) { centre2.connect("127.0.0.1:2405"); }

    static Blocks with_stations(Blocks nodes) {
        nodes.insert(nodes.end(), {rtu(), scada(), backup});
        return nodes;
    }

    /// Whether it reaches the station, which then carries it out.
    bool passes(ScriptedPeer& from, const Asdu& asdu) {
        from.send(asdu);
        const std::vector<Asdu> relayed = field.receive();
        for (const Asdu& each : relayed) {
            field.send(confirmation(each));
            if (!view_of(each).front().is_select()) field.send(termination(each));
        }
        CHECK(view_of(from.receive().at(0)).header().negative == relayed.empty());
        return !relayed.empty();
    }
};

TEST_CASE("behind a gateway too, a selection belongs to its connection and originator") {
    Blocks nodes;
    SUBCASE("one node") { nodes = {block("down", "CommandNode", R"("from": ["scada", "backup"])", route)}; }
    SUBCASE("two nodes") { nodes = {down(), block("other", "CommandNode", R"("from": "backup")", route)}; }
    TwoCentres gateway(nodes);

    REQUIRE(gateway.passes(gateway.centre, select(10)));
    CHECK_FALSE(gateway.passes(gateway.centre2, command(10)));
    CHECK_FALSE(
        gateway.passes(gateway.centre, make_asdu({}, {C_SC_NA_1, Cause::activation, false, false, 5, 21}, {10, 1})));
    CHECK(gateway.passes(gateway.centre2, command(11)));
    CHECK(gateway.passes(gateway.centre, command(10)));
    CHECK_MESSAGE(gateway.passes(gateway.centre2, command(10)), "the selection is used up");

    REQUIRE(gateway.passes(gateway.centre, select(10)));
    gateway.centre.disconnect();
    gateway.centre.connect();
    CHECK_FALSE(gateway.passes(gateway.centre, command(10)));
    CHECK(gateway.passes(gateway.centre2, select(10)));
    CHECK(gateway.passes(gateway.centre2, command(10)));
}

TEST_CASE("a selection ends with its execute, whatever becomes of that") {
    TwoCentres gateway({block("down", "CommandNode", R"("from": ["scada", "backup"])", route)});
    REQUIRE(gateway.passes(gateway.centre, select(10)));
    gateway.centre.send(command(10));
    gateway.field.send(refusal(only(gateway.field)));
    CHECK(gateway.centre.take() == "C_SC_NA_1 7- 10=1");
    CHECK(gateway.passes(gateway.centre2, command(10)));
}

TEST_CASE("where it is not known whose select the station has, none is executed until it has lapsed") {
    TwoCentres gateway({block("down", "CommandNode", R"("from": ["scada", "backup"])", route)});
    REQUIRE(gateway.passes(gateway.centre2, select(10)));
    gateway.centre.send(select(10));
    CHECK(gateway.field.receive(6s).size() == 1);
    CHECK(gateway.centre.take() == "C_SC_NA_1 7- 10=1");
    CHECK_FALSE(gateway.passes(gateway.centre, command(10)));
    CHECK_FALSE(gateway.passes(gateway.centre2, command(10)));
    gateway.simulation.run_for(2min);
    CHECK(gateway.passes(gateway.centre, command(10)));
}

TEST_CASE("a forbidden state, or a set point that is no number, does not reach the field") {
    TwoCentres gateway({down()});
    const auto passes = [&](TypeId type, std::uint32_t raw) {
        return gateway.passes(gateway.centre, make_asdu({}, view_of(command(10, 1, type)).header(), {10, raw}));
    };
    for (const TypeId type : {C_DC_NA_1, C_RC_NA_1})
        for (const std::uint32_t state : {0U, 1U, 2U, 3U}) CHECK(passes(type, state) == (state == 1 || state == 2));
    CHECK_FALSE(passes(C_SE_NC_1, 0x7FC0'0000));
    CHECK(passes(C_SE_NC_1, 0xFF7F'FFFF));
    CHECK(passes(C_SE_NA_1, 0xFFFF'8000));
    CHECK(passes(C_BO_NA_1, 0xFFFF'FFFF));
}

TEST_CASE("a value at address 0 is counted, and said once") {
    Gateway gateway({rtu(), scada(), up()});
    for (const double value : {1, 0}) CHECK(gateway.report(M_SP_NA_1, 0, value) == "");
    CHECK(gateway.monitor().rejected.value() == 2);
    CHECK(gateway.log.count(errors::point_not_added) == 1);
}

}  // namespace
}  // namespace takt::test
