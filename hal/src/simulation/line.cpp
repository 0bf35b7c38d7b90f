#include "simulation/line.hpp"

#include <algorithm>

#include "takt/hal/spsc_queue.hpp"

namespace takt::hal::simulation {
namespace {

constexpr std::size_t port_buffer_size = 4096;
constexpr std::size_t most_rts_changes = 4096;

}  // namespace

class LinePort final : public SerialPort, private Device {
public:
    LinePort(Line& line, Host& host, SerialSettings settings, Token token)
        : Device{host, token}, line_{line}, settings_{std::move(settings)}, number_{line.ports_made_++} {
        line_.ports_.push_back(this);
    }
    ~LinePort() override { std::erase(line_.ports_, this); }

    void open() override {
        if (state_ != SerialState::closed) return;
        state_ = SerialState::opening;
        error_ = SerialError::none;
    }

    void close() override { end(SerialError::none); }

    SerialState state() override { return state_; }
    SerialError error() const override { return error_; }

    std::size_t read(std::span<SerialCharacter> into) override {
        line_.catch_up();
        return received_.pop_some(into);
    }

    std::size_t write(std::span<const std::uint8_t> octets) override {
        if (state_ != SerialState::open) return 0;
        line_.catch_up();
        if (to_send_.empty()) character_start_ = now();
        const std::size_t count = to_send_.push_some(octets);
        wants_room_ = count < octets.size();
        return count;
    }

    bool drained() override {
        line_.catch_up();
        return to_send_.empty();
    }

    void break_if_stalled() override {}

    void set_rts(bool on) override {
        if (state_ != SerialState::open || driver_keys() || on == (rts_since_ != never)) return;
        line_.catch_up();
        rts_since_ = on ? now() : never;
        if (line_.rts_changes_.size() < most_rts_changes) line_.rts_changes_.push_back({now(), number_, on});
    }

    bool cts() override { return keyed_at(now()); }

private:
    friend class Line;

    bool driver_keys() const { return settings_.rs485 || settings_.flow_control == FlowControl::rts_cts; }
    bool keyed_at(Instant time) const {
        return !line_.cts_delay_ || driver_keys() || rts_since_ <= time - *line_.cts_delay_;
    }

    Instant character_end() const { return to_send_.empty() ? never : character_start_ + settings_.character_time(); }

    bool sent_during(const TappedCharacter& other) const {
        return last_end_ > other.start || (!to_send_.empty() && character_start_ < other.end);
    }

    TappedCharacter finish_character() {
        last_end_ = character_end();
        return {std::exchange(character_start_, last_end_), last_end_, number_, to_send_.pop().value_or(0)};
    }

    bool ready() const { return changed_ || !received_.empty() || (wants_room_ && !to_send_.full()); }

    Instant ready_at() const override {
        if (ready() || state_ == SerialState::opening) return now();
        if (state_ != SerialState::open) return never;
        Instant next = never;
        for (const LinePort* port : line_.ports_) {
            if (port != this || line_.echo_ || wants_room_) next = std::min(next, port->character_end());
        }
        return next;
    }

    bool report() override {
        line_.catch_up();
        if (state_ == SerialState::opening) {
            state_ = SerialState::open;
            if (!line_.plugged_in_) end(SerialError::missing);
            changed_ = true;
        }
        const bool is_ready = ready();
        changed_ = false;
        return is_ready;
    }

    void end(SerialError error) {
        line_.catch_up();
        set_rts(false);
        while (received_.pop() || to_send_.pop()) {
        }
        state_ = SerialState::closed;
        error_ = error;
        wants_room_ = false;
        changed_ = error != SerialError::none;
    }

    SpscQueue<std::uint8_t> to_send_{port_buffer_size};
    SpscQueue<SerialCharacter> received_{port_buffer_size};
    Line& line_;
    SerialSettings settings_;
    std::size_t number_;
    SerialState state_ = SerialState::closed;
    SerialError error_ = SerialError::none;
    bool changed_ = false;
    bool wants_room_ = false;
    Instant character_start_;
    Instant last_end_;
    Instant rts_since_ = never;
};

Line::Line(const World& world, std::string_view device) : world_{world}, device_{device} {
    rts_changes_.reserve(most_rts_changes);
}

std::unique_ptr<SerialPort> Line::make_port(Host& host, const SerialSettings& settings, Token token) {
    return std::make_unique<LinePort>(*this, host, settings, token);
}

void Line::unplug() {
    plugged_in_ = false;
    for (LinePort* port : ports_) {
        if (port->state_ == SerialState::open) port->end(SerialError::unplugged);
    }
}

LineStatistics Line::statistics() {
    catch_up();
    return statistics_;
}

void Line::catch_up() {
    while (!ports_.empty()) {
        LinePort& sender = **std::ranges::min_element(ports_, {}, &LinePort::character_end);
        if (sender.character_end() > world_.now) return;
        const TappedCharacter sent = sender.finish_character();
        ++statistics_.characters;
        statistics_.busy_time += sent.end - std::max(sent.start, std::exchange(busy_until_, sent.end));
        if (tap_) tap_(sent);
        if (!sender.keyed_at(sent.start)) {
            ++statistics_.unkeyed;
        } else if (!broken_) {
            carry(sender, sent);
        }
    }
}

void Line::carry(const LinePort& sender, const TappedCharacter& sent) {
    const std::optional<SerialCharacter> character = damage(sent.value, sender.settings_.format);
    if (!character) return;

    const auto is_rival = [&](const LinePort* port) { return port != &sender && port->sent_during(sent); };
    const auto rivals = std::ranges::count_if(ports_, is_rival);
    bool collided = false;
    for (LinePort* port : ports_) {
        if (port->state_ != SerialState::open || (port == &sender && !echo_)) continue;
        const bool only_itself = rivals == 1 && is_rival(port) && !two_wire_ && !echo_;
        const bool collision = rivals > 0 && !only_itself;
        const bool mismatch =
            port->settings_.baud != sender.settings_.baud || port->settings_.format != sender.settings_.format;
        collided = collided || collision;
        const SerialCharacter garbled{.value = static_cast<std::uint8_t>(~character->value), .bad = true};
        if (!port->received_.push(collision || mismatch ? garbled : *character)) ++statistics_.overruns;
    }
    if (collided) ++statistics_.collided;
}

std::optional<SerialCharacter> Line::damage(std::uint8_t value, const SerialFormat& format) {
    const unsigned bits = value & ((1U << format.data_bits) - 1U);
    const double chance = static_cast<double>(random() >> 11U) * 0x1p-53;
    if (chance < noise_.drop) {
        ++statistics_.dropped;
        return std::nullopt;
    }
    if (chance >= noise_.drop + noise_.corrupt + noise_.corrupt_unseen) {
        return SerialCharacter{.value = static_cast<std::uint8_t>(bits)};
    }
    ++statistics_.corrupted;
    const bool one_bit = chance < noise_.drop + noise_.corrupt;
    const unsigned flips = one_bit ? 1U << (random() % format.data_bits) : 3U << (random() % (format.data_bits - 1U));
    return SerialCharacter{.value = static_cast<std::uint8_t>(bits ^ flips),
                           .bad = one_bit && (format.parity == Parity::even || format.parity == Parity::odd)};
}

// SplitMix64: the standard library's distributions differ between implementations, and a seed must mean one run.
std::uint64_t Line::random() {
    std::uint64_t mixed = noise_.seed += 0x9E3779B97F4A7C15U;
    mixed = (mixed ^ (mixed >> 30U)) * 0xBF58476D1CE4E5B9U;
    mixed = (mixed ^ (mixed >> 27U)) * 0x94D049BB133111EBU;
    return mixed ^ (mixed >> 31U);
}

}  // namespace takt::hal::simulation
