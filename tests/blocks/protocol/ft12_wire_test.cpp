#include <numeric>
#include <optional>
#include <random>

#include <doctest/doctest.h>

#include "ft12_user.hpp"

namespace takt::ft12::test {
namespace {

using namespace std::chrono_literals;

std::deque<int> numbers(std::size_t count) {
    std::deque<int> all(count);
    std::iota(all.begin(), all.end(), 1);
    return all;
}

/// Joins two lines at their baud rate. It can drop octets, flip a bit (which parity shows) or two (which it does not).
struct Wire {
    Wire(Line& one, Line& other, unsigned seed = 1) : ends{{{&one}, {&other}}}, random(seed) {}

    void run(Duration duration) {
        run_until([] { return false; }, duration);
    }

    template <typename Condition>
    void run_until(Condition done, Duration limit) {
        for (const Instant last = now + limit; now < last && !done();) {
            Instant next = last;
            for (End& end : ends) {
                end.line->advance(now);
                end.sending.insert(end.sending.end(), end.line->output().begin(), end.line->output().end());
                end.line->written(end.line->output().size(), now);
                next = std::min(next, end.line->deadline());
            }
            now = ends[0].sending.empty() && ends[1].sending.empty() ? std::max(next, now + 1us) : now + character_time;
            carry(ends[0], *ends[1].line);
            carry(ends[1], *ends[0].line);
        }
    }

    struct End {
        Line* line;
        std::deque<std::uint8_t> sending;
    };

    void carry(End& from, Line& to) {
        if (from.sending.empty()) return;
        std::uint8_t octet = from.sending.front();
        from.sending.pop_front();
        busy += character_time;
        if (cut) return;
        const auto fate = fault_every == 0 ? 3 : random() % (3 * fault_every);
        if (fate == 0) return;
        if (fate == 1) {
            to.received_bad_character(now);
            return;
        }
        if (fate == 2) octet ^= static_cast<std::uint8_t>(3U << random() % 7);
        to.received({&octet, 1}, now);
    }

    std::array<End, 2> ends;
    std::mt19937 random;
    Instant now{1h};
    Duration character_time = LineSettings{}.character_time;
    Duration busy{};
    std::size_t fault_every = 0;
    bool cut = false;
};

/// A master and its slaves, with addresses from 1. Those beyond `living` do not exist.
struct Bus {
    explicit Bus(std::size_t living, std::size_t dead = 0, const LineSettings& line = {}, unsigned seed = 1)
        : master_line(line), slave_line(line), wire(master_line, slave_line, seed) {
        wire.character_time = line.character_time;
        for (std::size_t index = 0; index < living + dead; ++index) {
            const auto address = static_cast<std::uint16_t>(index + 1);
            masters.emplace_back().gives_up = true;
            links.push_back(
                &master_line.add({.address = address, .response_timeout = 200ms, .retries = 2}, masters.back()));
            if (index < living)
                slave_line.add({.address = address, .single_character = index == 0}, slaves.emplace_back());
        }
    }

    std::deque<Station> masters;
    std::deque<Station> slaves;
    std::vector<const Primary*> links;
    MasterLine master_line;
    SlaveLine slave_line;
    Wire wire;
};

void check_delivery(const Station& master, const Station& slave, std::size_t events) {
    Numbers distinct = master.received;
    distinct.erase(std::ranges::unique(distinct).begin(), distinct.end());
    CHECK(std::ranges::equal(distinct, numbers(events)));
    CHECK(master.received.size() - distinct.size() <= slave.downs.size());

    CHECK(std::ranges::adjacent_find(slave.received, std::greater_equal{}) == slave.received.end());
    CHECK(std::ranges::includes(slave.received, master.confirmed));
    CHECK(master.confirmed.size() > 10);
}

void load(Station& master, Station& slave, std::size_t events) {
    master.gives_up = true;
    master.class_1 = numbers(60);
    slave.class_1 = numbers(events);
    slave.long_asdus = true;
}

TEST_CASE("a bus that drops and corrupts octets loses no event and runs no command twice") {
    for (unsigned seed = 1; seed <= 8; ++seed) {
        CAPTURE(seed);
        Bus bus(2, 0, {}, seed);
        bus.wire.fault_every = 250;
        for (std::size_t index = 0; index < 2; ++index) load(bus.masters[index], bus.slaves[index], 100);
        bus.wire.run_until([&] { return bus.slaves[0].class_1.empty() && bus.slaves[1].class_1.empty(); }, 1h);
        for (std::size_t index = 0; index < 2; ++index) check_delivery(bus.masters[index], bus.slaves[index], 100);
        CHECK(bus.master_line.damage().total() > 50);
        CHECK(bus.masters[0].ups + bus.masters[1].ups > 2);
    }
}

struct Pair {
    explicit Pair(unsigned seed = 1) : wire(master_line, slave_line, seed) {}

    static constexpr PrimarySettings link{.response_timeout = 200ms, .retries = 2};
    Station master;
    Station slave;
    BalancedLine master_line{{}, {.link = link, .direction = true}, master};
    BalancedLine slave_line{{}, {.link = link, .single_character = true}, slave};
    Wire wire;
};

TEST_CASE("a balanced line that drops and corrupts octets loses no event and runs no command twice") {
    for (unsigned seed = 1; seed <= 12; ++seed) {
        CAPTURE(seed);
        Pair pair(seed);
        pair.wire.fault_every = 250;
        load(pair.master, pair.slave, 100);
        pair.wire.run_until([&] { return pair.slave.class_1.empty() && pair.master.class_1.empty(); }, 1h);
        check_delivery(pair.master, pair.slave, 100);
        CHECK(pair.slave.ups > 1);
    }
}

TEST_CASE_FIXTURE(Pair, "two balanced ends settle after a break, and after a restart of either") {
    const auto check_settles = [&] {
        wire.run(10s);
        const std::size_t ups = master.ups + slave.ups;
        wire.run(1min);
        CHECK(master.ups + slave.ups == ups);
        CHECK(master_line.primary().is_up());
        CHECK(slave_line.primary().is_up());
    };
    check_settles();
    CHECK(master.ups + slave.ups == 2);
    for (Line* line : {&master_line, &slave_line}) {
        line->interrupt();
        check_settles();
    }
    CHECK(master.ups + slave.ups == 6);
    wire.cut = true;
    wire.run(20s);
    CHECK_FALSE(master_line.is_up());
    wire.cut = false;
    check_settles();
}

TEST_CASE("the response timeout allows for long frames at a low baud rate") {
    Bus bus(1, 0, {.character_time = 36ms});
    load(bus.masters[0], bus.slaves[0], 20);
    bus.masters[0].long_asdus = true;
    bus.wire.run_until([&] { return bus.slaves[0].class_1.empty(); }, 1h);
    CHECK(bus.masters[0].received.size() == 20);
    CHECK(bus.links[0]->counters().timeouts == 0);
}

TEST_CASE("dead slaves take at most a fifth of the line") {
    Bus bus(1, 20);
    bus.wire.run(10s);
    bus.slaves[0].class_1 = numbers(10'000);
    bus.wire.busy = {};
    bus.wire.run(60s);
    CHECK(bus.wire.busy > 47s);
    for (std::size_t index = 1; index < bus.links.size(); ++index) CHECK(bus.links[index]->counters().timeouts >= 2);
}

TEST_CASE("a single dead slave is probed ever more rarely") {
    Bus bus(1, 1);
    bus.wire.run(20s);
    const std::uint64_t probes = bus.links[1]->counters().frames_sent;
    bus.wire.run(51s);
    CHECK(bus.links[1]->counters().frames_sent - probes == 5);
}

TEST_CASE("a flood of class 1 data gets most of the bus, but delays no command and starves no slave") {
    Bus bus(3);
    bus.wire.run(1s);
    bus.slaves[0].class_1 = numbers(10'000);
    bus.slaves[1].class_2 = numbers(10'000);
    bus.wire.run(10s);
    CHECK(bus.masters[1].received.size() > 20);
    CHECK(bus.masters[0].received.size() > 7 * bus.masters[1].received.size());

    for (int command = 1; command < 20; ++command) {
        bus.masters[2].class_1 = {command};
        bus.wire.run(32ms);  // The running exchange, and the command's own frame.
        CHECK(bus.slaves[2].received.size() == command);
        bus.wire.run(333ms);
    }
}

}  // namespace
}  // namespace takt::ft12::test
