// What a CommandNode sends to the field, and what it answers.

#include "bench.hpp"

namespace takt::test {
namespace {

struct Commanded : Gateway {
    explicit Commanded(std::string_view keys = {}) : Gateway({rtu(), scada(), up(), down(keys)}) {}
    explicit Commanded(const Blocks& blocks) : Gateway(blocks) {}

    /// What the station gets of a command.
    Asdu relay(const Asdu& asdu) {
        centre.send(asdu);
        return only(field);
    }

    /// What the control centre gets at once for a command that does not reach the station.
    std::string refused(const Asdu& asdu) {
        centre.send(asdu);
        CHECK(field.take() == "");
        return centre.take(0s);
    }

    /// What the control centre gets of an answer.
    std::string answer(const Asdu& asdu) {
        field.send(asdu);
        return centre.take();
    }
};

Asdu changed(const Asdu& asdu, const std::function<void(AsduHeader&, InformationObject&)>& change) {
    AsduHeader header = view_of(asdu).header();
    InformationObject object = view_of(asdu).front();
    change(header, object);
    return make_asdu({}, header, object);
}

Asdu select(Ioa ioa) {
    return changed(command(ioa), [](auto& /*header*/, auto& object) { object.qualifier = command_qualifier(true); });
}
Asdu deactivation(const Asdu& asdu) { return mirror(view_of(asdu), Cause::deactivation); }
Asdu deactivated(const Asdu& asdu) { return mirror(view_of(asdu), Cause::deactivation_confirmed); }

Asdu tagged_command(Ioa ioa, WallTime time, TypeId type = C_SC_TA_1) {
    return changed(command(ioa, 1, type), [&](auto& /*header*/, auto& object) { object.time = TimeTag::from(time); });
}

TEST_CASE("types 45 to 51 and 58 to 64 pass with their qualifier and time tag, and so do the station's answers") {
    Commanded gateway(R"("map": [{"from": 10, "to": 510}])");
    int types = 0;
    for (const TypeInfo& type : all_types()) {
        if (type.category != Category::command) continue;
        CAPTURE(type.name);
        ++types;
        InformationObject object{.ioa = 10, .raw = 1, .qualifier = 2, .time = TimeTag::from(noon + 7ms)};
        AsduHeader header{.type = type.id, .cause = Cause::activation, .originator = 4, .ca = 21};
        const Asdu asked = make_asdu({}, header, object);
        header.ca = 1;
        object.ioa = 510;
        const Asdu relayed = gateway.relay(asked);
        CHECK(relayed == make_asdu({}, header, object));
        CHECK(gateway.centre.take() == "");
        gateway.field.send(confirmation(relayed));
        CHECK(only(gateway.centre) == confirmation(asked));
        CHECK(gateway.commands().running.value());
        gateway.field.send(termination(relayed));
        CHECK(only(gateway.centre) == termination(asked));
        CHECK_FALSE(gateway.commands().running.value());
    }
    CHECK(types == 14);
    CHECK(gateway.commands().failures.value() == 0);
}

TEST_CASE("the control centre gets the station's own refusal, or its own value") {
    Commanded gateway;
    CHECK(gateway.answer(refusal(gateway.relay(command(10)))) == "C_SC_NA_1 7- 10=1");
    for (const Cause cause :
         {Cause::unknown_type, Cause::unknown_cause, Cause::unknown_common_address, Cause::unknown_address}) {
        gateway.field.send(mirror(view_of(gateway.relay(command(10))), cause, true));
        CHECK(only(gateway.centre) == mirror(view_of(command(10)), cause, true));
    }
    const Asdu relayed = gateway.relay(command(11, 900, C_SE_NB_1));
    CHECK(gateway.answer(changed(confirmation(relayed), [](auto&, auto& object) { object.raw = 500; })) ==
          "C_SE_NB_1 7 11=500");
    CHECK(gateway.answer(mirror(view_of(relayed), Cause::activation_terminated, true)) == "C_SE_NB_1 10- 11=900");
    CHECK(gateway.commands().failures.value() == 6);
}

TEST_CASE("an answer counts only if it is one to the running command; it may lack the originator") {
    Commanded gateway;
    const Asdu relayed = gateway.relay(command(10));
    const Asdu right = confirmation(relayed);
    for (const Asdu& wrong :
         {changed(right, [](auto& header, auto&) { header.ca = 2; }),
          changed(right, [](auto& header, auto&) { header.originator = 5; }),
          changed(right, [](auto& header, auto&) { header.test = true; }),
          changed(right, [](auto& header, auto&) { header.type = C_DC_NA_1; }),
          changed(right, [](auto&, auto& object) { object.ioa = 11; }),
          changed(right, [](auto&, auto& object) { object.raw = 0; }),
          changed(right, [](auto&, auto& object) { object.qualifier = 0x80; }), termination(relayed)})
        CHECK(gateway.answer(wrong) == "");
    gateway.field.send(changed(right, [](auto& header, auto&) { header.originator = 0; }));
    CHECK(only(gateway.centre) == confirmation(command(10)));
    CHECK(gateway.answer(right) == "");
}

TEST_CASE("return information arrives between confirmation and termination, in any order of blocks and tasks") {
    for (unsigned slow = 0; slow < 16; ++slow) {
        CAPTURE(slow);
        const auto task = [&](unsigned bit) {
            return (slow >> bit) % 2 == 0 ? R"("task": "main")" : R"("task": "slow")";
        };
        const std::string high = R"(, "kinds": {"double_point": {"priority": "high"}})";
        Blocks blocks{rtu(task(0)), scada(task(1)), up(task(2) + high), down(task(3))};
        if (slow % 3 == 0) std::ranges::reverse(blocks);
        Gateway gateway(blocks);
        for (const auto& [type, feedback] : {std::pair(C_DC_NA_1, M_DP_TB_1), std::pair(C_SE_NC_1, M_ME_TF_1)}) {
            gateway.centre.send(command(10, 2, type));
            const Asdu relayed = only(gateway.field, 210ms);
            gateway.field.send(confirmation(relayed));
            gateway.field.send({.type = feedback, .cause = Cause::remote_command, .originator = 4, .ca = 1},
                               object(feedback, static_cast<std::uint32_t>(feedback), 2));
            gateway.field.send(termination(relayed));
            const std::vector<Asdu> all = gateway.centre.receive(210ms);
            REQUIRE(all.size() == 3);
            CHECK(all[0] == confirmation(command(10, 2, type)));
            const Cause cause = type == C_DC_NA_1 ? Cause::remote_command : Cause::spontaneous;
            CHECK(view_of(all[1]).header() == AsduHeader{.type = feedback, .cause = cause, .originator = 4, .ca = 21});
            CHECK(all[2] == termination(command(10, 2, type)));
        }
    }
}

TEST_CASE("unclaimed commands get causes 44 to 47") {
    Commanded gateway(R"("first": 10, "last": 12)");
    CHECK(gateway.refused(command(9)) == "C_SC_NA_1 47- 9=1");
    CHECK(gateway.refused(command(13)) == "C_SC_NA_1 47- 13=1");
    CHECK(gateway.refused(command(10, 1, C_SC_NA_1, Cause::spontaneous)) == "C_SC_NA_1 45- 10=1");
    for (const CommonAddress ca : {CommonAddress{1}, CommonAddress{0xFFFF}})
        CHECK(gateway.refused(mirror(view_of(command(10)), Cause::activation, false, ca)) == "C_SC_NA_1 46- 10=1");
    const std::array<std::uint8_t, 10> reserved{52, 1, 6, 0, 21, 0, 10, 0, 0, 1};
    CHECK(gateway.refused(Asdu(reserved)) == "type 52 44-");
    CHECK(outline(gateway.relay(command(12))) == "C_SC_NA_1 6 12=1");

    Commanded listed(R"("map": [{"from": 10, "to": 510, "count": 2}, {"from": 20}])");
    CHECK(listed.refused(command(510)) == "C_SC_NA_1 47- 510=1");
    listed.answer(refusal(listed.relay(command(20))));
    CHECK(outline(listed.relay(command(11))) == "C_SC_NA_1 6 511=1");
    CHECK(Commanded(R"("map": [])").refused(command(10)) == "C_SC_NA_1 47- 10=1");
}

TEST_CASE("a command with the test or the P/N bit is not processed") {
    Commanded gateway;
    gateway.refused(changed(command(10), [](auto& header, auto&) { header.test = true; }));
    gateway.refused(changed(command(10), [](auto& header, auto&) { header.negative = true; }));
    CHECK_FALSE(gateway.commands().running.value());
}

TEST_CASE("without a queue, a command is refused while another runs") {
    Commanded gateway;
    const Asdu first = gateway.relay(command(10));
    CHECK(gateway.refused(command(11)) == "C_SC_NA_1 7- 11=1");
    gateway.answer(confirmation(first));
    CHECK(gateway.refused(command(10)) == "C_SC_NA_1 7- 10=1");
    CHECK(gateway.answer(termination(first)) == "C_SC_NA_1 10 10=1");
    CHECK(outline(gateway.relay(command(11))) == "C_SC_NA_1 6 11=1");
}

TEST_CASE("queued commands run one after the other in the order of arrival, and a full queue refuses") {
    Commanded gateway(R"("queue": 2)");
    for (const std::uint32_t ioa : {12U, 10U, 11U, 13U}) gateway.centre.send(command(ioa));
    CHECK(gateway.centre.take() == "C_SC_NA_1 7- 13=1");
    CHECK(gateway.commands().queue_fill.value() == 2);
    for (const std::uint32_t ioa : {12U, 10U, 11U}) {
        const Asdu relayed = only(gateway.field, 600ms);
        CHECK(view_of(relayed).front().ioa == ioa);
        CHECK(gateway.answer(confirmation(relayed)) == outline(confirmation(command(ioa))));
        CHECK(gateway.field.take() == "");
        gateway.answer(termination(relayed));
    }
    CHECK_FALSE(gateway.commands().running.value());
}

TEST_CASE("a command does not leave the queue late") {
    Commanded gateway(R"("queue": 2, "termination_timeout": "1min", "queue_timeout": "10s")");
    const Asdu first = gateway.relay(command(10));
    gateway.answer(confirmation(first));
    gateway.centre.send(command(11));
    CHECK(gateway.centre.take(9900ms) == "");
    gateway.centre.send(tagged_command(12, noon - 15s));
    CHECK(gateway.centre.take(6s) == "C_SC_NA_1 7- 11=1");
    CHECK(gateway.answer(termination(first)) == "C_SC_TA_1 7- 12=1; C_SC_NA_1 10 10=1");
    CHECK(gateway.field.take() == "");
}

TEST_CASE("a missing confirmation is refused after 5 s, as is a missing termination, and late ones are dropped") {
    Commanded gateway(R"("queue": 1)");
    const Asdu first = gateway.relay(command(10));
    gateway.centre.send(command(11));
    CHECK(gateway.centre.take(4900ms) == "");
    CHECK(gateway.centre.take(100ms) == "C_SC_NA_1 7- 10=1");
    const Asdu second = only(gateway.field);
    CHECK(gateway.answer(confirmation(first)) == "");
    gateway.answer(confirmation(second));
    CHECK(gateway.centre.take(4900ms) == "");
    CHECK(gateway.centre.take(100ms) == "C_SC_NA_1 10- 11=1");
    CHECK(gateway.answer(termination(second)) == "");
    CHECK(gateway.log.count(errors::relay_failed) == 2);
}

TEST_CASE("without termination a command ends with its confirmation") {
    Commanded gateway(R"("terminate": false)");
    const Asdu relayed = gateway.relay(command(10));
    CHECK(gateway.answer(confirmation(relayed)) == "C_SC_NA_1 7 10=1");
    CHECK_FALSE(gateway.commands().running.value());
    CHECK(gateway.answer(termination(relayed)) == "");
    CHECK(gateway.centre.take(10s) == "");
}

TEST_CASE("the lock, like STOP, refuses new and waiting commands and lets the running one end") {
    Commanded gateway(R"("queue": 2)");
    const Asdu first = gateway.relay(command(10));
    gateway.centre.send(command(11));
    gateway.answer(confirmation(first));
    SUBCASE("the lock") { gateway.commands().lock.set(true); }
    SUBCASE("STOP") { gateway.plc.request(Mode::stop); }
    CHECK(gateway.centre.take() == "C_SC_NA_1 7- 11=1");
    CHECK(gateway.refused(command(12)) == "C_SC_NA_1 7- 12=1");
    CHECK(gateway.answer(termination(first)) == "C_SC_NA_1 10 10=1");
    CHECK(gateway.refused(select(12)) == "C_SC_NA_1 7- 12=1");

    gateway.commands().lock.set(false);
    gateway.plc.request(Mode::run);
    CHECK(outline(gateway.relay(command(13))) == "C_SC_NA_1 6 13=1");
}

TEST_CASE("a select passes through and ends with its confirmation; the station judges its time") {
    Commanded gateway;
    const Asdu selected = gateway.relay(select(10));
    CHECK(view_of(selected).front().is_select());
    gateway.field.send(confirmation(selected));
    CHECK(only(gateway.centre) == confirmation(select(10)));
    CHECK(gateway.centre.take(10s) == "");

    SUBCASE("execute") { CHECK_FALSE(view_of(gateway.relay(command(10))).front().is_select()); }
    SUBCASE("deactivate, even under the lock") {
        gateway.commands().lock.set(true);
        CHECK(gateway.relay(deactivation(select(10))) == deactivation(selected));
        gateway.field.send(deactivated(selected));
        CHECK(only(gateway.centre) == deactivated(select(10)));
    }
    SUBCASE("a deactivation without an answer is refused") {
        gateway.relay(deactivation(select(10)));
        CHECK(gateway.refused(deactivation(select(11))) == "C_SC_NA_1 9- 11=1");
        CHECK(gateway.centre.take(5s) == "C_SC_NA_1 9- 10=1");
    }
}

TEST_CASE("a deactivation passes a running command, and leaves the queue alone") {
    Commanded gateway(R"("queue": 2)");
    const Asdu first = gateway.relay(command(10));
    gateway.answer(confirmation(first));
    gateway.centre.send(command(11));

    SUBCASE("even if it names a queued command") {
        CHECK(gateway.answer(deactivated(gateway.relay(deactivation(command(11))))) == "C_SC_NA_1 9 11=1");
        CHECK(gateway.field.take() == "");
    }
    SUBCASE("if the station refuses it, the command runs on") {
        const Asdu relayed = gateway.relay(deactivation(command(10)));
        CHECK(gateway.answer(mirror(view_of(relayed), Cause::deactivation_confirmed, true)) == "C_SC_NA_1 9- 10=1");
        CHECK(gateway.field.take() == "");
    }
    SUBCASE("if the station confirms it, the next command starts, and a termination still passes") {
        CHECK(gateway.answer(deactivated(gateway.relay(deactivation(command(10))))) == "C_SC_NA_1 9 10=1");
        CHECK(gateway.commands().queue_fill.value() == 0);
    }
    CHECK(gateway.answer(termination(first)) == "C_SC_NA_1 10 10=1");
    CHECK(gateway.field.take() == "C_SC_NA_1 6 11=1");
}

TEST_CASE("a time tag can be removed or added, and follows the time zones") {
    Commanded plain(R"("time_tag": "remove")");
    const Asdu relayed = plain.relay(tagged_command(10, noon));
    CHECK(outline(relayed) == "C_SC_NA_1 6 10=1");
    plain.field.send(confirmation(relayed));
    CHECK(only(plain.centre) == confirmation(tagged_command(10, noon)));

    Commanded zoned({rtu(R"("time_zone": "CET-1")"), scada(), down(R"("time_tag": "add", "terminate": false)")});
    const Asdu added = zoned.relay(command(10));
    CHECK(std::chrono::abs(*view_of(added).front().time.to_wall_time() - (noon + 1h)) < 1s);
    CHECK(zoned.answer(confirmation(added)) == "C_SC_NA_1 7 10=1");
    const Asdu shifted = zoned.relay(tagged_command(10, noon));
    CHECK(view_of(shifted).front().time.to_wall_time() == noon + 1h);
    zoned.field.send(confirmation(shifted));
    CHECK(only(zoned.centre) == confirmation(tagged_command(10, noon)));
}

TEST_CASE("when the station's link breaks, running and queued commands are refused, and none is sent later") {
    Commanded gateway(R"("queue": 4, "confirm_timeout": "1min")");
    const Asdu first = gateway.relay(command(10));
    gateway.centre.send(command(11));
    gateway.centre.take();
    gateway.simulation.world().refuse_connections("127.0.0.2");
    SUBCASE("before the confirmation") {
        gateway.field.disconnect();
        CHECK(gateway.centre.take() == "C_SC_NA_1 7- 10=1; C_SC_NA_1 7- 11=1");
    }
    SUBCASE("after it") {
        gateway.answer(confirmation(first));
        gateway.field.disconnect();
        CHECK(gateway.centre.take() == "C_SC_NA_1 7- 11=1; C_SC_NA_1 10- 10=1");
    }
    CHECK(gateway.refused(command(12)) == "C_SC_NA_1 7- 12=1");
    gateway.simulation.world().restore("127.0.0.2");
    CHECK(gateway.field.take(5s) == "");
    CHECK(outline(gateway.relay(command(13))) == "C_SC_NA_1 6 13=1");
}

TEST_CASE("when the control centre's link breaks, its commands are dropped, and no answer reaches the next one") {
    Commanded gateway(R"("queue": 4)");
    const Asdu first = gateway.relay(command(10));
    gateway.centre.send(command(11));
    gateway.centre.take();
    gateway.centre.disconnect();
    gateway.centre.connect();
    gateway.field.send(confirmation(first));
    CHECK(gateway.answer(termination(first)) == "");
    CHECK(gateway.field.take(10s) == "");
    CHECK(gateway.centre.take() == "");
    CHECK(outline(gateway.relay(command(12))) == "C_SC_NA_1 6 12=1");
}

TEST_CASE("a command that waits for the station's window does not leave, even before the next scan,") {
    // The master's start-up fills its window of one frame, and the station does not acknowledge that.
    const std::string slow = R"("task": "slow")";
    Commanded gateway({rtu(slow + R"(, "k": 1, "w": 1)"), scada(slow), down(slow)});
    gateway.field.set_reading(false);
    gateway.plc.block<Iec104Master>("rtu").read(1);
    gateway.centre.send(command(10));
    gateway.simulation.run_for(210ms);
    REQUIRE(gateway.commands().running.value());

    std::string expected = "C_RD_NA_1 5 1=0";
    SUBCASE("unless all is well") { expected += "; C_SC_NA_1 6 10=1"; }
    SUBCASE("once the control centre's link has broken") { gateway.centre.disconnect(); }
    SUBCASE("once another connection has taken over") {
        gateway.centre.disconnect();
        gateway.centre.connect();
    }
    SUBCASE("once it has timed out") { gateway.simulation.run_for(5s); }
    SUBCASE("once a scan has seen the lock") {
        gateway.commands().lock.set(true);
        gateway.simulation.run_for(200ms);
    }
    gateway.simulation.run_for(1ms);
    gateway.field.set_reading(true);
    CHECK(gateway.field.take(3s) == expected);
}

TEST_CASE("two control centres each get only their own answers, and never command one point at once") {
    const auto node = [](std::string_view from, std::string_view name) {
        return block(name, "CommandNode",
                     fmt::format(R"("from": {}, "to": "rtu", "from_address": 21, "to_address": 1)", from));
    };
    Blocks blocks{rtu(), scada(), backup};
    SUBCASE("through one node") { blocks.push_back(node(R"(["scada", "backup"])", "down")); }
    SUBCASE("through a node each") { blocks.insert(blocks.end(), {down(), node(R"("backup")", "other")}); }
    Commanded gateway(blocks);
    gateway.centre2.connect("127.0.0.1:2405");
    gateway.centre2.send(command(10));
    const Asdu relayed = only(gateway.field);
    CHECK(gateway.refused(command(10)) == "C_SC_NA_1 7- 10=1");
    gateway.field.send(confirmation(relayed));
    CHECK(gateway.answer(termination(relayed)) == "");
    CHECK(gateway.centre2.take() == "C_SC_NA_1 7 10=1; C_SC_NA_1 10 10=1");
}

TEST_CASE("nodes with different addresses run their commands side by side") {
    Commanded gateway({rtu(), scada(), down(R"("last": 19)"), down(R"("first": 20)", "other")});
    const Asdu first = gateway.relay(command(10));
    const Asdu second = gateway.relay(command(20));
    CHECK(gateway.answer(confirmation(second)) == "C_SC_NA_1 7 20=1");
    CHECK(gateway.answer(confirmation(first)) == "C_SC_NA_1 7 10=1");
}

TEST_CASE("a node without a map or a range leaves the slave its own commands") {
    const std::string own = block("own", "PointTable", R"("common_address": 21, "points": [{"ioa": 10, "type": 45}])");
    Commanded gateway({rtu(), own, scada(R"("table": "own")"), down()});
    CHECK(gateway.refused(command(10)) == "C_SC_NA_1 7 10=1; C_SC_NA_1 10 10=1");
    CHECK(gateway.refused(command(10, 1, C_DC_NA_1)) == "C_DC_NA_1 47- 10=1");
    CHECK(outline(gateway.relay(command(11))) == "C_SC_NA_1 6 11=1");
}

}  // namespace
}  // namespace takt::test
