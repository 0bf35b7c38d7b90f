#pragma once

#include "takt/cli/arguments.hpp"
#include "takt/cli/remote.hpp"

namespace takt::cli {

/// What the commands that talk to a station share.
void add_target(const Arguments& command, Target& target, const std::string& examples);
void add_listing(const Arguments& command, Listing& listing);

}  // namespace takt::cli
