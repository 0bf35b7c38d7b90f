// Runs each fuzz target on its seeds and on a few mutations of them, so that the targets stay in step with the code.

#include <random>

#include <doctest/doctest.h>

#include "takt/protocol/text.hpp"
#include "target.hpp"

namespace takt::fuzz {
namespace {

/// Leaves the first octet alone, which chooses what is tested.
Bytes mutated(Bytes input, std::mt19937& random) {
    for (auto left = 1 + random() % 4; left > 0 && input.size() > 1; --left) {
        const auto at = input.begin() + 1 + static_cast<std::ptrdiff_t>(random() % (input.size() - 1));
        const auto kind = random() % 8;
        if (kind == 0) {
            input.erase(at);
        } else if (kind == 1) {
            input.insert(at, static_cast<std::uint8_t>(random()));
        } else {
            *at ^= static_cast<std::uint8_t>(kind < 5 ? 1U << random() % 8 : random());
        }
    }
    return input;
}

void exercise(const Target& target, std::size_t mutations) {
    const std::vector<Bytes> seeds = target.seeds();
    REQUIRE_FALSE(seeds.empty());
    std::mt19937 random(1);
    for (std::size_t run = 0; run < seeds.size() + mutations; ++run) {
        const Bytes input = run < seeds.size() ? seeds[run] : mutated(seeds[random() % seeds.size()], random);
        INFO("input ", hex_text(input));
        REQUIRE_NOTHROW(target.run(input));
    }
}

TEST_CASE("any ASDU is read safely, survives a round trip, and prints as plain text") { exercise(asdu, 1000); }
TEST_CASE("the 104 link keeps its promises under any peer") { exercise(link_104, 500); }
TEST_CASE("the serial link keeps its promises under any peer") { exercise(link_serial, 500); }
TEST_CASE("any capture is decoded or refused") { exercise(capture, 300); }
TEST_CASE("any hex text is decoded or refused") { exercise(hex, 300); }
TEST_CASE("any project is loaded or refused") { exercise(project, 200); }
TEST_CASE("any point list is read or refused") { exercise(point_list, 300); }
TEST_CASE("any recording is replayed or refused") { exercise(recording, 300); }
TEST_CASE("any store is read, or set aside") { exercise(store, 200); }
TEST_CASE("a slave outlives any master") { exercise(slave, 200); }
TEST_CASE("a master outlives any slave") { exercise(master, 200); }

/// The ASDUs that a station sends for its seeds, in hex, each behind the octet that chose the protocol.
std::string sent_for_seeds(const Target& target, std::vector<Bytes> (*run)(Octets)) {
    std::string text;
    for (const Bytes& seed : target.seeds())
        for (const Bytes& sent : run(seed)) text += fmt::format(" {}:{}", seed.front(), hex_text(sent));
    return text;
}

/// Protocols 0 to 2 are 104 and the two modes of 101. Then come 102, 103 and Modbus.
void check_sent(const std::string& sent, std::initializer_list<int> protocols,
                std::initializer_list<std::string_view> starts) {
    for (const int protocol : protocols) {
        for (const std::string_view start : starts) {
            const std::string wanted = fmt::format(" {}:{}", protocol, start);
            CHECK_MESSAGE(sent.find(wanted) != std::string::npos, wanted);
        }
    }
}

TEST_CASE("the seeds take a slave through interrogations, commands and transfers") {
    const std::string sent = sent_for_seeds(slave, sent_by_slave);
    // The ends of both interrogations and of a selected command; a segment, a directory, an upload's acknowledgement.
    check_sent(sent, {0, 1, 2}, {"64010a", "65010a", "2e010a", "7d", "7e", "7c"});
    check_sent(sent, {3}, {"01", "0b"});                // Events and totals.
    check_sent(sent, {4}, {"08810a", "018114", "1e"});  // An interrogation's end, a command's acceptance, samples.
    check_sent(sent, {5}, {"0001000000060110"});        // Registers were written.
}

TEST_CASE("the seeds take a master through its start-up, commands and transfers") {
    const std::string sent = sent_for_seeds(master, sent_by_master);
    // The last step of the start-up and a command; a download's acknowledgement, and an upload's last section.
    check_sent(sent, {0, 1, 2}, {"650106", "2e0106", "7c", "7b"});
    check_sent(sent, {3}, {"7b", "bb"});  // It asks for totals, and logs out.
    check_sent(sent, {4}, {"14", "19"});  // A command, and the acknowledgement of a record's part.
}

}  // namespace
}  // namespace takt::fuzz
