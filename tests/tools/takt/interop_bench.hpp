#pragma once

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <sstream>

#include <doctest/doctest.h>

#include "support/recorded_log.hpp"
#include "support/temporary_folder.hpp"
#include "takt/cli/interop.hpp"
#include "takt/runtime/simulation.hpp"
#include "takt/station/point_table.hpp"
#include "takt/station/table.hpp"
#include "takt/takt.hpp"

/// Runs projects in virtual time, and tells which types and causes they use.
namespace takt::cli::interop_bench {

using enum TypeId;

/// Pairs of a type and a cause.
using Traffic = std::set<std::pair<unsigned, unsigned>>;

inline std::string missing(const Traffic& wanted, const Traffic& present) {
    std::string text;
    for (const auto& pair : wanted)
        if (!present.contains(pair)) text += fmt::format("type {} cause {}; ", pair.first, pair.second);
    return text;
}

inline void compare(const InteropList::Direction& listed, const Traffic& seen) {
    Traffic certain;
    Traffic all;
    for (const auto& [number, type] : listed) {
        for (const unsigned cause : type.causes) certain.emplace(number, cause);
        for (const unsigned cause : type.possible) all.emplace(number, cause);
    }
    all.insert(certain.begin(), certain.end());
    const std::string seen_but_not_listed = missing(seen, all);
    const std::string listed_but_not_seen = missing(certain, seen);
    CHECK(seen_but_not_listed == "");
    CHECK(listed_but_not_seen == "");
}

struct Header {
    unsigned type = 0;
    unsigned cause = 0;
    bool negative = false;
};

/// Reads what follows the direction in a trace: names for 101 and 104, or else the octets.
inline Header header_in(std::istream& trace, Standard standard) {
    const bool dialect = standard == Standard::iec102 || standard == Standard::iec103;
    std::string type;
    trace >> type;
    if (dialect) trace >> type;
    if (type.size() == 2) {
        unsigned qualifier = 0;
        unsigned cause = 0;
        trace >> std::hex >> qualifier >> cause;
        return {static_cast<unsigned>(std::stoul(type, nullptr, 16)), cause & 0x3FU, (cause & 0x40U) != 0};
    }
    std::string cause;
    std::string flag;
    trace >> cause >> flag;
    Header header{static_cast<unsigned>(find_type(type).value_or(TypeId{})), 0, flag == "negative"};
    while (header.cause < 64 && name_of(static_cast<Cause>(header.cause)) != cause) ++header.cause;
    return header;
}

/// A project that runs, with its lists and a trace of its ASDUs.
struct Site {
    Site(Runtime& runtime, const std::string& file) : runtime(runtime), log(runtime), lists(interop_lists(file)) {
        load_project(runtime, file);
        for (const auto& block : runtime.blocks()) block->log().set_trace(Trace::asdus);
    }

    const InteropList& list(std::string_view name) const { return *std::ranges::find(lists, name, &InteropList::name); }

    /// Without the refusals, whose causes it checks.
    Traffic traffic(const InteropList& list, std::string_view direction) const {
        Traffic seen;
        for (const test::RecordedLog::Line& line : log.lines()) {
            std::istringstream words(line.text);
            std::string word;
            if (line.source != list.name || line.severity != Severity::trace || !(words >> word) || word != direction)
                continue;
            const Header header = header_in(words, list.standard);
            if (header.negative && header.cause > static_cast<unsigned>(Cause::file_transfer))
                CHECK(list.refusals.contains(header.cause));
            if (!header.negative && !list.refusals.contains(header.cause)) seen.emplace(header.type, header.cause);
        }
        return seen;
    }

    void check_monitor(std::string_view name) const {
        INFO("the monitor direction of ", name);
        compare(list(name).monitor, traffic(list(name), list(name).master ? "received" : "sent"));
    }

    void check(std::string_view name) const {
        check_monitor(name);
        INFO("the control direction of ", name);
        compare(list(name).control, traffic(list(name), list(name).master ? "sent" : "received"));
    }

    Runtime& runtime;
    test::RecordedLog log;
    std::vector<InteropList> lists;
};

class Bench {
public:
    Bench() {
        for (const char* name : {"served", "fetched"}) std::filesystem::create_directory(folder_ / name);
        std::ofstream(folder_ / "served/1.bin") << "down";
        std::ofstream(folder_ / "fetched/2.bin") << "up";
    }

    std::string write(const std::string& blocks) {
        const std::string file = folder_ / fmt::format("{}.json", ++files_);
        std::ofstream(file) << R"({"blocks": [)" << blocks << "]}";
        return file;
    }

    Site& add(const std::string& blocks) {
        const std::string file = write(blocks);
        Runtime& runtime = simulation_.add_runtime();
        runtime.set_state_folder(file + ".state");
        return *sites_.emplace_back(std::make_unique<Site>(runtime, file));
    }

    void remove(Site& site) {
        Runtime& runtime = site.runtime;
        std::erase_if(sites_, [&](const auto& each) { return each.get() == &site; });
        simulation_.remove(runtime);
    }

    void run_for(Duration time) { simulation_.run_for(time); }

    /// Gives each monitored point of the table "t" a new value.
    void change_points(Site& site, std::uint32_t raw) {
        Table& table = site.runtime.block<PointTable>("t").table();
        table.points().for_each([&](PointId id) {
            if (table.points().profile(table.points()[id]).category == Category::monitor)
                table.record(id, {.raw = raw}, Cause::spontaneous, Emit::always);
        });
        run_for(3s);
    }

    /// Sends each command of the table "t".
    void send_commands(Site& site, std::string_view master, double value) {
        const PointStore& points = site.runtime.block<PointTable>("t").table().points();
        points.for_each([&](PointId id) {
            const PointProfile& profile = points.profile(points[id]);
            if (profile.category != Category::command) return;
            dynamic_cast<Master&>(*site.runtime.find(master))
                .command({.type = points[id].type,
                          .ioa = points[id].ioa,
                          .value = value,
                          .select = profile.select,
                          .terminate = profile.terminate});
            run_for(2s);
        });
    }

private:
    test::TemporaryFolder folder_;
    Simulation simulation_;
    std::vector<std::unique_ptr<Site>> sites_;
    int files_ = 0;
};

/// A master without a mind, on the buffer "b". It finds out which requests a slave serves, by trying all.
class Probe {
public:
    Probe(Bench& bench, Site& site) : bench_(bench), buffer_(site.runtime.block<BufferCtrl>("b")) { bench.run_for(2s); }

    const Traffic& served() const { return served_; }

    /// Of 101 and 104, at each of these addresses.
    void try_all_types(const std::vector<Ioa>& addresses, WallTime (*now)(const Site&), const Site& slave) {
        for (const TypeInfo& type : all_types()) {
            if (type.category == Category::file) continue;
            const bool has_address = type.category == Category::command || type.category == Category::parameter ||
                                     type.kind == ElementKind::read;
            for (const Ioa ioa : has_address ? addresses : std::vector<Ioa>{0})
                for (const std::uint32_t raw : values_for(type))
                    try_causes(type, {.ioa = ioa, .raw = raw, .time = TimeTag::from(now(slave))});
        }
    }

    void try_file_calls() {
        for (const auto& [type, cause] : {std::pair{F_SC_NA_1, Cause::request}, std::pair{F_SC_NB_1, Cause::request},
                                          std::pair{F_SC_NB_1, Cause::file_transfer}}) {
            Asdu asdu;
            AsduWriter(asdu, buffer_.format(), {.type = type, .cause = cause, .ca = 7})
                .add_file({.name = type == F_SC_NA_1 ? std::uint16_t{0} : std::uint16_t{1}});
            ask({asdu});
        }
    }

    /// Of 102.
    void try_meter(const iec102::Message& request) { ask({encode(request, buffer_.format())}); }

private:
    static std::vector<std::uint32_t> values_for(const TypeInfo& type) {
        switch (type.kind) {
            case ElementKind::interrogation:
                return {20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36};
            case ElementKind::counter_interrogation:
                return {1, 2, 3, 4, 5, 0x45};
            case ElementKind::test:
                return {test_pattern};
            case ElementKind::parameter_activation:
                return {1, 3};
            default:
                return {1};
        }
    }

    void try_causes(const TypeInfo& type, InformationObject object) {
        const auto request = [&](Cause cause, std::uint8_t qualifier) {
            object.qualifier = qualifier;
            return make_asdu(buffer_.format(), {.type = type.id, .cause = cause, .ca = 7}, object);
        };
        const std::uint8_t threshold = type.category == Category::parameter ? 1 : 0;
        if (type.category == Category::command && type.kind != ElementKind::bit_string_command) {
            const std::uint8_t select = command_qualifier(true);
            if (!ask({request(Cause::activation, select), request(Cause::deactivation, select)})) return;
            ask({request(Cause::activation, select)});
            ask({request(Cause::activation, 0)});
        }
        if (type.kind == ElementKind::interrogation)
            ask({request(Cause::activation, 0), request(Cause::deactivation, 0)});
        for (const Cause cause : {Cause::spontaneous, Cause::request, Cause::deactivation, Cause::activation})
            ask({request(cause, threshold)});
    }

    /// A request is served unless a negative answer comes.
    bool ask(const std::vector<Asdu>& requests) {
        for (const Asdu& request : requests) REQUIRE(buffer_.send(request));
        bench_.run_for(400ms);
        const auto type = requests.front().octets()[0];
        bool refused = false;
        while (const auto answer = buffer_.receive())
            refused = refused || (answer->octets()[0] == type && (answer->octets()[2] & 0x40U) != 0);
        for (const Asdu& request : requests)
            if (!refused) served_.emplace(type, request.octets()[2]);
        return !refused;
    }

    Bench& bench_;
    BufferCtrl& buffer_;
    Traffic served_;
};

}  // namespace takt::cli::interop_bench
