#pragma once

#include <deque>
#include <functional>
#include <vector>

#include "takt/hal/track.hpp"
#include "takt/runtime/ring.hpp"
#include "takt/station/forces.hpp"
#include "takt/web/feed.hpp"

/// The web server's work on the scan thread. Once these are made, none of them allocates, locks or asks the platform
/// anything, and only ForceDesk changes what the runtime does.
namespace takt::web {

namespace errors {
inline constexpr ErrorCode point_forced{801, "point_forced"};
inline constexpr ErrorCode point_released{802, "point_released"};
inline constexpr ErrorCode token_in_clear{803, "token_in_clear"};
}  // namespace errors

/// Every table, in the order of Layout::tables.
std::vector<Table*> tables_of(const Runtime& runtime);

/// For a runtime that is prepared.
Layout layout_of(Runtime& runtime);

/// Passes the log on. It can be made while loading, so that it misses nothing.
class LogPublisher final : private DiagnosticObserver {
public:
    LogPublisher(Diagnostics& diagnostics, Feed& feed);
    ~LogPublisher() override;
    LogPublisher(const LogPublisher&) = delete;
    LogPublisher& operator=(const LogPublisher&) = delete;

private:
    void observe(const Diagnostic& diagnostic) override;

    Diagnostics& diagnostics_;
    Feed& feed_;
};

/// Passes on the points that have changed. One that changes again while it waits keeps its place.
class PointPublisher {
public:
    PointPublisher(Runtime& runtime, Feed& feed);

    /// Shows every point with its name, for the first snapshot.
    void list(const std::function<void(const PointUpdate&, std::string_view)>& visit) const;

    void publish(std::size_t most);

private:
    struct Place {
        std::uint32_t table = 0;
        PointId id{};
    };

    struct Marks {
        bool waiting : 1 = false;
        bool created : 1 = false;
    };

    class Listener final : public TableListener {
    public:
        /// Whoever forces a point waits to see it, so that goes ahead of all that waits.
        enum class Pace : std::uint8_t { in_turn, at_once };

        Listener(PointPublisher& owner, std::uint32_t table, Pace pace) : owner_(owner), table_(table), pace_(pace) {}
        void table_changed(PointId id, TableChange change) override;

    private:
        PointPublisher& owner_;
        std::uint32_t table_;
        Pace pace_;
    };

    Marks& marks(Place place) { return marks_[place.table][static_cast<std::uint32_t>(place.id)]; }
    PointUpdate update_of(Place place) const;
    bool send(Place place, std::size_t spare);

    const Scan& scan_;
    Feed& feed_;
    std::vector<Table*> tables_;
    std::deque<Listener> listeners_;
    std::vector<std::vector<Marks>> marks_;
    Ring<Place> waiting_;
    Place
        unchecked_;  ///< Starting values are restored unannounced, perhaps after list(). So each point goes once more.
};

/// Passes on tasks, links and ports, in rounds that take as many scans as they need.
class StatusPublisher {
public:
    StatusPublisher(Runtime& runtime, Feed& feed);

    void publish(const Scan& scan, std::size_t most);

private:
    /// Each says what it has cost, or 0 if there was no room.
    std::size_t send_task(std::size_t index, const Scan& scan);
    std::size_t send_link(std::size_t index);
    std::size_t send_port(std::size_t index);

    Feed& feed_;
    std::span<const std::unique_ptr<Task>> tasks_;
    std::vector<LinkProbe*> links_;
    std::vector<const Port*> ports_;
    std::vector<double> sent_;
    std::size_t next_ = 0;
    Instant next_round_;
};

/// Passes on the frames of one link.
class TelegramPublisher final : public FrameTap {
public:
    TelegramPublisher(const Scan& scan, Feed& feed, std::uint32_t link) : scan_(scan), feed_(feed), link_(link) {}

    void frame(FrameWay way, Octets octets, const hal::SocketAddress& peer, Instant now) override;

private:
    const Scan& scan_;
    Feed& feed_;
    std::uint32_t link_;
};

/// Fills a feed, but for the log. Make it in start().
class Publisher {
public:
    Publisher(Block& host, Feed& feed, std::size_t telegrams_kept);

    const PointPublisher& points() const { return points_; }

    /// In each of the host's scans.
    void publish(const Scan& scan);

private:
    Feed& feed_;
    std::size_t budget_;
    PointPublisher points_;
    StatusPublisher status_;
    std::deque<TelegramPublisher> telegrams_;
};

/// Carries out the orders to force and to release, and logs them. Make it in start(), also in a replay.
class ForceDesk {
public:
    ForceDesk(Block& host, Feed& feed);

    /// In each of the host's input phases.
    void serve(const Scan& scan);

private:
    ForceResult::Outcome carry_out(const ForceOrder& order);
    void report(const ForceOrder& order, const Table& table, PointId id);

    Block& host_;
    Feed& feed_;
    std::vector<Table*> tables_;
    hal::Track track_;
};

}  // namespace takt::web
