#include "takt/cli/ports.hpp"

#include <algorithm>
#include <ostream>

#include "point_names.hpp"
#include "takt/cli/commands.hpp"
#include "takt/protocol/text.hpp"

namespace takt::cli {

ExitCode ports(const PortsOptions& options, const Console& console) {
    const std::vector<hal::SerialPortInfo> found = options.list();
    if (found.empty()) console.err << "no serial port was found\n";

    std::size_t width = 0;
    for (const hal::SerialPortInfo& port : found) width = std::max(width, printable(port.device).size());
    const auto row = [&](std::string_view device, std::string_view description) {
        return fmt::format("{:<{}}  {}\n", printable(device), width, printable(description));
    };
    if (!options.json && !found.empty()) console.out << row("DEVICE", "DESCRIPTION");
    for (const auto& [device, description] : found) {
        if (options.json)
            console.out << fmt::format(R"({{"device": {}, "description": {}}})", json_string(device),
                                       json_string(description))
                        << '\n';
        else
            console.out << row(device, description);
    }
    return ExitCode::done;
}

void add_ports(CommandLine& line) {
    auto [command, options] = line.add("ports", "List this machine's serial ports", ports);
    command.flag("--json", options.json, "Print a JSON line for each port instead of a table");
}

}  // namespace takt::cli
