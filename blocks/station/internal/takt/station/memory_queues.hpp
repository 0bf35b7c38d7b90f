#pragma once

#include <optional>

#include "takt/runtime/ring.hpp"
#include "takt/station/event_queue.hpp"
#include "takt/station/pool.hpp"
#include "takt/station/slot_index.hpp"

namespace takt {

/// Events in memory. When more than `capacity` wait, the oldest measurand values that have a newer one behind them
/// go first. The newest value of each measurand stays even beyond the capacity, so the policy acts only once other
/// events alone fill the buffer. Events in flight take no room.
class MemoryEventQueue final : public EventQueue {
public:
    MemoryEventQueue(std::size_t capacity, BufferRules rules);

    /// Sends by priority while more than this many events wait, even if the rules have no priority classes.
    void prioritise_beyond(std::size_t backlog) { longest_in_order_ = backlog; }

    void prepare(const LinkProfile& link, std::size_t measurands) override;
    void push(const Event& event) override;
    EventMark mark() const override { return mark_; }
    bool sent_before(Lane lane, EventMark mark) const override;
    bool can_pack(const Barriers& barriers) const override;
    bool pack(const Barriers& barriers, Asdu& asdu) override;
    void acknowledge() override;
    void rewind() override;
    void discard() override;
    std::uint64_t size() const override { return entries_.used() + in_flight_; }
    std::uint64_t lost() const override { return lost_; }

private:
    static constexpr std::uint32_t none = UINT32_MAX;

    struct Entry {
        Event event;
        EventMark mark = 0;
        std::uint32_t previous = none;
        std::uint32_t next = none;
    };

    struct Line {
        std::uint32_t first = none;
        std::uint32_t last = none;
        std::uint32_t unindexed =
            none;  ///< Measurands before this one are in `newest_`, and each is its point's only one there.
    };

    struct Packed {
        Asdu asdu;
        EventMark first = 0;
        std::uint8_t events = 0;
        Lane lane;
        Cause cause{};
    };

    struct Choice {
        Lane lane;
        EventMark end;
    };

    EventMark first_mark(const Line& line) const { return line.first == none ? no_barrier : entries_[line.first].mark; }
    std::optional<Choice> choose(const Barriers& barriers) const;
    void append(const Event& event);
    void erase(std::uint32_t slot);
    void drop_oldest_other();
    bool condense();
    std::uint32_t hash_of(std::uint32_t slot) const;

    template <class Unwanted>
    void erase_if(const Unwanted& unwanted);

    std::size_t capacity_;
    BufferRules rules_;
    AsduFormat format_;
    Pool<Entry> entries_;
    std::array<Line, Lane::count> lines_{};
    SlotIndex newest_;
    std::size_t longest_in_order_ = SIZE_MAX;
    std::size_t most_measurands_ = SIZE_MAX;
    std::size_t indexed_ = 0;
    std::size_t others_ = 0;  ///< Entries that are no measurands.
    Ring<Packed> packed_;
    std::size_t sent_ = 0;  ///< How many of `packed_` this session has sent.
    std::uint64_t in_flight_ = 0;
    EventMark mark_ = 0;
    std::uint64_t lost_ = 0;
};

/// Whole ASDUs in memory. Those in flight count towards the capacity, and are never dropped.
class MemoryAsduQueue final : public AsduQueue {
public:
    MemoryAsduQueue(std::size_t capacity, BufferRules rules) : rules_(std::move(rules)), items_(capacity) {}

    bool push(const Asdu& asdu, Cause cause) override;
    bool has_unsent() const override { return sent_ < items_.size(); }
    bool next(Asdu& asdu) override;
    void acknowledge() override;
    void rewind() override;
    std::uint64_t size() const override { return items_.size(); }
    std::uint64_t lost() const override { return lost_; }

private:
    struct Item {
        Asdu asdu;
        Cause cause{};
    };

    BufferRules rules_;
    Ring<Item> items_;
    std::size_t sent_ = 0;
    std::uint64_t lost_ = 0;
};

}  // namespace takt
