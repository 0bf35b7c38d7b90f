// Retained data and the stored log, seen from a master.

#include <algorithm>

#include <doctest/doctest.h>

#include "bench.hpp"
#include "support/scripted_peer.hpp"
#include "takt/hal/storage.hpp"
#include "takt/iec60870/iec104.hpp"
#include "takt/standard/counters.hpp"
#include "takt/station/point_table.hpp"
#include "takt/station/table.hpp"
#include "takt/storage/contents.hpp"
#include "takt/storage/errors.hpp"

namespace takt::test {
namespace {

using enum TypeId;

struct Bay : Restartable {
    /// `shift` moves every point to another address.
    void build(std::uint32_t shift = 0) {
        table = &boot().add<PointTable>("bay",
                                        {.common_address = 7,
                                         .points = {{.ioa = 1 + shift, .type = M_ME_TF_1, .name = "level", .value = 0},
                                                    {.ioa = 2 + shift, .type = M_IT_TB_1, .name = "energy", .value = 0},
                                                    {.ioa = 3 + shift, .type = C_SC_NA_1, .name = "pump"},
                                                    {.ioa = 4 + shift,
                                                     .type = C_SE_NC_1,
                                                     .name = "target",
                                                     .image = "%MD40"_at,
                                                     .max = most,
                                                     .feedback = "level"}}});
        auto& buffer = plc->add<FileBufferCtrl>("events", {.max_size = ByteSize::mebibytes(1)});
        plc->add<Iec104Slave>("scada", {table->handle(), buffer.handle()}, {.listen = "127.0.0.1:2404"});
        counter = &plc->add<Ctu>("starts");
        retain = &plc->add<Retain>("retain", table->handle(),
                                   {.ports = {"starts.cv"}, .image = {{"%MB100"_at, ByteSize{4}}}});
    }

    std::string ask(TypeId type, const InformationObject& object) {
        master.send({.type = type, .cause = Cause::activation, .ca = 7}, object);
        return master.take();
    }

    std::string reconnect() {
        master.disconnect();
        master.connect();
        return master.take();
    }

    double number(std::string_view point) const { return table->find(point).number(); }

    ScriptedPeer master{simulation, "10.0.0.9"};
    std::optional<double> most;
    PointTable* table = nullptr;
    Ctu* counter = nullptr;
    Retain* retain = nullptr;
};

TEST_CASE_FIXTURE(Bay, "a warm start restores by name what was retained, and executes nothing") {
    double hours = 0;
    build();
    retain->keep("hours", hours);
    reconnect();
    CHECK_FALSE(retain->warm.value());
    hours = 12.5;
    counter->cv.set(3);
    plc->image().write("%MW102"_at, 77);
    table->find<Counter>("energy").set(500);
    ask(C_CI_NA_1, {.raw = 0x45});
    table->find<Counter>("energy").set(600);
    ask(C_SC_NA_1, {.ioa = 3, .raw = 1});
    ask(C_SE_NC_1, object(C_SE_NC_1, 4, 20.5));
    InformationObject threshold = object(P_ME_NC_1, 1, 0.25);
    threshold.qualifier = 1;
    ask(P_ME_NC_1, threshold);
    SUBCASE("after a crash") {
        simulation.run_for(1s);
        crash();
    }
    SUBCASE("after a clean stop") { stop(); }

    hours = 0;
    build(10);
    retain->keep("hours", hours);
    auto target = table->point<ShortFloatSetPoint>("target");
    CHECK(reconnect() == "M_EI_NA_1 4 0=0");
    CHECK(retain->warm.value());
    CHECK(hours == 12.5);
    CHECK(counter->cv.value() == 3);
    CHECK(plc->image().read("%MW102"_at) == 77);
    CHECK(target.value() == 20.5F);
    CHECK_FALSE(target.take());
    CHECK(plc->image().read("%MD40"_at) == 20.5);
    CHECK(number("pump") == 0);
    CHECK(number("energy") == 600);
    CHECK(table->find("energy").object().sequence_number() == 1);
    CHECK(ask(C_CI_NA_1, {.raw = 5}) == "C_CI_NA_1 7 0=5; M_IT_TB_1 37 12=500; C_CI_NA_1 10 0=5");
    CHECK(table->find<ShortFloat>("level").parameters().threshold == 0.25);
}

TEST_CASE_FIXTURE(Bay, "a cold start clears retained data, keeps undelivered events, and says so") {
    build();
    simulation.run_for(10ms);
    counter->cv.set(3);
    table->find<ShortFloat>("level").set(4);
    table->find<Counter>("energy").set(500);
    simulation.run_for(10ms);
    stop();
    build();
    start_cold(*plc);
    CHECK(reconnect() == "M_EI_NA_1 4 0=1; M_ME_TF_1 3 1=4");
    CHECK(counter->cv.value() == 0);
    crash();
    build();
    simulation.run_for(0s);
    CHECK(number("energy") == 0);
}

TEST_CASE_FIXTURE(Bay, "a set point comes back with its feedback, unless the project now forbids its value") {
    build();
    reconnect();
    ask(C_SE_NC_1, object(C_SE_NC_1, 4, 20));
    stop();
    build();
    simulation.run_for(0s);
    CHECK(number("level") == 20);
    stop();
    most = 10;
    build();
    simulation.run_for(0s);
    CHECK(number("target") == 0);
    CHECK(log->count(errors::value_not_restored) == 1);
}

TEST_CASE_FIXTURE(Bay, "a variable of another type starts afresh, and one that left the project comes back") {
    std::int32_t whole = 5;
    std::uint8_t away = 6;
    build();
    retain->keep("changed", whole);
    retain->keep("away", away);
    CHECK_THROWS_WITH(retain->keep("away", away), doctest::Contains("twice"));
    simulation.run_for(10ms);
    stop();
    float real = 1;
    build();
    retain->keep("changed", real);
    simulation.run_for(10ms);
    CHECK(real == 1);
    CHECK(log->count(errors::value_not_restored) == 1);
    stop();
    away = 0;
    build();
    retain->keep("away", away);
    simulation.run_for(10ms);
    CHECK(away == 6);
}

TEST_CASE_FIXTURE(Bay, "unchanged data are not written, nor is the half of a scan that threw") {
    std::array<int, 2> pair{};
    bool throws = false;
    build();
    retain->keep("pair", pair);
    plc->task("main").program([&](const Scan&) {
        if (!throws) return;
        pair[0] = 1;
        throw std::runtime_error("half done");
    });
    simulation.run_for(1s);
    const std::uint64_t written = hal::file_size(file + "-wal");
    simulation.run_for(10s);
    CHECK(hal::file_size(file + "-wal") == written);
    throws = true;
    simulation.run_for(2s);
    stop();
    build();
    retain->keep("pair", pair);
    simulation.run_for(0s);
    CHECK(pair[0] == 0);
}

TEST_CASE_FIXTURE(Restartable, "what cannot be retained is refused") {
    const auto prepare = [&](const Retain::Parameters& parameters) {
        boot().add<Ctu>("starts");
        plc->add<Retain>("retain", {}, parameters);
        plc->prepare();
    };
    CHECK_THROWS_WITH(prepare({.ports = {"starts.count"}}), doctest::Contains("no port"));
    CHECK_THROWS_WITH(prepare({.image = {{"%QB0"_at}}}), doctest::Contains("only %M and %D"));
    CHECK_THROWS_WITH(prepare({.image = {{"%MB65535"_at, ByteSize{2}}}}), doctest::Contains("do not fit"));
    boot().add<Retain>("one", {});
    plc->add<Retain>("two", {});
    CHECK_THROWS_WITH(plc->prepare(), doctest::Contains("one Retain"));
}

TEST_CASE_FIXTURE(Bay, "every command is logged with its sender and result, whatever else floods the log") {
    build();
    reconnect();
    for (int count = 0; count < 40; ++count) ask(C_SC_NA_1, {.ioa = 99, .raw = 1});
    ask(C_SC_NA_1, {.ioa = 3, .raw = 1});
    for (int line = 0; line < 3000; ++line) {
        Reporter(plc->diagnostics(), "noise").info("line {} {:x>{}}", line, "", line % 700);
        if (line % 20 == 0) simulation.run_for(10ms);
    }
    simulation.run_for(100ms);

    const StoreContents stored = read_store(state).value();
    REQUIRE(stored.commands.size() == 83);
    CHECK(stored.commands[79].status == "refused");
    CHECK(stored.commands[79].text == "there is no command of this type at that address");
    CHECK(stored.commands[80].status == "received");
    CHECK(stored.commands[81].status == "confirmed");
    const StoreContents::Entry& last = stored.commands.back();
    CHECK(last.status == "terminated");
    CHECK(last.peer.starts_with("10.0.0.9:"));
    CHECK(last.command->object.ioa == 3);
    CHECK(last.time > hal::SimulatedWorld::start_wall_time + 2s);
    CHECK(stored.log.back().text.starts_with("line 2999"));
    CHECK(hal::file_size(file) < ByteSize::kibibytes(80).bytes);
}

TEST_CASE_FIXTURE(Bay, "in a full log, a command's receipt does not outlive its result") {
    build();
    reconnect();
    for (int count = 0; count < 200; ++count) ask(C_SC_NA_1, {.ioa = 3, .raw = 1});
    stop();
    const auto commands = read_store(state).value().commands;
    const auto count = [&](std::string_view status) {
        return std::ranges::count(commands, status, &StoreContents::Entry::status);
    };
    CHECK(count("received") > 20);
    CHECK(count("received") <= count("terminated"));
    CHECK(count("terminated") < 200);
}

TEST_CASE_FIXTURE(Bay, "refused commands never push out one that has run, nor do they after a restart") {
    build();
    reconnect();
    ask(C_SC_NA_1, {.ioa = 3, .raw = 1});
    for (int start = 0; start < 2; ++start) {
        for (int count = 0; count < 300; ++count) ask(C_SC_NA_1, {.ioa = 99, .raw = 1});
        stop();
        const auto commands = read_store(state).value().commands;
        REQUIRE(commands.size() > 50);
        CHECK(commands.size() < 300);
        CHECK(commands[0].status == "confirmed");
        CHECK(commands[1].status == "terminated");
        CHECK(commands[1].command->object.ioa == 3);
        CHECK(commands.back().status == "refused");
        build();
        reconnect();
    }
}

}  // namespace
}  // namespace takt::test
