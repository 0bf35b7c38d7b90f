#include "takt/cli/commands.hpp"

int main(int argc, char** argv) {
    using namespace takt::cli;
    CommandLine line("takt", "Takt, a soft-PLC runtime for IEC 60870-5 telecontrol");
    add_new(line);
    add_run(line);
    add_replay(line);
    add_check(line);
    add_points(line);
    add_blocks(line);
    add_schema(line);
    add_interop(line);
    add_state(line);
    add_poll(line);
    add_watch(line);
    add_command(line);
    add_files(line);
    add_decode(line);
    add_meter(line);
    add_bench(line);
    add_ports(line);
    return line.run(argc, argv);
}
