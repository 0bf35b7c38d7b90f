// What Takt gets out of a serial line. It runs in virtual time, so its figures are the same on every machine.

#include <algorithm>
#include <array>
#include <cstdio>
#include <exception>
#include <stdexcept>
#include <vector>

#include "takt/hal/simulated_line.hpp"
#include "takt/iec60870/iec101.hpp"
#include "takt/protocol/ft12_frame.hpp"
#include "takt/runtime/simulation.hpp"
#include "takt/station/point_table.hpp"
#include "takt/transport/serial_line_ctrl.hpp"
#include "takt/transport/terminal_model.hpp"

namespace takt {
namespace {

constexpr double least_occupancy = 0.9;

struct Interrogation {
    Duration time;
    double occupancy = 0;
};

/// From the request until the master has seen the termination.
Interrogation interrogate(ft12::Mode mode, TypeId type, Duration period) {
    Simulation simulation;
    const auto line_of = [&](Runtime& plc) {
        plc.task("main", period);
        return plc.add<SerialLineCtrl>("com", {.device = "/simulated/wire", .baud = 9600}).handle();
    };
    Runtime& field = simulation.add_runtime();
    auto& table = field.add<PointTable>("points", {.points = {{.ioa = 1, .type = type, .count = 1000, .value = 1}}});
    field.add<Iec101Slave>("slave", {line_of(field), table.handle()}, {.link = {.mode = mode}});
    Runtime& centre = simulation.add_runtime();
    auto& master = centre.add<Iec101Master>("master", {line_of(centre)},
                                            {.link = {.mode = mode}, .services = {.common_address = 1, .startup = {}}});
    simulation.run_for(2s);

    hal::SimulatedLine& wire = simulation.world().line("/simulated/wire");
    const Instant start = simulation.now();
    const Duration busy_before = wire.statistics().busy_time;
    const Master::Ticket ticket = master.run({.step = MasterStep::Kind::interrogation});
    if (!simulation.run_until([&] { return master.result(ticket).succeeded(); }, 1min))
        throw std::runtime_error("the interrogation did not end");
    const Duration time = simulation.now() - start;
    return {time, to_seconds(wire.statistics().busy_time - busy_before) / to_seconds(time)};
}

/// Says whether the target is met.
bool report_occupancy() {
    fmt::print("An interrogation of 1,000 points at 9600 baud, 8E1\n\n");
    fmt::print("| mode | points | task | time | line busy |\n| --- | --- | --- | --- | --- |\n");
    bool met = true;
    for (const ft12::Mode mode : {ft12::Mode::unbalanced, ft12::Mode::balanced}) {
        for (const TypeId type : {TypeId::M_SP_NA_1, TypeId::M_ME_NC_1}) {
            for (const Duration period : {1ms, 10ms}) {
                const Interrogation result = interrogate(mode, type, period);
                fmt::print("| {} | {} | {} | {:.2f} s | {:.1f}% |\n", names_of(mode)[static_cast<std::size_t>(mode)],
                           type, to_text(period), to_seconds(result.time), 100 * result.occupancy);
                met = met && (period != 1ms || result.occupancy >= least_occupancy);
            }
        }
    }
    return met;
}

/// A terminal at the start of the image, on a bus that shows the answer to a scan's outputs two scans later.
class Rail final : public Block {
public:
    Rail(const BlockContext& context, const terminal::Model::Options& options) : Block(context), model_(options) {}

    void input(const Scan& scan) override {
        std::ranges::copy(inputs_, runtime().image().bytes(Area::inputs).begin());
        model_.exchange(outputs_, inputs_, scan.now);
        while (const auto sent = model_.take(scan.now)) ends_.push_back(sent->end);
    }

    void output(const Scan& /*scan*/) override {
        std::copy_n(runtime().image().bytes(Area::outputs).begin(), outputs_.size(), outputs_.begin());
    }

    std::size_t sent() const { return ends_.size(); }

    bool paused() const {
        const auto apart = [&](Instant first, Instant second) { return second - first > model_.character_time(); };
        return std::ranges::adjacent_find(ends_, apart) != ends_.end();
    }

private:
    terminal::Model model_;
    terminal::Image inputs_{};
    terminal::Image outputs_{};
    std::vector<Instant> ends_;
};

/// Whether the longest FT1.2 frame leaves the terminal without any pause between its characters.
bool is_gap_free(TerminalLayout layout, Duration cycle, std::uint32_t baud) {
    Simulation simulation;
    Runtime& plc = simulation.add_runtime();
    plc.task("main", cycle);
    const SerialHandle line =
        plc.add<SerialLineCtrl>("line", {.terminal = {{.layout = layout}}, .baud = baud}).handle();
    const terminal::Model::Options options{.layout = layout, .baud = baud, .format = {}};
    const Rail& rail = plc.adopt(std::make_unique<Rail>(BlockContext{plc, "rail"}, options));

    const std::array<std::uint8_t, ft12::max_frame_size> frame{};
    if (!simulation.run_until([&] { return line->is_open(); }, 1min) || !line->write(frame) ||
        !simulation.run_until([&] { return rail.sent() == frame.size(); }, 1min))
        throw std::runtime_error("the terminal did not send");
    return !rail.paused();
}

std::string highest_gap_free(TerminalLayout layout, Duration cycle) {
    // The KL6001 and KL6021 go no faster.
    const std::uint32_t most = terminal::Shape::of(layout).extended() ? 115200 : 19200;
    for (const std::uint32_t baud : {115200U, 57600U, 38400U, 19200U, 9600U, 4800U, 2400U, 1200U})
        if (baud <= most && is_gap_free(layout, cycle, baud)) return std::to_string(baud);
    return "none";
}

void report_terminals() {
    constexpr std::array cycles{1ms, 2ms, 5ms, 10ms, 20ms};
    fmt::print(
        "\nThe highest baud rate at which a terminal sends 261 octets without a gap, by cycle time\n\n| layout |");
    for (const Duration cycle : cycles) fmt::print(" {} |", to_text(cycle));
    fmt::print("\n| --- | --- | --- | --- | --- | --- |\n");
    constexpr auto names = names_of(TerminalLayout{});
    for (std::size_t layout = 0; layout < names.size(); ++layout) {
        fmt::print("| {} |", names[layout]);
        for (const Duration cycle : cycles)
            fmt::print(" {} |", highest_gap_free(static_cast<TerminalLayout>(layout), cycle));
        fmt::print("\n");
    }
}

}  // namespace
}  // namespace takt

int main() try {
    const bool met = takt::report_occupancy();
    takt::report_terminals();
    if (!met) std::fputs("with a 1 ms task the line is busy less than 90% of the time\n", stderr);
    return met ? 0 : 1;
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
