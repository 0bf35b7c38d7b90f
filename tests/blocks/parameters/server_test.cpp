#include <numeric>

#include <doctest/doctest.h>

#include "support/allocation_counter.hpp"
#include "support/recorded_log.hpp"
#include "support/temporary_folder.hpp"
#include "takt/hal/storage.hpp"
#include "takt/parameters/blocks.hpp"
#include "takt/runtime/simulation.hpp"
#include "takt/station/link.hpp"
#include "takt/storage/control.hpp"
#include "takt/storage/parameter_sets.hpp"
#include "takt/transport/terminal_model.hpp"

namespace takt::test {
namespace {

using Bytes = std::vector<std::uint8_t>;
using Mishap = SimulatedComponent::Mishap;
using ipar::Service;

Bytes counting(std::size_t size, std::uint8_t first) {
    Bytes bytes(size);
    std::iota(bytes.begin(), bytes.end(), first);
    return bytes;
}

struct Station {
    explicit Station(const std::string& folder) : folder(folder) { plc.set_state_folder(folder); }

    void run() { simulation.run_for(1s); }
    Bytes on_disk() const { return read_parameter_sets(folder).at(0).set.data; }

    std::string folder;
    Simulation simulation;
    Runtime& plc = simulation.add_runtime();
};

struct Fieldbus : Station {
    Fieldbus(const std::string& folder, const SimulatedComponent::Parameters& parameters)
        : Station(folder),
          device(plc.add<SimulatedComponent>("device", parameters)),
          server(plc.add<ParameterServer>("keeper", {device.handle()}, {.max_size = ByteSize{1000}})) {}

    /// Gives the device these parameters, lets it ask, and returns the error.
    std::int64_t transfer(Service service, std::uint8_t first) {
        std::ranges::copy(counting(device.data().size(), first), device.data().begin());
        device.ask(service);
        run();
        return server.error.value();
    }

    std::int64_t notify(const Bytes& message) {
        device.notify(message);
        run();
        return server.error.value();
    }

    Bytes in_device() { return {device.data().begin(), device.data().end()}; }

    SimulatedComponent& device;
    ParameterServer& server;
};

/// Asks to save 100 octets from record 0x50.
Bytes save_alarm() {
    return {0x82, 1, 0x0F, 2, 0, 0x14, 1, 0, 0, 0, 1, 0, 0, 1, 0, 0, 0, 100, 0, 0, 0, 0x50, 0, 0, 0, 100};
}

Bytes whole_alarm(std::uint8_t module, Service service) {
    Bytes alarm{0, 2, 0, 48, 1, 0, 0, 0x1E, 0, 0, 0, 0, 0, 1, 0, 1, 0, 0, 0, module, 0, 0, 0, 1, 0, 0};
    for (const std::uint8_t octet : save_alarm()) alarm.push_back(octet);
    alarm.at(39) = static_cast<std::uint8_t>(service);
    return alarm;
}

TEST_CASE("notifications are decoded, and no part of one passes for a request") {
    using Kind = ipar::Decoded::Kind;
    const ipar::Request request{Service::save, 0, 100, 0x50, 100};
    const Bytes alarm = whole_alarm(7, Service::save);
    CHECK(ipar::decode_alarm(save_alarm()).request == request);
    CHECK(ipar::decode_alarm(alarm).request == request);
    for (std::size_t size = 0; size < alarm.size(); ++size)
        CHECK(ipar::decode_alarm(std::span(alarm).first(size)).kind != Kind::request);

    // A list of modules and a channel's fault come first.
    Bytes diagnosis{8, 12, 0, 2, 0, 0, 0x42, 1, 0x80, 0x41, 7,  0x14, 0x87, 3, 0,  1,
                    0, 0,  1, 0, 0, 0, 100,  0, 0,    0,    80, 0,    0,    0, 100};
    CHECK(ipar::decode_diagnosis(diagnosis, 3).request == request);
    CHECK(ipar::decode_diagnosis(diagnosis, 4).kind == Kind::unrelated);
    for (std::size_t size = 0; size < diagnosis.size(); ++size)
        CHECK(ipar::decode_diagnosis(std::span(diagnosis).first(size), 3).kind != Kind::request);
    diagnosis[26] = 255;
    CHECK(ipar::decode_diagnosis(diagnosis, 3).problem == "its record index is over 254");
    diagnosis[22] = 235;
    CHECK(ipar::decode_diagnosis(diagnosis, 3).problem == "its segments are over 234 octets");
}

TEST_CASE("a set outlives the runtime and comes back, whole or in segments, on both buses") {
    for (const bool profibus : {false, true}) {
        for (const std::uint32_t size : {2U, 234U, 235U, 468U, 1000U}) {
            const TemporaryFolder folder;
            {
                Fieldbus first(folder / "state", {.profibus = profibus, .size = size});
                CHECK(first.transfer(Service::save, 1) == 0);
                CHECK(first.server.saves.value() == 1);
            }
            Fieldbus second(folder / "state", {.profibus = profibus, .size = size});
            CHECK(second.transfer(Service::restore, 9) == 0);
            CHECK(second.in_device() == counting(size, 1));
            CHECK(second.server.restores.value() == 1);
        }
    }
}

TEST_CASE("a transfer that breaks at any step leaves the stored set whole, and the next one works") {
    const TemporaryFolder folder;
    Fieldbus bus(folder / "state", {.profibus = true, .size = 600});
    const auto check = [&](Service service, std::size_t step, Mishap mishap, std::int64_t error) {
        CAPTURE(step);
        REQUIRE(bus.transfer(Service::save, 1) == 0);
        bus.device.spoil(step, mishap);
        CHECK(bus.transfer(service, 50) == error);
        CHECK(bus.server.underlying_error.value() == (error == 6 ? 0 : SimulatedComponent::fault_code));
        CHECK(bus.on_disk() == counting(600, 1));
        CHECK(bus.transfer(Service::restore, 70) == 0);
        CHECK(bus.in_device() == counting(600, 1));
    };
    for (std::size_t segment = 0; segment < 3; ++segment) {
        check(Service::save, 2 * segment, Mishap::refused, 7);
        check(Service::save, 2 * segment, Mishap::absent, 9);
        check(Service::save, 2 * segment + 1, Mishap::refused, 5);
        check(Service::save, 2 * segment + 1, Mishap::cut_short, 6);
        check(Service::save, 2 * segment + 1, Mishap::wrong_number, 6);
        check(Service::restore, segment, Mishap::refused, 7);
    }
}

TEST_CASE("a crash in any scan of an upload leaves the old set or the new one") {
    std::vector<Bytes> found;
    for (int scans = 0; scans < 12; ++scans) {
        const TemporaryFolder folder;
        Fieldbus bus(folder / "state", {.size = 600});
        REQUIRE(bus.transfer(Service::save, 1) == 0);
        std::ranges::fill(bus.device.data(), 7);
        bus.device.ask(Service::save);
        bus.simulation.run_for(scans * 10ms);
        if (scans == 3) CHECK(bus.server.upload_active.value());
        bus.simulation.remove(bus.plc);
        if (found.empty() || found.back() != bus.on_disk()) found.push_back(bus.on_disk());
    }
    CHECK(found == std::vector{counting(600, 1), Bytes(600, 7)});
}

TEST_CASE("each error has its number and its line in the log") {
    const TemporaryFolder folder;
    Fieldbus bus(folder / "state", {});
    const RecordedLog log(bus.plc);
    const auto changed = [](std::size_t place, std::uint8_t value) {
        Bytes alarm = save_alarm();
        alarm.at(place) = value;
        return alarm;
    };
    CHECK(bus.transfer(Service::restore, 1) == 11);
    CHECK(bus.notify(changed(24, 4)) == 2);
    CHECK(bus.notify({0x82, 1}) == 3);
    CHECK(bus.notify(changed(13, 2)) == 4);
    CHECK(bus.notify(changed(22, 1)) == 4);
    CHECK(bus.notify(changed(25, 0)) == 4);
    CHECK(bus.notify(whole_alarm(7, Service::save)) == 0);
    CHECK(bus.notify(whole_alarm(8, Service::restore)) == 13);

    simulate_disk(bus.plc, DiskState::full);
    CHECK(bus.transfer(Service::save, 2) == 1);
    CHECK(bus.on_disk() == counting(100, 1));
    CHECK(bus.transfer(Service::restore, 3) == 0);
    CHECK(bus.in_device() == counting(100, 2));
    simulate_disk(bus.plc, DiskState::working);
    bus.simulation.run_for(3s);
    CHECK(bus.on_disk() == counting(100, 2));
    for (const ErrorCode code : {errors::set_missing, errors::set_too_large, errors::alarm_unreadable,
                                 errors::wrong_component, errors::set_not_stored})
        CHECK(log.count(code) == 1);
}

TEST_CASE("a damaged set is never restored, and an intact one outlives a damaged store") {
    const TemporaryFolder folder;
    const auto restore_after = [&](std::string_view damage) {
        CHECK(Fieldbus(folder / "state", {}).transfer(Service::save, 1) == 0);
        hal::Database(folder / "state/takt.db", hal::Database::Access::write).run(damage);
        Fieldbus bus(folder / "state", {});
        const std::int64_t error = bus.transfer(Service::restore, 9);
        CHECK(bus.in_device() == counting(100, error == 0 ? 1 : 9));
        return error;
    };
    CHECK(restore_after("UPDATE parameter_sets SET version = 2") == 8);
    CHECK(restore_after("UPDATE parameter_sets SET length = 99") == 8);
    CHECK(restore_after("UPDATE parameter_sets SET data = zeroblob(100)") == 8);
    CHECK(restore_after("INSERT INTO chunks VALUES (1, 'events', x'00')") == 0);
    CHECK(hal::file_exists(folder / "state/takt.db.damaged-1"));
    CHECK(restore_after("ALTER TABLE parameter_sets DROP COLUMN serial") == 10);
}

TEST_CASE("transfers do not allocate") {
    const TemporaryFolder folder;
    Fieldbus bus(folder / "state", {.size = 600});
    bus.run();
    simulate_disk(bus.plc, DiskState::stalled);  // in virtual time, the worker's steps would count too
    bus.device.ask(Service::save);
    const AllocationCounter allocations;
    bus.run();
    CHECK(allocations.count() == 0);
    CHECK(bus.server.stored.value());
}

/// A bus with one KL terminal, whose answers take two scans.
class KlRail final : public ImageBus {
public:
    KlRail(const BlockContext& context, const Parameters& /*parameters*/)
        : ImageBus(context, {.input_size = 8, .output_size = 8}, {}) {}

    void swap(terminal::Model::Options options) {
        options.layout = TerminalLayout::alternative;
        options.byte_order = ByteOrder::low_first;
        model.emplace(options);
        ++session_;
    }

    std::optional<terminal::Model> model;

private:
    struct Link final : hal::ImagePort {
        explicit Link(KlRail& rail) : rail(rail) {}

        hal::ImageState read(std::span<std::uint8_t> into, Instant now) override {
            std::copy_n(inputs.begin(), into.size(), into.begin());
            rail.model->exchange(outputs, inputs, now);
            return {.online = true, .session = rail.session_};
        }
        void write(std::span<const std::uint8_t> from) override { std::ranges::copy(from, outputs.begin()); }

        KlRail& rail;
        terminal::Image inputs{};
        terminal::Image outputs{};
    };

    std::unique_ptr<hal::ImagePort> open(const hal::ImageShape& /*shape*/) override {
        return std::make_unique<Link>(*this);
    }

    std::uint32_t session_ = 0;
};

TEST_CASE("a KL terminal that is swapped gets its registers back") {
    const TemporaryFolder folder;
    Station station(folder / "state");
    auto& rail = station.plc.add<KlRail>("rail");
    auto& registers = station.plc.add<TerminalRegisters>("kl", {.registers = {32, 33, 34}});
    auto& server = station.plc.add<ParameterServer>("keeper", {registers.handle()});
    ProcessImage& image = station.plc.image();
    station.plc.task("main", 10ms).program([&](const Scan& /*scan*/) {
        CHECK(image.read("%IX0.7"_at) == 0);
        CHECK(image.read("%QB0"_at) == 0);
        image.write("%QB3"_at, 0x55);
    });
    const auto baud = [&] { return terminal::baud_of(rail.model->read_register(terminal::reg::baud)); };
    rail.swap({.baud = 1200});
    station.run();
    REQUIRE(server.saves.value() == 1);
    const Bytes saved = station.on_disk();

    SUBCASE("and only those that differ are written") {
        rail.swap({});
        station.run();
        CHECK(baud() == 1200U);
        CHECK(server.restores.value() == 1);
        CHECK(rail.model->statistics().stored_writes == 1);
        CHECK(rail.model->read_register(terminal::reg::code_word) == 0);
    }
    SUBCASE("unless it is of another type") {
        rail.swap({.rs485 = true});
        station.run();
        CHECK(server.error.value() == 13);
        CHECK(rail.model->statistics().stored_writes == 0);
    }
    SUBCASE("from the port only, if automatic is off") {
        server.automatic.set(false);
        rail.swap({});
        station.run();
        CHECK(baud() == 9600U);
        server.restore.set(true);
        station.run();
        CHECK(baud() == 1200U);
    }
    SUBCASE("even if it falls silent in any scan of the restore") {
        for (int scans = 0; scans < 40; ++scans) {
            rail.swap({});
            station.simulation.run_for(scans * 10ms);
            rail.model->set_stuck(true);
            station.simulation.run_for(2s);
            rail.model->set_stuck(false);
            station.simulation.run_for(12s);
            CHECK(baud() == 1200U);
            CHECK(server.error.value() == 0);
            CHECK(rail.model->read_register(terminal::reg::code_word) == 0);
        }
    }
    CHECK(station.on_disk() == saved);
}

}  // namespace
}  // namespace takt::test
