#include "plant.hpp"

namespace takt::test {
namespace {

TEST_CASE("files go both ways on every kind of link") {
    for (const Medium medium : all_media) {
        CAPTURE(medium);
        Plant plant({.medium = medium});
        CHECK(plant.list().empty());
        write(plant.served / "3-trip.cff", pattern(70'000));
        write(plant.served / "4.empty", "");
        write(plant.local / "900-settings", pattern(40'000));

        CHECK(plant.get(3) == FileFault::none);
        CHECK(plant.get(4) == FileFault::none);
        CHECK(plant.put(900) == FileFault::none);
        CHECK(read(plant.local / "3.bin") == pattern(70'000));
        CHECK(read(plant.served / "900.bin") == pattern(40'000));
        CHECK(names_in(plant.local / "") == "3.bin 4.bin 900-settings");
        CHECK(plant.list() == "3:70000 4:0 900:40000 ");
        CHECK(plant.server->files_sent.value() == 2);
        CHECK(plant.server->files_received.value() == 1);
        CHECK(plant.server->failures.value() == 0);
    }
}

TEST_CASE("only the regular, numbered files of the folder are served") {
    Plant plant;
    write(plant.local / "secret", "outside");
    for (const char* name : {"007-a", "7-b", "65535.x", ".8.hidden", "0.x", "65536.x", "9", "10_x", "x11.y", "+12.x"})
        write(plant.served / name, name);
    fs::create_symlink(plant.local / "secret", plant.served / "13.bin");
    fs::create_directory(plant.served / "14.d");
    write(plant.served / "15.huge", "");
    fs::resize_file(plant.served / "15.huge", largest_file + 1);

    CHECK(plant.list() == "7:5 65535:7 ");
    for (std::uint16_t number = 8; number <= 15; ++number) CHECK(plant.get(number) == FileFault::refused);
    CHECK(plant.await(plant.client->put({.number = 13, .path = "secret"})) == FileFault::refused);
    CHECK(fs::is_symlink(plant.served / "13.bin"));
    CHECK(names_in(plant.local / "") == "secret");
}

TEST_CASE("a directory spans ASDUs, up to the client's limit") {
    Plant plant({.client = {.max_files = 50}});
    for (int number = 1; number <= 50; ++number) write(plant.served / fmt::format("{}.x", number), "");
    CHECK(std::ranges::count(plant.list(), ':') == 50);
    write(plant.served / "51.x", "");
    CHECK(plant.await(plant.client->list()) == FileFault::no_room);
}

TEST_CASE("uploads are refused unless enabled, and always by a read-only slave") {
    for (const Setup& setup : {Setup{.server = {}}, Setup{.services = {.read_only = true}}}) {
        Plant plant(setup);
        write(plant.local / "1.x", "up");
        write(plant.served / "2.x", "down");
        CHECK(plant.put(1) == FileFault::refused);
        CHECK(names_in(plant.served / "") == "2.x");
        CHECK(plant.get(2) == FileFault::none);
    }
}

TEST_CASE("an upload keeps to the limits, and replaces nothing but an earlier upload") {
    Plant plant({.server = {.uploads = true, .max_upload_size = {100}, .transfer = {.max_folder_size = {160}}}});
    const auto put = [&](std::uint16_t number, std::size_t size) {
        write(plant.local / "file", pattern(size));
        return plant.await(plant.client->put({.number = number, .path = "file"}));
    };
    write(plant.served / "1-record", pattern(10));
    CHECK(put(1, 5) == FileFault::refused);
    CHECK(put(0, 5) == FileFault::unknown_file);
    CHECK(put(2, 101) == FileFault::no_room);
    CHECK(put(2, 99) == FileFault::none);
    CHECK(put(2, 100) == FileFault::none);
    CHECK(put(3, 51) == FileFault::no_room);
    CHECK(plant.list() == "1:10 2:100 ");
    CHECK(plant.put(77) == FileFault::unknown_file);
}

TEST_CASE("an upload that cannot be stored is not acknowledged") {
    Plant plant;
    write(plant.local / "1.x", pattern(100'000));
    REQUIRE(plant.client->put({1}));
    REQUIRE(plant.simulation.run_until([&] { return plant.client->result().position > 0; }, 1s));
    fs::create_directory(plant.served / "1.bin");
    CHECK(plant.finish() == FileFault::aborted);
    CHECK(names_in(plant.served / "") == "1.bin");
}

/// Interrupts a transfer later and later, until one gets through. Gives how many did not.
int interrupt_at_every_step(Plant& plant, bool upload, const std::function<void()>& interrupt, FileFault fault) {
    const std::string content = pattern(700);
    write((upload ? plant.local : plant.served) / "1.x", content);
    const std::string target = (upload ? plant.served : plant.local) / "";
    for (int step = 0; step < 300; ++step) {
        CAPTURE(step);
        REQUIRE((upload ? plant.client->put({1}) : plant.client->get({1})));
        plant.simulation.run_for(step * 4ms);
        interrupt();
        const FileFault end = plant.finish();
        plant.connect();
        const std::size_t segments = plant.segments;
        plant.simulation.run_for(500ms);
        CHECK(plant.segments == segments);
        CHECK_FALSE(plant.server->busy.value());
        if (end == FileFault::none || !names_in(target).empty()) {
            CHECK(names_in(target) == "1.bin");
            CHECK(read(target + "1.bin") == content);
        }
        if (end == FileFault::none) return step;
        CHECK(end == fault);
        fs::remove(target + "1.bin");
    }
    return 0;
}

TEST_CASE("a break or a cancellation at any step leaves the whole file or none, and nothing for the next session") {
    for (const Medium medium : all_media) {
        for (const bool upload : {false, true}) {
            CAPTURE(medium);
            CAPTURE(upload);
            const FileTransferParameters sections{.section_size = {400}};
            const Setup setup{medium, {.uploads = true, .transfer = sections}, {.transfer = sections}};
            Plant broken(setup);
            broken.simulation.world().set_latency(3ms);
            CHECK(interrupt_at_every_step(broken, upload, [&] { broken.break_link(); }, FileFault::link_lost) > 10);
            Plant cancelled(setup);
            const auto cancel = [&] { cancelled.client->cancel(); };
            CHECK(interrupt_at_every_step(cancelled, upload, cancel, FileFault::cancelled) > 10);
        }
    }
}

TEST_CASE("events and commands overtake a transfer in either direction") {
    for (const Medium medium : all_media) {
        for (const bool upload : {false, true}) {
            CAPTURE(medium);
            CAPTURE(upload);
            Plant plant({.medium = medium});
            plant.simulation.world().set_latency(10ms);
            write((upload ? plant.local : plant.served) / "1.x", pattern(300'000));
            REQUIRE((upload ? plant.client->put({1}) : plant.client->get({1})));
            plant.simulation.run_for(300ms);
            for (std::size_t value = 1; value <= 3; ++value) {
                plant.level.set(static_cast<float>(value));
                CHECK(plant.simulation.run_until([&] { return plant.events == value; }, 150ms));
            }
            const auto ticket = plant.master.command({.ioa = 2, .value = 1});
            CHECK(plant.simulation.run_until([&] { return plant.master.result(ticket).succeeded(); }, 300ms));
            CHECK_FALSE(plant.client->result().finished);
            CHECK(plant.finish() == FileFault::none);
        }
    }
}

TEST_CASE("a download and more cyclic data than the line can carry take turns") {
    Plant plant({.medium = Medium::balanced, .cyclic = 10ms});
    write(plant.served / "1.x", pattern(20'000));
    const std::size_t before = plant.cyclic;
    CHECK(plant.get(1) == FileFault::none);
    CHECK(plant.cyclic - before >= plant.segments);
}

TEST_CASE("an upload leaves the other stations of a line their turns") {
    const TemporaryFolder folder;
    write(folder / "1.x", pattern(100'000));
    Simulation simulation;
    Runtime& centre = simulation.add_runtime();
    Runtime& field = simulation.add_runtime();
    const SerialHandle near = Plant::port(centre);
    const SerialHandle far = Plant::port(field);
    auto& busy =
        centre.add<Iec101Master>("busy", {near}, {.link = {.link_address = 1}, .services = {.common_address = 1}});
    auto& other = centre.add<Iec101Master>("other", {near}, {.link = {.link_address = 2}, .services = {.startup = {}}});
    auto& client = centre.add<FileClient>("client", busy.handle(), {.folder = folder / ""});
    auto& slave = field.add<Iec101Slave>("slave", {far}, {.link = {.link_address = 1}});
    field.add<FileServer>("server", slave.handle(), {.folder = folder / "in", .common_address = 1, .uploads = true});
    auto& table = field.add<PointTable>("bay", {.common_address = 2});
    table.add<ShortFloat>({.ioa = 1, .value = 0, .cyclic = 10ms});
    field.add<Iec101Slave>("neighbour", {far, table.handle()}, {.link = {.link_address = 2}});
    REQUIRE(simulation.run_until([&] { return busy.ready.value() && other.ready.value(); }, 1min));

    const std::int64_t before = other.frames_sent.value();
    REQUIRE(client.put({1}));
    REQUIRE(simulation.run_until([&] { return client.result().succeeded(); }, 1min));
    CHECK(other.frames_sent.value() - before > 100'000 / 255);
}

TEST_CASE("segments go at the pace of the link, and allocate nothing") {
    Plant plant({.server = {.transfer = {.section_size = ByteSize::mebibytes(1)}}});
    plant.simulation.world().set_latency(100us);
    write(plant.served / "1.x", pattern(1'000'000));
    REQUIRE(plant.client->get({1}));
    REQUIRE(plant.simulation.run_until([&] { return plant.segments > 0; }, 1s));

    // A window a scan would take 3 s for these.
    const AllocationCounter allocations;
    const bool in_time = plant.simulation.run_until([&] { return plant.segments > 3600; }, 150ms);
    CHECK(allocations.count() == 0);
    CHECK(in_time);
    CHECK(plant.finish() == FileFault::none);
}

TEST_CASE("a client's ports get and put by number") {
    Plant plant;
    write(plant.served / "6.x", "six");
    plant.client->number.set(6);
    plant.client->get_now.set(true);
    CHECK(plant.simulation.run_until([&] { return plant.client->done.value(); }, 1s));
    CHECK(read(plant.local / "6.bin") == "six");
    plant.client->put_now.set(true);
    CHECK(plant.simulation.run_until([&] { return plant.client->failed.value(); }, 1s));
}

TEST_CASE("a client names a wrong address, a file that is too large, and a station that falls silent") {
    Plant elsewhere({.client = {.common_address = 8}});
    CHECK(elsewhere.get(1) == FileFault::unknown_address);
    Plant unserved({.server = {.common_address = 9}});
    CHECK(unserved.await(unserved.client->list()) == FileFault::unsupported);

    Plant plant({.client = {.max_file_size = {10}, .transfer = {.timeout = 1s}}});
    write(plant.served / "1.x", pattern(11));
    CHECK(plant.get(1) == FileFault::no_room);
    plant.simulation.world().black_hole("127.0.0.1");
    CHECK(plant.get(1) == FileFault::timed_out);
    CHECK(plant.await(plant.client->list()) == FileFault::timed_out);
}

TEST_CASE("a server refuses what it does not do, and gives up on a master that falls silent") {
    const TemporaryFolder folder;
    write(folder / "1.x", "one");
    Simulation simulation;
    Runtime& plc = simulation.add_runtime();
    const RecordedLog log(plc);
    auto& table = plc.add<PointTable>("bay", {.common_address = 7, .points = {{.ioa = 1, .type = TypeId::M_SP_NA_1}}});
    auto& slave = plc.add<Iec104Slave>("slave", table.handle(), {.listen = "127.0.0.1:2404"});
    plc.add<FileServer>("server", slave.handle(), {.folder = folder / "", .transfer = {.timeout = 1s}});
    ScriptedPeer master(simulation);
    master.connect();
    master.receive();

    const auto answers = [&](Duration wait) {
        std::string text;
        for (const Asdu& asdu : master.receive(wait)) {
            const AsduView view = AsduView::parse(asdu.octets(), {});
            text +=
                fmt::format("{} {}{} q{}", static_cast<int>(view.header().type), static_cast<int>(view.header().cause),
                            view.header().negative ? "-" : "", view.file().qualifier);
        }
        return text;
    };
    const auto ask = [&](TypeId type, std::uint8_t qualifier, Cause cause = Cause::file_transfer) {
        Asdu asdu;
        AsduWriter(asdu, {}, {.type = type, .cause = cause, .ca = 7}).add_file({.name = 1, .qualifier = qualifier});
        master.send(asdu);
        return answers(100ms);
    };
    CHECK(ask(TypeId::F_SC_NA_1, 2) == "122 13- q2");
    CHECK(ask(TypeId::F_SC_NA_1, 4) == "122 13- q4");
    CHECK(ask(TypeId::F_SC_NA_1, 1, Cause::activation) == "122 45- q1");
    CHECK(ask(TypeId::F_AF_NA_1, 3).empty());
    CHECK(ask(TypeId::F_SC_NB_1, 0) == "120 13 q0");
    CHECK(answers(2s) == "123 13 q2");
    CHECK(log.mentions("file 1 was not sent: the peer did not go on in time"));
    CHECK(read(folder / "1.x") == "one");
}

}  // namespace
}  // namespace takt::test
