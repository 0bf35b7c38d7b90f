#include <algorithm>

#include "iec103/recorder.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/station/command_desk.hpp"
#include "takt/station/errors.hpp"

namespace takt {
namespace {

using iec103::Header;
using iec103::RelayPoints;
using iec103::Telegram;
using iec103::Type;
using Entry = RelayPoints::Entry;
using Kind = RelayPoints::Kind;
using Why = iec103::Cause;

constexpr std::size_t reply_capacity = 64;
constexpr std::uint8_t undetermined = 3;

template <std::size_t Size>
std::array<char, Size> padded(std::string_view text) {
    std::array<char, Size> field{};
    field.fill(' ');
    text.copy(field.data(), Size);
    return field;
}

Why reason_for(Cause cause) {
    if (cause == Cause::local_command) return Why::local_operation;
    return cause == Cause::remote_command ? Why::remote_operation : Why::spontaneous;
}

}  // namespace

struct Iec103Slave::Parts final : EventSink, CommandIssuer {
    Parts(Iec103Slave& slave, Table& table, const Parameters& parameters)
        : slave(slave),
          table(table),
          settings(parameters),
          address(parameters.common_address.value_or(static_cast<std::uint8_t>(parameters.link.link_address))),
          points(&table, address),
          recorder(address, parameters.fun, parameters.record_samples),
          events(parameters.capacity) {}

    Asdu make(Type type, Why cause, std::uint8_t fun, std::uint8_t inf, const iec103::Body& body) const {
        return iec103::encode({type, cause, address, fun, inf}, body);
    }

    TimeTag on_own_clock(WallTime system_time) const { return settings.time_zone.to_local(system_time + clock_offset); }
    TimeTag clock() const { return on_own_clock(slave.runtime().platform().wall_time()); }

    std::uint8_t state_of(const Entry& entry, const InformationObject& object) const {
        if (object.quality.has(Quality::invalid | Quality::not_topical)) return undetermined;
        return iec103::to_state(points.element(entry.id), object.raw);
    }

    // Events.

    void address_added(CommonAddress /*ca*/) override {}

    void take_event(const Event& event, TimeSource source) override {
        const auto id = table.points().find(event.ca, event.object.ioa);
        const auto entry = id ? points.entry_of(*id) : std::nullopt;
        if (!entry) return;
        const InformationObject& object = event.object;
        const auto system_time = source == TimeSource::system ? object.time.to_wall_time() : std::nullopt;
        const TimeTag time = system_time ? on_own_clock(*system_time) : settings.time_zone.to_local(object.time);
        if (entry->kind == Kind::state) {
            const std::uint8_t state = state_of(*entry, object);
            if (entry->inf == iec103::information::general_trip && state == iec103::on) recorder.trigger(++fault, time);
            queue(make(entry->type, reason_for(event.cause), entry->fun, entry->inf,
                       iec103::Message{state, object.elapsed, fault, time}));
        } else if (entry->type == Type::fault_location && !object.quality.has(Quality::invalid)) {
            const auto value = static_cast<float>(std::clamp(table.to_number(entry->id, object.raw), -3e38, 3e38));
            queue(make(entry->type, Why::spontaneous, entry->fun, entry->inf,
                       iec103::FaultLocation{value, 0, fault, time}));
        }
    }

    /// A full queue keeps its oldest events, which tell how a fault began.
    void queue(const Asdu& asdu) {
        slave.wake();
        slave.link().wake();
        if (!events.full())
            events.push(asdu);
        else if (++lost; !std::exchange(overflowing, true))
            slave.log().error(errors::events_lost, "the queue is full, and events are being lost");
    }

    // Requests.

    void reply(const Asdu& asdu) {
        if (replies.full())
            slave.log().warning(errors::queue_full, "an answer is dropped: the master does not fetch them");
        else
            replies.push(asdu);
        slave.link().wake();
    }

    /// False if it must wait for the next scan.
    bool serve(const Telegram& telegram, const Scan& scan) {
        const Header& header = telegram.header;
        if (const auto* command = telegram.as<iec103::Command>()) return run(header, *command);
        if (const auto* generic = telegram.as<iec103::Generic>()) return serve(header, *generic);
        if (const auto* time = telegram.as<iec103::Clock>()) set_clock(time->time, scan);
        if (const auto* order = telegram.as<iec103::Order>()) recorder.obey(*order);
        if (const auto* start = telegram.as<iec103::Interrogation>(); start && header.type == Type::interrogation) {
            scan_number = start->scan;
            to_interrogate = points.all(Kind::state);
            interrogating = true;
            recorder.announce();
        }
        slave.link().wake();
        return true;
    }

    void set_clock(TimeTag tag, const Scan& scan) {
        const auto time = settings.time_zone.to_utc(tag, scan.wall_time).to_wall_time();
        if (time && !tag.invalid()) clock_offset = *time - scan.wall_time;
        reply(make(Type::clock, Why::clock, iec103::global_function, 0, iec103::Clock{clock()}));
    }

    const Entry* first(Kind kind, std::uint8_t fun, std::uint8_t inf) const {
        const auto entries = points.find(kind, fun, inf);
        return entries.empty() || !points.exists(entries.front()) ? nullptr : &entries.front();
    }

    bool run(const Header& header, const iec103::Command& command) {
        const Entry* entry = first(Kind::command, header.fun, header.inf);
        if (entry && table.commands().must_wait(entry->id)) return false;
        const bool valid = header.cause == Why::command && header.address == address &&
                           (command.state == iec103::on || command.state == iec103::off);
        if (entry == nullptr || !valid ||
            !execute(entry->id, iec103::from_state(points.element(entry->id), command.state).raw, command.request))
            acknowledge(header.fun, header.inf, command, Why::command_refused);
        return true;
    }

    void acknowledge(std::uint8_t fun, std::uint8_t inf, const iec103::Command& command, Why cause) {
        reply(make(Type::message, cause, fun, inf,
                   iec103::Message{.state = command.state, .time = clock(), .supplement = command.request}));
    }

    /// The request's number travels as the originator, and so comes back to answer().
    bool execute(PointId id, std::uint32_t raw, std::uint8_t number) {
        const Point& point = table.points()[id];
        const CommandDesk::Refusal refusal = table.commands().execute(
            id, {.issuer = this,
                 .session = slave.session(),
                 .header = {.type = point.type, .cause = Cause::activation, .originator = number, .ca = point.ca},
                 .object = {.ioa = point.ioa, .raw = raw},
                 .termination_timeout = settings.termination_timeout});
        if (!refusal.empty())
            slave.log().warning(errors::request_refused, "command {} is refused: {}", point.ioa, refusal);
        return refusal.empty();
    }

    bool in_session(std::uint32_t session) const override { return slave.in_session() && slave.session() == session; }

    void answer(const CommandRequest& request, Cause cause, Verdict verdict) override {
        const auto id = table.points().find(request.header.ca, request.object.ioa, Category::command);
        const auto entry = id ? points.entry_of(*id) : std::nullopt;
        if (!entry || cause != Cause::activation_confirmed) return;
        const bool accepted = verdict == Verdict::positive;
        if (accepted)
            slave.log().operation("accepted command {} with value {}", request.object.ioa,
                                  to_number(type_info(request.header.type)->kind, request.object.raw));
        if (!in_session(request.session)) return;
        if (entry->kind == Kind::command) {
            acknowledge(entry->fun, entry->inf,
                        {iec103::to_state(points.element(entry->id), request.object.raw), request.header.originator},
                        accepted ? Why::command : Why::command_refused);
            return;
        }
        reply_with(*entry, request.object.raw, request.header.originator, accepted ? Why::write : Why::write_refused);
    }

    void reply_with(const Entry& entry, std::uint32_t raw, std::uint8_t number, Why cause) {
        const iec103::GenericValue value(points, entry, raw);
        iec103::Generic data{.request = number};
        data.items.push_back(value.item());
        const std::uint8_t inf =
            cause == Why::read ? iec103::information::read_entry : iec103::information::write_entry;
        reply(make(Type::generic_data, cause, iec103::generic_function, inf, data));
    }

    /// It reads and writes the actual value of one entry, and refuses the other generic services.
    bool serve(const Header& header, const iec103::Generic& request) {
        const bool reads = header.type == Type::generic_command;
        const iec103::GenericItem& item = request.items[0];
        const bool plain = request.items.size() == 1 && item.description == iec103::actual_value &&
                           header.address == address && header.cause == (reads ? Why::read : Why::write) &&
                           header.inf == (reads ? iec103::information::read_entry : iec103::information::write_entry);
        const Entry* entry =
            plain ? first(reads ? Kind::generic_value : Kind::generic_setting, item.group, item.entry) : nullptr;
        if (entry != nullptr && reads &&
            !table.outward(entry->id).quality.has(Quality::invalid | Quality::not_topical)) {
            reply_with(*entry, table.outward(entry->id).raw, request.request, Why::read);
            return true;
        }
        if (const auto number = item.number(); entry && !reads && number) {
            if (table.commands().must_wait(entry->id)) return false;
            const RawValue value = table.to_raw(entry->id, *number);
            if (value.fitted && execute(entry->id, value.raw, request.request)) return true;
        }
        reply(make(Type::generic_data, reads ? Why::read_refused : Why::write_refused, header.fun, header.inf,
                   iec103::Generic{.request = request.request}));
        return true;
    }

    // What leaves.

    bool has_class_1() const {
        return identifications != 0 || !events.empty() || !replies.empty() || interrogating || recorder.has_data();
    }

    /// An interrogation reads the table only while no event waits, so that no older value follows a newer one.
    Asdu next_class_1() {
        if (identifications != 0) return identify();
        if (!events.empty()) {
            event_in_flight = true;
            return events.front();
        }
        if (replies.empty()) return interrogating ? next_interrogated() : recorder.produce();
        const Asdu asdu = replies.front();
        replies.pop();
        return asdu;
    }

    /// After a reset it says who it is; and the first time, also that it has started.
    Asdu identify() {
        const bool restart = --identifications == 0 && !std::exchange(told_of_start, true);
        const bool generic = !points.all(Kind::generic_value).empty() || !points.all(Kind::generic_setting).empty();
        return make(Type::identification, restart ? Why::restart : Why::unit_reset, settings.fun,
                    restart ? iec103::information::restart : iec103::information::unit_reset,
                    iec103::Identification{static_cast<std::uint8_t>(generic ? 3 : 2), padded<8>(settings.manufacturer),
                                           padded<4>(settings.software)});
    }

    Asdu next_interrogated() {
        while (!to_interrogate.empty()) {
            const Entry& entry = to_interrogate.front();
            to_interrogate = to_interrogate.subspan(1);
            if (!points.exists(entry)) continue;
            const Point& point = table.points()[entry.id];
            const PointProfile& profile = table.points().profile(point);
            if ((profile.groups & 1U) == 0 || is_protection(profile.kind)) continue;
            return make(entry.type, Why::interrogation, entry.fun, entry.inf,
                        iec103::Message{state_of(entry, table.outward(entry.id)), 0, fault, clock(), scan_number});
        }
        interrogating = false;
        return make(Type::interrogation_end, Why::interrogation_end, iec103::global_function, 0,
                    iec103::Interrogation{scan_number});
    }

    bool has_class_2() {
        while (!to_measure.empty() && to_measure.front().type == Type::fault_location)
            to_measure = to_measure.subspan(1);
        return !to_measure.empty();
    }

    /// A place in the ASDU that no point fills is marked as wrong.
    Asdu next_class_2() {
        const Entry head = to_measure.front();
        iec103::Measurands body;
        for (; !to_measure.empty() && to_measure.front().fun == head.fun && to_measure.front().inf == head.inf;
             to_measure = to_measure.subspan(1)) {
            const Entry& entry = to_measure.front();
            while (body.values.size() <= entry.index) body.values.push_back(iec103::Measurand::of(0, Quality::invalid));
            if (!points.exists(entry)) continue;
            const InformationObject object = table.outward(entry.id);
            body.values[entry.index] = iec103::Measurand::of(table.to_number(entry.id, object.raw), object.quality);
        }
        return make(head.type, Why::cyclic, head.fun, head.inf, body);
    }

    Iec103Slave& slave;
    Table& table;
    Parameters settings;
    std::uint8_t address;
    RelayPoints points;
    iec103::Recorder recorder;
    Ring<Asdu> events;
    Ring<Asdu> replies{reply_capacity};
    std::span<const Entry> to_interrogate;
    std::span<const Entry> to_measure;
    Instant next_cycle;
    Duration clock_offset{};
    std::int64_t lost = 0;
    std::uint16_t fault = 0;
    std::uint8_t scan_number = 0;
    std::uint8_t identifications = 0;
    bool told_of_start = false;
    bool interrogating = false;
    bool event_in_flight = false;
    bool overflowing = false;
};

void Iec103Slave::Handles::declare(Fields& fields) {
    fields.require("line", line, "The SerialLineCtrl or PartyLineCtrl that it speaks on.");
    fields.require("table", table, "The table whose points with fun and inf, or gin, it serves.");
}

void Iec103Slave::Parameters::declare(Fields& fields) {
    link.declare(fields);
    link.declare_slave(fields);
    fields.add("single_character", link.single_character, "Answers with E5 where that says the same as a frame.");
    iec103::declare_address(fields, link, common_address);
    fields.add("fun", fun, "The function type of its identification and its records.");
    fields.add("manufacturer", manufacturer, "The manufacturer in its identification: up to 8 characters.");
    fields.add("software", software, "The software in its identification: up to 4 characters.");
    fields.add("capacity", capacity, "How many events may wait.", {1, 1e6, "events"});
    fields.add("period", period, "How often it has new measurands to send.", {1ms, 1h});
    fields.add("termination_timeout", termination_timeout, "How long a program may take over a command.", {1ms, 1h});
    fields.add("record_samples", record_samples,
               "The length of the record that it makes up for each trip; 0 for none.");
    fields.add("time_zone", time_zone, "The zone of its clock; by default UTC.");
    if (manufacturer.size() > 8) fields.refuse({"manufacturer"}, "expected at most 8 characters");
    if (software.size() > 4) fields.refuse({"software"}, "expected at most 4 characters");
}

void Iec103Slave::declare(Ports& ports) {
    Ft12Block::declare(ports);
    ports.add("buffer_fill", &Iec103Slave::buffer_fill, "Events that are not yet acknowledged.");
    ports.add("events_lost", &Iec103Slave::events_lost, "Counts the events that found no room.");
    ports.add("records", &Iec103Slave::records, "Disturbance records that are not yet acknowledged.");
}

Iec103Slave::Iec103Slave(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Ft12Block(handles.line, Ft12Role::slave, parameters.link, context, iec103::profile_of(parameters.link)),
      parts_(std::make_unique<Parts>(*this, *handles.table.table, parameters)) {
    parts_->table.subscribe(*parts_);
}

Iec103Slave::~Iec103Slave() = default;

void Iec103Slave::prepare() { parts_->points.collect(); }

void Iec103Slave::input(const Scan& scan) {
    Ft12Block::input(scan);
    if (scan.now >= parts_->next_cycle) {
        parts_->next_cycle = scan.now + parts_->settings.period;
        if (parts_->to_measure.empty()) parts_->to_measure = parts_->points.all(Kind::measurand);
    }
    wake_at(parts_->next_cycle);
    buffer_fill.set(static_cast<std::int64_t>(parts_->events.size()));
    events_lost.set(parts_->lost);
    records.set(static_cast<std::int64_t>(parts_->recorder.size()));
}

void Iec103Slave::session_opened(std::string_view peer) {
    Ft12Block::session_opened(peer);
    parts_->identifications = parts_->told_of_start ? 1 : 2;
    if (parts_->recorder.size() != 0) parts_->recorder.announce();
}

void Iec103Slave::session_closed(std::string_view reason) {
    Ft12Block::session_closed(reason);
    parts_->replies.clear();
    parts_->recorder.abandon();
    parts_->interrogating = parts_->event_in_flight = false;
}

bool Iec103Slave::handle_octets(const Arrival& arrival, const Scan& scan) {
    const Telegram telegram = iec103::parse(arrival.asdu.octets());
    const std::uint8_t address = telegram.header.address;
    if (!in_session() || (address != parts_->address && address != iec103::broadcast)) return true;
    return parts_->serve(telegram, scan);
}

bool Iec103Slave::has_data(DataClass data_class) {
    return data_class == DataClass::one ? parts_->has_class_1() : parts_->has_class_2();
}

bool Iec103Slave::produce(DataClass data_class, Asdu& asdu) {
    if (!has_data(data_class)) return false;
    asdu = data_class == DataClass::one ? parts_->next_class_1() : parts_->next_class_2();
    return true;
}

void Iec103Slave::acknowledged(std::size_t /*count*/) {
    if (!std::exchange(parts_->event_in_flight, false)) return;
    parts_->events.pop();
    if (parts_->events.empty()) parts_->overflowing = false;
    wake();
}

}  // namespace takt
