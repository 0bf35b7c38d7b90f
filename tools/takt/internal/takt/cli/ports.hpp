#pragma once

#include <functional>
#include <vector>

#include "takt/cli/console.hpp"
#include "takt/hal/serial.hpp"

namespace takt::cli {

struct PortsOptions {
    bool json = false;
    std::function<std::vector<hal::SerialPortInfo>()> list = hal::list_serial_ports;
};

/// Lists the serial ports. That there are none is no failure.
ExitCode ports(const PortsOptions& options, const Console& console);

}  // namespace takt::cli
