// The application layers of 102 and 103.

#include "interop/survey.hpp"
#include "takt/iec60870/relay_points.hpp"
#include "takt/station/feedback.hpp"

namespace takt::cli::survey {
namespace meter {
namespace {

using iec102::Cause;
using iec102::Totals;
using iec102::Type;

void add_order(InteropList& list, Type type, Use use = Use::certain) {
    add(list.control, type, {Cause::activation}, use);
    add(list.monitor, type, {Cause::confirmed}, use);
}

void add_reading(InteropList& list, Type request, Type answer, Use use = Use::certain) {
    add_order(list, request, use);
    add(list.control, request, {Cause::activation});
    add(list.monitor, request, {Cause::terminated}, use);
    add(list.monitor, answer, {Cause::requested}, use);
}

void add_basics(InteropList& list, const Iec102Line& line, const Iec102Meter& meter) {
    for (const Type type : {Type::read_identification, Type::read_time}) add(list.control, type, {Cause::requested});
    for (const Type type : {Type::identification, Type::time}) add(list.monitor, type, {Cause::requested});
    if (meter.password || !list.master)
        for (const Type type : {Type::log_in, Type::log_out}) add_order(list, type);
    list.refusals = {13, 14, 15, 16, 17, 18};

    note_number(list.application, "ca_size", "Meter address field", line.ca_size, "octet");
    note_number(list.application, "common_address", "Meter address", meter.common_address.value);
    note_number(list.application, "record", "Record address of the totals", meter.record);
    note_zone(list.application, meter.time_zone);
    note_function(list, "log_in", "Log-in with a password", meter.password.has_value());
}

void describe(InteropList& list, const Iec102Master::Parameters& master) {
    add_basics(list, master.line, master.meter);
    add_reading(list, request_type(master.totals, iec102::Selection::range), totals_type(master.totals));
    for (const unsigned width : {2U, 3U})
        add(list.monitor, totals_type(master.totals, width), {Cause::requested}, Use::possible);
    if (!master.event_records.empty()) add_reading(list, Type::read_events_between, Type::events, Use::possible);
    if (master.clock_tolerance) add_order(list, Type::set_time, Use::possible);
    add(list.monitor, Type::end_of_init, {Cause::initialised}, Use::possible);

    note_function(list, "totals", "Totals", "a range of periods, " + every(master.interval));
    note_function(list, "events", "Events", !master.event_records.empty(),
                  "record " + runs_of({master.event_records.begin(), master.event_records.end()}));
    note_function(list, "clock_sync", "Setting the time", master.clock_tolerance.has_value(),
                  "when it is off by more than " + to_text(master.clock_tolerance.value_or(Duration{})));
}

void describe(InteropList& list, const Iec102Slave::Parameters& slave) {
    add_basics(list, slave.line, slave.meter);
    for (unsigned number = 0; number <= UINT8_MAX; ++number) {
        const auto request = static_cast<Type>(number);
        if (const auto totals = totals_asked_by(request)) add_reading(list, request, totals_type(*totals));
    }
    if (slave.meter.event_ioa_offset)
        for (const Type type : {Type::read_events, Type::read_events_between}) add_reading(list, type, Type::events);
    add_order(list, Type::set_time);
    if (slave.end_of_init) add(list.monitor, Type::end_of_init, {Cause::initialised});

    note_function(list, "end_of_init", "End of initialisation", slave.end_of_init);
    note_function(list, "totals", "Totals",
                  fmt::format("the latest {} periods of {}", slave.depth, to_text(slave.period)));
    note_function(list, "signatures", "Signatures", slave.signatures);
    note_function(list, "events", "Events", slave.meter.event_ioa_offset.has_value(), "record 51, the oldest in 50");
    note_function(list, "clock_sync", "Setting the time", true);
    list.notes.emplace_back(
        "A request may have cause 5 or 6. With cause 8 it ends the running answer, and gets cause 9.");
}

}  // namespace
}  // namespace meter

namespace relay {
namespace {

using iec103::Cause;
using iec103::RelayPoints;
using iec103::Type;
using Entry = RelayPoints::Entry;
using Kind = RelayPoints::Kind;

/// What does not depend on the role.
class RelaySurvey {
public:
    RelaySurvey(InteropList& list, Table* table, std::uint8_t address, const TimeZone& zone)
        : list_(list), points_(table, address) {
        points_.collect();
        list.refusals = {21, 41, 43};
        note_number(list.application, "common_address", "ASDU address", address);
        note_zone(list.application, zone);
        for (const Kind kind :
             {Kind::state, Kind::measurand, Kind::generic_value, Kind::command, Kind::generic_setting})
            for (const Entry& entry : points_.all(kind)) add_point(entry);
    }

    std::span<const Entry> all(Kind kind) const { return points_.all(kind); }
    const PointProfile& profile(const Entry& entry) const { return store().profile(store()[entry.id]); }

    void add_clock() {
        add(list_.control, Type::clock, {Cause::clock});
        add(list_.monitor, Type::clock, {Cause::clock});
    }

    void add_interrogation() {
        add(list_.control, Type::interrogation, {Cause::interrogation});
        add(list_.monitor, Type::interrogation_end, {Cause::interrogation_end});
        for (const Entry& entry : all(Kind::state))
            if ((profile(entry).groups & 1U) != 0 && !is_protection(profile(entry).kind))
                add(list_.monitor, entry.type, {Cause::interrogation});
    }

    void add_records(Use use) {
        using enum Type;
        for (const Type type : {order, acknowledgement}) add(list_.control, type, {Cause::disturbance}, use);
        for (const Type type : {record_list, record_ready, channel_ready, tags_ready, tags, values, end_of_transfer})
            add(list_.monitor, type, {Cause::disturbance}, use);
    }

    void note_functions() const {
        note_function(list_, "commands", "General commands", !all(Kind::command).empty());
        note_function(list_, "generic", "Generic services",
                      joined({all(Kind::generic_value).empty() ? "" : "reading one entry",
                              all(Kind::generic_setting).empty() ? "" : "writing one entry"}));
    }

private:
    const PointStore& store() const { return points_.table().points(); }

    void add_point(const Entry& entry) {
        const bool control = entry.kind == Kind::command || entry.kind == Kind::generic_setting;
        const auto type = static_cast<unsigned>(entry.type);
        list_.information.push_back(
            {type, entry.fun, entry.inf, entry.index, control, std::string(store().name(entry.id))});
        ++(control ? list_.control : list_.monitor)[type].points;

        if (entry.kind == Kind::command) {
            add(list_.control, Type::command, {Cause::command});
            add(list_.monitor, Type::message, {Cause::command});
        } else if (entry.kind == Kind::generic_setting) {
            add(list_.control, Type::generic_data, {Cause::write});
            add(list_.monitor, Type::generic_data, {Cause::write});
        } else if (entry.kind == Kind::generic_value) {
            add(list_.control, Type::generic_command, {Cause::read});
            add(list_.monitor, Type::generic_data, {Cause::read});
        } else if (entry.kind == Kind::measurand && entry.type != Type::fault_location) {
            add(list_.monitor, entry.type, {Cause::cyclic});
        } else if (profile(entry).spontaneous) {
            add(list_.monitor, entry.type, {Cause::spontaneous});
        }
    }

    InteropList& list_;
    RelayPoints points_;
};

void describe(InteropList& list, const Built<Iec103Master>& built) {
    const Iec103Master::Parameters& master = built.parameters;
    RelaySurvey relay(list, built.handles.table.table, built.block->common_address(), master.time_zone);
    const auto at_start = [&](RelayStep step) {
        return std::ranges::count(master.startup, step) != 0 ? "at start-up" : "";
    };
    const std::string clock = joined({at_start(RelayStep::clock_sync), every(master.clock_interval)});
    const std::string interrogation = joined({at_start(RelayStep::interrogation), every(master.interrogation_interval),
                                              is_used(built.block->interrogate) ? "on demand" : ""});
    if (!clock.empty()) relay.add_clock();
    if (!interrogation.empty()) relay.add_interrogation();
    add(list.monitor, Type::identification,
        {Cause::count_bit_reset, Cause::unit_reset, Cause::restart, Cause::power_on}, Use::possible);
    add(list.monitor, Type::record_list, {Cause::disturbance}, Use::possible);
    if (master.records.fetch) relay.add_records(Use::possible);
    for (const Type type : {Type::message, Type::relative_message}) {
        if (relay.all(Kind::state).empty()) break;
        add(list.monitor, type, {Cause::spontaneous, Cause::local_operation, Cause::remote_operation}, Use::possible);
        if (!interrogation.empty()) add(list.monitor, type, {Cause::interrogation}, Use::possible);
    }

    note_function(list, "interrogation", "General interrogation", interrogation);
    note_function(list, "clock_sync", "Clock synchronisation", clock);
    relay.note_functions();
    note_function(list, "records", "Disturbance records", master.records.fetch);
    list.notes.emplace_back("It ignores messages in test mode (cause 7), and information that is not listed.");
}

void describe(InteropList& list, const Built<Iec103Slave>& built, const Project& project) {
    const Iec103Slave::Parameters& slave = built.parameters;
    Table& table = *built.handles.table.table;
    RelaySurvey relay(list, &table, slave.common_address.value_or(static_cast<std::uint8_t>(slave.link.link_address)),
                      slave.time_zone);
    note_number(list.application, "fun", "Function type", slave.fun);
    note_text(list.application, "manufacturer", "Manufacturer", slave.manufacturer);
    note_text(list.application, "software", "Software", slave.software);

    add(list.monitor, Type::identification, {Cause::unit_reset, Cause::restart});
    relay.add_clock();
    relay.add_interrogation();
    if (slave.record_samples != 0) relay.add_records(Use::certain);
    const std::set<PointId> feedback = feedback_points(table);
    const bool relayed = project.station_fills(table) ||
                         std::ranges::any_of(project.all<Iec103Master>(),
                                             [&](const auto& master) { return master.handles.table.table == &table; });
    for (const Entry& entry : relay.all(Kind::state)) {
        if (!relay.profile(entry).spontaneous || is_protection(relay.profile(entry).kind)) continue;
        if (feedback.contains(entry.id)) add(list.monitor, entry.type, {Cause::remote_operation});
        if (relayed) add(list.monitor, entry.type, {Cause::local_operation, Cause::remote_operation}, Use::possible);
    }

    note_function(list, "interrogation", "General interrogation", true);
    note_function(list, "clock_sync", "Clock synchronisation", true);
    note_function(list, "cyclic", "Cyclic measurands", !relay.all(Kind::measurand).empty(), every(slave.period));
    relay.note_functions();
    note_function(list, "records", "Disturbance records", slave.record_samples != 0, "made up, one for each trip");
}

}  // namespace
}  // namespace relay

void describe(InteropList& list, const Built<Iec102Master>& master, const Project& /*project*/) {
    meter::describe(list, master.parameters);
}

void describe(InteropList& list, const Built<Iec102Slave>& slave, const Project& /*project*/) {
    meter::describe(list, slave.parameters);
}

void describe(InteropList& list, const Built<Iec103Master>& master, const Project& /*project*/) {
    relay::describe(list, master);
}

void describe(InteropList& list, const Built<Iec103Slave>& slave, const Project& project) {
    relay::describe(list, slave, project);
}

}  // namespace takt::cli::survey
