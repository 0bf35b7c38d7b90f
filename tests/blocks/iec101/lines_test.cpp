#include <doctest/doctest.h>

#include "../transport/serial_bench.hpp"
#include "bench.hpp"
#include "support/recorded_log.hpp"
#include "takt/iec60870/iec104.hpp"
#include "takt/transport/ft12_link.hpp"
#include "takt/transport/party_line_ctrl.hpp"
#include "takt/transport/simulated_terminal.hpp"

namespace takt::test {
namespace {

constexpr std::array modes{ft12::Mode::unbalanced, ft12::Mode::balanced};

/// Interrogates, commands and hears an event, all without a fault on the line.
void check_clean_run(Plant& plant, ControlCentre& centre, Outstation& field) {
    REQUIRE(plant.becomes_ready(centre, 1min));
    const std::int64_t errors_at_start = centre.master.frame_errors.value();
    CHECK(centre.count(Cause::interrogated) == interrogated_points);
    field.level.set(1);
    CHECK(plant.await(centre, centre.set(4)).succeeded());
    CHECK(field.executed == std::vector{4.0F});
    CHECK(centre.events() == one_to(1));
    CHECK(centre.master.frame_errors.value() == errors_at_start);
    CHECK(centre.master.repeats.value() == 0);
}

/// Masters for addresses 1 to 4. Slaves 1 and 2 share a port, 3 has a machine of its own, and 4 is missing.
struct MultiDrop : Plant {
    MultiDrop() {
        wire.set_two_wire(true);
        const SerialHandle near = port(centre_plc);
        const SerialHandle far = port(field_plc);
        for (std::uint16_t address = 1; address <= 4; ++address)
            centres.emplace_back(centre_plc, near, Iec101Master::Parameters{.link = {.link_address = address}});
        fields.emplace_back(field_plc, far, Iec101Slave::Parameters{.link = {.link_address = 1}});
        fields.emplace_back(field_plc, far, Iec101Slave::Parameters{.link = {.link_address = 2}});
        Runtime& third = simulation.add_runtime();
        fields.emplace_back(third, port(third), Iec101Slave::Parameters{.link = {.link_address = 3}});
    }

    std::deque<ControlCentre> centres;
    std::deque<Outstation> fields;
};

TEST_CASE("stations share a multi-drop line without a collision, and a dead one is reported once and probed rarely") {
    MultiDrop bus;
    const RecordedLog log(bus.centre_plc);
    for (std::size_t index = 0; index < 3; ++index) check_clean_run(bus, bus.centres[index], bus.fields[index]);
    bus.simulation.run_for(1min);
    CHECK(bus.wire.statistics().collided == 0);
    CHECK_FALSE(bus.centres[3].master.connected.value());
    CHECK(bus.centres[3].master.frames_sent.value() < 12);
    CHECK(log.count(errors::link_down) == 1);
    CHECK(log.mentions("master4: link 4 on com does not come up"));
}

TEST_CASE("a broadcast reaches every slave on the line, and a trace shows only a station's own frames") {
    MultiDrop bus;
    for (std::size_t index = 0; index < 3; ++index) REQUIRE(bus.becomes_ready(bus.centres[index]));
    const RecordedLog log(bus.field_plc);
    bus.fields[1].slave.log().set_trace(Trace::frames);
    Iec101Master& master = bus.centres[0].master;
    const Asdu reset =
        make_asdu(master.format(), {.type = TypeId::C_RP_NA_1, .cause = Cause::activation, .ca = 255}, {.raw = 1});
    CHECK(master.broadcast(reset));
    CHECK_FALSE(bus.fields[0].slave.broadcast(reset));
    bus.simulation.run_for(5s);
    for (std::size_t index = 0; index < 3; ++index) CHECK(bus.centres[index].count(Cause::initialised) == 2);
    CHECK(log.mentions("68 44 FF 69"));
    CHECK(log.mentions("10 09 02 0B 16"));
    CHECK_FALSE(log.mentions("10 09 01 0A 16"));
}

TEST_CASE("a keyed party line that echoes works, with a turnaround that outlasts the other end's lag") {
    Plant plant;
    plant.wire.set_echo(true);
    plant.wire.set_keying(2ms);
    const auto party_line = [](Runtime& plc) {
        return plc.add<PartyLineCtrl>("radio", {Plant::port(plc)}, {.lead = 30ms, .lag = 5ms, .suppress_echo = true})
            .handle();
    };
    const Ft12Parameters link{.response_timeout = 100ms, .turnaround = 10ms, .single_character = true};
    ControlCentre centre(plant.centre_plc, party_line(plant.centre_plc), {link});
    Outstation field(plant.field_plc, party_line(plant.field_plc), {link});
    check_clean_run(plant, centre, field);
    CHECK(plant.wire.statistics().unkeyed == 0);

    int keyed = 0;
    for (const hal::RtsChange& change : plant.wire.rts_changes()) {
        keyed = std::max(0, keyed + (change.on ? 1 : -1));
        REQUIRE(keyed <= 1);
    }
}

TEST_CASE("101 runs through a simulated terminal of each layout, in both modes") {
    for (std::size_t index = 0; index < names_of(TerminalLayout{}).size(); ++index) {
        const auto layout = static_cast<TerminalLayout>(index);
        for (const ft12::Mode mode : modes) {
            CAPTURE(index);
            CAPTURE(mode);
            Plant plant;
            Runtime& plc = plant.field_plc;
            plc.add<SimulatedTerminal>("terminal", {Plant::port(plc)}, {.model = {.layout = layout, .format = {}}});
            auto& line = plc.add<SerialLineCtrl>("line", {.terminal = {{.layout = layout}}});
            Outstation field(plc, line.handle(), {.link = {.mode = mode}});
            ControlCentre centre(plant.centre_plc, Plant::port(plant.centre_plc), {.link = {.mode = mode}});
            check_clean_run(plant, centre, field);
        }
    }
}

TEST_CASE("timeouts allow for a slow line") {
    for (const ft12::Mode mode : modes) {
        Plant plant;
        const Ft12Parameters link{.mode = mode, .response_timeout = 200ms};
        ControlCentre centre(plant.centre_plc, Plant::port(plant.centre_plc, 600), {link});
        Outstation field(plant.field_plc, Plant::port(plant.field_plc, 600), {link});
        check_clean_run(plant, centre, field);
    }
}

TEST_CASE("damaged frames get no answer and are counted by cause, and the next good one is answered") {
    Plant plant;
    const Outstation field(plant.field_plc, Plant::port(plant.field_plc), {});
    auto& probe = plant.centre_plc.add<LineProbe>("probe", {Plant::port(plant.centre_plc)});
    const RecordedLog log(plant.field_plc);
    const auto send = [&](const Bytes& frame) {
        plant.simulation.run_for(10ms);
        REQUIRE(probe.send(frame));
        plant.simulation.run_for(200ms);
    };
    const Bytes good{0x10, 0x49, 0x01, 0x4A, 0x16};
    const std::vector<std::pair<Bytes, const Output<std::int64_t>*>> cases{
        {{0x55, 0x55}, &field.slave.noise_errors},
        {{0x68, 0x20, 0x21, 0x68}, &field.slave.length_errors},
        {{0x10, 0x49, 0x01, 0x4B, 0x16}, &field.slave.checksum_errors},
        {{0x10, 0x49, 0x01, 0x4A, 0x17}, &field.slave.end_errors},
        {{0x10, 0x49, 0x01}, &field.slave.gap_errors}};
    for (const auto& [frame, port] : cases) {
        CHECK(port->value() == 0);
        send(frame);
        CHECK(port->value() == 1);
    }
    plant.wire.set_noise({.corrupt = 1});
    send(good);
    plant.wire.set_noise({});
    CHECK(field.slave.character_errors.value() == 1);
    CHECK(field.slave.frame_errors.value() == 6);
    CHECK(log.count(errors::frame_damaged) == 6);
    CHECK(probe.heard.empty());
    send(good);
    CHECK(probe.heard == Bytes{0x10, 0x0B, 0x01, 0x0C, 0x16});
}

TEST_CASE("both ends notice a broken wire; events wait for its repair, and a command does not") {
    for (const ft12::Mode mode : modes) {
        Pair pair({.mode = mode, .max_poll_delay = 5s});
        REQUIRE(pair.becomes_ready());
        pair.count(1, 10);
        pair.wire.set_broken(true);
        CHECK(pair.await(pair.centre.set(1)).outcome == Outcome::link_lost);
        pair.count(11, 30, 500ms);
        CHECK_FALSE(pair.centre.master.connected.value());
        CHECK_FALSE(pair.field.slave.connected.value());

        pair.wire.set_broken(false);
        REQUIRE(pair.becomes_ready());
        CHECK(pair.centre.events() == one_to(30));
        CHECK(pair.field.executed.empty());
    }
}

TEST_CASE("a slave serves one master after another, however long the pause between them") {
    for (const ft12::Mode mode : modes) {
        Plant plant;
        Outstation field(plant.field_plc, Plant::port(plant.field_plc), {.link = {.mode = mode}});
        int run = 0;
        for (const Duration pause : {300ms, 0ms, 0ms, 0ms, 1500ms, 5500ms, 9700ms, 0ms, 20'300ms, 100ms}) {
            CAPTURE(mode);
            CAPTURE(run);
            plant.simulation.run_for(pause);
            Runtime& plc = plant.simulation.add_runtime();
            ControlCentre centre(plc, Plant::port(plc), {.link = {.mode = mode}});
            REQUIRE(plant.becomes_ready(centre, 2s));
            CHECK(centre.count(Cause::interrogated) == interrogated_points);
            CHECK(plant.await(centre, centre.set(++run)).succeeded());
            plant.simulation.remove(plc);
        }
        CHECK(std::ranges::equal(field.executed, one_to(run)));
    }
}

TEST_CASE("after a break of any length, the master is soon up to date again") {
    for (const ft12::Mode mode : modes) {
        for (Duration outage = 500ms; outage < 14s; outage += 900ms) {
            CAPTURE(mode);
            CAPTURE(to_text(outage));
            Pair pair({.mode = mode});
            pair.simulation.run_for(outage % 1s);  // also in the middle of the first interrogation
            pair.count(1, 3);
            pair.wire.set_broken(true);
            pair.count(4, 4, outage);
            pair.wire.set_broken(false);
            pair.simulation.run_for(9s);
            CHECK(pair.centre.master.ready.value());
            CHECK(pair.centre.count(Cause::activation_terminated) >= 1);
            CHECK(pair.centre.events() == one_to(4));
            CHECK(pair.await(pair.centre.set(1)).succeeded());
        }
    }
}

TEST_CASE("a slave that restarts between a command and its repeat does not run it again") {
    for (const ft12::Mode mode : modes) {
        Plant plant;
        ControlCentre centre(plant.centre_plc, Plant::port(plant.centre_plc), {.link = {.mode = mode}});
        const Outstation field(plant.field_plc, Plant::port(plant.field_plc), {.link = {.mode = mode}});
        REQUIRE(plant.becomes_ready(centre));
        const Master::Ticket ticket = centre.set(1);
        REQUIRE(plant.simulation.run_until([&] { return !field.executed.empty(); }, 1s));
        plant.simulation.remove(plant.field_plc);  // with its acknowledgement still on the way

        Runtime& plc = plant.simulation.add_runtime();
        const Outstation restarted(plc, Plant::port(plc), {.link = {.mode = mode}});
        CHECK(plant.await(centre, ticket).outcome == Outcome::link_lost);
        plant.simulation.run_for(20s);
        CHECK(centre.master.ready.value());
        CHECK(restarted.executed.empty());
    }
}

TEST_CASE("a command that has timed out is not repeated, however many retries are left") {
    for (const ft12::Mode mode : modes) {
        Pair pair({.mode = mode, .retries = 50, .poll_interval = 1h});
        REQUIRE(pair.becomes_ready());
        pair.simulation.run_for(3s);
        pair.wire.set_broken(true);
        CHECK(pair.await(pair.centre.set(1)).outcome == Outcome::timed_out);
        CHECK(pair.centre.master.repeats.value() > 5);
        pair.wire.set_broken(false);
        pair.simulation.run_for(20s);
        CHECK(pair.field.executed.empty());
        CHECK(pair.await(pair.centre.set(2)).succeeded());
    }
}

TEST_CASE("a command that came through a table is repeated only while its sender waits, and not in STOP") {
    Plant plant;
    const Outstation field(plant.field_plc, Plant::port(plant.field_plc), {});
    Runtime& gateway = plant.centre_plc;
    auto& table = gateway.add<PointTable>("bay", {.common_address = 1});
    table.add<ShortFloatSetPoint>({.ioa = 10});
    gateway.add<Iec101Master>("field", {Plant::port(gateway), table.handle()}, {.link = {.poll_interval = 1h}});
    gateway.add<Iec104Slave>("scada", table.handle(), {.listen = "127.0.0.1:2404"});
    Runtime& sender = plant.simulation.add_runtime();
    auto& centre =
        sender.add<Iec104Master>("centre", {}, {.connect = {"127.0.0.1:2404"}, .services = {.common_address = 1}});
    plant.simulation.run_for(10s);

    plant.wire.set_broken(true);
    centre.command({.type = TypeId::C_SE_NC_1, .ioa = 10, .value = 1});
    plant.simulation.run_for(200ms);
    plant.wire.set_broken(false);
    std::size_t runs = 0;
    SUBCASE("the sender waits") { runs = 1; }
    SUBCASE("the sender has gone") { plant.simulation.remove(sender); }
    SUBCASE("STOP") { gateway.request(Mode::stop); }
    plant.simulation.run_for(10s);
    CHECK(field.executed.size() == runs);
}

/// A master's side of a link that says when what it has received is stored.
struct Custodian final : Block, LinkUser {
    Custodian(const BlockContext& context, SerialHandle line, ft12::Mode mode)
        : Block(context), link(*this, *this, line, Ft12Role::master, {.mode = mode}) {}

    void start() override { link.start(); }
    void session_opened(std::string_view /*peer*/) override {}
    void session_closed(std::string_view /*reason*/) override {}
    bool receive(Octets /*asdu*/, Instant /*now*/) override { return ++unstored != 0; }
    bool can_receive() const override { return true; }
    std::size_t held() const override { return unstored; }
    bool has_data(DataClass /*data_class*/) override { return false; }
    bool next(DataClass /*data_class*/, Asdu& /*asdu*/) override { return false; }
    void acknowledged(std::size_t /*count*/) override {}
    void status_changed() override {}

    Ft12Link link;
    std::size_t unstored = 0;
};

TEST_CASE("an event stays in the slave's buffer until the master has stored it") {
    for (const ft12::Mode mode : modes) {
        Plant plant;
        auto& master = plant.centre_plc.adopt(
            std::make_unique<Custodian>(BlockContext{plant.centre_plc, "master"}, Plant::port(plant.centre_plc), mode));
        Outstation field(plant.field_plc, Plant::port(plant.field_plc),
                         {.link = {.mode = mode}, .services = {.end_of_init = false}});
        plant.simulation.run_for(1s);
        field.level.set(1);
        plant.simulation.run_for(2s);
        CHECK(master.unstored == 1);
        CHECK(field.slave.buffer_fill.value() == 1);

        master.unstored = 0;
        master.link.wake();
        plant.simulation.run_for(50ms);
        CHECK(field.slave.buffer_fill.value() == 0);
    }
}

void run_with_noise(ft12::Mode mode, std::uint64_t seed) {
    constexpr int events = 150;
    Pair pair({.mode = mode,
               .response_timeout = 150ms,
               .retries = static_cast<std::uint8_t>(seed % 4),
               .max_frame_length = 80,
               .single_character = seed % 2 == 0});
    pair.wire.set_noise({.seed = seed, .drop = 0.003, .corrupt = 0.003, .corrupt_unseen = 0.001});
    std::vector<float> confirmed;
    for (int value = 1; value <= events; ++value) {
        pair.count(value, value, 40ms);
        if (value % 3 == 0 && pair.await(pair.centre.set(value)).succeeded())
            confirmed.push_back(static_cast<float>(value));
    }
    CHECK(pair.centre.master.frame_errors.value() > 10);
    pair.wire.set_noise({});
    pair.simulation.run_for(10s);

    const std::vector<float>& executed = pair.field.executed;
    CHECK(pair.centre.events() == one_to(events));
    CHECK(std::ranges::adjacent_find(executed, std::greater_equal{}) == executed.end());
    CHECK(std::ranges::includes(executed, confirmed));
    CHECK_FALSE(executed.empty());
}

TEST_CASE("a line that drops and corrupts octets loses no event, and runs no command twice") {
    for (const ft12::Mode mode : modes) {
        for (std::uint64_t seed = 1; seed <= 12; ++seed) {
            CAPTURE(mode);
            CAPTURE(seed);
            run_with_noise(mode, seed);
        }
    }
}

}  // namespace
}  // namespace takt::test
