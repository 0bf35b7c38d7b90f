#include "takt/cli/bench.hpp"

#include <algorithm>
#include <ostream>
#include <vector>

#include "takt/cli/commands.hpp"
#include "takt/protocol/text.hpp"

namespace takt::cli {
namespace {

/// The median and the 99th percentile of one test, and how much a round moved.
struct Measurement {
    Transfer median;
    Duration p99{};
};

std::uint32_t count_of(const BenchOptions& options) {
    constexpr std::array<std::uint32_t, 3> defaults{5, 1'000'000, 100};
    return options.count.value_or(defaults[static_cast<std::size_t>(options.test)]);
}

Measurement measure(const hal::Endpoint& station, const BenchOptions& options, std::uint64_t count) {
    BenchMaster master(station, options.acknowledge, options.timeout);
    const CommonAddress ca = options.ca.value_or(AsduFormat{}.broadcast());
    std::vector<Transfer> rounds;
    if (options.test == BenchTest::events)
        rounds.push_back(master.take_events(count, std::min<Duration>(options.timeout, 1s)));
    while (options.test != BenchTest::events && rounds.size() < count) {
        if (options.test == BenchTest::interrogation)
            rounds.push_back(master.interrogate(ca));
        else
            rounds.push_back({1, 1, master.command(ca, *options.ioa, rounds.size() % 2 == 0)});
    }
    std::ranges::sort(rounds, {}, &Transfer::time);
    if (rounds.front().objects == 0) throw std::runtime_error("the station sent nothing to measure");
    return {rounds[rounds.size() / 2], rounds[(rounds.size() * 99 - 1) / 100].time};
}

void print(std::string_view name, const Measurement& measured, const Measurement& floor, const BenchOptions& options,
           std::ostream& out) {
    const Transfer& median = measured.median;
    const double share = median.rate() / floor.median.rate();
    const double milliseconds = to_seconds(median.time) * 1e3;
    const double p99 = to_seconds(measured.p99) * 1e3;
    if (options.json)
        out << fmt::format(
            R"({{"station": {}, "objects": {}, "frames": {}, "ms": {:.3f}, "p99_ms": {:.3f}, "per_second": {:.0f}, "of_floor": {:.4f}}})",
            json_string(name), median.objects, median.frames, milliseconds, p99, median.rate(), share);
    else
        out << fmt::format("{:<24} {:>10} {:>8} {:>10.3f} {:>10.3f} {:>12.0f} {:>8.1f}%", name, median.objects,
                           median.frames, milliseconds, p99, median.rate(), share * 100);
    out << '\n';
}

hal::Endpoint endpoint_of(const std::string& text) {
    try {
        return hal::Endpoint::parse(text, 2404);
    } catch (const std::invalid_argument& error) {
        throw BadInput(error.what());
    }
}

}  // namespace

ExitCode bench(const BenchOptions& options, const Console& console) {
    const bool alone = options.station.empty();
    if (options.test == BenchTest::command && !alone && (!options.ioa || !options.ca))
        throw BadInput(
            "the command test switches a single command on and off: name one that may be switched, with --ca and "
            "--ioa");
    std::optional<Measurement> station;
    if (!alone) station = measure(endpoint_of(options.station), options, count_of(options));

    // The floor moves as many objects, and uses sequences if the station's frames hold more than fit without.
    constexpr std::uint64_t floats_in_a_frame = 30;
    const bool events = options.test == BenchTest::events;
    const std::uint64_t by_default = events ? count_of(options) : 100'000;
    const std::uint64_t objects = station ? station->median.objects : by_default;
    const bool sequences = station && objects > floats_in_a_frame * station->median.frames;
    const Floor server({.events = events ? objects : 0,
                        .points = objects,
                        .addressing = sequences ? Addressing::sequence : Addressing::individual});
    BenchOptions on_floor = options;
    on_floor.ioa = 1;
    const Measurement floor = measure(server.endpoint(), on_floor, events ? objects : count_of(options));

    if (!options.json)
        console.out << fmt::format("{:<24} {:>10} {:>8} {:>10} {:>10} {:>12} {:>9}\n", "station", "objects", "frames",
                                   "median ms", "99% ms", "objects/s", "of floor");
    if (station) print(options.station, *station, floor, options, console.out);
    print("floor", floor, floor, options, console.out);
    return ExitCode::done;
}

void add_bench(CommandLine& line) {
    auto [command, options] = line.add("bench", "Measure a 104 station beside the least that any could do", bench);
    command.text("STATION", options.station, "HOST:PORT; without it, only the built-in floor is measured");
    command.choice<BenchTest>("--test", options.test, "What to measure (default interrogation)");
    command.choice<Acknowledge>("--acknowledge", options.acknowledge,
                                "Every eighth frame (default), or also whenever all is read");
    command.number<std::uint16_t>("--ca", options.ca, {1, 65535}, "The common address (default: the broadcast)");
    command.number<std::uint32_t>("--ioa", options.ioa, {0, 0xFF'FFFF},
                                  "The single command that the command test switches");
    command.number<std::uint32_t>("--count", options.count, {1, 1'000'000'000},
                                  "Interrogations (default 5), most events (1000000) or commands (100)");
    command.duration("--timeout", options.timeout, "How long to wait to connect, and for each answer (default 10s)");
    command.flag("--json", options.json, "Print a JSON line for each result instead of a table");
    command.footer(
        "It acknowledges the station's events and throws them away, and its command test operates a real command.\n"
        "Do not point it at a station in service.\n\n"
        "Example:\n  takt bench 127.0.0.1:2404 --ca 7 --test events");
}

}  // namespace takt::cli
