// The file: how it is made, how it ends, and what damage does to a replay.

#include <fstream>
#include <random>
#include <thread>

#include <sys/stat.h>
#include <unistd.h>

#include "bench.hpp"
#include "support/recorded_log.hpp"
#include "takt/hal/track.hpp"

namespace takt::test {
namespace {

using hal::Ending;
using hal::RecordingError;

constexpr ErrorCode recording_ended{106};

/// Nothing if the octets are refused.
std::optional<hal::ReplayResult> try_replay(std::span<const std::uint8_t> octets, const Load& load = project(station)) {
    try {
        return replay(octets, load);
    } catch (const RecordingError&) {
        return std::nullopt;
    }
}

TEST_CASE("format version 1 stays readable") {
    // Made from the description in the manual: one turn, in which a track learns 42 and sends it.
    const Bytes version_1{0x89, 0x54, 0x41, 0x4B, 0x54, 0x52, 0x45, 0x43, 0x01, 0x00, 0x00, 0x00, 0x23, 0x00, 0x00,
                          0x00, 0xC0, 0xDF, 0xC3, 0x93, 0x07, 0x08, 0x74, 0x3A, 0x20, 0x6E, 0xC0, 0x3E, 0x82, 0x83,
                          0x9F, 0xEB, 0xB3, 0xB3, 0xD7, 0xC5, 0x89, 0x03, 0x03, 0x80, 0xB4, 0x89, 0x13, 0x05, 0x00,
                          0x02, 0x2A, 0x06, 0x0C, 0x04, 0x73, 0x65, 0x6E, 0x64, 0x2A, 0xA0, 0xA0, 0xCB, 0xA6, 0x00,
                          0x00, 0x00, 0x01, 0xB1, 0xEF, 0x43, 0x56, 0x00, 0x00, 0x00, 0x00};
    const hal::ReplayResult result = replay(version_1, [](Runtime& runtime) {
        runtime.task("main", 1ms).program([track = hal::Track(runtime.platform(), "t", "n")](const Scan& /*scan*/) {
            track.output("send", Bytes{track.level(std::uint8_t{0})});
        });
    });
    check_same(result, 1);
    CHECK(result.start == hal::SimulatedWorld::start_wall_time);
    CHECK(result.elapsed == 5ms);

    Bytes newer = version_1;
    newer[8] = 2;
    CHECK_THROWS_WITH(hal::make_replay_platform(newer), "it has format version 2, and this Takt reads version 1");
}

TEST_CASE("a recording that ends early says why, replays up to its end, and the plant runs on") {
    hal::RecordSettings settings;
    Ending ending = Ending::limit;
    std::string_view reason = "size limit";
    SUBCASE("the limit") { settings.limit = 8192; }
    SUBCASE("the queue overflows") {
        settings.queue_size = 4096;
        ending = Ending::overflow;
        reason = "fast enough";
    }
    Studio studio;
    Runtime& runtime = studio.add("station", project(station), settings);
    studio.add("centre", project(centre));
    {
        const RecordedLog log(runtime);
        // The writer runs in real time. The limit must be met before the queue is full.
        for (int round = 0; round < 2000 && log.count(recording_ended) == 0; ++round) {
            studio.run_for(ending == Ending::limit ? 50ms : 10s);
            std::this_thread::sleep_for(10ms);
        }
        studio.run_for(1s);
        CHECK(log.count(recording_ended) == 1);
        CHECK(log.mentions(reason));
        CHECK(runtime.block<Iec104Slave>("scada").frames_sent.value() > 50);
        CHECK(runtime.mode() == Mode::run);
    }
    studio.stop();
    CHECK(studio.recording("station").size() <= settings.limit);
    const hal::ReplayResult result = studio.play("station", project(station));
    CHECK_FALSE(result.difference);
    CHECK(result.ending == ending);
    CHECK(result.outputs > 5);
}

TEST_CASE("on a disk that is full from the start, the plant runs and the earlier recording stays") {
    Studio studio;
    record_station(studio);
    const Bytes earlier = studio.recording("station");
    Runtime& runtime = studio.add("station", project(station), {.disk_reserve = UINT64_MAX});
    {
        const RecordedLog log(runtime);
        for (int round = 0; round < 2000 && !log.mentions("nearly full"); ++round) {
            studio.run_for(10ms);
            std::this_thread::sleep_for(10ms);
        }
        CHECK(log.count(recording_ended) == 1);
    }
    studio.stop();
    CHECK(studio.recording("station") == earlier);
    CHECK_FALSE(hal::file_exists(studio.folder / "station.rec.part"));
}

TEST_CASE("an idle task takes few octets a scan") {
    Studio studio;
    studio.add("station", project(station));
    studio.run_for(100s);
    studio.stop();
    CHECK(studio.recording("station").size() < 10'000 * 16);
}

TEST_CASE("a restart keeps three earlier recordings, and only their owner may read them") {
    Studio studio;
    std::vector<Bytes> made;
    for (int run = 0; run < 5; ++run) {
        record_station(studio, 10ms);
        made.push_back(studio.recording("station"));
    }
    const std::string path = studio.folder / "station.rec";
    for (std::size_t age = 1; age <= 3; ++age) CHECK(read_file(fmt::format("{}.{}", path, age)) == made[4 - age]);
    CHECK_FALSE(hal::file_exists(path + ".4"));
    struct stat status{};
    REQUIRE(stat(path.c_str(), &status) == 0);
    CHECK((status.st_mode & 0777U) == 0600U);

    // Nor does a run that cannot start push one out.
    studio.add("rival", project(station));
    CHECK_THROWS(studio.add("station", project(station)));
    studio.stop();
    CHECK(studio.recording("station") == made[4]);
    CHECK(read_file(path + ".3") == made[1]);
    CHECK_FALSE(hal::file_exists(path + ".part"));
}

TEST_CASE("nothing but a recording is overwritten") {
    Studio studio;
    const std::string path = studio.folder / "station.rec";
    const auto check_refused = [&](const char* words) {
        CHECK_THROWS_WITH_AS(studio.add("station", project(centre)), doctest::Contains(words), RecordingError);
    };
    for (const char* ending : {"", ".part", ".1"}) {
        std::ofstream(path + ending) << "my notes";
        check_refused("is no recording");
        CHECK(read_file(path + ending).size() == 8);
        unlink((path + ending).c_str());
        if (!hal::file_exists(path)) record_station(studio, 10ms);
    }
    studio.add("station", project(station));
    check_refused("another process");
    studio.stop();

    hal::rename_file(path, studio.folder / "elsewhere");
    REQUIRE(symlink("elsewhere", path.c_str()) == 0);
    check_refused("no regular file");
}

TEST_CASE("a file that is cut anywhere replays up to there, or is refused if it holds no scan") {
    Studio studio;
    record_station(studio, 100ms);
    const Bytes events = hal::events_of(studio.recording("station"));
    std::uint64_t outputs = 0;
    for (std::size_t size = 0; size <= events.size(); size += 7) {
        Bytes cut = hal::recording_of(std::span(events).first(size));
        cut.resize(cut.size() - 1 - size % 12);  // into its ending
        const auto result = try_replay(cut);
        CHECK((result || outputs == 0));
        if (!result) continue;
        CHECK_FALSE(result->difference);
        CHECK(result->ending == Ending::cut);
        CHECK(result->outputs >= std::exchange(outputs, result->outputs));
    }
    CHECK(outputs > 10);

    Bytes zeroed = hal::recording_of(events);
    std::fill(zeroed.end() - 12, zeroed.end(), 0);
    CHECK(try_replay(zeroed)->ending == Ending::cut);
}

TEST_CASE("sectors that a power cut has left as zeros end a recording, and are damage only if more follows") {
    constexpr std::ptrdiff_t sector = 512;
    Studio studio;
    record_station(studio, 100ms);
    Bytes torn = hal::recording_of(hal::events_of(studio.recording("station")));  // in one chunk
    REQUIRE(std::ssize(torn) > sector + 100);
    std::fill(torn.begin() + sector, torn.end(), 0);
    CHECK_THROWS_WITH(hal::make_replay_platform(torn), "it ends before the first scan");
    torn.back() = 1;
    CHECK_THROWS_WITH(hal::make_replay_platform(torn), "it is damaged at byte 12");
}

TEST_CASE("no damaged octet goes unnoticed, or passes for a difference") {
    Studio studio;
    record_station(studio, 20ms);
    const Bytes whole = studio.recording("station");
    for (std::size_t place = 0; place < whole.size(); ++place) {
        Bytes damaged = whole;
        damaged[place] ^= static_cast<std::uint8_t>(1U << place % 8);
        const auto result = try_replay(damaged);
        CHECK((!result || result->ending == Ending::damaged));
    }
}

TEST_CASE("forged events with sound checksums come to a verdict") {
    Studio studio;
    record_station(studio, 100ms);
    const Bytes events = hal::events_of(studio.recording("station"));
    std::mt19937 random(1);
    std::size_t caught = 0;
    for (int round = 0; round < 200; ++round) {
        Bytes forged = events;
        for (int count = 0; count < 4; ++count) forged[random() % forged.size()] = static_cast<std::uint8_t>(random());
        const auto result = try_replay(hal::recording_of(forged));
        CHECK((!result || result->difference || result->ending));
        caught += !result || result->ending != Ending::complete ? 1U : 0U;
    }
    CHECK(caught > 100);
}

}  // namespace
}  // namespace takt::test
