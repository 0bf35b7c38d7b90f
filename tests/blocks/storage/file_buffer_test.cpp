#include "file_buffer_bench.hpp"
#include "takt/station/access.hpp"

namespace takt::test {
namespace {

TEST_CASE_FIXTURE(Bench, "an event goes out at once, and is durable in time") {
    start();
    queue().push(status(1));
    CHECK(queue().can_pack(no_barriers()));
    CHECK(queue().durable() < queue().mark());
    simulation.run_for(100ms);
    CHECK(queue().durable() == queue().mark());
    CHECK(buffer->durable.value() == 1);

    queue().push(status(2));
    queue().hurry();
    simulation.run_for(0s);
    CHECK(queue().durable() == queue().mark());
}

TEST_CASE_FIXTURE(Bench, "a backlog survives a crash with every field, and comes before new events") {
    start();
    feed(1, 30'000);
    Event odd = status(30'001, Priority::high, Cause::remote_command);
    odd.object.quality = Quality::blocked | Quality::overflow;
    odd.originator = 9;
    queue().push(odd);
    simulation.run_for(100ms);
    crash();

    start();
    CHECK(queue().size() == 30'001);
    queue().push(status(30'002));
    Values got;
    while (got.size() < 30'000) std::ranges::copy(values(1), std::back_inserter(got));
    CHECK(got == range(1, 30'000));
    Asdu asdu;
    REQUIRE(pack(asdu));
    CHECK(asdu == make_asdu({}, {.type = odd.type, .cause = odd.cause, .originator = 9, .ca = 7}, odd.object));
    queue().acknowledge();
    CHECK(values() == Values{30'002});
    CHECK(queue().size() == 0);
}

TEST_CASE_FIXTURE(Bench, "a clean stop stores the last event and the last acknowledgement") {
    start();
    feed(1, 100);
    CHECK(values(2) == range(1, 32));
    Asdu unacknowledged;
    REQUIRE(pack(unacknowledged));
    queue().push(status(101));
    stop();
    start();
    CHECK(values() == range(33, 101));
    stop();
    start();
    CHECK(values().empty());
}

TEST_CASE("it sends what a buffer in memory sends, whatever happens in between") {
    for (const bool priorities : {false, true}) {
        const BufferRules rules{.priorities = priorities, .keep = {Cause::spontaneous}};
        Bench bench;
        bench.start({.max_size = ByteSize::mebibytes(1), .rules = rules});
        MemoryEventQueue model(100'000, rules);
        model.prepare(link, measurands);
        std::mt19937 random(5);
        std::uint32_t value = 0;
        const auto push = [&] {
            const Event event = any_event(random, ++value);
            model.push(event);
            bench.queue().push(event);
        };
        // A page may end within an ASDU, so it is the events that are compared.
        const auto compare = [&](std::size_t asdus) {
            const Values got = bench.values(asdus);
            Values expected;
            for (Asdu asdu; expected.size() < got.size() && model.pack(no_barriers(), asdu); model.acknowledge())
                for (const InformationObject object : AsduView::parse(asdu.octets(), {}))
                    expected.push_back(object.raw);
            Values rest = got;
            if (rest.size() < expected.size()) std::ranges::copy(bench.values(1), std::back_inserter(rest));
            return std::pair(rest, expected);
        };
        for (int round = 0; round < 12; ++round) {
            for (auto count = random() % 4000; count != 0; --count) push();
            const auto [got, expected] = compare(random() % 1000);
            REQUIRE(got == expected);
            if (round % 3 == 0) continue;
            model.rewind();
            bench.queue().rewind();
            if (round % 3 == 1) continue;
            bench.stop();
            bench.start({.max_size = ByteSize::mebibytes(1), .rules = rules});
        }
        const auto [got, expected] = compare(SIZE_MAX);
        CHECK(got == expected);
        CHECK(model.size() == 0);
        CHECK(bench.queue().size() == 0);
        CHECK(bench.queue().lost() == 0);
    }
}

TEST_CASE_FIXTURE(Bench, "a reply waits for the backlog before it, and later events wait for the reply") {
    start({.max_size = small});
    feed(1, 1000);
    const Lane lane = status(0).lane;
    EventQueue::Barriers barriers = no_barriers();
    barriers[lane.index] = queue().mark();
    feed(1001, 1100);
    std::size_t sent = 0;
    for (Asdu asdu; !queue().sent_before(lane, barriers[lane.index]); simulation.run_for(0s)) {
        if (!queue().pack(barriers, asdu)) continue;
        sent += AsduView::parse(asdu.octets(), {}).size();
        queue().acknowledge();
    }
    CHECK(sent == 1000);
    CHECK_FALSE(queue().can_pack(barriers));
}

TEST_CASE_FIXTURE(Bench, "what a master has discarded stays gone") {
    start({.max_size = small});
    feed(1, 1000);
    queue().discard();
    CHECK(queue().size() == 0);
    feed(1001, 1002);
    crash();
    start();
    CHECK(values() == range(1001, 1002));
}

TEST_CASE("a full store keeps to its size and its policy, and counts each loss") {
    for (const ByteSize size : {ByteSize::kibibytes(64), ByteSize::kibibytes(256), ByteSize::mebibytes(2)}) {
        for (const Overflow policy : {Overflow::drop_oldest, Overflow::refuse_newest}) {
            constexpr std::uint32_t total = 60'000;
            Bench bench;
            bench.start({.max_size = size, .rules = {.policy = policy}});
            bench.feed(1, total);
            CHECK(bench.largest <= size.bytes);
            CHECK(bench.buffer->overflow.value());
            const auto kept = static_cast<std::uint32_t>(total - bench.queue().lost());
            CHECK(bench.queue().size() == kept);
            CHECK(kept > size.bytes / 400);
            CHECK(bench.values() ==
                  (policy == Overflow::drop_oldest ? range(total + 1 - kept, total) : range(1, kept)));
            bench.feed(1, 10);
            CHECK(bench.values() == range(1, 10));
        }
    }
}

TEST_CASE_FIXTURE(Bench, "a flood of measurands pushes out no other event, and each ends on its newest value") {
    constexpr std::uint32_t total = 50'000;
    std::map<std::uint32_t, std::uint32_t> newest;
    const auto flood = [&](std::uint32_t value) {
        // Points 11 to 20 change only at first.
        const Event event = value % 100 == 0 ? status(value) : measurand(value, 1 + value % (value < 3000 ? 20 : 10));
        newest[event.object.ioa.value] = value;
        return event;
    };
    SUBCASE("on the disk") {
        start({.max_size = small});
        feed(1, total, flood);
        CHECK(largest <= small.bytes);
    }
    SUBCASE("when the size is lowered") {
        start();
        feed(1, total, flood);
        stop();
        start({.max_size = small});
        CHECK(on_disk() <= small.bytes);
    }
    SUBCASE("while the disk hangs") {
        start({.capacity = 1000});
        simulate_disk(*plc, DiskState::stalled);
        feed(1, total, flood);
        simulate_disk(*plc, DiskState::working);
    }
    std::map<std::uint32_t, std::uint32_t> last;
    Values all;
    std::size_t others = 0;
    for (const InformationObject& object : deliver()) {
        last[object.ioa.value] = all.emplace_back(object.raw);
        others += object.ioa == 1000 ? 1U : 0U;
    }
    const std::uint64_t lost = queue().lost();
    CHECK(others == total / 100);
    CHECK(last == newest);
    CHECK(std::ranges::is_sorted(all));
    CHECK(lost != 0);
    CHECK(all.size() + lost == total);
}

TEST_CASE_FIXTURE(Bench, "an idle station writes nothing") {
    start();
    feed(1, 10);
    const std::string before = contents(file) + contents(file + "-wal");
    simulation.run_for(1min);
    CHECK(contents(file) + contents(file + "-wal") == before);
}

TEST_CASE("a failed disk is reported, the station goes on, and storing resumes") {
    for (const DiskState fault : {DiskState::full, DiskState::read_only}) {
        Bench bench;
        bench.start({.max_size = ByteSize::mebibytes(1)});
        bench.feed(1, 5000);
        simulate_disk(*bench.plc, fault);
        bench.feed(5001, 10'000);
        CHECK(bench.log->count(errors::disk_failed) == 1);
        CHECK(bench.buffer->disk_failed.value());
        CHECK(bench.buffer->durable.value() == 5000);
        CHECK(bench.queue().durable() == bench.queue().mark());
        const Values early = bench.values(500);
        CHECK(early.back() > 5000);
        CHECK(early == range(1, early.back()));

        simulate_disk(*bench.plc, DiskState::working);
        bench.simulation.run_for(2s);
        CHECK(bench.log->count(errors::disk_recovered) == 1);
        bench.crash();
        bench.start();
        CHECK(bench.values() == range(early.back() + 1, 10'000));
    }
}

TEST_CASE_FIXTURE(Bench, "a station starts without a state folder, and stores once it can make one") {
    std::ofstream(state) << "a file in the way";
    start();
    feed(1, 100);
    CHECK(log->count(errors::disk_failed) == 1);
    CHECK(values(1) == range(1, 16));
    REQUIRE(std::remove(state.c_str()) == 0);
    simulation.run_for(2s);
    crash();
    start();
    CHECK(values() == range(17, 100));
}

TEST_CASE_FIXTURE(Bench, "a file that is no store is set aside, and the station starts") {
    start();
    stop();
    for (const std::string_view number : {"1", "2"}) {
        overwrite(file, 0, "this is no database");
        const std::string damaged = contents(file);
        start();
        feed(1, 3);
        CHECK(log->count(errors::store_damaged) == 1);
        CHECK(contents(fmt::format("{}.damaged-{}", file, number)) == damaged);
        crash();
        start();
        CHECK(values() == range(1, 3));
        stop();
    }
}

TEST_CASE_FIXTURE(Bench, "of a damaged store, all but the damaged row is delivered") {
    start();
    feed(1, 200'000);
    stop();
    const auto damage = [&] {
        // The type, cause, originator and value of event 100,000.
        const std::size_t at = contents(file).find(std::string_view("\x21\x03\x00\xA0\x86\x01\x00", 7));
        REQUIRE(at != std::string::npos);
        overwrite(file, at + 3, "\xFF");
    };
    bool counted = false;
    SUBCASE("at the start") {
        damage();
        start();
        CHECK(log->mentions("takt.db is new; waiting events: 199"));
    }
    SUBCASE("found later") {
        start();
        damage();
        counted = true;
    }
    const Values got = values();
    CHECK(log->count(errors::store_damaged) == 1);
    CHECK(hal::file_exists(file + ".damaged-1"));
    CHECK(got.size() > 199'800);
    CHECK(got.size() < 200'000);
    CHECK(std::ranges::adjacent_find(got, std::greater_equal()) == got.end());
    if (counted) CHECK(got.size() + queue().lost() == 200'000);
}

TEST_CASE_FIXTURE(Bench, "damage to the write-ahead log is reported and set aside, unless a power cut explains it") {
    start();
    feed(1, 3000);
    crash();
    const std::string wal = file + "-wal";
    const std::size_t size = hal::file_size(wal);
    bool torn = false;
    std::size_t least = 0;
    SUBCASE("its header") { overwrite(wal, 16, "damage"); }
    SUBCASE("its database is emptied") { std::ofstream(file, std::ios::trunc).close(); }
    SUBCASE("a frame in the middle") {
        overwrite(wal, size / 2, "more damage than the header of one frame has room for");
        least = 500;
    }
    SUBCASE("its last frame") {
        overwrite(wal, size - 6, "damage");
        torn = true;
        least = 2000;
    }
    const std::string damaged = contents(wal);
    start();
    const Values got = values();
    CHECK(got.size() >= least);
    CHECK(got == range(1, static_cast<std::uint32_t>(got.size())));
    CHECK(log->count(errors::store_damaged) == (torn ? 0 : 1));
    if (!torn) CHECK(contents(file + ".damaged-1-wal") == damaged);
}

TEST_CASE_FIXTURE(Bench, "a store of a newer version is refused untouched") {
    start();
    stop();
    {
        hal::Database database(file, hal::Database::Access::write);
        database.run("PRAGMA user_version = 2");
        SUBCASE("told by the file") { database.run("PRAGMA wal_checkpoint(TRUNCATE)"); }
        SUBCASE("told by the write-ahead log") {}
    }
    const std::string before = contents(file) + contents(file + "-wal");
    CHECK_THROWS_WITH(start(), doctest::Contains("newer"));
    crash();
    CHECK(contents(file) + contents(file + "-wal") == before);
}

TEST_CASE_FIXTURE(Bench, "two runtimes cannot share a state folder") {
    start();
    CHECK_THROWS_WITH(start(), doctest::Contains("in use by another runtime"));
}

TEST_CASE_FIXTURE(Bench, "checking a project makes no folder") {
    boot().add<FileBufferCtrl>("events");
    plc->prepare();
    CHECK_FALSE(hal::file_exists(state));
}

TEST_CASE_FIXTURE(Bench, "the events of a buffer that has left the project are kept and reported") {
    start();
    feed(1, 3);
    stop();
    boot().add<FileBufferCtrl>("renamed");
    simulation.run_for(1s);
    CHECK(log->count(errors::events_unclaimed) == 1);
    stop();
    start();
    CHECK(values() == range(1, 3));
}

TEST_CASE_FIXTURE(Bench, "whole ASDUs are stored by class, and follow a change of field widths") {
    const auto asdu_of = [](std::uint32_t value, const AsduFormat& format, Cause cause = Cause::spontaneous) {
        return make_asdu(format, {.type = TypeId::M_BO_NA_1, .cause = cause, .ca = 7}, {.ioa = 5, .raw = value});
    };
    start();
    detail::Access::set_open(*buffer, true);
    for (std::uint32_t value = 1; value <= 900; ++value) REQUIRE(buffer->send(asdu_of(value, {})));
    buffer->send(asdu_of(0, {}, Cause::activation_confirmed));
    buffer->send(asdu_of(901, {}), DataClass::two);
    Asdu asdu;
    REQUIRE(buffer->asdus(DataClass::one).next(asdu));
    buffer->asdus(DataClass::one).acknowledge();
    REQUIRE(buffer->asdus(DataClass::one).next(asdu));
    simulation.run_for(100ms);
    CHECK(buffer->durable.value() == 902);
    crash();

    constexpr AsduFormat narrow{.cot_size = 1, .ca_size = 1, .ioa_size = 2};
    start();
    detail::Access::claim(*buffer, *buffer, narrow);
    for (std::uint32_t value = 2; value <= 901; ++value, simulation.run_for(0s)) {
        AsduQueue& asdus = buffer->asdus(value == 901 ? DataClass::two : DataClass::one);
        REQUIRE(asdus.next(asdu));
        REQUIRE(asdu == asdu_of(value, narrow));
        asdus.acknowledge();
    }
    CHECK(buffer->asdus(DataClass::one).size() == 0);
}

}  // namespace
}  // namespace takt::test
