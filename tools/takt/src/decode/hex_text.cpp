#include "decode/hex_text.hpp"

#include <algorithm>
#include <array>
#include <charconv>

#include "decode/frame_stream.hpp"
#include "takt/runtime/text_decoding.hpp"

namespace takt::cli {
namespace {

constexpr std::string_view refusal = "neither a pcap, a pcapng nor hex text";

using namespace std::string_view_literals;

/// Only ASCII matters outside comments. Any other character becomes a space or "?", and so stays one column.
std::string to_ascii(std::string_view text) {
    std::string ascii;
    for (std::size_t at = 0; at < text.size(); ++at) {
        const auto octet = static_cast<unsigned char>(text[at]);
        if (octet < 0x80) ascii += text[at];
        if (octet >= 0xC0) ascii += leading_blank(text.substr(at)) != 0 ? ' ' : '?';
    }
    return ascii;
}

/// Takes "68", "680407", "0x68", "x68" (left of "\x68") and "68h".
bool append_octets(std::string_view word, std::vector<std::uint8_t>& octets) {
    for (const std::string_view prefix : {"0x"sv, "0X"sv, "x"sv}) {
        if (word.starts_with(prefix)) word.remove_prefix(prefix.size());
    }
    if (word.ends_with('h') || word.ends_with('H')) word.remove_suffix(1);
    if (word.empty() || (word.size() > 1 && word.size() % 2 != 0)) return false;
    for (std::size_t at = 0; at < word.size(); at += 2) {
        const std::string_view digits = word.substr(at, 2);
        const char* const end = digits.data() + digits.size();
        if (std::from_chars(&digits.front(), end, octets.emplace_back(), 16).ptr != end) return false;
    }
    return true;
}

struct Line {
    std::size_t number = 0;
    std::vector<std::uint8_t> octets;
    std::string fault;
};

Line read_line(std::string_view text, std::size_t number) {
    constexpr std::string_view separators = " \t\v\f\x1A,;:-\\\"'[]{}";
    text = text.substr(0, std::min(text.find('#'), text.find("//")));
    Line line{.number = number};
    for (std::size_t at = text.find_first_not_of(separators); at != std::string_view::npos;) {
        const std::size_t end = text.find_first_of(separators, at);
        const std::string_view word = text.substr(at, end - at);
        if (!append_octets(word, line.octets)) {
            const std::string shown = json_string(word.substr(0, 24)) + (word.size() > 24 ? "..." : "");
            return {.number = number,
                    .fault = fmt::format("{} in column {} is not pairs of hex digits", shown, at + 1)};
        }
        at = text.find_first_not_of(separators, end);
    }
    return line;
}

std::vector<Line> read_lines(std::string_view text) {
    std::vector<Line> lines;
    for (std::size_t number = 1; !text.empty(); ++number) {
        const std::size_t end = std::min(text.find_first_of("\r\n"), text.size());
        Line line = read_line(text.substr(0, end), number);
        if (!line.octets.empty() || !line.fault.empty()) lines.push_back(std::move(line));
        text.remove_prefix(end);
        if (!text.empty()) text.remove_prefix(text.starts_with("\r\n") ? 2 : 1);
    }
    return lines;
}

}  // namespace

std::string require_text(std::string_view content) {
    std::string text = to_ascii(decode_text(std::string(content), Strays::windows_1252).text);
    if (looks_binary(text)) throw BadInput(std::string{refusal});
    return text;
}

void decode_hex_text(std::string_view content, Report& report) {
    const std::string text = require_text(content);

    // A few bad lines are damaged frames. Bad lines with nothing like a frame among them are another kind of file.
    const std::vector<Line> lines = read_lines(text);
    const auto bad = std::ranges::find_if(lines, [](const Line& line) { return !line.fault.empty(); });
    if (bad != lines.end() && std::ranges::none_of(lines, [](const Line& line) { return line.octets.size() >= 4; })) {
        throw BadInput(fmt::format("{}: line {}: {}", refusal, bad->number, bad->fault));
    }

    for (const Line& line : lines) {
        if (!line.fault.empty()) report.fault({.number = line.number}, line.fault + "; line skipped");
        FrameStream stream{report, FrameStream::Start::at_frame};
        stream.feed(line.octets, {.number = line.number});
        stream.break_off();
    }
}

}  // namespace takt::cli
