#pragma once

#include <doctest/doctest.h>

#include "support/temporary_folder.hpp"
#include "takt/hal/simulation.hpp"
#include "takt/hal/storage.hpp"
#include "takt/runtime/replay.hpp"
#include "takt/takt.hpp"

namespace takt::test {

using Bytes = std::vector<std::uint8_t>;
using Load = std::function<void(Runtime&)>;

inline Load project(const std::string& blocks) {
    return [blocks](Runtime& runtime) {
        load_project_text(runtime, R"({"version": 1, "blocks": [)" + blocks + "]}", "test.json", builtin_block_types());
    };
}

inline Bytes read_file(const std::string& path) {
    const hal::MappedRecording file(path);
    return {file.octets().begin(), file.octets().end()};
}

inline void check_same(const hal::ReplayResult& result, std::uint64_t least_outputs = 10) {
    const auto text = [](const std::optional<hal::RecordedOutput>& output) {
        return output ? fmt::format("{} {:02X}", output->action, fmt::join(output->octets, " ")) : "nothing";
    };
    if (const auto& difference = result.difference)
        FAIL(fmt::format("{} after {}: expected {}, got {}", difference->device, to_text(result.elapsed),
                         text(difference->expected), text(difference->actual)));
    CHECK(result.ending == hal::Ending::complete);
    CHECK(result.outputs >= least_outputs);
}

/// Runtimes in virtual time, each of which is recorded.
class Studio {
public:
    TemporaryFolder folder;
    hal::SimulatedWorld world;

    Runtime& add(const std::string& name, const Load& load, hal::RecordSettings settings = {}) {
        settings.path = folder / (name + ".rec");
        Runtime& runtime = *runtimes_.emplace_back(
            std::make_unique<Runtime>(make_recording_platform(world.make_platform(), settings)));
        runtime.set_state_folder(folder / name);
        load(runtime);
        runtime.start();
        return runtime;
    }

    void run_for(Duration duration) {
        for (const Instant end = world.now() + duration; world.now() < end;) {
            Instant next = end;
            for (const auto& runtime : runtimes_) next = std::min(next, runtime->step());
            world.advance_to(std::min(next, world.next_event()));
        }
    }

    void stop() {
        for (const auto& runtime : runtimes_) runtime->finish();
        runtimes_.clear();
    }

    Bytes recording(const std::string& name) const { return read_file(folder / (name + ".rec")); }

    /// The state folder of the replay must not come into being.
    hal::ReplayResult play(const std::string& name, const Load& load) const {
        const std::string state = folder / "desk";
        hal::ReplayResult result = replay(recording(name), [&](Runtime& runtime) {
            runtime.set_state_folder(state);
            load(runtime);
        });
        CHECK_FALSE(hal::file_exists(state));
        return result;
    }

private:
    std::vector<std::unique_ptr<Runtime>> runtimes_;
};

inline const std::string bay = R"(
    {"name": "bay", "type": "PointTable", "common_address": 7, "points": [
      {"ioa": 700, "type": "M_ME_TF_1", "name": "level", "value": 0}]},)";

inline const std::string station = bay + R"(
    {"name": "source", "type": "SignalGenerator", "table": "bay", "mode": "sequence", "per_scan": 1, "total": 50},
    {"name": "scada", "type": "Iec104Slave", "listen": "127.0.0.1:2404", "table": "bay"})";

inline const std::string centre = R"(
    {"name": "seen", "type": "PointTable", "common_address": 7, "learn": true},
    {"name": "link", "type": "Iec104Master", "connect": "127.0.0.1:2404", "table": "seen", "reconnect": "1s"})";

/// Records `station` and `centre` as they talk.
inline void record_station(Studio& studio, Duration duration = 1s) {
    studio.add("station", project(station));
    studio.add("centre", project(centre));
    studio.run_for(duration);
    studio.stop();
}

}  // namespace takt::test
