#pragma once

#include <optional>
#include <string>

#include "takt/cli/console.hpp"

namespace takt::cli {

struct SchemaOptions {};

/// Prints the JSON Schema of a project file.
ExitCode schema(const SchemaOptions& options, const Console& console);

struct BlocksOptions {
    std::optional<std::string> type;
    bool json = false;
    bool markdown = false;
};

/// Lists the block types, or prints the keys and ports of one.
ExitCode blocks(const BlocksOptions& options, const Console& console);

}  // namespace takt::cli
