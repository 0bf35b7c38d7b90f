#include <algorithm>
#include <atomic>
#include <cmath>
#include <csignal>

#include <doctest/doctest.h>

#include "remote_bench.hpp"
#include "takt/station/point_list.hpp"

namespace takt::test {
namespace {

using doctest::Contains;
using enum TypeId;
using Bench = RemoteBench;

doctest::String text(const std::string& string) { return string.c_str(); }

/// The value of one key in each JSON line, joined by spaces.
std::string column(const std::string& lines, const std::string& key) {
    const std::string label = '"' + key + "\": ";
    std::string values;
    for (auto at = lines.find(label); at != std::string::npos; at = lines.find(label, at)) {
        at += label.size();
        values += (values.empty() ? "" : " ") + lines.substr(at, lines.find_first_of(",}", at) - at);
    }
    return values;
}

TEST_SUITE_BEGIN("poll");

TEST_CASE_FIXTURE(Bench, "prints each point once, by address, with its latest value and the type as received") {
    script([&](const AsduView& request) {
        reply(request, Cause::activation_confirmed);
        report(M_ME_NC_1, Cause::interrogated, 9, 1);
        report(M_SP_NA_1, Cause::spontaneous, 1, 1);
        report(M_SP_NA_1, Cause::interrogated, 2, 1, 8);
        report(M_DP_NA_1, Cause::interrogated, 5, 2);
        report(M_ME_NC_1, Cause::interrogated, 9, -2.25);
        reply(request, Cause::activation_terminated);
    });
    CHECK(run(cli::poll, {.target = target(), .listing = {.json = true}}) == "done");
    CHECK(out.str() ==
          "{\"ca\": 7, \"type\": \"M_DP_NA_1\", \"ioa\": 5, \"value\": 2, \"quality\": []}\n"
          "{\"ca\": 7, \"type\": \"M_ME_NC_1\", \"ioa\": 9, \"value\": -2.25, \"quality\": []}\n");
    CHECK(err.str().empty());
    CHECK(took < 100ms);
}

TEST_CASE_FIXTURE(Bench, "reads a group, or counters that it has frozen") {
    serve({{.ioa = 1, .type = M_SP_TB_1, .value = 1},
           {.ioa = 2, .type = M_SP_TB_1, .value = 1, .groups = {3}},
           {.ioa = 3, .type = M_IT_NA_1, .value = 42}});
    CHECK(run(cli::poll, {.target = target(), .listing = {.json = true}, .group = 3}) == "done");
    CHECK(run(cli::poll, {.target = target(), .listing = {.json = true}, .counters = true, .freeze = true}) == "done");
    CHECK(column(out.str(), "ioa") == "2 3");
    CHECK(column(out.str(), "value") == "1 42");
}

TEST_CASE_FIXTURE(Bench, "a station that loads the printed list answers as the one that was polled") {
    std::vector<PointSpec> points;
    for (const TypeInfo& type : all_types()) {
        if (type.category != Category::monitor || is_protection(type.kind)) continue;
        for (const double number : {0.0, 1.234, -2.25, 0.5 / 3, 1e-40, 1e99, -1e99}) {
            const auto ioa = static_cast<std::uint32_t>(points.size() + 1);
            points.push_back({.ioa = ioa,
                              .type = type.id,
                              .value = to_number(type.kind, from_number(type.kind, number).raw),
                              .quality = Quality{static_cast<std::uint8_t>(ioa * 37)} & quality_flags(type.kind)});
        }
    }
    points.push_back({.ioa = 1000, .type = M_DP_TB_1});
    Table& table = serve(points).table();
    for (const double number : {std::nan(""), HUGE_VAL, -HUGE_VAL})
        REQUIRE(table.add({.ioa = table.points().size() + 1, .type = M_ME_NC_1, .value = number}).id);
    const auto poll_all = [](Bench& bench) {
        CHECK(bench.run(cli::poll, {.target = bench.target(), .csv = true}) == "done");
        CHECK(bench.run(cli::poll, {.target = bench.target(), .counters = true, .csv = true}) == "done");
        return bench.out.str();
    };
    const std::string list = poll_all(*this);
    CHECK(text(list) == Contains(",M_ME_NC_1,,-2.25,"));
    CHECK(text(list) == Contains(",M_ME_NC_1,,\"'-Infinity\",\n"));
    CHECK(text(list) == Contains("\n7,1000,M_DP_NA_1,,0,IV\n"));

    Bench clone;
    Table& copy = clone.serve({}).table();
    CHECK(read_point_list({.file = "clone.csv", .octets = list}, copy).empty());
    CHECK(copy.points().size() == table.points().size());
    CHECK(poll_all(clone) == list);
}

TEST_CASE_FIXTURE(Bench, "a point that no table could hold is a comment in the list") {
    script([&](const AsduView& request) {
        reply(request, Cause::activation_confirmed);
        report(M_SP_NA_1, Cause::interrogated, 0, 1);
        report(M_SP_TB_1, Cause::interrogated, 5, 1);
        report(M_ME_NB_1, Cause::interrogated, 5, -3);
        reply(request, Cause::activation_terminated);
    });
    CHECK(run(cli::poll, {.target = target(), .csv = true}) == "done");
    CHECK(out.str() ==
          "ca,ioa,type,name,value,quality\n# 7,0,M_SP_NA_1,,1,\n7,5,M_SP_TB_1,,1,\n# 7,5,M_ME_NB_1,,-3,\n");
    CHECK(text(err.str()) == Contains("M_ME_NB_1 5 of station 7 is commented out"));
}

TEST_CASE_FIXTURE(Bench, "a broadcast waits for stations that answer after the first has terminated") {
    Asdu broadcast;
    const auto answer = [&](CommonAddress ca) {
        const AsduView request = AsduView::parse(broadcast.octets(), {});
        reply(request, Cause::activation_confirmed, ca);
        report(M_SP_NA_1, Cause::interrogated, 1, 1, ca);
        reply(request, Cause::activation_terminated, ca);
    };
    script([&](const AsduView& request) {
        CHECK(request.header().ca == CommonAddress(65535));
        broadcast = Asdu(request.octets());
        answer(4);
    });
    after(400ms, [&] { answer(3); });
    CHECK(run(cli::poll, {.target = target({}), .listing = {.json = true}}) == "done");
    CHECK(column(out.str(), "ca") == "3 4");
}

TEST_CASE_FIXTURE(Bench, "the timeout counts from the latest answer, so a large table has all the time it needs") {
    serve({{.ioa = 1, .type = M_ME_NC_1, .count = 20'000, .value = 0}});
    simulation.world().set_latency(100ms);
    cli::PollOptions options{.target = target(), .listing = {.json = true}};
    options.target.timeout = 1s;
    CHECK(run(cli::poll, options) == "done");
    CHECK(std::ranges::count(out.str(), '\n') == 20'000);
    CHECK(took > 2s);
}

TEST_CASE_FIXTURE(Bench, "every failure names its cause, and none waits longer than the timeout") {
    std::string cause;
    Duration limit = 200ms;
    SUBCASE("nobody listens") { cause = "cannot connect to 127.0.0.1:2404"; }
    SUBCASE("no packet arrives") {
        simulation.world().black_hole("127.0.0.1");
        cause = "127.0.0.1:2404";
        limit = 5100ms;
    }
    SUBCASE("the station sends only events") {
        script([](const AsduView& /*request*/) {});
        station.task("main").program([&](const Scan& /*scan*/) { report(M_SP_TB_1, Cause::spontaneous, 1, 1); });
        cause = "not answered: no answer within 5s";
        limit = 5100ms;
    }
    SUBCASE("the station refuses") {
        script([&](const AsduView& request) { device->send(mirror(request, Cause::unknown_common_address, true)); });
        cause = "station 7 refused the interrogation: unknown common address";
    }
    SUBCASE("the link breaks") {
        script([&](const AsduView& request) {
            reply(request, Cause::activation_confirmed);
            report(M_SP_NA_1, Cause::interrogated, 1, 1);
        });
        after(100ms, [&] { simulation.world().cut_connections(); });
        cause = "points may be missing";
    }
    const std::string outcome = run(cli::poll, {.target = target()});
    CHECK(outcome.starts_with("failed: "));
    CHECK(text(outcome) == Contains(cause.c_str()));
    CHECK(took < limit);
}

TEST_SUITE_END();
TEST_SUITE_BEGIN("command");

TEST_CASE("sends every type of command") {
    const std::array<std::pair<const char*, const char*>, 7> values{{{"on", "1"},
                                                                     {"off", "1"},
                                                                     {"higher", "2"},
                                                                     {"-0.5", "-0.5"},
                                                                     {"-300", "-300"},
                                                                     {"2.5", "2.5"},
                                                                     {"0xFF", "255"}}};
    for (const unsigned first : {45U, 58U}) {
        for (unsigned index = 0; index < values.size(); ++index) {
            const std::string type = std::to_string(first + index);
            Bench bench;
            bench.script([&](const AsduView& request) {
                bench.reply(request, Cause::activation_confirmed);
                bench.reply(request, Cause::activation_terminated);
            });
            CHECK(bench.run(cli::command,
                            {.target = bench.target(), .ioa = 10, .type = type, .value = values[index].first}) ==
                  "done");
            REQUIRE(bench.requests.size() == 1);
            CHECK(bench.requests.front() == fmt::format("{} 6 10={}", *find_type(type), values[index].second));
        }
    }
}

TEST_CASE_FIXTURE(Bench, "operates a slave's breaker only after a select") {
    const auto breaker = serve({{.ioa = 200, .type = M_DP_TB_1, .name = "breaker", .value = 1},
                                {.ioa = 20, .type = C_DC_TA_1, .select = true, .feedback = "breaker"}})
                             .point<DoublePoint>("breaker");
    cli::CommandOptions options{.target = target(), .ioa = 20, .type = "C_DC_TA_1", .value = "on"};
    CHECK(run(cli::command, options) == "failed: C_DC_TA_1 7/20 = 2: refused: negative confirmation");
    CHECK(breaker.value() == DoubleState::off);
    options.select = true;
    CHECK(run(cli::command, options) == "done");
    CHECK(breaker.value() == DoubleState::on);
    CHECK(out.str() == "C_DC_TA_1 7/20 = 2: confirmed and terminated\n");
}

TEST_CASE_FIXTURE(Bench, "is done only if it is confirmed and not negatively terminated, and is sent once") {
    std::string expected = "done";
    SUBCASE("a device that never terminates") {
        script([&](const AsduView& request) {
            CHECK(request.front().pulse() == Pulse::long_pulse);
            reply(request, Cause::activation_confirmed);
        });
    }
    SUBCASE("a negative termination, seconds later") {
        script([&](const AsduView& request) { reply(request, Cause::activation_confirmed); });
        after(3s, [&] {
            device->send(
                make_asdu({}, {.type = C_SC_NA_1, .cause = Cause::activation_terminated, .negative = true, .ca = 7},
                          {.ioa = 10, .raw = 1, .qualifier = 2}));
        });
        expected = "failed: C_SC_NA_1 7/10 = 1: confirmed, but it failed: negative termination";
    }
    SUBCASE("silence") {
        script([](const AsduView& /*request*/) {});
        expected = "not confirmed: no answer within 5s; it may or may not have run";
    }
    SUBCASE("a break before the confirmation") {
        script([&](const AsduView& /*request*/) { simulation.world().cut_connections(); });
        expected = "it may or may not have run, and is not sent again";
    }
    const std::string outcome = run(
        cli::command, {.target = target(), .ioa = 10, .type = "C_SC_NA_1", .value = "1", .pulse = Pulse::long_pulse});
    CHECK(text(outcome) == Contains(expected.c_str()));
    CHECK(outcome.starts_with("failed") == (expected != "done"));
    CHECK(took < 5100ms);
    CHECK(requests.size() == 1);
}

TEST_CASE_FIXTURE(Bench, "what does not fit is refused before anything connects") {
    serve({{.ioa = 10, .type = C_SC_NA_1}});
    std::size_t writes = 0;
    simulation.world().set_tap([&](const hal::TappedWrite& /*write*/) { ++writes; });
    const std::vector<cli::CommandOptions> mistakes{
        {.target = target(), .type = "C_SC_NA_1", .value = "2"},
        {.target = target(), .type = "C_SC_NA_1", .value = "0.5"},
        {.target = target(), .type = "C_SC_NA_1", .value = ""},
        {.target = target(), .type = "C_DC_NA_1", .value = "0"},
        {.target = target(), .type = "C_RC_NA_1", .value = "3"},
        {.target = target(), .type = "C_SE_NA_1", .value = "1.5"},
        {.target = target(), .type = "C_SE_NB_1", .value = "32768"},
        {.target = target(), .type = "C_SE_NC_1", .value = "1e39"},
        {.target = target(), .type = "C_SE_NC_1", .value = "nan"},
        {.target = target(), .type = "C_SE_NC_1", .value = "1,5"},
        {.target = target(), .type = "C_BO_NA_1", .value = "0x100000000"},
        {.target = target(), .type = "C_BO_NA_1", .value = "1", .select = true},
        {.target = target(), .type = "C_SE_NC_1", .value = "1", .pulse = Pulse::short_pulse},
        {.target = target(), .type = "M_SP_NA_1", .value = "1"},
        {.target = target(), .ioa = 1U << 24U, .type = "C_SC_NA_1", .value = "1"},
        {.target = target(65535), .type = "C_SC_NA_1", .value = "1"}};
    for (const cli::CommandOptions& options : mistakes)
        CHECK(text(run(cli::command, options)) == Contains("bad input: --"));
    CHECK(writes == 0);
}

TEST_SUITE_END();
TEST_SUITE_BEGIN("watch");

TEST_CASE_FIXTURE(Bench, "prints the state, then changes only, and those of a break when it is back") {
    auto& table = serve({{.ioa = 1, .type = M_ME_TF_1, .name = "level", .value = 10},
                         {.ioa = 2, .type = M_ME_NC_1, .value = 20, .cyclic = 100ms}});
    auto level = table.point<ShortFloat>("level");
    after(1s, [&] { level.set(11); });
    after(2s, [&] { simulation.world().cut_connections(); });
    after(2050ms, [&] { level.set(12); });
    CHECK(run(cli::watch, {.target = target({}), .listing = {.json = true}, .duration = 5s}) == "done");
    CHECK(column(out.str(), "value") == "10 20 11 12");
    CHECK(text(err.str()) == Contains("closed"));
    CHECK(took < 5100ms);
}

TEST_CASE_FIXTURE(Bench, "fails if it never reaches the station") {
    CHECK(run(cli::watch, {.target = target(), .duration = 3s}) ==
          "failed: data transfer with 127.0.0.1:2404 never started");
    CHECK(text(err.str()) == Contains("cannot connect"));
}

/// A reader that takes nothing until it is released.
struct StalledReader final : std::stringbuf {
    int sync() override {
        released.wait(false);
        return 0;
    }
    void release() {
        released = true;
        released.notify_all();
    }
    std::atomic<bool> released = false;
};

/// The values of the events alone.
std::vector<int> events_in(const std::string& output) {
    std::vector<int> values;
    std::istringstream lines(output);
    for (std::string line; std::getline(lines, line);)
        if (column(line, "cot") == "3") values.push_back(std::stoi(column(line, "value")));
    return values;
}

TEST_CASE_FIXTURE(Bench, "loses and repeats no event, when its reader stalls or it ends in a flood") {
    constexpr int total = 3000;
    auto& table = serve({{.ioa = 1, .type = M_ME_TF_1, .count = 10, .value = 0}});
    station.add<SignalGenerator>("source", table.handle(), {.per_scan = 10, .total = total});
    auto& slave = station.block<Iec104Slave>("slave");
    cli::WatchOptions options{.target = target(), .listing = {.json = true}};
    StalledReader reader;
    std::ostream stream(&reader);

    SUBCASE("for longer than t1") {
        after(20s, [&] {
            CHECK(slave.buffer_fill.value() > total / 2);
            CHECK(slave.connected.value());
            reader.release();
        });
        station.task("main").program([&](const Scan& /*scan*/) {
            if (reader.released && slave.buffer_fill.value() == 0) std::raise(SIGTERM);
        });
        station.start();
        options.backlog_limit = 100'000;
        cli::watch(options, {stream, err});
        CHECK(text(err.str()) == Contains("data transfer pauses"));
    }
    SUBCASE("the next run goes on where it ended") {
        reader.release();
        station.start();
        for (const Duration duration : {1002ms, 1001ms, 2000ms}) {
            options.duration = duration;
            cli::watch(options, {stream, err});
        }
    }
    const std::vector<int> values = events_in(reader.str());
    REQUIRE(values.size() == total);
    CHECK(values.front() == 1);
    CHECK(std::ranges::adjacent_find(values, [](int a, int b) { return b != a + 1; }) == values.end());
}

TEST_SUITE_END();

}  // namespace
}  // namespace takt::test
