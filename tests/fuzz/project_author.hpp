#pragma once

#include <array>
#include <cmath>
#include <string>

#include <fmt/core.h>

#include "takt/protocol/text.hpp"
#include "takt/runtime/project.hpp"
#include "target.hpp"

namespace takt::fuzz {

/// Writes a block of a project file by walking over its declaration, so that an input chooses among keys that exist,
/// and among values at the ends of their ranges. An input of zeros gives the required keys alone.
class BlockAuthor final : Fields {
public:
    /// Blocks for those that it writes to name.
    static constexpr std::string_view neighbours = R"(
        {"name": "bay", "type": "PointTable", "points": [
          {"ioa": 1, "type": "M_DP_TB_1", "name": "state", "fun": 160, "inf": 16},
          {"ioa": 2, "type": "M_ME_NC_1", "name": "level", "modbus": {"area": "input", "address": 0}},
          {"ioa": 3, "type": "M_IT_TB_1", "name": "energy"}, {"ioa": 4, "type": "C_DC_NA_1", "name": "switch"}]},
        {"name": "line", "type": "SerialLineCtrl", "device": "port"},
        {"name": "events", "type": "BufferCtrl", "capacity": 4, "asdus": 1},
        {"name": "spare", "type": "BufferCtrl", "capacity": 4, "asdus": 1},
        {"name": "slave", "type": "Iec104Slave", "listen": "127.0.0.1:2405", "buffer": "events", "table": "bay"},
        {"name": "master", "type": "Iec104Master", "connect": "127.0.0.1:2406"},
        {"name": "component", "type": "SimulatedComponent"})";

    explicit BlockAuthor(Input& input) : input_(input) {}

    std::string write(const BlockType& type, std::string_view name) {
        text_ = fmt::format(R"({{"name": "{}", "type": "{}")", name, type.name);
        type.declare(*this);
        for (const Ports::Entry& port : type.ports->entries()) {
            if (!enter({port.name, {}, Presence::optional})) continue;
            text_ += input_.flag() ? json_string(word()) : number({});
            leave();
        }
        return text_ + '}';
    }

private:
    template <class Items>
    auto one_of(const Items& items) {
        return items[input_.below(static_cast<unsigned>(items.size()))];
    }

    std::string word() {
        static constexpr auto words = std::to_array<std::string_view>({"127.0.0.1:2404",
                                                                       "[::1]:1",
                                                                       "10.0.0.0/8",
                                                                       "M_SP_NA_1",
                                                                       "M_DP_TB_1",
                                                                       "M_ST_TB_1",
                                                                       "M_ME_NA_1",
                                                                       "M_ME_TF_1",
                                                                       "M_IT_TB_1",
                                                                       "M_EP_TD_1",
                                                                       "C_SC_NA_1",
                                                                       "C_DC_NA_1",
                                                                       "C_SE_NC_1",
                                                                       "C_BO_NA_1",
                                                                       "%IX0.0",
                                                                       "%QB65535",
                                                                       "%MW2:int",
                                                                       "%MD4:real",
                                                                       "%IB0",
                                                                       "%QB0",
                                                                       "8E1",
                                                                       "state",
                                                                       "level",
                                                                       "energy",
                                                                       "switch",
                                                                       "bay.state",
                                                                       "bay.level",
                                                                       "a.out",
                                                                       "a.q",
                                                                       "bay.state.good",
                                                                       "bay.switch.inhibit",
                                                                       "slave.started",
                                                                       "interrogation",
                                                                       "spontaneous",
                                                                       ""});
        const std::size_t choice = input_.octet();
        return choice < 224 ? std::string(words[choice % words.size()]) : text_of(input_.chunk());
    }

    std::string number(const Limits& limits) {
        const double small = input_.octet();
        return fmt::format(
            "{}", one_of(std::array{std::max(limits.min, 0.0) + small, limits.min, limits.max, limits.max - small,
                                    -small, small / 7, std::ldexp(1, input_.below(70))}));
    }

    void begin_member() { text_ += text_.ends_with('{') || text_.ends_with('[') ? "" : ", "; }

    bool put(std::string_view json) {
        text_ += json;
        return false;
    }

    bool enter(const Key& key) override {
        if (key.name == "time_zone" || (key.presence == Presence::optional && !input_.flag())) return false;
        begin_member();
        text_ += fmt::format(R"("{}": )", key.name);
        ends_list_.push_back(false);
        return true;
    }

    bool visit_number(double& /*value*/, Number kind, const Limits& limits) override {
        if (kind != Number::duration) return put(number(limits));
        const double nanoseconds = one_of(std::array{1e9, limits.min, limits.max, 1e6, 6e10, 9e18});
        return put(fmt::format(R"("{:.0f}us")", std::clamp(nanoseconds, 0.0, 9.2e18) / 1000));
    }

    /// The first choice is the neighbour of that kind.
    Block* visit_block(std::string_view kind, BlockTest /*fits*/) override {
        constexpr auto names =
            std::to_array<std::string_view>({"bay", "line", "spare", "slave", "master", "component", "a", "b"});
        std::size_t fitting = kind.ends_with("buffer") ? 2 : 0;
        for (std::size_t index = 0; index < 6; ++index)
            if (kind.ends_with(names[index])) fitting = index;
        put(json_string(names[(fitting + input_.octet()) % names.size()]));
        return nullptr;
    }

    bool visit_flag(bool& /*value*/) override { return put(input_.flag() ? "true" : "false"); }
    bool visit_text(std::string& /*value*/) override { return put(json_string(word())); }
    bool visit_path(FilePath& /*value*/) override { return put(R"("file")"); }
    bool visit_choice(std::size_t& /*index*/, std::span<const std::string_view> names) override {
        return put(json_string(one_of(names)));
    }

    std::size_t begin_list(std::size_t /*size*/) override {
        text_ += '[';
        return list_sizes_.emplace_back(1U + input_.below(3));
    }

    void enter_item(std::size_t index) override {
        begin_member();
        ends_list_.push_back(index + 1 == list_sizes_.back());
    }

    void leave() override {
        if (ends_list_.back()) {
            text_ += ']';
            list_sizes_.pop_back();
        }
        ends_list_.pop_back();
    }

    bool begin_object() override { return !put("{"); }
    void end_object() override { text_ += '}'; }

    bool reading() const override { return true; }
    bool refused() const override { return false; }
    bool holds_text() const override { return false; }
    void refuse(std::string /*problem*/) override {}
    void refuse(std::initializer_list<std::string_view> /*keys*/, std::string /*problem*/) override {}
    void refuse_item(std::string_view /*list*/, std::size_t /*item*/, std::string_view /*key*/,
                     std::string /*problem*/) override {}

    Input& input_;
    std::string text_;
    std::vector<std::size_t> list_sizes_;
    std::vector<bool> ends_list_;  ///< For each value that is entered.
};

}  // namespace takt::fuzz
