#include "list/sheet.hpp"

#include <algorithm>

#include "list/notation.hpp"

namespace takt::csv {
namespace {

constexpr std::size_t most_rows_above = 1000;
constexpr std::size_t most_cells_above = 100'000;

/// The content decides, as exports give any name to any format. These are zip (xlsx, ods), the compound file of xls,
/// and the XML and HTML that spreadsheets save.
bool is_workbook(std::string_view start) {
    constexpr std::array<std::string_view, 7> marks{"PK\x03\x04", "\xD0\xCF\x11\xE0", "<?xml",    "<html",
                                                    "<HTML",      "<table",           "<!DOCTYPE"};
    return std::ranges::any_of(marks, [&](std::string_view mark) { return start.starts_with(mark); });
}

/// Takes off a first line such as "sep=;", which tells Excel the separator and is no row there.
std::optional<char> take_separator_line(std::string_view& text) {
    constexpr std::size_t label = std::string_view("sep=").size();
    std::string_view line = text.substr(0, text.find_first_of("\r\n"));
    const std::size_t size = line.size();
    if (line.starts_with('"')) line.remove_prefix(1);
    if (line.size() <= label || folded(line.substr(0, label)) != "sep" || line[label - 1] != '=') return std::nullopt;
    text.remove_prefix(std::min(text.size(), size + (text.substr(size).starts_with("\r\n") ? 2 : 1)));
    return line.substr(label).starts_with("\\t") ? '\t' : line[label];
}

/// Looks for the first row that names an address and a type. A comment serves if no other row does.
class HeaderSearch {
public:
    explicit HeaderSearch(const CsvFormat& format) : format_(format) {}

    void try_with(const RecordReader& top) {
        RecordReader rows = top;
        Record record;
        bool data_seen = false;
        for (std::size_t cells = 0; cells < most_cells_above && rows.next(record); cells += record.cells.size()) {
            if (record.row > (plain_ ? plain_->header.row - 1 : most_rows_above)) return;
            Header header(record, format_);
            if (!header.has_address() || !header.has_type()) {
                data_seen = data_seen || (!record.comment && record.cells.size() > 1 && commented_ && !record.empty());
                if (!record.comment) keep_if_nearest(std::move(header));
            } else if (!record.comment) {
                plain_ = {std::move(header), top, rows};
                return;
            } else if (!data_seen) {
                commented_ = {std::move(header), top, rows};
            }
        }
    }

    Sheet result(Findings& findings) {
        if (plain_ || commented_) return std::move(plain_ ? *plain_ : *commented_);
        constexpr std::string_view advice =
            R"(the headings "IOA" and "Type" are understood, and csv.columns names others)";
        if (nearest_) {
            const Place place{nearest_->line, nearest_->row};
            for (const auto& [column, text] : nearest_->problems)
                findings.add(place, column ? nearest_->label(*column) : "", text);
            const std::string_view both = nearest_->has_type() ? "the address" : "the address or the type";
            findings.add(place, {},
                         fmt::format("the header has no column for {}; {}", nearest_->has_address() ? "the type" : both,
                                     advice));
            findings.throw_if_any();
        }
        findings.refuse_file(fmt::format("no row is a header with columns for the address and the type; {}", advice));
    }

private:
    static std::ptrdiff_t known_columns(const Header& header) {
        return std::ranges::count_if(header.keys, [](const auto& key) { return key.has_value(); });
    }

    void keep_if_nearest(Header header) {
        if (known_columns(header) > (nearest_ ? known_columns(*nearest_) : 0)) nearest_ = std::move(header);
    }

    const CsvFormat& format_;
    std::optional<Sheet> plain_;
    std::optional<Sheet> commented_;
    std::optional<Header> nearest_;
};

/// A sorted sheet may have its header among the points, and those above it are no title.
void refuse_points_above(const Sheet& sheet, Findings& findings) {
    const std::optional<Column> ioa = sheet.header.columns[key_named("ioa")];
    const Column type = *sheet.header.columns[key_named("type")];
    Record record;
    for (RecordReader rows = sheet.top; rows.next(record) && record.row < sheet.header.row;) {
        // Above the header, a row may number the columns.
        if (record.comment || (record[0].text == "1" && record[1].text == "2")) continue;
        const std::string_view address = ioa ? record[ioa->index].text : "0";
        if (!address.empty() && is_digit(address.front()) && read_type(record[type.index].text))
            findings.add({record.line, record.row}, {},
                         fmt::format("this point stands above the header, which is in row {}", sheet.header.row));
    }
}

/// Nothing says which code page octets beyond ASCII come from, so the first of them is shown as it was read.
void report_stray(std::string_view text_to_stray, const DecodedText& decoded, const Sheet& sheet, Findings& findings) {
    Record record;
    Place place;
    std::size_t column = 0;
    for (RecordReader rows = sheet.top.reading(text_to_stray); rows.next(record);) {
        place = {record.line, record.row};
        column = record.cells.size() - 1;
    }
    for (RecordReader rows = sheet.top; rows.next(record) && record.row < place.row;) continue;
    const std::string cell = in_quotes(record[column].text);
    if (decoded.mixed)
        findings.add(place, sheet.header.label(column),
                     fmt::format("{} is not UTF-8, yet other parts of the file are: it mixes encodings, or has another "
                                 "than Windows-1252; save the list as CSV UTF-8",
                                 cell));
    else
        findings.notice(
            fmt::format("read as Windows-1252, which gives {} in row {}; if that is wrong, save the list "
                        "as CSV UTF-8",
                        cell, place.row));
}

}  // namespace

DecodedText decode_list(std::string octets, const Findings& findings) {
    constexpr std::string_view workbook = "this is a workbook, not a CSV file; save the sheet as CSV";
    if (is_workbook(octets)) findings.refuse_file(std::string(workbook));
    DecodedText decoded = decode_text(std::move(octets), Strays::windows_1252);
    if (is_workbook(trimmed(decoded.text))) findings.refuse_file(std::string(workbook));
    if (looks_binary(decoded.text)) findings.refuse_file("this is no text file; save the list as CSV");
    if (!decoded.damage.empty()) findings.refuse_file(std::string(decoded.damage));
    if (trimmed(decoded.text).empty()) findings.refuse_file("the file is empty");
    return decoded;
}

Sheet find_sheet(const DecodedText& decoded, const CsvFormat& format, Findings& findings) {
    std::string_view text = decoded.text;
    HeaderSearch search(format);
    if (const auto given = take_separator_line(text))
        search.try_with(RecordReader(text, *given, 2));
    else
        for (const char separator : {',', ';', '\t', '|'}) search.try_with(RecordReader(text, separator));
    Sheet sheet = search.result(findings);

    const std::size_t skipped = decoded.text.size() - text.size();
    if (decoded.first_stray >= skipped)
        report_stray(text.substr(0, *decoded.first_stray - skipped + 1), decoded, sheet, findings);
    for (const auto& [column, problem] : sheet.header.problems)
        findings.add({sheet.header.line, sheet.header.row}, column ? sheet.header.label(*column) : "", problem);
    refuse_points_above(sheet, findings);
    findings.throw_if_any();
    return sheet;
}

}  // namespace takt::csv
