#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "takt/cli/console.hpp"
#include "takt/iec60870/iec101.hpp"
#include "takt/protocol/information_object.hpp"
#include "takt/runtime/diagnostics.hpp"
#include "takt/transport/tls_parameters.hpp"

/// The commands that act as a station's master. Like any master they acknowledge the events that it has buffered.
namespace takt::cli {

/// The line and the link of a 101 station.
struct SerialOptions {
    std::uint32_t baud = 9600;
    std::string format = "8E1";
    Ft12Parameters link;
    Iec101Sizes sizes;
};

/// A station, and how to reach it.
struct Target {
    std::string address;              ///< "host:port" for 104; a path or "tcp://host:port" for 101.
    std::optional<CommonAddress> ca;  ///< The broadcast if there is none.
    Duration timeout = 5s;            ///< For the connection, and then for each answer.
    std::uint8_t originator = 0;
    std::optional<TlsParameters> tls;
    Trace trace = Trace::none;
    std::optional<SerialOptions> serial;

    /// The machine to run on: this one, or one in virtual time.
    std::function<std::unique_ptr<hal::Platform>()> platform = hal::make_linux_platform;
};

/// How values are printed.
struct Listing {
    bool json = false;
    std::optional<std::string> names;  ///< A project whose tables name the points.
};

struct PollOptions {
    Target target;
    Listing listing;
    std::uint8_t group = 0;  ///< 0 for all.
    bool counters = false;
    bool freeze = false;  ///< Freezes the counters before it reads them.
    bool csv = false;     ///< Prints a point list.
};

/// Interrogates, and prints each point once, by address. After a failure it prints what has come, and throws.
ExitCode poll(const PollOptions& options, const Console& console);

struct WatchOptions {
    Target target;
    Listing listing;
    std::optional<Duration> duration;

    /// With more bytes than this waiting for the reader, data transfer is stopped until it has caught up.
    std::size_t backlog_limit = std::size_t{16} << 20U;
};

/// Interrogates and then prints changes, and reconnects after a break. It fails only if it never connected.
ExitCode watch(const WatchOptions& options, const Console& console);

struct CommandOptions {
    Target target{.timeout = 10s};
    Ioa ioa;
    std::string type;
    std::string value;
    bool select = false;
    Pulse pulse = Pulse::unspecified;
    Duration termination_timeout = 5s;
};

/// Sends one command, once. It is done if the station confirms it and does not terminate it negatively.
ExitCode command(const CommandOptions& options, const Console& console);

}  // namespace takt::cli
