#include "takt/web/web_server.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "takt/hal/address.hpp"
#include "takt/hal/storage.hpp"
#include "takt/hal/tape.hpp"
#include "takt/hal/track.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/runtime/text_file.hpp"
#include "takt/web/http.hpp"

#ifdef TAKT_WEB
#include "server/worker.hpp"
#endif

namespace takt {
namespace {

constexpr std::size_t shortest_token = 16;
constexpr std::size_t longest_token = 1024;

/// A replay serves nobody, so secrets need not travel with a recording.
bool is_loading_a_replay() {
    const hal::Tape* tape = hal::Tape::loading();
    return tape != nullptr && tape->machine() == nullptr;
}

// Each of these throws std::invalid_argument, with a sentence for the user that never holds the token.

/// A name might stand for another address tomorrow, so only an address tells whether a token is needed.
hal::SocketAddress address_of(const std::string& listen) {
    const hal::Endpoint endpoint = hal::Endpoint::parse(listen);
    const auto ip = hal::IpAddress::parse(endpoint.host == "localhost" ? "127.0.0.1" : endpoint.host);
    if (!ip)
        throw std::invalid_argument(R"(expected an IP address or localhost, and a port, such as "127.0.0.1:8080")");
    return {*ip, endpoint.port};
}

std::string read_token(const FilePath& file) {
    try {
        std::string text = read_text_file(file, ByteSize{4 * longest_token});
        return text.erase(text.find_last_not_of(" \t\r\n") + 1);
    } catch (const LoadError& error) {
        throw std::invalid_argument(fmt::format("{}: {}", file.text, error.mistakes().front().problem));
    }
}

/// Empty without one.
std::string token_of(const WebServer::Parameters& parameters) {
    if (!parameters.token && !parameters.token_file) return {};
    if (parameters.token && parameters.token_file) throw std::invalid_argument("give token or token_file, not both");
    std::string token = parameters.token ? *parameters.token : read_token(*parameters.token_file);
    // cpp-httplib takes a % in a header for an escape.
    const bool plain = std::ranges::all_of(token, [](char each) { return each > ' ' && each <= '~' && each != '%'; });
    if (plain && token.size() >= shortest_token && token.size() <= longest_token) return token;
    throw std::invalid_argument(
        fmt::format("expected a token of {} to {} ASCII characters, without spaces or %; try: openssl rand -hex 24",
                    shortest_token, longest_token));
}

void check_host(const std::string& host) {
    if (hal::Endpoint::parse(host, 0).port == 0) return;
    throw std::invalid_argument("expected a host name or an address, without a port");
}

}  // namespace

void WebServer::Tls::declare(Fields& fields) {
    fields.require("certificate", certificate, "A PEM file with the server's certificate, then any intermediate ones.");
    fields.require("key", key, "A PEM file with its private key, without a passphrase.");
    fields.add("trust", trust, "A PEM file with authorities. If given, every client needs a certificate from one.");
#ifdef TAKT_WEB
    try {
        if (!certificate.empty() && !key.empty() && !is_loading_a_replay()) web::TlsContext{*this};
    } catch (const web::TlsError& error) {
        fields.refuse({error.key}, error.what());
    }
#endif
}

void WebServer::Parameters::declare(Fields& fields) {
    fields.require("listen", listen,
                   R"(The address and port, such as "127.0.0.1:8080". Beyond loopback it needs a token.)");
    fields.add("token", token,
               "A secret of at least 16 characters. It allows forcing; beyond loopback, reading needs it too.");
    fields.add("token_file", token_file, "A file that holds the token, so that the project need not.");
    fields.add("hosts", hosts, "The names under which browsers reach it, besides localhost and its own address.");
    fields.add("tls", tls, "Makes it speak HTTPS only.");
    fields.add("telegrams", telegrams, "How many frames the monitor keeps; 0 switches it off.", {0, 100'000, "frames"});

    const auto check = [&](std::string_view key, const auto& rule) {
        try {
            rule();
        } catch (const std::invalid_argument& error) {
            fields.refuse({key}, error.what());
        }
    };
    if (!is_loading_a_replay()) check(token_file ? "token_file" : "token", [&] { token_of(*this); });
    check("hosts", [&] { std::ranges::for_each(hosts, check_host); });
    check("listen", [&] {
        if (listen.empty() || web::is_loopback(address_of(listen).ip) || token || token_file) return;
        throw std::invalid_argument("an address beyond loopback needs a token or a token_file");
    });
}

#ifdef TAKT_WEB

struct WebServer::Parts {
    Parts(Block& host, Parameters given) : parameters(std::move(given)), log(host.runtime().diagnostics(), feed) {}

    web::Feed feed;
    Parameters parameters;
    web::LogPublisher log;
    std::optional<web::ForceDesk> desk;
    std::optional<web::Publisher> publisher;
    std::optional<web::Worker> worker;
    std::uint16_t port = 0;
};

WebServer::WebServer(const BlockContext& context, const Parameters& parameters)
    : Block(context), parts_(std::make_unique<Parts>(*this, parameters)) {}

std::uint16_t WebServer::port() const { return parts_->port; }

void WebServer::start() {
    Parts& parts = *parts_;
    const Parameters& parameters = parts.parameters;
    parts.desk.emplace(*this, parts.feed);
    // Also in a replay, since an ErrorFifo may pass it on to an output.
    if (!parameters.tls && !web::is_loopback(address_of(parameters.listen).ip))
        log().warning(web::errors::token_in_clear, "without tls, anyone on the network can read the token");
    if (hal::is_simulated(runtime().platform()) || hal::is_replay(runtime().platform())) return;

    if (!parts.publisher) parts.publisher.emplace(*this, parts.feed, parameters.telegrams);
    parts.worker.emplace(*this, parts.feed, *parts.publisher, parameters, address_of(parameters.listen),
                         token_of(parameters));
    const hal::SocketAddress& address = parts.worker->address();
    parts.port = address.port;
    log().info("serving {}://{}/", parameters.tls ? "https" : "http", address.text().view());
}

void WebServer::input(const Scan& scan) { parts_->desk->serve(scan); }

void WebServer::output(const Scan& scan) {
    if (parts_->publisher) parts_->publisher->publish(scan);
}

void WebServer::finish() { parts_->worker.reset(); }

#else

struct WebServer::Parts {};

WebServer::WebServer(const BlockContext& context, const Parameters& /*parameters*/) : Block(context) {
    refuse({}, "this build of Takt has no web server; build it again with -DTAKT_WEB=ON");
}

std::uint16_t WebServer::port() const { return 0; }
void WebServer::start() {}
void WebServer::input(const Scan& /*scan*/) {}
void WebServer::output(const Scan& /*scan*/) {}
void WebServer::finish() {}

#endif

WebServer::~WebServer() = default;

}  // namespace takt
