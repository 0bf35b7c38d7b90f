#include <algorithm>
#include <utility>

#include "tape/format.hpp"

namespace takt::hal {
namespace tape {
namespace {

/// About 146 years. Beyond that, sums of times could overflow.
constexpr std::uint64_t farthest_time = std::uint64_t{1} << 62U;

RecordedOutput output_in(Octets entry) {
    const std::uint64_t words = take_number(entry).value_or(0);
    const auto split = entry.begin() + static_cast<std::ptrdiff_t>(std::min<std::uint64_t>(words, entry.size()));
    return {{entry.begin(), split}, {split, entry.end()}};
}

/// First in, first out. An empty one takes no memory.
template <class T>
class Fifo {
public:
    bool empty() const { return next_ == items_.size(); }
    const T& front() const { return items_[next_]; }
    void push(T item) { items_.push_back(std::move(item)); }

    T pop() {
        T item = std::move(items_[next_++]);
        if (empty()) {
            items_.clear();
            next_ = 0;
        }
        return item;
    }

private:
    std::vector<T> items_;
    std::size_t next_ = 0;
};

/// The readings of both clocks in one turn. One that the replay adds gets the latest time, and one that it leaves out
/// is passed over at the next tick.
class Clocks {
public:
    /// False if no machine shows that time.
    bool add(Event event, std::uint64_t value) {
        if (event == Event::wall_time) {
            wall_offset_ += unzigzag(value);
            readings_.push_back({event, clock_ + wall_offset_});
        } else {
            readings_.push_back({event, clock_ += value});
        }
        if (readings_.back().time < farthest_time) return true;
        readings_.pop_back();
        return false;
    }

    void next_turn() {
        while (pass(Event::tick, next_tick_)) {
        }
        readings_.clear();
        next_tick_ = next_now_ = next_wall_time_ = 0;
    }

    Instant tick() {
        pass(Event::tick, next_tick_);
        next_now_ = next_wall_time_ = next_tick_;
        return latest();
    }

    Instant now() {
        pass(Event::now, next_now_);
        return latest();
    }

    std::optional<WallTime> wall_time() {
        if (!pass(Event::wall_time, next_wall_time_)) return std::nullopt;
        return WallTime(Duration(readings_[next_wall_time_ - 1].time));
    }

    Instant latest() const { return Instant(Duration(latest_)); }

private:
    struct Reading {
        Event event;
        std::uint64_t time;
    };

    /// Moves the cursor past the next reading of that kind, but past a tick only if that is the kind.
    bool pass(Event event, std::size_t& cursor) {
        for (; cursor < readings_.size(); ++cursor) {
            const Reading& reading = readings_[cursor];
            if (reading.event == event) {
                if (event != Event::wall_time) latest_ = std::max(latest_, reading.time);
                ++cursor;
                return true;
            }
            if (reading.event == Event::tick) break;
        }
        return false;
    }

    std::vector<Reading> readings_;
    std::size_t next_tick_ = 0;
    std::size_t next_now_ = 0;
    std::size_t next_wall_time_ = 0;
    std::uint64_t latest_ = 0;
    std::uint64_t clock_ = 0;
    std::uint64_t wall_offset_ = 0;
};

/// Reads one turn at a time, and sorts its inputs and outputs by track.
class Player final : public Playback {
public:
    explicit Player(Octets recording) : stream_(recording) {
        read_turn();
        if (is_torn())
            throw RecordingError(stream_.ending() == Ending::damaged
                                     ? "it is damaged at byte " + std::to_string(stream_.chunk_offset())
                                     : "it ends before the first scan");
    }

    void started() override {
        Tape::started();
        started_ = true;
    }

    std::optional<Cue> next() override {
        for (const std::uint32_t index : with_outputs_)
            if (Slot& slot = slots_[index]; !slot.outputs.empty()) differ(slot, slot.outputs.pop(), std::nullopt);
        if (result_.difference) return std::nullopt;
        if (!next_cue_) {
            result_.ending = stream_.ending();
            return std::nullopt;
        }
        const Cue cue = *std::exchange(next_cue_, std::nullopt);
        next_turn();
        clocks_.next_turn();
        ready_.clear();
        with_outputs_.clear();
        read_turn();
        return cue;
    }

    ReplayResult result() const override {
        ReplayResult result = result_;
        if (!result.difference) stamp(result);
        result.damage_at = stream_.chunk_offset();
        return result;
    }

    Instant now() override { return clocks_.now(); }

    WallTime wall_time() override {
        const WallTime time = clocks_.wall_time().value_or(wall_time_at(clocks_.latest()));
        if (!start_) {
            start_ = clocks_.latest();
            result_.start = time;
        }
        return time;
    }

    std::span<const Token> wait(Instant /*deadline*/) override { return ready_; }

    std::optional<Octets> next_input(std::uint32_t track, std::uint64_t position) override {
        Slot& slot = slots_[track];
        if (slot.inputs.empty() || slot.inputs.front().place > Place(turn(), position)) return std::nullopt;
        slot.taken = slot.inputs.pop().entry;
        return slot.taken;
    }

    void begin_output(std::uint32_t track) override {
        output_track_ = track;
        output_.clear();
    }

    void put(Octets octets) override { output_.insert(output_.end(), octets.begin(), octets.end()); }

    void end_entry() override {
        Slot& slot = slots_[output_track_];
        if (slot.outputs.empty()) {
            if (!is_torn()) differ(slot, std::nullopt, output_);
        } else if (const Bytes expected = slot.outputs.pop(); expected != output_) {
            differ(slot, expected, output_);
        } else if (!result_.difference) {
            ++result_.outputs;
        }
    }

private:
    using Place = std::pair<std::uint64_t, std::uint64_t>;  ///< The turn, and the position in it.

    struct Input {
        Place place;
        Bytes entry;
    };

    /// A track or a device that the recording or the replay has, or both.
    struct Slot {
        std::string_view name;
        bool used = false;  ///< By the replay.
        std::optional<std::uint64_t> recorded_token;
        std::optional<Token> token;
        Fifo<Input> inputs;
        Fifo<Bytes> outputs;
        Bytes taken;
    };

    /// The recording ends somewhere within this turn, so the turn may well go on beyond it.
    bool is_torn() const { return !next_cue_ && stream_.ending() != Ending::complete; }

    Instant next_tick() override { return clocks_.tick(); }

    std::uint32_t declare(const std::string& name, std::optional<Token> token) override {
        const std::uint32_t index = slot_named(name);
        slots_[index].used = true;
        slots_[index].token = token;
        pair_tokens(slots_[index]);
        return index;
    }

    std::uint32_t slot_named(std::string name) {
        const auto [entry, is_new] = by_name_.try_emplace(std::move(name), static_cast<std::uint32_t>(slots_.size()));
        if (is_new) slots_.emplace_back().name = entry->first;
        return entry->second;
    }

    /// A project with a block more or less has other tokens for the same devices.
    void pair_tokens(const Slot& slot) {
        if (slot.recorded_token && slot.token) tokens_[*slot.recorded_token] = *slot.token;
    }

    void stamp(ReplayResult& result) const {
        result.time = wall_time_at(clocks_.latest());
        result.elapsed = clocks_.latest() - start_.value_or(clocks_.latest());
    }

    void differ(const Slot& slot, const std::optional<Bytes>& expected, const std::optional<Bytes>& actual) {
        if (result_.difference) return;
        stamp(result_);
        Difference& difference = result_.difference.emplace(Difference{.device = std::string(slot.name)});
        if (expected) difference.expected = output_in(*expected);
        if (actual) difference.actual = output_in(*actual);
    }

    void read_turn() {
        while (!next_cue_) {
            const Octets first = stream_.take(1);
            if (first.empty()) return;
            const std::uint64_t head = first[0];
            const auto more = head < 0x80 ? std::optional<std::uint64_t>(0) : stream_.number();
            if (more && read_event(static_cast<Event>(head & 0x07U), *more << 4U | (head >> 3U & 0x0FU))) continue;
            // Only a recording that was ended early can end within an event.
            if (stream_.ending().value_or(Ending::complete) == Ending::complete) stream_.condemn();
        }
    }

    bool read_event(Event event, std::uint64_t value) {
        switch (event) {
            case Event::cue:
                if (value > static_cast<std::uint64_t>(Cue::finish)) return false;
                next_cue_ = static_cast<Cue>(value);
                return true;
            case Event::ready:
                if (const auto token = tokens_.find(value); token != tokens_.end()) ready_.push_back(token->second);
                return true;
            case Event::input:
                return value < by_number_.size() && read_input(slots_[by_number_[value]]);
            case Event::output:
                return value < by_number_.size() && read_output(by_number_[value]);
            case Event::name:
                return read_name(value);
            default:
                return clocks_.add(event, value);
        }
    }

    bool read_input(Slot& slot) {
        const auto position = stream_.number();
        auto entry = position ? read_entry() : std::nullopt;
        if (entry && (slot.used || !started_)) slot.inputs.push({{turn(), *position}, std::move(*entry)});
        return entry.has_value();
    }

    bool read_output(std::uint32_t index) {
        auto entry = read_entry();
        if (!entry) return false;
        slots_[index].outputs.push(std::move(*entry));
        with_outputs_.push_back(index);
        return true;
    }

    bool read_name(std::uint64_t token_plus_one) {
        const auto name = read_entry();
        if (!name) return false;
        Slot& slot = slots_[by_number_.emplace_back(slot_named({name->begin(), name->end()}))];
        if (token_plus_one != 0) slot.recorded_token = token_plus_one - 1;
        pair_tokens(slot);
        return true;
    }

    std::optional<Bytes> read_entry() {
        Bytes entry;
        for (auto piece = stream_.number(); piece; piece = stream_.number()) {
            for (std::uint64_t left = *piece >> 1U; left != 0;) {
                const Octets octets = stream_.take(left);
                if (octets.empty()) return std::nullopt;
                entry.insert(entry.end(), octets.begin(), octets.end());
                left -= octets.size();
            }
            if ((*piece & 1U) == 0) return entry;
        }
        return std::nullopt;
    }

    EventStream stream_;
    std::vector<Slot> slots_;
    std::map<std::string, std::uint32_t> by_name_;
    std::vector<std::uint32_t> by_number_;  ///< The slot of each name, in the order of the recording.
    std::map<std::uint64_t, Token> tokens_;
    bool started_ = false;

    // Of this turn.
    Clocks clocks_;
    std::vector<Token> ready_;
    std::vector<std::uint32_t> with_outputs_;
    std::optional<Cue> next_cue_;

    std::uint32_t output_track_ = 0;
    Bytes output_;
    std::optional<Instant> start_;
    ReplayResult result_;
};

}  // namespace
}  // namespace tape

std::unique_ptr<Platform> make_replay_platform(std::span<const std::uint8_t> recording) {
    return tape::make_taped_platform(std::make_unique<tape::Player>(recording));
}

}  // namespace takt::hal
