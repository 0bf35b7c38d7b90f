// Prints what a 103 master and its relay put on a simulated line, a frame a line in hex.

#include <cstdio>
#include <exception>

#include "../blocks/iec103/bench.hpp"
#include "takt/protocol/ft12_frame.hpp"

int main() try {
    using namespace takt;
    std::array<std::vector<std::uint8_t>, 2> unfinished;
    test::RelayBay bay;
    bay.wire.set_tap([&](const hal::TappedCharacter& character) {
        std::vector<std::uint8_t>& frame = unfinished.at(character.port);
        frame.push_back(character.value);
        if (ft12::parse(frame, 1).framing == ft12::Framing::incomplete) return;
        fmt::print("{:02x}\n", fmt::join(frame, ""));
        frame.clear();
    });
    bay.becomes_ready();
    bay.seen.switch_recloser.send(DoubleState::off);
    bay.simulation.run_for(1s);
    bay.real.recloser.report({.value = DoubleState::on, .time = hal::SimulatedWorld::start_wall_time + 7min + 12345ms});
    bay.real.trip.set(DoubleState::on);
    bay.simulation.run_for(1s);
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
