#include "takt/cli/bench.hpp"

#include <sstream>

#include <doctest/doctest.h>

#include "takt/takt.hpp"

namespace takt::cli {
namespace {

/// A real station on loopback, with a backlog of 500 events.
struct LiveStation {
    LiveStation() {
        plc.task("main", 1ms);
        auto& table = plc.add<PointTable>("points", {.points = {{.ioa = 1, .type = TypeId::M_ME_TF_1, .count = 1000},
                                                                {.ioa = 1, .type = TypeId::C_SC_NA_1}}});
        plc.add<SignalGenerator>("source", table.handle(), {.per_scan = 500, .total = 500});
        const auto& slave = plc.add<Iec104Slave>("slave", table.handle(), {.listen = "127.0.0.1:0"});
        plc.start();
        address = slave.address().text().view();
        thread = std::jthread([this](const std::stop_token& stop) {
            while (!stop.stop_requested()) plc.turn(Instant::max());
        });
    }

    Runtime plc;
    std::string address;
    std::jthread thread;
};

std::string output_of(BenchOptions options) {
    std::ostringstream out;
    options.json = true;
    CHECK(bench(options, {out, out}) == ExitCode::done);
    return out.str();
}

TEST_CASE("bench counts what a station sends, and has the floor move as much") {
    const LiveStation station;
    const std::string events = output_of({.station = station.address, .test = BenchTest::events, .count = 500});
    CHECK(events.find(R"(", "objects": 500, "frames": 32,)") != std::string::npos);
    CHECK(events.find(R"("floor", "objects": 512, "frames": 32,)") != std::string::npos);

    const std::string points = output_of({.station = station.address, .acknowledge = Acknowledge::eager});
    CHECK(points.find(R"(", "objects": 1000, "frames": 21,)") != std::string::npos);
    CHECK(points.find(R"("floor", "objects": 1008, "frames": 21,)") != std::string::npos);
}

TEST_CASE("bench operates only a command that is named, and says when it is refused") {
    const LiveStation station;
    BenchOptions options{.station = station.address, .test = BenchTest::command, .ca = 1, .count = 20};
    CHECK_THROWS_AS(output_of(options), BadInput);
    options.ioa = 2;
    CHECK_THROWS_WITH(output_of(options), "the station refused C_SC_NA_1 with unknown_address");
    options.ioa = 1;
    CHECK(output_of(options).find(R"("objects": 1, "frames": 1,)") != std::string::npos);
}

}  // namespace
}  // namespace takt::cli
