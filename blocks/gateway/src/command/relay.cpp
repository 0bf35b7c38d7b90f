#include "command/relay.hpp"

#include <algorithm>

#include "takt/gateway/errors.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/station/kinds.hpp"

namespace takt {
namespace {

constexpr std::string_view station_lost = "the link to the station is down";
constexpr std::string_view asker_lost = "the connection that asked is gone";

TimeTag converted(TimeTag tag, const TimeZone& from, const TimeZone& to, WallTime now) {
    return to.to_local(from.to_utc(tag, now));
}

}  // namespace

Cause Relay::Exchange::awaited() const {
    if (is_deactivation()) return Cause::deactivation_confirmed;
    return confirmed ? Cause::activation_terminated : Cause::activation_confirmed;
}

Relay::Relay(CommandNode& node, Master& master, CommonAddress station, CommandNode::Parameters parameters)
    : node_(node), master_(master), station_(station), parameters_(std::move(parameters)), queue_(parameters_.queue) {}

void Relay::mind(Relay& other) {
    if (&other.master_ == &master_ && other.station_ == station_) rivals_.push_back(&other);
}

Instant Relay::now() const { return node_.runtime().scan().now; }

/// Why no command may start now; empty if one may.
std::string_view Relay::ban() const {
    if (node_.lock.value()) return "the node is locked";
    if (node_.runtime().mode() == Mode::stop) return "the runtime is in STOP";
    return master_.in_session() ? "" : station_lost;
}

bool Relay::is_busy_with(Ioa target) const {
    return (running_ && running_->target == target) || (deactivation_ && deactivation_->target == target);
}

void Relay::take(Slave& slave, const AsduView& request, Ioa target) {
    advance();  // the node's own task may not have run since a deadline
    const Exchange exchange{&slave, slave.session(), request.header(), request.front(), target};
    if (!exchange.is_deactivation())
        activate(exchange);
    else if (deactivation_)
        fail(exchange, "another deactivation is running");
    else
        launch(deactivation_, exchange);
    publish();
}

void Relay::activate(Exchange exchange) {
    exchange.deadline = now() + parameters_.queue_timeout;
    const ElementKind kind = type_info(exchange.header.type)->kind;
    if (const std::string_view why = ban(); !why.empty())
        fail(exchange, why);
    else if (!command_value(kind, to_number(kind, exchange.object.raw)))
        fail(exchange, "the value is not permitted");
    else if (!running_)
        launch(running_, exchange);
    else if (queue_.full())
        fail(exchange, queue_.empty() ? "another command is running" : "the queue is full");
    else
        queue_.push(exchange);
}

void Relay::launch(Slot& slot, Exchange exchange) {
    // The station's answers to the two could not be told apart.
    if (std::ranges::any_of(rivals_, [&](const Relay* rival) { return rival->is_busy_with(exchange.target); })) {
        fail(exchange, "another node has a command running at that point");
        return;
    }
    if (exchange.executes() && selections_.belongs_to_another(exchange.target, exchange.sender(), now())) {
        fail(exchange, "the point was selected, but not by this sender on this connection");
        return;
    }
    if (exchange.executes()) tell_all([&](Relay& relay) { relay.selections_.remove(exchange.target); });
    exchange.deadline = now() + parameters_.confirm_timeout;
    exchange.ticket = master_.send(for_field(exchange), parameters_.confirm_timeout, exchange.slave);
    const Outcome outcome = master_.result(exchange.ticket).outcome;
    if (outcome == Outcome::pending)
        slot = exchange;
    else
        fail(exchange, outcome == Outcome::link_lost ? station_lost : "the master cannot send it now");
}

Asdu Relay::for_field(const Exchange& exchange) const {
    const TypeInfo& type = *type_info(exchange.header.type);
    AsduHeader header = exchange.header;
    header.ca = station_;
    if (parameters_.time_tag != CommandTag::keep)
        header.type = parameters_.time_tag == CommandTag::add ? type.tagged : type.untagged;

    const WallTime time = node_.runtime().scan().wall_time;
    InformationObject object = exchange.object;
    object.ioa = exchange.target;
    object.time = object.time.empty() ? master_.time_zone().to_local(time)
                                      : converted(object.time, exchange.slave->time_zone(), master_.time_zone(), time);
    return make_asdu(master_.format(), header, object);
}

void Relay::advance() {
    if (deactivated_ && now() >= deactivated_->deadline) deactivated_.reset();
    supervise(running_);
    supervise(deactivation_);
    supervise_queue();
    publish();
}

void Relay::supervise(Slot& slot) {
    if (!slot) return;
    const Outcome sending = master_.result(slot->ticket).outcome;
    const std::string_view why = slot->is_deactivation() ? "" : ban();
    if (!slot->has_asker())
        fail(slot, asker_lost);
    else if (sending == Outcome::stopped || (sending == Outcome::pending && !why.empty()))
        fail(slot, why.empty() ? "the master has not sent it" : why);
    else if (now() >= slot->deadline)
        fail(slot, slot->confirmed ? "the station has not terminated it in time"
                                   : "the station has not confirmed it in time");
}

void Relay::supervise_queue() {
    // Behind a broken link, the running command is answered first: the master may still hold the station's answer.
    const std::string_view banned = running_ && ban() == station_lost ? "" : ban();
    queue_.erase_if([&](const Exchange& exchange) {
        std::string_view why = exchange.has_asker() ? banned : asker_lost;
        if (why.empty() && (now() >= exchange.deadline || exchange.slave->is_stale(exchange.object)))
            why = "it has waited too long in the queue";
        if (!why.empty()) fail(exchange, why);
        return !why.empty();
    });
    for (; !running_ && !queue_.empty(); queue_.pop()) launch(running_, queue_.front());
}

void Relay::publish() {
    node_.running.set(running_.has_value());
    node_.queue_fill.set(static_cast<std::int64_t>(queue_.size()));
    node_.failures.set(failed_);
    Instant next = queue_.empty() ? Instant::max() : queue_.front().deadline;
    for (const Slot* slot : {&running_, &deactivation_, &deactivated_})
        if (*slot) next = std::min(next, (*slot)->deadline);
    node_.wake_at(next);
}

void Relay::received(const AsduView& asdu, const Scan& /*scan*/) {
    const AsduHeader& header = asdu.header();
    if (!asdu.info() || asdu.info()->category != Category::command || header.ca != station_ || header.test) return;
    const bool is_late = abandoned_.is_owed(asdu, now());
    for (Slot* slot : {&running_, &deactivation_, &deactivated_}) {
        if (!answers(asdu, *slot) || (is_late && asdu.front().raw != (*slot)->object.raw)) continue;
        pass_back(*slot, asdu);
        advance();
        return;
    }
    abandoned_.settle(asdu, now());
}

/// The master forgets a request some time after its end.
bool Relay::has_left(const Exchange& exchange) const {
    const Outcome outcome = master_.result(exchange.ticket).outcome;
    return exchange.confirmed || outcome == Outcome::confirmed || outcome == Outcome::none;
}

bool Relay::answers(const AsduView& asdu, const Slot& slot) const {
    if (!slot || !has_left(*slot)) return false;
    const AsduHeader& header = asdu.header();
    const ElementKind kind = asdu.info()->kind;
    const InformationObject answer = asdu.front();
    if (kind != type_info(slot->header.type)->kind || answer.ioa != slot->target) return false;
    // Not every station mirrors the originator, but another's answer is not ours.
    if (header.originator != slot->header.originator && header.originator != 0) return false;
    if (is_refusal(header.cause)) return !slot->confirmed;
    if (header.cause != slot->awaited()) return false;
    // A late answer to the select, or to the opposite command, must not pass for that to this one.
    const bool same_step =
        header.cause != Cause::activation_confirmed || answer.is_select() == slot->object.is_select();
    return same_step && (!is_switching(kind) || answer.raw == slot->object.raw);
}

void Relay::pass_back(Slot& slot, const AsduView& answer) {
    const Exchange exchange = *slot;
    AsduHeader header = exchange.header;
    header.cause = answer.header().cause;
    header.negative = answer.header().negative;
    InformationObject object = answer.front();
    object.ioa = exchange.object.ioa;
    object.time = object.time.empty() ? exchange.object.time
                                      : converted(object.time, master_.time_zone(), exchange.slave->time_zone(),
                                                  exchange.slave->time());
    if (exchange.has_asker()) exchange.slave->reply(make_asdu(exchange.slave->format(), header, object));

    const bool refused = header.negative || is_refusal(header.cause);
    const bool executes = !refused && header.cause == Cause::activation_confirmed && exchange.executes();
    if (executes)
        node_.log().operation("station {} has accepted {} to {} with value {} from {}", station_, header.type,
                              exchange.target, to_number(answer.info()->kind, object.raw), exchange.slave->peer());
    if (refused) {
        ++failed_;
        node_.log().warning(errors::relay_failed, "station {} has refused {} to {} with {}", station_, header.type,
                            exchange.target, header.cause);
    }
    if (!refused && !exchange.executes()) follow_selection(exchange);
    if (executes && parameters_.terminate) {
        slot->confirmed = true;
        slot->deadline = now() + parameters_.termination_timeout;
        return;
    }
    slot.reset();
    if (!refused && exchange.is_deactivation()) end_deactivated(exchange);
}

void Relay::end_deactivated(const Exchange& deactivation) {
    // A command that has left the queue since is another one.
    if (!running_ || running_->target != deactivation.target || running_->ticket > deactivation.ticket) return;
    if (running_->slave == deactivation.slave)
        deactivated_ = std::exchange(running_, std::nullopt);
    else
        fail(running_, "another control centre has deactivated it");
}

void Relay::session_closed(const Scan& /*scan*/) {
    abandoned_.clear();
    deactivated_.reset();
    fail(running_, station_lost);
    fail(deactivation_, station_lost);
    for (; !queue_.empty(); queue_.pop()) fail(queue_.front(), station_lost);
    publish();
}

/// The station has confirmed a select or a deactivation. After a refusal, an earlier selection may still stand.
void Relay::follow_selection(const Exchange& exchange) {
    tell_all([&](Relay& relay) {
        if (exchange.selects())
            relay.selections_.add(exchange.target, exchange.sender(), now());
        else
            relay.selections_.remove(exchange.target);
    });
}

/// It has left, and its answers have not all come.
void Relay::abandon(const Exchange& exchange) {
    if (exchange.is_deactivation()) return;
    AbandonedCommands::Command command{station_, exchange.object, exchange.confirmed, now()};
    command.object.ioa = exchange.target;
    tell_all([&](Relay& relay) {
        if (exchange.selects()) relay.selections_.add_in_doubt(exchange.target, exchange.sender(), now());
        if (master_.in_session()) relay.abandoned_.add(command);
    });
}

/// Gives the answer that the control centre waits for, as a negative one.
void Relay::fail(const Exchange& exchange, std::string_view why) {
    ++failed_;
    node_.log().warning(errors::relay_failed, "{} to {}/{} has failed: {}", exchange.header.type, exchange.header.ca,
                        exchange.object.ioa, why);
    AsduHeader header = exchange.header;
    header.cause = exchange.awaited();
    header.negative = true;
    if (exchange.has_asker()) exchange.slave->reply(make_asdu(exchange.slave->format(), header, exchange.object));
}

void Relay::fail(Slot& slot, std::string_view why) {
    if (!slot) return;
    master_.cancel(slot->ticket);
    if (has_left(*slot)) abandon(*slot);
    fail(*slot, why);
    slot.reset();
}

}  // namespace takt
