#include "takt/protocol/ft12_line.hpp"

#include <algorithm>
#include <cstring>
#include <string_view>
#include <utility>

#include "ft12_addressee.hpp"

namespace takt::ft12 {
namespace {

/// How many urgent turns in a row may pass over a slave that has waited longer.
unsigned longest_row(Primary::Urgency urgency) { return urgency == Primary::Urgency::command ? 16 : 8; }

constexpr int time_for_the_living = 4;  // For each unit of time lost to a dead slave.

constexpr Duration longest_backlog = std::chrono::seconds{30};  // Of late answers. Past it, a station is babbling.

/// After this, no late answer is still coming. It allows for a request and its answer without data.
Duration settling_time(const LineSettings& line) { return line.idle_gap + line.time_of(12); }

std::size_t hash_of(Octets asdu) {
    return std::hash<std::string_view>{}({reinterpret_cast<const char*>(asdu.data()), asdu.size()});
}

}  // namespace

// What all lines share

void Line::received(Octets octets, Instant now) {
    while (!octets.empty()) {
        octets = octets.subspan(receiver_.add(octets, now));
        handle_frames(now);
    }
}

void Line::handle_frames(Instant now) {
    while (const auto octets = receiver_.next(now)) {
        if (observer_) observer_->frame_received(*octets);
        const Frame frame = parse(*octets, settings_.address_size).frame;
        if (is_own_echo(frame)) continue;
        frame.control.has(Control::prm) ? handle_request(frame, now) : handle_answer(frame, now);
    }
}

void Line::handle_answer(const Frame& frame, Instant now) {
    if (!asking_ || question_left_ > 0 || !is_for(frame, asking_->settings().address, settings_) ||
        is_late_ack(frame)) {
        handle_stray(frame, now);
        return;
    }
    const bool was_dead = asking_->is_dead();
    if (!asking_->take_answer(frame, now)) return;
    if (was_dead && asking_->is_up()) ack_owed_by_ = asking_;
    if (ack_owed_by_ == polled_) ack_owed_by_ = nullptr;
    data_taken_ = hash_of(frame.asdu);

    // An answer does not say which try it belongs to. If it was only late, those to the repeats are still on their
    // way, and must not be taken for answers to the next question.
    const Duration repeating = last_asked_ - first_asked_;
    if (repeating > Duration::zero()) quiet_until_ = now + repeating + asking_->settings().response_timeout / 4;
    if (std::exchange(answer_owed_, false)) await_silence(now);
    drained_ = std::min(drained_, now);
    asking_ = nullptr;
}

void Line::handle_stray(const Frame& frame, Instant now) {
    ++stray_answers_;
    if (asking_) return;
    if (now < quiet_until_) await_silence(now);

    // Other data than was taken shows that a late answer has passed for this one. The next poll would acknowledge
    // it unseen; after a reset it comes again.
    if (polled_ == nullptr || !polled_->is_up() || !is_for(frame, polled_->settings().address, settings_)) return;
    if (frame.asdu.empty() || hash_of(frame.asdu) == data_taken_) return;
    polled_->restart(DownReason::no_answer);
    await_silence(now);
}

/// Where the probes are resets, the ACK to the last can come after the first poll. A device that really answers polls
/// with an ACK is believed at the repeat.
bool Line::is_late_ack(const Frame& frame) const {
    return polled_ == asking_ && ack_owed_by_ == asking_ && frame.control.response() == Response::ack &&
           last_asked_ == first_asked_ && asking_->settings().retries > 0;
}

/// A path that has stalled, such as raw TCP, brings the answers to all that was asked meanwhile. If one of them passed
/// for that to the next question, each later question would acknowledge data that has not been taken.
void Line::await_silence(Instant now) {
    quiet_until_ = std::max(quiet_until_, std::min(now + settling_time(settings_), last_asked_ + longest_backlog));
}

void Line::advance(Instant now) {
    handle_frames(now);
    next_call_ = supervise(now);
    if (asking_ != nullptr && answer_deadline() <= now) time_out(now);
    if (asking_) return;
    next_call_ = std::min(next_call_, now < quiet_until_ ? quiet_until_ : take_turn(now));
}

/// The timeout is silence after the question has left, so it allows for frames of any length at any baud rate.
/// Endless noise extends it only by what the longest frame could take.
Instant Line::answer_deadline() const {
    const Duration timeout = asking_->settings().response_timeout;
    Instant heard_out = receiver_.last_heard() + timeout;
    if (receiver_.deadline() != Instant::max()) heard_out = std::max(heard_out, receiver_.deadline());
    const Instant latest = question_gone_ + 2 * timeout + settings_.time_of(max_frame_size) + settings_.idle_gap;
    return std::clamp(heard_out, question_gone_ + timeout, latest);
}

void Line::time_out(Instant now) {
    const std::optional<Octets> again = asking_->time_out(now);
    if (!again) {
        abandon();
        answer_owed_ = true;
        unanswered(first_asked_, now);
        return;
    }
    if (question_left_ == 0) {
        transmit(*again, now);
        question_left_ = output_size_;
        last_asked_ = now;
    }
    question_gone_ = now + settings_.time_of(output_size_);
}

Instant Line::deadline() const {
    return std::min({receiver_.deadline(), next_call_, asking_ ? answer_deadline() : Instant::max()});
}

void Line::ask(Primary& primary, Request request, Instant now) {
    asking_ = &primary;
    polled_ = request == Request::class_1 || request == Request::class_2 ? &primary : nullptr;
    transmit(primary.ask(request), now);
    question_left_ = output_size_;
    first_asked_ = last_asked_ = now;
    question_gone_ = now + settings_.time_of(output_size_);
}

void Line::abandon() {
    // A command that is stuck before a stalled port must not leave later.
    if (std::exchange(question_left_, 0) > 0) output_size_ = 0;
    asking_ = nullptr;
}

void Line::withdraw(Primary& primary) {
    if (asking_ == &primary) {
        quiet_until_ = answer_deadline() + settings_.time_of(max_frame_size);
        abandon();
    }
    primary.restart(DownReason::restarted);
}

void Line::keep_quiet(Duration pause) { quiet_until_ = drained_ + settings_.time_of(output_size_) + pause; }

void Line::transmit(Octets frame, Instant now) {
    if (frame.empty() || frame.size() > output_.size() - output_size_) return;
    std::memcpy(output_.data() + output_size_, frame.data(), frame.size());
    output_size_ += frame.size();
    drained_ = std::max(drained_, now);
    if (observer_) observer_->frame_sent(frame);
}

void Line::written(std::size_t count, Instant now) {
    if (count == 0) return;
    output_size_ -= count;
    std::memmove(output_.data(), output_.data() + count, output_size_);

    // The bound is for ports that are faster than their baud rate says, such as pseudo-terminals.
    drained_ = std::min(std::max(drained_, now) + settings_.time_of(count), now + settings_.time_of(output_.size()));
    if (question_left_ > 0) question_gone_ = drained_ + settings_.time_of(output_size_);
    question_left_ -= std::min(question_left_, count);
}

void Line::interrupt() {
    abandon();
    receiver_.clear();
    output_size_ = 0;
    quiet_until_ = next_call_ = {};
    answer_owed_ = false;
    take_down();
}

// Unbalanced master

const Primary& MasterLine::add(const PrimarySettings& station, User& user) {
    const Dialect dialect{.address_size = settings().address_size};
    return slaves_.emplace_back(Slave{Primary(station, dialect, user)}).primary;
}

bool MasterLine::broadcast(Octets asdu) {
    const std::size_t size = settings().address_size;
    if (broadcast_ || size == 0 || asdu.empty() || asdu.size() > max_asdu_size(size)) return false;
    broadcast_.emplace(Control::of(Request::send_unconfirmed), broadcast_address(size), size, asdu);
    return true;
}

void MasterLine::restart(const Primary& primary) {
    for (Slave& slave : slaves_)
        if (&slave.primary == &primary) withdraw(slave.primary);
}

Instant MasterLine::take_turn(Instant now) {
    for (Slave& slave : slaves_) {
        if (!slave.primary.is_owed_answers()) continue;
        ask(slave.primary, Request::link_status, now);
        return Instant::max();
    }
    if (broadcast_) {
        transmit(broadcast_->octets(), now);
        broadcast_.reset();
        keep_quiet(settings().idle_gap);
        return now;
    }

    struct Candidate {
        Slave* slave = nullptr;
        Primary::Plan plan;
    };
    Candidate urgent;
    Candidate oldest;
    Instant next = Instant::max();
    const bool any_up = std::ranges::any_of(slaves_, [](const Slave& slave) { return slave.primary.is_up(); });
    for (Slave& slave : slaves_) {
        Primary::Plan plan = slave.primary.plan(now);
        if (any_up && slave.primary.is_dead())
            plan.time = std::max(plan.time + slave.primary.probe_delay(), probes_resume_);
        next = std::min(next, plan.time);
        if (plan.time > now) continue;
        if (!oldest.slave || slave.last_turn < oldest.slave->last_turn) oldest = {&slave, plan};
        if (!urgent.slave || plan.urgency > urgent.plan.urgency ||
            (plan.urgency == urgent.plan.urgency && slave.last_turn < urgent.slave->last_turn))
            urgent = {&slave, plan};
    }
    if (!urgent.slave || !oldest.slave) return next;

    const Candidate& chosen = urgent_turns_ < longest_row(urgent.plan.urgency) ? urgent : oldest;
    urgent_turns_ = chosen.slave == oldest.slave ? 0 : urgent_turns_ + 1;
    chosen.slave->last_turn = ++turns_;
    ask(chosen.slave->primary, chosen.plan.request, now);
    return Instant::max();
}

void MasterLine::unanswered(Instant since, Instant now) {
    const Instant end = now + settling_time(settings());
    probes_resume_ = end + (end - since) * time_for_the_living;
}

void MasterLine::take_down() {
    broadcast_.reset();
    for (Slave& slave : slaves_) slave.primary.restart(DownReason::line_lost);
}

// Unbalanced slaves

const Secondary& SlaveLine::add(const SecondarySettings& station, User& user) {
    return slaves_.emplace_back(station, Dialect{.address_size = settings().address_size}, user);
}

void SlaveLine::handle_request(const Frame& frame, Instant now) {
    for (Secondary& slave : slaves_) {
        if (is_for(frame, slave.settings().address, settings()) || is_broadcast(frame, settings()))
            transmit(slave.answer(frame, now), now);
    }
}

Instant SlaveLine::supervise(Instant now) {
    Instant next = Instant::max();
    for (Secondary& slave : slaves_) next = std::min(next, slave.supervise(now));
    return next;
}

void SlaveLine::take_down() {
    for (Secondary& slave : slaves_) slave.take_down(DownReason::line_lost);
}

}  // namespace takt::ft12
