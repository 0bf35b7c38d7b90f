#include "list/records.hpp"

#include <algorithm>
#include <array>

#include "takt/runtime/text_decoding.hpp"
#include "takt/station/point_list.hpp"

namespace takt::csv {
namespace {

constexpr std::size_t most_columns = 16'384;  // as in Excel

bool is_line_end(char c) { return c == '\n' || c == '\r'; }

std::size_t line_breaks(std::string_view text) {
    std::size_t count = 0;
    for (std::size_t at = 0; at < text.size(); ++at)
        if (is_line_end(text[at]) && text.substr(at, 2) != "\r\n") ++count;
    return count;
}

/// Whether a spreadsheet or this reader would take the text for something else, or lose its blanks. Apostrophes in
/// front of such text need a guard too, or the first of them would be taken for one.
bool needs_guard(std::string_view text) {
    text.remove_prefix(std::min(text.find_first_not_of('\''), text.size()));
    if (text.empty()) return false;
    return std::string_view("=+-@#").find(text.front()) != std::string_view::npos || trimmed(text) != text;
}

Cell unguarded(std::string_view text, bool quoted) {
    if (!quoted || !text.starts_with('\'')) text = trimmed(text);
    if (text.starts_with('\'') && needs_guard(text.substr(1))) return {text.substr(1), quoted, true};
    // Exports write ="0700" to keep a spreadsheet from changing a cell.
    if (text.size() > 2 && text.starts_with("=\"") && text.find('"', 2) == text.size() - 1)
        return {text.substr(2, text.size() - 3), quoted, true};
    return {trimmed(text), quoted};
}

void note_fault(Record& record, std::string_view fault) {
    if (!record.fault.empty()) return;
    record.fault = fault;
    record.fault_column = record.cells.size();
}

}  // namespace

bool Record::empty() const {
    return fault.empty() && std::ranges::all_of(cells, [](const Cell& cell) { return cell.blank(); });
}

bool RecordReader::next(Record& record) {
    if (rest_.empty()) return false;
    record.cells.clear();
    record.unquoted.clear();
    record.fault = {};
    record.line = line_++;
    record.row = row_++;

    // A quote in a comment must not swallow the lines below it.
    const std::string_view start = rest_.substr(std::min(rest_.find_first_not_of(' '), rest_.size()));
    record.comment = start.starts_with('#') || start.starts_with("//") || (start.starts_with(';') && separator_ != ';');
    // But a lone # is the usual heading of row numbers, and the headings beside it may have line breaks.
    const bool one_line = record.comment && !has_sound_quotes_behind_hash(start);
    std::string_view text = one_line ? rest_.substr(0, rest_.find_first_of("\r\n")) : rest_;
    const std::size_t size = text.size();
    for (bool more = true; more;) {
        const Cell cell = take_cell(text, record);
        if (record.cells.size() < most_columns)
            record.cells.push_back(cell);
        else
            note_fault(record, "the row has more cells than any spreadsheet");
        more = text.starts_with(separator_);
        if (more) text.remove_prefix(1);
    }
    rest_.remove_prefix(size - text.size());
    record.ended = !rest_.empty();
    if (record.ended) rest_.remove_prefix(rest_.starts_with("\r\n") ? 2 : 1);
    return true;
}

bool RecordReader::has_sound_quotes_behind_hash(std::string_view text) const {
    if (!text.starts_with('#') || !text.substr(1).starts_with(separator_)) return false;
    RecordReader trial = *this;
    Record record;
    for (text.remove_prefix(1); text.starts_with(separator_);) {
        text.remove_prefix(1);
        trial.take_cell(text, record);
    }
    return record.fault.empty();
}

Cell RecordReader::take_cell(std::string_view& text, Record& record) {
    while (text.starts_with(' ')) text.remove_prefix(1);
    if (!text.starts_with('"')) return unguarded(take_plain(text), false);
    const std::string_view content = take_quoted(text, record);
    if (!trimmed(take_plain(text)).empty())
        note_fault(record, "text follows the closing quote; a quote within a cell is written twice");
    return unguarded(content, true);
}

std::string_view RecordReader::take_plain(std::string_view& text) const {
    std::size_t size = 0;
    while (size < text.size() && text[size] != separator_ && !is_line_end(text[size])) ++size;
    const std::string_view content = text.substr(0, size);
    text.remove_prefix(size);
    return content;
}

std::string_view RecordReader::take_quoted(std::string_view& text, Record& record) {
    std::size_t end = text.find('"', 1);
    while (end != std::string_view::npos && text.substr(end, 2) == "\"\"") end = text.find('"', end + 2);
    if (end == std::string_view::npos) {
        note_fault(record, "the quote that opens this cell is never closed");
        text.remove_prefix(text.size());
        return {};
    }
    const std::string_view content = text.substr(1, end - 1);
    text.remove_prefix(end + 1);
    if (std::ranges::none_of(content, [](char c) { return c == '"' || is_line_end(c); })) return content;

    line_ += line_breaks(content);
    std::string& plain = record.unquoted.emplace_front();
    for (std::size_t at = 0; at < content.size(); ++at) {
        if (content[at] == '"' || content.substr(at, 2) == "\r\n") ++at;
        plain += content[at];
    }
    return plain;
}

std::string_view trimmed(std::string_view text) {
    const auto may_be_blank = [](char c) { return static_cast<unsigned char>(c) - 0x21U > 0x5EU; };
    while (!text.empty() && may_be_blank(text.front()) && leading_blank(text) != 0)
        text.remove_prefix(leading_blank(text));
    while (!text.empty() && may_be_blank(text.back()) && trailing_blank(text) != 0)
        text.remove_suffix(trailing_blank(text));
    return text;
}

bool is_spreadsheet_error(std::string_view text) {
    if (text.starts_with("Err:")) return is_digits(text.substr(4));
    if (text.size() < 3 || text.front() != '#') return false;
    return text.find_first_not_of('#') == std::string_view::npos ||
           is_among(text, "#N/A #REF! #NAME? #VALUE! #DIV/0! #NUM! #NULL! #SPILL! #NV #BEZUG! #WERT! #ZAHL!");
}

std::string folded(std::string_view text) {
    constexpr std::array<std::array<std::string_view, 2>, 9> plain{
        {{"ä", "a"}, {"Ä", "a"}, {"ö", "o"}, {"Ö", "o"}, {"ü", "u"}, {"Ü", "u"}, {"ß", "ss"}, {"（", ""}, {"）", ""}}};
    std::string result;
    while (!text.empty()) {
        const char c = text.front();
        std::size_t size = 1;
        if (c >= 'A' && c <= 'Z') {
            result += static_cast<char>(c - 'A' + 'a');
        } else if (static_cast<unsigned char>(c) < 0x80) {
            if (is_digit(c) || (c >= 'a' && c <= 'z') || c == '%') result += c;
        } else if (const auto* pair = std::ranges::find_if(plain, [&](auto each) { return text.starts_with(each[0]); });
                   pair != plain.end()) {
            result += (*pair)[1];
            size = (*pair)[0].size();
        } else if (leading_blank(text) != 0) {
            size = leading_blank(text);
        } else {
            result += c;
        }
        text.remove_prefix(size);
    }
    return result;
}

bool is_among(std::string_view word, std::string_view words) {
    while (!words.empty())
        if (take_word(words, " ") == word) return !word.empty();
    return false;
}

std::string_view take_word(std::string_view& text, std::string_view separators) {
    text.remove_prefix(std::min(text.find_first_not_of(separators), text.size()));
    const std::string_view word = text.substr(0, text.find_first_of(separators));
    text.remove_prefix(word.size());
    return word;
}

bool is_digits(std::string_view text) { return !text.empty() && std::ranges::all_of(text, is_digit); }

}  // namespace takt::csv

std::string takt::text_cell(std::string_view text) {
    const bool guard = csv::needs_guard(text);
    if (!guard && text.find_first_of("\",;|\t\r\n") == std::string_view::npos) return std::string(text);
    std::string cell = guard ? "\"'" : "\"";
    for (const char c : text) cell.append(c == '"' ? 2 : 1, c);
    return cell + '"';
}
