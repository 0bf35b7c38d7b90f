#include "takt/station/slave.hpp"

#include "bulk_sources.hpp"
#include "slave/requests.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/station/errors.hpp"
#include "takt/station/memory_queues.hpp"

namespace takt {
namespace {

std::size_t measurands_of(const Table& table) {
    const PointStore& points = table.points();
    if (table.settings().capacity != 0) return points.capacity();
    std::size_t count = 0;
    points.for_each([&](PointId id) { count += is_measurand(points.profile(points[id]).kind) ? 1U : 0U; });
    return count;
}

bool share_an_address(const PointStore& a, const PointStore& b) {
    return std::ranges::any_of(a.addresses(), [&](const PointStore::Address& address) {
        return std::ranges::binary_search(b.addresses(), address.ca, {}, &PointStore::Address::ca);
    });
}

}  // namespace

struct Slave::Parts final : EventSink {
    Parts(Slave& slave, Buffer* buffer, const Services& services, const LinkProfile& profile, TimeTags tags)
        : buffer(buffer),
          state{.slave = slave,
                .scan = slave.runtime().scan(),
                .services = services,
                .packing = {profile.format, tags, services.sequences},
                .events = buffer ? buffer->events() : own_events,
                .window = profile.window,
                .init = InitCause::power_on} {}

    void take_event(const Event& event, TimeSource time) override;
    void address_added(CommonAddress ca) override;
    EventQueue* event_queue() override { return &state.events; }
    void check_table(std::size_t index) const;
    bool has_periodic_data();

    Buffer* buffer;
    BufferRules default_rules;
    MemoryEventQueue own_events{BufferCtrl::default_capacity, default_rules};
    SlaveState state;
    Interrogations interrogations{state};
    PeriodicData periodic{state};
    Requests requests{state, interrogations};
    BulkSources bulk;
    bool bulk_turn = false;  ///< Bulk and periodic data take turns, so that neither starves the other.
    detail::LossWatch losses;
    std::uint64_t unsendable = 0;
    bool events_announced = false;  ///< The link has been woken, and has not yet come to look.
};

void Slave::Parts::take_event(const Event& event, TimeSource time) {
    Slave& slave = state.slave;
    const TypeInfo& type = *type_info(event.type);
    const bool tagged = type.time != TimeFormat::none;
    // Without a time tag, an old change would pass for a new one; the next interrogation tells the state.
    if (!slave.link_open() && (!tagged || !(buffer ? buffer->rules() : default_rules).keeps(event.cause))) return;
    if (!state.packing.fits(event.ca, event.object.ioa)) {
        ++unsendable;
        slave.log().error(errors::address_too_wide, "point {}/{} does not fit this link's address fields", event.ca,
                          event.object.ioa);
        slave.wake();
        return;
    }
    Event sent = event;
    if (tagged && state.services.double_transmission && slave.link_open() && !is_protection(type.kind)) {
        sent.type = type.untagged;
        state.events.push(sent);
    }
    sent.type = state.packing.on_link(type);
    if (tagged) sent.object.time = state.clock.tag(event.object.time, time);
    state.events.push(sent);
    if (std::exchange(events_announced, true)) return;
    slave.wake();
    state.wake_link();
}

void Slave::Parts::address_added(CommonAddress ca) {
    std::vector<CommonAddress>& addresses = state.addresses;
    if (state.has_address(ca) || ca >= state.packing.format.broadcast()) return;
    if (addresses.size() < limits::station_addresses)
        addresses.insert(std::ranges::lower_bound(addresses, ca), ca);
    else
        state.slave.log().error(errors::address_too_wide,
                                "common address {} cannot be interrogated: the limit is {} for one slave", ca,
                                limits::station_addresses);
}

void Slave::Parts::check_table(std::size_t index) const {
    const Slave& slave = state.slave;
    const Table& table = *state.tables[index];
    const PointStore& points = table.points();
    const std::string name = in_quotes(table.host().name());
    const AsduFormat& format = state.packing.format;
    for (const PointStore::Address& address : points.addresses()) {
        if (address.ca >= format.broadcast())
            slave.refuse("table",
                         fmt::format("common address {} of {} does not fit this link, where {} is the broadcast",
                                     address.ca, name, format.broadcast()));
        if (!state.has_address(address.ca))
            slave.refuse("table", fmt::format("a slave has at most {} common addresses", limits::station_addresses));
    }
    points.for_each([&](PointId id) {
        if (points[id].ioa > format.max_ioa())
            slave.refuse("table", fmt::format("address {} of {} does not fit this link, where {} is the highest",
                                              points[id].ioa, name, format.max_ioa()));
    });
    for (const Table* earlier : std::span(state.tables).first(index)) {
        if (!share_an_address(points, earlier->points())) continue;
        points.for_each([&](PointId id) {
            const Point& point = points[id];
            if (earlier->points().find(point.ca, point.ioa, points.profile(point).category))
                slave.refuse("table", fmt::format("{} and {} both have address {}/{}",
                                                  in_quotes(earlier->host().name()), name, point.ca, point.ioa));
        });
    }
}

bool Slave::Parts::has_periodic_data() {
    if (!periodic.pending() || !state.outbox.idle()) return false;
    if (periodic.has_data()) return true;
    if (periodic.pending()) state.wake_link();
    return false;
}

void Slave::Handles::declare(Fields& fields) {
    fields.add("table", tables, "The table to serve, or a list of them.");
    fields.add("buffer", buffer, "Keeps its events; by default it has its own, of 100,000.");
}

void Slave::Services::declare(Fields& fields) {
    fields.add("end_of_init", end_of_init, "Whether it reports the end of initialisation.");
    fields.add("read_only", read_only, "Refuses all that would change the station.");
    fields.add("double_transmission", double_transmission, "Sends each time-tagged event without its tag first.");
    fields.add("sequences", sequences, "Whether replies may pack consecutive addresses with SQ=1.");
    fields.add("background_scan", background_scan,
               "Sends all points with this period, aligned to the clock; 0s for never.", {0s, 24h});
    fields.add("select_timeout", select_timeout, "How long a selection lasts.", {1ms, 1h});
    fields.add("termination_timeout", termination_timeout, "How long a command may run before it has failed.",
               {1ms, 24h});
    fields.add("max_command_age", max_command_age,
               "How far a command's time tag may be from the station's time; 0s for any.", {0s, 24h});
    fields.add("clock_sync", clock_sync, "Whether a master may set the station clock.");
    fields.add("set_system_clock", set_system_clock,
               "Whether a master that sets the station clock sets the machine's too.");
    fields.add("clock_timeout", clock_timeout,
               "Time tags are invalid unless the clock was set within this time; 0s for no limit.");
    fields.add("time_zone", time_zone, "The zone of its time tags, such as \"Europe/Berlin\"; by default UTC.");
}

void Slave::declare(Ports& ports) {
    Station::declare(ports);
    ports.add("time_invalid", &Slave::time_invalid, "Marks the station clock's time tags invalid.");
    ports.add("clock_valid", &Slave::clock_valid, "The station clock can be trusted.");
    ports.add("reset_process", &Slave::reset_process, "On for one scan when a master resets the process.");
    ports.add("buffer_fill", &Slave::buffer_fill, "Events that are not yet acknowledged.");
    ports.add("events_lost", &Slave::events_lost, "Counts the events that were lost.");
    ports.add("overflow", &Slave::overflow, "On from a loss until the buffer has run empty.");
}

Slave::Slave(const BlockContext& context, const Handles& handles, const Services& services, const LinkProfile& profile,
             TimeTags tags)
    : Station(context, profile),
      parts_(std::make_unique<Parts>(*this, handles.buffer.buffer, services, profile, tags)) {
    parts_->state.addresses.reserve(limits::station_addresses);
    parts_->state.tables = tables_of(handles.tables);
    if (parts_->buffer) parts_->buffer->claim(*this, profile.format);
    for (Table* table : parts_->state.tables) table->subscribe(*parts_);
}

Slave::~Slave() = default;

void Slave::serve(Table& table) {
    parts_->state.tables.push_back(&table);
    table.subscribe(*parts_);
}

void Slave::extend(SlaveExtension& extension) { parts_->requests.extend(extension); }
void Slave::pull_from(BulkSource& source) { parts_->bulk.add(source); }
void Slave::audit(CommandAudit& audit) { parts_->requests.audit(audit); }
void Slave::set_init_cause(InitCause cause) { parts_->state.init = cause; }
void Slave::prioritise_beyond(std::size_t backlog) { parts_->own_events.prioritise_beyond(backlog); }
bool Slave::has_address(CommonAddress ca) const { return parts_->state.has_address(ca); }
bool Slave::read_only() const { return parts_->state.services.read_only; }
WallTime Slave::time() const { return parts_->state.clock.time(); }
const TimeZone& Slave::time_zone() const { return parts_->state.clock.zone(); }
EventQueue& Slave::events() { return parts_->state.events; }
std::span<Table* const> Slave::tables() const { return parts_->state.tables; }

bool Slave::reply(const Asdu& asdu) {
    const TypeInfo* type = AsduView::parse(asdu.octets(), format()).info();
    const ElementKind answer = type && is_set_point(type->kind) ? ElementKind::short_float : ElementKind::single_point;
    return parts_->requests.reply(asdu, {}, Lane::of(Priority::normal, answer));
}

bool Slave::is_stale(const InformationObject& command) const {
    const SlaveState& state = parts_->state;
    if (command.time.empty() || state.services.max_command_age == Duration{}) return false;
    const auto sent = state.clock.zone().to_utc(command.time, time()).to_wall_time();
    return !sent || command.time.invalid() || std::chrono::abs(time() - *sent) > state.services.max_command_age;
}

void Slave::prepare() {
    SlaveState& state = parts_->state;
    std::size_t measurands = 0;
    std::size_t commands = 0;
    for (std::size_t index = 0; index < state.tables.size(); ++index) {
        Table& table = *state.tables[index];
        table.seal();
        for (const PointStore::Address& address : table.points().addresses()) parts_->address_added(address.ca);
        parts_->check_table(index);
        measurands += measurands_of(table);
        commands += table.commands().size();
    }
    state.events.prepare(profile(), measurands);
    state.outbox.prepare(profile(), commands);
    state.link = &link();
    parts_->periodic.prepare();
    if (parts_->buffer) parts_->buffer->attach(link());
}

void Slave::input(const Scan& scan) {
    parts_->events_announced = false;
    Station::input(scan);

    SlaveState& state = parts_->state;
    if (clock_valid.value() && scan.now >= state.clock.overdue_at())
        log().warning(errors::clock_overdue, "the clock has not been set in time; time tags are invalid until it is");
    clock_valid.set(state.clock.valid());
    reset_process.set(parts_->requests.take_reset());
    const std::uint64_t lost = state.events.lost();
    buffer_fill.set(static_cast<std::int64_t>(state.events.size()));
    events_lost.set(static_cast<std::int64_t>(lost + parts_->unsendable));
    overflow.set(parts_->buffer ? parts_->buffer->overflow.value()
                                : parts_->losses.update(lost, state.events.size(), log()));
    if (reset_process.value() || overflow.value()) wake();
}

void Slave::output(const Scan& scan) {
    const Instant overdue = parts_->state.clock.overdue_at();
    const Instant next = in_session() ? parts_->periodic.advance() : Instant::max();
    wake_at(overdue > scan.now ? std::min(next, overdue) : next);
    if (in_session() && parts_->periodic.pending()) link().wake();
}

void Slave::opened(const Scan& /*scan*/) { parts_->periodic.restart(); }

void Slave::closed(const Scan& /*scan*/) { parts_->requests.session_closed(); }

bool Slave::handle(const AsduView& asdu, const Arrival& arrival, const Scan& /*scan*/) {
    return parts_->requests.handle(asdu, arrival.time);
}

void Slave::session_opened(std::string_view peer) {
    Station::session_opened(peer);
    parts_->state.announce();
}

void Slave::session_closed(std::string_view reason) {
    Station::session_closed(reason);
    parts_->interrogations.cancel_all();
    parts_->state.outbox.close_session();
}

bool Slave::has_data(DataClass data_class) {
    parts_->events_announced = false;
    if (!link_open()) return false;
    if (data_class == DataClass::one) {
        if (parts_->interrogations.refill()) link().wake();
        return parts_->state.outbox.has_data();
    }
    return in_session() && (parts_->has_periodic_data() || parts_->bulk.has_data());
}

/// Tries again where something did not fit the link, and was passed over.
bool Slave::produce(DataClass data_class, Asdu& asdu) {
    while (has_data(data_class)) {
        if (data_class == DataClass::one) {
            if (parts_->state.outbox.next(asdu)) return true;
            continue;
        }
        const bool bulk = (parts_->bulk_turn || !parts_->has_periodic_data()) && parts_->bulk.next(asdu);
        parts_->bulk_turn = !bulk;
        if (!bulk) parts_->periodic.pack(asdu);
        if (asdu.empty()) continue;
        parts_->state.outbox.sent_other();
        return true;
    }
    return false;
}

void Slave::acknowledged(std::size_t count) {
    parts_->state.outbox.acknowledge(count);
    if (parts_->state.outbox.take_announced()) parts_->state.init.reset();
    wake();
}

}  // namespace takt
