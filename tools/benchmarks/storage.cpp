// How many events a second a FileBufferCtrl stores, how soon they are durable, and what that costs the scan.
// The one argument is a folder on the disk to measure; by default the working directory.

#include <cstdio>
#include <deque>
#include <filesystem>

#include <unistd.h>

#include "takt/iec60870/iec104.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/station/event_queue.hpp"
#include "takt/station/point_table.hpp"
#include "takt/station/signal_generator.hpp"
#include "takt/storage/blocks.hpp"

namespace takt {
namespace {

constexpr std::uint32_t least_rate = 100'000;
constexpr Duration period = 10ms;
constexpr Duration length = 5s;

struct Result {
    double rate = 0;
    std::uint64_t lost = 0;
    Histogram delay;
    TaskStatistics task;
};

/// No master is connected, so every event has to be kept. Without a folder, that is in memory.
Result flood(std::uint32_t rate, const std::optional<std::string>& folder) {
    const auto per_scan = static_cast<std::uint32_t>(rate / (1s / period));
    Runtime plc;
    Task& task = plc.task("main", period);
    if (folder) plc.set_state_folder(*folder);
    auto& table =
        plc.add<PointTable>("points", {.points = {{.ioa = 1, .type = TypeId::M_ME_TF_1, .count = 2 * per_scan}}});
    Buffer& buffer = folder ? static_cast<Buffer&>(plc.add<FileBufferCtrl>("events", {ByteSize::mebibytes(512)}))
                            : plc.add<BufferCtrl>("events", {.capacity = 6 * rate});
    plc.add<Iec104Slave>("scada", {table.handle(), buffer.handle()}, {.listen = "127.0.0.1:0"});
    plc.add<SignalGenerator>("source", table.handle(), {.per_scan = per_scan});
    plc.start();

    Result result;
    const EventQueue& queue = buffer.events();
    std::deque<std::pair<EventMark, Instant>> waiting;
    const Instant start = plc.platform().now();
    for (EventMark seen = 0; plc.platform().now() < start + length;) {
        plc.turn(start + length);
        if (std::exchange(seen, queue.mark()) != queue.mark()) waiting.emplace_back(seen, plc.scan().now);
        for (; !waiting.empty() && waiting.front().first <= queue.durable(); waiting.pop_front())
            result.delay.add(plc.platform().now() - waiting.front().second);
    }
    plc.finish();
    if (folder && static_cast<FileBufferCtrl&>(buffer).disk_failed.value())
        throw std::runtime_error("cannot write to " + *folder);
    result.lost = queue.lost();
    result.rate = static_cast<double>(queue.mark() - result.lost) / to_seconds(plc.platform().now() - start);
    result.task = task.statistics();
    return result;
}

/// Says whether the target is met.
bool report(const std::string& folder) {
    const auto milliseconds = [](Duration time) { return to_seconds(time) * 1e3; };
    fmt::print("Time-tagged measurands for {} in a task of {}, with no master\n\n", to_text(length), to_text(period));
    fmt::print(
        "| offered a second | stored | lost | durable after, mean / most | overruns (in memory) | "
        "scan time against memory |\n| --- | --- | --- | --- | --- | --- |\n");
    bool met = false;
    for (const std::uint32_t rate : {120'000U, 500'000U, 1'000'000U}) {
        const Result memory = flood(rate, std::nullopt);
        const Result stored = flood(rate, folder);
        std::filesystem::remove_all(folder);
        fmt::print("| {} | {:.0f} | {} | {:.0f} / {:.0f} ms | {} ({}) | {:.2f} |\n", rate, stored.rate, stored.lost,
                   milliseconds(stored.delay.mean()), milliseconds(stored.delay.max()), stored.task.overruns,
                   memory.task.overruns,
                   to_seconds(stored.task.execution_time.mean()) / to_seconds(memory.task.execution_time.mean()));
        met = met || (stored.rate >= least_rate && stored.lost == 0 && stored.task.overruns <= memory.task.overruns);
    }
    return met;
}

}  // namespace
}  // namespace takt

int main(int argc, char** argv) try {
    const std::string folder = fmt::format("{}/takt-benchmark-{}", argc > 1 ? argv[1] : ".", getpid());
    if (!std::filesystem::create_directory(folder)) throw std::runtime_error(folder + " is in the way");
    if (takt::report(folder)) return 0;
    std::fputs("The target is missed: 100,000 stored events a second, with no more overruns than in memory.\n", stderr);
    return 1;
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
