#include "takt/station/point_list.hpp"

#include <algorithm>
#include <set>

#include "list/row_fields.hpp"
#include "list/sheet.hpp"
#include "takt/station/command_desk.hpp"

namespace takt::csv {
namespace {

constexpr auto nowhere = std::string_view::npos;

/// Names the first few of something for a notice, and counts the rest.
class Examples {
public:
    template <class Item>
    void add(const Item& item) {
        if (++count_ <= most) text_ += fmt::format("{}{}", text_.empty() ? "" : ", ", item);
    }
    bool empty() const { return count_ == 0; }

    /// Such as "rows 3, 7".
    std::string text(std::string_view noun) const {
        return fmt::format("{}{} {}{}", noun, count_ == 1 ? "" : "s", text_,
                           count_ > most ? fmt::format(" and {} more", count_ - most) : "");
    }

private:
    static constexpr std::size_t most = 12;

    std::string text_;
    std::size_t count_ = 0;
};

/// Sorts the rows below the header into points and all else, and adds the points to a table as they come.
class ListReader {
public:
    ListReader(const Sheet& sheet, const PointList& list, Table& table, Findings& findings)
        : header_(sheet.header),
          format_(list.format),
          rows_(sheet.rows),
          fields_(sheet.header, list.format, sheet.rows, findings),
          table_(table),
          findings_(findings),
          room_(list.most_points),
          filled_(header_.headings.size()) {}

    void read() {
        while (!findings_.full() && rows_.next(record_)) {
            if (record_.empty() || is_comment() || repeats_header() || is_section_title()) continue;
            if (numbers_columns())
                findings_.notice(fmt::format("row {} is read as a point, but may number the columns", record_.row));
            if (has_sound_shape() && !add_point()) break;
        }
        check_feedback();
        findings_.throw_if_any();
        give_notices();
    }

private:
    struct Origin {
        PointId first{};
        std::uint32_t row = 0;
    };

    struct Feedback {
        Place place;
        ElementKind kind{};
        std::string name;
    };

    Place place() const { return {record_.line, record_.row}; }

    bool refuse(std::size_t column, std::string problem) {
        findings_.add(place(), header_.label(column), std::move(problem));
        return false;
    }

    bool is_comment() {
        const Cell first = record_[0];
        if (!record_.comment && (!first.text.starts_with('#') || first.guarded)) return false;
        const bool has_type = fields_.type_in(record_[type_column_].text).has_value();
        if (is_spreadsheet_error(first.text))
            return std::ranges::all_of(std::span(record_.cells).subspan(1), &Cell::blank);
        if (!has_type) {
            if (is_another_header()) refuse(0, "this header differs from the first; give all rows the same columns");
            return true;
        }
        const bool in_name = header_.keys[0] == key_named("name");
        if (first.text.starts_with("# ") || first.text == "#") {
            const bool in_text = in_name || !header_.keys[0];
            if (in_text) commented_.add(record_.row);  // it may be one such as "# of trips"
            return true;
        }
        if (first.quoted) return false;
        if (in_name && first.text.starts_with('#') && is_digit(first.text[1]))
            refuse(0, fmt::format("{} may be a name or a comment; put a name in quotes, or a space after the # of a "
                                  "comment",
                                  in_quotes(first.text)));
        commented_.add(record_.row);
        return true;
    }

    /// The rows below it would be read by the wrong headings.
    bool is_another_header() const {
        if (record_.cells.size() < 2) return false;
        const Header other(record_, format_);
        const auto same_place = [](const std::optional<Column>& a, const std::optional<Column>& b) {
            return a && b ? a->index == b->index : !a && !b;
        };
        return other.has_address() && other.has_type() &&
               !std::ranges::equal(other.columns, header_.columns, same_place);
    }

    /// As when lists are joined.
    bool repeats_header() const {
        return record_[type_column_].text == header_.headings[type_column_] &&
               std::ranges::equal(record_.cells, header_.headings, {}, &Cell::text);
    }

    /// Forms have a row 1, 2, 3 below their headings, which can also be a sound point.
    bool numbers_columns() const {
        if (record_.row != header_.row + 1 || record_.cells.size() < 3) return false;
        std::size_t number = 0;
        return std::ranges::all_of(record_.cells,
                                   [&](const Cell& cell) { return cell.text == std::to_string(++number); });
    }

    /// A row such as "Feeder 1": words alone in any column, or beside nothing but ignored cells in that of the name.
    bool is_section_title() {
        if (!record_.fault.empty() || fields_.type_in(record_[type_column_].text)) return false;
        const bool alone = std::ranges::count(record_.cells, false, &Cell::blank) == 1;
        for (std::size_t column = 0; column < record_.cells.size(); ++column) {
            const Cell& cell = record_.cells[column];
            if (cell.blank()) continue;
            if (column >= header_.keys.size() || has_other_separator(cell)) return false;
            if (!header_.keys[column] || header_.keys[column] == key_named("name")) continue;
            if (!alone || is_digit(cell.text.front()) || is_spreadsheet_error(cell.text)) return false;
        }
        if (is_cut_off()) return false;
        titles_.add(record_.row);
        return true;
    }

    /// Whether a cell is a whole row that was written with another separator.
    bool has_other_separator(const Cell& cell) const {
        return std::ranges::any_of(std::string_view(",;\t|"), [&](char other) { return holds_row(cell.text, other); });
    }

    bool holds_row(std::string_view text, char separator) const {
        const auto pieces = static_cast<std::size_t>(std::ranges::count(text, separator)) + 1;
        if (pieces < std::max<std::size_t>(2, type_column_ + 1)) return false;
        const std::string separators{separator, '\n', '\r'};
        while (!text.empty())
            if (fields_.type_in(trimmed(take_word(text, separators)))) return true;
        return false;
    }

    bool is_cut_off() const { return !record_.ended && record_.cells.size() < narrowest_ && !origins_.empty(); }

    /// Whether each cell can be trusted to stand under its heading.
    bool has_sound_shape() {
        if (!record_.fault.empty()) return refuse(record_.fault_column, std::string(record_.fault));
        if (record_.cells.size() == 1 && has_other_separator(record_[0]))
            return refuse(0, "this row has another separator than the header");
        if (is_cut_off())
            return refuse(record_.cells.size() - 1, "the file ends within this row; if that is right, end the line");
        narrowest_ = std::min(narrowest_, record_.cells.size());

        for (std::size_t column = 0; column < record_.cells.size(); ++column) {
            const Cell& cell = record_.cells[column];
            if (cell.blank()) continue;
            if (column >= filled_.size())
                return refuse(column, fmt::format("{} stands beyond the header's {} columns; a cell that holds the "
                                                  "separator needs quotes",
                                                  in_quotes(cell.text), filled_.size()));
            if (swallows_rows(cell)) return refuse(column, "this cell holds whole rows; is its closing quote missing?");
            if (is_split_number(column))
                return refuse(column - 1,
                              fmt::format("{},{} may be one number with a decimal comma, which needs quotes",
                                          record_[column - 1].text, cell.text));
            if (continues_address(column))
                return refuse(column,
                              "this number has no heading, and may be an octet of the address before it; head "
                              "the octets as ioa_high, ioa_middle and ioa_low, or this column as anything else");
            filled_[column] = true;
        }
        return true;
    }

    bool swallows_rows(const Cell& cell) const {
        return cell.quoted && cell.text.find_first_of("\r\n") != nowhere &&
               std::cmp_greater_equal(std::ranges::count(cell.text, rows_.separator()) + 1, narrowest_) &&
               holds_row(cell.text, rows_.separator());
    }

    /// Whether a cell seems to be the decimals of the one before it, which has pushed the row beyond its headings.
    bool is_split_number(std::size_t column) const {
        if (rows_.separator() != ',' || column == 0 || !header_.keys[column - 1]) return false;
        const bool pushed = record_.cells.size() > filled_.size() || header_.headings[column].empty();
        if (!pushed || point_keys()[*header_.keys[column - 1]].number != Fields::Number::real) return false;
        const std::string_view whole = record_[column - 1].text;
        return is_digits(whole.substr(whole.starts_with('-') ? 1 : 0)) && is_digits(record_[column].text);
    }

    /// A heading that is merged over several columns is saved in the first of them.
    bool continues_address(std::size_t column) const {
        if (column == 0 || !header_.headings[column].empty() || !is_digits(record_[column].text)) return false;
        const auto before = header_.keys[column - 1];
        return before == key_named("ioa") || before == key_named("common_address");
    }

    /// False if the list is past a limit.
    bool add_point() {
        PointSpec spec;
        if (!fields_.read(record_, spec)) {
            refused_names_.insert(spec.name);
            return true;
        }
        const bool fits_table = spec.count <= limits::table_points - table_.points().size();
        if (!fits_table || spec.count > room_) {
            findings_.add(place(), {},
                          fits_table ? "from here on, the project has more than its limit of points"
                                     : fmt::format("the limit is {} points in one table", limits::table_points));
            return false;
        }
        const auto [id, problem] = table_.add(spec);
        if (!id) {
            const auto [key, cause] = explain(spec, problem);
            findings_.add(place(), fields_.label(key_named(key)), cause);
            refused_names_.insert(spec.name);
            return true;
        }
        room_ -= spec.count;
        origins_.push_back({*id, static_cast<std::uint32_t>(record_.row)});
        if (!spec.feedback.empty())
            feedback_.push_back({place(), type_info(*spec.type)->kind, spec.feedback + (spec.count > 1 ? "[0]" : "")});
        if (spec.common_address)
            stations_.insert(*spec.common_address);
        else if (has_stations_)
            without_station_.add(record_.row);
        return true;
    }

    std::string origin_of(PointId id) const {
        const auto after = std::ranges::upper_bound(origins_, id, {}, &Origin::first);
        return after == origins_.begin() ? "another point of the table" : fmt::format("row {}", std::prev(after)->row);
    }

    /// The key and the cause of the table's refusal, naming the row that a point clashes with.
    std::pair<std::string_view, std::string> explain(const PointSpec& spec, PointSpec::Problem problem) const {
        const PointStore& points = table_.points();
        const CommonAddress ca = spec.common_address.value_or(table_.settings().common_address.value_or(0));
        for (std::uint32_t ioa = spec.ioa.value; ioa < spec.ioa.value + spec.count; ++ioa)
            if (const auto other = points.find(ca, ioa, type_info(*spec.type)->category))
                return {"ioa", fmt::format("address {} is also used by {}", ioa, origin_of(*other))};
        const std::string name = spec.name + (spec.count > 1 ? "[0]" : "");
        if (const auto other = points.find(name))
            return {"name", fmt::format("{} is also the name of {}", in_quotes(name), origin_of(*other))};
        return {problem.key, std::string(problem.text)};
    }

    void check_feedback() {
        for (const auto& [where, kind, name] : feedback_) {
            const std::string_view problem = table_.commands().feedback_problem(kind, name);
            if (!problem.empty() && !refused_names_.contains(name))
                findings_.add(where, fields_.label(key_named("feedback")),
                              fmt::format("{}: {}", in_quotes(name), problem));
        }
    }

    /// A misspelt "select" would let commands through without one, so such columns come first, and make it a warning.
    void notice_ignored_columns() {
        Examples ignored;
        std::vector<std::size_t> others;
        for (std::size_t column = 0; column < filled_.size(); ++column) {
            if (header_.keys[column] || (!filled_[column] && header_.headings[column].empty())) continue;
            if (const std::string guess = header_.guess(column, format_); !guess.empty())
                ignored.add(fmt::format("{} ({})", header_.label(column), guess));
            else
                others.push_back(column);
        }
        const std::string_view mark = ignored.empty() ? "" : list_warning;
        for (const std::size_t column : others) ignored.add(header_.label(column));
        if (!ignored.empty()) findings_.notice(fmt::format("{}ignored as unknown: {}", mark, ignored.text("column")));
    }

    void give_notices() {
        notice_ignored_columns();
        if (!titles_.empty()) findings_.notice("skipped, with neither address nor type: " + titles_.text("row"));
        if (!commented_.empty()) findings_.notice("skipped as commented out: " + commented_.text("row"));
        if (origins_.empty()) findings_.notice("the list has no points");
        notice_stations();
    }

    void notice_stations() {
        const CommonAddress own = table_.settings().common_address.value_or(1);
        if (stations_.size() == stations_.count(own)) return;
        if (!without_station_.empty())
            findings_.notice(fmt::format("the table's common address, {}, is taken for the empty cell in {}", own,
                                         without_station_.text("row")));
        // A table that names no address has 1, and then the list's only address is no surprise.
        if (stations_.size() == 1 && own == CommonAddress(1)) return;
        Examples stations;
        for (const CommonAddress ca : stations_) stations.add(ca);
        findings_.notice("points keep the common address of their row: " + stations.text("station"));
    }

    const Header& header_;
    const CsvFormat& format_;
    RecordReader rows_;
    RowFields fields_;
    Table& table_;
    Findings& findings_;
    std::size_t room_;
    std::vector<bool> filled_;  ///< For each heading, whether a point has something under it.
    std::size_t narrowest_ = header_.headings.size();
    std::size_t type_column_ = header_.columns[key_named("type")]->index;
    bool has_stations_ = !fields_.label(key_named("common_address")).empty();

    Record record_;
    std::vector<Origin> origins_;
    std::vector<Feedback> feedback_;
    std::set<std::string> refused_names_;
    std::set<CommonAddress> stations_;
    Examples titles_;
    Examples commented_;
    Examples without_station_;
};

}  // namespace
}  // namespace takt::csv

std::vector<std::string> takt::read_point_list(PointList list, Table& table) {
    csv::Findings findings(list.file);
    const DecodedText decoded = csv::decode_list(std::move(list.octets), findings);
    const csv::Sheet sheet = csv::find_sheet(decoded, list.format, findings);
    const auto lines = static_cast<std::size_t>(std::ranges::count(decoded.text, '\n'));
    table.reserve(std::min<std::size_t>(lines, limits::table_points));
    csv::ListReader(sheet, list, table, findings).read();
    return findings.take_notices();
}
