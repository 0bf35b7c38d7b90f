#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <deque>
#include <map>
#include <string>
#include <vector>

#include "takt/web/feed.hpp"

/// The worker's copy of a runtime. It belongs to that one thread, so nothing here has a lock.
namespace takt::web {

/// The latest items of some kind, which are numbered from 1.
template <class T>
class History {
public:
    explicit History(std::size_t capacity) : capacity_(capacity) {}

    void add(T item) {
        if (capacity_ == 0) return;
        if (items_.size() < capacity_)
            items_.push_back(std::move(item));
        else
            items_[last_ % capacity_] = std::move(item);
        ++last_;
    }

    std::uint64_t first() const { return last_ - items_.size() + 1; }
    std::uint64_t last() const { return last_; }
    const T& operator[](std::uint64_t number) const { return items_[(number - 1) % capacity_]; }

private:
    std::size_t capacity_;
    std::vector<T> items_;
    std::uint64_t last_ = 0;
};

class TableCopy {
public:
    struct Entry {
        PointState state;
        WallTime changed;
    };

    /// Says whether the point shows another value or quality than before.
    bool set(const PointUpdate& update);
    void set_name(std::uint32_t slot, std::string_view name);

    const Entry& operator[](std::uint32_t slot) const { return entries_[slot]; }
    std::string_view name(std::uint32_t slot) const;

    /// The slots of all points, by address.
    const std::vector<std::uint32_t>& order();

    /// The slot of a monitored point.
    std::optional<std::uint32_t> find(CommonAddress ca, Ioa ioa);

    std::int64_t count = 0;
    std::int64_t forced = 0;
    std::int64_t bad = 0;

private:
    void tally(const PointState& state, int sign);

    std::vector<Entry> entries_;
    std::vector<std::string> names_;
    std::vector<std::uint32_t> order_;
    bool ordered_ = true;
};

/// The recent values of monitored points: some of all, and more of those that are being watched.
class Trends {
public:
    struct Key {
        std::uint32_t table = 0;
        CommonAddress ca;
        Ioa ioa;

        auto operator<=>(const Key& other) const = default;
    };

    struct Sample {
        std::uint64_t number = 0;
        WallTime time;
        std::uint32_t raw = 0;
        TypeId type{};
        Quality quality;
    };

    void add(const PointUpdate& update);

    /// Watches a point from now on, if it has not been. `present` is for one that has no samples yet.
    const std::deque<Sample>& watch(const Key& key, Sample present);

    std::uint64_t last_number() const { return last_number_; }

private:
    struct Series {
        std::deque<Sample> samples;
        std::uint64_t asked = 0;
    };

    History<std::pair<Key, Sample>> journal_{65536};
    std::map<Key, Series> watched_;
    std::uint64_t last_number_ = 0;
    std::uint64_t requests_ = 0;
};

struct LinkCopy {
    LinkView view;
    WallTime closed;  ///< That of `view.last_close`.
    std::vector<ConnectionView> connections;
};

struct TaskCopy {
    struct Spread {
        Duration mean{};
        Duration max{};
    };
    struct Second {
        WallTime time;
        Spread scan;
        Spread jitter;
    };

    void set(const TaskUpdate& update);

    TaskStatistics statistics;
    History<Second> seconds{600};

private:
    TaskStatistics counted_;  ///< What `seconds` covers.
    std::optional<std::int64_t> second_;
};

struct LogLine {
    WallTime time;
    Severity severity{};
    ErrorCode code;
    std::string source;
    std::string text;
};

class Snapshot {
public:
    /// The latest warning or error of a source.
    struct Trouble {
        Instant time;
        std::string text;
    };

    Snapshot(Layout layout, Feed& feed, std::size_t telegrams_kept);

    /// For the first snapshot, before any thread reads it.
    void preset(const PointUpdate& update, std::string_view name);

    /// Takes in what the feed holds.
    void absorb();

    /// The value of a block's port, if it has one of that name.
    std::optional<double> port(std::size_t block, std::string_view name) const;

    const Layout layout;
    Feed& feed;
    Instant now;
    WallTime wall_time;
    std::vector<TableCopy> tables;
    Trends trends;
    std::vector<double> ports;
    std::vector<LinkCopy> links;
    std::vector<TaskCopy> tasks;
    History<Telegram> telegrams;
    History<LogLine> log{2000};
    std::array<std::uint64_t, 4> lines_by_severity{};
    std::map<std::string, Trouble> warnings;
    std::map<std::string, Trouble> errors;

private:
    void take(const PointUpdate& update);
    void take(const PortUpdate& update) { ports[update.port] = update.value; }
    void take(const ConnectionView& connection) { next_connections_.push_back(connection); }
    void take(const LinkUpdate& update);
    void take(const StatusUpdate& update);
    void take(const TaskUpdate& update) { tasks[update.task].set(update); }
    void take(Telegram telegram);
    void take(const Diagnostic& diagnostic);

    template <class T>
    void drain(hal::SpscQueue<T>& queue);

    std::vector<ConnectionView> next_connections_;
};

}  // namespace takt::web
