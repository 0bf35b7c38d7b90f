// What a gateway promises when it crashes, or when a path dies with a command on it.

#include "bench.hpp"
#include "support/temporary_folder.hpp"
#include "takt/storage/control.hpp"

namespace takt::test {
namespace {

/// One end of a link of that protocol, for the table "bay". The serial ones run on raw TCP.
Blocks end_of(std::string_view protocol, std::string_view role, std::string_view points) {
    const std::string address = fmt::format(R"("{}": "127.0.0.2:2404")", role == "Slave" ? "listen" : "connect");
    Blocks blocks{block("bay", "PointTable", fmt::format(R"("points": [{}])", points))};
    if (protocol != "104") blocks.push_back(block("line", "SerialLineCtrl", address));
    blocks.push_back(block("link", fmt::format("Iec{}{}", protocol, role), R"("table": "bay")",
                           protocol == "104" ? address : R"("line": "line")"));
    return blocks;
}

TEST_CASE("a master that shares its table with a slave acknowledges only what that slave has stored") {
    constexpr std::string_view trip = R"({"ioa": 7, "type": "M_SP_TB_1", "name": "trip", "fun": 160, "inf": 68})";
    for (const std::string_view protocol : {"101", "103", "104"}) {
        CAPTURE(protocol);
        const TemporaryFolder folder;
        Simulation simulation;
        ScriptedPeer centre(simulation, "127.0.0.4");
        Runtime& field = simulation.add_runtime("127.0.0.2");
        load(field, end_of(protocol, "Slave", trip));
        const auto boot = [&]() -> Runtime& {
            Runtime& plc = simulation.add_runtime();
            plc.set_state_folder(folder / "state");
            Blocks blocks = end_of(protocol, "Master", trip);
            blocks.push_back(scada(R"("table": "bay", "buffer": "events")"));
            blocks.push_back(block("events", "FileBufferCtrl", R"("max_size": "1MiB")"));
            load(plc, blocks);
            simulation.run_for(5s);
            return plc;
        };

        Runtime& plc = boot();
        simulate_disk(plc, DiskState::stalled);
        auto point = field.block<PointTable>("bay").point<SinglePoint>("trip");
        // More frames than 104 leaves unacknowledged by itself.
        for (int pulse = 0; pulse < 5; ++pulse) {
            for (const bool on : {true, false}) {
                point.report({.value = on});
                simulation.run_for(200ms);
            }
        }
        simulation.remove(plc);
        boot();
        centre.connect();
        std::size_t trips = 0;
        for (const Asdu& asdu : centre.receive(1s))
            for (const InformationObject& event : view_of(asdu)) trips += event.quality.is_good() ? event.raw : 0;
        CHECK(trips == 5);
    }
}

TEST_CASE("a command that has lapsed on a dead path does not arrive when the path returns") {
    constexpr std::string_view points = R"({"ioa": 20, "type": "C_SC_NA_1", "name": "close"})";
    for (const std::string_view protocol : {"101", "104"}) {
        CAPTURE(protocol);
        Simulation simulation;
        ScriptedPeer centre(simulation, "127.0.0.4");
        Runtime& field = simulation.add_runtime("127.0.0.2");
        load(field, end_of(protocol, "Slave", points));
        Runtime& plc = simulation.add_runtime();
        Blocks blocks = end_of(protocol, "Master", points);
        blocks.push_back(scada());
        blocks.push_back(block("down", "CommandNode", R"("from": "scada", "to": "link", "from_address": 21)",
                               R"("to_address": 1, "confirm_timeout": "2s")"));
        load(plc, blocks);
        simulation.world().set_latency(1ms);
        centre.connect();
        simulation.run_for(5s);

        const PointHandle close = field.block<PointTable>("bay").find("close");
        const auto send_into_outage = [&](double value, Duration outage) {
            centre.send(command(20, value));
            simulation.run_for(2ms);
            simulation.world().black_hole("127.0.0.2");
            simulation.run_for(outage);
            simulation.world().restore("127.0.0.2");
            simulation.run_for(15s);
        };
        send_into_outage(1, 500ms);
        CHECK_MESSAGE(close.number() == 1, "a short outage only delays it");
        send_into_outage(0, 8s);
        CHECK(close.number() == 1);
        CHECK(dynamic_cast<Master&>(*plc.find("link")).started.value());
    }
}

}  // namespace
}  // namespace takt::test
