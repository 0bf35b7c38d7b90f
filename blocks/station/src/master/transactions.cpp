#include "master/transactions.hpp"

#include <algorithm>

#include "takt/runtime/runtime.hpp"
#include "takt/station/errors.hpp"

namespace takt {
namespace {

constexpr std::uint32_t minute = 60'000;

const TypeInfo& info_of(const Transactions::Request& request) { return *type_info(request.header.type); }

bool is_interrogation(ElementKind kind) {
    return kind == ElementKind::interrogation || kind == ElementKind::counter_interrogation;
}

/// Whether it may change the far end in a way that STOP forbids.
bool operates(const TypeInfo* type) {
    return type == nullptr || type->category == Category::command || type->category == Category::parameter ||
           type->kind == ElementKind::reset_process;
}

bool same_target(const Transactions::Request& a, const Transactions::Request& b) {
    const TypeInfo& type = info_of(a);
    return type.kind == info_of(b).kind && a.header.ca == b.header.ca && a.object.ioa == b.object.ioa &&
           (!is_interrogation(type.kind) || a.object.raw == b.object.raw) &&
           (type.category != Category::parameter || a.object.qualifier == b.object.qualifier);
}

}  // namespace

Transactions::Transactions(Master& master, const Master::Services& services)
    : master_(master), services_(services), platform_(master.runtime().platform()) {
    running_.reserve(capacity);
}

std::optional<Outcome> Transactions::obstacle(const Request& request) const {
    const AsduFormat& format = master_.format();
    const TypeInfo* type = type_info(request.header.type);
    if (type == nullptr || make_asdu(format, request.header, request.object).empty()) return Outcome::invalid;
    if (type->category == Category::command && request.header.ca == format.broadcast()) return Outcome::invalid;
    if (request.select && type->kind == ElementKind::bit_string_command) return Outcome::invalid;
    if (operates(type) && master_.runtime().mode() == Mode::stop) return Outcome::stopped;
    if (!master_.in_session()) return Outcome::link_lost;
    const auto rival = [&](const Transaction& other) {
        return other.raw.empty() && same_target(other.request, request);
    };
    if (running_.size() == capacity || std::ranges::any_of(running_, rival)) return Outcome::busy;
    return std::nullopt;
}

Transactions::Ticket Transactions::start(const Request& request) {
    if (const auto outcome = obstacle(request)) {
        master_.log().warning(errors::request_failed, "{} to {}/{} is not sent: {}", request.header.type,
                              request.header.ca, request.object.ioa, name_of(*outcome));
        return fail(*outcome);
    }
    return add({.request = request,
                .result = {.step = request.select ? RequestStep::select : RequestStep::execute},
                .deadline = master_.runtime().scan().now + services_.confirm_timeout});
}

Transactions::Ticket Transactions::send(const Asdu& asdu, Duration within, const Station* asker) {
    const AsduView view = AsduView::parse(asdu.octets(), master_.format());
    if (!view.ok() || asdu.size() > master_.format().max_size) return fail(Outcome::invalid);
    if (master_.runtime().mode() == Mode::stop && operates(view.info())) return fail(Outcome::stopped);
    if (!master_.in_session()) return fail(Outcome::link_lost);
    if (running_.size() == capacity) return fail(Outcome::busy);
    return add({.request = {.header = view.header(), .object = {.ioa = view.first_ioa().value_or(0)}},
                .raw = asdu,
                .asker = asker,
                .asker_session = asker ? asker->session() : 0,
                .deadline = master_.runtime().scan().now + within});
}

Transactions::Ticket Transactions::add(Transaction transaction) {
    transaction.ticket = Ticket{++tickets_};
    transaction.result.outcome = Outcome::pending;
    transaction.result.finished = false;
    running_.push_back(transaction);
    link_->wake();
    master_.wake();
    return transaction.ticket;
}

Transactions::Ticket Transactions::fail(Outcome outcome) {
    const Ticket ticket{++tickets_};
    ended_[endings_++ % capacity] = {ticket, {.outcome = outcome}};
    return ticket;
}

bool Transactions::cancel(Ticket ticket) {
    const auto transaction = std::ranges::find(running_, ticket, &Transaction::ticket);
    if (transaction == running_.end() || !transaction->unsent) return false;
    end(*transaction, Outcome::stopped);
    sweep();
    return true;
}

RequestResult Transactions::result(Ticket ticket) const {
    if (const auto running = std::ranges::find(running_, ticket, &Transaction::ticket); running != running_.end())
        return running->result;
    const auto* ended = std::ranges::find(ended_, ticket, &Ended::ticket);
    return ended == ended_.end() ? RequestResult{} : ended->result;
}

bool Transactions::may_leave(const Transaction& transaction, Instant now) const {
    return transaction.unsent && now <= transaction.deadline && master_.in_session() && transaction.is_wanted();
}

bool Transactions::has_data() const {
    return std::ranges::any_of(
        running_, [&](const Transaction& each) { return each.unsent && may_leave(each, platform_.now()); });
}

bool Transactions::next(Asdu& asdu) {
    if (running_.empty()) return false;
    const Instant now = platform_.now();
    const auto transaction =
        std::ranges::find_if(running_, [&](const Transaction& each) { return may_leave(each, now); });
    if (transaction == running_.end()) return false;
    asdu = transaction->raw.empty() ? encode(*transaction) : transaction->raw;
    ++sent_;
    if (transaction->asker != nullptr || operates(type_info(transaction->request.header.type))) watch(*transaction);
    transaction->unsent = false;
    if (transaction->has_left_for_good()) transaction->result.outcome = Outcome::confirmed;
    transaction->sent_at = now;
    transaction->deadline = now + services_.confirm_timeout;
    master_.wake();
    return true;
}

void Transactions::watch(const Transaction& transaction) {
    if (in_flight_.full())
        in_flight_.back().number = sent_;  // an older one lapses sooner, so it can stand for both
    else
        in_flight_.push({transaction, sent_});
}

void Transactions::session_opened() {
    in_flight_.clear();
    sent_ = acknowledged_ = 0;
}

void Transactions::acknowledged(std::size_t count) {
    acknowledged_ += count;
    while (!in_flight_.empty() && in_flight_.front().number <= acknowledged_) in_flight_.pop();
}

/// The first try may not have arrived, so a repeat is held to the same rules.
bool Transactions::may_repeat() const {
    for (std::size_t index = 0; index < in_flight_.size(); ++index) {
        const Transaction& sent = in_flight_[index].transaction;
        const bool stopped = master_.runtime().mode() == Mode::stop && operates(type_info(sent.request.header.type));
        if (stopped || !may_leave(sent, platform_.now())) return false;
    }
    return true;
}

/// Times are taken as the ASDU leaves.
Asdu Transactions::encode(Transaction& transaction) const {
    InformationObject& object = transaction.request.object;
    const TypeInfo& type = info_of(transaction.request);
    object.time = services_.time_zone.to_local(platform_.wall_time());
    if (type.kind == ElementKind::delay_acquisition) object.raw = object.time.millisecond();
    if (type.category == Category::command)
        object.qualifier = static_cast<std::uint8_t>((object.qualifier & 0x7FU) |
                                                     command_qualifier(transaction.result.step == RequestStep::select));
    return make_asdu(master_.format(), transaction.request.header, object);
}

void Transactions::received(const AsduView& asdu, Instant arrived, Instant now) {
    const AsduHeader& header = asdu.header();
    if (asdu.empty() || header.test) return;
    const bool is_late = abandoned_.is_owed(asdu, now);
    const bool is_data = answers_interrogation(header.cause) || answers_counter_interrogation(header.cause);
    for (Transaction& transaction : running_) {
        if (transaction.unsent || !transaction.raw.empty()) continue;
        // A long interrogation is alive as long as its data comes.
        if (is_data && is_interrogation(info_of(transaction.request).kind))
            transaction.deadline = now + services_.termination_timeout;
        if (!answers(asdu, transaction) || (is_late && asdu.front().raw != transaction.request.object.raw)) continue;
        // It has arrived, so a repeat only makes up for a lost acknowledgement.
        in_flight_.erase_if([&](const Perishable& each) { return each.transaction.ticket == transaction.ticket; });
        take_answer(transaction, asdu, now);
        const Transaction answered = transaction;
        sweep();
        if (header.type == TypeId::C_CD_NA_1 && answered.result.succeeded()) load_delay(answered, asdu, arrived);
        return;
    }
    abandoned_.settle(asdu, now);
}

bool Transactions::answers(const AsduView& asdu, const Transaction& transaction) const {
    const AsduHeader& asked = transaction.request.header;
    const InformationObject& object = transaction.request.object;
    const AsduHeader& got = asdu.header();
    if (got.ca != asked.ca && asked.ca != master_.format().broadcast()) return false;
    // Not every device mirrors the originator, but another's answer is not ours.
    if (got.originator != asked.originator && got.originator != 0) return false;
    if (asked.type == TypeId::C_RD_NA_1 && got.type != asked.type)
        return got.cause == Cause::request &&
               std::ranges::any_of(asdu, [&](const InformationObject& each) { return each.ioa == object.ioa; });

    const InformationObject answer = asdu.front();
    const TypeInfo& type = info_of(transaction.request);
    const bool reply = got.cause == Cause::activation_confirmed || got.cause == Cause::activation_terminated ||
                       is_refusal(got.cause) || (got.negative && got.cause == Cause::request);
    if (asdu.info()->kind != type.kind || answer.ioa != object.ioa || !reply) return false;
    if ((is_switching(type.kind) || is_interrogation(type.kind)) && answer.raw != object.raw) return false;
    if (type.category != Category::command) return true;
    const RequestStep step = transaction.result.step;
    if (got.cause == Cause::activation_terminated) return step == RequestStep::termination;
    return step != RequestStep::termination && answer.is_select() == (step == RequestStep::select);
}

void Transactions::take_answer(Transaction& transaction, const AsduView& answer, Instant now) {
    RequestResult& result = transaction.result;
    result.cause = answer.header().cause;
    if (answer.header().negative || is_refusal(result.cause)) {
        end(transaction, Outcome::refused);
    } else if (result.cause == Cause::activation_terminated) {
        end(transaction, Outcome::terminated);
    } else if (result.step == RequestStep::select) {
        result.step = RequestStep::execute;
        transaction.unsent = true;
        transaction.deadline = now + services_.confirm_timeout;
        link_->wake();
        publish(transaction);
    } else if (transaction.request.terminates) {
        result.outcome = Outcome::confirmed;
        result.step = RequestStep::termination;
        transaction.deadline = now + services_.termination_timeout;
        publish(transaction);
    } else {
        end(transaction, Outcome::confirmed);
    }
}

/// Half of the round trip, less the time that the station says it spent.
void Transactions::load_delay(const Transaction& transaction, const AsduView& answer, Instant arrived) {
    const auto round_trip =
        std::chrono::duration_cast<std::chrono::milliseconds>(arrived - transaction.sent_at).count();
    const std::int64_t spent = (answer.front().raw + minute - transaction.request.object.raw) % minute;
    AsduHeader header = transaction.request.header;
    header.cause = Cause::spontaneous;
    const auto delay = static_cast<std::uint32_t>(std::clamp<std::int64_t>((round_trip - spent) / 2, 0, minute - 1));
    send(make_asdu(master_.format(), header, {.raw = delay}), services_.confirm_timeout);
}

void Transactions::end(Transaction& transaction, Outcome outcome) {
    RequestResult& result = transaction.result;
    result.outcome = outcome;
    result.finished = true;
    const AsduHeader& header = transaction.request.header;
    if (outcome == Outcome::refused)
        master_.log().warning(errors::request_failed, "{} to {}/{} is refused in step {}, with {}", header.type,
                              header.ca, transaction.request.object.ioa, name_of(result.step), result.cause);
    else if (!result.succeeded())
        master_.log().warning(errors::request_failed, "{} to {}/{} ends in step {}{}: {}", header.type, header.ca,
                              transaction.request.object.ioa, name_of(result.step),
                              transaction.unsent ? ", unsent" : "", name_of(outcome));
    if (outcome == Outcome::timed_out && !transaction.unsent)
        abandoned_.add({header.ca, transaction.request.object, result.step == RequestStep::termination,
                        master_.runtime().scan().now});
    ended_[endings_++ % capacity] = {transaction.ticket, result};
    publish(transaction);
}

void Transactions::publish(Transaction& transaction) {
    Request& request = transaction.request;
    const RequestResult& result = transaction.result;
    if (request.table) request.table->set_result(request.point, result);
    if (!request.origin) return;
    if (result.succeeded())
        request.origin->complete();
    else if (result.finished)
        request.origin->reject();
    else if (result.outcome == Outcome::confirmed)
        request.origin->accept();
}

void Transactions::sweep() {
    std::erase_if(running_, [](const Transaction& transaction) { return transaction.result.finished; });
}

void Transactions::lose_all() {
    for (Transaction& transaction : running_)
        end(transaction, transaction.has_left_for_good() ? Outcome::confirmed : Outcome::link_lost);
    sweep();
    abandoned_.clear();
}

void Transactions::stop_commands() {
    for (Transaction& transaction : running_)
        if (operates(type_info(transaction.request.header.type)) &&
            (transaction.unsent || transaction.result.step == RequestStep::select))
            end(transaction, Outcome::stopped);
    sweep();
}

void Transactions::advance(Instant now) {
    for (Transaction& transaction : running_) {
        if (transaction.has_left_for_good())
            end(transaction, Outcome::confirmed);
        else if (now >= transaction.deadline)
            end(transaction, Outcome::timed_out);
        else if (transaction.unsent && !transaction.is_wanted())
            end(transaction, Outcome::stopped);
    }
    sweep();
}

Instant Transactions::next_deadline() const {
    return running_.empty() ? Instant::max() : std::ranges::min_element(running_, {}, &Transaction::deadline)->deadline;
}

}  // namespace takt
