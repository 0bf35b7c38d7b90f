#include <algorithm>

#include "iec103/commands.hpp"
#include "iec103/fetch.hpp"
#include "iec103/intake.hpp"
#include "takt/runtime/rising_edge.hpp"
#include "takt/station/custody.hpp"

namespace takt {
namespace {

using iec103::RelayPoints;
using iec103::Telegram;
using iec103::Type;

/// A relay identifies itself after a reset. One that does not is started up after this time.
constexpr Duration identification_wait = 1s;

constexpr std::size_t outbox_capacity = 64;

/// When something is next to be done.
class Timer {
public:
    void set(Instant time) { time_ = time; }
    void clear() { time_ = Instant::max(); }

    /// An interval of 0 is never.
    void set_after(Instant now, Duration interval) { time_ = interval == Duration{} ? Instant::max() : now + interval; }

    bool running() const { return time_ != Instant::max(); }
    bool due(Instant now) const { return now >= time_; }
    Instant time() const { return time_; }

private:
    Instant time_ = Instant::max();
};

}  // namespace

struct Iec103Master::Parts {
    Parts(Iec103Master& master, Table* table, const Parameters& parameters)
        : master(master),
          table(table),
          settings(parameters),
          address(parameters.common_address.value_or(static_cast<std::uint8_t>(parameters.link.link_address))),
          points(table, address),
          intake(master.log(), points, table, settings.time_zone),
          commands(master, points, parameters.confirm_timeout),
          fetch(master, address, parameters) {}

    void start_up(Instant now) {
        startup.clear();
        started = true;
        clock.set_after(now, settings.clock_interval);
        interrogation.set_after(now, settings.interrogation_interval);
        for (const RelayStep step : settings.startup) {
            if (step == RelayStep::clock_sync) set_clock(now);
            if (step == RelayStep::interrogation) interrogate(now);
            if (step == RelayStep::records && settings.records.fetch) fetch.request_list(function_type);
        }
        ready = !interrogation_end.running();
        generic_read = 0;
        generic_answer.clear();
        if (!points.all(RelayPoints::Kind::generic_value).empty()) generic_round.set(now);
    }

    /// The time is filled in as it leaves.
    void set_clock(Instant now) {
        clock.set_after(now, settings.clock_interval);
        master.send(clock_asdu({}));
    }

    Asdu clock_asdu(TimeTag time) const {
        return iec103::encode({Type::clock, iec103::Cause::clock, address, iec103::global_function},
                              iec103::Clock{time});
    }

    void interrogate(Instant now) {
        interrogation.set_after(now, settings.interrogation_interval);
        interrogation_end.set(now + settings.termination_timeout);
        master.send(
            iec103::encode({Type::interrogation, iec103::Cause::interrogation, address, iec103::global_function},
                           iec103::Interrogation{++scan_number}));
    }

    /// Reads the points with a `gin` one after the other.
    void read_next(Instant now) {
        const auto entries = points.all(RelayPoints::Kind::generic_value);
        generic_round.clear();
        generic_answer.clear();
        if (generic_read == entries.size()) {
            generic_read = 0;
            generic_round.set_after(now, settings.generic_interval);
            return;
        }
        const RelayPoints::Entry& entry = entries[generic_read++];
        iec103::Generic read{.request = ++read_number};
        read.items.push_back({.group = entry.fun, .entry = entry.inf});
        generic_answer.set(now + settings.confirm_timeout);
        master.send(iec103::encode({Type::generic_command, iec103::Cause::read, address, iec103::generic_function,
                                    iec103::information::read_entry},
                                   read));
    }

    /// The value that the point has from earlier reads is no longer to be trusted.
    void read_failed(std::string_view reason, Instant now) {
        const RelayPoints::Entry& entry = points.all(RelayPoints::Kind::generic_value)[generic_read - 1];
        master.log().warning(errors::request_failed, "generic entry {}/{} is not read: {}", entry.fun, entry.inf,
                             reason);
        intake.doubt(entry);
        read_next(now);
    }

    void identify(const iec103::Header& header, const iec103::Identification& body, Instant now) {
        identification = body;
        function_type = header.fun;
        const bool restarted = header.cause == iec103::Cause::restart || header.cause == iec103::Cause::power_on;
        // The field is ASCII. Any other octet would leave the log no valid UTF-8.
        auto manufacturer = body.manufacturer;
        std::ranges::replace_if(manufacturer, [](unsigned char code) { return code > 0x7F; }, '?');
        master.log().info("the relay {} \"{}\", function type {}", restarted ? "has restarted, and is" : "is",
                          std::string_view(manufacturer.data(), manufacturer.size()), header.fun);
        // The word of a restart follows that of the reset at once, and one start-up is enough for both.
        if (restarted || !started) startup.set(restarted ? now : now + 200ms);
    }

    void follow(const Telegram& telegram, Instant now) {
        const iec103::Header& header = telegram.header;
        if (const auto* body = telegram.as<iec103::Identification>()) identify(header, *body, now);
        if (const auto* end = telegram.as<iec103::Interrogation>();
            end && header.type == Type::interrogation_end && end->scan == scan_number && interrogation_end.running()) {
            interrogation_end.clear();
            ready = true;
        }
        const auto* generic = telegram.as<iec103::Generic>();
        if (!generic || !generic_answer.running() || generic->request != read_number) return;
        if (header.cause == iec103::Cause::read) read_next(now);
        if (header.cause == iec103::Cause::read_refused) read_failed("the relay refuses", now);
    }

    Instant advance(Instant now) {
        if (startup.due(now)) start_up(now);
        if (clock.due(now)) set_clock(now);
        if (interrogation_end.due(now)) {
            master.log().warning(errors::request_failed, "the interrogation has not ended, and is started again");
            interrogate(now);
        }
        if (interrogation.due(now) && !interrogation_end.running()) interrogate(now);
        if (generic_round.due(now)) read_next(now);
        if (generic_answer.due(now)) read_failed("there is no answer", now);
        const Timer& scan = interrogation_end.running() ? interrogation_end : interrogation;
        return std::min({startup.time(), clock.time(), scan.time(), generic_round.time(), generic_answer.time(),
                         commands.advance(), fetch.advance(now)});
    }

    Iec103Master& master;
    Table* table;
    Parameters settings;
    std::uint8_t address;
    RelayPoints points;
    iec103::Intake intake;
    iec103::Commands commands;
    iec103::Fetch fetch;
    Custody custody;
    Ring<Asdu> outbox{outbox_capacity};
    std::vector<Observer> observers;
    std::optional<iec103::Identification> identification;
    Timer startup;
    Timer clock;
    Timer interrogation;
    Timer interrogation_end;
    Timer generic_round;
    Timer generic_answer;
    std::size_t generic_read = 0;
    std::uint8_t function_type = iec103::global_function;
    std::uint8_t scan_number = 0;
    std::uint8_t read_number = 0;
    bool started = false;
    bool ready = false;
    bool command_left_last = false;
    RisingEdge interrogate_rose;
};

void Iec103Master::Handles::declare(Fields& fields) {
    fields.require("line", line, "The SerialLineCtrl or PartyLineCtrl that it speaks on.");
    fields.add("table", table, "The table whose points with fun and inf, or gin, are the relay's.");
}

void Iec103Master::Parameters::declare(Fields& fields) {
    link.reset = link.reset.value_or(Ft12Reset::count_bit);
    link.status_before_reset = link.status_before_reset.value_or(false);
    link.declare(fields);
    link.declare_master(fields);
    iec103::declare_address(fields, link, common_address);
    fields.add("startup", startup, "What it does after a reset of the link, and when the relay has restarted.");
    fields.add("clock_interval", clock_interval, "Sets the relay's clock this often; 0s for never.", {0s, 24h});
    fields.add("interrogation_interval", interrogation_interval, "Interrogates this often; 0s for never.", {0s, 24h});
    fields.add("generic_interval", generic_interval, "The pause between reads of the points with a gin; 0s reads once.",
               {0s, 24h});
    fields.add("confirm_timeout", confirm_timeout, "How long a command or a generic read may take.", {1ms, 1h});
    fields.add("termination_timeout", termination_timeout, "How long an interrogation may take.", {1ms, 1h});
    fields.add("time_zone", time_zone, "The zone of the relay's clock; by default UTC.");
    fields.add("records", records, "What becomes of disturbance records.");
}

void Iec103Master::declare(Ports& ports) {
    Ft12Block::declare(ports);
    ports.add("interrogate", &Iec103Master::interrogate, "A rising edge starts a general interrogation.");
    ports.add("ready", &Iec103Master::ready, "The start-up is complete.");
    ports.add("unknown_points", &Iec103Master::unknown_points, "Counts ASDUs that belong to no point.");
    ports.add("records_saved", &Iec103Master::records_saved, "Counts disturbance records that are on disk.");
}

Iec103Master::Iec103Master(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Ft12Block(handles.line, Ft12Role::master, parameters.link, context, iec103::profile_of(parameters.link)),
      parts_(std::make_unique<Parts>(*this, handles.table.table, parameters)) {
    if (parts_->table) parts_->table->add_route(parts_->commands);
}

Iec103Master::~Iec103Master() = default;

std::uint8_t Iec103Master::common_address() const { return parts_->address; }
const std::optional<iec103::Identification>& Iec103Master::identification() const { return parts_->identification; }
void Iec103Master::observe(Observer observer) { parts_->observers.push_back(std::move(observer)); }

bool Iec103Master::send(const Asdu& asdu) {
    if (!in_session() || asdu.size() < iec103::header_size || asdu.size() > format().max_size) return false;
    if (parts_->outbox.full()) {
        log().warning(errors::queue_full, "an ASDU is not sent: {} wait for the line", outbox_capacity);
        return false;
    }
    parts_->outbox.push(asdu);
    link().wake();
    return true;
}

void Iec103Master::prepare() {
    parts_->points.collect();
    if (parts_->table) parts_->custody.add(*parts_->table);
    // A command must never reach the wrong relay.
    for (const auto& block : runtime().blocks()) {
        const auto* other = dynamic_cast<const Iec103Master*>(block.get());
        if (!other || other == this || other->parts_->table != parts_->table) continue;
        for (const auto kind : {RelayPoints::Kind::command, RelayPoints::Kind::generic_setting})
            for (const RelayPoints::Entry& entry : parts_->points.all(kind))
                if (other->parts_->points.entry_of(entry.id))
                    refuse("table",
                           fmt::format("command {} is also that of {}: give it the key relay, or each its table",
                                       parts_->table->points()[entry.id].ioa, other->name()));
    }
}

void Iec103Master::start() {
    parts_->fetch.start();
    Ft12Block::start();
}

void Iec103Master::input(const Scan& scan) {
    Ft12Block::input(scan);
    ready.set(parts_->ready);
    unknown_points.set(parts_->intake.unknown());
    records_saved.set(parts_->fetch.saved());
}

void Iec103Master::output(const Scan& scan) {
    const bool asked = parts_->interrogate_rose(interrogate.value());
    if (asked && in_session()) parts_->interrogate(scan.now);
    wake_at(parts_->advance(scan.now));
    if (in_session() && parts_->custody.advance(session_received() - session_waiting())) link().wake();
    if (in_session() && parts_->custody.waiting()) wake();
    if (ready.value() != parts_->ready || records_saved.value() != parts_->fetch.saved()) wake();
}

void Iec103Master::mode_changed(Mode mode, const Scan& /*scan*/) {
    if (mode == Mode::stop) parts_->commands.stop();
}

void Iec103Master::opened(const Scan& scan) { parts_->startup.set(scan.now + identification_wait); }

void Iec103Master::closed(const Scan& /*scan*/) {
    Parts& parts = *parts_;
    for (Timer* timer : {&parts.startup, &parts.clock, &parts.interrogation, &parts.interrogation_end,
                         &parts.generic_round, &parts.generic_answer})
        timer->clear();
    parts.started = parts.ready = false;
    parts.commands.lose();
    parts.fetch.session_closed();
    parts.intake.lose();
    parts.outbox.clear();
}

bool Iec103Master::handle_octets(const Arrival& arrival, const Scan& scan) {
    const Telegram telegram = iec103::parse(arrival.asdu.octets());
    for (const Observer& observer : parts_->observers) observer(telegram);
    if (telegram.header.address != common_address()) {
        log().warning(errors::unknown_point, "an ASDU with the address {} is ignored: common_address is {}",
                      telegram.header.address, common_address());
        return true;
    }
    parts_->intake.apply(telegram, scan.wall_time);
    parts_->commands.received(telegram);
    parts_->fetch.received(telegram, scan);
    parts_->follow(telegram, scan.now);
    return true;
}

void Iec103Master::session_opened(std::string_view peer) {
    Ft12Block::session_opened(peer);
    parts_->custody.session_opened();
}

std::size_t Iec103Master::held() const { return parts_->custody.held(session_received()); }

bool Iec103Master::has_data(DataClass data_class) {
    return data_class == DataClass::one && in_session() && (parts_->commands.has_data() || !parts_->outbox.empty());
}

bool Iec103Master::may_repeat() const { return !parts_->command_left_last || parts_->commands.may_repeat(); }

bool Iec103Master::produce(DataClass data_class, Asdu& asdu) {
    if (!has_data(data_class)) return false;
    parts_->command_left_last = parts_->commands.has_data();
    if (parts_->command_left_last) {
        asdu = parts_->commands.produce();
        return true;
    }
    asdu = parts_->outbox.front();
    parts_->outbox.pop();
    if (asdu == parts_->clock_asdu({}))
        asdu = parts_->clock_asdu(parts_->settings.time_zone.to_local(runtime().platform().wall_time()));
    return true;
}

}  // namespace takt
