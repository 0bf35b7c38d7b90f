#include "server/routes.hpp"

#include <algorithm>
#include <charconv>
#include <clocale>
#include <cwctype>

namespace takt::web {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t most_words = 16;
constexpr std::uint64_t default_limit = 200;
constexpr std::uint64_t highest_limit = 1000;

struct PageFile {
    std::string_view path;
    std::string_view content;
};

const std::initializer_list<PageFile> page_files{
#include "page_files.inc"
};

std::string content_type_of(std::string_view path) {
    if (path.ends_with(".html")) return "text/html; charset=utf-8";
    if (path.ends_with(".css")) return "text/css; charset=utf-8";
    if (path.ends_with(".js")) return "text/javascript; charset=utf-8";
    return path.ends_with(".svg") ? "image/svg+xml" : "application/octet-stream";
}

/// Beyond ASCII, it lowers the letters that take two octets in UTF-8: those with accents, Greek and Cyrillic.
void fold_case(std::string& text) {
    static auto* const unicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
    to_lower_case(text);
    for (std::size_t at = 0; at + 1 < text.size() && unicode != nullptr; ++at) {
        const auto first = static_cast<unsigned char>(text[at]);
        const auto second = static_cast<unsigned char>(text[at + 1]);
        if ((first & 0xE0U) != 0xC0U || (second & 0xC0U) != 0x80U) continue;
        const std::wint_t lower = towlower_l((first & 0x1FU) << 6U | (second & 0x3FU), unicode);
        if (lower < 0x80U || lower > 0x7FFU) continue;
        text[at] = static_cast<char>(0xC0U | lower >> 6U);
        text[at + 1] = static_cast<char>(0x80U | (lower & 0x3FU));
    }
}

}  // namespace

Response Response::refusal(int status, std::string_view text) {
    return {.status = status, .body = fmt::format(R"({{"error": {}}})", json_string(text))};
}

std::string_view Query::text(std::string_view name) const {
    const auto found = request_.query.find(name);
    return found == request_.query.end() ? std::string_view() : found->second;
}

std::optional<std::uint64_t> Query::number(std::string_view name, std::uint64_t most) const {
    const std::string_view given = text(name);
    if (given.empty()) return std::nullopt;
    std::uint64_t number = 0;
    const auto [end, error] = std::from_chars(given.data(), given.data() + given.size(), number);
    if (error == std::errc{} && end == given.data() + given.size() && number <= most) return number;
    throw Refusal(400, fmt::format("{} must be a whole number from 0 to {}", name, most));
}

std::string_view Query::choice(std::string_view name, std::initializer_list<std::string_view> words) const {
    const std::string_view given = text(name);
    if (given.empty() || std::ranges::count(words, given) != 0) return given;
    throw Refusal(400, fmt::format("{} must be {}", name, fmt::join(words, " or ")));
}

Search::Search(const Query& query) {
    std::string text(query.text("q"));
    fold_case(text);
    for (std::size_t begin = 0; begin < text.size();) {
        const std::size_t end = std::min(text.find(' ', begin), text.size());
        const std::string word = text.substr(begin, end - begin);
        if (!word.empty() && word != "-") words_.push_back(word);
        begin = end + 1;
    }
    if (words_.size() > most_words) throw Refusal(400, fmt::format("a search has at most {} words", most_words));
}

bool Search::matches(std::string& text) const {
    fold_case(text);
    return std::ranges::all_of(words_, [&](std::string_view word) {
        const bool unwanted = word.starts_with('-');
        return (text.find(word.substr(unwanted ? 1 : 0)) == std::string::npos) == unwanted;
    });
}

void to_lower_case(std::string& text) {
    for (char& each : text) each = each >= 'A' && each <= 'Z' ? static_cast<char>(each - 'A' + 'a') : each;
}

std::string json_time(WallTime time) {
    return json_duration(std::chrono::floor<std::chrono::microseconds>(time).time_since_epoch());
}

std::string json_duration(Duration duration) {
    const Duration size = std::chrono::abs(duration);
    std::string text = fmt::format("{}{}.{:06}", duration < 0ns ? "-" : "", size / 1ms, (size % 1ms).count());
    text.erase(text.find_last_not_of('0') + 1);
    if (text.back() == '.') text.pop_back();
    return text;
}

Response page_of(std::uint64_t first, std::uint64_t last, const Query& query, std::string_view key,
                 std::uint64_t dropped, const std::function<std::string(std::uint64_t)>& text_of) {
    const std::optional<std::uint64_t> after = query.number("after");
    const std::uint64_t limit = query.number("limit", highest_limit).value_or(default_limit);
    last = std::min(last, query.number("until").value_or(last));
    std::vector<std::string> items;
    std::uint64_t number = last;
    for (; number >= first && number > after.value_or(0) && items.size() < limit; --number)
        if (std::string item = text_of(number); !item.empty()) items.push_back(std::move(item));
    std::ranges::reverse(items);
    const std::uint64_t skipped = after && number > *after ? number - *after : 0;
    return {.body = fmt::format(R"({{"next": {}, "skipped": {}, "dropped": {}, "{}": [{}]}})", last, skipped, dropped,
                                key, fmt::join(items, ",\n"))};
}

std::optional<Response> page_file(std::string_view path) {
    if (path == "/") path = "/index.html";
    const auto* file = std::ranges::find(page_files, path, &PageFile::path);
    if (file == page_files.end()) return std::nullopt;
    return Response{.content_type = content_type_of(path), .body = std::string(file->content)};
}

}  // namespace takt::web
