// A station with one breaker, which refuses to close on a dead busbar.

#include <takt/takt.hpp>

using namespace std::chrono_literals;

namespace {

int run_station(takt::Program& program) {
    takt::Runtime& plc = program.runtime();
    const std::string listen = program.arguments().empty() ? "127.0.0.1:2404" : program.arguments().front();

    auto& bay = plc.add<takt::PointTable>("bay", {.common_address = 1});
    auto closed = bay.add<takt::SinglePoint>({.ioa = 100, .name = "closed", .value = 0});
    auto busbar_kv = bay.add<takt::ShortFloat>({.ioa = 700, .name = "busbar_kv", .value = 20});
    auto close = bay.add<takt::SingleCommand>({.ioa = 10, .name = "close", .select = true});
    plc.add<takt::Iec104Slave>("scada", bay.handle(), {.listen = listen});

    // This runs every 10 ms, on the thread that also serves the links: it must not block.
    plc.task("main", 10ms).program([&](const takt::Scan& /*scan*/) {
        auto command = close.take();
        if (!command) return;
        if (command->value() && busbar_kv.value() < 1) {
            command->reject();
            return;
        }
        closed.set(command->value());
        command->complete();
    });
    return program.run();
}

}  // namespace

int main(int argc, char** argv) { return takt::run_program(argc, argv, run_station); }
