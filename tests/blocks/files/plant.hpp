#pragma once

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <functional>
#include <set>
#include <sstream>

#include <doctest/doctest.h>

#include "support/allocation_counter.hpp"
#include "support/recorded_log.hpp"
#include "support/scripted_peer.hpp"
#include "support/temporary_folder.hpp"
#include "takt/files/blocks.hpp"
#include "takt/files/transfer.hpp"
#include "takt/hal/simulated_line.hpp"
#include "takt/iec60870/blocks.hpp"
#include "takt/transport/serial_line_ctrl.hpp"

namespace takt::test {

namespace fs = std::filesystem;

enum class Medium : std::uint8_t { tcp, unbalanced, balanced };
inline constexpr std::array all_media{Medium::tcp, Medium::unbalanced, Medium::balanced};

inline std::string pattern(std::size_t size) {
    std::string text;
    for (std::size_t index = 0; index < size; ++index) text += static_cast<char>(index * 7 + index / 251);
    return text;
}

inline void write(const std::string& path, const std::string& text) { std::ofstream(path, std::ios::binary) << text; }

inline std::string read(const std::string& path) {
    std::ostringstream text;
    text << std::ifstream(path, std::ios::binary).rdbuf();
    return text.str();
}

inline std::string names_in(const std::string& folder) {
    std::set<std::string> names;
    for (const auto& entry : fs::directory_iterator(folder)) names.insert(entry.path().filename());
    return fmt::to_string(fmt::join(names, " "));
}

struct Setup {
    Medium medium = Medium::tcp;
    FileServer::Parameters server{.uploads = true};
    FileClient::Parameters client;
    Slave::Services services;
    Duration cyclic{};  ///< Of 100 more points, if not 0.
};

/// A station that serves one folder, and a control centre with another.
struct Plant final : MasterObserver {
    explicit Plant(Setup given = {}) : setup(std::move(given)) {
        fs::create_directory(setup.server.folder.text = served / "");
        fs::create_directory(setup.client.folder.text = local / "");
        if (setup.cyclic > 0s) table.add<ShortFloat>({.ioa = 100, .count = 100, .value = 0, .cyclic = setup.cyclic});
        server = &field.add<FileServer>("server", slave.handle(), setup.server);
        client = &centre.add<FileClient>("client", master.handle(), setup.client);
        master.observe(*this);
        connect();
    }

    static SerialHandle port(Runtime& plc) {
        return plc.add<SerialLineCtrl>("com", {.device = "/simulated/wire", .baud = 115200}).handle();
    }

    Ft12Parameters link() const {
        return {.mode = setup.medium == Medium::balanced ? ft12::Mode::balanced : ft12::Mode::unbalanced};
    }

    Slave& add_slave() {
        if (setup.medium != Medium::tcp)
            return field.add<Iec101Slave>("slave", {port(field), table.handle()}, {link(), {}, setup.services});
        return field.add<Iec104Slave>("slave", table.handle(),
                                      {.listen = "127.0.0.1:2404", .services = setup.services});
    }

    Master& add_master() {
        const Master::Services services{.common_address = 7};
        if (setup.medium != Medium::tcp)
            return centre.add<Iec101Master>("master", {port(centre)}, {link(), {}, services});
        return centre.add<Iec104Master>("master", {}, {.connect = {"127.0.0.1:2404"}, .services = services});
    }

    void received(const AsduView& asdu, const Scan& /*scan*/) override {
        if (asdu.header().cause == Cause::spontaneous) events += asdu.size();
        if (asdu.header().type == TypeId::F_SG_NA_1) ++segments;
        if (asdu.header().cause == Cause::cyclic) ++cyclic;
    }

    void connect() {
        REQUIRE(simulation.run_until([&] { return master.ready.value() && slave.in_session(); }, 2min));
    }

    void break_link() {
        simulation.world().cut_connections();
        wire.set_broken(true);
        REQUIRE(simulation.run_until([&] { return !master.ready.value(); }, 2min));
        wire.set_broken(false);
    }

    FileFault finish() {
        REQUIRE(simulation.run_until([&] { return client->result().finished; }, 5min));
        simulation.run_for(100ms);
        return client->result().fault;
    }

    FileFault await(bool begun) {
        REQUIRE(begun);
        return finish();
    }

    FileFault get(std::uint16_t number) { return await(client->get({number})); }
    FileFault put(std::uint16_t number) { return await(client->put({number})); }

    std::string list() {
        REQUIRE(await(client->list()) == FileFault::none);
        std::string text;
        for (const DirectoryEntry& entry : client->directory()) text += fmt::format("{}:{} ", entry.number, entry.size);
        return text;
    }

    Setup setup;
    TemporaryFolder served;
    TemporaryFolder local;
    Simulation simulation;
    hal::SimulatedLine& wire = simulation.world().line("/simulated/wire");
    Runtime& field = simulation.add_runtime();
    Runtime& centre = simulation.add_runtime();
    PointTable& table = field.add<PointTable>("bay", {.common_address = 7});
    ShortFloat level = table.add<ShortFloat>({.ioa = 1, .value = 0});
    SingleCommand lamp = table.add<SingleCommand>({.ioa = 2, .feedback = "lit"});
    SinglePoint lit = table.add<SinglePoint>({.ioa = 3, .name = "lit", .value = 0});
    Slave& slave = add_slave();
    Master& master = add_master();
    FileServer* server = nullptr;
    FileClient* client = nullptr;
    std::size_t events = 0;
    std::size_t segments = 0;
    std::size_t cyclic = 0;
};

}  // namespace takt::test
