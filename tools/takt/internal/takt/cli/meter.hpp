#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "takt/cli/console.hpp"
#include "takt/protocol/iec102.hpp"
#include "takt/runtime/diagnostics.hpp"

namespace takt::cli {

struct MeterOptions {
    std::string line;  ///< A device's path, or "host:port" of a serial device server.
    std::uint32_t baud = 9600;
    std::string format = "8E1";
    std::uint16_t link_address = 1;
    std::uint8_t link_address_size = 2;
    std::uint16_t ca = 1;
    std::uint8_t ca_size = 2;
    std::optional<std::string> password;
    std::string time_zone;  ///< Of the meter, and of `from` and `to`. Empty for UTC.
    std::string from;
    std::optional<std::string> to;
    iec102::Totals totals = iec102::Totals::operational_increments;
    std::uint8_t record = 11;
    std::uint8_t first_total = 1;
    std::uint8_t last_total = 8;
    Duration timeout = std::chrono::seconds(10);
    Trace trace = Trace::none;
    bool progress = false;

    /// The machine to run on: this one, or one in virtual time.
    std::function<std::unique_ptr<hal::Platform>()> platform = hal::make_linux_platform;
};

/// Prints a meter's totals as CSV, each period as it comes. After a failure it throws, and says where to go on.
ExitCode meter(const MeterOptions& options, const Console& console);

}  // namespace takt::cli
