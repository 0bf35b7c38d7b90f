#include <utility>

#include "ft12_addressee.hpp"
#include "takt/protocol/ft12_line.hpp"

namespace takt::ft12 {

BalancedLine::BalancedLine(const LineSettings& line, const BalancedSettings& settings, User& user)
    : Line(line),
      balanced_(settings),
      user_(user),
      primary_(settings.link, {Mode::balanced, line.address_size, settings.direction}, *this),
      secondary_({.address = settings.link.address, .single_character = settings.single_character},
                 {Mode::balanced, line.address_size, settings.direction}, inbound_) {}

void BalancedLine::restart() {
    withdraw(primary_);
    link_down(DownReason::restarted);
}

bool BalancedLine::is_own_echo(const Frame& frame) const {
    return balanced_.check_direction && !frame.is_single_character() &&
           frame.control.has(Control::dir) == balanced_.direction;
}

void BalancedLine::handle_request(const Frame& frame, Instant now) {
    if (!is_for(frame, balanced_.link.address, settings()) && !is_broadcast(frame, settings())) return;

    peer_starting_ = frame.control.request() == Request::link_status;
    const bool is_reset = frame.control.request() == Request::reset_link && !frame.control.has(Control::fcv);
    const bool is_repeated_reset = std::exchange(just_reset_, is_reset);
    if (is_reset && !is_repeated_reset) follow_reset(now);
    if (is_reset) {
        peer_has_reset_ = true;
        user_.peer_reset();
    }
    if (frame.control.has(Control::fcv) && !secondary_.is_up()) peer_unheard_ = primary_.is_up();

    const std::uint64_t delivered = secondary_.counters().asdus_received;
    const Octets reply = secondary_.answer(frame, now);
    if (reply.empty()) return;
    if (secondary_.counters().asdus_received != delivered) delivered_at_ = now;

    held_reply_ = {};
    if (frame.control.has(Control::fcv) && now < delivered_at_ + balanced_.link.max_hold && !user_.is_released()) {
        held_reply_ = reply;
    } else {
        transmit(reply, now);
    }
}

/// A peer that resets a working link has probably restarted, and lost the state of our direction too. But it may
/// be following our own restart; following that in turn would never end.
void BalancedLine::follow_reset(Instant now) {
    const bool was_working = std::exchange(peer_unheard_, false) || secondary_.is_up();
    if (primary_.is_probing()) {
        // The peer is there now, so the last probe need not run out, nor the next one wait.
        abandon();
        primary_.restart(DownReason::reset_by_peer);
    }
    if (!primary_.is_up() || !was_working) return;
    if (now < expects_reset_until_) {
        primary_.forbid_repeats();
        return;
    }
    abandon();
    primary_.restart(DownReason::reset_by_peer);
}

Instant BalancedLine::take_turn(Instant now) {
    const Primary::Plan plan = primary_.plan(now);
    if (plan.time > now) return plan.time;
    if (plan.request == Request::reset_link && has_been_down_)
        expects_reset_until_ = now + balanced_.link.response_timeout * (2 * balanced_.link.retries + 2);
    ask(primary_, plan.request, now);
    return Instant::max();
}

Instant BalancedLine::supervise(Instant now) {
    if (held_reply_.empty()) return Instant::max();
    const Instant hold_until = delivered_at_ + balanced_.link.max_hold;
    if (now < hold_until && !user_.is_released()) return hold_until;
    transmit(std::exchange(held_reply_, {}), now);
    return Instant::max();
}

/// A lost probe must not end a session in which the peer has just asked for something: it would never know.
void BalancedLine::unanswered(Instant since, Instant /*now*/) {
    if (delivered_at_ < since) link_down(DownReason::no_answer);
}

void BalancedLine::take_down() {
    held_reply_ = {};
    secondary_.take_down(DownReason::line_lost);
    primary_.restart(DownReason::line_lost);
    link_down(DownReason::line_lost);
}

void BalancedLine::link_up() {
    if (!std::exchange(up_, true)) user_.link_up();
}

void BalancedLine::link_down(DownReason reason) {
    if (!std::exchange(up_, false)) return;
    has_been_down_ = true;
    peer_has_reset_ = false;
    user_.link_down(reason);
}

/// Once the peer has reset its direction, takes our data and is not starting up again, it is not following our
/// restart: its next reset is its own.
void BalancedLine::acknowledged() {
    if (peer_has_reset_ && !peer_starting_) expects_reset_until_ = {};
    user_.acknowledged();
}

/// The peer's direction can be up before ours.
void BalancedLine::deliver(Octets asdu) {
    link_up();
    user_.deliver(asdu);
}

}  // namespace takt::ft12
