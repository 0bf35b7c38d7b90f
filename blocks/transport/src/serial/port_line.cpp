#include "serial/port_line.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "takt/runtime/runtime.hpp"

namespace takt {
namespace {

constexpr Duration connect_timeout = 10s;
constexpr Duration adapter_latency = 20ms;  // USB adapters hold characters back for 16 ms by default
constexpr Duration network_latency = 100ms;
constexpr std::size_t output_capacity = 2 * SerialLine::max_frame_size;
constexpr std::size_t longest_ft12_frame = 261;

}  // namespace

PortLine::PortLine(Block& owner, const SerialLineCtrl::Parameters& parameters)
    : DrivenLine(owner),
      Service(owner.runtime()),
      settings_(parameters.port_settings()),
      reconnect_(parameters.reconnect),
      send_timeout_(parameters.send_timeout),
      calls_(!parameters.connect.empty()),
      listens_(!parameters.listen.empty()) {
    const bool tcp = calls_ || listens_;
    timing_ = {.character_time = settings_.character_time(),
               .pace = settings_.character_time(),
               .latency = parameters.latency.value_or(tcp ? network_latency : adapter_latency),
               .keying = settings_.rs485 ? settings_.rs485->lead + settings_.rs485->lag : Duration{},
               .measures_gaps = !tcp,
               .may_stall = tcp};
    output_.reserve(output_capacity);
}

void PortLine::start() {
    port_ = owner().runtime().platform().make_serial_port(settings_, token());
    try_to_open(now());
    wake();
}

void PortLine::finish() {
    drop();
    port_.reset();
}

bool PortLine::write(std::span<const std::uint8_t> frame) {
    if (!is_open() || frame.size() > max_frame_size || output_.size() + frame.size() > output_capacity) return false;
    const Instant time = now();
    // A pseudo-terminal outruns its baud rate, so the backlog that is assumed needs a bound.
    const Instant begin = std::clamp(sent_by_, time, time + timing_.time_of(longest_ft12_frame));
    sent_by_ = begin + timing_.keying + timing_.time_of(frame.size());

    // Further frames must not put off for ever the moment at which a blocked transmitter is noticed.
    const bool blocked = sending_ && (!output_.empty() || !port_->drained());
    stalled_at_ = blocked ? stalled_at_ + timing_.keying + timing_.time_of(frame.size()) : sent_by_ + send_timeout_;
    sending_ = true;

    output_.insert(output_.end(), frame.begin(), frame.end());
    count_sent(frame.size());
    owner().log().trace_octets(Trace::frames, "sent", frame);
    transmit();
    wake_at(deadline(time));
    return true;
}

void PortLine::break_if_stalled() {
    if (is_open()) port_->break_if_stalled();
}

bool PortLine::has_rts() const {
    return !calls_ && !listens_ && !settings_.rs485 && settings_.flow_control == hal::FlowControl::none;
}

void PortLine::set_rts(bool on) {
    if (is_open()) port_->set_rts(on);
}

void PortLine::serve(Instant now) {
    if (!port_) return;
    follow_port();
    if (port_state() == hal::SerialState::opening && calls_ && now >= tried_at_ + connect_timeout) {
        report(hal::SerialError::unreachable);
        drop();
    }
    if (port_state() == hal::SerialState::closed && now >= tried_at_ + reconnect_) try_to_open(now);
    fetch();
    if (!output_.empty()) transmit();
    follow_port();
    if (sending_) watch_transmitter(now);
    wake_at(deadline(now));
}

void PortLine::fetch() {
    if (!is_open()) return;
    std::array<hal::SerialCharacter, 512> characters;
    receive(std::span(characters).first(port_->read(characters)));
}

void PortLine::try_to_open(Instant now) {
    tried_at_ = now;
    port_->open();
}

/// Asking a port that listens also takes a call, so this is where callers become known.
hal::SerialState PortLine::port_state() {
    const hal::SerialState state = port_->state();
    if (!listens_) return state;
    const std::optional<hal::SocketAddress> caller = port_->caller();
    if (std::exchange(caller_, caller) != caller && caller)
        owner().log().info("{} has the line", caller->text().view());
    if (const auto refused = port_->take_refused()) report_refusal(*refused);
    return state;
}

void PortLine::report_refusal(const hal::SocketAddress& refused) {
    const auto holds_it = [&](const hal::AddressRange& range) { return range.contains(refused.ip); };
    if (caller_ && (settings_.allow.empty() || std::ranges::any_of(settings_.allow, holds_it)))
        owner().log().warning(errors::caller_refused, "{} is refused: {} has the line", refused.text().view(),
                              caller_->text().view());
    else
        owner().log().warning(errors::caller_refused, "{} is refused: it is not allowed", refused.text().view());
}

void PortLine::follow_port() {
    const hal::SerialState state = port_state();
    if (state == hal::SerialState::open && !is_open()) {
        reported_ = hal::SerialError::none;
        owner().log().info("{} is open at {} baud", settings_.device, settings_.baud);
        set_open(true);
    }
    if (state == hal::SerialState::closed) {
        report(port_->error());
        if (is_open()) drop();
    }
}

void PortLine::report(hal::SerialError error) {
    using enum hal::SerialError;
    if (error == none || error == reported_ || (error == missing && reported_ == unplugged)) return;
    reported_ = error;
    owner().log().warning(errors::line_closed, "{}: {}; it is tried again until it opens", settings_.device,
                          describe(error));
    owner().wake();
}

void PortLine::transmit() {
    const std::size_t taken = port_->write(output_);
    output_.erase(output_.begin(), output_.begin() + static_cast<std::ptrdiff_t>(taken));
}

void PortLine::watch_transmitter(Instant now) {
    if (now < sent_by_) return;
    if (output_.empty() && port_->drained()) {
        sending_ = false;
        wake_user();
    } else if (now >= stalled_at_) {
        owner().log().warning(errors::line_stalled, "{} does not send{}; what waited is dropped", settings_.device,
                              port_->cts() ? "" : ", as CTS is off");
        drop();
    }
}

void PortLine::drop() {
    port_->close();
    output_.clear();
    sending_ = false;
    sent_by_ = {};
    set_open(false);
}

Instant PortLine::deadline(Instant now) {
    if (port_state() == hal::SerialState::closed) return is_open() ? now : tried_at_ + reconnect_;
    if (!is_open()) return calls_ ? tried_at_ + connect_timeout : Instant::max();
    if (!sending_) return Instant::max();
    // No device announces that it has drained.
    return now < sent_by_ ? sent_by_ : now + std::max<Duration>(timing_.character_time, 1ms);
}

}  // namespace takt
