// Addresses, and what TCP promises on Linux and in the simulation alike.

#include <linux/filter.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include "support.hpp"
#include "takt/hal/simulation.hpp"

namespace takt::hal::test {
namespace {

using doctest::Contains;

constexpr Token listener_token{0};
constexpr Token client_token{1};
constexpr Token server_token{2};

IpAddress ip(std::string_view text) { return IpAddress::parse(text).value(); }

TEST_CASE("an endpoint is a host and a port") {
    CHECK(Endpoint::parse("rtu-7.example:2404") == Endpoint{"rtu-7.example", 2404});
    CHECK(Endpoint::parse("[::1]:65535", 2404) == Endpoint{"::1", 65535});
    CHECK(Endpoint::parse("[fe80::1%eth0]:1").host == "fe80::1%eth0");
    CHECK(Endpoint::parse("127.0.0.1", 2404).text() == "127.0.0.1:2404");
    CHECK(Endpoint::parse("::1", 2404).text() == "[::1]:2404");
    CHECK(Endpoint::parse("[::1]", 2404).text() == "[::1]:2404");
}

TEST_CASE("a bad endpoint is refused with its mistake") {
    const std::vector<std::pair<std::string, const char*>> cases{
        {"", "names no host"},          {":2404", "names no host"},     {"host", "names no port"},
        {"::1", "names no port"},       {"host:", "no valid port"},     {"host:65536", "no valid port"},
        {"host:-1", "no valid port"},   {"host:24x", "no valid port"},  {"[::1:2404", "closing bracket"},
        {"[host]:1", "no IPv6"},        {"[::1]2404", "needs a colon"}, {"10.1:2404", "no valid IPv4"},
        {"1.2.3.256:1", "valid IPv4"},  {"010.0.0.1:1", "valid IPv4"},  {"a b:1", "no valid host"},
        {"tcp://a:1", "no valid host"}, {"a..b:1", "no valid host"},    {std::string(254, 'a') + ":1", "253"}};
    for (const auto& entry : cases) {
        CAPTURE(entry.first);
        CHECK_THROWS_WITH_AS(Endpoint::parse(entry.first), Contains(entry.second), std::invalid_argument);
    }
}

TEST_CASE("an IPv4-mapped address is its IPv4 address") {
    CHECK(ip("::ffff:192.0.2.1") == IpAddress::v4({192, 0, 2, 1}));
    CHECK(SocketAddress{ip("::ffff:192.0.2.1"), 2404}.text().view() == "192.0.2.1:2404");
    CHECK(SocketAddress{ip("2001:db8:0:0::1"), 2404}.text().view() == "[2001:db8::1]:2404");
    CHECK_FALSE(IpAddress::parse("localhost"));
    CHECK_FALSE(IpAddress::parse(std::string_view{"1.2.3.4\0x", 9}));
}

TEST_CASE("a range holds the addresses that share its prefix and family") {
    const auto range = AddressRange::parse("192.0.2.77/26");
    CHECK(range.text().view() == "192.0.2.64/26");
    CHECK(range.contains(ip("192.0.2.64")));
    CHECK(range.contains(ip("::ffff:192.0.2.127")));
    CHECK_FALSE(range.contains(ip("192.0.2.63")));
    CHECK_FALSE(range.contains(ip("192.0.2.128")));
    CHECK(range.overlaps(AddressRange::parse("192.0.0.0/8")));
    CHECK_FALSE(range.overlaps(AddressRange::parse("192.0.2.1")));
    CHECK(AddressRange::parse("0.0.0.0/0").contains(ip("203.0.113.9")));
    CHECK_FALSE(AddressRange::parse("0.0.0.0/0").contains(ip("::1")));
    CHECK_FALSE(AddressRange::parse("::/0").contains(ip("203.0.113.9")));
    CHECK(AddressRange::parse("2001:db8::/32").contains(ip("2001:db8:1::5")));
    for (const char* bad : {"", "host", "192.0.2.0/33", "192.0.2.0/", "::/129", "192.0.2.0/-1", "/8"}) {
        CHECK_THROWS_AS(AddressRange::parse(bad), std::invalid_argument);
    }
}

struct Pair {
    explicit Pair(std::unique_ptr<Platform> made) : platform{std::move(made)} {}

    Endpoint endpoint(const std::string& host = "127.0.0.1") const { return {host, listener->address().port}; }

    void join(const Endpoint& to) const {
        client->connect(to);
        REQUIRE(serve_until(*platform, [&] { return client->state() != SocketState::connecting; }));
        REQUIRE(client->state() == SocketState::open);
        REQUIRE(becomes_ready(*platform, listener_token));
        listener->accept(*server);
        REQUIRE(server->state() == SocketState::open);
    }

    std::unique_ptr<Platform> platform;
    std::unique_ptr<Listener> listener = platform->network().listen({"127.0.0.1", 0}, listener_token);
    std::unique_ptr<Socket> client = platform->network().make_socket(client_token);
    std::unique_ptr<Socket> server = platform->network().make_socket(server_token);
};

/// Runs a check on Linux and in the simulation.
void on_both(const std::function<void(Pair&, Platform&)>& check) {
    for (const bool simulated : {false, true}) {
        CAPTURE(simulated);
        Pair pair{simulated ? SimulatedWorld{}.make_platform() : make_linux_platform()};
        check(pair, *pair.platform);
    }
}

TEST_CASE("more octets than the buffers hold arrive in order, both ways") {
    on_both([](Pair& pair, Platform& platform) {
        pair.join(pair.endpoint());
        const Octets data = pattern(6'000'000);
        CHECK(transfer(platform, *pair.client, *pair.server, data) == data);
        CHECK(transfer(platform, *pair.server, *pair.client, octets("back")) == octets("back"));
        CHECK(pair.client->peer() == pair.listener->address());
        CHECK(stays_quiet(platform, client_token));
    });
}

TEST_CASE("a socket stays ready until it is read, except while paused") {
    on_both([](Pair& pair, Platform& platform) {
        pair.join(pair.endpoint());
        pair.client->write(octets("x"));
        CHECK(becomes_ready(platform, server_token));
        CHECK(becomes_ready(platform, server_token, 0s));
        pair.server->pause_reading();
        pair.client->close();
        CHECK(stays_quiet(platform, server_token));
        pair.server->resume_reading();
        CHECK(becomes_ready(platform, server_token, 0s));
    });
}

TEST_CASE("room to write is reported only after a short write") {
    on_both([](Pair& pair, Platform& platform) {
        pair.join(pair.endpoint());
        const Octets block = pattern(100'000);
        for (int i = 0; i < 1000 && pair.client->write(block) == block.size(); ++i) {
        }
        Octets arrived;
        CHECK(serve_until(platform, [&] {
            read_all(*pair.server, arrived);
            return becomes_ready(platform, client_token, 0s);
        }));
        pair.client->write({});
        CHECK(stays_quiet(platform, client_token));
    });
}

TEST_CASE("what was written before a close arrives, and then the socket is quiet and can be used again") {
    on_both([](Pair& pair, Platform& platform) {
        for (int round = 0; round < 2; ++round) {
            pair.join(pair.endpoint());
            pair.client->write(octets("last words"));
            pair.client->close();
            CHECK(pair.client->state() == SocketState::idle);
            Octets arrived;
            CHECK(read_to_end(platform, *pair.server, arrived) == SocketError::closed_by_peer);
            CHECK(arrived == octets("last words"));
            CHECK(becomes_ready(platform, server_token, 0s));
            CHECK(stays_quiet(platform, server_token));
        }
    });
}

TEST_CASE("what a dead path has not taken by the close does not arrive when the path returns") {
    const Pair pair{make_linux_platform()};
    const int peer = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    const sockaddr_in address{
        .sin_family = AF_INET, .sin_port = htons(pair.listener->address().port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    REQUIRE(connect(peer, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0);
    REQUIRE(becomes_ready(*pair.platform, listener_token));
    pair.listener->accept(*pair.server);

    // A filter that passes nothing plays the pulled cable.
    sock_filter pass_nothing{.code = BPF_RET | BPF_K};
    const sock_fprog filter{.len = 1, .filter = &pass_nothing};
    if (setsockopt(peer, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) == 0) {
        pollfd arrival{.fd = peer, .events = POLLIN};
        REQUIRE(pair.server->write(octets("trip")) == 4);
        pair.server->break_if_stalled();
        CHECK_MESSAGE(pair.server->state() == SocketState::open, "nothing has been repeated yet");
        REQUIRE(poll(&arrival, 1, 1000) == 0);
        SUBCASE("closed") { pair.server->close(); }
        SUBCASE("broken") {
            pair.server->break_if_stalled();
            CHECK(pair.server->error() == SocketError::stalled);
        }
        REQUIRE(setsockopt(peer, SOL_SOCKET, SO_DETACH_FILTER, &filter, sizeof filter) == 0);
        CHECK(poll(&arrival, 1, 1200) == 0);
    } else {
        MESSAGE("skipped: this system allows no socket filter");
    }
    close(peer);
}

TEST_CASE("writing to a peer that has gone ends the connection, not the process") {
    on_both([](Pair& pair, Platform& platform) {
        pair.join(pair.endpoint());
        pair.server->close();
        CHECK(serve_until(platform, [&] { return pair.client->write(octets("x")) == 0; }));
        CHECK(pair.client->error() == SocketError::reset);
    });
}

TEST_CASE("a listener shows its next peer until it is accepted or refused") {
    on_both([](Pair& pair, Platform& platform) {
        CHECK_FALSE(pair.listener->next_peer());
        pair.client->connect(pair.endpoint());
        REQUIRE(becomes_ready(platform, client_token));
        REQUIRE(becomes_ready(platform, listener_token));
        const auto peer = pair.listener->next_peer();
        REQUIRE(peer);
        CHECK(peer->ip == ip("127.0.0.1"));
        CHECK(becomes_ready(platform, listener_token, 0s));
        CHECK(pair.listener->next_peer() == peer);
        pair.listener->refuse();
        CHECK(cause_of_end(platform, *pair.client) == SocketError::closed_by_peer);
        CHECK(stays_quiet(platform, listener_token));
    });
}

TEST_CASE("a port has one listener at a time, and refuses callers without one") {
    on_both([](Pair& pair, Platform& platform) {
        const Endpoint endpoint = pair.endpoint();
        CHECK_THROWS_WITH(platform.network().listen(endpoint, Token{9}), Contains("already in use"));
        pair.join(endpoint);
        pair.server->close();
        pair.listener.reset();
        pair.client->connect(endpoint);
        CHECK(cause_of_end(platform, *pair.client) == SocketError::refused);
        CHECK_NOTHROW(platform.network().listen(endpoint, listener_token));
    });
}

TEST_CASE("a host name is resolved, also when it replaces another in mid look-up") {
    on_both([](Pair& pair, Platform& platform) {
        // An empty name fails without a name server being asked.
        pair.client->connect(pair.endpoint(""));
        CHECK(cause_of_end(platform, *pair.client) == SocketError::unknown_host);
        pair.client->connect(pair.endpoint(""));
        pair.join(pair.endpoint("localhost"));
        CHECK(pair.client->peer().ip == ip("127.0.0.1"));
    });
}

TEST_CASE("connecting, moving octets and closing allocate nothing") {
    on_both([](Pair& pair, Platform& platform) {
        const Endpoint endpoint = pair.endpoint("localhost");
        std::array<std::uint8_t, 100> buffer{};
        std::size_t moved = 0;
        const AllocationCounter allocations;
        for (int round = 0; round < 20; ++round) {
            pair.client->connect(endpoint);
            becomes_ready(platform, client_token);
            becomes_ready(platform, listener_token);
            pair.listener->accept(*pair.server);
            pair.client->write(buffer);
            becomes_ready(platform, server_token);
            moved += pair.server->read(buffer);
            pair.client->close();
            platform.wait(platform.now());
        }
        CHECK(allocations.count() == 0);
        CHECK(moved == 2000);
    });
}

TEST_CASE("a thousand connections each reach their own token") {
    on_both([](Pair& pair, Platform& platform) {
        constexpr std::uint32_t count = 1000;
        constexpr std::uint32_t first = 10;
        std::vector<std::unique_ptr<Socket>> sockets(std::size_t{2} * count);
        for (std::uint32_t i = 0; i < 2 * count; ++i) sockets[i] = platform.network().make_socket(Token{first + i});
        for (std::uint32_t i = 0; i < count; ++i) sockets[i]->connect(pair.endpoint());

        std::uint32_t accepted = 0;
        std::size_t heard = 0;
        std::array<std::uint8_t, 8> buffer{};
        const Instant deadline = platform.now() + 20s;
        while (heard < count && platform.now() < deadline) {
            for (const Token token : platform.wait(deadline)) {
                if (token != listener_token)
                    heard += sockets.at(static_cast<std::uint32_t>(token) - first)->read(buffer);
            }
            while (pair.listener->next_peer()) {
                Socket& server = *sockets.at(count + accepted++);
                pair.listener->accept(server);
                server.write(octets("x"));
            }
        }
        CHECK(heard == count);
    });
}

TEST_CASE("IPv6 works where the machine has it") {
    Pair pair{make_linux_platform()};
    try {
        pair.listener = pair.platform->network().listen({"::1", 0}, listener_token);
    } catch (const std::runtime_error& error) {
        MESSAGE("skipped: ", std::string{error.what()});
        return;
    }
    pair.join(pair.endpoint("::1"));
    CHECK(pair.server->peer().ip == ip("::1"));
}

TEST_CASE("without descriptors a listener sheds its peer and falls quiet") {
    const Pair pair{make_linux_platform()};
    pair.client->connect(pair.endpoint());
    REQUIRE(becomes_ready(*pair.platform, listener_token));

    rlimit before{};
    getrlimit(RLIMIT_NOFILE, &before);
    const int lowest_free = dup(STDERR_FILENO);
    close(lowest_free);
    const rlimit none_left{static_cast<rlim_t>(lowest_free), before.rlim_max};
    setrlimit(RLIMIT_NOFILE, &none_left);
    const auto peer = pair.listener->next_peer();
    pair.server->connect(pair.endpoint());
    setrlimit(RLIMIT_NOFILE, &before);

    CHECK_FALSE(peer);
    CHECK(pair.listener->dropped() == 1);
    CHECK(pair.server->error() == SocketError::no_resources);
    CHECK(stays_quiet(*pair.platform, listener_token));
    pair.join(pair.endpoint());
}

}  // namespace
}  // namespace takt::hal::test
