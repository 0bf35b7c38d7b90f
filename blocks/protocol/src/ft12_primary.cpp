#include <algorithm>
#include <utility>

#include "takt/protocol/ft12_station.hpp"

namespace takt::ft12 {
namespace {

constexpr Duration shortest_poll_pause = std::chrono::milliseconds{2};

bool is_poll(Request request) { return request == Request::class_1 || request == Request::class_2; }

bool is_counted(Request request) {
    return is_poll(request) || request == Request::send_confirmed || request == Request::test_link;
}

}  // namespace

Primary::Primary(const PrimarySettings& settings, Dialect dialect, User& user)
    : settings_(settings), dialect_(dialect), user_(&user) {}

// What to ask

Primary::Plan Primary::plan(Instant now) const {
    if (is_owed_answers()) return {Request::link_status, now, Urgency::command};
    if (state_ == State::reachable) return {settings_.reset, now};
    if (state_ == State::down) {
        const Request probe = settings_.status_before_reset ? Request::link_status : settings_.reset;
        return {probe, failures_ == 0 ? now : next_probe_};
    }
    return dialect_.mode == Mode::balanced ? plan_balanced(now) : plan_unbalanced(now);
}

Primary::Plan Primary::plan_balanced(Instant now) const {
    if (remote_full_) return {Request::link_status, last_answer_ + settings_.busy_interval};
    const Plan send{Request::send_confirmed, time_to_send(now), Urgency::command};
    return send.time != Instant::max() ? send : plan_idle(Request::test_link);
}

Primary::Plan Primary::plan_unbalanced(Instant now) const {
    // Any counted frame acknowledges the data that came last.
    if (now < hold_until_ && !user_->is_released()) return {Request::class_2, hold_until_};

    Plan other = user_->can_receive() ? plan_poll(now) : plan_idle(Request::link_status);
    if (remote_full_) {
        const Plan status{Request::link_status, last_answer_ + settings_.busy_interval};
        return other.time <= std::max(now, status.time) ? other : status;
    }

    // Class 2, such as the segments of a file, must not hold up the other stations of the line.
    const bool urgent = asdu_size_ > 0 || user_->has_data(DataClass::one);
    const Plan send{Request::send_confirmed, time_to_send(now), urgent ? Urgency::command : Urgency::routine};
    if (send.time > now) return other.time <= send.time ? other : send;

    // A poll goes between two commands, or a row of them would keep their own confirmations from being fetched.
    if (request_ != Request::send_confirmed || other.time > now) return send;
    other.urgency = std::max(other.urgency, send.urgency);
    return other;
}

Primary::Plan Primary::plan_poll(Instant now) const {
    if (access_demand_) return {Request::class_1, now, Urgency::class_1};
    if (settings_.class_1_interval > Duration::zero() && next_class_1_ < next_class_2_)
        return {Request::class_1, next_class_1_};
    return {Request::class_2, next_class_2_};
}

Primary::Plan Primary::plan_idle(Request request) const {
    return {request,
            settings_.test_interval > Duration::zero() ? last_answer_ + settings_.test_interval : Instant::max()};
}

Instant Primary::time_to_send(Instant now) const {
    if (asdu_size_ > 0) return next_send_;
    return user_->has_data(DataClass::one) || user_->has_data(DataClass::two) ? now : Instant::max();
}

Duration Primary::probe_delay() const {
    const Duration pause = settings_.response_timeout * (1U << std::min(failures_, 16U));
    return std::max(std::min(pause, settings_.probe_interval) - settings_.response_timeout, Duration::zero());
}

bool Primary::fetch_asdu() {
    const auto space = std::span{asdu_}.first(settings_.max_length - 1 - dialect_.address_size);
    for (const DataClass data_class : {DataClass::one, DataClass::two})
        if (asdu_size_ == 0 && user_->has_data(data_class)) asdu_size_ = user_->fill(data_class, space);
    return asdu_size_ > 0;
}

Octets Primary::ask(Request request) {
    if (request == Request::send_confirmed && asdu_size_ > 0 && !user_->may_repeat()) restart(DownReason::busy);
    request_ = request == Request::send_confirmed && (!is_up() || !fetch_asdu()) ? Request::link_status : request;
    const bool counted = is_counted(request_);
    const Control control = Control::of(request_)
                                .with(Control::dir, dialect_.direction)
                                .with(Control::fcv, counted)
                                .with(Control::fcb, counted && count_bit_);
    const Octets asdu = Octets{asdu_}.first(request_ == Request::send_confirmed ? asdu_size_ : 0);
    frame_ = EncodedFrame(control, settings_.address, dialect_.address_size, asdu);
    repeats_left_ = state_ == State::down ? 0 : settings_.retries;  // A probe holds the line only once.
    count_question();
    return frame_.octets();
}

void Primary::count_question() {
    ++counters_.frames_sent;
    request_ == Request::link_status ? open_.asked_status() : open_.asked_other();
}

// What the answer means

bool Primary::is_answer(Response response) const {
    switch (response) {
        case Response::ack:
        case Response::nack:
        case Response::not_functioning:
        case Response::not_implemented:
            return true;
        case Response::data:
        case Response::no_data:
            return is_poll(request_);
        case Response::link_status:
            return request_ == Request::link_status;
    }
    return false;
}

bool Primary::take_answer(const Frame& frame, Instant now) {
    ++counters_.frames_received;
    const Response response = frame.control.response();
    response == Response::link_status ? open_.heard_status() : open_.heard_other();
    // 0xA2 has no checksum. Were it noise, the ASDU would go out again as a new frame, and run twice.
    if (frame.format == Format::single_nack || !is_answer(response)) {
        ++counters_.ignored;
        return false;
    }

    last_answer_ = now;
    access_demand_ = dialect_.mode == Mode::unbalanced && frame.control.has(Control::acd);
    remote_full_ = frame.control.has(Control::dfc);
    if (is_counted(request_)) count_bit_ = !count_bit_;

    if (response == Response::not_functioning) {
        fail(DownReason::not_functioning, now);
    } else if (state_ != State::up) {
        conclude_start_up(response, now);
    } else if (request_ == Request::send_confirmed) {
        conclude_send(response, now);
    } else if (is_poll(request_)) {
        conclude_poll(frame, now);
    }

    // A command that waited much longer would run late.
    if (first_refusal_ && now - *first_refusal_ >= settings_.busy_interval * settings_.retries)
        fail(DownReason::busy, now);
    return true;
}

void Primary::conclude_start_up(Response response, Instant now) {
    if (request_ == Request::link_status) {
        state_ = State::reachable;
        return;
    }
    if (response != Response::ack) {
        fail(DownReason::not_functioning, now);
        return;
    }

    state_ = State::up;
    failures_ = 0;
    count_bit_ = true;
    next_class_1_ = hold_until_ = now;
    poll_soon(now);
    user_->link_up();
}

void Primary::conclude_send(Response response, Instant now) {
    if (response == Response::not_implemented) {
        fail(DownReason::not_functioning, now);
        return;
    }
    poll_soon(now);
    if (response == Response::nack) {
        ++counters_.refused;
        // It may be the late answer to the first try, while the repeat was taken. Sent anew, that would run twice.
        if (repeats_left_ != settings_.retries) {
            fail(DownReason::busy, now);
            return;
        }
        if (!first_refusal_) first_refusal_ = now;
        next_send_ = now + settings_.busy_interval;
        return;
    }
    asdu_size_ = 0;
    first_refusal_.reset();
    ++counters_.asdus_sent;
    user_->acknowledged();
}

void Primary::conclude_poll(const Frame& frame, Instant now) {
    if (request_ == Request::class_1) next_class_1_ = now + settings_.class_1_interval;

    if (frame.control.response() == Response::data && !frame.asdu.empty()) {
        poll_soon(now);
        hold_until_ = now + settings_.max_hold;
        ++counters_.asdus_received;
        user_->deliver(frame.asdu);
    } else if (request_ == Request::class_1) {
        access_demand_ = false;  // A device whose ACD sticks must not starve class 2.
    } else {
        poll_pause_ = std::min(std::max(poll_pause_ * 2, shortest_poll_pause), settings_.poll_interval);
        next_class_2_ = now + poll_pause_;
    }
}

void Primary::poll_soon(Instant now) {
    next_class_2_ = std::min(next_class_2_, now);
    poll_pause_ = {};
}

std::optional<Octets> Primary::time_out(Instant now) {
    ++counters_.timeouts;
    if (repeats_left_ == 0 || (request_ == Request::send_confirmed && !user_->may_repeat())) {
        // A device that never gives its status must still come up again.
        if (request_ == Request::link_status && !settings_.status_before_reset) open_ = {};
        fail(DownReason::no_answer, now);
        return std::nullopt;
    }
    --repeats_left_;
    ++counters_.repeats;
    count_question();
    return frame_.octets();
}

void Primary::fail(DownReason reason, Instant now) {
    const unsigned failures = failures_ + 1;
    restart(reason);
    failures_ = failures;
    next_probe_ = now + settings_.response_timeout;
}

void Primary::restart(DownReason reason) {
    failures_ = 0;
    if (reason == DownReason::line_lost) open_ = {};
    asdu_size_ = 0;
    first_refusal_.reset();
    if (std::exchange(state_, State::down) == State::up) user_->link_down(reason);
}

std::string_view describe(DownReason reason) {
    switch (reason) {
        case DownReason::no_answer:
            return "the remote station does not answer";
        case DownReason::not_functioning:
            return "the remote station says that its link does not work";
        case DownReason::busy:
            return "the remote station keeps refusing data";
        case DownReason::reset_by_peer:
            return "the remote station reset the link";
        case DownReason::silent_master:
            return "the master has stopped polling";
        case DownReason::line_lost:
            return "the serial line is not available";
        case DownReason::restarted:
            return "data transfer was stopped";
    }
    return {};
}

}  // namespace takt::ft12
