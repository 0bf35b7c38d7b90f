#pragma once

#include <string>

#include "takt/cli/launch.hpp"

/// The commands that load a project. Each reports all of its mistakes, and then gives `bad_input`.
namespace takt::cli {

struct RunProjectOptions {
    std::string project;
    LaunchOptions launch;
};

/// Runs until SIGINT, SIGTERM or the duration. The log goes to standard error.
ExitCode run(const RunProjectOptions& options, const Console& console);

struct CheckOptions {
    std::string project;
};

/// Loads and validates; opens no port, device or store.
ExitCode check(const CheckOptions& options, const Console& console);

struct PointsOptions {
    std::string file;
    bool json = false;
};

/// Prints the points of every table, in the order of the file.
ExitCode points(const PointsOptions& options, const Console& console);

}  // namespace takt::cli
