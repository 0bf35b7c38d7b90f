#pragma once

#include <cstddef>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace takt {

/// One thing that is wrong with a project. Parts that are not known stay empty.
struct Mistake {
    std::string file;      ///< As it was named.
    std::size_t line = 0;  ///< Counts from 1.
    std::string block;     ///< The block's name.
    std::string key;       ///< A path such as "points[3].ioa".
    std::string problem;   ///< What is wrong, and what was expected.

    /// As in `plant.json:12: block "scada": t1: expected a duration ...`.
    std::string text() const;
};

/// Thrown while a project is put together, with all the mistakes found. Nothing has been opened.
class LoadError : public std::runtime_error {
public:
    explicit LoadError(std::vector<Mistake> mistakes);
    explicit LoadError(Mistake mistake) : LoadError(std::vector<Mistake>{std::move(mistake)}) {}

    /// what() has them all too, a line each.
    const std::vector<Mistake>& mistakes() const { return mistakes_; }

private:
    std::vector<Mistake> mistakes_;
};

/// `; did you mean "NAME"?` for the candidate that is nearest to a misspelt word, or nothing if none is near.
std::string suggestion(std::string_view word, std::span<const std::string_view> candidates);

/// A user's text in quotes, shortened, and with control characters escaped so that it stays on its line.
std::string in_quotes(std::string_view text);

}  // namespace takt
