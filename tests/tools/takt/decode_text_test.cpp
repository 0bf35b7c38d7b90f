#include "decode_fixture.hpp"

namespace takt::cli {
namespace {

using namespace std::string_literals;

/// A single point with this address.
std::string point(int ioa) { return fmt::format("68 0E 00 00 00 00 01 01 03 00 07 00 {:02X} 00 00 01", ioa); }

std::string replaced(std::string_view text, char old, std::string_view with) {
    std::string result;
    for (const char c : text) result += c == old ? with : std::string_view{&c, 1};
    return result;
}

std::string utf16(std::string_view text, std::size_t low) {
    std::string wide(2 * text.size(), '\0');
    for (std::size_t i = 0; i < text.size(); ++i) wide[2 * i + low] = text[i];
    return wide;
}

TEST_CASE("an ASDU gives one JSON line, and a frame without one gives none") {
    const Decoded decoded = decode_content(
        "68 04 07 00 00 00\n"
        "68 19 00 00 00 00 24 01 43 02 07 00 BE 02 00 85 EB 47 42 40 FA 00 80 0C E1 03 1A\n");
    CHECK(decoded.out ==
          R"({"type": 36, "name": "M_ME_TF_1", "cot": 3, "negative": true, "test": false, "originator": 2, "ca": 7, )"
          R"("objects": [{"ioa": 702, "value": 49.98, "quality": ["NT"], "time": "2026-03-01T12:00:00.250", )"
          R"("time_invalid": true}]})"
          "\n");
    CHECK(decoded.err.empty());
}

TEST_CASE("hex text reads the same however it was saved") {
    const std::string plain = "# two points\n" + point(1) + "\n\n" + point(2) + " # the second\n";
    const std::string second = "\n" + point(2);
    const std::vector<std::string> variants{
        "\xEF\xBB\xBF" + plain,
        "\xFF\xFE" + utf16(plain, 0),
        "\xFE\xFF" + utf16(plain, 1),
        utf16(plain, 0),
        utf16(plain, 1),
        replaced(plain, '\n', "\r\n") + "\x1A",
        replaced(plain, '\n', "\r"),
        replaced(plain, ' ', ""),
        replaced(plain, ' ', "\t"),
        replaced(plain, ' ', ":"),
        replaced(plain, ' ', "-"),
        replaced(plain, ' ', "\xC2\xA0"),
        replaced(plain, ' ', "\xA0"),
        replaced(plain, 'E', "e"),
        "# S\xFC\x64 \xE9\n" + plain,
        "{0x" + replaced(point(1), ' ', ", 0x") + "}, // C" + second,
        "\\x" + replaced(point(1), ' ', "\\x") + second,
        replaced(point(1), ' ', "h ") + "h" + second,
        point(1) + " 68 04 01 00 02 00 " + point(2),
    };
    for (const std::string& variant : variants) {
        INFO(variant);
        const Decoded decoded = decode_content(variant);
        CHECK(decoded.all("ioa") == Numbers{1, 2});
        CHECK(decoded.err.empty());
    }
}

TEST_CASE("damage in hex text is reported with its place, and decoding goes on") {
    const Decoded decoded = decode_content(point(1) + "\r\n68 0E 00 00 00\r\n" + point(2) + " FF 68 FF " + point(3) +
                                           "\r\n68 0G\r\n680\r\n" + point(4));
    CHECK(decoded.all("ioa") == Numbers{1, 2, 3, 4});
    CHECK(contains(decoded.err, "line 2: the frame breaks off; 5 octets skipped"));
    CHECK(contains(decoded.err, "line 3, octet 17: the frame does not start with 0x68; 3 octets skipped"));
    CHECK(contains(decoded.err, R"(line 4: "0G" in column 4)"));
    CHECK(contains(decoded.err, R"(line 5: "680" in column 1)"));
}

TEST_CASE("a frame with a damaged length does not swallow the next") {
    const Decoded decoded = decode_content("68 20" + point(1).substr(5) + " " + point(2) + " " + point(3));
    CHECK(decoded.all("ioa") == Numbers{2, 3});
    CHECK(contains(decoded.err, "line 1: the frame's length is wrong; 16 octets skipped"));
}

TEST_CASE("an ASDU of unknown type or wrong length keeps its header and its octets") {
    const Decoded decoded = decode_content(
        "68 0B 00 00 00 00 88 01 06 00 07 00 AB\n"
        "68 0B 00 00 00 00 01 01 03 00 08 00 CD\n"
        "68 06 00 00 00 00 01 01\n");
    CHECK(decoded.all("ca") == Numbers{7, 8});
    CHECK(contains(decoded.out, R"("objects": [], "raw": "880106000700ab"})"));
    CHECK(contains(decoded.out, R"("raw": "010103000800cd", "error")"));
    CHECK_FALSE(contains(decoded.err, "line 1"));
    CHECK(contains(decoded.err, "line 2: the ASDU's length"));
    CHECK(contains(decoded.err, "line 3: the ASDU is shorter than its header"));
}

TEST_CASE("the table has a row for each object and for each frame without an ASDU") {
    const Decoded decoded = decode_content("680407000000\n680F00000000 01 82 14 00 0700 0A0000 81 00", {});
    CHECK(
        decoded.out ==
        "  LINE  TYPE       CAUSE                     CA      IOA              VALUE  QUALITY                 TIME TAG"
        "  DETAILS\n"
        "     1  STARTDT act\n"
        "     2  M_SP_NA_1  interrogated               7       10                  1  IV\n"
        "                                                      11                  0  good\n");
}

TEST_CASE("101 frames are read with their field widths, and a bad checksum gives no ASDU") {
    const std::string_view text =
        "10 49 02 01 4C 16 E5\n"
        "68 0B 0B 68 08 02 01 01 01 03 07 00 09 00 01 21 16\n"
        "68 0B 0B 68 08 02 01 01 01 03 07 00 0A 00 01 21 16\n";
    const Decoded decoded = decode_content(text, {.json = true, .protocol = 101, .link_address_size = 2, .ca_size = 2});
    CHECK(decoded.all("ioa") == Numbers{9});
    CHECK(decoded.all("link_address") == Numbers{258});
    CHECK(contains(decoded.err, "line 3: "));
    CHECK(contains(decoded.err, "checksum"));
    CHECK_FALSE(contains(decoded.err, "check --protocol"));
    CHECK(contains(decode_content(text).err, "check --protocol"));
}

TEST_CASE("a file of another kind is refused with the reason") {
    CHECK(contains(decode_content("").refusal, "empty"));
    CHECK(contains(decode_content("Dear colleague,\nsee attached\n").refusal, "nor hex text: line 1"));
    CHECK(contains(decode_content("PK\3\4\0\0\0\0\1\2"s).refusal, "neither a pcap"));
    CHECK(contains(decode_content("\x1F\x8B\x08").refusal, "compressed"));
    CHECK(contains(decode_content(point(1), {.protocol = 105}).refusal, "cannot read protocol 105"));
    CHECK(contains(decode_content("# nothing\n").err, "no frames found"));
}

TEST_CASE("103 has fun and inf, a relay's text stays text, and an ASDU of the wrong length is raw") {
    const Decoded decoded = decode_content(
        "68 0A 0A 68 08 04 09 01 02 04 A0 94 01 40 91 16\n"
        "68 15 15 68 08 04 05 81 04 04 A0 03 02 22 0A 41 41 41 41 41 41 30 30 30 30 B1 16\n"
        "68 09 09 68 08 04 01 81 01 04 A0 10 02 45 16\n",
        {.json = true, .protocol = 103});
    CHECK(decoded.all("fun") == Numbers{160, 160, 160});
    CHECK(decoded.all("inf") == Numbers{148, 3, 16});
    CHECK(contains(decoded.out, R"([{"value": 0.5, "quality": ["OV"]}])"));
    CHECK(contains(decoded.out, R"("manufacturer": "\")"));
    CHECK_FALSE(contains(decoded.out, "\nAAAAAA"));
    CHECK(contains(decoded.out, R"("software": "0000", "value": null, "quality": []})"));
    CHECK(contains(decoded.out, R"("raw": "01810104a01002", "error")"));
}

}  // namespace
}  // namespace takt::cli
