// Descriptions as JSON: the schema of a project file, and a block type as data.

#include <algorithm>
#include <array>
#include <cctype>

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "description/description.hpp"
#include "takt/runtime/block_help.hpp"
#include "takt/runtime/reference.hpp"

namespace takt {
namespace {

using description::Form;
using description::Key;
using Kind = Form::Kind;
using Node = nlohmann::ordered_json;

// What parse_duration(), parse_size(), is_name() and a wire take.
constexpr std::string_view duration_pattern =
    "^ *([Tt]#)?([Tt][Ii][Mm][Ee]#)?([0-9]+(\\.[0-9]*)? *([DdHh]|[Mm]([Ii][Nn])?|([MmUuNn]|\u00B5)?[Ss])[ _]*)+$";
constexpr std::string_view size_pattern = R"(^ *[0-9]+(\.[0-9]*)? *([GgMmKk][Ii]?)?[Bb][ _]*$)";
constexpr std::string_view name_pattern = R"(^[^%.\x00-\x1F\x7F][^.\x00-\x1F\x7F]*$)";
constexpr std::string_view wire_pattern = R"(^%|^[^.]+\.)";

std::string dumped(const Node& node, int indent) {
    return node.dump(indent, ' ', false, Node::error_handler_t::replace) + '\n';
}

Node amount_of(const Form& form, double amount) {
    const std::string text = form.text_of(amount);
    return form.kind == Kind::duration || form.kind == Kind::size ? Node(text) : Node::parse(text);
}

Node matching(std::string_view pattern) { return {{"type", "string"}, {"pattern", pattern}}; }
Node list_of(const Node& item) { return {{"type", "array"}, {"items", item}}; }

/// In draft-07 a reference hides whatever stands beside it, so even a single one is wrapped.
Node any_of(Node choices) {
    if (choices.size() == 1 && !choices[0].contains("$ref")) return choices[0];
    return {{"anyOf", std::move(choices)}};
}

class Schema {
public:
    explicit Schema(const BlockTypes& types) : types_(types) {}

    Node project() {
        Node root{{"$schema", "http://json-schema.org/draft-07/schema#"}, {"title", "A Takt project"}};
        root["allowComments"] = true;  // for Visual Studio Code
        root.update(object(description::project_keys()));
        root["properties"]["$schema"] = {{"description", "Where an editor finds this schema. Takt ignores it."}};
        root["properties"]["blocks"] = {{"description", "The blocks, in the order in which they run."},
                                        {"type", "array"},
                                        {"maxItems", limits::blocks},
                                        {"items", any_block()}};
        root["required"].push_back("blocks");
        root["definitions"] = std::move(definitions_);
        return root;
    }

private:
    /// A chain of conditions, as an editor then reports the mistakes of the one type that is meant.
    Node any_block() {
        Node names = Node::array();
        Node summaries = Node::array();
        Node cases = Node::array();
        for (const BlockType* type : sorted(types_)) {
            names.push_back(type->name);
            summaries.push_back(type->summary);
            const Node is_it{{"properties", {{"type", {{"const", type->name}}}}}, {"required", Node::array({"type"})}};
            cases.push_back({{"if", is_it}, {"then", block(*type)}});
        }
        Node any = object(common_);
        any.erase("additionalProperties");
        any["properties"]["name"]["pattern"] = name_pattern;
        any["properties"]["type"].update({{"enum", names}, {"enumDescriptions", summaries}});
        if (!cases.empty()) any["allOf"] = std::move(cases);
        return any;
    }

    Node block(const BlockType& type) {
        Node schema{{"title", type.name}, {"description", type.summary}};
        schema.update(object(description::keys_of(type)));
        for (const Key& key : common_) schema["properties"][key.name] = true;
        for (const Ports::Entry& entry : type.ports->entries()) schema["properties"][entry.name] = port(entry);
        return schema;
    }

    Node port(const Ports::Entry& entry) {
        const Node wire = shared("wire", matching(wire_pattern));
        const bool input = entry.direction == Port::Direction::input;
        constexpr std::array<std::string_view, 3> constants{"boolean", "integer", "number"};
        Node other = list_of(wire);
        if (input && entry.type == SignalType::duration)
            other = shared("duration", matching(duration_pattern));
        else if (input)
            other = {{"type", constants[static_cast<std::size_t>(entry.type)]}};
        return {{"description", fmt::format("{} port. {}", input ? "Input" : "Output", entry.help)},
                {"anyOf", Node::array({wire, other})}};
    }

    Node object(const std::vector<Key>& keys) {
        Node schema{{"type", "object"}, {"properties", Node::object()}, {"additionalProperties", false}};
        for (const Key& key : keys) {
            schema["properties"][key.name] = property(key);
            if (key.required) schema["required"].push_back(key.name);
        }
        return schema;
    }

    Node property(const Key& key) {
        Node schema{{"description", key.help + remarks(key.forms)}};
        if (!key.by_default.empty()) schema["default"] = Node::parse(key.by_default);
        if (!key.forms.empty()) schema.update(any_of(choices(key.forms, key)));
        return schema;
    }

    /// What an editor should show of a value, but the schema cannot check.
    std::string remarks(const std::vector<Form>& forms) const {
        std::string text;
        for (const Form& form : forms) {
            if (form.kind == Kind::handle)
                text += fmt::format(" Names a block of type {}.",
                                    fmt::join(description::providers_of(form.noun, types_), " or "));
            if ((form.kind == Kind::duration || form.kind == Kind::size) && form.min && form.max)
                text += fmt::format(" From {} to {}.", form.text_of(*form.min), form.text_of(*form.max));
            if (!form.unit.empty()) text += fmt::format(" In {}.", form.unit);
            text += remarks(form.items);
        }
        return text;
    }

    Node choices(const std::vector<Form>& forms, const Key& key) {
        Node all = Node::array();
        for (const Form& form : forms) {
            if (form.kind != Kind::list) {
                all.push_back(single(form, key));
                continue;
            }
            const Node items = choices(form.items, {.name = key.name});
            all.push_back(list_of(items.empty() ? Node::object() : any_of(items)));
            if (key.required) all.back()["minItems"] = 1;
            for (const Node& lone : choices(form.items, key)) all.push_back(lone);
        }
        return all;
    }

    Node single(const Form& form, const Key& key) {
        switch (form.kind) {
            case Kind::flag:
                return {{"type", "boolean"}};
            case Kind::integer:
                return bounded({{"type", "integer"}}, form);
            case Kind::number:  // The value of a single point may be written as true.
                return bounded({{"type", Node::array({"number", "boolean"})}}, form);
            case Kind::duration:
                return shared("duration", matching(duration_pattern));
            case Kind::size:
                return shared("size", matching(size_pattern));
            case Kind::choice:
                return {{"enum", form.words}};
            case Kind::object:
                return shared(key.name, object(form.keys));
            default:
                return text(form, key);
        }
    }

    static Node bounded(Node schema, const Form& form) {
        if (form.min) schema["minimum"] = amount_of(form, *form.min);
        if (form.max) schema["maximum"] = amount_of(form, *form.max);
        return schema;
    }

    Node text(const Form& form, const Key& key) {
        Node rules = Node::array();
        if (!form.words.empty()) rules.push_back({{"enum", form.words}});
        if (!form.pattern.empty()) rules.push_back(matching(form.pattern));
        if (!rules.empty()) return shared(form.noun, any_of(std::move(rules)));
        Node schema{{"type", "string"}};
        if (key.required || form.kind == Kind::handle) schema["minLength"] = 1;
        return schema;
    }

    /// A reference to a definition, which is made only if no equal one has that name yet.
    Node shared(std::string_view wanted, const Node& schema) {
        std::string stem(wanted);
        std::ranges::replace_if(stem, [](unsigned char letter) { return std::isalnum(letter) == 0; }, '_');
        std::string name = stem;
        for (int number = 2; definitions_.contains(name) && definitions_[name] != schema; ++number)
            name = fmt::format("{}_{}", stem, number);
        definitions_[name] = schema;
        return {{"$ref", "#/definitions/" + name}};
    }

    const BlockTypes& types_;
    std::vector<Key> common_ = description::common_keys();
    Node definitions_ = Node::object();
};

Node data_of(const std::vector<Key>& keys, const BlockTypes& types);

Node data_of(const std::vector<Form>& forms, const BlockTypes& types) {
    constexpr std::array<std::string_view, 11> kinds{"boolean", "integer", "number", "duration", "size",  "text",
                                                     "path",    "choice",  "handle", "list",     "object"};
    Node all = Node::array();
    for (const Form& form : forms) {
        Node data{{"type", kinds[static_cast<std::size_t>(form.kind)]}};
        if (form.min) data["min"] = amount_of(form, *form.min);
        if (form.max) data["max"] = amount_of(form, *form.max);
        if (!form.unit.empty()) data["unit"] = form.unit;
        if (!form.noun.empty()) data["kind"] = form.noun;
        if (!form.words.empty()) data["choices"] = form.words;
        if (form.kind == Kind::handle) data["provided_by"] = description::providers_of(form.noun, types);
        if (form.kind == Kind::list) data["items"] = data_of(form.items, types);
        if (form.kind == Kind::object) data["keys"] = data_of(form.keys, types);
        all.push_back(std::move(data));
    }
    return all;
}

Node data_of(const std::vector<Key>& keys, const BlockTypes& types) {
    Node all = Node::array();
    for (const Key& key : keys) {
        Node data{{"name", key.name}, {"help", key.help}, {"required", key.required}};
        if (!key.by_default.empty()) data["default"] = Node::parse(key.by_default);
        data["forms"] = data_of(key.forms, types);
        all.push_back(std::move(data));
    }
    return all;
}

}  // namespace

std::string json_schema(const BlockTypes& types) { return dumped(Schema(types).project(), 2); }

std::string block_json(const BlockType& type, const BlockTypes& types) {
    constexpr std::array<std::string_view, 4> signals{"boolean", "integer", "number", "duration"};
    Node data{{"type", type.name}, {"summary", type.summary}};
    if (!type.provides.empty()) data["provides"] = type.provides;
    data["keys"] = data_of(description::keys_of(type), types);
    data["ports"] = Node::array();
    for (const Ports::Entry& port : type.ports->entries())
        data["ports"].push_back({{"name", port.name},
                                 {"help", port.help},
                                 {"direction", port.direction == Port::Direction::input ? "input" : "output"},
                                 {"type", signals[static_cast<std::size_t>(port.type)]}});
    return dumped(data, -1);
}

}  // namespace takt
