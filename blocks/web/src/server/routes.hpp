#pragma once

#include <initializer_list>
#include <stdexcept>
#include <string>
#include <vector>

#include <fmt/format.h>

#include "takt/protocol/text.hpp"
#include "takt/web/http.hpp"
#include "takt/web/snapshot.hpp"

/// The routes that only read, and what they share.
namespace takt::web {

/// Ends a request with that status, and a sentence for people.
struct Refusal final : std::runtime_error {
    Refusal(int status, const std::string& text) : std::runtime_error(text), status(status) {}

    int status;
};

/// The parameters of a request. An empty one counts as missing, and a bad one throws Refusal.
class Query {
public:
    /// JSON numbers hold whole numbers up to this.
    static constexpr std::uint64_t largest = std::uint64_t{1} << 53U;

    explicit Query(const Request& request) : request_(request) {}

    std::string_view text(std::string_view name) const;
    std::optional<std::uint64_t> number(std::string_view name, std::uint64_t most = largest) const;

    /// One of the words, or nothing.
    std::string_view choice(std::string_view name, std::initializer_list<std::string_view> words) const;

private:
    const Request& request_;
};

/// The parameter `q`.
class Search {
public:
    explicit Search(const Query& query);

    bool empty() const { return words_.empty(); }

    /// Turns the text to lower case on the way.
    bool matches(std::string& text) const;

private:
    std::vector<std::string> words_;
};

void to_lower_case(std::string& text);

/// Milliseconds, as a JSON number.
std::string json_time(WallTime time);
std::string json_duration(Duration duration);

/// Appends an item to a JSON list whose "[" is there already.
template <class... Args>
void add_item(std::string& list, fmt::format_string<Args...> format, Args&&... args) {
    if (list.back() != '[') list += ", ";
    list += fmt::format(format, std::forward<Args>(args)...);
}

/// Reads a history by the parameters `after` and `limit`. `text_of` gives an item's JSON, from its number, or nothing
/// if it does not match.
Response page_of(std::uint64_t first, std::uint64_t last, const Query& query, std::string_view key,
                 std::uint64_t dropped, const std::function<std::string(std::uint64_t)>& text_of);

/// The place of a table in the layout. Throws Refusal.
std::uint32_t table_named(const Snapshot& snapshot, std::string_view name);
std::string point_json(const Snapshot& snapshot, std::uint32_t table, std::uint32_t slot);

/// A block's events that wait, and those lost.
struct BufferState {
    double fill = 0;
    double lost = 0;
    bool overflow = false;
};
std::optional<BufferState> buffer_of(const Snapshot& snapshot, std::size_t block);

Response list_points(Snapshot& snapshot, const Query& query);
Response show_trend(Snapshot& snapshot, const Query& query);
Response list_blocks(const Snapshot& snapshot, Mode mode);
Response list_links(const Snapshot& snapshot);
Response list_tasks(const Snapshot& snapshot, const Query& query);
Response list_log(const Snapshot& snapshot, const Query& query);
Response list_telegrams(const Snapshot& snapshot, const Query& query);
Response capture_telegrams(const Snapshot& snapshot, const Query& query);
Response show_metrics(const Snapshot& snapshot, Mode mode);

/// A file of the page, if there is one with that path.
std::optional<Response> page_file(std::string_view path);

}  // namespace takt::web
