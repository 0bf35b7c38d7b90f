#pragma once

#include <atomic>
#include <utility>

#include "backlog.hpp"
#include "takt/hal/spsc_queue.hpp"
#include "takt/hal/track.hpp"
#include "takt/runtime/ring.hpp"
#include "takt/station/slot_index.hpp"

namespace takt::storage {

/// Carries items from the scan thread to a Backlog and back, without a lock.
///
/// Every item goes to the worker. The oldest unsent ones of each lane are also in its head, from where they are sent.
/// An item gets there at once if the lane has no backlog, and otherwise in a page that the worker reads back.
template <class Item, std::size_t Lanes>
class Spool {
public:
    struct Entry {
        Item item;
        EventMark mark = 0;
        std::uint8_t lane = 0;
        bool copied = false;  ///< It went into the head too, so losing this is no loss.
        bool doomed = false;
    };

    struct Sizes {
        std::size_t head;
        std::size_t journal;
        std::size_t waiting;  ///< For when the journal is full because the worker is slow.
    };

    Spool(std::size_t first_lane, BufferRules rules, const Sizes& sizes)
        : first_lane_(first_lane), rules_(std::move(rules)), sizes_(sizes), journal_(sizes.journal) {
        reserve(0);
        for (Line& line : lines_) {
            line.head = Ring<Entry>(sizes.head);
            line.page.reserve(sizes.head / 2);
        }
    }

    // Before the first scan.

    void reserve(std::size_t measurands) {
        Ring<Entry> larger(sizes_.waiting + sizes_.waiting / 4 + 2 * measurands + 1);
        for (; !waiting_.empty(); waiting_.pop()) larger.push(waiting_.front());
        waiting_ = std::move(larger);
        measurands_ = measurands;
        seen_.reserve(measurands);
    }

    /// What was pushed by now follows what the backlog has kept.
    void open(const Backlog& backlog, const hal::Platform& platform, const std::string& owner) {
        std::array<Backlog::Extent, Lanes> extents;
        for (std::size_t lane = 0; lane < Lanes; ++lane) extents[lane] = backlog.extent(first_lane_ + lane);
        hal::Track(platform, owner, "kept").item(true, [&](hal::Coder& coder) {
            for (Backlog::Extent& kept : extents)
                for (std::uint64_t* number : {&kept.first, &kept.end, &kept.count}) coder.number(*number);
        });
        tracks_ = {{platform, owner, "refusing"}, {platform, owner, "journal full"}, {platform, owner, "durable"}};
        for (Line& line : lines_)
            line.tracks = {{platform, owner, "page"}, {platform, owner, "lost"}, {platform, owner, "floor"}};

        for (const Backlog::Extent& kept : extents) base_ = std::max(base_, kept.end);
        for (std::size_t index = 0; index < waiting_.size(); ++index) waiting_[index].mark += base_;
        for (std::size_t lane = 0; lane < Lanes; ++lane) {
            const Backlog::Extent kept = extents[lane];
            Line& line = lines_[lane];
            line.loaded = kept.first;
            line.end = line.end == 0 ? kept.end : line.end + base_;
            line.behind += kept.count;
        }
        mark_ += base_;
        durable_ = received_ = session_start_ = base_;
        open_ = true;
    }

    // On the scan thread.

    /// False if the policy refuses it.
    bool push(const Item& item, std::size_t lane) {
        Line& line = lines_[lane];
        const bool caught_up = open_ && line.loaded >= line.end;
        const Entry entry{item, mark_, static_cast<std::uint8_t>(lane), caught_up && !line.head.full()};
        if ((!is_measurand(entry) && tracks_.refusing.level(refusing_.load(std::memory_order_relaxed))) ||
            !send(entry)) {
            ++lost_;
            return false;
        }
        line.end = ++mark_;
        if (caught_up) line.loaded = entry.copied ? line.end : entry.mark;
        if (entry.copied)
            line.head.push(entry);
        else
            ++line.behind;
        news_ = true;
        return true;
    }

    EventMark mark() const { return mark_; }
    EventMark durable() const { return tracks_.durable.level(durable_.load()); }

    /// The mark of this run's first item.
    EventMark base() const { return base_; }
    Ring<Entry>& head(std::size_t lane) { return lines_[lane].head; }
    const Ring<Entry>& head(std::size_t lane) const { return lines_[lane].head; }

    /// The mark of the lane's next item. While that is on its way from the disk, one that is no later.
    EventMark next(std::size_t lane) const {
        const Line& line = lines_[lane];
        if (!line.head.empty()) return line.head.front().mark;
        return line.loaded < line.end ? line.loaded : EventQueue::no_barrier;
    }

    std::uint64_t size(std::size_t lane) const {
        const Line& line = lines_[lane];
        return line.head.size() + (line.loaded < line.end ? std::max<std::uint64_t>(line.behind, 1) : 0);
    }

    std::uint64_t size() const {
        std::uint64_t total = 0;
        for (std::size_t lane = 0; lane < Lanes; ++lane) total += size(lane);
        return total;
    }

    std::uint64_t lost() const { return lost_; }
    void count_loss() { ++lost_; }

    /// Drops what the rules do not keep: from the heads now, and from the backlog as it is read.
    void end_session() {
        session_start_ = mark_;
        for (Line& line : lines_) line.head.erase_if([&](const Entry& entry) { return expired(entry); });
    }

    void discard() {
        for (Line& line : lines_) {
            line.head.clear();
            line.loaded = std::max(line.loaded, line.end);
            line.behind = 0;
        }
    }

    struct Exchanged {
        bool for_worker = false;
        bool for_link = false;
    };

    /// `in_flight` is the first mark of each lane that has left its head and is not yet acknowledged.
    Exchanged exchange(const std::array<EventMark, Lanes>& in_flight) {
        Exchanged result{.for_worker = std::exchange(news_, false)};
        for (; !waiting_.empty() && post(waiting_.front()); waiting_.pop()) {
            if (!is_measurand(waiting_.front())) --others_waiting_;
            result.for_worker = true;
        }
        for (std::size_t lane = 0; lane < Lanes; ++lane) {
            Line& line = lines_[lane];
            const bool paged = take_page(line);
            if (take_losses(line) || paged) result.for_link = true;

            const EventMark done = std::min(in_flight[lane], line.head.empty() ? line.loaded : line.head.front().mark);
            line.wanted = line.loaded;
            if (line.released.exchange(done) != done) result.for_worker = true;
            if (line.loaded >= line.end || line.turn != Turn::idle || line.head.room() < sizes_.head / 2) continue;
            line.turn = Turn::worker;
            result.for_worker = true;
        }
        return result;
    }

    // On the worker.

    void drain(Backlog& backlog, StoreFile& file) {
        for (std::size_t lane = 0; lane < Lanes; ++lane) {
            backlog.hand_over(first_lane_ + lane, lines_[lane].wanted);
            backlog.release(first_lane_ + lane, lines_[lane].released);
        }
        for (std::size_t count = journal_.size(); count != 0; --count) {
            const Entry entry = *journal_.pop();
            backlog.append(file, first_lane_ + entry.lane, entry.mark, encode(entry.item).written());
            if (entry.copied) backlog.hand_over(first_lane_ + entry.lane, entry.mark + 1);
            received_ = entry.mark + 1;
        }
    }

    void answer(Backlog& backlog, StoreFile& file) {
        for (std::size_t lane = 0; lane < Lanes; ++lane) {
            Line& line = lines_[lane];
            if (line.turn == Turn::worker) fill_page(backlog, file, lane);
            line.floor = backlog.floor(first_lane_ + lane);
            line.lost_by_worker = backlog.lost(first_lane_ + lane);
        }
        refusing_ = backlog.refusing();
    }

    /// All that drain() has taken is on the disk, or done with.
    void settle() { durable_ = received_; }

private:
    /// Whose the page is.
    enum class Turn : std::uint8_t { idle, worker, scan };

    /// What the scan thread learns from the worker, of all lanes and of one.
    struct Tracks {
        hal::Track refusing;
        hal::Track full;
        hal::Track durable;
    };
    struct LineTracks {
        hal::Track page;
        hal::Track lost;
        hal::Track floor;
    };

    struct Line {
        Ring<Entry> head;
        EventMark loaded = 0;      ///< What is before this has been through the head, or is lost.
        EventMark end = 0;         ///< After the lane's last item.
        std::uint64_t behind = 0;  ///< Items between the two.
        std::uint64_t losses_seen = 0;
        bool has_page = false;
        LineTracks tracks;

        std::atomic<EventMark> wanted = 0;
        std::atomic<EventMark> released = 0;
        std::atomic<EventMark> floor = 0;
        std::atomic<std::uint64_t> lost_by_worker = 0;
        std::atomic<Turn> turn = Turn::idle;
        std::vector<Entry> page;
        EventMark page_end = 0;
    };

    static bool is_measurand(const Entry& entry) {
        return std::same_as<Item, Event> && Lane{entry.lane}.carries_measurands();
    }

    bool expired(const Entry& entry) const { return entry.mark < session_start_ && !rules_.keeps(entry.item.cause); }

    bool post(const Entry& entry) { return !tracks_.full.level(!journal_.push(entry)); }

    bool send(const Entry& entry) {
        if (open_ && waiting_.empty() && post(entry)) return true;
        if (!is_measurand(entry) && others_waiting_ >= sizes_.waiting) {
            if (rules_.policy == Overflow::refuse_newest) return entry.copied;
            doom_oldest_others();
            sweep();
        }
        if (waiting_.full()) {
            doom_superseded_measurands();
            sweep();
        }
        waiting_.push(entry);
        if (!is_measurand(entry)) ++others_waiting_;
        return true;
    }

    /// Many at a time, as each sweep walks over all that wait.
    void doom_oldest_others() {
        std::size_t count = sizes_.waiting / 16 + 1;
        for (std::size_t round = 0; round < (rules_.priorities ? Lanes : 1); ++round) {
            for (std::size_t index = 0; index < waiting_.size() && count != 0; ++index) {
                Entry& entry = waiting_[index];
                if (is_measurand(entry) || (rules_.priorities && entry.lane != Lanes - 1 - round)) continue;
                entry.doomed = true;
                --count;
            }
        }
    }

    void doom_superseded_measurands() {
        if constexpr (std::same_as<Item, Event>) {
            seen_.reset(measurands_);
            std::size_t kept = 0;
            for (auto index = static_cast<std::uint32_t>(waiting_.size()); index-- > 0;) {
                Entry& entry = waiting_[index];
                if (!is_measurand(entry)) continue;
                const std::uint32_t hash = SlotIndex::hash(entry.item.ca, entry.item.object.ioa);
                const auto same_point = [&](std::uint32_t other) {
                    const Event& newer = waiting_[other].item;
                    return newer.ca == entry.item.ca && newer.object.ioa == entry.item.object.ioa;
                };
                entry.doomed = kept == measurands_ || seen_.find(hash, same_point);
                if (entry.doomed) continue;
                seen_.insert(hash, index);
                ++kept;
            }
        }
    }

    void sweep() {
        waiting_.erase_if([&](const Entry& entry) {
            if (!entry.doomed) return false;
            if (!is_measurand(entry)) --others_waiting_;
            if (Line& line = lines_[entry.lane]; entry.mark >= line.loaded) count_lost(line, 1);
            return true;
        });
    }

    void count_lost(Line& line, std::uint64_t count) {
        lost_ += count;
        line.behind -= std::min(line.behind, count);
    }

    void code_page(hal::Coder& coder, Line& line) const {
        coder.number(line.page_end);
        line.page.resize(coder.count(line.page.size()));
        for (Entry& entry : line.page) {
            const auto live = encode(entry.item);
            coder.number(entry.mark);
            const Octets octets = coder.octets(live.written());
            if (!coder.reading()) continue;
            entry.lane = static_cast<std::uint8_t>(&line - lines_.data());
            decode(octets, entry.item);
        }
    }

    bool take_page(Line& line) {
        if (!line.has_page)
            line.has_page =
                line.tracks.page.item(line.turn == Turn::scan, [&](hal::Coder& coder) { code_page(coder, line); });
        if (!line.has_page || line.head.room() < line.page.size()) return false;
        line.has_page = false;
        for (const Entry& entry : line.page) {
            if (entry.mark < line.loaded) continue;
            if (line.behind != 0) --line.behind;
            if (!expired(entry)) line.head.push(entry);
        }
        line.loaded = std::max(line.loaded, line.page_end);
        if (line.loaded >= line.end) line.behind = 0;
        line.turn = Turn::idle;
        return true;
    }

    bool take_losses(Line& line) {
        const std::uint64_t before = lost_;
        const std::uint64_t total = line.tracks.lost.level(line.lost_by_worker.load());
        count_lost(line, total - std::exchange(line.losses_seen, total));
        const EventMark floor = line.tracks.floor.level(line.floor.load());
        for (; !line.head.empty() && line.head.front().mark < floor; ++lost_) line.head.pop();
        return lost_ != before;
    }

    void fill_page(Backlog& backlog, StoreFile& file, std::size_t lane) {
        Line& line = lines_[lane];
        const std::size_t stored_lane = first_lane_ + lane;
        backlog.hand_over(stored_lane, line.wanted);
        line.page.clear();
        const bool all = backlog.read(file, stored_lane, sizes_.head / 2, [&](EventMark mark, Octets octets) {
            decode(octets, line.page.emplace_back(Entry{.mark = mark, .lane = static_cast<std::uint8_t>(lane)}).item);
        });
        if (all) backlog.hand_over(stored_lane, received_);
        line.page_end = backlog.handed(stored_lane);
        line.turn = Turn::scan;
    }

    std::size_t first_lane_;
    BufferRules rules_;
    Sizes sizes_;
    std::array<Line, Lanes> lines_;
    Ring<Entry> waiting_;
    SlotIndex seen_;
    std::size_t others_waiting_ = 0;
    std::size_t measurands_ = 0;
    EventMark base_ = 0;
    EventMark mark_ = 0;
    EventMark session_start_ = 0;
    std::uint64_t lost_ = 0;
    bool open_ = false;
    bool news_ = false;
    Tracks tracks_;

    hal::SpscQueue<Entry> journal_;
    std::atomic<EventMark> durable_ = 0;
    std::atomic<bool> refusing_ = false;
    EventMark received_ = 0;  ///< The worker's.
};

}  // namespace takt::storage
