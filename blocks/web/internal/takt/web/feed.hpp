#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "takt/hal/spsc_queue.hpp"
#include "takt/runtime/task.hpp"
#include "takt/station/point_store.hpp"
#include "takt/transport/link_probe.hpp"

/// All that passes between the scan thread and the web server's worker.
namespace takt::web {

/// What a runtime consists of. It is fixed at the start, and updates name its parts by their places here.
struct Layout {
    struct Port {
        std::string_view name;
        SignalType type{};
        bool output = false;
    };
    struct Block {
        std::string name;
        std::string type;
        std::string task;
        std::size_t first_port = 0;
        std::size_t end_port = 0;
        std::optional<std::size_t> link;
        std::optional<std::size_t> table;
        std::optional<std::size_t> buffer;  ///< The block that it binds as such.
    };
    struct Binding {
        std::size_t provider = 0;
        std::size_t user = 0;
        std::string key;
    };
    struct End {
        std::optional<std::size_t> block;
        std::string name;
    };
    struct Wire {
        End from;
        End to;
    };
    struct Link {
        std::string block;
        unsigned protocol = 104;
        AsduFormat format;
        LinkFacts facts;
    };
    struct Task {
        std::string name;
        Duration period{};
    };

    std::vector<Block> blocks;
    std::vector<Port> ports;
    std::vector<Binding> bindings;
    std::vector<Wire> wires;
    std::vector<std::string> tables;
    std::vector<Link> links;
    std::vector<Task> tasks;
};

struct PointState {
    InformationObject object;  ///< As it is sent.
    std::uint32_t real_raw = 0;
    CommonAddress ca;
    Quality real_quality;
    TypeId type{};
    Cause cause{};
    bool exists = false;
    bool forced = false;
};

struct PointUpdate {
    /// A point that is added while running brings its name through a queue of its own, as few do.
    enum class Name : std::uint8_t { as_before, none, queued };

    std::uint32_t table = 0;
    std::uint32_t slot = 0;
    WallTime time;
    PointState state;
    Name name = Name::as_before;
};

/// Ends with a zero.
using LateName = std::array<char, limits::late_point_name + 1>;

struct PortUpdate {
    std::size_t port = 0;
    double value = 0;
};

/// It follows the link's open connections, each as a ConnectionView.
struct LinkUpdate {
    std::size_t link = 0;
    LinkView view;
};

using StatusUpdate = std::variant<PortUpdate, ConnectionView, LinkUpdate>;

struct TaskUpdate {
    std::size_t task = 0;
    Scan scan;
    TaskStatistics statistics;
};

struct Telegram {
    WallTime time;
    hal::SocketAddress peer;
    std::uint32_t link = 0;
    FrameWay way{};
    std::uint16_t size = 0;
    std::array<std::uint8_t, ft12::max_frame_size> buffer;

    Octets octets() const { return Octets(buffer).first(size); }
};

struct ForceOrder {
    std::uint64_t ticket = 0;
    std::uint32_t table = 0;
    CommonAddress ca;
    Ioa ioa;
    std::optional<double> value;  ///< None releases.
    Instant deadline;             ///< A scan after this leaves it undone: by then the client was told that it failed.
    hal::SocketAddress client;
};

struct ForceResult {
    enum class Outcome : std::uint8_t { done, late, no_point, unsuited, bad_value, too_many, not_forced };

    std::uint64_t ticket = 0;
    Outcome outcome = Outcome::done;
};

/// State waits while its queue is full, and then passes as it is by then. Telegrams and log lines are dropped and
/// counted.
struct Feed {
    hal::SpscQueue<PointUpdate> points{16384};
    hal::SpscQueue<LateName> names{1024};
    hal::SpscQueue<StatusUpdate> status{4096};
    hal::SpscQueue<TaskUpdate> tasks{64};
    hal::SpscQueue<Telegram> telegrams{8192};
    hal::SpscQueue<Diagnostic> log{512};
    hal::SpscQueue<ForceResult> results{8};

    /// The only thing that goes from the worker to the scan thread.
    hal::SpscQueue<ForceOrder> orders{8};

    std::atomic<std::uint64_t> dropped_telegrams{0};
    std::atomic<std::uint64_t> dropped_lines{0};

    // Of the web server's latest scan, and of its first.
    std::atomic<Instant> now{};
    std::atomic<WallTime> wall_time{};
    std::atomic<WallTime> start_time{};
    std::atomic<bool> scanned{false};
};

}  // namespace takt::web
