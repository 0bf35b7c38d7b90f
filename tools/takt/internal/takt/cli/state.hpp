#pragma once

#include <optional>
#include <string>

#include "takt/cli/console.hpp"

namespace takt::cli {

struct StateOptions {
    std::string folder;
    bool json = false;
    bool events = false;
    std::optional<std::uint32_t> last;  ///< Commands and lines of the log; by default 20, and all as JSON.
    std::string export_set;             ///< The name of a parameter set to print.
    std::string import_set;             ///< The name under which `file` is stored.
    std::string file;
};

/// Shows what a state folder holds. Unless it imports, it only reads, so a station may be running on it.
ExitCode state(const StateOptions& options, const Console& console);

}  // namespace takt::cli
