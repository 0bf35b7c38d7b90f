#include "description/description.hpp"

#include <algorithm>
#include <cctype>

#include <fmt/format.h>

#include "project/project_keys.hpp"
#include "takt/runtime/block_help.hpp"

namespace takt::description {
namespace {

using Kind = Form::Kind;

/// A type that holds a list of itself would be described for ever.
constexpr std::size_t deepest = 12;

std::string json_text(std::string_view text) {
    std::string json = "\"";
    for (const char letter : text) {
        if (letter == '"' || letter == '\\') json += '\\';
        if (static_cast<unsigned char>(letter) < 0x20)
            json += fmt::format("\\u{:04x}", static_cast<int>(letter));
        else
            json += letter;
    }
    return json + '"';
}

/// A walk over fresh parameters that notes what it is shown. It reads nothing and refuses nothing.
class Describer final : public Fields {
public:
    explicit Describer(std::size_t depth) : depth_(depth), levels_(1) { form(Kind::object); }

    std::vector<description::Key> walk(const Declaration& declare) {
        declare(*this);
        return std::move(levels_.front().key.forms.front().keys);
    }

    void refuse(std::initializer_list<std::string_view> /*keys*/, std::string /*problem*/) override {}
    void refuse_item(std::string_view /*list*/, std::size_t /*item*/, std::string_view /*key*/,
                     std::string /*problem*/) override {}
    void refuse(std::string /*problem*/) override {}
    bool refused() const override { return false; }
    bool reading() const override { return false; }

    bool visit_flag(bool& value) override {
        form(Kind::flag);
        return shown(value ? "true" : "false");
    }

    bool visit_number(double& value, Number kind, const Limits& limits) override {
        constexpr std::array kinds{Kind::integer, Kind::number, Kind::duration, Kind::size};
        constexpr double unbounded = 0x1p53;
        Form& number = form(kinds[static_cast<std::size_t>(kind)]);
        if (limits.min > -unbounded) number.min = limits.min;
        if (limits.max < unbounded) number.max = limits.max;
        number.unit = limits.unit;
        // Such a value stands for "not given", and a file cannot say it.
        if (value < limits.min || value > limits.max) return false;
        const std::string text = number.text_of(value);
        return shown(kind == Number::duration || kind == Number::size ? json_text(text) : text);
    }

    bool visit_text(std::string& value) override {
        const Form syntax = std::exchange(level().syntax, {.kind = Kind::text});
        form(Kind::text) = syntax;
        return shown(value.empty() ? "" : json_text(value));
    }

    bool visit_path(FilePath& value) override {
        form(Kind::path);
        return shown(value.empty() ? "" : json_text(value.text));
    }

    bool visit_choice(std::size_t& index, std::span<const std::string_view> names) override {
        form(Kind::choice).words.assign(names.begin(), names.end());
        return shown(index < names.size() ? json_text(names[index]) : "");
    }

    Block* visit_block(std::string_view kind, BlockTest /*fits*/) override {
        form(Kind::handle).noun = kind;
        return nullptr;
    }

    bool visit_absent() override { return level().absent = true; }

    void describe(const Syntax& syntax) override {
        level().syntax = {.kind = Kind::text,
                          .noun = std::string(syntax.noun),
                          .pattern = std::string(syntax.pattern),
                          .words = {syntax.words.begin(), syntax.words.end()}};
    }

    bool holds_text() const override {
        levels_.back().asked = true;
        return levels_.back().as_text;
    }

    std::size_t begin_list(std::size_t size) override {
        form(Kind::list);
        level().list_size = size;
        return size + 1;
    }

    void enter_item(std::size_t index) override { levels_.push_back({.item = index}); }

    void leave() override {
        Level left = std::move(level());
        levels_.pop_back();
        left.item ? add_item(std::move(left)) : add_key(std::move(left));
    }

    bool begin_object() override {
        form(Kind::object);
        return true;
    }

    /// Only an item of a list shows an object as a whole.
    void end_object() override {
        std::vector<std::string> members;
        for (const description::Key& key : level().key.forms.back().keys)
            if (!key.by_default.empty()) members.push_back(json_text(key.name) + ": " + key.by_default);
        if (level().item) shown(fmt::format("{{{}}}", fmt::join(members, ", ")));
    }

private:
    struct Level {
        description::Key key;
        std::optional<std::size_t> item;
        Form syntax{.kind = Kind::text};
        std::size_t list_size = 0;
        std::vector<std::string> default_items;
        bool absent = false;
        bool as_text = false;
        mutable bool asked = false;  ///< Whether the type has asked holds_text(), and so has a second form.
    };

    bool enter(const Key& key) override {
        levels_.push_back({.key = {.name = std::string(key.name),
                                   .help = std::string(key.help),
                                   .required = key.presence == Presence::required}});
        if (levels_.size() <= depth_) return true;
        leave();
        return false;
    }

    bool next_form() override { return level().asked && !std::exchange(level().as_text, true); }

    Level& level() { return levels_.back(); }

    /// Starts a form of the current value, in place of an earlier one of that kind.
    Form& form(Kind kind) {
        std::erase_if(level().key.forms, [&](const Form& other) { return other.kind == kind; });
        return level().key.forms.emplace_back(Form{.kind = kind});
    }

    /// Notes the present value. Of two forms the text comes last and wins, as it reads better. Nothing is read.
    bool shown(std::string json) {
        if (!json.empty()) level().key.by_default = std::move(json);
        return false;
    }

    void add_key(Level left) {
        if (left.absent || left.key.required) left.key.by_default.clear();
        level().key.forms.back().keys.push_back(std::move(left.key));
    }

    /// The items that a list starts with are its default; the fresh one behind them shows their forms.
    void add_item(Level left) {
        std::vector<std::string>& items = level().default_items;
        if (left.item < level().list_size) {
            items.push_back(std::move(left.key.by_default));
            return;
        }
        level().key.forms.back().items = std::move(left.key.forms);
        if (!items.empty() && std::ranges::count(items, "") == 0) shown(fmt::format("[{}]", fmt::join(items, ", ")));
    }

    std::size_t depth_;
    std::vector<Level> levels_;
};

}  // namespace

std::string Form::text_of(double amount) const {
    if (kind == Kind::duration) return to_text(Duration(static_cast<Duration::rep>(amount)));
    if (kind == Kind::size) return to_text(ByteSize{static_cast<std::uint64_t>(amount)});
    return fmt::format("{}", amount);
}

bool Form::operator==(const Form& other) const = default;

std::vector<Key> keys_of(const Declaration& declare) { return Describer(deepest).walk(declare); }

std::vector<Key> keys_of(const BlockType& type) { return keys_of(type.declare); }

std::vector<std::string> key_names(const Declaration& declare) {
    std::vector<std::string> names;
    for (Key& key : Describer(1).walk(declare)) names.push_back(std::move(key.name));
    return names;
}

std::vector<Key> project_keys() {
    return keys_of([](Fields& fields) { ProjectKeys().declare(fields); });
}

std::vector<Key> common_keys() {
    return keys_of([](Fields& fields) { CommonKeys().declare(fields); });
}

std::vector<std::string_view> providers_of(std::string_view kind, const BlockTypes& types) {
    std::vector<std::string_view> names;
    for (const BlockType* type : sorted(types))
        if (type->provides == kind) names.push_back(type->name);
    return names;
}

}  // namespace takt::description

std::vector<const takt::BlockType*> takt::sorted(const BlockTypes& types) {
    std::vector<const BlockType*> all;
    for (const BlockType& type : types.all()) all.push_back(&type);
    const auto lower = [](unsigned char letter) { return std::tolower(letter); };
    std::ranges::sort(all, [&](const BlockType* a, const BlockType* b) {
        return std::ranges::lexicographical_compare(a->name, b->name, {}, lower, lower);
    });
    return all;
}
