// Blocks, links, tasks and the log.

#include <algorithm>
#include <charconv>
#include <cmath>

#include "server/routes.hpp"

namespace takt::web {
namespace {

// How long a line in the log colours its block.
constexpr Duration trouble_time = 10s;

constexpr std::array<std::string_view, 4> severities{"trace", "info", "warning", "error"};

std::string_view name_of(LinkState state) {
    constexpr std::array<std::string_view, 3> names{"closed", "connected", "started"};
    return names[static_cast<std::size_t>(state)];
}

// Blocks

struct Health {
    std::string_view state;
    std::string detail;
};

std::optional<std::string> recent(const Snapshot& snapshot, const std::map<std::string, Snapshot::Trouble>& troubles,
                                  const std::string& source) {
    const auto found = troubles.find(source);
    if (found == troubles.end() || snapshot.now - found->second.time > trouble_time) return std::nullopt;
    return found->second.text;
}

/// The worst that applies. Beside links and the log, it goes by the ports that blocks of many types have.
Health health_of(const Snapshot& snapshot, std::size_t index, Mode mode) {
    const Layout::Block& block = snapshot.layout.blocks[index];
    const LinkView* link = block.link ? &snapshot.links[*block.link].view : nullptr;
    const bool link_rests = link != nullptr && link->status.state != LinkState::started;
    const std::int64_t forced = block.table ? snapshot.tables[*block.table].forced : 0;

    if (auto text = recent(snapshot, snapshot.errors, block.name)) return {"error", std::move(*text)};
    if (const auto buffer = buffer_of(snapshot, index); buffer && buffer->overflow) return {"error", "events are lost"};
    if (snapshot.port(index, "disk_failed") == 1) return {"error", "the disk refuses writes"};
    if (link_rests && link->last_close.fault && link->status.state == LinkState::closed)
        return {"error", std::string(link->last_close.reason)};
    if (forced != 0) return {"warning", fmt::format("{} forced", forced)};
    if (auto text = recent(snapshot, snapshot.warnings, block.name)) return {"warning", std::move(*text)};
    if (link_rests) return {"waiting", link->status.state == LinkState::closed ? "no peer" : "no data transfer"};
    if (snapshot.port(index, "open") == 0) return {"waiting", "not open"};
    if (snapshot.port(index, "online") == 0) return {"waiting", "not online"};
    if (mode == Mode::stop) return {"stopped", ""};
    if (block.table) {
        const std::int64_t count = snapshot.tables[*block.table].count;
        return {"ok", fmt::format("{} point{}", count, count == 1 ? "" : "s")};
    }
    return {"ok", link ? "started" : ""};
}

std::string ports_json(const Snapshot& snapshot, const Layout::Block& block) {
    std::string list = "[";
    for (std::size_t index = block.first_port; index < block.end_port; ++index) {
        const Layout::Port& port = snapshot.layout.ports[index];
        const double number = snapshot.ports[index];
        std::string value = std::isfinite(number) ? fmt::format("{}", number) : "null";
        if (port.type == SignalType::boolean) value = number != 0 ? "true" : "false";
        add_item(list, R"({{"name": {}, "direction": "{}", "value": {}}})", json_string(port.name),
                 port.output ? "output" : "input", value);
    }
    return list + ']';
}

std::string wires_json(const Layout& layout) {
    const auto name = [&](std::optional<std::size_t> block) {
        return block ? json_string(layout.blocks[*block].name) : "null";
    };
    std::string list = "[";
    for (const Layout::Binding& binding : layout.bindings)
        add_item(list, R"({{"kind": "handle", "from": {}, "to": {}, "key": {}}})", name(binding.provider),
                 name(binding.user), json_string(binding.key));
    for (const auto& [from, to] : layout.wires)
        add_item(list, R"({{"kind": "port", "from": {}, "from_port": {}, "to": {}, "to_port": {}}})", name(from.block),
                 json_string(from.name), name(to.block), json_string(to.name));
    return list + ']';
}

// Links

std::string json_number(std::optional<std::uint16_t> number) { return number ? std::to_string(*number) : "null"; }

std::string peer_json(const LinkFacts& facts, const ConnectionView& connection) {
    return facts.serial ? json_string(facts.serial->peer) : json_string(connection.peer.text().view());
}

std::string connections_json(const LinkFacts& facts, const LinkCopy& link, Instant now) {
    std::string list = "[";
    for (const ConnectionView& connection : link.connections) {
        std::string timers = "[";
        for (const auto& [name, limit, end] : connection.timers) {
            if (name.empty()) continue;
            const std::string left = end == Instant::max() ? "null" : json_duration(std::max(end - now, 0ns));
            add_item(timers, R"({{"name": "{}", "limit_ms": {}, "left_ms": {}}})", name, json_duration(limit), left);
        }
        add_item(list,
                 R"({{"peer": {}, "state": "{}", "send_number": {}, "receive_number": {}, "outstanding": {}, )"
                 R"("unacknowledged": {}, "timers": {}]}})",
                 peer_json(facts, connection), facts.serial ? name_of(link.view.status.state) : connection.state,
                 json_number(connection.send_number), json_number(connection.receive_number), connection.outstanding,
                 connection.unacknowledged, timers);
    }
    return list + ']';
}

/// The members that only 104 has, or only a serial link.
std::string kind_members(const LinkFacts& facts, const LinkView& view) {
    if (!facts.serial) return fmt::format(R"("k": {}, "w": {})", facts.k, facts.w);
    return fmt::format(R"("line": {}, "mode": "{}", "link_address": {}, "repeats": {}, "timeouts": {}, "damaged": {})",
                       json_string(facts.serial->line),
                       facts.serial->mode == ft12::Mode::balanced ? "balanced" : "unbalanced", facts.serial->address,
                       view.repeats, view.timeouts, view.damaged);
}

std::string link_json(const Snapshot& snapshot, std::size_t block) {
    const std::size_t index = *snapshot.layout.blocks[block].link;
    const Layout::Link& link = snapshot.layout.links[index];
    const LinkCopy& copy = snapshot.links[index];
    const LinkStatus& status = copy.view.status;

    std::string peer = "null";
    for (const ConnectionView& connection : copy.connections)
        if (connection.carries_data || peer == "null") peer = peer_json(link.facts, connection);
    std::string close = "null";
    if (const LinkClose& last = copy.view.last_close; !last.reason.empty())
        close = fmt::format(R"({{"reason": {}, "fault": {}, "at": {}}})", json_string(last.reason), last.fault,
                            json_time(copy.closed));
    std::string buffer = "null";
    if (const auto state = buffer_of(snapshot, block))
        buffer =
            fmt::format(R"({{"fill": {}, "lost": {}, "overflow": {}}})", state->fill, state->lost, state->overflow);

    return fmt::format(R"({{"block": {}, "protocol": {}, "role": "{}", "state": "{}", "peer": {}, "last_close": {}, )"
                       R"("frames_sent": {}, "frames_received": {}, "frame_errors": {}, "buffer": {}, {}, )"
                       R"("connections": {}}})",
                       json_string(link.block), link.protocol, link.facts.master ? "master" : "slave",
                       name_of(status.state), peer, close, status.frames_sent, status.frames_received,
                       status.frame_errors, buffer, kind_members(link.facts, copy.view),
                       connections_json(link.facts, copy, snapshot.now));
}

// Tasks

std::string histogram_json(const Histogram& histogram) {
    return fmt::format(R"({{"mean": {}, "p99": {}, "max": {}}})", json_duration(histogram.mean()),
                       json_duration(histogram.percentile(0.99)), json_duration(histogram.max()));
}

/// In whole milliseconds, which tell entries apart however a client has rounded the time.
std::int64_t time_after(const Query& query) {
    const std::string_view text = query.text("after");
    double time = 0;
    if (text.empty()) return -1;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), time);
    const bool in_range = time >= 0 && time < 1e15;
    if (error != std::errc{} || end != text.data() + text.size() || !in_range)
        throw Refusal(400, "after must be a time in milliseconds");
    return static_cast<std::int64_t>(time);
}

}  // namespace

std::optional<BufferState> buffer_of(const Snapshot& snapshot, std::size_t block) {
    const Layout::Block& own = snapshot.layout.blocks[block];
    if (own.buffer) block = *own.buffer;
    const auto fill = snapshot.port(block, own.link && !own.buffer ? "buffer_fill" : "fill");
    const auto lost =
        snapshot.port(block, "events_lost") ? snapshot.port(block, "events_lost") : snapshot.port(block, "lost");
    if (!fill || !lost) return std::nullopt;
    return BufferState{*fill, *lost, snapshot.port(block, "overflow") == 1};
}

Response list_blocks(const Snapshot& snapshot, Mode mode) {
    std::string list = "[";
    for (std::size_t index = 0; const Layout::Block& block : snapshot.layout.blocks) {
        const Health health = health_of(snapshot, index++, mode);
        add_item(list, R"({{"name": {}, "type": {}, "task": {}, "state": "{}", "detail": {}, "ports": {}}})",
                 json_string(block.name), json_string(block.type), json_string(block.task), health.state,
                 json_string(health.detail), ports_json(snapshot, block));
    }
    return {.body = fmt::format(R"({{"blocks": {}], "wires": {}}})", list, wires_json(snapshot.layout))};
}

Response list_links(const Snapshot& snapshot) {
    std::string list = "[";
    for (std::size_t block = 0; block < snapshot.layout.blocks.size(); ++block)
        if (snapshot.layout.blocks[block].link) add_item(list, "{}", link_json(snapshot, block));
    return {.body = list + ']'};
}

Response list_tasks(const Snapshot& snapshot, const Query& query) {
    const std::int64_t after = time_after(query);
    std::string list = "[";
    for (std::size_t index = 0; const TaskCopy& task : snapshot.tasks) {
        std::string history = "[";
        for (std::uint64_t number = task.seconds.first(); number <= task.seconds.last(); ++number) {
            const auto& [time, scan, jitter] = task.seconds[number];
            const std::int64_t at = time.time_since_epoch() / 1ms;
            if (at <= after) continue;
            add_item(
                history,
                R"({{"at": {}, "scan_mean_ms": {}, "scan_max_ms": {}, "jitter_mean_ms": {}, "jitter_max_ms": {}}})", at,
                json_duration(scan.mean), json_duration(scan.max), json_duration(jitter.mean),
                json_duration(jitter.max));
        }
        const auto& [name, period] = snapshot.layout.tasks[index++];
        const auto& [scan, jitter, overruns, skipped] = task.statistics;
        add_item(list,
                 R"({{"name": {}, "period_ms": {}, "scans": {}, "overruns": {}, "skipped": {}, "scan_ms": {}, )"
                 R"("jitter_ms": {}, "history": {}]}})",
                 json_string(name), json_duration(period), scan.count(), overruns, skipped, histogram_json(scan),
                 histogram_json(jitter), history);
    }
    return {.body = list + ']'};
}

Response list_log(const Snapshot& snapshot, const Query& query) {
    const Search search(query);
    const std::string_view least = query.choice("severity", {"info", "warning", "error"});
    const auto lowest = least.empty() ? 0 : std::ranges::find(severities, least) - severities.begin();
    const auto text_of = [&](std::uint64_t number) {
        const LogLine& line = snapshot.log[number];
        std::string text = fmt::format("{} {} {}", line.source, line.code.name, line.text);
        if (line.severity < static_cast<Severity>(lowest) || !search.matches(text)) return std::string();
        return fmt::format(
            R"({{"seq": {}, "at": {}, "severity": "{}", "source": {}, "code": {}, "name": {}, "text": {}}})", number,
            json_time(line.time), severities[static_cast<std::size_t>(line.severity)], json_string(line.source),
            line.code.number, json_string(line.code.name), json_string(line.text));
    };
    return page_of(snapshot.log.first(), snapshot.log.last(), query, "lines", snapshot.feed.dropped_lines, text_of);
}

}  // namespace takt::web
