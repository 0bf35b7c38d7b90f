// A scan program: a pump that the control centre starts and stops, and that must never run dry.
//
//     pump [HOST:PORT] [OPTION...]
//     takt command 127.0.0.1:2404 --ca 7 --ioa 10 --type C_SC_NA_1 --value on --select

#include <algorithm>

#include <takt/takt.hpp>

using namespace std::chrono_literals;

namespace {

int run_station(takt::Program& program) {
    takt::Runtime& plc = program.runtime();
    const std::string listen = program.arguments().empty() ? "127.0.0.1:2404" : program.arguments().front();
    auto& bay = plc.add<takt::PointTable>("bay", {.common_address = 7});
    auto level = bay.add<takt::ShortFloat>({.ioa = 700, .deadband = 0.1});
    auto running = bay.add<takt::SinglePoint>({.ioa = 100});
    auto start = bay.add<takt::SingleCommand>({.ioa = 10, .select = true});
    plc.add<takt::Iec104Slave>("scada", bay.handle(), {.listen = listen});

    // The sump, in metres: it fills slowly, and the pump empties it. A real station reads an input here.
    double metres = 3;
    plc.task("main", 10ms).program([&](const takt::Scan& scan) {
        metres = std::clamp(metres + (running.value() ? -0.1 : 0.02) * takt::to_seconds(scan.elapsed), 0.0, 4.0);
        level.set(static_cast<float>(metres));
    });

    plc.task("main", 10ms).program([&](const takt::Scan& /*scan*/) {
        const bool dry = level.value() < 0.5F;
        running.set(running.value() && !dry);
        if (auto command = start.take()) {
            if (command->value() && dry) {
                command->reject();
                return;
            }
            running.set(command->value());
            command->complete();
        }
    });
    return program.run();
}

}  // namespace

int main(int argc, char** argv) { return takt::run_program(argc, argv, run_station); }
