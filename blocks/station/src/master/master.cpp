#include "takt/station/master.hpp"

#include <algorithm>

#include "bulk_sources.hpp"
#include "master/acquisition.hpp"
#include "master/intake.hpp"
#include "master/repeats.hpp"
#include "master/transactions.hpp"
#include "takt/runtime/rising_edge.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/station/custody.hpp"
#include "takt/station/errors.hpp"

namespace takt {

struct Master::Parts final : CommandRoute {
    Parts(Master& master, std::vector<Table*> tables, Services services, TypeId test_type)
        : master(master), services(std::move(services)), test_type(test_type), tables(std::move(tables)) {}

    AsduHeader header(TypeId type, std::optional<CommonAddress> ca, Cause cause = Cause::activation) const {
        const std::uint8_t originator = master.format().cot_size == 2 ? services.originator : 0;
        return {.type = type, .cause = cause, .originator = originator, .ca = ca.value_or(address)};
    }

    bool carries(CommonAddress ca) const override { return !services.common_address || services.common_address == ca; }

    RequestResult send(Table& table, PointId id, const InformationObject& command,
                       const std::optional<ReceivedCommand>& origin) override {
        const Point& point = table.points()[id];
        const PointProfile& profile = table.points().profile(point);
        return transactions.result(transactions.start(
            {header(point.type, point.ca), command, profile.select, profile.terminate, &table, id, origin}));
    }

    /// The configured one; else all that its tables have; else the broadcast.
    std::vector<CommonAddress> addresses() const {
        if (services.common_address) return {*services.common_address};
        std::vector<CommonAddress> all;
        for (const Table* table : tables)
            for (const PointStore::Address& each : table->points().addresses())
                if (std::ranges::count(all, each.ca) == 0) all.push_back(each.ca);
        if (all.empty()) all.push_back(master.format().broadcast());
        return all;
    }

    void take(const AsduView& asdu, Instant arrived, const Scan& scan);

    Master& master;
    Services services;
    TypeId test_type;
    std::vector<Table*> tables;
    CommonAddress address = addresses().front();
    Transactions transactions{master, services};
    Acquisition acquisition{master, services, tables};
    Intake intake{master, tables};
    Repeats repeats{master.profile().window, services.time_zone};
    std::uint32_t breaks = 0;
    Custody custody;
    BulkSources bulk;
    std::vector<MasterObserver*> observers;
    std::uint16_t tests = 0;
    RisingEdge interrogate_rose;
};

void Master::Parts::take(const AsduView& asdu, Instant arrived, const Scan& scan) {
    intake.apply(asdu, scan);
    transactions.received(asdu, arrived, scan.now);
    if (asdu.header().type == TypeId::M_EI_NA_1 && !asdu.header().test) {
        master.log().info("station {} has initialised, with cause {}", asdu.header().ca, asdu.front().raw);
        acquisition.end_of_init();
    }
    for (MasterObserver* observer : observers) observer->received(asdu, scan);
}

void Master::Handles::declare(Fields& fields) { fields.add("table", tables, "The table to fill, or a list of them."); }

void Master::Services::declare(Fields& fields) {
    fields.add("common_address", common_address,
               "The station's address; by default those of the tables, or the broadcast.", {1, 65535});
    fields.add("startup", startup, "The steps of the start-up sequence.");
    fields.add("trigger", trigger, "When the start-up sequence runs.");
    fields.add("polls", polls, "Steps that are repeated, each at its `interval`.");
    fields.add("originator", originator, "Its originator address.");
    fields.add("confirm_timeout", confirm_timeout, "How long a request may wait to leave, and then for its answer.",
               {1ms, 1h});
    fields.add("termination_timeout", termination_timeout, "How long it waits for a termination.", {1ms, 24h});
    fields.add("time_zone", time_zone, "The zone of the station's time tags; by default UTC.");
    for (std::size_t item = 0; item < polls.size(); ++item)
        if (polls[item].interval < 1ms) fields.refuse_item("polls", item, "interval", "a poll needs its interval");
    for (std::size_t item = 0; item < startup.size(); ++item)
        if (startup[item].interval != Duration{})
            fields.refuse_item("startup", item, "interval", "only polls have an interval");
}

void Master::declare(Ports& ports) {
    Station::declare(ports);
    ports.add("transfer", &Master::transfer, "Whether data transfer should run; true unless it is given.");
    ports.add("interrogate", &Master::interrogate, "A rising edge starts a general interrogation.");
    ports.add("ready", &Master::ready, "The start-up sequence is over.");
    ports.add("buffer_fill", &Master::buffer_fill, "Requests that are not yet answered.");
    ports.add("unknown_points", &Master::unknown_points,
              "Counts objects that found no point of their type in a table.");
    ports.add("duplicates", &Master::duplicates, "Counts repeated events that are ignored, as newer ones have come.");
}

Master::Master(const BlockContext& context, const Handles& handles, const Services& services,
               const LinkProfile& profile, TypeId test_type)
    : Station(context, profile),
      parts_(std::make_unique<Parts>(*this, tables_of(handles.tables), services, test_type)) {
    const CommonAddress highest = profile.format.broadcast();
    if (services.common_address > highest)
        refuse("common_address", fmt::format("does not fit this link, where {} is the highest", highest));
    for (Table* table : parts_->tables) table->add_route(*parts_);
}

Master::~Master() = default;

Master::Ticket Master::command(const CommandOrder& order) {
    const TypeInfo* type = type_info(order.type);
    const auto raw =
        type && type->category == Category::command ? command_value(type->kind, order.value) : std::nullopt;
    if (!raw || (order.pulse != Pulse::unspecified && !is_switching(type->kind))) {
        log().warning(errors::request_failed, "{} to {} is not sent: the value {} or the pulse does not fit",
                      order.type, order.ioa, order.value);
        return parts_->transactions.fail(Outcome::invalid);
    }
    const InformationObject object{.ioa = order.ioa, .raw = *raw, .qualifier = command_qualifier(false, order.pulse)};
    return parts_->transactions.start(
        {parts_->header(order.type, order.common_address), object, order.select, order.terminate});
}

Master::Ticket Master::read(Ioa ioa, std::optional<CommonAddress> ca) {
    return parts_->transactions.start({parts_->header(TypeId::C_RD_NA_1, ca, Cause::request), {.ioa = ioa}});
}

Master::Ticket Master::run(const MasterStep& step) {
    constexpr unsigned all_counters = 5;
    const auto start = [&](TypeId type, std::uint32_t raw, bool terminates = false) {
        return parts_->transactions.start(
            {.header = parts_->header(type, step.common_address), .object = {.raw = raw}, .terminates = terminates});
    };
    switch (step.step) {
        case MasterStep::Kind::test:
            return start(parts_->test_type, parts_->test_type == TypeId::C_TS_NA_1 ? test_pattern : ++parts_->tests);
        case MasterStep::Kind::clock_sync:
            return start(TypeId::C_CS_NA_1, 0);
        case MasterStep::Kind::delay_acquisition:
            return start(TypeId::C_CD_NA_1, 0);
        case MasterStep::Kind::interrogation:
            if (step.group > 16) break;
            return start(TypeId::C_IC_NA_1, station_interrogation + step.group, true);
        case MasterStep::Kind::counters:
            if (step.group > 4) break;
            // Not every station terminates a freeze.
            return start(TypeId::C_CI_NA_1,
                         (static_cast<unsigned>(step.action) << 6U) | (step.group == 0 ? all_counters : step.group),
                         step.action == FreezeAction::read);
        default:
            break;
    }
    return parts_->transactions.fail(Outcome::invalid);
}

Master::Ticket Master::request(TypeId type, const InformationObject& object, std::optional<CommonAddress> ca) {
    const TypeInfo* info = type_info(type);
    if (!info || (info->category != Category::system && info->category != Category::parameter))
        return parts_->transactions.fail(Outcome::invalid);
    return parts_->transactions.start({parts_->header(type, ca), object});
}

Master::Ticket Master::send(const Asdu& asdu, Duration within, const Station* asker) {
    return parts_->transactions.send(asdu, within, asker);
}
bool Master::cancel(Ticket ticket) { return parts_->transactions.cancel(ticket); }
RequestResult Master::result(Ticket ticket) const { return parts_->transactions.result(ticket); }
CommonAddress Master::common_address() const { return parts_->address; }
std::uint8_t Master::originator() const { return parts_->header({}, {}).originator; }
TimeTag Master::to_utc(TimeTag tag, const Scan& scan) const {
    return parts_->services.time_zone.to_utc(tag, scan.wall_time);
}
const TimeZone& Master::time_zone() const { return parts_->services.time_zone; }
void Master::observe(MasterObserver& observer) { parts_->observers.push_back(&observer); }
void Master::pull_from(BulkSource& source) { parts_->bulk.add(source); }
void Master::entrust(EventQueue& queue) { parts_->custody.add(queue); }

void Master::prepare() {
    std::vector<CommonAddress> addresses = parts_->addresses();
    for (const CommonAddress ca : addresses)
        if (ca > format().broadcast()) refuse("table", fmt::format("common address {} does not fit this link", ca));
    parts_->address = addresses.front();
    parts_->acquisition.set_addresses(std::move(addresses));
    parts_->transactions.attach(link());
    for (const Table* table : parts_->tables) parts_->custody.add(*table);
}

void Master::input(const Scan& scan) {
    Station::input(scan);
    parts_->transactions.advance(scan.now);
    ready.set(parts_->acquisition.ready());
    buffer_fill.set(static_cast<std::int64_t>(parts_->transactions.running()));
    unknown_points.set(parts_->intake.unknown());
    duplicates.set(parts_->repeats.count());
}

void Master::output(const Scan& scan) {
    steer_transfer(transfer);
    if (parts_->interrogate_rose(interrogate.value())) run({});

    const Instant next_step = parts_->acquisition.advance(scan.now);
    wake_at(std::min(next_step, parts_->transactions.next_deadline()));
    if (in_session() && parts_->custody.advance(session_received() - session_waiting())) link().wake();
    if ((in_session() && parts_->custody.waiting()) || ready.value() != parts_->acquisition.ready()) wake();
}

void Master::mode_changed(Mode mode, const Scan& /*scan*/) {
    if (mode == Mode::stop) parts_->transactions.stop_commands();
}

void Master::opened(const Scan& scan) {
    parts_->acquisition.session_opened(scan.now);
    for (MasterObserver* observer : parts_->observers) observer->session_opened(scan);
}

void Master::closed(const Scan& scan) {
    parts_->transactions.lose_all();
    parts_->acquisition.session_closed();
    parts_->intake.lose();
    for (MasterObserver* observer : parts_->observers) observer->session_closed(scan);
}

bool Master::handle(const AsduView& asdu, const Arrival& arrival, const Scan& scan) {
    if (std::exchange(parts_->breaks, arrival.breaks) != arrival.breaks) parts_->repeats.note_break();
    const std::optional<Asdu> rest = parts_->repeats.sift(asdu, scan.wall_time);
    if (!rest)
        parts_->take(asdu, arrival.time, scan);
    else if (!rest->empty())
        parts_->take(AsduView::parse(rest->octets(), format()), arrival.time, scan);
    return true;
}

void Master::session_opened(std::string_view peer) {
    Station::session_opened(peer);
    parts_->custody.session_opened();
    parts_->transactions.session_opened();
}

std::size_t Master::held() const { return parts_->custody.held(session_received()); }

bool Master::has_data(DataClass data_class) {
    if (data_class == DataClass::one) return parts_->transactions.has_data();
    return in_session() && parts_->bulk.has_data();
}

bool Master::may_repeat() const { return parts_->transactions.may_repeat(); }
void Master::acknowledged(std::size_t count) { parts_->transactions.acknowledged(count); }

bool Master::produce(DataClass data_class, Asdu& asdu) {
    if (data_class == DataClass::one) return parts_->transactions.next(asdu);
    if (!in_session() || !parts_->bulk.next(asdu)) return false;
    parts_->transactions.sent_other();
    return true;
}

}  // namespace takt
