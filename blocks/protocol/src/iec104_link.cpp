#include "takt/protocol/iec104_link.hpp"

#include <algorithm>
#include <cstring>
#include <utility>

namespace takt::iec104 {
namespace {

// The peer's k is unknown, so there is no exact bound on the frames that wait for our acknowledgement.
constexpr std::size_t arrival_moments = 128;

std::size_t input_size(const LinkSettings& settings) {
    return std::clamp<std::size_t>(settings.k, 32, 256) * max_frame_size;
}

std::size_t window_size(const LinkSettings& settings) { return settings.k * max_frame_size; }

// Room for a whole window, for an answer to each frame of a whole input, and for a few frames of our own. Only a
// peer that sends without reading can fill it.
std::size_t output_size(const LinkSettings& settings) {
    return window_size(settings) + input_size(settings) + 2 * max_frame_size;
}

std::uint16_t wrapped(std::size_t number) { return static_cast<std::uint16_t>(number % sequence_modulus); }

CloseReason reason_for(Framing framing) {
    if (framing == Framing::bad_start) return CloseReason::bad_start;
    return framing == Framing::bad_length ? CloseReason::bad_length : CloseReason::bad_control;
}

/// The size of a frame that has been parsed before.
std::size_t size_at(Octets octets, std::size_t at) { return octets[at + 1] + std::size_t{2}; }

}  // namespace

Link::Link(Role role, const LinkSettings& settings, FrameObserver* observer)
    : role_(role),
      settings_(settings),
      observer_(observer),
      sent_(settings.k),
      received_(arrival_moments),
      input_(input_size(settings)),
      output_(output_size(settings)) {}

void Link::open(Instant now) {
    state_ = State::stopped;
    close_reason_ = CloseReason::none;
    wants_transfer_ = false;
    last_heard_ = now;
    test_sent_.reset();
    sent_.clear();
    received_.clear();
    send_number_ = receive_number_ = 0;
    awaits_first_frame_ = true;
    acknowledged_ = abandoned_ = untaken_ = held_ = 0;
    input_begin_ = input_handled_ = input_end_ = output_begin_ = output_end_ = 0;
}

void Link::close(CloseReason reason) {
    if (state_ == State::closed) return;
    state_ = State::closed;
    close_reason_ = reason;
}

void Link::stand_by() {
    if (state_ == State::closed) return;
    // Frames cannot be acknowledged selectively, so a connection that would have to skip some must go.
    if (untaken_ > 0) close(CloseReason::taken_over);
    if (state_ == State::started) state_ = State::stopped;
    abandoned_ = sent_.size();
    acknowledged_ = held_ = 0;
    while (untaken_ > 0) take();
}

// Receiving

std::span<std::uint8_t> Link::input_space() {
    // Closes the gaps that S and U frames leave, so that only ASDUs can fill the buffer.
    std::size_t end = 0;
    const auto keep = [&](std::size_t at, std::size_t size) {
        if (at != end) std::memmove(input_.data() + end, input_.data() + at, size);
        end += size;
    };
    for (std::size_t at = input_begin_; at < input_handled_;) {
        const std::size_t size = size_at(input_, at);
        if (size > header_size) keep(at, size);
        at += size;
    }
    const std::size_t unhandled_begin = std::exchange(input_handled_, end);
    keep(unhandled_begin, input_end_ - unhandled_begin);
    input_begin_ = 0;
    input_end_ = end;
    return std::span{input_}.subspan(end);
}

void Link::received(std::size_t count, Instant now) {
    input_end_ += count;
    while (state_ != State::closed) {
        const Octets rest = Octets{input_}.subspan(input_handled_, input_end_ - input_handled_);
        const Parsed parsed = parse(rest);
        if (parsed.framing == Framing::incomplete) break;
        if (parsed.framing != Framing::complete) {
            close(reason_for(parsed.framing));
            break;
        }
        if (observer_) observer_->frame_received(parsed.frame.format, rest.first(parsed.size));
        handle(parsed.frame, now);
        if (state_ != State::closed) input_handled_ += parsed.size;
    }
    skip_to_next_asdu();
}

void Link::handle(const Frame& frame, Instant now) {
    last_heard_ = now;
    switch (frame.format) {
        case Format::information:
            handle_information(frame, now);
            break;
        case Format::supervisory:
            handle_acknowledgement(frame.receive_number);
            break;
        case Format::unnumbered:
            handle_function(frame.function);
            break;
    }
}

void Link::handle_information(const Frame& frame, Instant now) {
    // A master takes data that crosses its STOPDT, and data that a hasty device sends ahead of STARTDT con.
    const bool expected = role_ == Role::controlling ? state_ != State::stopped : state_ == State::started;
    if (!expected) {
        close(CloseReason::data_while_stopped);
        return;
    }

    if (std::exchange(awaits_first_frame_, false) && settings_.accept_first_send_number_1 && frame.send_number == 1)
        receive_number_ = 1;
    if (frame.send_number != receive_number_) {
        close(CloseReason::wrong_send_number);
        return;
    }

    handle_acknowledgement(frame.receive_number);
    if (state_ == State::closed) return;
    receive_number_ = wrapped(receive_number_ + 1U);
    received_.add(now);
    ++untaken_;
}

void Link::handle_acknowledgement(std::uint16_t receive_number) {
    const std::size_t still_open = wrapped(std::size_t{send_number_} - receive_number);
    if (still_open > sent_.size()) {
        close(CloseReason::wrong_receive_number);
        return;
    }

    const std::size_t count = sent_.size() - still_open;
    const std::size_t stale = std::min(count, abandoned_);
    sent_.remove_oldest(count);
    abandoned_ -= stale;
    acknowledged_ += count - stale;
}

void Link::handle_function(Function function) {
    if (role_ == Role::controlling && (function == Function::start || function == Function::stop)) {
        close(CloseReason::unexpected_function);
        return;
    }

    // A confirmation that nobody asked for does no harm, and is ignored.
    switch (function) {
        case Function::start:
            state_ = State::started;
            send_unnumbered(Function::start_confirmed);
            break;
        case Function::stop:
            state_ = State::stopping;
            break;
        case Function::test:
            send_unnumbered(Function::test_confirmed);
            break;
        case Function::start_confirmed:
            if (state_ == State::starting) state_ = State::started;
            break;
        case Function::stop_confirmed:
            if (state_ == State::stopping && role_ == Role::controlling) state_ = State::stopped;
            break;
        case Function::test_confirmed:
            test_sent_.reset();
            break;
        case Function::none:
            break;
    }
}

void Link::skip_to_next_asdu() {
    while (input_begin_ < input_handled_ && size_at(input_, input_begin_) == header_size) input_begin_ += header_size;
}

std::optional<Octets> Link::peek() const {
    if (untaken_ == 0) return std::nullopt;
    return Octets{input_}.subspan(input_begin_, size_at(input_, input_begin_)).subspan(header_size);
}

void Link::take() {
    if (untaken_ == 0) return;
    --untaken_;
    input_begin_ += size_at(input_, input_begin_);
    skip_to_next_asdu();
}

// Acknowledging

std::size_t Link::take_acknowledged() { return std::exchange(acknowledged_, 0); }

std::size_t Link::releasable() const { return taken_unacknowledged() - std::min(held_, taken_unacknowledged()); }

/// Counts the oldest frames as acknowledged, and returns the N(R) that says so.
std::uint16_t Link::release(std::size_t count) {
    received_.remove_oldest(count);
    return wrapped(receive_number_ - received_.size());
}

void Link::acknowledge() {
    if (state_ != State::closed) send_supervisory(releasable());
}

void Link::acknowledge_if_due(Instant now) {
    const std::size_t overdue = std::min(received_.count_until(now - settings_.t2), taken_unacknowledged());
    if (overdue > 0 || received_.size() >= settings_.w || state_ != State::started)
        send_supervisory(std::max(overdue, releasable()));
}

// Timers

void Link::advance(Instant now) {
    if (state_ == State::closed) return;
    if (const Timeout timeout = next_timeout(); timeout.time <= now) {
        close(timeout.reason);
        return;
    }

    acknowledge_if_due(now);
    steer_transfer(now);
    if (next_test() <= now) {
        test_sent_ = now;
        send_unnumbered(Function::test);
    }
}

void Link::steer_transfer(Instant now) {
    if (role_ == Role::controlled) {
        if (state_ != State::stopping || !sent_.empty() || !received_.empty()) return;
        state_ = State::stopped;
        send_unnumbered(Function::stop_confirmed);
    } else if (state_ == State::stopped && wants_transfer_) {
        state_ = State::starting;
        transfer_asked_ = now;
        send_unnumbered(Function::start);
    } else if (state_ == State::started && !wants_transfer_) {
        state_ = State::stopping;
        transfer_asked_ = now;
        acknowledge();
        send_unnumbered(Function::stop);
    }
}

/// The first of the waits that t1 limits.
Link::Timeout Link::next_timeout() const {
    Timeout first{Instant::max(), CloseReason::none};
    const auto waits_since = [&](Instant since, CloseReason reason) {
        if (since + settings_.t1 < first.time) first = {since + settings_.t1, reason};
    };
    if (!sent_.empty()) waits_since(sent_.oldest(), CloseReason::no_acknowledgement);
    if (state_ == State::starting) waits_since(transfer_asked_, CloseReason::start_unconfirmed);
    if (state_ == State::stopping && role_ == Role::controlling)
        waits_since(transfer_asked_, CloseReason::stop_unconfirmed);
    if (test_sent_) waits_since(*test_sent_, CloseReason::test_unconfirmed);
    return first;
}

Instant Link::next_test() const {
    if (state_ == State::closed || test_sent_ || settings_.t3 == Duration::zero()) return Instant::max();
    return last_heard_ + settings_.t3;
}

Instant Link::deadline() const {
    if (state_ == State::closed) return Instant::max();
    const Standing now = standing();
    return std::min({now.t1_end, now.t2_end, now.t3_end});
}

Link::Standing Link::standing() const {
    return {.send_number = send_number_,
            .receive_number = receive_number_,
            .unacknowledged = received_.size(),
            .t1_end = next_timeout().time,
            .t2_end = taken_unacknowledged() > 0 ? received_.oldest() + settings_.t2 : Instant::max(),
            .t3_end = next_test()};
}

// Sending

bool Link::can_send() const {
    return state_ == State::started && (role_ == Role::controlled || wants_transfer_) && sent_.size() < settings_.k &&
           output().size() <= window_size(settings_);
}

std::span<std::uint8_t, max_asdu_size> Link::asdu_space() {
    return output_space(max_frame_size).subspan<header_size, max_asdu_size>();
}

void Link::send(std::size_t size, Instant now) {
    write_information(output_space(header_size).first<header_size>(), send_number_, release(releasable()), size);
    commit(Format::information, header_size + size);
    send_number_ = wrapped(send_number_ + 1U);
    sent_.add(now);
}

bool Link::send(Octets asdu, Instant now) {
    if (!can_send() || asdu.empty() || asdu.size() > max_asdu_size) return false;
    std::memcpy(asdu_space().data(), asdu.data(), asdu.size());
    send(asdu.size(), now);
    return true;
}

void Link::send_supervisory(std::size_t count) {
    if (count == 0) return;
    const auto space = output_space(header_size);
    if (space.empty()) {
        close(CloseReason::peer_not_reading);
        return;
    }
    write_supervisory(space.first<header_size>(), release(count));
    commit(Format::supervisory, header_size);
}

void Link::send_unnumbered(Function function) {
    const auto space = output_space(header_size);
    if (space.empty()) {
        close(CloseReason::peer_not_reading);
        return;
    }
    write_unnumbered(space.first<header_size>(), function);
    commit(Format::unnumbered, header_size);
}

/// The next `size` octets of the output, or none if they are not free.
std::span<std::uint8_t> Link::output_space(std::size_t size) {
    if (output_end_ + size > output_.size()) {
        output_end_ -= output_begin_;
        std::memmove(output_.data(), output_.data() + std::exchange(output_begin_, 0), output_end_);
        if (output_end_ + size > output_.size()) return {};
    }
    return std::span{output_}.subspan(output_end_, size);
}

void Link::commit(Format format, std::size_t size) {
    if (observer_) observer_->frame_sent(format, Octets{output_}.subspan(output_end_, size));
    output_end_ += size;
}

void Link::written(std::size_t count) {
    output_begin_ += count;
    if (output_begin_ == output_end_) output_begin_ = output_end_ = 0;
}

}  // namespace takt::iec104
