#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "list/header.hpp"
#include "takt/runtime/load_error.hpp"

namespace takt::csv {

/// A row, as an editor and as a spreadsheet number it.
struct Place {
    std::size_t line = 0;
    std::size_t row = 0;
};

/// The mistakes and notices of one list.
class Findings {
public:
    explicit Findings(const FilePath& file) : file_(file.text) {}

    /// `column` is a label, or empty for the row as a whole.
    void add(Place place, std::string_view column, std::string problem) {
        if (full()) return;
        const std::string key = fmt::format("row {}{}{}", place.row, column.empty() ? "" : ", column ", column);
        mistakes_.insert(std::ranges::upper_bound(mistakes_, place.line, {}, &Mistake::line),
                         {.file = file_, .line = place.line, .key = key, .problem = std::move(problem)});
    }

    /// Whether there are as many mistakes as a person would read.
    bool full() const { return mistakes_.size() == most; }
    std::size_t mistakes() const { return mistakes_.size(); }

    [[noreturn]] void refuse_file(std::string problem) const {
        throw LoadError(Mistake{.file = file_, .problem = std::move(problem)});
    }

    void throw_if_any() {
        if (full())
            mistakes_.push_back({.file = file_,
                                 .line = mistakes_.back().line,
                                 .problem = fmt::format("only the first {} mistakes are shown", most)});
        if (!mistakes_.empty()) throw LoadError(std::move(mistakes_));
    }

    void notice(std::string text) { notices_.push_back(Mistake{.file = file_, .problem = std::move(text)}.text()); }
    std::vector<std::string> take_notices() { return std::move(notices_); }

private:
    static constexpr std::size_t most = 50;

    std::string file_;
    std::vector<Mistake> mistakes_;
    std::vector<std::string> notices_;
};

}  // namespace takt::csv
