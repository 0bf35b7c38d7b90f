// The virtual clock, and the faults that the simulated network can show.

#include "takt/hal/simulation.hpp"

#include "support.hpp"

namespace takt::hal::test {
namespace {

constexpr Token token{0};

struct TwoHosts {
    void join(const std::string& host = "192.0.2.2") const {
        client->connect({host, 2404});
        REQUIRE(becomes_ready(*centre, token));
        REQUIRE(client->state() == SocketState::open);
        listener->accept(*server);
    }

    SimulatedWorld world;
    std::unique_ptr<Platform> centre = world.make_platform("192.0.2.1");
    std::unique_ptr<Platform> station = world.make_platform("192.0.2.2");
    std::unique_ptr<Listener> listener = station->network().listen({"0.0.0.0", 2404}, Token{1});
    std::unique_ptr<Socket> client = centre->network().make_socket(token);
    std::unique_ptr<Socket> server = station->network().make_socket(token);
    Octets arrived;
};

TEST_CASE_FIXTURE(TwoHosts, "an idle wait moves the one clock to its deadline, and never back") {
    const Instant start = world.now();
    CHECK(world.next_event() == Instant::max());
    CHECK(centre->wait(start + 1h).empty());
    CHECK(station->now() == start + 1h);
    world.advance_to(start);
    centre->wait(Instant::max());
    CHECK(world.now() == start + 1h);
}

TEST_CASE_FIXTURE(TwoHosts, "each host has its own wall clock, and stepping it leaves the monotonic clock alone") {
    const Instant start = world.now();
    world.step_wall_time("192.0.2.2", -1h);
    world.advance(1s);
    CHECK(centre->wall_time() == SimulatedWorld::start_wall_time + 1s);
    CHECK(station->wall_time() == SimulatedWorld::start_wall_time + 1s - 1h);
    CHECK(centre->set_wall_time(WallTime{5s}));
    CHECK(centre->wall_time() == WallTime{5s});
    CHECK(world.now() == start + 1s);
}

TEST_CASE_FIXTURE(TwoHosts, "a waker is an event at once, and is reported once") {
    const auto waker = centre->make_waker(Token{7});
    waker->wake();
    CHECK(world.next_event() == world.now());
    CHECK(becomes_ready(*centre, Token{7}, 0s));
    CHECK(world.next_event() == Instant::max());
}

TEST_CASE_FIXTURE(TwoHosts, "octets arrive after the latency, and a tap sees them leave") {
    join();
    CHECK(server->peer().ip.text().view() == "192.0.2.1");
    std::string tapped;
    world.set_tap([&](const TappedWrite& write) {
        tapped.append(write.to.text().view()).append(write.octets.begin(), write.octets.end());
    });
    world.set_latency(5ms);
    const Instant start = world.now();
    client->write(octets("a"));
    world.advance(1ms);
    client->write(octets("b"));
    CHECK(tapped == "192.0.2.2:2404a192.0.2.2:2404b");
    CHECK(world.next_event() == start + 5ms);
    CHECK(station->wait(start + 1s).size() == 1);
    read_all(*server, arrived);
    CHECK(arrived == octets("a"));
    CHECK(world.next_event() == start + 6ms);
}

TEST_CASE_FIXTURE(TwoHosts, "a split write arrives piece by piece") {
    join();
    world.set_segment_size(2);
    client->write(octets("abcde"));
    for (const char* expected : {"ab", "abcd", "abcde"}) {
        REQUIRE(becomes_ready(*station, token));
        read_all(*server, arrived);
        CHECK(arrived == octets(expected));
    }
}

TEST_CASE_FIXTURE(TwoHosts, "a cut resets both ends and loses what was unread") {
    join();
    world.cut_connections("192.0.2.9");
    CHECK(stays_quiet(*centre, token));
    client->write(octets("lost"));
    world.cut_connections("192.0.2.2");
    CHECK(becomes_ready(*centre, token, 0s));
    CHECK(cause_of_end(*centre, *client) == SocketError::reset);
    CHECK(read_to_end(*station, *server, arrived) == SocketError::reset);
    CHECK(arrived.empty());
}

TEST_CASE_FIXTURE(TwoHosts, "a black hole holds up octets, closes and new connections, and tells nobody") {
    join();
    world.black_hole("192.0.2.2");
    CHECK(client->write(pattern(100'000)) == 65'536);
    CHECK(world.next_event() == Instant::max());
    read_all(*server, arrived);
    CHECK(arrived.empty());

    SUBCASE("the sender waits") {
        world.restore("192.0.2.2");
        client->connect({"192.0.2.2", 2404});
        CHECK(read_to_end(*station, *server, arrived) == SocketError::closed_by_peer);
        CHECK(arrived == pattern(65'536));
    }
    SUBCASE("the sender gives up") {
        world.advance(1s);
        client->break_if_stalled();
        CHECK(cause_of_end(*centre, *client) == SocketError::stalled);
        client->connect({"192.0.2.2", 2404});
        becomes_ready(*centre, token, 0s);  // the news of the break
        CHECK_FALSE(becomes_ready(*centre, token, 1s));
        world.restore("192.0.2.2");
        CHECK(read_to_end(*station, *server, arrived) == SocketError::closed_by_peer);
        CHECK(arrived.empty());
    }
    CHECK(becomes_ready(*centre, token));
    CHECK(client->state() == SocketState::open);
}

TEST_CASE_FIXTURE(TwoHosts, "a refusing host turns callers away until it is restored") {
    world.refuse_connections("192.0.2.2");
    client->connect({"192.0.2.2", 2404});
    CHECK(cause_of_end(*centre, *client) == SocketError::refused);
    world.restore("192.0.2.2");
    join();
}

TEST_CASE_FIXTURE(TwoHosts, "every address of a name is tried, and a silent one does not hide the rest") {
    for (const char* address : {"192.0.2.7", "192.0.2.8", "192.0.2.2"}) world.add_host_name("rtu", address);
    world.black_hole("192.0.2.7");
    client->connect({"rtu", 2404});
    CHECK(stays_quiet(*centre, token));
    join("rtu");
    CHECK(client->peer().text().view() == "192.0.2.2:2404");
}

}  // namespace
}  // namespace takt::hal::test
