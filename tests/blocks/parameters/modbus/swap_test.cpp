#include <mutex>
#include <numeric>
#include <thread>
#include <utility>

#include <doctest/doctest.h>
#include <modbus.h>
#include <netinet/in.h>
#include <poll.h>
#include <unistd.h>

#include "support/temporary_folder.hpp"
#include "takt/hal/modbus.hpp"
#include "takt/parameters/blocks.hpp"
#include "takt/storage/parameter_sets.hpp"

namespace takt::test {
namespace {

using Words = std::vector<std::uint16_t>;

/// A libmodbus server on loopback, with its type and serial number in input registers, and 200 settings.
class ModbusDevice {
public:
    enum class Failure : std::uint8_t { exception, hang_up, swapped };

    ModbusDevice() {
        REQUIRE(listener_ >= 0);
        thread_ = std::jthread([this](const std::stop_token& stop) { serve(stop); });
    }

    ~ModbusDevice() {
        thread_ = {};
        if (client_ >= 0) close(client_);
        close(listener_);
        modbus_mapping_free(map_);
        modbus_free(context_);
    }

    std::string address() const {
        sockaddr_in bound{};
        socklen_t size = sizeof bound;
        getsockname(listener_, reinterpret_cast<sockaddr*>(&bound), &size);
        return "127.0.0.1:" + std::to_string(ntohs(bound.sin_port));
    }

    /// Its settings count up from the first.
    void become(std::uint16_t type, std::uint16_t serial, std::uint16_t first) {
        const std::scoped_lock lock(mutex_);
        map_->tab_input_registers[0] = type;
        map_->tab_input_registers[1] = serial;
        std::iota(map_->tab_registers, map_->tab_registers + 200, first);
    }

    void fail_after(int requests, Failure failure) {
        const std::scoped_lock lock(mutex_);
        good_requests_ = requests;
        failure_ = failure;
    }

    Words settings() {
        const std::scoped_lock lock(mutex_);
        return {map_->tab_registers, map_->tab_registers + 200};
    }

    std::atomic<bool> forgets = false;

private:
    void serve(const std::stop_token& stop) {
        while (!stop.stop_requested()) {
            pollfd waiting{.fd = client_ < 0 ? listener_ : client_, .events = POLLIN};
            if (poll(&waiting, 1, 10) <= 0) continue;
            if (client_ < 0)
                client_ = modbus_tcp_accept(context_, &listener_);
            else if (!answer())
                close(std::exchange(client_, -1));
        }
    }

    bool answer() {
        std::array<std::uint8_t, MODBUS_TCP_MAX_ADU_LENGTH> request{};
        const int size = modbus_receive(context_, request.data());
        if (size <= 0) return false;
        const std::scoped_lock lock(mutex_);
        if (good_requests_-- == 0) {
            if (failure_ == Failure::hang_up) return false;
            if (failure_ == Failure::exception)
                return modbus_reply_exception(context_, request.data(), MODBUS_EXCEPTION_SLAVE_OR_SERVER_BUSY) > 0;
            ++map_->tab_input_registers[1];
        }
        if (forgets) map_->tab_registers[7] = 0;
        return modbus_reply(context_, request.data(), size, map_) > 0;
    }

    modbus_t* context_ = modbus_new_tcp("127.0.0.1", 0);
    modbus_mapping_t* map_ = modbus_mapping_new(0, 0, 200, 2);
    int listener_ = modbus_tcp_listen(context_, 4);
    int client_ = -1;
    std::int64_t good_requests_ = -1;
    Failure failure_ = Failure::exception;
    std::mutex mutex_;
    std::jthread thread_;
};

using Failure = ModbusDevice::Failure;

Words settings_from(std::uint16_t first) {
    Words words(200);
    std::iota(words.begin(), words.end(), first);
    return words;
}

/// Identity takes two requests, and the settings three.
struct Controller {
    Controller(const ModbusDevice& device, const std::string& folder)
        : folder(folder),
          registers(plc.add<ModbusRegisters>("device", {.connect = device.address(),
                                                        .registers = {{0, 150}, {150, 50}},
                                                        .device_type = {{0, 1, ModbusRegisters::RegisterArea::input}},
                                                        .serial = {{1, 1, ModbusRegisters::RegisterArea::input}},
                                                        .period = 5ms,
                                                        .timeout = 30s})),
          server(plc.add<ParameterServer>("keeper", {registers.handle()}, {.retry = 5ms})) {
        plc.add_task({.name = "main", .period = 1ms, .watchdog = 1min});
        plc.set_state_folder(folder);
        plc.start();
    }
    ~Controller() { plc.finish(); }

    template <class Condition>
    bool run_until(const Condition& condition) {
        const Instant end = std::chrono::steady_clock::now() + 60s;
        while (!condition() && std::chrono::steady_clock::now() < end) plc.turn(end);
        return condition();
    }

    bool reaches(const Output<std::int64_t>& port, std::int64_t value) {
        return run_until([&] { return port.value() == value; });
    }

    /// Starts a transfer from its port, and gives the error that it ends with.
    std::int64_t transfer(Input<bool>& port) {
        const auto active = [&] { return server.upload_active.value() || server.download_active.value(); };
        port.set(true);
        REQUIRE(run_until(active));
        port.set(false);
        REQUIRE(run_until([&] { return !active(); }));
        return server.error.value();
    }

    ParameterSet on_disk() const { return read_parameter_sets(folder).at(0).set; }

    std::string folder;
    Runtime plc;
    ModbusRegisters& registers;
    ParameterServer& server;
};

TEST_CASE("a Modbus device that is swapped gets its settings back by itself") {
    const TemporaryFolder folder;
    ModbusDevice device;
    device.become(77, 1, 1000);
    std::optional<Controller> plc(std::in_place, device, folder / "state");
    REQUIRE(plc->reaches(plc->server.saves, 1));
    const ParameterSet saved = plc->on_disk();

    SUBCASE("while the controller runs") { device.become(77, 2, 0); }
    SUBCASE("while it is off") {
        plc.reset();
        device.become(77, 2, 0);
        plc.emplace(device, folder / "state");
    }
    SUBCASE("after one of another type was refused") {
        device.become(78, 5, 0);
        REQUIRE(plc->reaches(plc->server.error, 13));
        CHECK(device.settings() == settings_from(0));
        device.become(77, 2, 0);
    }
    SUBCASE("once it keeps what is written") {
        device.forgets = true;
        device.become(77, 2, 0);
        REQUIRE(plc->reaches(plc->server.error, 14));
        CHECK(plc->on_disk() == saved);
        device.forgets = false;
    }
    SUBCASE("after its identity could not be read") {
        device.fail_after(0, Failure::hang_up);
        REQUIRE(plc->reaches(plc->server.error, 12));
        device.become(77, 2, 0);
    }
    REQUIRE(plc->reaches(plc->server.restores, 1));
    CHECK(device.settings() == settings_from(1000));
    CHECK(plc->server.error.value() == 0);
    CHECK(plc->on_disk().data == saved.data);
    CHECK(plc->on_disk().serial == std::vector<std::uint8_t>{0, 2});
}

TEST_CASE("a Modbus transfer that breaks at any request leaves the stored set whole") {
    const TemporaryFolder folder;
    ModbusDevice device;
    device.become(77, 1, 1000);
    Controller plc(device, folder / "state");
    ParameterServer& server = plc.server;
    server.automatic.set(false);
    REQUIRE(plc.transfer(server.save) == 0);
    const ParameterSet saved = plc.on_disk();

    const auto check = [&](Input<bool>& port, int request, Failure failure, std::int64_t error) {
        CAPTURE(request);
        device.become(77, 1, 0);
        device.fail_after(request, failure);
        CHECK(plc.transfer(port) == error);
        if (failure == Failure::exception)
            CHECK(server.underlying_error.value() == static_cast<int>(hal::ModbusResult::busy));
        CHECK(plc.on_disk() == saved);
    };
    for (const Failure failure : {Failure::exception, Failure::hang_up}) {
        for (int request = 0; request < 7; ++request) check(server.save, request, failure, 5);
        for (int request = 0; request < 10; ++request)
            check(server.restore, request, failure, request >= 2 && request < 5 ? 7 : 5);
    }
    for (int request = 2; request < 7; ++request) check(server.save, request, Failure::swapped, 13);

    // The loops have reached the last request of each: one more is never sent.
    device.become(77, 1, 0);
    device.fail_after(10, Failure::hang_up);
    CHECK(plc.transfer(server.restore) == 0);
    CHECK(device.settings() == settings_from(1000));
    device.become(77, 1, 2000);
    device.fail_after(7, Failure::hang_up);
    CHECK(plc.transfer(server.save) == 0);
    CHECK(plc.on_disk().data != saved.data);
}

}  // namespace
}  // namespace takt::test
