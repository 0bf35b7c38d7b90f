// A reading is a row of steps, each one request and its answer.

#include <algorithm>

#include "iec102/ledger.hpp"
#include "takt/transport/ft12_link.hpp"

namespace takt {
namespace {

using iec102::Message;
using iec102::Type;

// One for each step.
constexpr std::array<std::string_view, 8> tasks{"",
                                                "log in",
                                                "read the identification",
                                                "read the time",
                                                "set the time",
                                                "read the events",
                                                "read the totals",
                                                "log out"};

std::string_view describe_refusal(iec102::Cause cause) {
    switch (cause) {
        case iec102::Cause::no_record:
            return "the meter does not have the record (cause 13)";
        case iec102::Cause::unknown_type:
            return "the meter does not know the request, or wants a log-in first (cause 14)";
        case iec102::Cause::unknown_record:
            return "the meter does not know the record address (cause 15)";
        case iec102::Cause::unknown_address:
            return "the meter does not know the common address (cause 16)";
        case iec102::Cause::no_object:
            return "the meter does not have these addresses (cause 17)";
        default:
            return "the meter refuses it";
    }
}

/// Leaves out the flags and the weekday, which a meter may change when it mirrors a request.
bool same_minute(TimeTag a, TimeTag b) {
    return a.day() == b.day() && a.hour() == b.hour() && a.minute() == b.minute();
}

}  // namespace

void Iec102Master::Handles::declare(Fields& fields) {
    fields.require("line", line, "The SerialLineCtrl or PartyLineCtrl that it speaks on.");
    fields.add("table", table, "Its counters take the totals, and its single points the events.");
}

void Iec102Master::Parameters::declare(Fields& fields) {
    line.declare(fields);
    line.link.declare_master(fields);
    meter.declare(fields, line);
    fields.add("totals", totals, "Which kind of totals to read.");
    fields.add("first_total", first_total, "The lowest address to ask for; by default that of the first counter.");
    fields.add("last_total", last_total, "The highest address to ask for; by default that of the last counter.");
    fields.add("event_records", event_records, "The record addresses of the events to read; 51 has all.");
    fields.add("interval", interval, "Reads at each multiple of this on the clock.", {1s, 24h});
    fields.add("delay", delay, "Reads this long after each interval, so that the meter has closed its period.",
               {0s, 24h});
    fields.add("retry", retry, "Pause after a reading that failed.", {1s, 24h});
    fields.add("history", history, "How far back the very first reading goes.", {0s, 87600h});
    fields.add("timeout", timeout, "How long to wait for each part of an answer.", {10ms, 1h});
    fields.add("clock_tolerance", clock_tolerance,
               "Sets the meter's clock when it is off by more; without this key it is never set.", {1s, 24h});
    if (first_total.value_or(1) > last_total.value_or(255))
        fields.refuse({"last_total", "first_total"}, "must not be less than first_total");
    if (event_records.size() > max_event_records)
        fields.refuse({"event_records"}, fmt::format("expected at most {} records", max_event_records));
}

void Iec102Master::declare(Ports& ports) {
    Ft12Block::declare(ports);
    ports.add("read", &Iec102Master::read, "A rising edge starts a reading.");
    ports.add("busy", &Iec102Master::busy, "A reading is running.");
    ports.add("readings", &Iec102Master::readings, "Counts readings that got their totals.");
    ports.add("failures", &Iec102Master::failures, "Counts readings that did not get their totals.");
    ports.add("periods", &Iec102Master::periods, "Counts periods that were handed on.");
    ports.add("events", &Iec102Master::events, "Counts the meter's events.");
    ports.add("skipped", &Iec102Master::skipped, "Counts what came with an impossible time, twice, or out of order.");
    ports.add("last_period", &Iec102Master::last_period, "The end of the latest period, in seconds since 1970.");
    ports.add("manufacturer", &Iec102Master::manufacturer, "The meter's manufacturer code.");
    ports.add("product", &Iec102Master::product, "The meter's product code.");
    ports.add("clock_error", &Iec102Master::clock_error, "Seconds by which the meter's clock was ahead.");
}

Iec102Master::Iec102Master(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Ft12Block(handles.line, Ft12Role::master, parameters.line.link, context, parameters.line.profile()),
      parameters_(parameters),
      line_(handles.line),
      ledger_(std::make_unique<Ledger>(*this, handles.table.table)) {
    // A time that was set late would be wrong.
    serial_link().limit_repeats(parameters.timeout);
}

Iec102Master::~Iec102Master() = default;

void Iec102Master::observe(PeriodObserver& observer) { ledger_->observe(observer); }
void Iec102Master::prepare() { ledger_->prepare(); }

void Iec102Master::start() {
    if (parameters_.meter.password) iec102::stop_frame_traces(*this, line_);
    ledger_->start();
    Ft12Block::start();
}

void Iec102Master::mode_changed(Mode mode, const Scan& /*scan*/) { ledger_->mode_changed(mode); }

void Iec102Master::finish() {
    Ft12Block::finish();
    ledger_->finish();
}

void Iec102Master::input(const Scan& scan) {
    Ft12Block::input(scan);
    if (read_rose_(read.value()) && step_ == Step::idle) deadline_ = scan.now;
    if (in_session() && scan.now >= deadline_) {
        if (step_ == Step::idle)
            begin(scan);
        else
            fail("no answer in time", scan);
    }
    if (ledger_->settle()) wake();
    busy.set(step_ != Step::idle);
    wake_at(in_session() ? deadline_ : Instant::max());
}

void Iec102Master::opened(const Scan& scan) {
    handled_ = 0;
    deadline_ = scan.now;
}

void Iec102Master::session_closed(std::string_view reason) {
    Ft12Block::session_closed(reason);
    request_.clear();
}

void Iec102Master::closed(const Scan& scan) {
    if (step_ != Step::idle) {
        failed_ = failed_ || step_ != Step::log_out;
        end(scan);
    }
    ledger_->lose();
}

bool Iec102Master::produce(DataClass data_class, Asdu& asdu) {
    if (!has_data(data_class)) return false;
    asdu = std::exchange(request_, {});
    return true;
}

// The steps

void Iec102Master::begin(const Scan& scan) {
    failed_ = clock_is_off_ = false;
    event_record_ = 0;
    until_ = parameters_.span ? parameters_.span->to : scan.wall_time;
    advance(scan);
}

bool Iec102Master::is_needed(Step step) const {
    if (step == Step::log_in || step == Step::log_out) return parameters_.meter.password.has_value();
    if (parameters_.span) return step == Step::totals;
    if (step == Step::set_time) return clock_is_off_;
    return step != Step::events || event_record_ < parameters_.event_records.size();
}

void Iec102Master::advance(const Scan& scan) {
    bool found = step_ == Step::events && ++event_record_ < parameters_.event_records.size();
    while (!found && step_ != Step::log_out) {
        step_ = static_cast<Step>(static_cast<unsigned>(step_) + 1);
        found = is_needed(step_);
    }
    if (found)
        ask(scan);
    else
        end(scan);
}

void Iec102Master::end(const Scan& scan) {
    step_ = Step::idle;
    request_.clear();
    Output<std::int64_t>& counter = failed_ ? failures : readings;
    counter.set(counter.value() + 1);
    if (failed_)
        ledger_->lose();
    else
        ledger_->regain();

    // Counted from the start of this reading, so that a long one does not miss the period that closed meanwhile.
    const WallTime begun = parameters_.span ? scan.wall_time : std::min(until_, scan.wall_time);
    const WallTime next =
        iec102::round_down(begun - parameters_.delay, parameters_.interval) + parameters_.interval + parameters_.delay;
    deadline_ = scan.now + (failed_ ? parameters_.retry : next - scan.wall_time);
}

void Iec102Master::ask(const Scan& scan) {
    const Iec102Meter& meter = parameters_.meter;
    const auto local = [&](WallTime time) { return iec102::Time{meter.time_zone.to_local(time)}; };
    asked_ = {.header = {.cause = iec102::Cause::activation, .ca = meter.common_address}};
    iec102::Header& header = asked_.header;
    switch (step_) {
        case Step::log_in:
            header.type = Type::log_in;
            asked_.password = meter.password.value_or(0);
            break;
        case Step::identification:
        case Step::time:
            header.type = step_ == Step::time ? Type::read_time : Type::read_identification;
            header.cause = iec102::Cause::requested;
            break;
        case Step::set_time:
            header.type = Type::set_time;
            asked_.time = local(scan.wall_time);
            break;
        case Step::events:
            header.type = Type::read_events_between;
            header.record = parameters_.event_records[event_record_];
            asked_.time = local(std::min(ledger_->last_event(event_record_), until_));
            asked_.end_time = local(until_ + 1min);
            break;
        case Step::totals:
            // Meters differ on whether a range includes its start, so it starts at the period that is known.
            header.type = request_type(parameters_.totals, iec102::Selection::range);
            header.record = meter.record;
            asked_.addresses = ledger_->addresses();
            asked_.time = local(std::min(ledger_->last_period(), until_));
            asked_.end_time = local(until_);
            if (ledger_->last_period() > until_)
                log().warning(errors::meter_not_read, "the last period that was read lies in the future: {}Z",
                              TimeTag::from(ledger_->last_period()));
            break;
        default:
            header.type = Type::log_out;
    }
    ledger_->restart();
    confirmed_ = false;
    deadline_ = scan.now + parameters_.timeout;
    request_ = encode(asked_, format());
    link().wake();
}

void Iec102Master::succeed(const Scan& scan) {
    if (step_ == Step::totals) ledger_->flush();
    if (step_ != Step::events) told_ &= ~(1U << static_cast<unsigned>(step_));
    advance(scan);
}

/// Many meters lack some services. Only the totals decide on a reading, and the rest is logged once.
void Iec102Master::fail(std::string_view reason, const Scan& scan) {
    const bool essential = step_ == Step::log_in || step_ == Step::totals;
    const unsigned bit = 1U << (static_cast<unsigned>(step_) + (step_ == Step::events ? 8 + event_record_ : 0));
    if (essential || (told_ & bit) == 0)
        log().warning(errors::meter_not_read, "cannot {}: {}", tasks[static_cast<std::size_t>(step_)], reason);
    told_ |= bit;
    failed_ = failed_ || essential;
    if (step_ == Step::log_in)
        end(scan);
    else
        advance(scan);
}

// The answers

bool Iec102Master::handle_octets(const Arrival& arrival, const Scan& scan) {
    if (!in_session()) return true;
    // A malformed ASDU does not get here. To go on behind it would leave a gap for good.
    const std::uint64_t number = session_received() - session_waiting() + 1;
    if (std::exchange(handled_, number) + 1 != number && confirmed_ && step_ != Step::idle)
        fail("a part of the answer is malformed", scan);

    const iec102::Parsed parsed = iec102::parse(arrival.asdu.octets(), format());
    const Message& answer = parsed.message;
    if (answer.header.type == Type::end_of_init) log().info("the meter has started");
    if (step_ == Step::idle || !request_.empty() || !parsed.understood() || answer.header.test) return true;
    if (answer.header.type == asked_.header.type)
        take_mirror(answer, scan);
    else if (answer.header.ca == asked_.header.ca)
        take_data(answer, scan);
    return true;
}

void Iec102Master::take_mirror(const Message& answer, const Scan& scan) {
    const iec102::Cause cause = answer.header.cause;
    const bool has_list = step_ == Step::events || step_ == Step::totals;
    const bool is_empty =
        cause == iec102::Cause::no_period ||
        (step_ == Step::events && (cause == iec102::Cause::no_record || cause == iec102::Cause::no_object));
    if (has_list && is_empty) {
        succeed(scan);
    } else if (answer.header.negative || cause > iec102::Cause::terminated) {
        const bool wrong_password = step_ == Step::log_in && cause == iec102::Cause::confirmed;
        fail(wrong_password ? "the meter refuses the password" : describe_refusal(cause), scan);
        // A meter may lock out a master that insists.
        if (wrong_password) deadline_ = scan.now + std::max(parameters_.retry, parameters_.interval);
    } else if (has_list && cause == iec102::Cause::confirmed) {
        // What is left of an answer that was given up must not pass for this one.
        confirmed_ = answer.header.record == asked_.header.record && same_minute(answer.time.tag, asked_.time.tag);
        deadline_ = scan.now + parameters_.timeout;
    } else if (has_list ? confirmed_ && cause == iec102::Cause::terminated
                        : cause == iec102::Cause::confirmed && asked_.header.cause == iec102::Cause::activation) {
        if (step_ == Step::set_time) log().info("the meter's clock is set; it was {:.1f}s ahead", clock_error.value());
        succeed(scan);
    }
}

void Iec102Master::take_data(const Message& answer, const Scan& scan) {
    const iec102::Header& header = answer.header;
    const bool is_listed =
        confirmed_ && header.record == asked_.header.record && header.cause != iec102::Cause::spontaneous;
    if (step_ == Step::identification && header.type == Type::identification) {
        manufacturer.set(answer.identification.manufacturer);
        product.set(answer.identification.product);
        succeed(scan);
    } else if (step_ == Step::time && header.type == Type::time) {
        const auto time = parameters_.meter.time_zone.to_utc(answer.time.tag, scan.wall_time).to_wall_time();
        if (time) clock_error.set(std::chrono::duration<double>(*time - scan.wall_time).count());
        const auto tolerance = parameters_.clock_tolerance;
        clock_is_off_ = tolerance && (!time || std::chrono::abs(*time - scan.wall_time) > *tolerance);
        succeed(scan);
    } else if (is_listed && step_ == Step::events && header.type == Type::events) {
        ledger_->take_events(answer, event_record_, until_);
        deadline_ = scan.now + parameters_.timeout;
    } else if (is_listed && step_ == Step::totals && totals_in(header.type) == parameters_.totals) {
        ledger_->take_totals(answer, until_);
        deadline_ = scan.now + parameters_.timeout;
    }
}

}  // namespace takt
