#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "takt/cli/console.hpp"
#include "takt/program.hpp"

/// What `takt run` and users' programs share.
namespace takt::cli {

struct LaunchOptions {
    std::optional<std::string> state;
    std::optional<Duration> duration;
    std::optional<Trace> trace;  ///< For every block, in place of its own.
    bool cold = false;
    std::optional<std::string> record;
    std::optional<ByteSize> record_limit;
    std::optional<std::string> replay;  ///< Plays that recording, in place of a run.
    std::vector<std::string> arguments;
};

void declare(const Arguments& arguments, LaunchOptions& options);
void declare_trace(const Arguments& arguments, LaunchOptions& options);

/// Hands `body` a program that runs with these options. Reports all mistakes of loading, and then gives `bad_input`.
ExitCode launch(const LaunchOptions& options, const Console& console, const std::function<int(Program&)>& body);

}  // namespace takt::cli
