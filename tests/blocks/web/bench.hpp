#pragma once

#include <optional>
#include <string>

#include <doctest/doctest.h>
#include <nlohmann/json.hpp>

#include "support/scripted_peer.hpp"
#include "takt/takt.hpp"
#include "takt/web/api.hpp"
#include "takt/web/publisher.hpp"

namespace takt::test {

using Json = nlohmann::json;
using Query = decltype(web::Request::query);

inline const std::string token = "0123456789abcdef";

inline Json parsed(std::string_view text) { return Json::parse(text); }

/// All of a WebServer but its thread and its sockets, so that it runs in virtual time.
class Site final : public Block {
public:
    Site(const BlockContext& context, web::Api::Settings settings) : Block(context), settings_(std::move(settings)) {}

    void start() override {
        desk_.emplace(*this, feed);
        publisher_.emplace(*this, feed, 1000);
        snapshot.emplace(web::layout_of(runtime()), feed, 1000);
        publisher_->points().list([&](const auto& point, std::string_view name) { snapshot->preset(point, name); });
        api.emplace(runtime(), *snapshot, settings_);
    }
    void input(const Scan& scan) override { desk_->serve(scan); }
    void output(const Scan& scan) override { publisher_->publish(scan); }

    web::Feed feed;
    std::optional<web::Snapshot> snapshot;
    std::optional<web::Api> api;

private:
    web::Api::Settings settings_;
    web::LogPublisher log_{runtime().diagnostics(), feed};
    std::optional<web::ForceDesk> desk_;
    std::optional<web::Publisher> publisher_;
};

struct Bench {
    /// More blocks may be added before time runs.
    explicit Bench(std::string_view blocks, web::Api::Settings settings = {.token = token}) {
        load_project_text(plc, fmt::format(R"({{"blocks": [{}]}})", blocks), "project.json", builtin_block_types());
        if (!settings.pause) settings.pause = [this](Duration time) { return simulation.run_for(time), true; };
        site = &plc.adopt(std::make_unique<Site>(BlockContext{plc, "web"}, settings));
    }

    /// Lets time run, while the snapshot follows as a worker's would.
    void run(Duration time = 200ms) {
        for (; time > 0ms; time -= 20ms) {
            simulation.run_for(20ms);
            site->snapshot->absorb();
        }
    }

    web::Response ask(web::Request request) const {
        if (request.host.empty()) request.host = "127.0.0.1:8080";
        request.client = {hal::IpAddress::v4({127, 0, 0, 9}), 50'000};
        web::Response response = site->api->answer(request);
        for (bool more = response.more != nullptr; more;) {
            std::string piece;
            more = response.more(piece);
            response.body += piece;
        }
        return response;
    }

    Json get(std::string path, Query query = {}) const {
        const web::Response response = ask({.path = std::move(path), .query = std::move(query)});
        REQUIRE_MESSAGE(response.status == 200, response.body);
        return parsed(response.body);
    }

    web::Response post(std::string path, std::string body) const {
        return ask({.method = "POST",
                    .path = std::move(path),
                    .authorization = "Bearer " + token,
                    .content_type = "application/json",
                    .body = std::move(body)});
    }

    Json point(unsigned ioa) const { return get("/api/points", {{"ioa", std::to_string(ioa)}}).at(0); }

    Json block(std::string_view name) const {
        const Json all = get("/api/blocks");
        for (const Json& block : all["blocks"])
            if (block["name"] == name) return block;
        return {};
    }

    PointTable& table() { return plc.block<PointTable>("bay"); }

    Simulation simulation;
    Runtime& plc = simulation.add_runtime();
    Site* site = nullptr;
};

inline const std::string bay = R"({"name": "bay", "type": "PointTable", "common_address": 7, "points": [
    {"ioa": 700, "type": "M_ME_TF_1", "name": "Level", "value": 2.5, "deadband": 1},
    {"ioa": 200, "type": "M_DP_TB_1", "name": "breaker", "value": 1},
    {"ioa": 100, "type": "M_SP_NA_1"},
    {"ioa": 800, "type": "M_IT_NA_1", "name": "energy", "value": 5},
    {"ioa": 20, "type": "C_DC_NA_1", "name": "control", "feedback": "breaker"}]})";

inline const std::string station =
    bay +
    R"(, {"name": "scada", "type": "Iec104Slave", "listen": "127.0.0.1:2404", "table": "bay", "end_of_init": false})";

/// That key of each item of a list.
inline Json each(const Json& list, const char* key) {
    Json values = Json::array();
    for (const Json& item : list) values.push_back(item.at(key));
    return values;
}

}  // namespace takt::test
