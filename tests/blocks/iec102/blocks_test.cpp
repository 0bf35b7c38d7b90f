#include <doctest/doctest.h>

#include "support/recorded_log.hpp"
#include "support/temporary_folder.hpp"
#include "takt/cli/meter.hpp"
#include "takt/hal/simulated_line.hpp"
#include "takt/iec60870/iec102.hpp"
#include "takt/iec60870/iec104.hpp"
#include "takt/station/point_table.hpp"
#include "takt/station/table.hpp"
#include "takt/storage/control.hpp"
#include "takt/storage/file_buffer_ctrl.hpp"
#include "takt/transport/serial_line_ctrl.hpp"
#include "tools/takt/remote_bench.hpp"

namespace takt::test {
namespace {

using iec102::Message;
using iec102::Type;

constexpr WallTime noon = hal::SimulatedWorld::start_wall_time;

SerialHandle port(Runtime& plc) {
    plc.task("main", 100ms);
    return plc.add<SerialLineCtrl>("com", {.device = "/simulated/wire"}).handle();
}

/// Keeps the events of the master's table.
struct Books final : EventSink {
    Books() { events.reserve(4096); }
    void take_event(const Event& event, TimeSource /*time*/) override { events.push_back(event.object); }
    void address_added(CommonAddress /*ca*/) override {}

    /// Of one point: the minutes since noon, and the value.
    using Rows = std::vector<std::pair<std::int64_t, std::uint32_t>>;
    Rows of(Ioa ioa) const {
        Rows rows;
        for (const InformationObject& event : events)
            if (event.ioa == ioa && !event.quality.has(Quality::not_topical))
                rows.emplace_back((event.time.to_wall_time().value_or(WallTime{}) - noon) / 1min, event.raw);
        return rows;
    }

    std::vector<InformationObject> events;
};

/// The simulated meter counts n in its nth minute.
Books::Rows minutes(std::uint32_t last) {
    Books::Rows rows;
    for (std::uint32_t minute = 1; minute <= last; ++minute) rows.emplace_back(minute, minute);
    return rows;
}

struct Site {
    void add_meter(Iec102Slave::Parameters parameters = {}) {
        const SerialHandle line = port(field);
        auto& table = field.add<PointTable>("registers");
        table.add<Counter>({.ioa = 1, .count = 59, .value = 5});
        energy = table.add<Counter>({.ioa = 60, .value = 0});
        alarm = table.add<SinglePoint>({.ioa = 1003, .value = 0});
        parameters.period = 1min;
        parameters.meter.event_ioa_offset = 1000;
        field.add<Iec102Slave>("meter", {line, table.handle()}, parameters);
    }

    Iec102Master& add_master(Iec102Master::Parameters parameters = {}) {
        centre = &simulation.add_runtime("127.0.0.2");
        centre->set_state_folder(state / "centre");
        const SerialHandle line = port(*centre);
        billing = &centre->add<PointTable>("billing");
        billing->add<Counter>({.ioa = 101, .count = 60});
        billing->add<SinglePoint>({.ioa = 503});
        billing->table().subscribe(books);
        parameters.interval = 1min;
        parameters.delay = 2s;
        parameters.retry = 10s;
        parameters.meter.ioa_offset = 100;
        parameters.meter.event_ioa_offset = 500;
        return centre->add<Iec102Master>("master", {line, billing->handle()}, parameters);
    }

    /// Runs to 30 s past that minute.
    void run_to(std::int32_t last) {
        if (minute == 0) simulation.run_for(30s);
        while (minute < last) {
            ++minute;
            energy.set(minute * (minute + 1) / 2);
            simulation.run_for(1min);
        }
    }

    TemporaryFolder state;
    Books books;
    Simulation simulation;
    hal::SimulatedLine& wire = simulation.world().line("/simulated/wire");
    Runtime& field = simulation.add_runtime();
    Runtime* centre = nullptr;
    PointTable* billing = nullptr;
    Counter energy;
    SinglePoint alarm;
    std::int32_t minute = 0;
};

TEST_CASE_FIXTURE(Site, "each period becomes events once, with its own time, also across an outage") {
    const Iec102Meter meter{.password = 7,
                            .time_zone = TimeZone::find("CET-1CEST,M3.5.0,M10.5.0/3").value_or(TimeZone{})};
    add_meter({.meter = meter, .product = 4711, .signatures = true});
    const Iec102Master& master = add_master({.meter = meter});
    run_to(2);
    CHECK(books.of(160) == minutes(2));
    CHECK(master.product.value() == 4711);

    wire.set_broken(true);
    alarm.set(true);
    run_to(6);
    CHECK(billing->find(160).quality() == Quality::invalid);
    wire.set_broken(false);
    run_to(8);
    CHECK(books.of(160) == minutes(8));
    CHECK(books.of(101).size() == 8);
    CHECK(books.of(503) == Books::Rows{{2, 1}});
    CHECK(billing->find(160).quality() == Quality::good);
    CHECK(master.skipped.value() == 0);
}

TEST_CASE_FIXTURE(Site, "a break in the middle of a period neither loses nor doubles a total") {
    add_meter();
    const Iec102Master& master = add_master();
    wire.set_broken(true);
    run_to(8);
    for (int round = 0; round < 4; ++round) {
        wire.set_broken(false);
        const std::int64_t before = master.periods.value();
        REQUIRE(simulation.run_until([&] { return master.periods.value() > before; }, 30s));
        simulation.run_for(round * 70ms);
        wire.set_broken(true);
        simulation.run_for(8s);
    }
    wire.set_broken(false);
    simulation.run_for(30s);
    CHECK(master.failures.value() >= 2);
    Books::Rows rows = books.of(160);
    CHECK(rows.size() == books.of(101).size());
    rows.resize(8);
    CHECK(rows == minutes(8));
}

TEST_CASE_FIXTURE(Site, "a master goes on after its last period when it is restarted") {
    add_meter();
    add_master();
    run_to(1);
    alarm.set(true);
    run_to(3);
    SUBCASE("after a crash") {}
    SUBCASE("after a clean stop") { centre->finish(); }
    simulation.remove(*centre);
    run_to(5);
    add_master();
    run_to(7);
    CHECK(books.of(160) == minutes(7));
    CHECK(books.of(503).size() == 1);
}

TEST_CASE_FIXTURE(Site, "periods that a stored buffer had not written are read again after a crash") {
    add_meter();
    add_master();
    auto& buffer = centre->add<FileBufferCtrl>("stored");
    centre->add<Iec104Slave>("scada", {billing->handle(), buffer.handle()}, {.listen = "127.0.0.2:2404"});
    run_to(1);
    simulate_disk(*centre, DiskState::stalled);
    run_to(3);
    simulation.remove(*centre);
    books.events.clear();
    add_master();
    run_to(4);
    CHECK(books.of(160) == Books::Rows{{2, 2}, {3, 3}, {4, 4}});
}

TEST_CASE_FIXTURE(Site, "a wrong password fails by name, and no trace shows it") {
    add_meter({.meter = {.password = 7}});
    const Iec102Master& master = add_master({.meter = {.password = 0xC1C2C3C4}});
    for (const auto& block : centre->blocks()) block->log().set_trace(Trace::frames);
    const RecordedLog log(*centre);
    run_to(1);
    CHECK(master.readings.value() == 0);
    CHECK(master.failures.value() == 2);
    CHECK(log.mentions("the meter refuses the password"));
    CHECK(log.mentions("sent C_AC_NA_2"));
    CHECK(!log.mentions("C4 C3"));
    CHECK(!log.mentions("c4 c3"));
}

TEST_CASE_FIXTURE(Site, "the meter's clock is set only when it is off") {
    add_meter();
    const Iec102Master& master = add_master({.clock_tolerance = 5s});
    const RecordedLog log(*centre);
    run_to(1);
    CHECK(!log.mentions("clock is set"));
    simulation.world().step_wall_time("127.0.0.2", 20s);
    run_to(3);
    CHECK(log.mentions("clock is set"));
    CHECK(std::abs(master.clock_error.value()) < 1);
}

/// A meter that a test scripts, on the low-level interface. It refuses all but requests for totals.
struct ScriptedSite : Site {
    ScriptedSite() {
        const SerialHandle line = port(field);
        auto& buffer = field.add<BufferCtrl>("asdus");
        field.add<Iec102Transport>("meter", {line, buffer.handle()}, {.role = Ft12Role::slave});
        field.task("main").program([this, &buffer](const Scan& /*scan*/) {
            const auto request = buffer.receive();
            if (!request) return;
            const bool known = iec102::totals_asked_by(Type{request->octets()[0]}).has_value();
            buffer.send(
                iec102::mirror(request->octets(), known ? iec102::Cause::confirmed : iec102::Cause::unknown_type));
            if (!known) return;
            for (const Asdu& asdu : answer) buffer.send(asdu);
            buffer.send(iec102::mirror(request->octets(), iec102::Cause::terminated));
        });
    }

    static Asdu period(WallTime end, std::int32_t value) {
        Message message{.header = {.type = Type{11}, .cause = iec102::Cause::requested, .ca = 1, .record = 11},
                        .time = {TimeTag::from(end)}};
        message.add({.address = 1, .value = value});
        return encode(message, {});
    }

    std::vector<Asdu> answer;
};

TEST_CASE_FIXTURE(ScriptedSite, "periods out of order, twice or from the future do not move the position") {
    answer = {period(noon - 30min, 1), period(noon - 30min, 9), period(noon + 999h, 9), period(noon - 45min, 9),
              period(noon - 15min, 2)};
    const Iec102Master& master = add_master();
    const RecordedLog log(*centre);
    simulation.run_for(30s);
    CHECK(books.of(101) == Books::Rows{{-30, 1}, {-15, 2}});
    CHECK(master.skipped.value() == 2);
    CHECK(master.readings.value() == 2);  // When the link came up, and two seconds past the minute.

    answer.clear();
    simulation.run_for(2min);
    CHECK(master.readings.value() == 4);
    CHECK(log.count(errors::meter_not_read) == 3);  // Identification, time and events, each once.
}

TEST_CASE("takt meter prints a range as CSV, or says why it cannot") {
    Site site;
    site.add_meter({.meter = {.password = 7}});
    site.run_to(4);
    std::ostringstream out;
    std::ostringstream err;
    cli::MeterOptions options{.line = "/simulated/wire",
                              .password = "7",
                              .from = "2026-03-01T12:01",
                              .to = "2026-03-01T12:03:00Z",
                              .first_total = 60,
                              .last_total = 60,
                              .progress = true,
                              .platform = [&] { return std::make_unique<GuestPlatform>(site.simulation); }};
    const auto run = [&] { return cli::meter(options, {out, err}); };
    SUBCASE("whole") {
        CHECK(run() == cli::ExitCode::done);
        CHECK(out.str() ==
              "time,address,value,quality,sequence\n"
              "2026-03-01T12:02:00Z,60,2,good,1\n"
              "2026-03-01T12:03:00Z,60,3,good,2\n");
        CHECK(err.str().find(" 50%") != std::string::npos);
    }
    SUBCASE("from a record that the meter lacks") {
        options.record = 12;
        CHECK_THROWS_WITH(run(), "the reading failed");
        CHECK(err.str().find("cause 15") != std::string::npos);
    }
    SUBCASE("from a meter that is not there") {
        options.link_address = 2;
        CHECK_THROWS_WITH(run(), doctest::Contains("no answer within 10s"));
    }
    SUBCASE("from a day that does not exist") {
        options.from = "2026-02-30";
        CHECK_THROWS_AS(run(), cli::BadInput);
    }
}

TEST_CASE("a link that is given in C++ keeps the two address octets of 102") {
    Simulation simulation;
    Runtime& plc = simulation.add_runtime();
    const SerialHandle line = port(plc);
    CHECK_NOTHROW(plc.add<Iec102Master>("meter", {line}, {.line = {.link = {.link_address = 300}}}));
}

}  // namespace
}  // namespace takt::test
