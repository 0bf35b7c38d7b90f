#include <algorithm>
#include <fstream>
#include <random>
#include <sstream>
#include <vector>

#include <doctest/doctest.h>

#include "support/temporary_folder.hpp"
#include "takt/cli/decode.hpp"
#include "takt/protocol/iec102.hpp"

namespace takt::iec102 {
namespace {

using Bytes = std::vector<std::uint8_t>;

constexpr AsduFormat wide{.ca_size = 2};

Bytes bytes_of(const Asdu& asdu) { return {asdu.octets().begin(), asdu.octets().end()}; }

// Type 3 of meter 0x0102, record 11: total 7 is -2, with IV, CY and sequence number 5, and a signature. Then Monday
// 2026-06-01 13:45 in summer time, with the tariff switch on, energy tariff 1 and power tariff 2.
const Bytes signed_total{3, 1, 5, 2, 1, 11, 7, 0xFE, 0xFF, 0xFF, 0xA5, 0x84, 0x6D, 0x8D, 0x21, 0x96, 26};

TEST_CASE("a total has its sign, flags, signature and time") {
    const Parsed parsed = parse(signed_total, wide);
    REQUIRE(parsed.understood());
    const Message& message = parsed.message;
    CHECK(message.header == Header{.type = Type{3}, .cause = Cause::requested, .ca = 0x0102, .record = 11});
    REQUIRE(message.count == 1);
    CHECK(message.slots[0] == Object{7, -2, Quality::invalid | Quality::carry, 5});
    CHECK(fmt::format("{}", message.time.tag) == "2026-06-01T13:45:00.000");
    CHECK(message.time.tag.summer_time());
    CHECK(!message.time.tag.substituted());
    CHECK(message.time == Time{message.time.tag, true, 1, 2});
    CHECK(bytes_of(encode(message, wide)) == signed_total);

    Bytes forged = signed_total;
    forged[7] = 0xFD;
    CHECK(parse(forged, wide).message.slots[0].bad_signature);

    Message large = message;
    large.slots[0].value = 1 << 23;
    CHECK(encode(large, wide).empty());
}

TEST_CASE("an event's time has seconds and milliseconds apart") {
    const Bytes octets{1, 1, 5, 1, 0, 52, 3, 0x05, 0xE7, 0xEF, 59, 23, 31, 12, 26};
    const Message message = parse(octets, wide).message;
    CHECK(fmt::format("{}", message.slots[0].time.tag) == "2026-12-31T23:59:59.999");
    CHECK(message.slots[0].value == 1);
    CHECK(message.slots[0].qualifier == 2);
    CHECK(bytes_of(encode(message, wide)) == octets);
}

TEST_CASE("each request has the length that the standard gives it") {
    const auto size = [](unsigned type) { return encode({.header = {static_cast<Type>(type)}}, wide).size() - 6; };
    const std::array<std::size_t, 4> singles{0, 2, 5, 7};
    for (unsigned type = 104; type < 120; ++type) CHECK(size(type) == singles[type % 4]);
    for (unsigned type = 120; type < 124; ++type) CHECK(size(type) == 12);
    CHECK(std::vector{size(70), size(71), size(72), size(100), size(101), size(102), size(103), size(181), size(183),
                      size(187)} == std::vector<std::size_t>{2, 6, 7, 0, 0, 10, 0, 7, 4, 0});
    CHECK(name_of(request_type(Totals::operational, Selection::period)) == "C_CI_NL_2");
    CHECK(name_of(totals_type(Totals::operational_increments, 2)) == "M_IT_TM_2");
}

TEST_CASE("whatever is understood reads the same after it was written again") {
    std::mt19937 random(102);
    int understood = 0;
    for (int round = 0; round < 200'000; ++round) {
        Bytes octets(random() % 26);
        for (std::uint8_t& octet : octets) octet = static_cast<std::uint8_t>(random());
        if (octets.size() > 1) octets[1] &= 0x83U;
        const Parsed first = parse(octets, wide);
        const auto is_odd = [](const Object& object) {
            return object.bad_signature || object.time.tag.millisecond() > 59'999;
        };
        if (!first.understood() || is_odd({.time = first.message.time}) ||
            std::ranges::any_of(first.message.objects(), is_odd))
            continue;
        ++understood;
        REQUIRE(parse(encode(first.message, wide).octets(), wide).message == first.message);
    }
    CHECK(understood > 500);
}

std::string decoded(const Bytes& asdu) {
    unsigned sum = 9;
    for (const std::uint8_t octet : asdu) sum += octet;
    const test::TemporaryFolder folder;
    const std::string file = folder / "frames.txt";
    std::ofstream(file) << fmt::format("68 {0:02X} {0:02X} 68 08 01 00 {1:02X} {2:02X} 16\n", asdu.size() + 3,
                                       fmt::join(asdu, " "), sum % 256);
    std::ostringstream out;
    std::ostringstream err;
    CHECK(cli::decode({.file = file, .json = true, .protocol = 102}, {out, err}) == cli::ExitCode::done);
    return out.str();
}

TEST_CASE("decode gives totals as objects, and what it cannot read as raw") {
    const auto shows = [](const Bytes& asdu, std::string_view text) {
        return decoded(asdu).find(text) != std::string::npos;
    };
    CHECK(
        shows(signed_total, R"("record": 11, "ca": 258, "objects": [{"ioa": 7, "value": -2, "quality": ["IV", "CY"])"));
    CHECK(shows({200, 1, 5, 1, 0, 0, 0xAB}, R"("objects": [], "raw": "c80105010000ab")"));
    CHECK(shows({8, 1, 5, 1, 0, 0, 0xAB}, R"("objects": [], "raw": "080105010000ab", "error")"));
}

}  // namespace
}  // namespace takt::iec102
