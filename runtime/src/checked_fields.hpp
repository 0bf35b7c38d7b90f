#pragma once

#include <functional>
#include <string>
#include <vector>

#include "takt/runtime/expectations.hpp"
#include "takt/runtime/fields.hpp"
#include "takt/runtime/load_error.hpp"

namespace takt {

/// Whether a block or a task may have this name, which has to stand in wires and on one line of the log.
bool is_name(std::string_view text);
inline constexpr std::string_view name_rule = "expected a name without dots or control characters, not starting with %";

/// Runs a step of loading, and returns what it throws as mistakes.
std::vector<Mistake> mistakes_of(const std::function<void()>& step);

/// Collects mistakes, up to a number that a person would still read.
class MistakeList {
public:
    void add(Mistake mistake);
    bool full() const { return mistakes_.size() >= most; }
    void throw_if_any();

private:
    static constexpr std::size_t most = 200;

    std::vector<Mistake> mistakes_;
};

/// A walk that checks the values that a struct already holds. The JSON reader builds on it.
class CheckedFields : public Fields {
public:
    CheckedFields(MistakeList& mistakes, std::string_view block) : mistakes_(mistakes), block_(block), path_(1) {}

    void refuse(std::initializer_list<std::string_view> keys, std::string problem) override;
    void refuse_item(std::string_view list, std::size_t item, std::string_view key, std::string problem) override;
    void refuse(std::string problem) override;
    bool refused() const override { return path_.back().refused; }

    /// Whether the walk has met no wrong value.
    bool sound() const { return sound_; }

    bool reading() const override { return false; }
    bool visit_flag(bool& /*value*/) override { return false; }
    bool visit_number(double& value, Number kind, const Limits& limits) override;
    bool visit_text(std::string& /*value*/) override { return false; }
    bool visit_path(FilePath& /*value*/) override { return false; }
    bool visit_choice(std::size_t& index, std::span<const std::string_view> names) override;
    Block* visit_block(std::string_view /*kind*/, BlockTest /*fits*/) override { return nullptr; }
    bool holds_text() const override { return false; }
    std::size_t begin_list(std::size_t size) override { return size; }
    void enter_item(std::size_t index) override { path_.push_back({.index = index}); }
    void leave() override;
    bool begin_object() override { return true; }
    void end_object() override {}

protected:
    bool enter(const Key& key) override;

    /// The line of the current value, of one of its keys, or of an item of that key.
    virtual std::size_t line(std::string_view /*key*/, std::optional<std::size_t> /*item*/) const { return 0; }

    /// Marks the current value as wrong without a message, as the cause is reported elsewhere.
    void excuse();

    MistakeList& mistakes() const { return mistakes_; }

    /// The key of the block that the current value stands under.
    std::string_view outermost_key() const { return path_.size() > 1 ? path_[1].key : std::string_view(); }

private:
    struct Step {
        std::string_view key;  ///< Empty for an item of a list.
        std::size_t index = 0;
        bool refused = false;
        std::vector<std::string_view> refused_keys;
    };

    void record(std::string_view key, std::size_t line, std::string problem);

    MistakeList& mistakes_;
    std::string_view block_;
    std::vector<Step> path_;
    bool sound_ = true;
};

}  // namespace takt
