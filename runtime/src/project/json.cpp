#include "project/json.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <iterator>
#include <utility>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "takt/hal/memory.hpp"
#include "takt/runtime/project.hpp"

namespace takt {
namespace {

static_assert(sizeof(Json) <= 24 && limits::project_values < (1U << 24U));

/// Walks over the text and counts lines, of which the parser tells its listener nothing.
struct LineCounter {
    using iterator_category = std::input_iterator_tag;
    using value_type = char;
    using difference_type = std::ptrdiff_t;
    using pointer = const char*;
    using reference = const char&;

    const char* at;
    std::uint32_t* line;

    reference operator*() const { return *at; }
    bool operator==(const LineCounter& other) const { return at == other.at; }

    // A line counts from its first character, as the parser reads one character past a number.
    LineCounter& operator++() {
        if (after_break) ++*line;
        after_break = *at++ == '\n';
        return *this;
    }

    bool after_break = false;
};

/// The parser's own message, without its prefix and without the octets that it last read.
std::string syntax_problem(std::string_view message) {
    if (message.find("UTF-8") != std::string_view::npos) return "the text is not UTF-8; save the file as UTF-8";
    if (const std::size_t dash = message.find(" - "); dash != std::string_view::npos)
        message.remove_prefix(dash + 3);
    else
        message.remove_prefix(message.find("] ") + 2);
    std::string problem = fmt::format("not valid JSON: {:.120}", message.substr(0, message.find("; last read")));
    if (message.starts_with("unexpected '}'; expected string") || message.starts_with("unexpected ']'; expected '['"))
        problem += " (no comma may follow the last item)";
    return problem;
}

}  // namespace

/// The parser's listener; the names of its functions are the library's.
class JsonDocument::Builder {
public:
    enum class Pass : std::uint8_t { count, build };

    Builder(JsonDocument& document, Pass pass) : document_(document), pass_(pass) {}

    void read(std::string_view text) {
        constexpr bool strict = true;
        constexpr bool ignore_comments = true;
        nlohmann::json::sax_parse(LineCounter{text.begin(), &line_}, LineCounter{text.end(), &line_}, this,
                                  nlohmann::json::input_format_t::json, strict, ignore_comments);
    }

    bool null() { return add(Json::Kind::null); }
    bool boolean(bool value) { return add(Json::Kind::flag, value ? 1 : 0); }
    bool number_integer(std::int64_t value) { return add(Json::Kind::number, static_cast<double>(value)); }
    bool number_unsigned(std::uint64_t value) { return add(Json::Kind::number, static_cast<double>(value)); }
    bool number_float(double value, const std::string& /*text*/) { return add(Json::Kind::number, value); }
    bool string(const std::string& value) {
        add(Json::Kind::text);
        if (pass_ == Pass::build) document_.values_.back().text_ = keep(value);
        return true;
    }
    static bool binary(const nlohmann::json::binary_t& /*value*/) { return false; }
    bool start_object(std::size_t /*size*/) { return open(Json::Kind::object); }
    bool start_array(std::size_t /*size*/) { return open(Json::Kind::list); }
    bool end_object() { return close(); }
    bool end_array() { return close(); }

    bool key(const std::string& name) {
        key_ = keep(name);
        return true;
    }

    bool parse_error(std::size_t /*position*/, const std::string& /*token*/, const std::exception& error) const {
        refuse(syntax_problem(error.what()));
    }

private:
    [[noreturn]] void refuse(std::string problem) const {
        throw LoadError(Mistake{.line = line_, .problem = std::move(problem)});
    }

    /// Keys and types come again and again, and are kept once for as long as they are among the recent texts.
    const char* keep(const std::string& text) {
        if (pass_ == Pass::count) return nullptr;
        const char*& recent = recent_[std::hash<std::string>{}(text) % recent_.size()];
        if (recent && Json::stored(recent) == text) return recent;
        std::string& kept = document_.characters_;
        const auto size = std::bit_cast<std::array<char, 4>>(static_cast<std::uint32_t>(text.size()));
        kept.append(size.data(), size.size()).append(text);
        return recent = kept.data() + (kept.size() - text.size());
    }

    bool add(Json::Kind kind, double number = 0) {
        if (++values_ > limits::project_values)
            refuse(fmt::format("the file has more than the limit of {} values", limits::project_values));
        if (pass_ == Pass::count) return true;
        Json& added = document_.values_.emplace_back();
        added.kind_ = kind;
        added.number_ = number;
        added.key_ = std::exchange(key_, nullptr);
        added.line_ = line_;
        if (latest_.empty()) return true;
        if (Json* sibling = std::exchange(latest_.back(), &added))
            sibling->to_next_ = static_cast<std::uint32_t>(&added - sibling) & 0xFF'FFFFU;
        else
            std::prev(&added)->has_children_ = true;
        return true;
    }

    bool open(Json::Kind kind) {
        if (latest_.size() == limits::project_depth)
            refuse(fmt::format("the file is nested deeper than the limit of {} levels", limits::project_depth));
        add(kind);
        latest_.push_back(nullptr);
        return true;
    }

    bool close() {
        latest_.pop_back();
        return true;
    }

    JsonDocument& document_;
    Pass pass_;
    std::uint32_t line_ = 1;
    std::size_t values_ = 0;
    std::vector<Json*> latest_;  ///< For each open list or object, its latest child.
    const char* key_ = nullptr;
    std::array<const char*, 1024> recent_{};
};

JsonDocument::JsonDocument(std::string_view text) {
    if (text.find_first_not_of(" \t\r\n") == std::string_view::npos)
        throw LoadError(Mistake{.problem = "the file is empty"});
    // The parser would take a zero byte for the end, and ignore the rest.
    if (text.find('\0') != std::string_view::npos) throw LoadError(Mistake{.problem = "this is no text file"});
    // Every value but the first follows one of these. A file that may have too many is counted before it is kept.
    const auto separators = std::ranges::count_if(text, [](char c) { return c == ',' || c == '[' || c == '{'; });
    if (std::cmp_greater_equal(separators, limits::project_values)) Builder(*this, Builder::Pass::count).read(text);
    values_.reserve(std::min(static_cast<std::size_t>(separators) + 1, limits::project_values));
    hal::prefer_huge_pages(values_.data(), values_.capacity());
    characters_.reserve(2 * text.size());  // a size takes twice the room of the quotes that it replaces
    Builder(*this, Builder::Pass::build).read(text);
}

const Json& Json::nearest(std::string_view path) const {
    if (path.starts_with('.')) path.remove_prefix(1);
    if (path.empty()) return *this;
    const std::size_t end = std::min(path.find_first_of(".[", 1), path.size());
    const Json* child = find(path.substr(0, end));
    if (path.starts_with('[') && kind() == Kind::list) {
        std::size_t index = 0;
        std::from_chars(path.begin() + 1, path.end(), index);
        for (child = first(); child && index != 0; --index) child = child->next();
    }
    return child ? child->nearest(path.substr(end)) : *this;
}

const Json* Json::find(std::string_view name) const {
    const Json* member = kind() == Kind::object ? first() : nullptr;
    while (member && member->key() != name) member = member->next();
    return member;
}

std::size_t Json::size() const {
    std::size_t count = 0;
    for (const Json* child = first(); child; child = child->next()) ++count;
    return count;
}

std::string Json::description() const {
    switch (kind()) {
        case Kind::flag:
            return number() != 0 ? "true" : "false";
        case Kind::number:
            return fmt::format("{}", number());
        case Kind::text:
            return in_quotes(text());
        case Kind::list:
            return "a list";
        case Kind::object:
            return "an object";
        default:
            return "null";
    }
}

}  // namespace takt
