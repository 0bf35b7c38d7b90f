#include <doctest/doctest.h>

#include "serial_bench.hpp"
#include "support/allocation_counter.hpp"
#include "support/recorded_log.hpp"
#include "takt/runtime/simulation.hpp"
#include "takt/transport/serial_line_ctrl.hpp"
#include "takt/transport/terminal_model.hpp"

namespace takt::test {
namespace {

using terminal::Model;
using enum TerminalLayout;
namespace reg = terminal::reg;

/// Joins the start of the image to a model, and is the far end of the model's wire.
class Rail final : public Block {
public:
    Rail(const BlockContext& context, const Model::Options& options) : Block(context), model(options) {
        wire.reserve(16384);
    }

    void input(const Scan& scan) override {
        std::ranges::copy(inputs_, runtime().image().bytes(Area::inputs).begin());
        model.exchange(outputs_, inputs_, scan.now);
        while (const auto sent = model.take(scan.now)) {
            if (!wire.empty() && sent->end - last_end != model.character_time()) ++pauses;
            wire.push_back(sent->value);
            last_end = sent->end;
        }
    }

    void output(const Scan& /*scan*/) override {
        std::copy_n(runtime().image().bytes(Area::outputs).begin(), outputs_.size(), outputs_.begin());
    }

    Model model;
    Bytes wire;
    std::size_t pauses = 0;
    Instant last_end;

private:
    terminal::Image inputs_{};
    terminal::Image outputs_{};
};

struct Bench {
    Bench(const Model::Options& options, const SerialLineCtrl::Parameters& line, Duration period = 1ms)
        : control(plc.add<SerialLineCtrl>("line", line)),
          probe(plc.add<LineProbe>("probe", {control.handle()})),
          rail(plc.adopt(std::make_unique<Rail>(BlockContext{plc, "rail"}, options))) {
        plc.task("slow", 100ms);
        plc.task("fast", period).host(control).host(rail);
        simulation.run_for(200 * period);
    }

    explicit Bench(const Model::Options& options) : Bench(options, {.terminal = {{.layout = options.layout}}}) {}

    void arrive(const Bytes& octets) {
        for (const std::uint8_t octet : octets) rail.model.put({octet}, simulation.now());
    }

    /// Whether frames pass both ways at once, unchanged.
    bool carries_frames() {
        rail.wire.clear();
        probe.heard.clear();
        probe.bad = 0;
        const bool taken = probe.send(pattern(261));
        arrive(pattern(261, 3));
        simulation.run_for(1s);
        return taken && rail.wire == pattern(261) && probe.heard == pattern(261, 3) && probe.bad == 0;
    }

    Simulation simulation;
    Runtime& plc = simulation.add_runtime();
    RecordedLog log{plc};
    SerialLineCtrl& control;
    LineProbe& probe;
    Rail& rail;
};

constexpr hal::SerialFormat format_8e1{};

TEST_CASE("every layout carries frames both ways, whatever the manuals leave open") {
    for (std::size_t index = 0; index < names_of(kl_3).size(); ++index) {
        for (const bool other : {false, true}) {
            CAPTURE(index);
            CAPTURE(other);
            Bench bench({.layout = static_cast<TerminalLayout>(index),
                         .format = format_8e1,
                         .init_time = other ? 30ms : 0ms,
                         .drops_when_full = other,
                         .ignores_empty_send = other,
                         .byte_order = other ? ByteOrder::high_first : ByteOrder::low_first});
            CHECK(bench.carries_frames());
            CHECK(bench.rail.pauses == 0);
            CHECK(bench.probe.drained_at >= bench.rail.last_end);
            CHECK(bench.probe.drained_at <= bench.rail.last_end + 3ms);
            CHECK(bench.probe.line.breaks() == 0);
        }
    }
}

// The model shares its table of layouts with the driver, so this pins the bytes to the manuals.
TEST_CASE("a first chunk of two bytes stands where the manuals put it") {
    const std::vector<std::pair<TerminalLayout, Bytes>> images{
        {kl_3, {0x21, 0xA0, 0xA1, 0}},
        {kl_5, {0x21, 0xA0, 0xA1, 0, 0, 0}},
        {el_22, {0x01, 2, 0xA0, 0xA1}},
        {alternative, {0, 0, 0x21, 0xA0, 0, 0, 0xA1, 0}},
        {alternative_motorola, {0, 0, 0xA0, 0x21, 0, 0, 0, 0xA1}},
        {packed, {0, 0x21, 0xA0, 0, 0xA1, 0}},
        {packed_motorola, {0, 0xA0, 0x21, 0, 0, 0xA1}},
        {compact, {0x21, 0xA0, 0xA1, 0}},
        {compact_motorola, {0xA0, 0x21, 0, 0xA1}}};
    for (const auto& [layout, image] : images) {
        Bench bench({.layout = layout});
        bench.probe.send({0xA0, 0xA1});
        bench.simulation.run_for(1ms);
        CHECK(std::ranges::equal(bench.plc.image().bytes(Area::outputs).first(image.size()), image));
    }
}

TEST_CASE("a KL terminal is set up through its registers, and only what differs is written") {
    Bench bench({.layout = kl_5, .rs485 = true, .two_wire = true},
                {.terminal = {{.layout = kl_5, .half_duplex = true}}, .baud = 19200});
    const Model& model = bench.rail.model;
    CHECK(model.read_register(reg::baud) == 7);
    CHECK(model.read_register(reg::format) == 4);
    CHECK(model.read_register(reg::features) == 0x01);
    CHECK(model.read_register(reg::code_word) == 0);
    CHECK(model.character_time() == format_8e1.character_time(19200));
    CHECK(model.statistics().stored_writes == 3);
    CHECK(bench.carries_frames());

    bench.probe.send({1});
    bench.simulation.run_for(10ms);
    bench.rail.model.power_cycle();
    bench.simulation.run_for(2s);
    CHECK(model.statistics().stored_writes == 3);
    CHECK(bench.carries_frames());
}

TEST_CASE("RTS/CTS, which a KL6001 has on when it is delivered, is switched off") {
    CHECK(Model({.layout = alternative}).read_register(reg::features) == 0x03);
    CHECK(Bench({.layout = alternative}).rail.model.read_register(reg::features) == 0x02);
}

TEST_CASE("a terminal that does not fit its project says why, once, and stays closed") {
    const auto complaint = [](const Model::Options& options, const SerialLineCtrl::Parameters& line) {
        Bench bench(options, line);
        bench.simulation.run_for(10s);
        CHECK_FALSE(bench.probe.open);
        CHECK(bench.log.count(errors::terminal_failed) == 1);
        CHECK(bench.control.error.value() == errors::terminal_failed.number);
        CHECK(bench.rail.model.statistics().stored_writes == 0);
        return doctest::String(bench.log.text().c_str());
    };
    using doctest::Contains;
    CHECK(complaint({.layout = kl_3}, {.terminal = {{.layout = kl_5}}}) == Contains("another layout"));
    CHECK(complaint({.layout = alternative}, {.terminal = {{.layout = kl_3}}}) == Contains("another layout"));
    CHECK(complaint({.layout = kl_3}, {.terminal = {{.layout = kl_3}}, .baud = 38400}) == Contains("19200"));
    CHECK(complaint({.layout = kl_3}, {.terminal = {{.layout = kl_3, .half_duplex = true}}}) == Contains("RS-485"));
    CHECK(complaint({.layout = kl_22, .answers_registers = false}, {.terminal = {{.layout = kl_22}}}) ==
          Contains("register access"));
    CHECK(complaint({}, {.terminal = {{.layout = el_22, .input = "%IB100"_at}}}) == Contains("an init"));
}

TEST_CASE("continuous send has no pauses within a FIFO, where the handshake is slower than the line") {
    const auto pauses = [](bool continuous, std::size_t size) {
        Bench bench({.layout = kl_22}, {.terminal = {{.layout = kl_22, .continuous = continuous}}, .baud = 115200},
                    10ms);
        const Instant begin = bench.simulation.now();
        bench.probe.send(pattern(size));
        bench.simulation.run_for(2s);
        CHECK(bench.rail.wire == pattern(size));
        CHECK(bench.probe.drained_at >= bench.rail.last_end);
        const SerialTiming timing = bench.probe.line.timing();
        CHECK(bench.rail.last_end <= begin + timing.time_of(size) + timing.latency);
        return bench.rail.pauses;
    };
    CHECK(pauses(false, 128) == 5);
    CHECK(pauses(true, 128) == 0);
    CHECK(pauses(true, 261) == 2);
}

TEST_CASE("an EL terminal's error bits spoil the chunk, and do not spoil later ones") {
    for (const bool errors_stay : {false, true}) {
        Bench bench({.format = format_8e1, .errors_stay = errors_stay});
        bench.arrive({1, 2});
        bench.rail.model.put({3, true}, bench.simulation.now());
        bench.simulation.run_for(200ms);
        CHECK(bench.probe.bad == 3);
        CHECK(bench.carries_frames());
        CHECK(bench.probe.line.breaks() == 0);
    }
}

TEST_CASE("a receive FIFO that fills up is reported") {
    Bench bench({.layout = kl_3}, {.terminal = {{.layout = kl_3}}}, 10ms);
    bench.arrive(pattern(261));
    bench.simulation.run_for(3s);
    CHECK(bench.probe.heard.size() + bench.rail.model.statistics().lost == 261);
    CHECK(bench.control.overruns.value() > 0);
    CHECK(bench.log.mentions("faster task"));
}

TEST_CASE("a terminal that sticks while sending is initialised again, and the frame is not sent late") {
    Bench bench({.layout = kl_5});
    bench.rail.model.set_stuck(true);
    bench.probe.send(pattern(20));
    bench.simulation.run_for(3s);
    CHECK_FALSE(bench.probe.open);
    CHECK(bench.log.mentions("does not take or send"));
    bench.rail.model.set_stuck(false);
    bench.simulation.run_for(3s);
    CHECK(bench.rail.wire.empty());
    CHECK(bench.control.breaks.value() == 1);
    CHECK(bench.carries_frames());
}

TEST_CASE("a silent terminal is tested, which is a break only if it is stuck") {
    Bench bench({.format = format_8e1}, {.terminal = {{.layout = el_22, .check_after = 2s}}});
    const std::uint64_t inits = bench.rail.model.statistics().inits;
    bench.simulation.run_for(5s);
    CHECK(bench.rail.model.statistics().inits == inits + 2);
    CHECK(bench.probe.line.breaks() == 0);
    CHECK(bench.carries_frames());
    bench.rail.model.set_stuck(true);
    bench.simulation.run_for(4s);
    CHECK(bench.probe.line.breaks() == 1);
}

TEST_CASE("a terminal that restarts does not send its last chunk again") {
    Bench bench({.format = format_8e1});
    bench.probe.send(pattern(15));
    bench.simulation.run_for(100ms);
    bench.rail.model.power_cycle();
    bench.simulation.run_for(2s);
    CHECK(bench.rail.wire == pattern(15));
    CHECK(bench.carries_frames());
}

TEST_CASE("frames pass unharmed through STOP and RUN, without allocating") {
    for (int delay = 0; delay < 4; ++delay) {
        Bench bench({.layout = kl_5});
        bench.probe.send(pattern(261));
        bench.arrive(pattern(261, 3));
        const AllocationCounter allocations;
        bench.simulation.run_for(50ms + delay * 1ms);
        CHECK(allocations.count() == 0);
        bench.plc.request(Mode::stop);
        bench.simulation.run_for(100ms);
        bench.plc.request(Mode::run);
        bench.simulation.run_for(50ms);
        bench.plc.request(Mode::stop);
        bench.simulation.run_for(1s);
        CHECK(bench.rail.wire == pattern(261));
        CHECK(bench.probe.heard == pattern(261, 3));
        CHECK(bench.carries_frames());
    }
}

TEST_CASE("a project joins a simulated terminal to raw TCP, and a party line removes its echo") {
    Simulation simulation;
    Runtime& plc = simulation.add_runtime();
    load_blocks(plc, R"(
        {"name": "line", "type": "SerialLineCtrl", "terminal": {"layout": "kl_5", "input": "%IB8", "output": "%QB16"}},
        {"name": "party", "type": "PartyLineCtrl", "line": "line", "keying": "none", "suppress_echo": true},
        {"name": "near", "type": "LineProbe", "line": "party"},
        {"name": "kl6021", "type": "SimulatedTerminal", "line": "wire", "layout": "kl_5", "rs485": true,
         "two_wire": true, "input": "%IB8", "output": "%QB16"},
        {"name": "wire", "type": "SerialLineCtrl", "listen": "127.0.0.1:4001"},
        {"name": "other_end", "type": "SerialLineCtrl", "connect": "127.0.0.1:4001"},
        {"name": "far", "type": "LineProbe", "line": "other_end"})");
    auto& near = plc.block<LineProbe>("near");
    auto& far = plc.block<LineProbe>("far");
    simulation.run_for(1s);
    near.send(pattern(261));
    simulation.run_for(1s);
    far.send(pattern(261, 3));
    simulation.run_for(1s);
    CHECK(far.heard == pattern(261));
    CHECK(near.heard == pattern(261, 3));
}

TEST_CASE("mistakes in a terminal are refused at loading") {
    const auto line = [](const std::string& terminal, const std::string& more = {}, const std::string& name = "a") {
        return R"({"name": ")" + name + R"(", "type": "SerialLineCtrl", "terminal": {)" + terminal + "}" + more + "}";
    };
    const std::string el = R"("layout": "el_22")";
    CHECK(mistakes_in(line(el, R"(, "baud": 14400)")).empty());
    CHECK(refused_with(line(""), "terminal.layout"));
    CHECK(refused_with(line(el + R"(, "input": "%QB0")"), "a byte of %I"));
    CHECK(refused_with(line(el + R"(, "output": "%QB65530")"), "do not fit"));
    CHECK(refused_with(line(el + R"(, "half_duplex": true)"), "register access"));
    CHECK(refused_with(line(R"("layout": "kl_3")", R"(, "baud": 14400)"), "a KL terminal does"));
    CHECK(refused_with(line(R"("layout": "kl_3")", R"(, "format": "8M1")"), "a KL terminal does"));
    CHECK(refused_with(line(el) + "," + line(el + R"(, "input": "%IB24")", {}, "b"), "overlaps"));
    CHECK(refused_with(line(el) + R"(, {"name": "bus", "type": "SharedImage", "memory": "m", "input_bytes": 10})",
                       "only partly"));
}

}  // namespace
}  // namespace takt::test
