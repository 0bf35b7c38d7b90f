#include <csignal>
#include <thread>

#include <openssl/ssl.h>
#include <unistd.h>

#include "certificates.hpp"
#include "hal/support.hpp"

namespace takt::hal::test {
namespace {

using doctest::Contains;
using enum SocketError;

constexpr Token listener_token{0};
constexpr Token client_token{1};
constexpr Token server_token{2};

struct Link {
    std::unique_ptr<Socket> make(const TlsSettings& settings, Token token) const {
        return platform->network().make_tls(settings)->make_socket(token);
    }

    void accept_into(Socket& socket) const {
        REQUIRE(serve_until(*platform, [&] { return listener->next_peer().has_value(); }));
        listener->accept(socket);
    }

    void connect() const {
        client->connect(endpoint);
        accept_into(*server);
        REQUIRE(serve_until(*platform, [&] {
            return client->state() != SocketState::connecting && server->state() != SocketState::connecting;
        }));
    }

    /// Makes both sockets from the present settings, and gives the server's verdict on the handshake.
    SocketError shake_hands() {
        client = make(centre, client_token);
        server = make(station, server_token);
        connect();
        return server->error();
    }

    /// The server's verdict on a client with this certificate.
    SocketError verdict_on(const std::string& name) {
        centre = certificates.settings(name);
        return shake_hands();
    }

    /// Runs a plain OpenSSL client against the server, on a thread.
    std::jthread call_with(const std::function<void(SSL_CTX*)>& configure, std::function<void(SSL*)> talk = {}) {
        std::signal(SIGPIPE, SIG_IGN);  // OpenSSL's own sockets raise it
        const std::shared_ptr<SSL_CTX> context{SSL_CTX_new(TLS_client_method()), SSL_CTX_free};
        configure(context.get());
        server = make(station, server_token);
        std::jthread caller{[context, talk = std::move(talk), address = endpoint.text()] {
            const std::shared_ptr<SSL> ssl{SSL_new(context.get()), SSL_free};
            BIO* bio = BIO_new_connect(address.c_str());
            SSL_set_bio(ssl.get(), bio, bio);
            if (SSL_connect(ssl.get()) == 1 && talk) talk(ssl.get());
        }};
        accept_into(*server);
        return caller;
    }

    void identify(SSL_CTX* context) const {
        SSL_CTX_use_certificate_file(context, centre.certificate.c_str(), SSL_FILETYPE_PEM);
        SSL_CTX_use_PrivateKey_file(context, centre.key.c_str(), SSL_FILETYPE_PEM);
    }

    Certificates certificates;
    TlsSettings centre = certificates.settings("centre");
    TlsSettings station = certificates.settings("station");
    std::unique_ptr<Platform> platform = make_linux_platform();
    std::unique_ptr<Listener> listener = platform->network().listen({"127.0.0.1", 0}, listener_token);
    Endpoint endpoint{"127.0.0.1", listener->address().port};
    std::unique_ptr<Socket> client;
    std::unique_ptr<Socket> server;
};

TEST_CASE_FIXTURE(Link, "TLS carries more than its queues hold, in order and both ways") {
    REQUIRE(shake_hands() == none);
    CHECK(client->peer() == listener->address());
    const Octets data = pattern(3'000'000);
    CHECK(transfer(*platform, *client, *server, data) == data);
    CHECK(transfer(*platform, *server, *client, data) == data);
    CHECK(stays_quiet(*platform, client_token));
}

TEST_CASE_FIXTURE(Link, "a paused TLS reader holds the writer back, and all that was written before a close arrives") {
    REQUIRE(shake_hands() == none);
    server->pause_reading();
    const Octets data = pattern(30'000'000);
    std::size_t sent = 0;
    do {
        sent += client->write(std::span{data}.subspan(sent));
    } while (sent < data.size() && becomes_ready(*platform, client_token, 100ms));
    CHECK(sent < data.size());
    CHECK(stays_quiet(*platform, server_token));

    client->close();
    server->resume_reading();
    Octets arrived;
    CHECK(read_to_end(*platform, *server, arrived) == closed_by_peer);
    CHECK(arrived == Octets(data.data(), data.data() + sent));
}

TEST_CASE_FIXTURE(Link, "a write after the peer's close leaves its last words readable") {
    REQUIRE(shake_hands() == none);
    server->pause_reading();
    client->write(octets("last words"));
    client->close();
    CHECK(stays_quiet(*platform, server_token));
    server->resume_reading();
    server->write(octets("x"));
    Octets arrived;
    read_to_end(*platform, *server, arrived);
    CHECK(arrived == octets("last words"));
}

TEST_CASE_FIXTURE(Link, "nothing from one TLS connection leaks into the next") {
    REQUIRE(shake_hands() == none);
    for (int round = 0; round < 10; ++round) {
        client->write(pattern(100'000));
        server->write(pattern(100'000));
        if (round % 2 == 0) REQUIRE(becomes_ready(*platform, server_token));
        connect();
        CHECK(transfer(*platform, *client, *server, octets("up")) == octets("up"));
        CHECK(transfer(*platform, *server, *client, octets("down")) == octets("down"));
    }
}

TEST_CASE_FIXTURE(Link, "a TLS connection allocates nothing on the scan thread") {
    REQUIRE(shake_hands() == none);
    std::array<std::uint8_t, 100> buffer{};
    const AllocationCounter allocations;
    connect();
    client->write(buffer);
    serve_until(*platform, [&buffer, &socket = *server] { return socket.read(buffer) == buffer.size(); });
    CHECK(allocations.count() == 0);
    CHECK(server->state() == SocketState::open);
}

TEST_CASE_FIXTURE(Link, "a refused certificate names its fault, and the client learns that it was refused") {
    certificates.issue("old", {.first_day = -9, .last_day = -1});
    certificates.issue("early", {.first_day = 1, .last_day = 9});
    certificates.issue("stranger", {.issuer = "stranger"});
    certificates.issue("server-only", {.usage = "serverAuth"});
    certificates.issue("forged", {.issuer = "centre"});
    certificates.join("forged-chain.pem", {"forged.pem", "centre.pem"});
    CHECK(verdict_on("old") == tls_expired);
    CHECK(cause_of_end(*platform, *client) == tls_rejected_by_peer);
    CHECK(verdict_on("early") == tls_not_yet_valid);
    CHECK(verdict_on("stranger") == tls_untrusted);
    CHECK(verdict_on("server-only") == tls_wrong_purpose);
    centre = certificates.settings("forged");
    centre.certificate = certificates.path("forged-chain.pem");
    CHECK(shake_hands() != none);
}

TEST_CASE_FIXTURE(Link, "the client checks the server as well") {
    certificates.issue("stranger", {.issuer = "stranger"});
    station = certificates.settings("stranger");
    CHECK(shake_hands() == tls_rejected_by_peer);
    CHECK(client->error() == tls_untrusted);
}

TEST_CASE_FIXTURE(Link, "the trust file may hold the peer's own certificate") {
    certificates.issue("alone", {.issuer = "alone"});
    certificates.issue("other");
    station.trust = certificates.join("peers.pem", {"alone.pem", "centre.pem"});
    CHECK(verdict_on("alone") == none);
    CHECK(verdict_on("centre") == none);
    CHECK(verdict_on("other") == tls_untrusted);
    station.revocation_list = certificates.revoke({});
    CHECK(verdict_on("alone") == none);
}

TEST_CASE_FIXTURE(Link, "pinning admits only the listed certificates") {
    certificates.issue("other");
    station.pinned = certificates.path("centre.pem");
    CHECK(verdict_on("centre") == none);
    CHECK(verdict_on("other") == tls_not_pinned);
}

TEST_CASE_FIXTURE(Link, "the peer's name is checked in both roles") {
    station.peer_name = "centre";
    for (const char* name : {"station.example", "127.0.0.1"}) {
        centre.peer_name = name;
        CHECK(shake_hands() == none);
    }
    for (const char* name : {"other.example", "127.0.0.2"}) {
        centre.peer_name = name;
        shake_hands();
        CHECK(client->error() == tls_wrong_name);
    }
    CHECK(verdict_on("station") == tls_wrong_name);
}

TEST_CASE_FIXTURE(Link, "a revocation list revokes even when it is out of date") {
    certificates.issue("lost");
    for (const int last_day : {1, -1}) {
        station.revocation_list = certificates.revoke({"lost"}, last_day);
        CHECK(verdict_on("centre") == none);
        CHECK(verdict_on("lost") == tls_revoked);
    }
}

TEST_CASE_FIXTURE(Link, "below an intermediate authority a peer needs that one's list, and falls with it") {
    certificates.issue("region", {.authority = true});
    certificates.issue("bay", {.issuer = "region"});
    centre = certificates.settings("bay");
    centre.certificate = certificates.join("chain.pem", {"bay.pem", "region.pem"});
    CHECK(shake_hands() == none);
    station.revocation_list = certificates.revoke({});
    CHECK(shake_hands() == tls_revocation_unknown);
    station.revocation_list = certificates.revoke({}, 1, "region");
    CHECK(shake_hands() == none);
    certificates.revoke({"region"});
    station.revocation_list = certificates.join("both.crl", {"ca.crl", "region.crl"});
    CHECK(shake_hands() == tls_revoked);
}

TEST_CASE_FIXTURE(Link, "a new revocation list ends a running connection, and a lost one admits nobody") {
    station.revocation_list = certificates.revoke({});
    REQUIRE(shake_hands() == none);
    certificates.revoke({"centre"});
    CHECK(cause_of_end(*platform, *server) == tls_revoked);
    unlink(station.revocation_list.c_str());
    connect();
    CHECK(server->error() == tls_revocation_unknown);
    certificates.revoke({});
    connect();
    CHECK(server->state() == SocketState::open);
}

TEST_CASE_FIXTURE(Link, "a client without a certificate, or with an old protocol, cipher or key, is refused by name") {
    const auto verdict = [&](const std::function<void(SSL_CTX*)>& configure) {
        const std::jthread caller = call_with(configure);
        const SocketError error = cause_of_end(*platform, *server);
        server->close();
        return error;
    };
    CHECK(verdict([](SSL_CTX* /*context*/) {}) == tls_no_certificate);
    CHECK(verdict([](SSL_CTX* context) {
              SSL_CTX_set_security_level(context, 0);
              SSL_CTX_set_min_proto_version(context, TLS1_VERSION);
              SSL_CTX_set_max_proto_version(context, TLS1_1_VERSION);
          }) == tls_old_protocol);
    CHECK(verdict([](SSL_CTX* context) {
              SSL_CTX_set_max_proto_version(context, TLS1_2_VERSION);
              SSL_CTX_set_cipher_list(context, "ECDHE-ECDSA-AES128-SHA");
          }) == tls_no_shared_cipher);

    certificates.issue("weak", {.rsa_bits = 1024});
    centre = certificates.settings("weak");
    CHECK(check_tls(centre).at(0).message.ends_with("key too small"));
    CHECK(verdict([&](SSL_CTX* context) {
              SSL_CTX_set_security_level(context, 0);
              identify(context);
          }) == tls_weak_certificate);
}

TEST_CASE_FIXTURE(Link, "a TLS 1.2 client may renew its keys in mid connection") {
    const std::jthread caller = call_with(
        [&](SSL_CTX* context) {
            SSL_CTX_set_max_proto_version(context, TLS1_2_VERSION);
            identify(context);
        },
        [](SSL* ssl) {
            SSL_write(ssl, "a", 1);
            if (SSL_renegotiate(ssl) == 1 && SSL_do_handshake(ssl) == 1) SSL_write(ssl, "b", 1);
        });
    Octets arrived;
    CHECK(read_to_end(*platform, *server, arrived) == closed_by_peer);
    CHECK(arrived == octets("ab"));
    server->close();
}

TEST_CASE_FIXTURE(Link, "104 frames that are written together each get a TLS record of their own") {
    Octets frames;
    for (const std::uint8_t length : Octets{4, 253, 14, 4}) {
        frames.insert(frames.end(), {0x68, length});
        frames.resize(frames.size() + length, 0x68);
    }
    std::vector<int> records;
    std::jthread caller = call_with([&](SSL_CTX* context) { identify(context); },
                                    [&](SSL* ssl) {
                                        Octets record(1000);
                                        for (int size = 0; (size = SSL_read(ssl, record.data(), 1000)) > 0;)
                                            records.push_back(size);
                                    });
    CHECK(serve_until(*platform, [&] { return server->state() == SocketState::open; }));
    CHECK(server->write(frames) == frames.size());
    server->close();
    caller.join();
    CHECK(records == std::vector{6, 255, 16, 6});
}

TEST_CASE_FIXTURE(Link, "a plain 104 master is told apart from a TLS client") {
    client = platform->network().make_socket(client_token);
    server = make(station, server_token);
    client->connect(endpoint);
    REQUIRE(becomes_ready(*platform, client_token));
    accept_into(*server);
    client->write(Octets{0x68, 0x04, 0x07, 0x00, 0x00, 0x00});
    CHECK(cause_of_end(*platform, *server) == tls_not_spoken);
}

TEST_CASE_FIXTURE(Link, "a silent peer delays no other handshake, and runs out of time") {
    const auto silent = platform->network().make_socket(Token{3});
    const auto waiting = make(station, Token{4});
    silent->connect(endpoint);
    accept_into(*waiting);
    CHECK(shake_hands() == none);
    CHECK(waiting->state() == SocketState::connecting);

    station.handshake_timeout = 20ms;
    const auto impatient = make(station, Token{5});
    silent->connect(endpoint);
    accept_into(*impatient);
    CHECK(cause_of_end(*platform, *impatient) == tls_handshake_timeout);
}

TEST_CASE_FIXTURE(Link, "strangers that come faster than the worker do not shut out the peer behind them") {
    client = make(centre, client_token);
    server = make(station, server_token);
    std::vector<std::unique_ptr<Socket>> strangers(100);
    for (auto& stranger : strangers) {
        stranger = platform->network().make_socket(Token{3});
        stranger->connect(endpoint);
    }
    for (std::size_t count = 0; count < strangers.size(); ++count) {
        accept_into(*server);
        REQUIRE(server->state() == SocketState::connecting);
    }
    connect();
    CHECK(transfer(*platform, *client, *server, octets("master")) == octets("master"));
}

TEST_CASE_FIXTURE(Link, "a TLS client names a failure below TLS") {
    client = make(centre, client_token);
    listener.reset();
    client->connect({"localhost", endpoint.port});
    CHECK(cause_of_end(*platform, *client) == refused);
}

TEST_CASE_FIXTURE(Link, "the check of the files gives every mistake at once") {
    CHECK(check_tls(station).empty());
    const std::string cut = certificates.join("cut.pem", {"ca.pem"});
    REQUIRE(truncate(cut.c_str(), 200) == 0);
    const TlsSettings wrong{.certificate = station.certificate,
                            .key = centre.key,
                            .trust = certificates.path("absent.pem"),
                            .pinned = cut,
                            .peer_name = ".example",
                            .revocation_list = station.certificate,
                            .handshake_timeout = 0s};
    const std::vector<std::pair<std::string, std::string>> expected{
        {"key", "is not the key of the certificate"}, {"trust", "No such file or directory"},
        {"pinned", "holds a damaged certificate"},    {"peer_name", "is no host name or IP address"},
        {"revocation_list", "list in PEM form"},      {"handshake_timeout", "at most an hour"}};
    const std::vector<TlsFinding> findings = check_tls(wrong);
    REQUIRE(findings.size() == expected.size());
    for (std::size_t i = 0; i < findings.size(); ++i) {
        CAPTURE(findings[i].message);
        CHECK(findings[i].setting == expected[i].first);
        CHECK(findings[i].message.ends_with(expected[i].second));
    }
    CHECK_THROWS_WITH(platform->network().make_tls(wrong), Contains("is not the key"));
    CHECK(check_tls({.certificate = certificates.path("."), .key = station.certificate}).size() == 3);
}

TEST_CASE_FIXTURE(Link, "dates that have passed are warnings, because the clock may be wrong") {
    certificates.issue("old", {.first_day = -9, .last_day = -1});
    TlsSettings settings = certificates.settings("old");
    settings.revocation_list = certificates.revoke({}, -1);
    const std::vector<TlsFinding> findings = check_tls(settings);
    REQUIRE(findings.size() == 2);
    CHECK(findings[0].message.ends_with("has expired"));
    CHECK(findings[1].message.ends_with("out of date"));
    CHECK_NOTHROW(platform->network().make_tls(settings));
}

}  // namespace
}  // namespace takt::hal::test
