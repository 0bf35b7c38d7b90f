#pragma once

#include <cstddef>
#include <forward_list>
#include <string>
#include <string_view>
#include <vector>

namespace takt::csv {

struct Cell {
    std::string_view text;  ///< Without its quotes, its guarding apostrophe, and the blanks around it.
    bool quoted = false;
    bool guarded = false;  ///< An apostrophe says that it is text, whatever it looks like.

    /// People also type a dash for nothing.
    bool blank() const { return text.empty() || (text == "-" && !guarded); }
};

/// One row of a spreadsheet. With line breaks in its cells, it takes several lines of the file.
struct Record {
    std::vector<Cell> cells;
    std::size_t line = 0;
    std::size_t row = 0;
    bool comment = false;  ///< Its line starts as a comment does.
    bool ended = false;    ///< A line end follows it.
    std::string_view fault;
    std::size_t fault_column = 0;
    std::forward_list<std::string> unquoted;  ///< Holds the text of cells that had doubled quotes.

    /// A short row has empty cells at its end.
    Cell operator[](std::size_t column) const { return column < cells.size() ? cells[column] : Cell{}; }
    bool empty() const;
};

/// Splits text into records as RFC 4180 says, with any line ends. A copy goes on from the same place.
class RecordReader {
public:
    RecordReader(std::string_view text, char separator, std::size_t first_line = 1)
        : rest_(text), separator_(separator), line_(first_line) {}

    /// False at the end. It fills the caller's record, whose memory then serves for all.
    bool next(Record& record);
    char separator() const { return separator_; }

    /// A reader like this one, of other text.
    RecordReader reading(std::string_view text) const { return {text, separator_, line_}; }

private:
    bool has_sound_quotes_behind_hash(std::string_view text) const;
    Cell take_cell(std::string_view& text, Record& record);
    std::string_view take_plain(std::string_view& text) const;
    std::string_view take_quoted(std::string_view& text, Record& record);

    std::string_view rest_;
    char separator_;
    std::size_t line_;
    std::size_t row_ = 1;
};

std::string_view trimmed(std::string_view text);

/// Such as "#REF!", or the "####" of a column that is too narrow.
bool is_spreadsheet_error(std::string_view text);

/// Lower-case letters and digits only, and the per cent sign: what is compared of headings and of keywords.
std::string folded(std::string_view text);

/// Whether `word` is among those of a list with spaces between them.
bool is_among(std::string_view word, std::string_view words);

/// Takes the next word off the front. It is empty at the end.
std::string_view take_word(std::string_view& text, std::string_view separators);

constexpr bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_digits(std::string_view text);

}  // namespace takt::csv
