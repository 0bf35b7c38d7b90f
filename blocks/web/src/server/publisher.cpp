#include "takt/web/publisher.hpp"

#include <algorithm>
#include <bit>
#include <tuple>

namespace takt::web {
namespace {

// A scan copies one point for each 5 us of its period, which takes about a hundredth of that time.
constexpr Duration period_per_point = 5us;
constexpr std::size_t least_points = 64;
constexpr std::size_t most_points = 8192;

// The room that changes leave to forced points.
constexpr std::size_t kept_for_forces = 16;

constexpr Duration round_period = 100ms;
constexpr std::size_t task_cost = 16;

void count(std::atomic<std::uint64_t>& counter) { counter.fetch_add(1, std::memory_order_relaxed); }

template <class T>
std::size_t room_in(const hal::SpscQueue<T>& queue) {
    return queue.capacity() - queue.size();
}

}  // namespace

// The log

LogPublisher::LogPublisher(Diagnostics& diagnostics, Feed& feed) : diagnostics_(diagnostics), feed_(feed) {
    diagnostics_.subscribe(*this);
}

LogPublisher::~LogPublisher() { diagnostics_.unsubscribe(*this); }

void LogPublisher::observe(const Diagnostic& diagnostic) {
    if (diagnostic.severity != Severity::trace && !feed_.log.push(diagnostic)) count(feed_.dropped_lines);
}

// Points

PointPublisher::PointPublisher(Runtime& runtime, Feed& feed)
    : scan_(runtime.scan()), feed_(feed), tables_(tables_of(runtime)) {
    std::size_t capacity = 0;
    for (std::uint32_t index = 0; Table * table : tables_) {
        capacity += marks_.emplace_back(table->points().capacity()).size();
        table->subscribe(listeners_.emplace_back(*this, index, Listener::Pace::in_turn));
        Forces::of(*table).subscribe(listeners_.emplace_back(*this, index, Listener::Pace::at_once));
        ++index;
    }
    waiting_ = Ring<Place>(capacity);
}

void PointPublisher::Listener::table_changed(PointId id, TableChange change) {
    const Place place{table_, id};
    Marks& marks = owner_.marks(place);
    if (change == TableChange::created) marks.created = true;
    if ((pace_ == Pace::at_once && owner_.send(place, 0)) || marks.waiting) return;
    marks.waiting = true;
    owner_.waiting_.push(place);
}

void PointPublisher::list(const std::function<void(const PointUpdate&, std::string_view)>& visit) const {
    for (std::uint32_t table = 0; table < tables_.size(); ++table) {
        const PointStore& points = tables_[table]->points();
        points.for_each([&](PointId id) { visit(update_of({table, id}), points.name(id)); });
    }
}

void PointPublisher::publish(std::size_t most) {
    for (; most != 0 && !waiting_.empty(); --most, waiting_.pop()) {
        if (!send(waiting_.front(), kept_for_forces)) return;
        marks(waiting_.front()).waiting = false;
    }
    for (; most != 0 && unchecked_.table < tables_.size(); --most) {
        const auto slot = static_cast<std::uint32_t>(unchecked_.id);
        if (slot >= tables_[unchecked_.table]->points().slots())
            unchecked_ = {unchecked_.table + 1};
        else if (send(unchecked_, kept_for_forces))
            unchecked_.id = PointId{slot + 1};
        else
            return;
    }
}

PointUpdate PointPublisher::update_of(Place place) const {
    Table& table = *tables_[place.table];
    const Point& point = table.points()[place.id];
    const InformationObject real = point.object();
    const InformationObject* forced = Forces::of(table).find(place.id);
    return {.table = place.table,
            .slot = static_cast<std::uint32_t>(place.id),
            .time = scan_.wall_time,
            .state = {.object = forced ? *forced : real,
                      .real_raw = real.raw,
                      .ca = point.ca,
                      .real_quality = real.quality,
                      .type = point.type,
                      .cause = forced ? Cause::spontaneous : point.cause,
                      .exists = !point.removed,
                      .forced = forced != nullptr}};
}

bool PointPublisher::send(Place place, std::size_t spare) {
    if (room_in(feed_.points) <= spare) return false;
    PointUpdate update = update_of(place);
    if (marks(place).created) {
        LateName name{};
        const bool named = tables_[place.table]->points().name(place.id).copy(name.data(), name.size() - 1) != 0;
        if (named && !feed_.names.push(name)) return false;
        update.name = named ? PointUpdate::Name::queued : PointUpdate::Name::none;
        marks(place).created = false;
    }
    return feed_.points.push(update);
}

// Tasks, links and ports

StatusPublisher::StatusPublisher(Runtime& runtime, Feed& feed)
    : feed_(feed), tasks_(runtime.tasks()), links_(runtime.shared<LinkProbes>().all) {
    for (const auto& block : runtime.blocks())
        for (const Ports::Entry& entry : block->ports().entries()) ports_.push_back(&entry.of(*block));
    sent_.resize(ports_.size());
}

void StatusPublisher::publish(const Scan& scan, std::size_t most) {
    if (next_ == 0 && scan.now < next_round_) return;
    if (next_ == 0) next_round_ = scan.now + round_period;

    const std::size_t first_link = tasks_.size();
    const std::size_t first_port = first_link + links_.size();
    for (std::size_t spent = 0; next_ < first_port + ports_.size(); ++next_) {
        if (spent >= most) return;
        std::size_t cost = 0;
        if (next_ < first_link)
            cost = send_task(next_, scan);
        else
            cost = next_ < first_port ? send_link(next_ - first_link) : send_port(next_ - first_port);
        if (cost == 0) return;
        spent += cost;
    }
    next_ = 0;
}

std::size_t StatusPublisher::send_task(std::size_t index, const Scan& scan) {
    return feed_.tasks.push({index, scan, tasks_[index]->statistics()}) ? task_cost : 0;
}

std::size_t StatusPublisher::send_link(std::size_t index) {
    const LinkProbe& link = *links_[index];
    const LinkFacts facts = link.facts();
    if (room_in(feed_.status) <= facts.connections) return 0;
    for (std::size_t connection = 0; connection < facts.connections; ++connection)
        if (const ConnectionView view = link.connection(connection); view.open || facts.serial)
            std::ignore = feed_.status.push(view);
    std::ignore = feed_.status.push(LinkUpdate{index, link.view()});
    return 1 + facts.connections;
}

std::size_t StatusPublisher::send_port(std::size_t index) {
    const double value = ports_[index]->number();
    if (std::bit_cast<std::uint64_t>(value) == std::bit_cast<std::uint64_t>(sent_[index])) return 1;
    if (!feed_.status.push(PortUpdate{index, value})) return 0;
    sent_[index] = value;
    return 1;
}

// Telegrams

void TelegramPublisher::frame(FrameWay way, Octets octets, const hal::SocketAddress& peer, Instant now) {
    if (feed_.telegrams.full()) {
        count(feed_.dropped_telegrams);
        return;
    }
    Telegram telegram{.time = scan_.wall_time + (now - scan_.now), .peer = peer, .link = link_, .way = way};
    telegram.size = static_cast<std::uint16_t>(std::min(octets.size(), telegram.buffer.size()));
    std::copy_n(octets.begin(), telegram.size, telegram.buffer.begin());
    std::ignore = feed_.telegrams.push(telegram);
}

// All of it

Publisher::Publisher(Block& host, Feed& feed, std::size_t telegrams_kept)
    : feed_(feed),
      budget_(std::clamp(static_cast<std::size_t>(host.task().period() / period_per_point), least_points, most_points)),
      points_(host.runtime(), feed),
      status_(host.runtime(), feed) {
    if (telegrams_kept == 0) return;
    for (std::uint32_t index = 0; LinkProbe * link : host.runtime().shared<LinkProbes>().all)
        link->attach(telegrams_.emplace_back(host.runtime().scan(), feed, index++));
}

void Publisher::publish(const Scan& scan) {
    points_.publish(budget_);
    status_.publish(scan, budget_ / 4);
    if (scan.number == 0) feed_.start_time.store(scan.wall_time, std::memory_order_relaxed);
    feed_.now.store(scan.now, std::memory_order_relaxed);
    feed_.wall_time.store(scan.wall_time, std::memory_order_relaxed);
    feed_.scanned.store(true, std::memory_order_release);
}

}  // namespace takt::web
