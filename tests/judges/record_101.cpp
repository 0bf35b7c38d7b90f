// Prints what a 101 master and its slave put on a simulated line, a frame a line: "MODE SENDER HEX".

#include <cstdio>
#include <exception>

#include "../blocks/iec101/bench.hpp"
#include "takt/protocol/ft12_frame.hpp"

namespace takt::test {
namespace {

/// The start-up, a set point and an event.
void record(ft12::Mode mode) {
    std::array<std::vector<std::uint8_t>, 2> unfinished;
    Pair pair({.mode = mode, .link_address = 12});
    pair.wire.set_tap([&](const hal::TappedCharacter& character) {
        std::vector<std::uint8_t>& frame = unfinished.at(character.port);
        frame.push_back(character.value);
        if (ft12::parse(frame, 1).framing == ft12::Framing::incomplete) return;
        fmt::print("{} {} {:02x}\n", names_of(mode)[static_cast<std::size_t>(mode)],
                   character.port == 0 ? "master" : "slave", fmt::join(frame, ""));
        frame.clear();
    });
    pair.becomes_ready();
    pair.await(pair.centre.set(2.5));
    pair.count(7, 7, 1s);
}

}  // namespace
}  // namespace takt::test

int main() try {
    takt::test::record(takt::ft12::Mode::unbalanced);
    takt::test::record(takt::ft12::Mode::balanced);
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
