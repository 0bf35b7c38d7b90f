#pragma once

#include <optional>
#include <string>
#include <vector>

#include "takt/protocol/asdu.hpp"
#include "takt/station/event.hpp"

namespace takt {

/// What a state folder held at one moment.
struct StoreContents {
    struct Buffer {
        std::string name;
        std::uint64_t events = 0;  ///< Not yet acknowledged.
        std::uint64_t asdus = 0;
        std::uint64_t damaged_rows = 0;
        TimeTag oldest;  ///< Of the first and the last event that has a tag.
        TimeTag newest;
        std::vector<Event> listed_events;  ///< Oldest first, and only if asked for.
        std::vector<Asdu> listed_asdus;
    };

    struct Value {
        std::string kind;
        std::string name;
        std::string type;
        std::string json;  ///< null if it is damaged.
    };

    /// A line of the log, or a step in the life of a command.
    struct Entry {
        WallTime time;
        std::string source;
        std::string status;  ///< A line's severity; a command's result.
        std::int64_t code = 0;
        std::string peer;
        std::optional<Event> command;
        std::string text;
    };

    std::string path;
    std::int64_t version = 0;
    std::uint64_t size = 0;  ///< With its write-ahead log.
    std::vector<std::string> set_aside;
    std::vector<Buffer> buffers;
    std::vector<Value> retained;
    std::vector<Entry> commands;
    std::vector<Entry> log;
};

struct StoreQuery {
    std::optional<std::uint32_t> last;  ///< Only that many commands and lines.
    bool list_events = false;
};

/// Only reads, so a runtime may be using the folder. Nothing if it has no store; throws hal::StorageError for one that
/// cannot be read.
std::optional<StoreContents> read_store(const std::string& folder, const StoreQuery& query = {});

}  // namespace takt
