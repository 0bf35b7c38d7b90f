// Each folder of projects/ is a plant: its project files run together, in virtual time. A new folder is found and
// checked without a change here. For assertions of its own, add a test case that makes a Plant of it.

#include <algorithm>
#include <filesystem>
#include <map>
#include <set>

#include <doctest/doctest.h>

#include "support/recorded_log.hpp"
#include "support/temporary_folder.hpp"
#include "takt/runtime/simulation.hpp"
#include "takt/runtime/text_file.hpp"
#include "takt/station/table.hpp"
#include "takt/takt.hpp"

namespace takt::test {
namespace {

namespace fs = std::filesystem;

/// Folders that talk to something that no project can play, and the warning that they give without it.
const std::multimap<std::string, ErrorCode> expected_warnings{};

class Plant {
public:
    explicit Plant(const std::string& folder) : folder_(folder) {
        std::set<fs::path> files;
        for (const auto& entry : fs::directory_iterator(fs::path(TAKT_PROJECTS) / folder))
            if (entry.path().extension() == ".json") files.insert(entry.path());
        for (const fs::path& file : files) {
            Runtime& runtime = simulation_.add_runtime();
            runtime.set_state_folder(state_ / file.stem().string());
            load_project(runtime, file.string());
            members_.try_emplace(file.stem().string(), runtime);
        }
    }

    Simulation& simulation() { return simulation_; }
    Runtime& operator[](const std::string& file) { return members_.at(file).runtime; }

    PointHandle point(const std::string& file, std::string_view table, std::string_view name) {
        const PointHandle point = (*this)[file].block<PointTable>(table).find(name);
        REQUIRE(point);
        return point;
    }

    /// What holds for every example: no fault, no warning, and each master has reached its station.
    void check_health() const {
        for (const auto& [file, member] : members_) {
            INFO(folder_, "/", file, ".json logged:\n", member.log.text());
            CHECK(member.runtime.mode() == Mode::run);
            for (const RecordedLog::Line& line : member.log.lines())
                if (line.severity >= Severity::warning) CHECK(is_expected(line.code));
            if (expected_warnings.contains(folder_)) continue;
            for (const auto& block : member.runtime.blocks())
                if (const auto* master = dynamic_cast<const Master*>(block.get())) check_master(*master);
        }
    }

private:
    struct Member {
        explicit Member(Runtime& runtime) : runtime(runtime), log(runtime) {}
        Runtime& runtime;
        RecordedLog log;
    };

    static void check_master(const Master& master) {
        CHECK(master.ready.value());
        CHECK(master.frames_received.value() > 1);
        CHECK(master.unknown_points.value() == 0);
    }

    bool is_expected(ErrorCode code) const {
        const auto [first, last] = expected_warnings.equal_range(folder_);
        return std::any_of(first, last, [&](const auto& entry) { return entry.second == code; });
    }

    std::string folder_;
    TemporaryFolder state_;
    Simulation simulation_;
    std::map<std::string, Member> members_;
};

TEST_CASE("every example runs without a warning, and its masters reach their stations") {
    std::set<std::string> folders;
    for (const auto& entry : fs::recursive_directory_iterator(TAKT_PROJECTS))
        if (entry.path().extension() == ".json")
            folders.insert(entry.path().parent_path().lexically_relative(TAKT_PROJECTS).string());
    REQUIRE(folders.contains("substation"));
    folders.erase("energy_meter");  // Modbus needs real time, so programs_test.sh runs it.
    for (const std::string& folder : folders) {
        Plant plant(folder);
        plant.simulation().run_for(70s);
        plant.check_health();
    }
}

TEST_CASE("the control centre follows the substation") {
    Plant plant("substation");
    const auto seen = [&](std::string_view name) { return plant.point("control_centre", "north", name); };
    plant.simulation().run_for(20250ms);
    CHECK(seen("feeder_live").number() == 1);
    CHECK(seen("oil_alarm").number() == 1);
    CHECK(seen("energy_kwh").number() == doctest::Approx(75).epsilon(0.05));
    CHECK(std::abs(seen("busbar_kv").number() - plant.point("substation", "bay", "busbar_kv").number()) <= 0.1);
    CHECK(plant.point("control_centre", "centre", "north_online").number() == 1);

    SUBCASE("when a tool on the service port opens the breaker") {
        auto& tool = plant.simulation().add_runtime().add<Iec104Master>("tool", {}, {.connect = {"127.0.0.1:2405"}});
        plant.simulation().run_for(1s);
        const auto ticket =
            tool.command({.type = TypeId::C_DC_NA_1, .ioa = 20, .value = 1, .common_address = 7, .select = true});
        plant.simulation().run_for(1s);
        CHECK(tool.result(ticket).outcome == Outcome::terminated);
        CHECK(seen("breaker").number() == 1);
        CHECK(seen("feeder_live").number() == 0);
        plant.check_health();
    }
    SUBCASE("and says so when it has lost it") {
        plant.simulation().world().black_hole("127.0.0.1");
        plant.simulation().run_for(40s);
        CHECK(seen("breaker").quality() == Quality::not_topical);
        CHECK(plant.point("control_centre", "centre", "north_online").number() == 0);
    }
}

TEST_CASE("the simulator has the points of the substation, and obeys a command") {
    Plant original("substation");
    Plant clone("simulator");
    auto& tool = clone.simulation().add_runtime().add<Iec104Master>("tool", {}, {.connect = {"127.0.0.1:2404"}});
    const PointStore& points = original["substation"].block<PointTable>("bay").table().points();
    points.for_each([&](PointId id) {
        if (points.profile(points[id]).category == Category::monitor)
            CHECK(clone.point("simulator", "bay", points.name(id)).ioa() == points[id].ioa);
    });
    clone.simulation().run_for(1s);
    CHECK(clone.point("simulator", "bay", "breaker").number() == 2);
    tool.command({.type = TypeId::C_DC_NA_1, .ioa = 20, .value = 1, .common_address = 7, .select = true});
    clone.simulation().run_for(1s);
    CHECK(clone.point("simulator", "bay", "breaker").number() == 1);
}

TEST_CASE("both control centres follow both RTUs through the gateway, whose file has under 30 lines") {
    Plant plant("gateway");
    auto& link = plant["main_centre"].block<Iec104Master>("link");
    plant.simulation().run_for(5s);
    const auto open =
        link.command({.type = TypeId::C_DC_NA_1, .ioa = 20, .value = 1, .common_address = 21, .select = true});
    const auto raise = link.command({.type = TypeId::C_RC_NA_1, .ioa = 30, .value = 2, .common_address = 22});
    plant.simulation().run_for(2s);
    CHECK(link.result(open).outcome == Outcome::terminated);
    CHECK(link.result(raise).outcome == Outcome::terminated);
    for (const char* centre : {"main_centre", "backup_centre"}) {
        CHECK(plant[centre].block<PointTable>("north").find(200).number() == 1);
        CHECK(plant[centre].block<PointTable>("south").find(300).number() == 10);
    }
    plant.check_health();
    CHECK(std::ranges::count(read_text_file(TAKT_PROJECTS "/gateway/gateway.json", limits::project_size), '\n') < 30);
}

TEST_CASE("values cross the multi-drop line and the terminal") {
    Plant bus("multi_drop");
    bus.simulation().run_for(15s);
    CHECK(bus.point("multi_drop", "seen_well", "level_m").number() == doctest::Approx(6).epsilon(0.05));
    CHECK(bus.point("multi_drop", "seen_pump", "running").number() ==
          bus.point("multi_drop", "pump", "running").number());
    CHECK(bus.point("multi_drop", "seen_tank", "litres").number() == 1200);

    Plant rail("terminal");
    rail.simulation().run_for(15s);
    CHECK(rail.point("terminal", "seen", "power_kw").number() == doctest::Approx(80).epsilon(0.05));
}

TEST_CASE("the swapped drive gets its speed limit back") {
    Plant plant("device_swap");
    const PointHandle limit = plant.point("device_swap", "plant", "speed_limit");
    plant.simulation().run_for(5s);
    CHECK(limit.number() == 1450);
    plant.simulation().run_for(6s);
    CHECK(limit.number() == 0);
    plant.simulation().run_for(4s);
    CHECK(limit.number() == 1450);
    plant.check_health();
}

TEST_CASE("the reader gets each minute's energy from the meter") {
    Plant plant("meter");
    plant.simulation().run_for(130s);
    CHECK(plant.point("reader", "billing", "import_wh").number() == doctest::Approx(300).epsilon(0.01));
    CHECK(plant.point("reader", "billing", "import_wh").quality() == Quality::good);
    plant.check_health();
}

TEST_CASE("the relay's gateway shows its state and its currents in amperes") {
    Plant plant("relay");
    plant.simulation().run_for(5s);
    CHECK(plant["gateway"].block<Iec103Master>("feeder").ready.value());
    CHECK(plant.point("gateway", "bay", "recloser").number() == 2);
    CHECK(plant.point("gateway", "bay", "current[2]").object().raw == from_number(ElementKind::short_float, 240).raw);
    plant.check_health();
}

TEST_CASE("the tutorial's master and slave mirror each other's process images") {
    Plant plant("tutorial");
    ProcessImage& field = plant["slave"].image();
    ProcessImage& centre = plant["master"].image();
    CHECK(plant["slave"].block<PointTable>("points").table().points().size() == 45);
    plant.simulation().run_for(1s);

    const std::map<std::string, double> values{{"%MX100.1", 1},      {"%MB200", 0b10'01'10}, {"%MB301", 5},
                                               {"%MD404:int", 77},   {"%MW502", -16384},     {"%MW604", 1234},
                                               {"%MD704:real", 2.5}, {"%MD804:int", 99}};
    const std::map<std::string, double> commands{{"%MX2100.2", 1},   {"%MB2200", 0b10}, {"%MD2408:int", 255},
                                                 {"%MW2500", 16384}, {"%MW2602", -7},   {"%MD2708:real", 0.25}};
    for (const auto& [address, value] : values) field.write(*ImageAddress::parse(address), value);
    for (const auto& [address, value] : commands) centre.write(*ImageAddress::parse(address), value);
    plant.simulation().run_for(16s);
    for (const auto& [address, value] : values) CHECK(centre.read(*ImageAddress::parse(address)) == value);
    for (const auto& [address, value] : commands) CHECK(field.read(*ImageAddress::parse(address)) == value);
    CHECK(field.read("%MX2100.0"_at) == 1);
    plant.check_health();
}

}  // namespace
}  // namespace takt::test
