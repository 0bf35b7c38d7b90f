// What a gateway carries from 104 to 104 with its events in memory, and how long it holds them up.

#include <algorithm>
#include <cstdio>
#include <ctime>
#include <exception>
#include <stdexcept>
#include <thread>
#include <vector>

#include "takt/gateway/monitor_node.hpp"
#include "takt/iec60870/iec104.hpp"
#include "takt/runtime/simulation.hpp"
#include "takt/station/table.hpp"

namespace takt {
namespace {

constexpr double least_rate = 1e6;
constexpr std::uint32_t events = 5'000'000;

/// Less than a buffer holds, so that none overflows.
constexpr std::uint32_t most_under_way = 50'000;

std::string address_of(const Iec104Slave& slave) { return std::string(slave.address().text().view()); }

Duration thread_time() {
    timespec time{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

/// Counts events, whose values must be 1, 2, 3 and so on.
struct Tally final : MasterObserver {
    void received(const AsduView& asdu, const Scan& /*scan*/) override {
        if (asdu.header().type != TypeId::M_ME_TF_1) return;
        for (const InformationObject object : asdu)
            if (to_number(ElementKind::short_float, object.raw) != ++count) ++out_of_order;
    }

    std::uint32_t count = 0;
    std::uint32_t out_of_order = 0;
};

void add_gateway(Runtime& plc, const std::string& station, const char* listen, std::uint32_t points) {
    auto& master =
        plc.add<Iec104Master>("rtu", {}, {.connect = {station}, .services = {.common_address = 1, .startup = {}}});
    auto& slave = plc.add<Iec104Slave>("scada", {}, {.listen = listen});
    plc.add<MonitorNode>("up", {master.handle(), slave.handle()}, {.max_points = points});
}

/// A runtime on a thread of its own.
class Threaded {
public:
    explicit Threaded(Runtime& runtime)
        : thread_([this, &runtime](const std::stop_token& stop) {
              while (!stop.stop_requested()) runtime.turn(Instant::max());
              busy_ = thread_time();
          }) {}

    /// Gives the processor time that it has used.
    Duration stop() {
        thread_.request_stop();
        thread_.join();
        return busy_;
    }

private:
    Duration busy_{};
    std::jthread thread_;
};

struct Flood {
    double rate = 0;
    Duration gateway_busy{};
};

enum class Route : std::uint8_t { direct, gateway };

/// A station, a control centre and the gateway between them on loopback. The gateway learns the points meanwhile.
Flood flood(Route route, std::uint32_t points) {
    Runtime field;
    field.task("main", 1ms);
    auto& table = field.add<PointTable>("points", {.points = {{.ioa = 1, .type = TypeId::M_ME_TF_1, .count = points}}});
    auto& station = field.add<Iec104Slave>("station", table.handle(), {.listen = "127.0.0.1:0"});
    field.start();

    Runtime gateway;
    gateway.task("main", 1ms);
    if (route == Route::gateway) add_gateway(gateway, address_of(station), "127.0.0.1:0", points);
    gateway.start();
    const std::string source = address_of(route == Route::gateway ? gateway.block<Iec104Slave>("scada") : station);

    Runtime centre;
    centre.task("main", 1ms);
    auto& master = centre.add<Iec104Master>("centre", {}, {.connect = {source}, .services = {.startup = {}}});
    Tally tally;
    master.observe(tally);
    centre.start();

    Threaded thread(gateway);
    const Instant limit = field.platform().now() + 2min;
    const auto turn = [&] {
        if (field.platform().now() > limit) throw std::runtime_error("events are missing");
        field.step();
        centre.step();
    };
    while (!station.in_session() || !master.in_session()) turn();
    const Instant start = field.platform().now();
    for (std::uint32_t raised = 0; tally.count < events; turn()) {
        for (; raised < std::min(events, tally.count + most_under_way); ++raised)
            table.table().record(PointId{raised % points},
                                 {.raw = from_number(ElementKind::short_float, raised + 1).raw}, Cause::spontaneous,
                                 Emit::always);
    }
    const Duration time = field.platform().now() - start;
    if (tally.out_of_order != 0) throw std::runtime_error("events have come out of order");
    return {events / to_seconds(time), thread.stop()};
}

/// Says whether the target is met.
bool report_rate() {
    fmt::print("5,000,000 time-tagged measurands on loopback, with k = 12 and tasks of 1 ms\n\n");
    fmt::print("| points | events a second | against no gateway | gateway's CPU time an event |\n");
    fmt::print("| --- | --- | --- | --- |\n");
    bool met = true;
    for (const std::uint32_t points : {1000U, 100'000U}) {
        const Flood direct = flood(Route::direct, points);
        const Flood passed = flood(Route::gateway, points);
        fmt::print("| {} | {:.0f} | {:.2f} | {:.0f} ns |\n", points, passed.rate, passed.rate / direct.rate,
                   to_seconds(passed.gateway_busy) / events * 1e9);
        met = met && passed.rate >= least_rate;
    }
    return met;
}

/// In virtual time, from the station's write to the gateway's. The two tasks drift through every phase.
bool report_delay() {
    constexpr Duration period = 10ms;
    Simulation simulation;
    Runtime& field = simulation.add_runtime();
    auto& table = field.add<PointTable>("points");
    auto point = table.add<SinglePoint>({.ioa = 1});
    field.add<Iec104Slave>("station", table.handle(), {.listen = "127.0.0.1:2404"});
    field.task("main", 23'010us).program([&](const Scan& scan) { point.set(scan.number % 2 == 0); });
    Runtime& gateway = simulation.add_runtime();
    gateway.task("main", period);
    add_gateway(gateway, "127.0.0.1:2404", "127.0.0.1:2405", 1);
    simulation.add_runtime().add<Iec104Master>("centre", {}, {.connect = {"127.0.0.1:2405"}});
    simulation.run_for(5s);

    std::optional<Instant> sent;
    Histogram delays;
    simulation.world().set_tap([&](const hal::TappedWrite& write) {
        constexpr std::size_t empty_frame = 6;
        if (write.octets.size() == empty_frame) return;
        if (write.from.text().view().ends_with(":2404"))
            sent = write.time;
        else if (sent)
            delays.add(write.time - *sent);
    });
    simulation.run_for(1min);
    const auto in_scans = [&](Duration delay) { return to_seconds(delay) / to_seconds(period); };
    fmt::print("\nAdded delay of {} events, in scans: mean {:.3f}, most {:.3f}\n", delays.count(),
               in_scans(delays.mean()), in_scans(delays.max()));
    return delays.count() != 0 && delays.max() <= period;
}

}  // namespace
}  // namespace takt

int main() try {
    const bool fast = takt::report_rate();
    const bool prompt = takt::report_delay();
    if (!fast || !prompt)
        std::fputs("A target is missed: 1,000,000 events a second, with a delay of one scan.\n", stderr);
    return fast && prompt ? 0 : 1;
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
