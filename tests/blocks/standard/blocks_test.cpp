#include "takt/standard/blocks.hpp"

#include <cmath>

#include <doctest/doctest.h>

#include "blocks/standard/bench.hpp"
#include "support/allocation_counter.hpp"
#include "support/recorded_log.hpp"

namespace takt::test {
namespace {

// The waves of a test stand in columns, a column a scan.
// clang-format off

TEST_CASE("TON turns on once its input has been true for the whole preset time") {
    Bench ton("TON", R"("pt": "30ms")");
    ton.play({{"in",        "_###_######_"}});
    CHECK(ton.wave("q") ==  "________###_");
    CHECK(ton.wave("et") == "001200123330");
}

TEST_CASE("TOF starts off, and turns off once its input has been false for the whole preset time") {
    Bench tof("TOF", R"("pt": "30ms")");
    tof.play({{"in",        "__#__#_____#"}});
    CHECK(tof.wave("q") ==  "__#######__#");
    CHECK(tof.wave("et") == "000010012330");
}

TEST_CASE("TP gives one pulse of the preset length, whatever its input does meanwhile") {
    Bench tp("TP", R"("pt": "30ms")");
    tp.play({{"in",        "_#_#___#####_#"}});
    CHECK(tp.wave("q") ==  "_###___###___#");
    CHECK(tp.wave("et") == "00120000123300");
}

TEST_CASE("CTU counts edges past its preset, and an edge during reset is lost") {
    Bench ctu("CTU", R"("pv": 2)");
    ctu.play({{"cu",        "##_#_#_##_#"},
              {"r",         "_______#___"}});
    CHECK(ctu.wave("cv") == "11122330001");
    CHECK(ctu.wave("q") ==  "___####____");
}

TEST_CASE("CTD counts down from the loaded preset, past 0") {
    Bench ctd("CTD", R"("pv": 2)");
    ctd.play({{"cd",        "_#_#_#_#"},
              {"ld",        "_#______"}});
    CHECK(ctd.wave("cv") == "0221100-");
    CHECK(ctd.wave("q") ==  "#____###");
}

TEST_CASE("in CTUD, two edges at once cancel, and reset wins over load") {
    Bench ctud("CTUD", R"("pv": 3)");
    ctud.play({{"cu",        "#_#_#_____"},
               {"cd",        "____#_#___"},
               {"ld",        "_______##_"},
               {"r",         "________#_"}});
    CHECK(ctud.wave("cv") == "1122221300");
    CHECK(ctud.wave("qu") == "_______#__");
    CHECK(ctud.wave("qd") == "________##");
}

// clang-format on

TEST_CASE("timers with no preset time do not delay") {
    CHECK(Bench("TON").play({{"in", "_##_"}}).wave("q") == "_##_");
    CHECK(Bench("TOF").play({{"in", "_##_"}}).wave("q") == "_##_");
    CHECK(Bench("TP").play({{"in", "_##_"}}).wave("q") == "____");
}

TEST_CASE("a longer preset does not bring back a pulse that has ended") {
    Bench tp("TP", R"("pt": "10ms")");
    tp.play({{"in", "##"}}).set("pt", 1);
    CHECK(tp.play({{"in", "##"}}).wave("q") == "#___");
}

TEST_CASE("a pulse that STOP cut short does not go on late") {
    Bench tp("TP", R"("pt": "30ms", "q": "%QX0.0")");
    tp.play({{"in", "#"}});
    CHECK(tp.plc.image().read("%QX0.0"_at) == 1);
    tp.plc.request(Mode::stop);
    tp.play({{"in", "####"}}).plc.request(Mode::run);
    tp.scan();
    CHECK(tp.plc.image().read("%QX0.0"_at) == 0);
}

TEST_CASE("triggers are true for the one scan of an edge") {
    CHECK(Bench("R_TRIG").play({{"clk", "##__#_"}}).wave("q") == "#___#_");
    CHECK(Bench("F_TRIG").play({{"clk", "__##__"}}).wave("q") == "____#_");
}

TEST_CASE("setting wins in SR, and resetting in RS") {
    CHECK(Bench("SR").play({{"s1", "_#___#_"}, {"r", "___#_#_"}}).wave("q1") == "_##__##");
    CHECK(Bench("RS").play({{"s", "_#___#_"}, {"r1", "___#_#_"}}).wave("q1") == "_##____");
}

TEST_CASE("gates follow their truth tables, with two operands or more") {
    const auto table = [](std::string_view type, std::string_view keys = {}) {
        return Bench(type, keys).play({{"in1", "_#_#"}, {"in2", "__##"}}).wave("out");
    };
    CHECK(table("AND") == "___#");
    CHECK(table("OR") == "_###");
    CHECK(table("XOR") == "_##_");
    for (int spare = 3; spare <= 8; ++spare) {
        CHECK(table("AND", fmt::format(R"("in{}": false)", spare)) == "____");
        CHECK(table("XOR", fmt::format(R"("in{}": true)", spare)) == "#__#");
    }
    CHECK(Bench("NOT").play({{"in", "_#"}}).wave("out") == "#_");
}

TEST_CASE("comparisons judge less, equal, greater and NaN") {
    for (const auto& [type, results] : std::initializer_list<Bench::Wave>{
             {"GT", "__#_"}, {"GE", "_##_"}, {"LT", "#___"}, {"LE", "##__"}, {"EQ", "_#__"}, {"NE", "#_##"}})
        CHECK(Bench(type, R"("in2": 2.5)").feed("in1", {1, 2.5, 3, std::nan("")}).wave("out") == results);
}

TEST_CASE("Scale maps a range, and tells when the input leaves it") {
    const std::string range = R"("in_min": 4, "in_max": 20, "out_min": 6, "out_max": 2)";
    CHECK(Bench("Scale", range).feed("in", {0, 4, 12, 20, 24}).wave("out") == "76421");
    Bench clamped("Scale", range + R"(, "clamp": true)");
    CHECK(clamped.feed("in", {0, 4, 12, 20, 24}).wave("out") == "66422");
    CHECK(std::isnan(clamped.feed("in", {std::nan("")}).get("out")));
    CHECK(clamped.wave("out_of_range") == "#___##");
    CHECK_THROWS_WITH(Bench("Scale", R"("in_max": 0)"), doctest::Contains("in_max: must be greater than in_min"));
}

TEST_CASE("Hysteresis keeps its state between the limits") {
    Bench alarm("Hysteresis", R"("low": 2, "high": 4)");
    CHECK(alarm.feed("in", {3, 4, 5, 3, std::nan(""), 2, 1, 3}).wave("q") == "__####__");
    CHECK_THROWS_WITH(Bench("Hysteresis", R"("low": 5, "high": 4)"), doctest::Contains("must not be greater"));
}

void raise_errors(Bench& bench, std::string_view source, std::initializer_list<std::uint16_t> codes) {
    Reporter reporter(bench.plc.diagnostics(), source);
    for (const std::uint16_t code : codes) reporter.error({code, "test"}, "fault {}", code);
}

TEST_CASE("an ErrorFifo shows an error from the next input phase on, and leaves out mere news") {
    Bench bench("ErrorFifo");
    auto& fifo = bench.plc.block<ErrorFifo>("it");
    bench.scan();
    fifo.log().info("all is well");
    raise_errors(bench, "link", {301});
    CHECK_FALSE(fifo.take());
    CHECK_FALSE(fifo.pending.value());
    bench.scan();
    CHECK(fifo.pending.value());
    const Diagnostic entry = fifo.take().value();
    CHECK(entry.code.number == 301);
    CHECK(entry.source == "link");
    CHECK(entry.text() == "fault 301");
    CHECK(fifo.fill.value() == 0);
}

TEST_CASE("a full FIFO follows its policy, counts the loss and warns once") {
    for (const auto& [policy, codes] : {Bench::Wave{"drop_oldest", "45500"}, {"refuse_newest", "12200"}}) {
        Bench bench("ErrorFifo", fmt::format(R"("capacity": 2, "policy": "{}")", policy));
        const RecordedLog log(bench.plc);
        raise_errors(bench, "link", {1, 2, 3});
        bench.scan();
        raise_errors(bench, "link", {4, 5});
        CHECK(bench.play({{"remove", "_#_##"}}).wave("code").substr(1) == codes);
        CHECK(bench.wave("lost") == "133333");
        CHECK(log.count(errors::fifo_full) == 1);
        CHECK(bench.play({{"reset", "#"}}).get("lost") == 0);
    }
}

TEST_CASE("a DebugLogFifo keeps all lines of its sources, and those that a program adds") {
    Bench bench("DebugLogFifo", R"("sources": "runtime")");
    auto& fifo = bench.plc.block<DebugLogFifo>("it");
    raise_errors(bench, "link", {1});
    raise_errors(bench, "runtime", {2});
    fifo.log().trace(Trace::states, "a note");
    bench.scan();
    REQUIRE(fifo.size() == 2);
    CHECK(fifo[0].text() == "fault 2");
    CHECK(fifo[1].text() == "a note");
    CHECK_THROWS_WITH(Bench("DebugLogFifo", R"("sources": ["runtim"])"), doctest::Contains("mean \"runtime\""));
}

TEST_CASE("no standard block allocates in a scan") {
    BlockTypes types;
    add_standard_blocks(types);
    for (const BlockType& type : types.all()) {
        CAPTURE(type.name);
        Bench bench(type.name);
        bench.scan();
        const AllocationCounter allocations;
        for (int scan = 0; scan < 200; ++scan) {
            bench.set(type.ports->entries().front().name, scan % 2);
            raise_errors(bench, "link", {1, 2});
            bench.simulation.run_for(10ms);
        }
        CHECK(allocations.count() == 0);
    }
}

}  // namespace
}  // namespace takt::test
