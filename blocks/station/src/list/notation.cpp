#include "list/notation.hpp"

#include <algorithm>
#include <charconv>
#include <limits>

#include "list/records.hpp"
#include "takt/runtime/text_decoding.hpp"

namespace takt::csv {
namespace {

constexpr std::size_t longest_number = 100;
constexpr auto nowhere = std::string_view::npos;

template <class Number, class... Base>
std::optional<Number> parsed(std::string_view text, Base... base) {
    Number number{};
    const auto [stop, error] = std::from_chars(text.begin(), text.end(), number, base...);
    return error == std::errc{} && stop == text.end() ? std::optional(number) : std::nullopt;
}

bool take_prefix(std::string_view& text, std::string_view prefix) {
    const bool found = text.starts_with(prefix);
    if (found) text.remove_prefix(prefix.size());
    return found;
}

/// Each blank or apostrophe, which some countries put between thousands, becomes one space.
std::string with_plain_gaps(std::string_view text) {
    std::string plain;
    while (!text.empty()) {
        const bool apostrophe = take_prefix(text, "'") || take_prefix(text, "’");
        const std::size_t blank = apostrophe ? 0 : leading_blank(text);
        plain += apostrophe || blank != 0 ? ' ' : text.front();
        if (!apostrophe) text.remove_prefix(std::max<std::size_t>(blank, 1));
    }
    return plain;
}

/// Such as "1.234" or "12 345 678".
bool is_grouped(std::string_view text) {
    const std::size_t first = text.find_first_of("., ");
    if (first == 0 || first > 3 || text.front() == '0' || (text.size() - first) % 4 != 0) return false;
    for (std::size_t at = 0; at < text.size(); ++at)
        if (at % 4 == first % 4 ? text[at] != text[first] : !is_digit(text[at])) return false;
    return true;
}

DecimalMark mark_of(char c) { return c == ',' ? DecimalMark::comma : DecimalMark::point; }

/// Where the decimal mark stands in digits with marks between them, and what that shows.
std::size_t find_decimal_mark(std::string_view digits, std::optional<DecimalMark> known, Decimal& decimal) {
    const std::size_t last = digits.find_last_of(".,");
    if (last == nowhere) return nowhere;
    const DecimalMark mark = mark_of(digits[last]);
    if (!is_grouped(digits)) {
        decimal.proves = mark;
        return last;
    }
    if (digits.find(digits[last]) != last) return nowhere;
    if (!known) decimal.doubtful = mark;
    return known == mark ? last : nowhere;
}

}  // namespace

Decimal read_decimal(std::string_view text, std::optional<DecimalMark> known) {
    if (text.size() > longest_number) return {};
    if (is_digits(text)) return {.value = parsed<double>(text)};
    const bool negative = take_prefix(text, "-") || take_prefix(text, "−");
    if (!negative) take_prefix(text, "+");
    const std::string_view exponent = text.substr(std::min(text.find_first_of("eE"), text.size()));
    const std::string digits = with_plain_gaps(text.substr(0, text.size() - exponent.size()));

    Decimal decimal;
    const std::size_t mark = exponent.empty() ? find_decimal_mark(digits, known, decimal) : digits.find_last_of(".,");
    if (decimal.doubtful) return decimal;
    std::string whole = digits.substr(0, mark);
    const std::string fraction = mark == nowhere ? "" : digits.substr(mark + 1);
    if (is_grouped(whole) && (mark == nowhere || whole.find(digits[mark]) == nowhere))
        std::erase_if(whole, [](char c) { return !is_digit(c); });
    if (!is_digits(whole + fraction)) return {};
    decimal.value = parsed<double>(((negative ? "-" : "") + whole + '.' + fraction).append(exponent));
    return decimal;
}

std::optional<double> read_hex(std::string_view text) {
    if (!take_prefix(text, "0x") && !take_prefix(text, "0X") && !take_prefix(text, "16#")) {
        if (!text.ends_with('h') && !text.ends_with('H')) return std::nullopt;
        text.remove_suffix(1);
    }
    return parsed<std::uint32_t>(text, 16);
}

std::optional<double> read_hex_digits(std::string_view text) {
    if (const auto bare = parsed<std::uint32_t>(text, 16)) return *bare;
    return read_hex(text);
}

std::optional<double> read_non_finite(std::string_view text) {
    const double sign = take_prefix(text, "-") ? -1 : 1;
    if (is_among(text, "NaN nan NAN")) return std::numeric_limits<double>::quiet_NaN();
    if (is_among(text, "Infinity infinity INFINITY Inf inf INF")) return sign * std::numeric_limits<double>::infinity();
    return std::nullopt;
}

bool Octets::fit() const { return std::ranges::max(parts) <= 0xFF; }

unsigned Octets::address(ByteOrder order) const {
    const bool high_first = order == ByteOrder::high_first;
    return parts[high_first ? 0 : 2] << 16U | parts[1] << 8U | parts[high_first ? 2 : 0];
}

std::optional<Octets> read_octets(std::string_view text) {
    const std::size_t first = text.find_first_of(".-/");
    if (first == nowhere || std::ranges::count(text, text[first]) != 2) return std::nullopt;
    const std::size_t second = text.rfind(text[first]);
    const std::array words{text.substr(0, first), text.substr(first + 1, second - first - 1), text.substr(second + 1)};
    Octets octets;
    for (std::size_t index = 0; index < words.size(); ++index) {
        if (!is_digits(words[index]) || words[index].size() > 3) return std::nullopt;
        octets.parts[index] = *parsed<unsigned>(words[index]);
    }
    // A spreadsheet pads day, month and a short year to two digits, and may have swapped them.
    const auto [low, high] = std::minmax(octets.parts[0], octets.parts[1]);
    const bool padded = std::ranges::any_of(words, [](auto word) { return word.size() == 2 && word[0] == '0'; });
    if (padded && words[2].size() == 2 && low >= 1 && low <= 12 && high <= 31) octets.doubt = Octets::Doubt::date;
    if (text[first] == '.' && is_grouped(text) && octets.parts[0] <= 16) octets.doubt = Octets::Doubt::thousands;
    return octets;
}

bool looks_like_date(std::string_view text) {
    constexpr std::string_view months = "jan feb mar mrz apr may mai jun jul aug sep oct okt nov dec dez";
    std::size_t numbers = 0;
    bool year = false;
    bool month = false;
    while (!text.empty()) {
        const std::string_view word = take_word(text, ".-/ ");
        numbers += is_digits(word) ? 1U : 0U;
        year = year || (word.size() == 4 && (word.starts_with("19") || word.starts_with("20")));
        month = month || is_among(folded(word).substr(0, 3), months);
    }
    return (numbers >= 3 && year) || (numbers >= 1 && month);
}

std::optional<TypeId> read_type(std::string_view text) {
    if (const auto type = find_type(text)) return type;
    if (text.size() > longest_number) return std::nullopt;
    const auto named = [](std::string_view word) -> std::optional<TypeId> {
        if (word.ends_with(".0")) word.remove_suffix(2);
        const std::string plain = folded(word);
        if (plain.starts_with("ti")) return find_type(plain.substr(2));
        if (plain.size() < 5 || plain.size() > 6) return find_type(word);
        const std::string_view edition = plain.size() == 6 ? std::string_view(plain).substr(5) : "1";
        return find_type(fmt::format("{}_{}_{}_{}", plain[0], plain.substr(1, 2), plain.substr(3, 2), edition));
    };
    if (const auto type = named(text)) return type;

    std::optional<TypeId> type;
    for (std::string_view word; !(word = take_word(text, " ()<>[]:=")).empty();) {
        if (is_among(word, "- TI Type type")) continue;
        const auto next = named(word);
        if (!next || (type && type != next)) return std::nullopt;
        type = next;
    }
    return type;
}

std::optional<bool> read_flag(std::string_view text) {
    const std::string word = folded(text);
    if (word.size() != text.size()) return std::nullopt;
    if (is_among(word, "true 1 yes y x on ja j wahr oui vrai")) return true;
    if (is_among(word, "false 0 no n off nein falsch non faux")) return false;
    return std::nullopt;
}

}  // namespace takt::csv
