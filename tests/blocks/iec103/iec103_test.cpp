#include <filesystem>
#include <random>
#include <thread>

#include <doctest/doctest.h>

#include "bench.hpp"
#include "support/allocation_counter.hpp"
#include "support/recorded_log.hpp"
#include "support/temporary_folder.hpp"
#include "takt/files/blocks.hpp"
#include "takt/iec60870/iec104.hpp"
#include "takt/runtime/load_error.hpp"
#include "takt/runtime/text_file.hpp"
#include "takt/station/table.hpp"

namespace takt::test {
namespace {

using Bytes = std::vector<std::uint8_t>;
using iec103::Step;
using iec103::Type;
using Why = iec103::Cause;

/// For what waits on a worker, which runs in real time.
bool comes_true(Simulation& simulation, const std::function<bool()>& condition) {
    for (int round = 0; round < 10'000 && !simulation.run_until(condition, 10ms); ++round)
        std::this_thread::sleep_for(1ms);
    return condition();
}

std::string content_of(const std::string& path) { return read_text_file(path, ByteSize::mebibytes(1)); }

/// A relay that the test speaks for, through Iec103Transport.
struct ScriptedBay : Bay {
    explicit ScriptedBay(const DisturbanceRecords& records = {.fetch = false}) : Bay(records) {
        field.add<Iec103Transport>("link", {field_port, buffer.handle()},
                                   {.role = Ft12Role::slave, .link = {.link_address = 4}});
        simulation.run_for(2s);
        heard();
    }

    void say(Type type, Why cause, std::uint8_t inf, const iec103::Body& body) {
        REQUIRE(buffer.send(iec103::encode({type, cause, 4, 160, inf}, body)));
        simulation.run_for(400ms);
    }
    void tell(Type type, const iec103::Body& body) { say(type, Why::disturbance, 0, body); }

    /// The last octet of each command and the first of each order, since the last call.
    Bytes heard() {
        Bytes octets;
        while (const auto asdu = buffer.receive()) {
            const iec103::Telegram telegram = iec103::parse(asdu->octets());
            if (const auto* order = telegram.as<iec103::Order>())
                octets.push_back(static_cast<std::uint8_t>(order->step));
            if (const auto* command = telegram.as<iec103::Command>()) octets.push_back(command->request);
        }
        return octets;
    }

    BufferCtrl& buffer = field.add<BufferCtrl>("buffer");
};

TEST_CASE("the 103 codec reads the layouts of the manual, and writes the same octets") {
    const std::vector<Bytes> asdus{
        {2, 0x81, 1, 4, 160, 68, 2, 40, 0, 9, 0, 0x39, 0x30, 7, 3, 0},
        {9, 2, 2, 4, 160, 148, 0x01, 0x40, 0x02, 0xC0},
        {10, 0x81, 42, 4, 254, 244, 5, 1, 2, 1, 1, 7, 4, 1, 0, 0, 0xC0, 0x3F},
        {30, 0x81, 31, 4, 160, 0, 0, 1, 9, 0, 3, 2, 25, 0, 0xFF, 0xFF, 0, 1},
        {26, 0x81, 31, 4, 160, 0, 0, 1, 9, 0, 8, 0, 4, 200, 0, 0xE8, 3, 1, 0, 2, 3},
        {11, 0x81, 42, 4, 254, 243, 5, 2, 1, 1, 10, 1, 2, 1, 'I', '>'},
        {21, 0x81, 42, 4, 254, 244, 5, 1, 2, 1, 1},
        {23, 0, 31, 4, 160, 0},
        {29, 0x81, 31, 4, 160, 0, 9, 0, 1, 50, 0, 160, 68, 2},
    };
    for (const Bytes& octets : asdus) {
        const iec103::Telegram telegram = iec103::parse(octets);
        REQUIRE(!telegram.as<iec103::Raw>());
        CHECK(iec103::encode(telegram.header, telegram.body) == Asdu(octets));
        for (std::size_t size = 0; size < octets.size(); ++size)
            CHECK(iec103::parse(Octets(octets).first(size)).fault != AsduFault::none);
    }
    const auto body = [&]<class T>(std::size_t index, T /*kind*/) {
        return std::get<T>(iec103::parse(asdus[index]).body);
    };
    CHECK(body(0, iec103::Message{}).fault == 9);
    CHECK(fmt::format("{}", body(0, iec103::Message{}).time) == "03:07:12.345");
    CHECK(body(1, iec103::Measurands{}).values[0].quality() == Quality::overflow);
    CHECK(body(1, iec103::Measurands{}).values[1].fraction() == -0.5);
    CHECK(body(2, iec103::Generic{}).items[0].number() == 1.5);
    CHECK(body(3, iec103::Values{}).first == 25);
    CHECK(body(3, iec103::Values{}).samples[0] == -1);
    CHECK(body(4, iec103::RecordReady{}).interval == 1000);
}

TEST_CASE("whatever octets the 103 codec accepts, it writes with the same length") {
    std::minstd_rand random(103);  // NOLINT(cert-msc51-cpp,cert-msc32-c): the same cases on every run
    int understood = 0;
    for (int round = 0; round < 50'000; ++round) {
        Bytes octets(6 + (random() % 20));
        for (std::uint8_t& octet : octets)
            octet = static_cast<std::uint8_t>(random() % 2 == 0 ? random() % 3 : random());
        octets[0] = static_cast<std::uint8_t>(random() % 32);
        const iec103::Telegram telegram = iec103::parse(octets);
        if (telegram.as<iec103::Raw>()) continue;
        ++understood;
        REQUIRE(iec103::encode(telegram.header, telegram.body).size() == octets.size());
    }
    CHECK(understood > 500);
}

TEST_CASE("a relay's states, measurands and generic data arrive, turn not topical when it is lost, and come back") {
    RelayBay bay;
    REQUIRE(bay.becomes_ready());
    const AllocationCounter allocations;
    bay.simulation.run_for(3s);
    CHECK(allocations.count() == 0);
    CHECK(bay.master.identification().value_or(iec103::Identification{}).manufacturer[0] == 'T');
    CHECK(bay.seen.recloser.value() == DoubleState::on);
    CHECK(bay.seen.current.object().raw == from_number(ElementKind::short_float, 256).raw);
    CHECK(bay.seen.table.find(4).quality() == Quality::invalid);
    CHECK(bay.seen.pick_up.value() == 1.5F);

    bay.wire.set_broken(true);
    bay.real.trip.set(DoubleState::on);
    bay.simulation.run_for(10s);
    CHECK(bay.seen.recloser.quality() == Quality::not_topical);
    CHECK(bay.seen.current.quality() == Quality::not_topical);
    CHECK_FALSE(bay.seen.switch_recloser.send(DoubleState::off));

    bay.wire.set_broken(false);
    REQUIRE(bay.becomes_ready());
    CHECK(bay.seen.recloser.quality().is_good());
    CHECK(bay.seen.trip.value() == DoubleState::on);
    CHECK(bay.real.recloser.value() == DoubleState::on);
}

TEST_CASE("general commands and generic writes run, or are refused by the relay") {
    RelayBay bay;
    const RecordedLog log(bay.field);
    REQUIRE(bay.becomes_ready());
    CHECK(bay.seen.switch_recloser.send(DoubleState::off));
    CHECK(bay.seen.set_pick_up.send(2.25F));
    bay.simulation.run_for(3s);
    CHECK(bay.seen.switch_recloser.result().succeeded());
    CHECK(bay.seen.set_pick_up.result().succeeded());
    CHECK(bay.seen.recloser.value() == DoubleState::off);
    CHECK(bay.seen.recloser.cause() == Cause::remote_command);
    CHECK(bay.seen.pick_up.value() == 2.25F);
    CHECK(log.mentions("accepted command"));
    CHECK(log.mentions("with value 2.25"));

    bay.real.switch_recloser.inhibit(true);
    CHECK(bay.seen.switch_recloser.send(DoubleState::on));
    bay.simulation.run_for(1s);
    CHECK(bay.seen.switch_recloser.result().outcome == Outcome::refused);
    CHECK(bay.seen.recloser.value() == DoubleState::off);
}

TEST_CASE("a command is sent once, and an acknowledgement with another number does not confirm it") {
    ScriptedBay bay;
    CHECK(bay.seen.switch_recloser.send(DoubleState::on));
    bay.say(Type::message, Why::command, 16, iec103::Message{.state = iec103::on, .supplement = 99});
    bay.simulation.run_for(15s);
    CHECK(bay.heard() == Bytes{1});
    CHECK(bay.seen.switch_recloser.result().outcome == Outcome::timed_out);
    CHECK(bay.seen.recloser.quality() == Quality::invalid);
}

TEST_CASE("a command that waits behind an unanswered one fails with it, and is not sent") {
    ScriptedBay bay;
    CHECK(bay.seen.switch_recloser.send(DoubleState::on));
    bay.simulation.run_for(1s);
    CHECK(bay.seen.set_pick_up.send(2.25F));
    bay.simulation.run_for(15s);
    CHECK(bay.seen.set_pick_up.result().outcome == Outcome::timed_out);
    while (const auto asdu = bay.buffer.receive()) CHECK(iec103::parse(asdu->octets()).header.cause != Why::write);
}

TEST_CASE("a command that had to wait still has the whole time for its acknowledgement") {
    ScriptedBay bay;
    CHECK(bay.seen.set_pick_up.send(2.25F));
    CHECK(bay.seen.switch_recloser.send(DoubleState::on));
    bay.simulation.run_for(8s);
    bay.say(Type::generic_data, Why::write, iec103::information::write_entry, iec103::Generic{.request = 1});
    bay.simulation.run_for(4s);
    bay.say(Type::message, Why::command, 16, iec103::Message{.state = iec103::on, .supplement = 2});
    CHECK(bay.seen.switch_recloser.result().succeeded());
}

TEST_CASE("a point that still has its starting value turns not topical with its relay") {
    RelayBay bay;
    const auto start = bay.seen.table.add<DoublePoint>({.ioa = 9, .value = 1, .device = Feeder::at(84)});
    REQUIRE(bay.becomes_ready());
    CHECK(start.quality().is_good());
    bay.wire.set_broken(true);
    bay.simulation.run_for(10s);
    CHECK(start.quality() == Quality::not_topical);
    CHECK(start.value() == DoubleState::off);
}

TEST_CASE("a relay's name reaches the log as ASCII") {
    ScriptedBay bay;
    const RecordedLog log(bay.gateway);
    bay.say(Type::identification, Why::restart, iec103::information::restart,
            iec103::Identification{.manufacturer = {'A', '\n', '\x9B', '\xFF', 'B', 'C', 'D', 'E'}});
    CHECK(log.mentions("A???BCDE"));
}

TEST_CASE("an event from just before midnight keeps its day") {
    ScriptedBay bay;
    bay.simulation.world().step_wall_time("127.0.0.1", 12h);
    const TimeTag time = TimeTag::from(hal::SimulatedWorld::start_wall_time + 12h - 5ms);
    bay.say(Type::relative_message, Why::spontaneous, 68, iec103::Message{.state = iec103::on, .time = time});
    CHECK(fmt::format("{}", bay.seen.trip.time()) == "2026-03-01T23:59:59.995");
}

TEST_CASE("relays share a line, and a command that could belong to either is refused at loading") {
    RelayBay bay;
    Feeder real(bay.field, "second");
    bay.field.add<Iec103Slave>("other", {bay.field_port, real.table.handle()}, {.link = {.link_address = 5}});
    real.recloser.set(DoubleState::off);
    SUBCASE("with a table each") {
        const Feeder seen(bay.gateway, "second");
        bay.gateway.add<Iec103Master>("other", {bay.gateway_port, seen.table.handle()}, {.link = {.link_address = 5}});
        bay.simulation.run_for(5s);
        CHECK(bay.seen.recloser.value() == DoubleState::on);
        CHECK(seen.recloser.value() == DoubleState::off);
    }
    SUBCASE("with one table") {
        bay.gateway.add<Iec103Master>("other", {bay.gateway_port, bay.seen.table.handle()},
                                      {.link = {.link_address = 5}});
        CHECK_THROWS_AS(bay.gateway.prepare(), LoadError);
    }
}

TEST_CASE("a relay's trip and its disturbance record reach a 104 master") {
    const TemporaryFolder folder;
    std::filesystem::create_directory(folder / "centre");
    RelayBay bay({.folder = folder / "records", .classic = true});
    auto& scada = bay.gateway.add<Iec104Slave>("scada", bay.seen.table.handle(), {.listen = "127.0.0.1:2404"});
    bay.gateway.add<FileServer>("files", scada.handle(), {.folder = folder / "records"});
    Runtime& centre = bay.simulation.add_runtime();
    Feeder shown(centre, "copy");
    auto& link = centre.add<Iec104Master>("link", shown.table.handle(),
                                          {.connect = {"127.0.0.1:2404"}, .services = {.common_address = 7}});
    auto& files = centre.add<FileClient>("files", link.handle(), {.folder = folder / "centre"});
    REQUIRE(bay.becomes_ready());

    CHECK(shown.switch_recloser.send(DoubleState::off));
    bay.real.trip.report({.value = DoubleState::on, .time = hal::SimulatedWorld::start_wall_time + 250ms});
    REQUIRE(comes_true(bay.simulation, [&] { return bay.master.records_saved.value() == 1; }));
    CHECK(shown.switch_recloser.result().outcome == Outcome::terminated);
    CHECK(shown.trip.value() == DoubleState::on);
    CHECK(fmt::format("{}", shown.trip.time()) == "2026-03-01T12:00:00.250");

    REQUIRE(files.get({.number = 1, .path = "trip.cff"}));
    REQUIRE(comes_true(bay.simulation, [&] { return files.result().finished; }));
    REQUIRE(files.result().succeeded());
    const std::string record = content_of(folder / "centre/trip.cff");
    CHECK(record == content_of(folder / "records/1-relay-1.cff"));
    CHECK(record.ends_with(content_of(folder / "records/classic/1-relay-1.dat")));
    for (const char* part : {"relay,TAKT_4,2013\r\n10,8A,2D\r\n1,IL1,A,,A,0.0009765625,0,0,-32768,32767,400,1,S\r\n",
                             "1000,60\r\n01/03/2026,12:00:00.235000\r\n01/03/2026,12:00:00.250000\r\n",
                             "\r\n26,25000,19660,", ",0,1\r\n31,30000,", ",1,1\r\n32,31000,"})
        CHECK_MESSAGE(record.find(part) != std::string::npos, std::string(part));
    bay.simulation.run_for(1s);
    CHECK(bay.slave.records.value() == 0);
}

TEST_CASE("a record that cannot be saved stays in the relay, and polling goes on") {
    const TemporaryFolder folder;
    DisturbanceRecords settings{.folder = folder / "records"};
    SUBCASE("as it is too large") { settings.max_file_size = ByteSize::kibibytes(2); }
    SUBCASE("as the folder is full") { settings.max_folder_size = ByteSize::kibibytes(1); }
    RelayBay bay(settings);
    const RecordedLog log(bay.gateway);
    REQUIRE(bay.becomes_ready());
    bay.real.trip.set(DoubleState::on);
    REQUIRE(comes_true(bay.simulation, [&] { return log.count(errors::record_not_saved) == 1; }));
    bay.real.recloser.set(DoubleState::off);
    bay.simulation.run_for(2s);
    CHECK(bay.seen.recloser.value() == DoubleState::off);
    CHECK(bay.slave.records.value() == 1);
    CHECK((!std::filesystem::exists(folder / "records") || std::filesystem::is_empty(folder / "records")));
}

TEST_CASE("an inconsistent or aborted transfer ends with its reason, and leaves no file") {
    const TemporaryFolder folder;
    ScriptedBay bay({.folder = folder / "records"});
    const RecordedLog log(bay.gateway);
    iec103::RecordList list;
    list.records.push_back({9, 1, TimeTag::from(hal::SimulatedWorld::start_wall_time)});
    bay.tell(Type::record_list, list);
    bay.tell(Type::record_ready, iec103::RecordReady{.fault = 9, .channels = 1, .samples = 2, .interval = 1000});
    bay.tell(Type::channel_ready, iec103::ChannelReady{.fault = 9, .channel = 1});
    CHECK(bay.heard() == Bytes{1, 2, 8});
    SUBCASE("a gap") {
        iec103::Values values{.fault = 9, .channel = 1, .first = 1};
        values.samples.push_back(5);
        bay.tell(Type::values, values);
        CHECK(log.mentions("do not follow on"));
        CHECK(bay.heard() == Bytes{3});
    }
    SUBCASE("a short channel") {
        bay.tell(Type::end_of_transfer, iec103::Order{.step = Step::channel_ended, .fault = 9, .channel = 1});
        CHECK(log.mentions("fewer samples"));
        CHECK(bay.heard() == Bytes{67, 3});
    }
    SUBCASE("an abort") {
        bay.tell(Type::end_of_transfer, iec103::Order{.step = Step::record_aborted_by_relay, .fault = 9});
        CHECK(log.mentions("has aborted"));
        CHECK(bay.heard() == Bytes{65});
    }
    SUBCASE("silence, and another try") {
        bay.simulation.run_for(95s);
        CHECK(log.mentions("does not go on"));
        CHECK(bay.heard() == Bytes{3, 1});
    }
    CHECK_FALSE(std::filesystem::exists(folder / "records"));
}

TEST_CASE("device keys count on along a run, and wrong ones are refused") {
    Simulation simulation;
    auto& points = simulation.add_runtime().add<PointTable>("points");
    const ModbusPlace floats{.address = 10, .format = ModbusFormat::f32};
    points.add<ShortFloat>({.ioa = 1, .count = 2, .device = {.modbus = floats}});
    const DeviceKeys* second = points.table().device_keys(points.find(2).id());
    REQUIRE(second);
    CHECK(second->modbus.value_or(floats).address == 12);
    CHECK_FALSE(points.table().device_keys(points.add<SinglePoint>({.ioa = 3}).id()));
    CHECK_THROWS_AS(points.add<SinglePoint>({.ioa = 4, .device = {.fun = 160}}), LoadError);
    const ModbusPlace input{.area = hal::ModbusArea::discrete};
    CHECK_THROWS_AS(points.add<SingleCommand>({.ioa = 5, .device = {.modbus = input}}), LoadError);
}

TEST_CASE("a link that is given in C++ keeps the defaults of 103 for what it leaves out") {
    const auto first_control_field = [](const Ft12Parameters& link) {
        Simulation simulation;
        std::vector<std::uint8_t> sent;
        simulation.world().line("/simulated/wire").set_tap([&](const auto& character) {
            sent.push_back(character.value);
        });
        Runtime& plc = simulation.add_runtime();
        plc.add<Iec103Master>("relay", {Bay::port(plc)}, {.link = link});
        simulation.run_for(3s);
        return sent.at(1);
    };
    CHECK(first_control_field({.link_address = 4}) == 0x47);
    CHECK(first_control_field({.link_address = 4, .reset = Ft12Reset::link}) == 0x40);
    CHECK(first_control_field({.link_address = 4, .status_before_reset = true}) == 0x49);
}

}  // namespace
}  // namespace takt::test
