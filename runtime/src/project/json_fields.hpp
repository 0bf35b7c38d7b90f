#pragma once

#include <string>
#include <vector>

#include "checked_fields.hpp"
#include "project/json.hpp"

namespace takt {

/// What reading one object needs to know of the project around it.
class ProjectScope {
public:
    struct Lookup {
        Block* block = nullptr;
        std::string_view type;
        std::string problem;  ///< Empty, with no block, if that block has mistakes of its own.
    };

    virtual ~ProjectScope() = default;

    /// Builds the block first if need be.
    virtual Lookup look_up(std::string_view name) = 0;
    virtual FilePath resolve(std::string_view path) const = 0;
};

/// A walk that fills a struct from a JSON object.
class JsonFields final : public CheckedFields {
public:
    JsonFields(const Json& object, MistakeList& mistakes, std::string_view block, ProjectScope& scope)
        : CheckedFields(mistakes, block), scope_(scope), levels_{{.value = &object}} {}

    /// Declares a key of the current object that the caller reads itself.
    const Json* take(std::string_view key);

    /// The blocks that keys have named so far.
    const std::vector<std::pair<std::string_view, const Block*>>& bound() const { return bound_; }

    bool reading() const override { return true; }
    bool visit_flag(bool& value) override;
    bool visit_number(double& value, Number kind, const Limits& limits) override;
    bool visit_text(std::string& value) override;
    bool visit_path(FilePath& value) override;
    bool visit_choice(std::size_t& index, std::span<const std::string_view> names) override;
    Block* visit_block(std::string_view kind, BlockTest fits) override;
    bool holds_text() const override { return current().kind() == Json::Kind::text; }
    std::size_t begin_list(std::size_t size) override;
    void enter_item(std::size_t index) override;
    void leave() override;
    bool begin_object() override;
    void end_object() override;

private:
    struct Level {
        const Json* value = nullptr;
        const Json* next_item = nullptr;
        std::size_t first_key = 0;  ///< Where this object's keys start in `declared_`.
    };

    bool enter(const Key& key) override;
    std::size_t line(std::string_view key, std::optional<std::size_t> item) const override;
    const Json& current() const { return *levels_.back().value; }
    bool expect(Json::Kind kind, std::string_view expected);
    void refuse_as_not(std::string_view expected, std::string_view advice = {});
    void refuse_member(const Json& member, std::string problem);

    ProjectScope& scope_;
    std::vector<Level> levels_;
    std::vector<std::string_view> declared_;
    std::vector<std::pair<std::string_view, const Block*>> bound_;
};

}  // namespace takt
