#include "takt/station/memory_queues.hpp"

#include <algorithm>

#include "takt/hal/memory.hpp"

namespace takt {
namespace {

bool packs_with(const Event& a, const Event& b) {
    return a.type == b.type && a.ca == b.ca && a.cause == b.cause && a.originator == b.originator;
}

}  // namespace

MemoryEventQueue::MemoryEventQueue(std::size_t capacity, BufferRules rules)
    : capacity_(capacity), rules_(std::move(rules)) {}

void MemoryEventQueue::prepare(const LinkProfile& link, std::size_t measurands) {
    format_ = link.format;
    packed_ = Ring<Packed>(link.window);
    most_measurands_ = measurands;
    // One more than may stay: a new event is added before room is made.
    entries_.limit(capacity_ + measurands + 1);
    newest_.reserve(measurands + 1);
    const std::uint32_t first_free = entries_.take_as_left();
    hal::prefer_huge_pages(&entries_[first_free], capacity_);
    entries_.give_back(first_free);
}

void MemoryEventQueue::push(const Event& event) {
    if (!event.lane.carries_measurands() && others_ >= capacity_) {
        ++lost_;
        if (rules_.policy == Overflow::refuse_newest) return;
        drop_oldest_other();
    }
    append(event);
    if (most_measurands_ == SIZE_MAX) return;  // not prepared: a program is setting starting values
    while (entries_.used() > capacity_ && condense()) ++lost_;
}

void MemoryEventQueue::append(const Event& event) {
    Line& line = lines_[event.lane.index];
    const std::uint32_t slot = entries_.take({event, mark_++, line.last, none});
    (line.last == none ? line.first : entries_[line.last].next) = slot;
    line.last = slot;
    if (line.unindexed == none) line.unindexed = slot;
    if (!event.lane.carries_measurands()) ++others_;
}

void MemoryEventQueue::erase(std::uint32_t slot) {
    const Entry& entry = entries_[slot];
    Line& line = lines_[entry.event.lane.index];
    if (!entry.event.lane.carries_measurands()) {
        --others_;
    } else if (line.unindexed != slot && (line.unindexed == none || entry.mark < entries_[line.unindexed].mark)) {
        newest_.erase(slot, [&](std::uint32_t other) { return hash_of(other); });
        --indexed_;
    }
    if (line.unindexed == slot) line.unindexed = entry.next;
    (entry.previous == none ? line.first : entries_[entry.previous].next) = entry.next;
    (entry.next == none ? line.last : entries_[entry.next].previous) = entry.previous;
    entries_.give_back(slot);
}

/// From the lowest priority that has any; without priority classes, the oldest of all.
void MemoryEventQueue::drop_oldest_other() {
    const Line* victim = nullptr;
    for (std::size_t index = 0; index < Lane::count; index += 2) {
        const Line& line = lines_[index];
        if (line.first != none && (!victim || rules_.priorities || first_mark(line) < first_mark(*victim)))
            victim = &line;
    }
    erase(victim->first);
}

/// Drops one measurand value that has a newer one behind it, if there is any. Each entry is looked at once in its
/// life, and only in an overflow.
bool MemoryEventQueue::condense() {
    if (newest_.capacity() == 0) newest_.reset(most_measurands_ + 1);
    for (std::size_t lane = Lane::count - 1; lane < Lane::count; lane -= 2) {
        Line& line = lines_[lane];
        while (line.unindexed != none) {
            const std::uint32_t slot = line.unindexed;
            const Event& event = entries_[slot].event;
            const auto older = newest_.find(hash_of(slot), [&](std::uint32_t other) {
                return entries_[other].event.object.ioa == event.object.ioa && entries_[other].event.ca == event.ca;
            });
            if (older) erase(*older);
            newest_.insert(hash_of(slot), slot);
            ++indexed_;
            line.unindexed = entries_[slot].next;
            if (older) return true;
            if (indexed_ <= most_measurands_) continue;
            erase(line.first);  // more points than were announced, as some have been replaced
            return true;
        }
    }
    return false;
}

std::uint32_t MemoryEventQueue::hash_of(std::uint32_t slot) const {
    return SlotIndex::hash(entries_[slot].event.ca, entries_[slot].event.object.ioa);
}

bool MemoryEventQueue::sent_before(Lane lane, EventMark mark) const {
    for (std::size_t index = sent_; index < packed_.size(); ++index)
        if (packed_[index].lane == lane && packed_[index].first < mark) return false;
    return first_mark(lines_[lane.index]) >= mark;
}

/// The lane whose turn it is, and the mark at which it must give way.
std::optional<MemoryEventQueue::Choice> MemoryEventQueue::choose(const Barriers& barriers) const {
    const std::size_t rivals = rules_.priorities || entries_.used() > longest_in_order_ ? 2 : Lane::count;
    for (std::size_t begin = 0; begin < Lane::count; begin += rivals) {
        std::size_t best = begin;
        EventMark second = no_barrier;
        for (std::size_t lane = begin + 1; lane < begin + rivals; ++lane) {
            second = std::min(second, std::max(first_mark(lines_[lane]), first_mark(lines_[best])));
            if (first_mark(lines_[lane]) < first_mark(lines_[best])) best = lane;
        }
        if (first_mark(lines_[best]) < barriers[best])
            return Choice{{static_cast<std::uint8_t>(best)}, std::min(second, barriers[best])};
    }
    return std::nullopt;
}

bool MemoryEventQueue::can_pack(const Barriers& barriers) const {
    return sent_ < packed_.size() || (entries_.used() != 0 && !packed_.full() && choose(barriers));
}

bool MemoryEventQueue::pack(const Barriers& barriers, Asdu& asdu) {
    if (!can_pack(barriers)) return false;
    if (sent_ < packed_.size()) {
        asdu = packed_[sent_++].asdu;
        return true;
    }
    const auto [lane, end] = *choose(barriers);
    const Line& line = lines_[lane.index];
    const Entry first = entries_[line.first];
    const Event& head = first.event;
    AsduWriter writer(asdu, format_,
                      {.type = head.type, .cause = head.cause, .originator = head.originator, .ca = head.ca});
    while (first_mark(line) < end && packs_with(entries_[line.first].event, head) &&
           writer.add(entries_[line.first].event.object))
        erase(line.first);
    if (writer.empty()) {
        // Slaves keep out what their link cannot carry, but a stored event may stem from another project.
        erase(line.first);
        ++lost_;
        return false;
    }
    packed_.push({asdu, first.mark, static_cast<std::uint8_t>(writer.size()), lane, head.cause});
    in_flight_ += writer.size();
    ++sent_;
    return true;
}

void MemoryEventQueue::acknowledge() {
    in_flight_ -= packed_.front().events;
    packed_.pop();
    --sent_;
}

template <class Unwanted>
void MemoryEventQueue::erase_if(const Unwanted& unwanted) {
    std::size_t index = 0;
    packed_.erase_if([&](const Packed& packed) {
        if (index++ < sent_ || !unwanted(packed.cause)) return false;
        in_flight_ -= packed.events;
        return true;
    });
    for (const Line& line : lines_) {
        for (std::uint32_t slot = line.first; slot != none;) {
            const std::uint32_t next = entries_[slot].next;
            if (unwanted(entries_[slot].event.cause)) erase(slot);
            slot = next;
        }
    }
}

void MemoryEventQueue::rewind() {
    sent_ = 0;
    // The causes that a table raises; a walk over a long backlog is worth avoiding.
    constexpr std::array raised{Cause::spontaneous, Cause::remote_command, Cause::local_command};
    const auto unwanted = [&](Cause cause) { return !rules_.keeps(cause); };
    if (std::ranges::any_of(raised, unwanted)) erase_if(unwanted);
}

void MemoryEventQueue::discard() {
    erase_if([](Cause /*cause*/) { return true; });
}

bool MemoryAsduQueue::push(const Asdu& asdu, Cause cause) {
    if (items_.full()) {
        ++lost_;
        if (rules_.policy == Overflow::refuse_newest || !has_unsent()) return false;
        // Those in flight move up over the oldest that is not.
        for (std::size_t index = sent_; index > 0; --index) items_[index] = items_[index - 1];
        items_.pop();
    }
    items_.push({asdu, cause});
    return true;
}

bool MemoryAsduQueue::next(Asdu& asdu) {
    if (!has_unsent()) return false;
    asdu = items_[sent_++].asdu;
    return true;
}

void MemoryAsduQueue::acknowledge() {
    items_.pop();
    --sent_;
}

void MemoryAsduQueue::rewind() {
    sent_ = 0;
    items_.erase_if([&](const Item& item) { return !rules_.keeps(item.cause); });
}

}  // namespace takt
