#include <atomic>
#include <cstring>
#include <thread>

#include <doctest/doctest.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "serial_bench.hpp"
#include "support/recorded_log.hpp"
#include "takt/hal/image_devices.hpp"
#include "takt/runtime/simulation.hpp"
#include "takt/transport/image_bus.hpp"
#include "takt/transport/serial_line_ctrl.hpp"
#include "takt/transport/terminal_model.hpp"

namespace takt::test {
namespace {

/// The name of real shared memory, which is removed afterwards.
struct Memory {
    std::string name = "takt-test-" + std::to_string(getpid());

    ~Memory() { shm_unlink(("/" + name).c_str()); }
};

/// A fieldbus master's side, written from the manual's table and with its own mapping.
class Master {
public:
    explicit Master(const Memory& memory) {
        const int descriptor = shm_open(("/" + memory.name).c_str(), O_RDWR, 0);
        struct stat status{};
        REQUIRE(fstat(descriptor, &status) == 0);
        size_ = static_cast<std::size_t>(status.st_size);
        words_ = static_cast<std::uint32_t*>(mmap(nullptr, size_, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0));
        close(descriptor);
    }
    ~Master() { munmap(words_, size_); }

    std::atomic_ref<std::uint32_t> at(std::size_t offset) const { return std::atomic_ref(words_[offset / 4]); }

    void write(const Bytes& inputs) const {
        const std::size_t base = at(16);
        const std::uint32_t odd = at(base) | 1U;
        at(base) = odd;
        at(base + 4) = session;
        at(base + 8) = valid ? 1 : 0;
        for (std::size_t first = 0; first < inputs.size(); first += 4) {
            std::uint32_t word = 0;
            std::memcpy(&word, &inputs[first], 4);
            at(base + 64 + first) = word;
        }
        at(base) = odd + 1;
    }

    /// The outputs to apply: the runtime's if they are valid and of this session, or else the safe ones.
    Bytes outputs() const {
        const bool current = at(at(20) + 8) == 1 && at(at(20) + 4) == session;
        Bytes bytes(at(12));
        std::memcpy(bytes.data(), &words_[(at(current ? 20 : 24) + 64) / 4], bytes.size());
        return bytes;
    }

    std::uint32_t session = 1;
    bool valid = true;

private:
    std::uint32_t* words_;
    std::size_t size_;
};

struct Bench {
    Bench() {
        plc.task("main", 1ms);
        plc.image().set_safe_value("%QB27"_at, 5);
        simulation.run_for(0s);
        master.emplace(memory);
    }

    void run_master(int cycles) {
        for (int cycle = 0; cycle < cycles; ++cycle) {
            model.exchange(master->outputs(), inputs, simulation.now());
            master->write(inputs);
            while (const auto sent = model.take(simulation.now())) wire.push_back(sent->value);
            simulation.run_for(1ms);
        }
    }

    Memory memory;
    Simulation simulation;
    Runtime& plc = simulation.add_runtime();
    RecordedLog log{plc};
    SharedImage& bus = plc.add<SharedImage>("bus", {.memory = memory.name, .input_bytes = 28, .output_bytes = 28});
    LineProbe& probe = plc.add<LineProbe>(
        "probe", {plc.add<SerialLineCtrl>("line", {.terminal = {{.layout = TerminalLayout::el_22}}}).handle()});
    std::optional<Master> master;
    terminal::Model model{{.format = {}}};
    Bytes inputs = Bytes(28);
    Bytes wire;
};

TEST_CASE("a terminal works through shared memory in the documented layout") {
    Bench bench;
    CHECK(bench.master->at(0) == 0x544B4154);
    CHECK(bench.master->at(4) == 1);
    CHECK(bench.master->at(8) == 28);
    bench.inputs[27] = 42;
    bench.plc.image().write("%QB27"_at, 9);
    bench.run_master(20);
    CHECK(bench.plc.image().read("%IB27"_at) == 42);
    CHECK(bench.master->outputs()[27] == 9);

    bench.plc.request(Mode::stop);
    CHECK(bench.probe.send(pattern(261)));
    for (const std::uint8_t octet : pattern(100)) bench.model.put({octet}, bench.simulation.now());
    bench.run_master(400);
    CHECK(bench.wire == pattern(261));
    CHECK(bench.probe.heard == pattern(100));
    CHECK(bench.master->outputs()[27] == 5);
}

TEST_CASE("a break of the master closes the line, and no chunk from before it is sent") {
    Bench bench;
    bench.run_master(20);
    bench.probe.send(pattern(10));
    bench.simulation.run_for(1ms);
    SUBCASE("it dies") { bench.simulation.run_for(200ms); }
    SUBCASE("it dies while it writes") {
        ++bench.master->at(bench.master->at(16));
        bench.simulation.run_for(200ms);
    }
    SUBCASE("it restarts between two scans") { ++bench.master->session; }
    SUBCASE("its bus fails") {
        bench.master->valid = false;
        bench.master->write(bench.inputs);
        bench.simulation.run_for(1ms);
        bench.master->valid = true;
    }
    bench.run_master(50);
    CHECK(bench.log.count(errors::bus_offline) == 1);
    CHECK(bench.bus.breaks.value() == 1);
    CHECK(bench.probe.line.breaks() == 1);
    CHECK(bench.probe.open);
    CHECK(bench.wire.empty());
}

TEST_CASE("shared memory outlives a runtime, which leaves safe outputs, and a dead writer's image is not used") {
    Bench bench;
    bench.plc.image().write("%QB27"_at, 9);
    bench.run_master(20);
    const auto start_another = [&](std::uint32_t size) -> SharedImage& {
        Runtime& next = bench.simulation.add_runtime();
        auto& bus =
            next.add<SharedImage>("bus", {.memory = bench.memory.name, .input_bytes = size, .output_bytes = 28});
        next.start();
        return bus;
    };
    CHECK_THROWS_WITH(start_another(28), doctest::Contains("another runtime"));
    bench.plc.finish();
    CHECK(bench.master->outputs()[27] == 5);
    CHECK_THROWS_WITH(start_another(24), doctest::Contains("other sizes"));
    CHECK_THROWS_WITH(start_another(2400), doctest::Contains("other sizes"));

    const SharedImage& bus = start_another(28);
    bus.runtime().step();
    CHECK_FALSE(bus.is_online());
    bench.master->write(bench.inputs);
    bench.simulation.world().advance(10ms);
    bus.runtime().step();
    CHECK(bus.is_online());
}

TEST_CASE("an image is never seen half written") {
    const Memory memory;
    const auto port = hal::open_shared_image(memory.name, {.input_size = 4096}, 1h);
    Master master(memory);
    const std::jthread writer([&](const std::stop_token& stop) {
        for (unsigned round = 0; !stop.stop_requested(); ++round) {
            master.write(Bytes(4096, static_cast<std::uint8_t>(round)));
            std::this_thread::yield();
        }
    });
    Bytes inputs(4096);
    int changes = 0;
    int torn = 0;
    for (const Instant end = std::chrono::steady_clock::now() + 20s;
         changes < 50 && std::chrono::steady_clock::now() < end;) {
        const std::uint8_t before = inputs[0];
        port->read(inputs, {});
        changes += inputs[0] != before ? 1 : 0;
        torn += inputs[0] != inputs.back() ? 1 : 0;
    }
    CHECK(changes == 50);
    CHECK(torn == 0);
}

}  // namespace
}  // namespace takt::test
