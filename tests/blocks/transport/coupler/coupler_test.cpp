#include <doctest/doctest.h>

#include "../serial_bench.hpp"
#include "simulated_coupler.hpp"
#include "support/recorded_log.hpp"
#include "takt/hal/modbus.hpp"
#include "takt/transport/image_bus.hpp"
#include "takt/transport/serial_line_ctrl.hpp"

namespace takt::test {
namespace {

using State = SimulatedCoupler::State;

/// Waits for a condition, for far longer than it should take.
template <class Condition, class Wait>
bool eventually(const Condition& condition, const Wait& wait) {
    const Instant end = std::chrono::steady_clock::now() + 20s;
    while (!condition() && std::chrono::steady_clock::now() < end) wait(end);
    return condition();
}

/// An image of 200 words, which takes two requests each way. Its last output has the safe value 5.
struct Bench {
    explicit Bench(hal::CouplerModel model = hal::CouplerModel::bk9000,
                   TerminalLayout layout = TerminalLayout::alternative)
        : coupler({.layout = layout, .format = {}}),
          bus(plc.add<BusCoupler>("coupler", {.connect = coupler.address(),
                                              .model = model,
                                              .input_words = 200,
                                              .output_words = 200,
                                              .watchdog = 900ms,
                                              .timeout = 1s,
                                              .reconnect = 20ms})),
          probe(plc.add<LineProbe>("probe",
                                   {plc.add<SerialLineCtrl>("line", {.terminal = {{.layout = layout}}}).handle()})) {
        plc.image().set_safe_value("%QW398"_at, 5);
        plc.add_task({.name = "main", .period = 1ms, .watchdog = task_watchdog}).program([this](const Scan& /*scan*/) {
            plc.image().write("%QW398"_at, 0x1234);
            if (in_scan) in_scan();
        });
    }

    template <class Condition>
    bool run_until(const Condition& condition) {
        plc.start();
        return eventually(condition, [&](Instant end) { plc.turn(end); });
    }

    std::uint16_t last_output() {
        return coupler.with([](State& state) { return state.output(199); });
    }

    bool carries_frames() {
        if (!run_until([&] { return probe.open; })) return false;
        probe.heard.clear();
        coupler.with([](State& state) {
            state.wire.clear();
            for (const std::uint8_t octet : pattern(60, 3)) state.model.put({octet}, std::chrono::steady_clock::now());
        });
        return probe.send(pattern(60)) && run_until([&] {
                   return probe.heard == pattern(60, 3) &&
                          coupler.with([](State& state) { return state.wire == pattern(60); });
               });
    }

    static constexpr Duration task_watchdog = 500ms;

    SimulatedCoupler coupler;
    Runtime plc;
    RecordedLog log{plc};
    BusCoupler& bus;
    LineProbe& probe;
    std::function<void()> in_scan;
};

TEST_CASE("a KL terminal works behind a coupler, whose outputs are safe in STOP and at the finish") {
    Bench bench;
    bench.coupler.with([](State& state) { state.inputs[199] = 0x0102; });
    CHECK(bench.carries_frames());
    CHECK(bench.plc.image().read("%IB398"_at) == 2);
    CHECK(bench.last_output() == 0x1234);
    CHECK(bench.coupler.with([](State& state) { return state.holding[0x1120]; }) == 900);

    bench.plc.request(Mode::stop);
    CHECK(bench.carries_frames());
    CHECK(bench.last_output() == 5);
    bench.plc.request(Mode::run);
    CHECK(bench.run_until([&] { return bench.last_output() == 0x1234; }));
    bench.plc.finish();
    CHECK(bench.last_output() == 5);
}

TEST_CASE("after any break of a coupler its terminal is initialised afresh") {
    Bench bench(hal::CouplerModel::ek9000, TerminalLayout::el_22);
    REQUIRE(bench.carries_frames());
    const auto inits = [&] { return bench.coupler.with([](State& state) { return state.model.statistics().inits; }); };
    const std::uint64_t before = inits();
    std::string_view cause;
    bench.coupler.with([&](State& state) {
        SUBCASE("it hangs up") { state.hang_up = true, cause = "offline"; }
        SUBCASE("it falls silent until its watchdog expires") { state.mute = true, cause = "does not answer"; }
        SUBCASE("another client owns it") { state.exception = 6, cause = "another client"; }
        SUBCASE("its terminal bus fails") { state.holding[0x1040] = 0, cause = "terminal bus"; }
    });
    CHECK(bench.run_until([&] { return bench.probe.line.breaks() == 1 && bench.log.mentions(cause); }));
    bench.coupler.with([](State& state) {
        state.mute = false;
        state.exception = 0;
        state.holding[0x1040] = 1;
    });
    CHECK(bench.carries_frames());
    CHECK(inits() > before);
    CHECK(bench.coupler.with([](State& state) { return state.watchdog_time_writes; }) == 1);
}

TEST_CASE("a coupler gets safe outputs while a scan hangs") {
    Bench bench;
    bool became_safe = false;
    bench.in_scan = [&] {
        if (bench.last_output() != 0x1234) return;
        became_safe = eventually([&] { return bench.last_output() == 5; },
                                 [](Instant /*end*/) { std::this_thread::sleep_for(5ms); });
        bench.plc.quit();
    };
    bench.plc.run({.duration = 30s, .log_level = Severity::error, .hang_limit = 1min});
    CHECK(became_safe);
}

TEST_CASE("a Modbus connection reads and writes every area, and survives an exception but no timeout") {
    using enum hal::ModbusArea;
    using enum hal::ModbusResult;
    SimulatedCoupler server({});
    const auto modbus = hal::make_modbus_connection({.server = hal::Endpoint::parse(server.address()), .timeout = 1s});
    std::array<std::uint16_t, 3> values{};
    CHECK(modbus->read(holding, 0, values) == disconnected);
    REQUIRE(modbus->connect() == done);
    const std::array<std::uint16_t, 3> written{1, 0, 1};
    for (const hal::ModbusArea area : {coil, holding}) {
        CHECK(modbus->write(area, 4, written) == done);
        CHECK(modbus->write(area, 5, std::span(written).first(1)) == done);
        CHECK(modbus->read(area, 4, values) == done);
        CHECK(values == std::array<std::uint16_t, 3>{1, 1, 1});
    }
    CHECK(modbus->read(discrete, 4, values) == done);
    CHECK(values == std::array<std::uint16_t, 3>{});
    CHECK(modbus->read(input, 0x5000, values) == illegal_address);
    CHECK(modbus->connected());
    server.with([](State& state) { state.mute = true; });
    CHECK(modbus->read(input, 0, values) == timed_out);
    CHECK_FALSE(modbus->connected());
}

TEST_CASE("mistakes in a coupler are refused at loading") {
    const auto coupler = [](const std::string& name, const std::string& keys) {
        return R"({"name": ")" + name + R"(", "type": "BusCoupler", "connect": "127.0.0.1:1")" + keys + "}";
    };
    const std::string one = coupler("a", R"(, "input_words": 4)");
    CHECK(mistakes_in(one).empty());
    CHECK(refused_with(coupler("a", ""), "input_words"));
    CHECK(refused_with(coupler("a", R"(, "input_words": 257)"), "256"));
    CHECK(refused_with(one + "," + coupler("b", R"(, "input_words": 4, "input": "%IB6")"), "overlaps"));
    CHECK(refused_with(one + "," + coupler("b", R"(, "input_words": 4, "input": "%IB8")"), "already"));
}

}  // namespace
}  // namespace takt::test
