#include "takt/hal/track.hpp"

#include <charconv>
#include <utility>

#include "takt/hal/tape.hpp"
#include "tape/numbers.hpp"

namespace takt::hal {
namespace {

using tape::Numbers;
using tape::Octets;
using tape::octets_of;

thread_local Tape* loading_tape = nullptr;

/// An output is its words, with their length in front, and then its octets.
void put_output(Tape& tape, std::uint32_t track, std::string_view action, std::string_view object, Octets octets) {
    const std::string_view space = object.empty() ? "" : " ";
    tape.begin_output(track);
    tape.put(Numbers().add(action.size() + space.size() + object.size()).octets());
    for (const std::string_view words : {action, space, object}) tape.put(octets_of(words));
    tape.put(octets);
    tape.end_entry();
}

}  // namespace

bool is_taped(const Platform& platform) { return Tape::of(platform) != nullptr; }

bool is_replay(const Platform& platform) {
    const Tape* tape = Tape::of(platform);
    return tape != nullptr && tape->machine() == nullptr;
}

// Tape

Tape* Tape::of(const Platform& platform) {
    const auto* holder = dynamic_cast<const TapeHolder*>(&platform);
    return holder ? &holder->tape() : nullptr;
}

Tape* Tape::loading() { return loading_tape; }

Tape::Tape(std::unique_ptr<Platform> machine) : machine_(std::move(machine)) { loading_tape = this; }

Tape::~Tape() { Tape::started(); }

void Tape::started() {
    if (loading_tape == this) loading_tape = nullptr;
}

WallTime Tape::wall_tick() {
    const WallTime time = wall_time();
    wall_offset_ = time.time_since_epoch() - tick_.time_since_epoch();
    return time;
}

std::string Tape::unique(std::string name) {
    const unsigned count = ++names_[name];
    if (count > 1) name.append(" ").append(std::to_string(count));
    return name;
}

std::string Tape::add_device(std::string_view kind, Token token) {
    std::string name = unique(std::string(owner_).append(", ").append(kind));
    declare(name, token);
    return name;
}

std::uint32_t Tape::add_track(std::string_view owner, std::string_view name) {
    return declare(unique(std::string(owner).append(": ").append(name)), std::nullopt);
}

std::optional<Octets> Tape::next_input(std::uint32_t /*track*/, std::uint64_t /*position*/) { return std::nullopt; }

// Coder

std::uint64_t Coder::code(std::uint64_t live) {
    if (reading()) return tape::take_number(rest_).value_or(0);
    tape_->put(Numbers().add(live).octets());
    return live;
}

std::size_t Coder::count(std::size_t live) {
    const std::uint64_t count = code(live);
    return reading() ? static_cast<std::size_t>(std::min<std::uint64_t>(count, rest_.size())) : live;
}

Octets Coder::octets(Octets live) {
    const std::size_t size = count(live.size());
    if (reading()) return std::exchange(rest_, rest_.subspan(size)).first(size);
    tape_->put(live);
    return live;
}

void Coder::bytes(std::vector<std::uint8_t>& value) {
    const Octets coded = octets(value);
    if (reading()) value.assign(coded.begin(), coded.end());
}

void Coder::text(std::string& value) {
    const Octets coded = octets(octets_of(value));
    if (reading()) value.assign(coded.begin(), coded.end());
}

// Track

Track::Track(const Platform& platform, std::string_view owner, std::string_view name, std::size_t size)
    : Track(Tape::of(platform), owner, name, size) {}

Track::Track(Tape* tape, std::string_view owner, std::string_view name, std::size_t size) : tape_(tape) {
    if (!tape) return;
    replaying_ = tape->machine() == nullptr;
    id_ = tape->add_track(owner, name);
    shadow_.resize(size);
}

Track Track::while_loading(std::string_view owner, std::string_view name) { return {Tape::loading(), owner, name}; }

std::uint64_t Track::position() const {
    if (std::exchange(turn_, tape_->turn()) != tape_->turn()) calls_ = 0;
    return calls_++;
}

std::uint64_t Track::level_bits(std::uint64_t live) const {
    const std::uint64_t place = position();
    if (replaying_) {
        while (const auto entry = tape_->next_input(id_, place)) level_ = Coder(*entry).code(0);
    } else if (std::exchange(level_, live) != live) {
        tape_->begin_input(id_, place);
        Coder(*tape_).code(live);
        tape_->end_entry();
    }
    return level_;
}

/// The part of the shadow from its first change to its last.
Octets Track::take_change(Octets live) const {
    live = live.first(std::min(live.size(), shadow_.size()));
    if (std::equal(live.begin(), live.end(), shadow_.begin())) return {};
    std::size_t first = 0;
    std::size_t end = live.size();
    while (live[first] == shadow_[first]) ++first;
    while (live[end - 1] == shadow_[end - 1]) --end;
    const auto changed = std::span(shadow_).subspan(first, end - first);
    std::ranges::copy(live.subspan(first, changed.size()), changed.begin());
    return changed;
}

void Track::mirror(std::span<std::uint8_t> live) const {
    if (!tape_) return;
    const std::uint64_t place = position();
    if (replaying_) {
        while (const auto entry = tape_->next_input(id_, place)) {
            Coder coder(*entry);
            const auto room = std::span(shadow_).subspan(std::min<std::uint64_t>(coder.code(0), shadow_.size()));
            const Octets changed = coder.octets({});
            std::copy_n(changed.begin(), std::min(changed.size(), room.size()), room.begin());
        }
        std::copy_n(shadow_.begin(), std::min(live.size(), shadow_.size()), live.begin());
    } else if (const Octets changed = take_change(live); !changed.empty()) {
        tape_->begin_input(id_, place);
        Coder coder(*tape_);
        coder.code(static_cast<std::uint64_t>(changed.data() - shadow_.data()));
        coder.octets(changed);
        tape_->end_entry();
    }
}

std::optional<Coder> Track::open_item(bool come) const {
    const std::uint64_t place = position();
    if (replaying_) {
        const auto entry = tape_->next_input(id_, place);
        return entry ? std::optional(Coder(*entry)) : std::nullopt;
    }
    if (!come) return std::nullopt;
    tape_->begin_input(id_, place);
    return Coder(*tape_);
}

void Track::close_item() const {
    if (!replaying_) tape_->end_entry();
}

void Track::output(std::string_view action, Octets octets) const {
    if (tape_) put_output(*tape_, id_, action, {}, octets);
}

void Track::output(std::string_view action, std::string_view object) const {
    if (tape_) put_output(*tape_, id_, action, object, {});
}

void Track::output(std::string_view action, std::uint64_t number, Octets octets) const {
    if (!tape_) return;
    std::array<char, 20> digits{};
    const char* end = std::to_chars(digits.data(), digits.data() + digits.size(), number).ptr;
    put_output(*tape_, id_, action, {digits.data(), end}, octets);
}

void Track::show(Octets octets) const {
    if (!tape_) return;
    if (const Octets changed = take_change(octets); !changed.empty())
        output("write at byte", static_cast<std::uint64_t>(changed.data() - shadow_.data()), changed);
}

}  // namespace takt::hal
