#include <map>
#include <random>

#include "rig.hpp"
#include "takt/station/event_queue.hpp"
#include "takt/station/memory_queues.hpp"

namespace takt::test {
namespace {

constexpr EventQueue::Barriers open_road = [] {
    EventQueue::Barriers barriers{};
    barriers.fill(EventQueue::no_barrier);
    return barriers;
}();

Event event(TypeId type, Ioa ioa, double value, Cause cause = Cause::spontaneous) {
    const ElementKind kind = type_info(type)->kind;
    return {object(type, ioa, value),
            7,
            type,
            cause,
            0,
            Lane::of(is_measurand(kind) ? Priority::low : Priority::normal, kind)};
}

MemoryEventQueue make_queue(std::size_t capacity, std::size_t measurands, const BufferRules& rules = {}) {
    MemoryEventQueue queue(capacity, rules);
    queue.prepare({.window = 4}, measurands);
    return queue;
}

std::string drain(EventQueue& queue) {
    std::string text;
    for (Asdu asdu; queue.pack(open_road, asdu); queue.acknowledge())
        text += (text.empty() ? "" : "; ") + outline(asdu);
    return text;
}

TEST_CASE("events leave in their order, or by priority if that is asked for") {
    for (const bool priorities : {false, true}) {
        auto queue = make_queue(10, 1, {.priorities = priorities});
        for (const double value : {1, 2}) {
            queue.push(event(M_ME_NB_1, 1, value));
            queue.push(event(M_DP_NA_1, 2, value));
        }
        CHECK(drain(queue) == (priorities ? "M_DP_NA_1 3 2=1 2=2; M_ME_NB_1 3 1=1 1=2"
                                          : "M_ME_NB_1 3 1=1; M_DP_NA_1 3 2=1; M_ME_NB_1 3 1=2; M_DP_NA_1 3 2=2"));
    }
}

TEST_CASE("a flood of measurands pushes out no breaker event, and each ends on its newest value") {
    auto queue = make_queue(2, 3);
    queue.push(event(M_DP_NA_1, 9, 1));
    queue.push(event(M_ME_NB_1, 3, 5));
    for (int value = 1; value <= 1000; ++value) queue.push(event(M_ME_NB_1, value % 2 == 0 ? 2U : 1U, value));
    queue.push(event(M_DP_NA_1, 9, 2));
    CHECK(queue.lost() == 998);
    CHECK(drain(queue) == "M_DP_NA_1 3 9=1; M_ME_NB_1 3 3=5 1=999 2=1000; M_DP_NA_1 3 9=2");
}

TEST_CASE("once other events alone fill the buffer, the policy applies") {
    for (const Overflow policy : {Overflow::drop_oldest, Overflow::refuse_newest}) {
        auto queue = make_queue(2, 0, {.policy = policy});
        for (const double value : {1, 2, 3}) queue.push(event(M_BO_NA_1, 1, value));
        CHECK(queue.lost() == 1);
        CHECK(drain(queue) == (policy == Overflow::drop_oldest ? "M_BO_NA_1 3 1=2 1=3" : "M_BO_NA_1 3 1=1 1=2"));
    }
}

TEST_CASE("the filter by cause says what survives a break") {
    auto queue = make_queue(10, 0, {.keep = {Cause::spontaneous}});
    queue.push(event(M_SP_NA_1, 1, 1, Cause::remote_command));
    Asdu asdu;
    queue.pack(open_road, asdu);
    queue.push(event(M_SP_NA_1, 2, 1));
    queue.push(event(M_SP_NA_1, 3, 1, Cause::local_command));
    queue.rewind();
    CHECK(drain(queue) == "M_SP_NA_1 3 2=1");
    CHECK(mistakes_of(R"({"name": "b", "type": "BufferCtrl", "keep": ["activation"]})") ==
          Contains("belongs to one connection"));
}

/// Pushes rising values, and sends, acknowledges and breaks at random.
struct RandomUse {
    void push() {
        const auto ioa = static_cast<std::uint32_t>(1 + random() % 30);
        Event next = event(ioa <= 25 ? M_ME_NC_1 : M_BO_NA_1, ioa, ++pushed);
        if (ioa <= 5) next.lane = Lane::of(Priority::high, ElementKind::short_float);
        queue.push(next);
        if (ioa <= 25) newest[ioa] = pushed;
    }

    void acknowledge() {
        const AsduView asdu = view(in_flight.front());
        for (const InformationObject each : asdu) {
            const double value = to_number(asdu.info()->kind, each.raw);
            REQUIRE(std::exchange(delivered[each.ioa.value], value) < value);
            ++count;
        }
        in_flight.erase(in_flight.begin());
        queue.acknowledge();
    }

    bool send() {
        Asdu asdu;
        if (in_flight.size() == 4 || !queue.pack(open_road, asdu)) return false;
        in_flight.push_back(asdu);
        return true;
    }

    unsigned seed;
    std::mt19937 random{seed};
    MemoryEventQueue queue = make_queue(5 + seed * 3, 25, {.priorities = seed % 2 == 0});
    std::vector<Asdu> in_flight;
    std::map<std::uint32_t, double> newest;
    std::map<std::uint32_t, double> delivered;
    std::uint32_t pushed = 0;
    std::uint64_t count = 0;
};

TEST_CASE("under random use every event is delivered in its point's order or counted as lost") {
    for (unsigned seed = 0; seed < 20; ++seed) {
        RandomUse use{seed};
        for (int step = 0; step < 3000; ++step) {
            const auto choice = use.random() % 100;
            if (choice < 85) use.push();
            if (choice >= 85 && choice < 92) use.send();
            if (choice >= 92 && choice < 99 && !use.in_flight.empty()) use.acknowledge();
            if (choice != 99) continue;
            use.queue.rewind();
            use.in_flight.clear();
        }
        while (use.send() || !use.in_flight.empty()) use.acknowledge();
        CHECK(use.count + use.queue.lost() == use.pushed);
        CHECK(use.queue.size() == 0);
        for (const auto& [ioa, value] : use.newest) REQUIRE(use.delivered[ioa] == value);
    }
}

TEST_CASE("a loss raises a port that can be wired to a point, until the buffer has run empty") {
    SlaveRig rig(
        {.points =
             R"({"ioa": 1, "type": "M_ME_TF_1", "name": "a"}, {"ioa": 2, "type": "M_SP_TB_1", "name": "loss", "value": 0})",
         .station = R"("buffer": "b")",
         .blocks = R"({"name": "b", "type": "BufferCtrl", "capacity": 3, "overflow": "bay.loss"},
                               {"name": "g", "type": "SignalGenerator", "table": "bay", "points": "a", "per_scan": 10, "total": 10})"});
    rig.simulation.run_for(50ms);
    CHECK(rig.slave().events_lost.value() == 8);
    CHECK(rig.log.count(errors::events_lost) == 1);
    rig.master.connect();
    CHECK(rig.master.take() == "M_ME_TF_1 3 1=9 1=10; M_SP_TB_1 3 2=1; M_SP_TB_1 3 2=0");
}

TEST_CASE("a buffer serves one station") {
    CHECK(
        mistakes_of(
            R"({"name": "b", "type": "BufferCtrl"}, {"name": "s", "type": "Iec104Slave", "listen": "127.0.0.1:1", "buffer": "b"},
                         {"name": "t", "type": "Iec104Transport", "listen": "127.0.0.1:2", "buffer": "b"})") ==
        Contains(R"(already serves "s")"));
}

struct LowLevelRig : Rig {
    LowLevelRig()
        : Rig(R"({"name": "b", "type": "BufferCtrl", "asdus": 3}, {"name": "t", "type": "Iec104Transport", "listen": "127.0.0.1", "buffer": "b"})") {
    }

    bool send(Cause cause, Ioa ioa, DataClass data_class = DataClass::one) {
        return buffer.send(make_asdu(buffer.format(), activation(M_SP_NA_1, cause), {.ioa = ioa}), data_class);
    }

    BufferCtrl& buffer = plc.block<BufferCtrl>("b");
    ScriptedPeer master{simulation};
};

TEST_CASE("the low-level interface sends class 1 before class 2, and hands over what arrived before the scan") {
    LowLevelRig rig;
    rig.master.connect();
    rig.master.send(activation(C_IC_NA_1), {.raw = 20});
    rig.simulation.run_for(1ms);
    CHECK_FALSE(rig.buffer.receive());
    rig.act([&] {
        CHECK(outline(rig.buffer.receive().value()) == "C_IC_NA_1 6 0=20");
        CHECK(rig.send(Cause::background, 1, DataClass::two));
        CHECK(rig.send(Cause::interrogated, 2));
        CHECK_FALSE(rig.buffer.send(Asdu(std::array<std::uint8_t, 3>{1, 1, 3})));
    });
    CHECK(rig.master.take() == "M_SP_NA_1 20 2=0; M_SP_NA_1 2 1=0");
}

TEST_CASE("in the low-level interface only events cross a break, and a full queue drops its oldest") {
    LowLevelRig rig;
    rig.master.connect();
    rig.master.set_reading(false);
    rig.act([&] { CHECK((rig.send(Cause::spontaneous, 1) && rig.send(Cause::interrogated, 2))); });
    rig.master.send(activation(C_SC_NA_1), {.ioa = 1});
    rig.simulation.run_for(20ms);
    rig.master.disconnect();
    rig.act([&] {
        CHECK_FALSE(rig.buffer.receive());
        CHECK_FALSE(rig.send(Cause::activation_confirmed, 3));
        for (const std::uint32_t ioa : {4U, 5U, 6U}) rig.send(Cause::spontaneous, ioa);
    });
    rig.master.set_reading(true);
    rig.master.connect();
    CHECK(rig.master.take() == "M_SP_NA_1 3 4=0; M_SP_NA_1 3 5=0; M_SP_NA_1 3 6=0");
    CHECK(rig.buffer.lost.value() == 1);
}

TEST_CASE("no block is built on a buffer that still points to one that was refused") {
    const std::string mistakes = mistakes_of(R"({"name": "events", "type": "BufferCtrl"},
        {"name": "first", "type": "Iec104Slave", "listen": "127.0.0.1"},
        {"name": "refused", "type": "Iec104Slave", "listen": "127.0.0.1", "buffer": "events"},
        {"name": "next", "type": "Iec104Slave", "listen": "127.0.0.2", "buffer": "events", "k": 5})");
    CHECK(mistakes == Contains(R"(block "first" listens on)"));
    CHECK(mistakes.find("already serves") == std::string::npos);
}

}  // namespace
}  // namespace takt::test
