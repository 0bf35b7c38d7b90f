// Who may ask what, and the two routes that change something.

#include "takt/web/api.hpp"

#include <algorithm>
#include <utility>

#include <nlohmann/json.hpp>

#include "server/routes.hpp"
#include "takt/station/forces.hpp"

namespace takt::web {
namespace {

using Outcome = ForceResult::Outcome;

constexpr Duration order_margin = 2s;
constexpr Duration order_poll = 1ms;

/// The time that this takes depends on the length of the secret alone.
bool is_same_secret(std::string_view given, std::string_view secret) {
    std::string padded(secret.size(), '\0');
    given.copy(padded.data(), padded.size());
    volatile std::size_t difference = given.size() ^ secret.size();
    for (std::size_t index = 0; index < secret.size(); ++index)
        difference = difference | static_cast<unsigned char>(padded[index] ^ secret[index]);
    return difference == 0;
}

std::string lower_case(std::string_view text) {
    std::string copy(text);
    to_lower_case(copy);
    return copy;
}

/// Without port, brackets and a final dot. Nothing for what is no host.
std::optional<std::string> host_name(std::string_view authority) {
    try {
        std::string name = lower_case(hal::Endpoint::parse(authority, 80).host);
        if (name.ends_with('.')) name.pop_back();
        return name;
    } catch (const std::invalid_argument&) {
        return std::nullopt;
    }
}

void require_method(const Request& request, std::string_view method) {
    if (request.method == method || (method == "GET" && request.method == "HEAD")) return;
    throw Refusal(405, fmt::format("this route takes {} only", method));
}

bool changes(const Request& request) { return request.path == "/api/force" || request.path == "/api/release"; }

std::uint32_t address_in(const nlohmann::json& body, const char* key, std::uint32_t most) {
    const auto found = body.find(key);
    if (found != body.end() && found->is_number_unsigned() && found->get<std::uint64_t>() <= most)
        return found->get<std::uint32_t>();
    throw Refusal(400, fmt::format("{} must be a whole number from 0 to {}", key, most));
}

/// Whether a master fills the table and nothing serves it. A MonitorNode takes its values from the master itself.
bool is_dead_end(const Layout& layout, std::size_t table) {
    bool filled = false;
    for (const Layout::Binding& binding : layout.bindings) {
        if (layout.blocks[binding.provider].table != table) continue;
        const Layout::Block& user = layout.blocks[binding.user];
        const bool serves = user.link ? !layout.links[*user.link].facts.master : user.type == "ModbusServer";
        if (serves) return false;
        filled = filled || user.link.has_value();
    }
    return filled;
}

ForceOrder order_of(const Request& request, const Snapshot& snapshot) {
    const std::string_view type = request.content_type;
    if (lower_case(type.substr(0, type.find_first_of("; "))) != "application/json")
        throw Refusal(415, "the body must be application/json");
    const auto body = nlohmann::json::parse(request.body, nullptr, false);
    if (!body.is_object() || !body.contains("table") || !body["table"].is_string())
        throw Refusal(400, "the body must be a JSON object with table, ca and ioa");

    ForceOrder order{.ca = static_cast<std::uint16_t>(address_in(body, "ca", 0xFFFF)),
                     .ioa = address_in(body, "ioa", 0xFF'FFFF),
                     .client = request.client};
    if (request.path == "/api/force") {
        if (!body.contains("value") || !body["value"].is_number()) throw Refusal(400, "value must be a number");
        order.value = body["value"].get<double>();
    }
    order.table = table_named(snapshot, body["table"].get<std::string>());
    if (order.value && is_dead_end(snapshot.layout, order.table))
        throw Refusal(409,
                      "no slave serves this master's table, so nothing would be sent; in a gateway, force the "
                      "point of the MonitorNode");
    return order;
}

void refuse_unless_done(Outcome outcome) {
    switch (outcome) {
        case Outcome::done:
            return;
        case Outcome::late:
            throw Refusal(503, "the scan has not confirmed it in time; look at the point before you try again");
        case Outcome::no_point:
            throw Refusal(404, "the table has no point at that address");
        case Outcome::unsuited:
            throw Refusal(409, "only a monitored point whose type has the SB flag can be forced");
        case Outcome::bad_value:
            throw Refusal(400, "the point's type cannot hold that value");
        case Outcome::too_many:
            throw Refusal(409, fmt::format("at most {} points of a table can be forced at once", Forces::most));
        case Outcome::not_forced:
            throw Refusal(409, "the point is not forced");
    }
}

}  // namespace

Api::Api(const Runtime& runtime, Snapshot& snapshot, Settings settings)
    : runtime_(runtime), snapshot_(snapshot), settings_(std::move(settings)) {}

Response Api::answer(const Request& request) {
    try {
        check_host_and_origin(request);
        return route(request);
    } catch (const Refusal& refusal) {
        Response response = Response::refusal(refusal.status, refusal.what());
        if (refusal.status == 401) response.headers.emplace_back("WWW-Authenticate", "Bearer");
        if (refusal.status == 405) response.headers.emplace_back("Allow", changes(request) ? "POST" : "GET, HEAD");
        return response;
    }
}

/// A foreign site can point a name of its own at this address, or have a browser send a request here. The first
/// shows in Host, and the second in Origin. The port does not count, so that a tunnel works.
void Api::check_host_and_origin(const Request& request) const {
    const std::optional<std::string> name = host_name(request.host);
    const auto address = hal::IpAddress::parse(name.value_or(""));
    const bool own = name == "localhost" || (address && (is_loopback(*address) || *address == request.local));
    if (!own && (!name || std::ranges::find(settings_.hosts, name, host_name) == settings_.hosts.end()))
        throw Refusal(403, "the server does not go by this host name; add it to the WebServer's hosts");

    if (!request.origin) return;
    const std::string origin = lower_case(*request.origin);
    const std::string host = lower_case(request.host);
    if (origin != "https://" + host && (settings_.tls || origin != "http://" + host))
        throw Refusal(403, "requests from other sites are refused");
}

bool Api::is_authorized(const Request& request) const {
    if (!request.authorization || settings_.token.empty()) return false;
    constexpr std::string_view scheme = "bearer ";
    const std::string_view given = *request.authorization;
    if (lower_case(given.substr(0, scheme.size())) == scheme &&
        is_same_secret(given.substr(scheme.size()), settings_.token))
        return true;
    throw Refusal(401, "the token is wrong");
}

Response Api::route(const Request& request) {
    if (std::optional<Response> file = page_file(request.path)) {
        require_method(request, "GET");
        return std::move(*file);
    }
    if (!is_authorized(request) && (settings_.token_to_read || changes(request))) {
        if (settings_.token.empty()) throw Refusal(403, "this server is read-only, as it has no token");
        throw Refusal(401, "this needs the token");
    }
    require_method(request, changes(request) ? "POST" : "GET");

    snapshot_.absorb();
    const std::string_view path = request.path;
    const Query query(request);
    if (changes(request)) return force_or_release(request);
    if (path == "/api/status") return status(request);
    if (path == "/api/blocks") return list_blocks(snapshot_, runtime_.mode());
    if (path == "/api/links") return list_links(snapshot_);
    if (path == "/api/points") return list_points(snapshot_, query);
    if (path == "/api/trend") return show_trend(snapshot_, query);
    if (path == "/api/telegrams") return list_telegrams(snapshot_, query);
    if (path == "/api/telegrams.pcap") return capture_telegrams(snapshot_, query);
    if (path == "/api/tasks") return list_tasks(snapshot_, query);
    if (path == "/api/log") return list_log(snapshot_, query);
    if (path == "/metrics") return show_metrics(snapshot_, runtime_.mode());
    throw Refusal(404, "there is no such route");
}

Response Api::status(const Request& request) const {
    std::int64_t points = 0;
    std::int64_t forced = 0;
    for (const TableCopy& table : snapshot_.tables) {
        points += table.count;
        forced += table.forced;
    }
    return {.body = fmt::format(R"({{"version": "{}", "mode": "{}", "stalled": {}, "at": {}, "started_at": {}, )"
                                R"("points": {}, "forced": {}, "forcing": {}, "authorized": {}}})",
                                TAKT_VERSION, runtime_.mode() == Mode::run ? "run" : "stop", runtime_.stalled().load(),
                                json_time(snapshot_.wall_time), json_time(snapshot_.feed.start_time), points, forced,
                                !settings_.token.empty(), is_authorized(request))};
}

Response Api::force_or_release(const Request& request) {
    const ForceOrder order = order_of(request, snapshot_);
    refuse_unless_done(place(order));
    snapshot_.absorb();
    const auto slot = snapshot_.tables[order.table].find(order.ca, order.ioa);
    if (!slot) throw Refusal(503, "it is done, but the point cannot be shown yet");
    return {.body = point_json(snapshot_, order.table, *slot)};
}

/// Waits for the scan. Other clients wait meanwhile, which only one that has the token can bring about.
Outcome Api::place(ForceOrder order) {
    Feed& feed = snapshot_.feed;
    const Duration patience = 2 * settings_.scan_period + order_margin;
    order.ticket = ++tickets_;
    order.deadline = snapshot_.now + patience;
    while (feed.results.pop()) {
    }
    if (!feed.orders.push(order)) return Outcome::late;
    for (Duration waited{}; waited <= patience && settings_.pause(order_poll); waited += order_poll) {
        snapshot_.absorb();
        while (const auto result = feed.results.pop())
            if (result->ticket == order.ticket) return result->outcome;
    }
    return Outcome::late;
}

}  // namespace takt::web
