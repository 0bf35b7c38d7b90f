// The client against a libmodbus server, on loopback and on a pseudo-terminal; the server against a libmodbus client.

#include <cstdlib>
#include <mutex>
#include <thread>

#include <doctest/doctest.h>
#include <fcntl.h>
#include <modbus.h>
#include <netinet/in.h>
#include <poll.h>
#include <unistd.h>

#include "support/allocation_counter.hpp"
#include "takt/device/blocks.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/station/point_table.hpp"

namespace takt::test {
namespace {

using enum TypeId;
using enum hal::ModbusArea;
using enum ModbusFormat;

/// Has 300 addresses in each area. Unit 9 never answers.
class ModbusDevice {
public:
    enum class Medium : std::uint8_t { tcp, rtu };

    explicit ModbusDevice(Medium medium = Medium::tcp) {
        if (medium == Medium::rtu) {
            peer_ = posix_openpt(O_RDWR | O_NOCTTY);
            std::array<char, 64> path{};
            REQUIRE((grantpt(peer_) == 0 && unlockpt(peer_) == 0 && ptsname_r(peer_, path.data(), path.size()) == 0));
            parameters.device = path.data();
            context_ = modbus_new_rtu(path.data(), 19200, 'E', 8, 1);
            modbus_set_slave(context_, 1);
        } else {
            context_ = modbus_new_tcp("127.0.0.1", 0);
            listener_ = modbus_tcp_listen(context_, 4);
            sockaddr_in address{};
            socklen_t size = sizeof address;
            REQUIRE(getsockname(listener_, reinterpret_cast<sockaddr*>(&address), &size) == 0);
            parameters.connect = "127.0.0.1:" + std::to_string(ntohs(address.sin_port));
        }
        thread_ = std::jthread([this](const std::stop_token& stop) {
            while (!stop.stop_requested()) serve();
        });
    }
    ~ModbusDevice() {
        thread_ = {};
        for (const int descriptor : {peer_, listener_})
            if (descriptor >= 0) close(descriptor);
        modbus_free(context_);
        modbus_mapping_free(memory_);
    }

    void set(std::size_t address, std::initializer_list<std::uint16_t> values) {
        const std::scoped_lock lock(mutex_);
        for (const std::uint16_t value : values) memory_->tab_registers[address++] = value;
    }
    unsigned word(std::size_t address) {
        const std::scoped_lock lock(mutex_);
        return memory_->tab_registers[address];
    }
    bool coil_at(std::size_t address) {
        const std::scoped_lock lock(mutex_);
        return memory_->tab_bits[address] != 0;
    }

    ModbusClient::Parameters parameters{.period = 10ms, .timeout = 30s, .reconnect = 10ms, .queue_timeout = 30s};
    std::atomic<bool> hangs_up = false;
    std::atomic<bool> holds_back = false;
    std::atomic<bool> holding_back = false;
    std::atomic<int> writes = 0;

private:
    void serve() {
        pollfd ready{.fd = peer_ >= 0 ? peer_ : listener_, .events = POLLIN, .revents = 0};
        if (poll(&ready, 1, 5) <= 0) return;
        if (peer_ < 0) {
            peer_ = accept(listener_, nullptr, nullptr);
            return;
        }
        holding_back = holds_back.load();
        if (holding_back) {
            std::this_thread::sleep_for(1ms);
            return;
        }
        modbus_set_socket(context_, peer_);
        std::array<std::uint8_t, MODBUS_MAX_ADU_LENGTH> request{};
        const int size = modbus_receive(context_, request.data());
        if ((size < 0 || hangs_up) && listener_ >= 0) close(std::exchange(peer_, -1));
        const auto function = static_cast<std::size_t>(modbus_get_header_length(context_));
        if (size <= 0 || peer_ < 0 || request[function - 1] == 9) return;
        const std::scoped_lock lock(mutex_);
        if (request[function] > 4) ++writes;
        modbus_reply(context_, request.data(), size, memory_);
    }

    modbus_t* context_ = nullptr;
    modbus_mapping_t* memory_ = modbus_mapping_new(300, 300, 300, 300);
    int listener_ = -1;
    int peer_ = -1;
    std::mutex mutex_;
    std::jthread thread_;
};

struct ModbusBench {
    template <class Handle>
    Handle add(const ModbusPlace& place, PointSpec spec = {}) {
        spec.ioa = next_ioa += 1000;
        spec.device.modbus = place;
        return table.add<Handle>(spec);
    }

    ModbusClient& start(const ModbusDevice& device) {
        auto& client = plc.add<ModbusClient>("client", {table.handle()}, device.parameters);
        plc.start();
        return client;
    }

    template <class Condition>
    bool until(const Condition& condition) {
        const Instant limit = plc.platform().now() + 60s;
        while (!condition()) {
            if (plc.platform().now() > limit) return false;
            plc.turn(plc.platform().now() + 5ms);
        }
        return true;
    }

    template <class Command, class Value>
    Outcome run(Command command, Value value, Pulse pulse = Pulse::unspecified) {
        command.send(value, pulse);
        CHECK(until([&] { return command.result().finished; }));
        return command.result().outcome;
    }

    Runtime plc;
    PointTable& table = plc.add<PointTable>("points");
    std::uint32_t next_ioa = 0;
};

using FloatOrder = CommandPoint<float, C_SE_NC_1>;

TEST_CASE("values are read and written in every format and order, and the scan does not allocate") {
    for (const auto medium : {ModbusDevice::Medium::tcp, ModbusDevice::Medium::rtu}) {
        ModbusDevice device(medium);
        device.set(0, {0x4246, 0, 0, 0x4246, 0xD4FE, 0xFFFF, 0xFFFF, 0xFFFF, 0xFFFE, 0x4004, 0, 0, 0, 0x0100});
        ModbusBench bench;
        const auto plain = bench.add<ShortFloat>({.address = 0, .format = f32});
        const auto swapped = bench.add<ShortFloat>({.address = 2, .format = f32, .word_order = ByteOrder::low_first});
        const auto scaled = bench.add<ShortFloat>({.address = 4, .format = i16, .byte_order = ByteOrder::low_first},
                                                  {.scale = 0.5, .offset = 1});
        const auto wide = bench.add<ShortFloat>({.address = 5, .format = i64});
        const auto real = bench.add<ShortFloat>({.address = 9, .format = f64});
        const auto flag = bench.add<SinglePoint>({.address = 13, .bit = 8});
        const auto state = bench.add<SinglePoint>({.area = coil, .address = 20});
        bench.add<ShortFloat>({.area = input}, {.count = 300});
        const auto relay = bench.add<SingleCommand>({.area = coil, .address = 20});
        const auto one_bit = bench.add<SingleCommand>({.address = 13, .bit = 1});
        const auto limit = bench.add<FloatOrder>({.address = 30, .format = i32});
        const ModbusClient& client = bench.start(device);

        const AllocationCounter allocations;
        const bool valid = bench.until([&] { return client.valid.value(); });
        const std::size_t allocated = allocations.count();
        REQUIRE(valid);
        CHECK(allocated == 0);
        CHECK(plain.number() == 49.5);
        CHECK(swapped.number() == 49.5);
        CHECK(scaled.object().raw == from_number(ElementKind::short_float, -149).raw);
        CHECK(wide.number() == -2);
        CHECK(real.number() == 2.5);
        CHECK(flag.value());
        CHECK(!state.value());

        CHECK(bench.run(relay, true) == Outcome::confirmed);
        CHECK(device.coil_at(20));
        CHECK(bench.until([&] { return state.value(); }));
        CHECK(bench.run(one_bit, true) == Outcome::confirmed);
        CHECK(device.word(13) == 0x0102);
        CHECK(bench.run(limit, -2.0F) == Outcome::confirmed);
        CHECK((device.word(30) == 0xFFFF && device.word(31) == 0xFFFE));
        CHECK(bench.run(limit, 3e9F) == Outcome::invalid);
        CHECK(device.writes == 3);
    }
}

TEST_CASE("an exception concerns only its points, and a lost device all of them until it is back") {
    ModbusDevice device;
    ModbusBench bench;
    const auto present = bench.add<ShortFloat>({.address = 299});
    const auto missing = bench.add<ShortFloat>({.address = 300}, {.value = 1});
    const auto unknown = bench.add<SingleCommand>({.area = coil, .address = 300});
    const auto relay = bench.add<SingleCommand>({.area = coil});
    const ModbusClient& client = bench.start(device);
    REQUIRE(bench.until([&] { return present.quality().is_good() && missing.quality() == Quality::invalid; }));
    CHECK(client.online.value());
    CHECK(bench.run(unknown, true) == Outcome::refused);

    device.hangs_up = true;
    CHECK(bench.until([&] { return present.quality() == Quality::not_topical; }));
    CHECK(bench.run(relay, true) == Outcome::link_lost);
    device.hangs_up = false;
    CHECK(bench.until([&] { return present.quality().is_good(); }));
    CHECK(!device.coil_at(0));
}

TEST_CASE("a command behind a slow answer is refused, and never written") {
    ModbusDevice device;
    device.parameters.queue_timeout = 20ms;
    device.holds_back = true;
    ModbusBench bench;
    bench.add<ShortFloat>({});
    const auto relay = bench.add<SingleCommand>({.area = coil});
    const ModbusClient& client = bench.start(device);
    REQUIRE(bench.until([&] { return device.holding_back.load(); }));
    CHECK(bench.run(relay, true) == Outcome::timed_out);
    device.holds_back = false;
    CHECK(bench.until([&] { return client.reads.value() > 3; }));
    CHECK(device.writes == 0);
}

TEST_CASE("a dead unit does not starve another on its connection") {
    ModbusDevice device;
    device.parameters.timeout = 300ms;
    ModbusBench bench;
    bench.add<ShortFloat>({});
    const auto dead = bench.add<ShortFloat>({.unit = 9}, {.value = 1});
    const ModbusClient& client = bench.start(device);
    CHECK(
        bench.until([&] { return client.failures.value() > 1 && client.reads.value() > 3 * client.failures.value(); }));
    CHECK(dead.quality() == Quality::not_topical);
}

TEST_CASE("outputs follow the image, pulses end, and STOP and the end give the safe values") {
    ModbusDevice device;
    device.set(0, {8});
    device.parameters.inputs = {{.image = "%IW0"_at, .modbus = {}, .scale = 2}};
    device.parameters.outputs = {{.image = "%QW0"_at, .modbus = {.address = 1}}};
    device.parameters.safe = {{.point = "valve", .value = 0}};
    ModbusBench bench;
    const auto valve = bench.add<SingleCommand>({.area = coil}, {.name = "valve"});
    const auto breaker = bench.add<SingleCommand>({.area = coil, .address = 1});
    const auto horn = bench.add<SingleCommand>({.area = coil, .address = 2}, {.short_pulse = 10ms});
    bench.plc.image().set_safe_value("%QW0"_at, 5);
    bench.plc.task("main", 5ms).program([&](const Scan& /*scan*/) { bench.plc.image().write("%QW0"_at, 77); });
    bench.start(device);
    REQUIRE(bench.until([&] { return device.word(1) == 77 && bench.plc.image().read("%IW0"_at) == 16; }));
    CHECK(bench.run(valve, true) == Outcome::confirmed);
    CHECK(bench.run(breaker, true) == Outcome::confirmed);
    CHECK(bench.run(horn, true, Pulse::short_pulse) == Outcome::confirmed);
    CHECK(bench.until([&] { return !device.coil_at(2); }));

    bench.plc.request(Mode::stop);
    CHECK(bench.until([&] { return device.word(1) == 5 && !device.coil_at(0); }));
    bench.plc.request(Mode::run);
    CHECK(bench.until([&] { return device.word(1) == 77; }));
    bench.plc.finish();
    CHECK(device.word(1) == 5);
    CHECK(device.coil_at(1));
}

TEST_CASE("the server shows its points, and takes whole values only if it is writable") {
    for (const bool writable : {false, true}) {
        ModbusBench bench;
        const auto level = bench.table.add<ShortFloat>({.ioa = 1, .name = "level", .value = 49.5});
        bench.table.add<ShortFloat>({.ioa = 2, .name = "unknown"});
        auto& server =
            bench.plc.add<ModbusServer>("display", {bench.table.handle()},
                                        {.listen = "127.0.0.1:0",
                                         .points = {{"level", {.format = f32}}, {"unknown", {.address = 2}, true}},
                                         .writable = writable});
        bench.plc.start();
        std::array<std::uint16_t, 3> seen{};
        std::array<int, 3> errors{};
        std::atomic<bool> done = false;
        const std::jthread display([&, port = server.address().port] {
            const auto error_of = [](int returned) { return returned < 0 ? errno : 0; };
            const std::array<std::uint16_t, 2> value{0x4020, 0};
            modbus_t* context = modbus_new_tcp("127.0.0.1", port);
            modbus_set_response_timeout(context, 30, 0);
            modbus_connect(context);
            modbus_read_registers(context, 0, 3, seen.data());
            errors = {error_of(modbus_read_registers(context, 3, 1, seen.data())),
                      error_of(modbus_write_register(context, 1, 1)),
                      error_of(modbus_write_registers(context, 0, 2, value.data()))};
            modbus_close(context);
            modbus_free(context);
            done = true;
        });
        REQUIRE(bench.until([&] { return done.load(); }));
        CHECK((seen == std::array<std::uint16_t, 3>{0x4246, 0, 0x80}));
        CHECK(
            (errors == (writable ? std::array{EMBXILADD, EMBXILADD, 0} : std::array{EMBXILADD, EMBXILFUN, EMBXILFUN})));
        CHECK(level.number() == (writable ? 2.5 : 49.5));
    }
}

}  // namespace
}  // namespace takt::test
