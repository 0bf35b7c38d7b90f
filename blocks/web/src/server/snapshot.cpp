#include "takt/web/snapshot.hpp"

#include <algorithm>
#include <numeric>
#include <tuple>
#include <utility>

#include "takt/protocol/iec102.hpp"

namespace takt::web {
namespace {

constexpr std::size_t most_watched = 32;
constexpr std::size_t most_samples = 4096;

bool is_monitored(const PointState& state) { return type_info(state.type)->category == Category::monitor; }

/// Commands have addresses of their own.
auto address_of(const PointState& state) { return std::tuple(state.ca, state.object.ioa, !is_monitored(state)); }

TaskCopy::Spread spread_between(const Histogram& before, const Histogram& after) {
    std::size_t top = Histogram::bucket_count - 1;
    while (top != 0 && after.buckets()[top] == before.buckets()[top]) --top;
    const bool is_record = after.max() > before.max();
    return {.mean = (after.sum() - before.sum()) / static_cast<Duration::rep>(after.count() - before.count()),
            .max = is_record ? after.max() : std::min(Histogram::bucket_end(top), after.max())};
}

/// Whoever may read the page need not learn how to log in to a meter.
void hide_password(Telegram& telegram, std::size_t address_size) {
    const Octets asdu = ft12::parse(telegram.octets(), address_size).frame.asdu;
    const std::size_t secret = asdu.size() - iec102::without_password(asdu).size();
    if (secret == 0) return;
    std::uint8_t& checksum = telegram.buffer[telegram.size - 2U];
    for (std::uint8_t& octet : std::span(telegram.buffer).first(telegram.size - 2U).last(secret))
        checksum = static_cast<std::uint8_t>(checksum - std::exchange(octet, 0));
}

}  // namespace

// Tables

bool TableCopy::set(const PointUpdate& update) {
    if (update.slot >= entries_.size()) entries_.resize(std::size_t{update.slot} + 1);
    Entry& entry = entries_[update.slot];
    const PointState before = std::exchange(entry.state, update.state);
    PointState& state = entry.state;
    if (!is_monitored(state)) state.object.quality = Quality::good;  // a command has none
    tally(before, -1);
    tally(state, 1);

    const bool moved = before.exists != state.exists || (state.exists && address_of(before) != address_of(state));
    if (moved) ordered_ = false;
    if (!moved && before.object.raw == state.object.raw && before.object.quality == state.object.quality) return false;
    entry.changed = update.time;
    return true;
}

void TableCopy::tally(const PointState& state, int sign) {
    if (!state.exists) return;
    count += sign;
    if (state.forced) forced += sign;
    if (!state.object.quality.is_good()) bad += sign;
}

void TableCopy::set_name(std::uint32_t slot, std::string_view name) {
    if (slot >= names_.size() && !name.empty()) names_.resize(std::size_t{slot} + 1);
    if (slot < names_.size()) names_[slot] = name;
}

std::string_view TableCopy::name(std::uint32_t slot) const {
    return slot < names_.size() ? std::string_view(names_[slot]) : std::string_view();
}

const std::vector<std::uint32_t>& TableCopy::order() {
    if (std::exchange(ordered_, true)) return order_;
    order_.resize(entries_.size());
    std::iota(order_.begin(), order_.end(), 0U);
    std::erase_if(order_, [&](std::uint32_t slot) { return !entries_[slot].state.exists; });
    const auto address = [&](std::uint32_t slot) { return address_of(entries_[slot].state); };
    if (!std::ranges::is_sorted(order_, {}, address)) std::ranges::sort(order_, {}, address);
    return order_;
}

std::optional<std::uint32_t> TableCopy::find(CommonAddress ca, Ioa ioa) {
    const auto address = [&](std::uint32_t slot) { return address_of(entries_[slot].state); };
    const auto found = std::ranges::equal_range(order(), std::tuple(ca, ioa, false), {}, address);
    return found.empty() ? std::nullopt : std::optional(found.front());
}

// Trends

void Trends::add(const PointUpdate& update) {
    const PointState& state = update.state;
    if (!state.exists || !is_monitored(state)) return;
    const Key key{update.table, state.ca, state.object.ioa};
    const Sample sample{++last_number_, update.time, state.object.raw, state.type, state.object.quality};
    journal_.add({key, sample});
    const auto series = watched_.find(key);
    if (series == watched_.end()) return;
    std::deque<Sample>& samples = series->second.samples;
    if (samples.size() == most_samples) samples.pop_front();
    samples.push_back(sample);
}

const std::deque<Trends::Sample>& Trends::watch(const Key& key, Sample present) {
    if (watched_.size() == most_watched && !watched_.contains(key))
        watched_.erase(std::ranges::min_element(watched_, {}, [](const auto& each) { return each.second.asked; }));
    Series& series = watched_[key];
    series.asked = ++requests_;
    std::deque<Sample>& samples = series.samples;
    if (!samples.empty()) return samples;

    for (std::uint64_t number = journal_.last(); number >= journal_.first() && samples.size() < most_samples; --number)
        if (journal_[number].first == key) samples.push_front(journal_[number].second);
    if (samples.empty()) {
        present.number = ++last_number_;
        samples.push_back(present);
    }
    return samples;
}

// Tasks

void TaskCopy::set(const TaskUpdate& update) {
    statistics = update.statistics;
    const std::int64_t second = update.scan.now.time_since_epoch() / 1s;
    if (std::exchange(second_, second).value_or(second) == second) return;
    if (statistics.execution_time.count() == counted_.execution_time.count()) return;
    seconds.add({update.scan.wall_time, spread_between(counted_.execution_time, statistics.execution_time),
                 spread_between(counted_.start_jitter, statistics.start_jitter)});
    counted_ = statistics;
}

// All of it

Snapshot::Snapshot(Layout layout, Feed& feed, std::size_t telegrams_kept)
    : layout(std::move(layout)),
      feed(feed),
      tables(this->layout.tables.size()),
      ports(this->layout.ports.size()),
      links(this->layout.links.size()),
      tasks(this->layout.tasks.size()),
      telegrams(telegrams_kept) {}

void Snapshot::preset(const PointUpdate& update, std::string_view name) {
    tables[update.table].set(update);
    tables[update.table].set_name(update.slot, name);
}

/// Only what is there now, or a scan thread that is faster would keep the worker here for ever.
template <class T>
void Snapshot::drain(hal::SpscQueue<T>& queue) {
    for (std::size_t left = queue.size(); left != 0; --left) take(*queue.pop());
}

void Snapshot::absorb() {
    now = feed.now;
    wall_time = feed.wall_time;
    drain(feed.points);
    drain(feed.status);
    drain(feed.tasks);
    drain(feed.telegrams);
    drain(feed.log);
}

void Snapshot::take(const PointUpdate& update) {
    TableCopy& table = tables[update.table];
    if (update.name == PointUpdate::Name::none) table.set_name(update.slot, {});
    if (update.name == PointUpdate::Name::queued) table.set_name(update.slot, feed.names.pop()->data());
    if (table.set(update)) trends.add(update);
}

void Snapshot::take(const StatusUpdate& update) {
    std::visit([this](const auto& each) { this->take(each); }, update);
}

void Snapshot::take(const LinkUpdate& update) {
    LinkCopy& link = links[update.link];
    const Instant closed = update.view.last_close.time;
    if (closed != link.view.last_close.time || link.closed == WallTime{}) link.closed = wall_time + (closed - now);
    link.view = update.view;
    link.connections.swap(next_connections_);
    next_connections_.clear();
}

void Snapshot::take(Telegram telegram) {
    const Layout::Link& link = layout.links[telegram.link];
    if (link.protocol == 102) hide_password(telegram, link.facts.serial->address_size);
    telegrams.add(telegram);
}

void Snapshot::take(const Diagnostic& diagnostic) {
    LogLine line{diagnostic.time, diagnostic.severity, diagnostic.code, std::string(diagnostic.source),
                 std::string(diagnostic.text())};
    ++lines_by_severity[static_cast<std::size_t>(line.severity)];
    if (line.severity == Severity::warning) warnings[line.source] = {now, line.text};
    if (line.severity == Severity::error) errors[line.source] = {now, line.text};
    log.add(std::move(line));
}

std::optional<double> Snapshot::port(std::size_t block, std::string_view name) const {
    for (std::size_t index = layout.blocks[block].first_port; index < layout.blocks[block].end_port; ++index)
        if (layout.ports[index].name == name) return ports[index];
    return std::nullopt;
}

}  // namespace takt::web
