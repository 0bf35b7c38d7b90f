// Throughput and latency of one link, beside the floor and the peer. Rounds of the three take turns, and the median
// counts.

#include <atomic>
#include <cmath>
#include <cstdio>
#include <random>

#include "rows.hpp"
#include "stations.hpp"
#include "takt/hal/realtime.hpp"
#include "takt/station/event_queue.hpp"
#include "takt/station/table.hpp"

namespace takt::benchmarks {
namespace {

using cli::Acknowledge;
using cli::BenchMaster;
using cli::Floor;

constexpr std::uint32_t million = 1'000'000;
constexpr int rounds = 7;
constexpr int realtime_priority = 50;

double in_ms(Duration time) { return to_seconds(time) * 1e3; }
double in_us(Duration time) { return to_seconds(time) * 1e6; }

/// A slave whose generator fills its buffer while `flooding`, as fast as the link empties it.
struct Source {
    Source(std::uint32_t capacity, std::optional<std::uint64_t> total) {
        auto& table = plc.add_floats("points", 1000);
        auto& buffer = plc->add<BufferCtrl>("buffer", {.capacity = capacity});
        auto& generator = plc->add<SignalGenerator>("source", table.handle(), {.per_scan = 10'000, .total = total});
        slave = &plc.add_slave("slave", {table.handle(), buffer.handle()});
        plc.task().program([&, capacity](const Scan& /*scan*/) {
            generator.enable.set(buffer.events().size() + 10'000 <= capacity);
            full = generator.done.value() || !generator.enable.value();
        });
    }

    void fill() {
        plc.start();
        while (!full) std::this_thread::sleep_for(1ms);
    }

    std::atomic<bool> full{false};
    Iec104Slave* slave = nullptr;
    Plc plc;
};

/// Rates and processor times for a million events.
struct Samples {
    std::vector<double> rates;
    std::vector<double> sending;
    std::vector<double> in_all;

    template <class Station>
    void drain(Station& station, const hal::Endpoint& endpoint, Acknowledge policy) {
        const Duration making = station.cpu_time();
        rates.push_back(BenchMaster(endpoint, policy).take_events(million).rate() / million);
        in_all.push_back(to_seconds(station.cpu_time()));
        sending.push_back(in_all.back() - to_seconds(making));
    }
    double rate() const { return median(rates); }
    static double median(const std::vector<double>& values) { return values.empty() ? NAN : percentile(values, 0.5); }
};

std::optional<bool> if_peer(const PeerProgram& peer, bool met) {
    return peer.empty() ? std::nullopt : std::optional(met);
}

/// Gives `ask` the pauses of a master that knows nothing of the scan.
template <class Ask>
std::vector<Duration> at_random_moments(const Ask& ask) {
    std::mt19937 random(1);
    std::vector<Duration> times;
    for (int round = 0; round < 1000; ++round) {
        std::this_thread::sleep_for(1us * (random() % 1000));
        times.push_back(ask(round));
    }
    return times;
}

Duration command_p99(const hal::Endpoint& station) {
    BenchMaster master(station, Acknowledge::eager);
    return percentile(at_random_moments([&](int round) { return master.command(1, 1, round % 2 == 0); }), 0.99);
}

void flood(const hal::Endpoint& station, Duration time) {
    BenchMaster master(station, Acknowledge::eighth);
    for (const Instant end = now() + time; now() < end;) master.take_events(100'000);
}

/// From its histogram, whose lines hold microseconds and a count.
std::optional<Duration> cyclictest_p99(const Child& cyclictest, std::uint64_t loops) {
    std::uint64_t seen = 0;
    while (const auto line = cyclictest.read_line()) {
        const std::size_t gap = line->find_first_of(" \t");
        if (line->starts_with('#') || gap == std::string::npos) continue;
        seen += std::stoull(line->substr(gap));
        if (100 * seen >= 99 * loops) return 1us * (std::stoll(*line) + 1);
    }
    return std::nullopt;
}

}  // namespace

void backlog(const PeerProgram& peer) {
    for (const Acknowledge policy : {Acknowledge::eighth, Acknowledge::eager}) {
        Samples takt;
        Samples floor;
        Samples other;
        for (int round = 0; round < rounds; ++round) {
            {
                Source source(million, million);
                source.fill();
                takt.drain(source.plc, endpoint_of(*source.slave), policy);
            }
            Floor replay({.events = million});
            floor.drain(replay, replay.endpoint(), policy);
            if (peer.empty()) continue;
            const Peer station(peer, "events", million);
            other.drain(station, station.endpoint(), policy);
        }
        const double share = takt.rate() / floor.rate();
        const double lead = takt.rate() / other.rate();
        const std::string ours = fmt::format("{:.1f} M events/s: {:.0f}% of the floor, {:.1f} times the peer",
                                             takt.rate(), 100 * share, lead);
        const std::string theirs = fmt::format("floor {:.1f} M/s, peer {:.2f} M/s", floor.rate(), other.rate());
        if (policy == Acknowledge::eager) {
            print({"the same; also acknowledged whenever all is read", ours, theirs,
                   "60% of the floor, 6 times the peer", if_peer(peer, share >= 0.6 && lead >= 6)});
            continue;
        }
        print({"backlog of time-tagged floats, every 8th frame acknowledged", ours, theirs, "75% of the floor",
               share >= 0.75});
        for (const auto& [work, seconds] : {std::pair{"CPU to send a million of them", &Samples::sending},
                                            std::pair{"the same, with making and queueing them", &Samples::in_all}}) {
            const double own = Samples::median(takt.*seconds);
            const double peers = Samples::median(other.*seconds);
            print({work, fmt::format("{:.3f} s: {:.2f} of the peer's", own, own / peers),
                   fmt::format("floor {:.3f} s, peer {:.3f} s", Samples::median(floor.*seconds), peers),
                   "a fifth of the peer's", if_peer(peer, 5 * own <= peers)});
        }
    }
}

void interrogation(const PeerProgram& peer) {
    constexpr std::uint32_t points = 100'000;
    const auto median = [](const hal::Endpoint& station) {
        BenchMaster master(station, Acknowledge::eighth);
        std::vector<double> times;
        for (int round = 0; round < 3 * rounds; ++round) {
            const cli::Transfer transfer = master.interrogate(1);
            if (transfer.objects < points) throw std::runtime_error("an interrogation was incomplete");
            times.push_back(in_ms(transfer.time));
        }
        return percentile(times, 0.5);
    };
    for (const bool sequences : {false, true}) {
        Plc plc;
        const Iec104Slave& slave = plc.add_slave("slave", plc.add_floats("points", points).handle(), sequences);
        plc.start();
        const double takt = median(endpoint_of(slave));
        plc.stop();
        const double floor =
            median(Floor({.points = points, .addressing = sequences ? Addressing::sequence : Addressing::individual})
                       .endpoint());
        std::string theirs = fmt::format("floor {:.1f} ms", floor);
        if (!peer.empty() && !sequences)
            theirs += fmt::format(", peer {:.1f} ms", median(Peer(peer, "points", points).endpoint()));
        print({sequences ? "the same as sequences (SQ=1), Takt's default"
                         : "interrogation of 100,000 floats, every 8th frame acknowledged",
               fmt::format("{:.1f} ms", takt), theirs, "1.5 times the floor plus one scan", takt <= 1.5 * floor + 1});
    }
}

void latency(const PeerProgram& peer) {
    Plc plc;
    auto& table = plc.add_floats("points", 1);
    table.table().add({.ioa = 1, .type = TypeId::C_SC_NA_1});
    const Iec104Slave& slave = plc.add_slave("slave", table.handle());
    std::atomic<bool> wanted{false};
    std::atomic<Instant> changed;
    std::uint64_t late = 0;
    plc.task().program([&, point = table.find<ShortFloat>(1),
                        &events = plc->block<Iec104Slave>("slave").events()](const Scan& /*scan*/) mutable {
        late += events.sent_before(Lane::of(Priority::low, ElementKind::short_float), events.mark()) ? 0U : 1U;
        if (!wanted.exchange(false)) return;
        changed = now();
        point.set(point.value() + 1);
    });
    plc.start();

    std::vector<Duration> delays;
    {
        BenchMaster master(endpoint_of(slave), Acknowledge::eager);
        master.interrogate(1);
        delays = at_random_moments([&](int /*round*/) {
            wanted = true;
            master.take_events(1);
            return now() - changed.load();
        });
    }
    const Duration command = command_p99(endpoint_of(slave));
    plc.stop();
    print({"lone event, from the change to the master",
           fmt::format("{:.3f} ms median, {:.3f} ms at 99%; {} of {} waited for another scan",
                       in_ms(percentile(delays, 0.5)), in_ms(percentile(delays, 0.99)), late, delays.size()),
           "", "leaves in the scan that made it", late == 0});
    std::string theirs = fmt::format("floor {:.2f} ms", in_ms(command_p99(Floor({}).endpoint())));
    if (!peer.empty())
        theirs += fmt::format(", peer {:.2f} ms", in_ms(command_p99(Peer(peer, "points", 1).endpoint())));
    print({"command to confirmation, at 99%", fmt::format("{:.2f} ms", in_ms(command)), theirs, "one scan plus 0.2 ms",
           command <= 1200us});
}

void jitter(const PeerProgram& /*peer*/) {
    constexpr std::uint64_t loops = 5000;
    bool realtime = false;
    std::jthread([&] { realtime = !hal::set_realtime_priority(realtime_priority); }).join();

    Source source(100'000, std::nullopt);
    if (realtime) source.plc->set_realtime({.priority = realtime_priority});
    source.fill();
    flood(endpoint_of(*source.slave), 1ms * loops);
    source.plc.stop();
    const Duration takt = source.plc.task().statistics().start_jitter.percentile(0.99);

    const Floor replay({.events = UINT32_MAX});
    const Child cyclictest({"cyclictest", "--default-system", "--quiet", "--interval=1000", "--histogram=5000",
                            fmt::format("--loops={}", loops),
                            realtime ? fmt::format("--priority={}", realtime_priority) : "--policy=other"});
    flood(replay.endpoint(), 1ms * loops);
    const auto yardstick = cyclictest_p99(cyclictest, loops);
    print({"start jitter at 99%, during the backlog", fmt::format("{:.0f} µs", in_us(takt)),
           yardstick ? fmt::format("cyclictest {:.0f} µs during the floor's, both {}", in_us(*yardstick),
                                   realtime ? "SCHED_FIFO" : "at normal priority")
                     : "",
           "1.5 times cyclictest", yardstick ? std::optional(2 * takt <= 3 * *yardstick) : std::nullopt});
}

void overruns(const PeerProgram& /*peer*/) {
    Source source(million, million);
    auto& large = source.plc.add_floats("large", million);
    const Iec104Slave& asked = source.plc.add_slave("asked", large.handle());
    const Iec104Slave& stalled = source.plc.add_slave("stalled", large.handle());
    std::atomic<std::uint64_t> missed{0};
    source.plc.task().program(
        [&, &task = source.plc.task()](const Scan& /*scan*/) { missed = task.statistics().overruns; });
    source.plc->set_realtime({.priority = realtime_priority});
    source.fill();

    BenchMaster master(endpoint_of(asked), Acknowledge::eighth);
    const auto interrogate = [&] {
        std::vector<double> times(rounds);
        for (double& time : times) time = in_ms(master.interrogate(1).time);
        return percentile(times, 0.5);
    };
    std::this_thread::sleep_for(10ms);
    const std::uint64_t before = missed;
    const Instant begin = now();
    BenchMaster(endpoint_of(*source.slave), Acknowledge::eighth).take_events(million);
    const double alone = interrogate();
    const std::uint64_t caused = missed - before;
    print({"overruns during a backlog and interrogations of a million points",
           fmt::format("{} in {:.0f} scans", caused, in_ms(now() - begin)), "", "none", caused == 0});

    BenchMaster slow(endpoint_of(stalled), Acknowledge::eighth);
    slow.ask_and_stall(1);
    const double beside = interrogate();
    print({"that interrogation beside a master that has stopped reading", fmt::format("{:.0f} ms", beside),
           fmt::format("{:.0f} ms alone", alone), "no delay (within 20%)", beside <= 1.2 * alone});
}

}  // namespace takt::benchmarks
