#pragma once

#include "takt/cli/arguments.hpp"

/// Each command declares its arguments in its own source.
namespace takt::cli {

void add_new(CommandLine& line);
void add_run(CommandLine& line);
void add_replay(CommandLine& line);
void add_check(CommandLine& line);
void add_points(CommandLine& line);
void add_blocks(CommandLine& line);
void add_schema(CommandLine& line);
void add_interop(CommandLine& line);
void add_state(CommandLine& line);
void add_poll(CommandLine& line);
void add_watch(CommandLine& line);
void add_command(CommandLine& line);
void add_files(CommandLine& line);
void add_decode(CommandLine& line);
void add_meter(CommandLine& line);
void add_bench(CommandLine& line);
void add_ports(CommandLine& line);

}  // namespace takt::cli
