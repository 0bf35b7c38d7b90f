// Nodes together: shared masters and slaves, custody, serial links, and load.

#include "bench.hpp"
#include "support/allocation_counter.hpp"
#include "support/temporary_folder.hpp"
#include "takt/hal/simulated_line.hpp"
#include "takt/station/event_queue.hpp"
#include "takt/station/memory_queues.hpp"
#include "takt/station/table.hpp"
#include "takt/storage/control.hpp"
#include "takt/storage/errors.hpp"

namespace takt::test {
namespace {

std::string node(std::string_view name, std::string_view from, std::string_view keys) {
    return block(name, "MonitorNode", fmt::format(R"("from": "{}", "to": "scada")", from), keys);
}

const std::string own_points =
    block("own", "PointTable",
          R"("common_address": 21, "points": [{"ioa": 5, "type": 1, "value": 0}, {"ioa": 6, "type": 45}])");

TEST_CASE("one master feeds several nodes and slaves, and one slave takes several nodes") {
    const std::string both =
        block("all", "MonitorNode", R"("from": "rtu2", "to": ["scada", "backup"], "to_address": 21)");
    Gateway gateway({rtu(), rtu2, scada(), backup, up(R"("last": 9)"), up(R"("first": 10)", "high"), both});
    gateway.centre2.connect("127.0.0.1:2405");
    CHECK(gateway.report(M_SP_NA_1, 9, 1) == "M_SP_TB_1 3 9=1");
    CHECK(gateway.report(M_SP_NA_1, 10, 1) == "M_SP_TB_1 3 10=1");
    gateway.field2.send({.type = M_SP_NA_1, .cause = Cause::spontaneous, .ca = 2}, {.ioa = 30});
    CHECK(gateway.centre.take() == "M_SP_TB_1 3 30=0");
    CHECK(gateway.centre2.take() == "M_SP_TB_1 3 30=0");

    gateway.field2.disconnect();
    CHECK(gateway.centre.take() == "M_SP_TB_1 3 30=0 NT");
    CHECK(gateway.interrogate() == "M_SP_NA_1 20 9=1; M_SP_NA_1 20 10=1; M_SP_NA_1 20 30=0 NT");
}

TEST_CASE("addresses that are known to collide are load errors") {
    const auto refused = [](Blocks nodes, std::string_view words) {
        nodes.insert(nodes.end(), {rtu(), rtu2, own_points, scada(R"("table": "own")")});
        return is_refused(nodes, words);
    };
    const std::string other = node("other", "rtu2", R"("to_address": 21, "map": [{"from": 8, "to": 101}])");
    CHECK(refused({up(R"("map": [{"from": 1, "count": 3}, {"from": 3, "to": 9}])")}, "map[1].from: address 3"));
    CHECK(refused({up(R"("map": [{"from": 1, "to": 9}, {"from": 9}])")}, "map[1].to: address 9"));
    CHECK(refused({up(R"("map": [{"from": 1, "to": 100, "count": 2}])"), other}, R"(21/101 is also used by "other")"));
    CHECK(refused({up(R"("map": [{"from": 1, "to": 5}])")}, R"(21/5 is also used by "own")"));
    CHECK(refused({up(R"("last": 10)"), up(R"("first": 10)", "twin")}, "passes the same points"));
    CHECK(refused({down(R"("map": [{"from": 1}, {"from": 1, "to": 2}])")}, "map[1].from: address 1"));
    CHECK(refused({down(R"("map": [{"from": 6}])")}, R"(21/6 are also taken by "own")"));
    CHECK(refused({down(R"("last": 9)")}, R"(21/6 are also taken by "own")"));
    CHECK(refused({down(), down("", "twin")}, R"(21/1 are also taken by "down")"));
    CHECK(refused({down(R"("map": [{"from": 30}])"), down(R"("first": 30)", "twin")}, "21/30 are also taken"));

    CHECK_FALSE(refused({up(R"("map": [{"from": 1, "to": 6}])"), other, down(R"("map": [{"from": 5}])")}, ""));
    CHECK_FALSE(refused({up(), node("copy", "rtu", R"("to_address": 22)"),
                         up(R"("listed_only": true, "map": [{"from": 1, "to": 900}])", "few")},
                        ""));
}

TEST_CASE("other mistakes in a node are load errors too") {
    const auto refused = [](const std::string& node, std::string_view words) {
        const std::string line = block("com", "SerialLineCtrl", R"("device": "/simulated/wire")");
        const std::string anyone = block("anyone", "Iec104Master", R"("connect": "127.0.0.2:2404")");
        return is_refused({rtu(), scada(), anyone, line, block("small", "Iec101Master", R"("line": "com")"), node},
                          words);
    };
    CHECK(refused(up(R"("first": 9, "last": 8)"), "must not be above last"));
    CHECK(refused(up(R"("last": 8, "map": [{"from": 8, "count": 2}])"), "outside the range"));
    CHECK(refused(up(R"("map": [{"from": 1, "to": 16777215, "count": 2}])"), "must end at or before"));
    CHECK(refused(up(R"("max_points": 1, "map": [{"from": 1, "count": 2}])"), "less than the 2 points"));
    CHECK(refused(up(R"("listed_only": true)"), "needs a map"));
    CHECK(refused(up(R"("map": [{"from": 1, "name": "x"}])"), "needs a type"));
    CHECK(refused(up(R"("map": [{"from": 1, "type": 45}])"), "expected a monitored type"));
    CHECK(refused(up(R"("map": [{"from": 1, "type": 1, "threshold": 1}])"), "only measurands"));
    CHECK(refused(up(R"("map": [{"from": 1, "from_address": 2}])"), "not the node's from_address"));
    CHECK(refused(up(R"("kinds": {"protection": {"time_tag": false}})"), "always have a time tag"));
    CHECK(refused(node("up", "anyone", R"("map": [{"from": 1, "type": 1}])"), "needs a common address"));
    CHECK(refused(node("up", "small", R"("from_address": 255)"), "does not fit the link"));
    CHECK(refused(block("up", "MonitorNode", R"("from": "scada", "to": "rtu")"), "a master"));
    CHECK(refused(block("up", "MonitorNode", R"("from": "rtu", "to": ["scada", "scada"])"), "each once"));
    CHECK(refused(block("down", "CommandNode", R"("from": "scada", "to": "anyone")"), "from_address: is needed"));
    CHECK(refused(block("down", "CommandNode", R"("from": "scada", "to": "small", "to_address": 1)",
                        R"("map": [{"from": 1, "to": 65536}])"),
                  "map[0].to: address 65536 does not fit"));
}

TEST_CASE("a point that collides while running is reported, and the address stays with its owner") {
    const std::string other = node("other", "rtu2", R"("to_address": 21, "map": [{"from": 1, "to": 7}])");
    Gateway gateway(
        {rtu(), rtu2, own_points, scada(R"("table": "own")"), up(R"("map": [{"from": 1, "to": 8}])"), other});
    gateway.field2.send({.type = M_SP_NA_1, .cause = Cause::spontaneous, .ca = 2}, {.ioa = 9});
    gateway.centre.take();
    // Of the slave's table, kept for another node's list, kept for its own list, and learned by another node.
    for (const std::uint32_t ioa : {5U, 7U, 8U, 9U}) CHECK(gateway.report(M_SP_NA_1, ioa, 1) == "");
    gateway.field2.send({.type = M_SP_NA_1, .cause = Cause::spontaneous, .ca = 3}, {.ioa = 9, .raw = 1});
    CHECK_MESSAGE(gateway.centre.take() == "", "two stations under one common address");
    CHECK(gateway.log.count(errors::address_collision) == 5);
    CHECK(gateway.monitor().rejected.value() == 4);
    CHECK(gateway.report(M_SP_NA_1, 1, 1) == "M_SP_TB_1 3 8=1");
    CHECK(gateway.interrogate() == "M_SP_NA_1 20 5=0; M_SP_NA_1 20 8=1; M_SP_NA_1 20 9=0");
}

TEST_CASE("a table of the slave that takes a node's address while running is reported") {
    const std::string table = block("own", "PointTable", R"("common_address": 21, "capacity": 5)");
    Gateway gateway({rtu(), table, scada(R"("table": "own")"), up()});
    gateway.report(M_SP_NA_1, 1, 1);
    for (const std::uint32_t ioa : {1U, 2U}) gateway.plc.block<PointTable>("own").add<SinglePoint>({.ioa = ioa});
    CHECK(gateway.log.count(errors::address_collision) == 1);
}

/// A buffer whose events become durable when the test says so.
class SlowDisk final : public Buffer, EventQueue {
public:
    static constexpr std::string_view type_name = "SlowDisk";
    static constexpr std::string_view summary = type_name;

    SlowDisk(const BlockContext& context, const Parameters& /*parameters*/) : Buffer(context, {}, 1) {}
    static BlockTypes types() { return builtin_block_types().add<SlowDisk>(); }

    void write_up_to(EventMark mark) { durable_ = mark; }
    bool hurried = false;

    EventQueue& events() override { return *this; }
    AsduQueue& asdus(DataClass /*data_class*/) override { return asdus_; }

private:
    using Buffer::prepare;
    void prepare(const LinkProfile& link, std::size_t measurands) override { events_.prepare(link, measurands); }
    void push(const Event& event) override { events_.push(event); }
    EventMark mark() const override { return events_.mark(); }
    bool sent_before(Lane lane, EventMark mark) const override { return events_.sent_before(lane, mark); }
    bool can_pack(const Barriers& barriers) const override { return events_.can_pack(barriers); }
    bool pack(const Barriers& barriers, Asdu& asdu) override { return events_.pack(barriers, asdu); }
    void acknowledge() override { events_.acknowledge(); }
    void rewind() override { events_.rewind(); }
    void discard() override { events_.discard(); }
    std::uint64_t size() const override { return events_.size(); }
    std::uint64_t lost() const override { return events_.lost(); }
    bool stores() const override { return true; }
    EventMark durable() const override { return durable_; }
    void hurry() override { hurried = true; }

    MemoryEventQueue events_{1000, {}};
    MemoryAsduQueue asdus_{1, {}};
    EventMark durable_ = 0;
};

const std::string disk = R"({"name": "disk", "type": "SlowDisk"})";

TEST_CASE("custody: a 104 frame is acknowledged once its events are durable, and always within t2") {
    Gateway gateway({up(R"("task": "slow")"), scada(R"("buffer": "disk")"), rtu(R"("w": 1, "t2": "5s")"), disk},
                    SlowDisk::types());
    auto& store = gateway.plc.block<SlowDisk>("disk");
    CHECK_MESSAGE(gateway.report(M_SP_NA_1, 1, 1) == "M_SP_TB_1 3 1=1", "forwarding does not wait for the disk");
    gateway.report(M_SP_NA_1, 1, 0);
    gateway.simulation.run_for(1s);
    CHECK(store.hurried);
    CHECK(gateway.field.acknowledged() == 0);
    store.write_up_to(1);
    gateway.simulation.run_for(20ms);
    CHECK(gateway.field.acknowledged() == 1);

    SUBCASE("a frame that the master sends does not acknowledge more") {
        gateway.plc.block<Iec104Master>("rtu").read(1);
        CHECK(gateway.field.take() == "C_RD_NA_1 5 1=0");
        CHECK(gateway.field.acknowledged() == 1);
    }
    SUBCASE("the disk hangs") {
        gateway.simulation.run_for(3900ms);
        CHECK(gateway.field.acknowledged() == 1);
        gateway.simulation.run_for(100ms);
        CHECK(gateway.field.acknowledged() == 2);
    }
}

TEST_CASE("without a stored buffer nothing holds an acknowledgement back") {
    Gateway gateway({rtu(R"("w": 1)"), scada(), up()});
    gateway.report(M_SP_NA_1, 1, 1);
    CHECK(gateway.field.acknowledged() == 1);
}

TEST_CASE("custody with a FileBufferCtrl") {
    const TemporaryFolder folder;
    Simulation simulation;
    ScriptedPeer field(simulation, "127.0.0.2", "127.0.0.2:2404");
    ScriptedPeer centre(simulation, "127.0.0.4");
    const auto boot = [&]() -> Runtime& {
        Runtime& plc = simulation.add_runtime();
        plc.set_state_folder(folder / "state");
        load(plc, {rtu(R"("w": 1)"), scada(R"("buffer": "events")"), up(),
                   block("events", "FileBufferCtrl", R"("durable_within": "5s")")});
        simulation.run_for(100ms);
        return plc;
    };
    const auto report = [&](double value) {
        field.send({.type = M_ME_NB_1, .cause = Cause::spontaneous, .ca = 1}, object(M_ME_NB_1, 700, value));
        simulation.run_for(100ms);
    };
    Runtime& plc = boot();
    report(1);
    report(2);
    CHECK_MESSAGE(field.acknowledged() == 2, "the station does not wait for durable_within");

    SUBCASE("a power cut loses nothing that the station has let go of") {
        simulate_disk(plc, DiskState::stalled);
        report(3);
        CHECK(field.acknowledged() == 2);
        simulation.remove(plc);
        boot();
        centre.connect();
        CHECK(centre.take() == "M_ME_TE_1 3 700=1 700=2");
    }
    SUBCASE("a failed disk is reported, and forwarding goes on") {
        const RecordedLog log(plc);
        simulate_disk(plc, DiskState::full);
        report(3);
        CHECK(field.acknowledged() == 3);
        CHECK(log.count(errors::disk_failed) == 1);
        centre.connect();
        CHECK(centre.take() == "M_ME_TE_1 3 700=1 700=2 700=3");
    }
}

/// A real station and a real control centre around a gateway, each on 104, or on 101 in one of its modes.
struct Chain {
    Chain(std::string_view below, std::string_view above, std::string_view slave_keys = {}) {
        Blocks blocks{
            block("bay", "PointTable", R"("points": [{"ioa": 200, "type": "M_DP_TA_1", "name": "breaker", "value": 1},
                      {"ioa": 700, "type": "M_ME_TF_1", "name": "level", "value": 5},
                      {"ioa": 20, "type": "C_DC_NA_1", "select": true, "feedback": "breaker"}])")};
        add_end(blocks, "slave", "Slave", below, "below", R"("table": "bay")");
        load(field, blocks);

        blocks = {up(), down(R"("confirm_timeout": "1s")"), disk};
        add_end(blocks, "rtu", "Master", below, "below", R"("common_address": 1)");
        add_end(blocks, "scada", "Slave", above, "above", slave_keys);
        load(gateway, blocks, SlowDisk::types());

        blocks = {block("copy", "PointTable", R"("common_address": 21, "learn": true)")};
        add_end(blocks, "master", "Master", above, "above", R"("table": "copy")");
        load(centre, blocks);
    }

    static void add_end(Blocks& blocks, std::string_view name, std::string_view role, std::string_view link,
                        std::string_view side, std::string_view keys) {
        if (link == "104") {
            const std::string address = fmt::format(R"("{}": "127.0.0.1:{}")", role == "Slave" ? "listen" : "connect",
                                                    side == "below" ? 2404 : 2405);
            blocks.push_back(block(name, fmt::format("Iec104{}", role), address, keys));
            return;
        }
        blocks.push_back(block(side, "SerialLineCtrl", fmt::format(R"("device": "/simulated/{}")", side)));
        blocks.push_back(block(name, fmt::format("Iec101{}", role),
                               fmt::format(R"("line": "{}", "mode": "{}", "response_timeout": "400ms")", side, link),
                               keys));
    }

    PointHandle seen(Ioa ioa) { return centre.block<PointTable>("copy").find(ioa); }
    PointTable& bay() { return field.block<PointTable>("bay"); }
    Master& master() const { return dynamic_cast<Master&>(*centre.find("master")); }

    Simulation simulation;
    Runtime& field = simulation.add_runtime();
    Runtime& gateway = simulation.add_runtime();
    Runtime& centre = simulation.add_runtime();
};

TEST_CASE("events and commands pass with 101 or 104 on either side") {
    for (const std::string_view below : {"104", "unbalanced", "balanced"}) {
        for (const std::string_view above : {"104", "unbalanced", "balanced"}) {
            CAPTURE(below);
            CAPTURE(above);
            Chain chain(below, above);
            chain.simulation.run_for(5s);
            CHECK(chain.seen(700).number() == 5);
            const auto ticket = chain.master().command({.type = C_DC_NA_1, .ioa = 20, .value = 2, .select = true});
            CHECK(chain.simulation.run_until([&] { return chain.master().result(ticket).finished; }, 5s));
            CHECK(chain.master().result(ticket).outcome == Outcome::terminated);
            CHECK(chain.seen(200).number() == 2);
            CHECK(chain.seen(200).cause() == Cause::remote_command);
            CHECK(chain.seen(200).time().to_wall_time() == chain.bay().find(200).time().to_wall_time());

            chain.simulation.remove(chain.field);
            chain.simulation.run_for(15s);
            CHECK(chain.seen(700).quality() == Quality::not_topical);
        }
    }
}

TEST_CASE("custody: a 101 station gets its next poll once its events are durable") {
    Chain chain("unbalanced", "104", R"("buffer": "disk")");
    auto& store = chain.gateway.block<SlowDisk>("disk");
    const auto& station = chain.field.block<Iec101Slave>("slave");
    store.write_up_to(2);  // what the interrogation finds
    chain.simulation.run_for(5s);
    chain.bay().point<ShortFloat>("level").set(6);
    chain.simulation.run_for(2s);
    CHECK(chain.seen(700).number() == 6);
    CHECK(station.buffer_fill.value() == 1);
    store.write_up_to(3);
    chain.simulation.run_for(500ms);
    CHECK(station.buffer_fill.value() == 0);
}

TEST_CASE("a 101 link repeats a lost command only while the control centre waits for it") {
    Chain chain("unbalanced", "104");
    chain.simulation.run_for(5s);
    RecordedLog log(chain.gateway);
    chain.gateway.find("rtu")->log().set_trace(Trace::asdus);
    chain.master().command({.type = C_DC_NA_1, .ioa = 20, .value = 2, .select = true});
    for (const std::string_view step : {"sent C_DC_NA_1", "received C_DC_NA_1", "sent C_DC_NA_1"}) {
        log.clear();
        REQUIRE(chain.simulation.run_until([&] { return log.mentions(step); }, 2s));
    }
    hal::SimulatedLine& wire = chain.simulation.world().line("/simulated/below");
    wire.set_broken(true);
    chain.simulation.run_for(300ms);

    double state = 1;
    SUBCASE("it waits") { state = 2; }
    SUBCASE("it has been told of the timeout") { chain.simulation.run_for(750ms); }
    SUBCASE("it is gone") { chain.simulation.remove(chain.centre); }
    wire.set_broken(false);
    chain.simulation.run_for(20s);
    INFO(log.text());
    CHECK(chain.bay().find(200).number() == state);
}

TEST_CASE("one node learns 100,000 points, and nothing allocates while events, commands and breaks pass") {
    Simulation simulation;
    Runtime& field = simulation.add_runtime("127.0.0.2");
    load(field, {block("bay", "PointTable", R"("points": [{"ioa": 1, "type": 13, "count": 99999, "value": 0},
                       {"ioa": 200000, "type": 31, "name": "breaker", "value": 1},
                       {"ioa": 20, "type": 46, "feedback": "breaker"}])"),
                 block("noise", "SignalGenerator", R"("table": "bay", "mode": "random", "max": 2, "per_scan": 20)"),
                 block("slave", "Iec104Slave", R"("listen": "127.0.0.2:2404", "table": "bay")")});
    Runtime& gateway = simulation.add_runtime();
    load(gateway,
         {block("rtu", "Iec104Master", R"("connect": "127.0.0.2:2404", "common_address": 1, "reconnect": "100ms")"),
          scada(), up(R"("max_points": 100000, "threshold": 1, "groups": [1, 2])"), down(R"("queue": 2)")});
    Runtime& centre = simulation.add_runtime("127.0.0.4");
    load(centre, {block("copy", "PointTable", R"("common_address": 21, "learn": true, "capacity": 100000)"),
                  block("master", "Iec104Master", R"("connect": "127.0.0.1:2404", "table": "copy")")});
    for (Runtime* runtime : {&field, &gateway, &centre}) runtime->start();
    auto& master = centre.block<Iec104Master>("master");

    const AllocationCounter allocations;
    simulation.run_for(4s);
    const auto ticket = master.command({.type = C_DC_NA_1, .ioa = 20, .value = 2});
    simulation.run_for(1s);
    simulation.world().cut_connections("127.0.0.2");
    simulation.run_for(4s);
    const std::size_t count = allocations.count();
    CHECK(count == 0);
    CHECK(master.result(ticket).outcome == Outcome::terminated);
    CHECK(gateway.block<MonitorNode>("up").points.value() == 100'000);
    CHECK(gateway.block<MonitorNode>("up").received.value() > 200'000);
    CHECK(centre.block<PointTable>("copy").table().points().size() == 100'000);
    CHECK(centre.block<PointTable>("copy").find(99'999).quality() == Quality::good);
}

}  // namespace
}  // namespace takt::test
