#include <cmath>

#include <doctest/doctest.h>

#include "takt/runtime/load_error.hpp"
#include "takt/runtime/plain_text.hpp"
#include "takt/runtime/process_image.hpp"
#include "takt/runtime/ring.hpp"

namespace takt {
namespace {

TEST_CASE("what would steer a terminal is masked, and other text is kept") {
    // NOLINTNEXTLINE(misc-misleading-bidirectional): these are the marks to mask
    std::string text = "a\n\x1B\x7F \u009B \u202E \u2066 \u00A0\u00FC\u20AC\u2026 \xE2\x80";
    mask_controls(text);
    CHECK(text == "a??? ?? ??? ??? \u00A0\u00FC\u20AC\u2026 \xE2\x80");
}

TEST_CASE("durations and sizes need a unit") {
    CHECK(parse_duration("250us") == 250us);
    CHECK(parse_duration("1.5s") == 1500ms);
    CHECK(parse_duration("T#1h_30m") == 90min);
    CHECK(parse_size("64MiB")->bytes == 64U << 20U);
    CHECK(to_text(90min) == "90min");
    for (const char* bad : {"", "10", "ms", "-1s", "1e3s", "10 apples", "T#", "1s5"}) {
        CAPTURE(bad);
        CHECK_FALSE(parse_duration(bad));
        CHECK_FALSE(parse_size(bad));
    }
}

TEST_CASE("image addresses are read and written alike") {
    for (const std::string text : {"%MX100.0", "%IB2", "%QW4:uint", "%MD700", "%DD0:int"})
        CHECK(ImageAddress::parse(text).value().text() == text);
    for (const char* bad : {"%M", "MX1.0", "%MX1", "%MX1.8", "%MW1.0", "%ZW0", "%MW-1", "%MW0:real", "%MB4294967296"}) {
        CAPTURE(bad);
        CHECK_FALSE(ImageAddress::parse(bad));
    }
}

TEST_CASE("bits, bytes and words overlay each other, lowest byte first") {
    ProcessImage image;
    image.write("%MD4:uint"_at, 0x8001'0203);
    image.write("%MX4.7"_at, 1);
    image.write("%MX4.0"_at, 0);
    CHECK(image.read("%MB4"_at) == 0x82);
    CHECK(image.read("%MW6"_at) == -32767);
    CHECK(image.read("%MW6:uint"_at) == 0x8001);
    CHECK(image.read("%IB4"_at) == 0);
    image.write("%MD8"_at, 1.5);
    CHECK(image.read_bits("%MD8"_at) == 0x3FC0'0000);
}

TEST_CASE("writing to the image rounds and saturates, and never leaves it") {
    ProcessImage image;
    for (const auto& [written, held] : {std::pair{2.6, 3}, {1e30, 32767}, {-1e30, -32768}, {std::nan(""), 0}}) {
        image.write("%MW0"_at, written);
        CHECK(image.read("%MW0"_at) == held);
    }
    image.write("%MD65533:int"_at, -1);
    CHECK(image.read("%MB65535"_at) == 0);
    CHECK_FALSE(image.contains("%MD4294967295"_at));
}

TEST_CASE("a safe value must be the only one for an output, and fit it") {
    ProcessImage image;
    image.set_safe_value("%QX0.0"_at, 1);
    image.set_safe_value("%QX0.1"_at, 1);
    CHECK(image.read("%QB0"_at) == 3);
    CHECK_THROWS_WITH(image.set_safe_value("%QW0"_at, 1), "%QW0 has a safe value already");
    CHECK_THROWS_WITH(image.set_safe_value("%QB1"_at, 256), "%QB1 cannot hold the value 256");
    CHECK_THROWS_AS(image.set_safe_value("%MB1"_at, 1), LoadError);
}

TEST_CASE("a ring keeps its order across the wrap") {
    Ring<int> ring(3);
    for (int value = 1; value <= 8; ++value) {
        if (ring.full()) ring.pop();
        ring.push(value);
    }
    CHECK(std::array{ring[0], ring[1], ring[2]} == std::array{6, 7, 8});
}

}  // namespace
}  // namespace takt
