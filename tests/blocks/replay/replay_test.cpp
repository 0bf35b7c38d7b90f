// What a recording holds, and what a replay makes of it.

#include "bench.hpp"
#include "support/allocation_counter.hpp"
#include "support/recorded_log.hpp"
#include "takt/hal/track.hpp"
#include "takt/station/event_queue.hpp"
#include "takt/storage/control.hpp"

namespace takt::test {
namespace {

std::string replaced(std::string text, std::string_view from, std::string_view to) {
    const std::size_t place = text.find(from);
    REQUIRE(place != std::string::npos);
    return text.replace(place, from.size(), to);
}

TEST_CASE("the examples replay as they ran, through broken connections and a stepped clock") {
    const std::vector<std::vector<std::string>> plants{
        {"gateway", "rtu_north", "rtu_south", "gateway", "main_centre", "backup_centre"},
        {"meter", "meter", "reader"},
        {"multi_drop", "multi_drop"},
        {"terminal", "terminal"},
        {"tutorial", "slave", "master"}};
    for (const auto& plant : plants) {
        const auto example = [&](const std::string& name) -> Load {
            return [path = fmt::format("{}/{}/{}.json", TAKT_PROJECTS, plant[0], name)](Runtime& runtime) {
                load_project(runtime, path);
            };
        };
        Studio studio;
        studio.world.set_latency(1ms);
        for (const std::string& name : std::span(plant).subspan(1)) studio.add(name, example(name));
        studio.run_for(4s);
        studio.world.cut_connections();
        studio.world.step_wall_time("127.0.0.1", -1h);
        studio.world.set_segment_size(3);
        studio.run_for(6s);
        studio.stop();
        for (const std::string& name : std::span(plant).subspan(1)) {
            INFO(plant[0], "/", name);
            check_same(studio.play(name, example(name)));
        }
    }
}

TEST_CASE("a replay follows short writes") {
    const Load flood = project(replaced(station, R"("per_scan": 1, "total": 50)", R"("per_scan": 1, "total": 500)"));
    Studio studio;
    studio.world.set_buffer_size(16);
    studio.world.set_latency(3ms);
    studio.add("station", flood);
    studio.add("centre", project(centre));
    studio.run_for(2s);
    studio.stop();
    check_same(studio.play("station", flood), 100);
}

TEST_CASE("a replay knows what the store held and answered, and needs no state folder") {
    const Load stored = project(R"(
        {"name": "bay", "type": "PointTable", "common_address": 7, "points": [
          {"ioa": 1, "type": "M_SP_TB_1", "name": "flag"}, {"ioa": 2, "type": "M_ME_TF_1", "name": "count"},
          {"ioa": 3, "type": "M_SP_TB_1", "name": "disk"}, {"ioa": 4, "type": "M_ME_TF_1", "name": "errors"}]},
        {"name": "pulse", "type": "SignalGenerator", "mode": "toggle", "period": "20ms", "q": "bay.flag"},
        {"name": "counter", "type": "CTU", "cu": "pulse.q", "cv": "bay.count"},
        {"name": "keep", "type": "Retain", "ports": ["counter.cv"], "disk_failed": "bay.disk"},
        {"name": "faults", "type": "ErrorFifo", "fill": "bay.errors"},
        {"name": "events", "type": "FileBufferCtrl", "max_size": "64KiB"},
        {"name": "scada", "type": "Iec104Slave", "listen": "127.0.0.1:2404", "table": "bay", "buffer": "events"})");
    Studio studio;
    studio.add("station", stored);
    studio.run_for(3s);
    studio.stop();

    Runtime& runtime = studio.add("station", stored);
    simulate_disk(runtime, DiskState::full);
    studio.run_for(2s);
    simulate_disk(runtime, DiskState::working);
    studio.run_for(15s);  // so long that the oldest events give way
    CHECK(runtime.block<FileBufferCtrl>("events").events().lost() > 0);
    CHECK(runtime.block<Retain>("keep").warm.value());
    studio.add("centre", project(centre));
    studio.run_for(2s);
    studio.stop();
    check_same(studio.play("station", stored), 100);
}

TEST_CASE("a replay knows the parameter set that was stored") {
    const Load swap = [](Runtime& runtime) { load_project(runtime, TAKT_PROJECTS "/device_swap/device_swap.json"); };
    Studio studio;
    for (int run = 0; run < 2; ++run) {
        studio.add("plant", swap);
        studio.add("centre", project(replaced(centre, R"("common_address": 7)", R"("common_address": 1)")));
        studio.run_for(run == 0 ? 5s : 20s);
        studio.stop();
        check_same(studio.play("plant", swap), 5);
    }
}

TEST_CASE("a replay goes to STOP when the run did, by request or by the watchdog") {
    Studio studio;
    std::vector<std::pair<std::uint64_t, Mode>> changes;
    bool live = true;

    struct Witness final : Block {
        Witness(const BlockContext& context, std::vector<std::pair<std::uint64_t, Mode>>& changes)
            : Block(context), changes(changes) {}
        void mode_changed(Mode mode, const Scan& scan) override { changes.emplace_back(scan.number, mode); }
        std::vector<std::pair<std::uint64_t, Mode>>& changes;
    };
    const Load load = [&](Runtime& runtime) {
        runtime.add_task({.name = "main", .period = 10ms, .watchdog = 100ms}).program([&](const Scan& scan) {
            if (live && scan.number == 80) studio.world.advance(200ms);
        });
        runtime.adopt(std::make_unique<Witness>(BlockContext{runtime, "witness"}, changes));
    };
    Runtime& runtime = studio.add("plc", load);
    for (const Mode mode : {Mode::stop, Mode::run}) {
        studio.run_for(200ms);
        runtime.request(mode);
    }
    studio.run_for(1s);
    studio.stop();
    const auto recorded = std::exchange(changes, {});
    REQUIRE(recorded.size() == 3);

    live = false;
    check_same(studio.play("plc", load), 0);
    CHECK(changes == recorded);
}

/// Counts up in its first input byte, and has a break on the way.
class CountingBus final : public ImageBus {
public:
    CountingBus(const BlockContext& context, int& opened)
        : ImageBus(context, {.input_size = 4, .output_size = 4}, "the bus"), opened_(opened) {}

private:
    struct CountingPort final : hal::ImagePort {
        hal::ImageState read(std::span<std::uint8_t> inputs, Instant /*now*/) override {
            ++reads;
            if (reads >= 20 && reads < 30) return {.session = 1, .problem = "it sulks"};
            inputs[1] = reads;
            return {.online = true, .session = reads < 20 ? 0U : 1U};
        }
        void write(std::span<const std::uint8_t> /*outputs*/) override {}
        std::uint8_t reads = 0;
    };

    std::unique_ptr<hal::ImagePort> open(const hal::ImageShape& /*shape*/) override {
        ++opened_;
        return std::make_unique<CountingPort>();
    }

    int& opened_;
};

TEST_CASE("a fieldbus is replayed without being opened, and its outputs are compared") {
    int opened = 0;
    double limit = 255;
    const Load load = [&](Runtime& plc) {
        const auto& bus = plc.adopt(std::make_unique<CountingBus>(BlockContext{plc, "bus"}, opened));
        plc.task("main", 10ms).program([&](const Scan& /*scan*/) {
            plc.image().write("%QB2"_at, bus.is_online() ? std::min(limit, plc.image().read("%IB1"_at)) : 0);
        });
    };
    Studio studio;
    studio.add("plc", load);
    studio.run_for(500ms);
    studio.stop();
    check_same(studio.play("plc", load), 40);
    CHECK(opened == 1);

    limit = 32;
    const hal::ReplayResult result = studio.play("plc", load);
    REQUIRE(result.difference);
    CHECK(result.difference->device == "bus: outputs");
    CHECK(result.difference->expected->action == "write at byte 2");
    CHECK(result.difference->expected->octets == Bytes{33});
    CHECK_FALSE(result.difference->actual);
    CHECK(result.elapsed == 320ms);
}

TEST_CASE("a changed project is caught at its first other output") {
    Studio studio;
    record_station(studio);

    SUBCASE("other octets") {
        const auto result = studio.play("station", project(replaced(station, R"("ioa": 700)", R"("ioa": 701)")));
        REQUIRE(result.difference);
        const auto& [device, expected, actual] = *result.difference;
        CHECK(device.starts_with("scada, socket"));
        REQUIRE(expected->octets.size() == actual->octets.size());
        const auto [recorded, replayed] = std::ranges::mismatch(expected->octets, actual->octets);
        CHECK(*recorded == 700 % 256);
        CHECK(*replayed == 701 % 256);
        CHECK_FALSE(result.ending);
    }
    SUBCASE("an output is missing") {
        const auto result = studio.play("station", project(replaced(station, R"("total": 50)", R"("total": 40)")));
        REQUIRE(result.difference);
        CHECK(result.difference->expected->action == "send");
        CHECK_FALSE(result.difference->actual);
        CHECK(result.elapsed == 400ms);
        CHECK(result.time == hal::SimulatedWorld::start_wall_time + 400ms);
    }
    SUBCASE("an output too many") {
        const auto result = studio.play("station", project(replaced(station, R"("total": 50)", R"("total": 51)")));
        REQUIRE(result.difference);
        CHECK_FALSE(result.difference->expected);
        CHECK(result.elapsed == 500ms);
    }
    SUBCASE("another project altogether") {
        const auto result = studio.play("station", project(centre));
        REQUIRE(result.difference);
        CHECK(result.outputs == 0);
    }
}

TEST_CASE("tracing, reading the clocks and further blocks make no difference") {
    Studio studio;
    record_station(studio);
    const std::string more = R"({"name": "log", "type": "DiagnosticLog"}, {"name": "timer", "type": "TON"},)";
    std::size_t frames = 0;

    struct Counter final : DiagnosticObserver {
        explicit Counter(std::size_t& frames) : frames(frames) {}
        void observe(const Diagnostic& line) override { frames += line.text().starts_with("to 127.0.0.1:") ? 1U : 0U; }
        std::size_t& frames;
    } counter(frames);
    check_same(studio.play("station", [&](Runtime& runtime) {
        project(more + station)(runtime);
        runtime.find("scada")->log().set_trace(Trace::frames);
        runtime.diagnostics().subscribe(counter);
        runtime.task("main").program([&](const Scan& scan) {
            CHECK(runtime.platform().now() == scan.now);
            CHECK(runtime.platform().wall_time() == scan.wall_time);
        });
    }));
    CHECK(frames > 50);
}

TEST_CASE("an input that the replay asks for less often has its place all the same") {
    Studio studio;
    int asks = 3;
    std::uint64_t outside = 0;
    std::vector<std::uint64_t> seen;
    const Load load = [&](Runtime& runtime) {
        runtime.task("main", 10ms).program([&, track = hal::Track(runtime.platform(), "test", "n")](const Scan&) {
            for (int ask = 0; ask < asks; ++ask) seen.push_back(track.level(++outside));
        });
    };
    studio.add("plc", load);
    studio.run_for(25ms);
    studio.stop();
    seen.clear();
    asks = 2;
    studio.play("plc", load);
    CHECK(seen == std::vector<std::uint64_t>{1, 2, 4, 5, 7, 8});
}

TEST_CASE("a replay takes a time zone's rule from the recording") {
    const auto zoned = [](std::string_view zone) {
        return project(replaced(station, R"("listen")", fmt::format(R"("time_zone": "{}", "listen")", zone)));
    };
    Studio studio;
    studio.add("station", [&](Runtime& runtime) {
        std::string rule = "FLD-3";  // as if this machine had such a zone
        hal::Track::while_loading("time zone", "Field/Site").item(true, [&](hal::Coder& coder) { coder.text(rule); });
        zoned(rule)(runtime);
    });
    studio.add("centre", project(centre));
    studio.run_for(1s);
    studio.stop();
    check_same(studio.play("station", zoned("Field/Site")));
    CHECK(studio.play("station", zoned("FLD-4")).difference);
}

TEST_CASE("recording allocates nothing on the scan thread, even as it ends") {
    Studio studio;
    studio.add("station", project(station));
    studio.add("centre", project(centre), {.limit = hal::RecordSettings::least_limit});
    studio.run_for(100ms);
    const AllocationCounter allocations;
    studio.run_for(20s);
    CHECK(allocations.count() == 0);
}

}  // namespace
}  // namespace takt::test
