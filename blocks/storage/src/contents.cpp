#include "takt/storage/contents.hpp"

#include <map>

#include "retained_data.hpp"

namespace takt {
namespace {

using namespace storage;

/// Sums up one buffer from its rows, which come in no particular order.
struct Tally {
    void add(const LaneChunk& row, bool list) {
        row.chunk.for_each([&](EventMark mark, Octets octets) {
            if (mark < released[row.lane]) return;
            if (row.lane < Lane::count) {
                add_event(mark, octets, list);
                return;
            }
            ++buffer.asdus;
            if (list) decode(octets, asdus[mark]);
        });
    }

    void add_event(EventMark mark, Octets octets, bool list) {
        Event event;
        decode(octets, event);
        ++buffer.events;
        if (list) events.emplace(mark, event);
        if (event.object.time.empty()) return;
        oldest = std::min(oldest, mark);
        newest = std::max(newest, mark);
        if (mark == oldest) buffer.oldest = event.object.time;
        if (mark == newest) buffer.newest = event.object.time;
    }

    StoreContents::Buffer buffer;
    std::array<EventMark, lane_count> released{};
    EventMark oldest = EventQueue::no_barrier;
    EventMark newest = 0;
    std::map<EventMark, Event> events;
    std::map<EventMark, WholeAsdu> asdus;
};

std::vector<StoreContents::Buffer> read_buffers(hal::Database& database, bool list) {
    std::map<std::string, Tally> tallies;
    for (hal::Rows rows = database.query("SELECT buffer, lane, released FROM lanes"); rows.next();)
        if (const auto lane = static_cast<std::size_t>(rows.integer(1)); lane < lane_count)
            tallies[std::string(rows.text(0))].released[lane] = static_cast<EventMark>(rows.integer(2));
    for (hal::Rows rows = database.query("SELECT buffer, data FROM chunks"); rows.next();) {
        Tally& tally = tallies[std::string(rows.text(0))];
        if (const auto row = unseal(rows.octets(1)))
            tally.add(*row, list);
        else
            ++tally.buffer.damaged_rows;
    }
    std::vector<StoreContents::Buffer> buffers;
    for (auto& [name, tally] : tallies) {
        StoreContents::Buffer& buffer = buffers.emplace_back(std::move(tally.buffer));
        buffer.name = name;
        for (const auto& [mark, event] : tally.events) buffer.listed_events.push_back(event);
        for (const auto& [mark, whole] : tally.asdus) buffer.listed_asdus.push_back(whole.asdu);
    }
    return buffers;
}

std::vector<StoreContents::Value> read_retained(hal::Database& database) {
    std::vector<StoreContents::Value> values;
    for (hal::Rows rows = database.query("SELECT kind, name, type, value, checksum FROM retained"); rows.next();) {
        const bool intact = hal::crc32(rows.octets(3)) == rows.integer(4);
        values.push_back({std::string(rows.text(0)), std::string(rows.text(1)), std::string(rows.text(2)),
                          intact ? retained_json(rows.text(0), rows.text(2), rows.octets(3)) : "null"});
    }
    return values;
}

std::vector<StoreContents::Entry> read_book(hal::Database& database, std::string_view table, const StoreQuery& query) {
    constexpr std::int64_t latest = std::chrono::floor<std::chrono::milliseconds>(Duration::max()).count();
    const std::string sql =
        fmt::format("SELECT time, source, status, code, peer, text, command FROM {} ORDER BY id DESC LIMIT ?", table);
    std::vector<StoreContents::Entry> entries;
    for (hal::Rows rows = database.query(sql, query.last ? std::int64_t{*query.last} : -1); rows.next();) {
        entries.push_back({WallTime(std::chrono::milliseconds(std::clamp<std::int64_t>(rows.integer(0), 0, latest))),
                           std::string(rows.text(1)), std::string(rows.text(2)), rows.integer(3),
                           std::string(rows.text(4)), std::nullopt, std::string(rows.text(5))});
        if (!rows.octets(6).empty()) decode(rows.octets(6), entries.back().command.emplace());
    }
    std::ranges::reverse(entries);
    return entries;
}

}  // namespace

std::optional<StoreContents> read_store(const std::string& folder, const StoreQuery& query) {
    StoreContents contents{.path = fmt::format("{}/{}", folder, file_name)};
    if (!hal::file_exists(contents.path)) return std::nullopt;
    contents.size = hal::file_size(contents.path) + hal::file_size(contents.path + "-wal");
    for (int number = 1; hal::file_exists(aside_path(contents.path, number)); ++number)
        contents.set_aside.push_back(aside_path(contents.path, number));

    hal::Database database(contents.path, hal::Database::Access::read);
    database.run("BEGIN");
    contents.version = database.number("PRAGMA user_version");
    refuse_newer(contents.version);
    contents.buffers = read_buffers(database, query.list_events);
    contents.retained = read_retained(database);
    contents.commands = read_book(database, "commands", query);
    contents.log = read_book(database, "log", query);
    return contents;
}

}  // namespace takt
