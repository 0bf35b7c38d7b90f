// Descriptions for people: in Markdown, and on a terminal.

#include "takt/runtime/reference.hpp"

#include <algorithm>
#include <array>
#include <cctype>

#include <fmt/format.h>

#include "description/description.hpp"
#include "takt/runtime/block_help.hpp"

namespace takt {
namespace {

using description::Form;
using description::Key;
using Kind = Form::Kind;

enum class Style : std::uint8_t { plain, markdown };

/// A key or a port. For a port, `by_default` has its direction.
struct Row {
    std::string name;
    std::string value;
    std::string by_default;
    std::string help;
};

/// Turns keys into rows. The keys of an object follow it, as `tls.key` or `points[].ioa`.
class Rows {
public:
    Rows(const BlockTypes& types, Style style) : types_(types), style_(style) {}

    std::vector<Row> of_keys(const std::vector<Key>& keys) {
        rows_.clear();
        shown_.clear();
        add(keys, "");
        return rows_;
    }

    std::vector<Row> of_ports(const Ports& ports) const {
        constexpr std::array<std::string_view, 4> signals{"boolean", "whole number", "number", "duration"};
        std::vector<Row> rows;
        for (const auto way : {Port::Direction::input, Port::Direction::output})
            for (const Ports::Entry& port : ports.entries())
                if (port.direction == way)
                    rows.push_back({code(port.name), std::string(signals[static_cast<std::size_t>(port.type)]),
                                    way == Port::Direction::input ? "in" : "out", std::string(port.help)});
        return rows;
    }

    std::string type_name(std::string_view name) const {
        std::string anchor(name);
        for (char& letter : anchor) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
        return style_ == Style::markdown ? fmt::format("[{}](#{})", name, anchor) : std::string(name);
    }

private:
    std::string code(std::string_view text) const {
        return style_ == Style::markdown && !text.empty() ? fmt::format("`{}`", text) : std::string(text);
    }

    void add(const std::vector<Key>& keys, const std::string& prefix) {
        for (const Key& key : keys) {
            rows_.push_back({code(prefix + key.name), value_of(key.forms),
                             key.required ? "required" : code(key.by_default), key.help});
            add_inner(key.forms, prefix + key.name);
        }
    }

    void add_inner(const std::vector<Form>& forms, const std::string& path) {
        for (const Form& form : forms) {
            add_inner(form.items, path + "[]");
            if (form.kind != Kind::object) continue;
            const auto same = std::ranges::find_if(shown_, [&](const auto& shown) { return *shown.first == form; });
            if (same != shown_.end()) {
                rows_.back().value += fmt::format(", with the keys of {}", code(same->second));
                continue;
            }
            shown_.emplace_back(&form, path);
            add(form.keys, path + ".");
        }
    }

    std::string value_of(const std::vector<Form>& forms) const {
        std::vector<std::string> texts;
        // The form as text is found last, and is the usual one.
        for (const Form& form : forms) texts.insert(texts.begin(), value_of(form));
        return fmt::format("{}", fmt::join(texts, "; or "));
    }

    std::string value_of(const Form& form) const {
        std::vector<std::string> names;
        switch (form.kind) {
            case Kind::flag:
                return "boolean";
            case Kind::text:
                return form.noun.empty() ? "text" : form.noun;
            case Kind::path:
                return "path";
            case Kind::choice:
                for (const std::string& word : form.words) names.push_back(code('"' + word + '"'));
                return fmt::format("{}", fmt::join(names, ", "));
            case Kind::handle:
                for (const auto name : description::providers_of(form.noun, types_)) names.push_back(type_name(name));
                return fmt::format("name of {} ({})", form.noun, fmt::join(names, ", "));
            case Kind::list:
                return "list: " + value_of(form.items);
            case Kind::object:
                return "object";
            default:
                return range_of(form);
        }
    }

    static std::string range_of(const Form& form) {
        constexpr std::array<std::string_view, 5> nouns{"", "whole number", "number", "duration", "size"};
        const std::string_view noun = nouns[static_cast<std::size_t>(form.kind)];
        const std::string unit = form.unit.empty() ? "" : ' ' + form.unit;
        constexpr double any_float = 1e38;
        const std::string min = form.min > -any_float ? form.text_of(form.min.value_or(0)) : "";
        const std::string max = form.max.value_or(any_float) < any_float ? form.text_of(form.max.value_or(0)) : "";
        if (min.empty()) return fmt::format("{}{}{}{}", noun, max.empty() ? "" : ", up to ", max, unit);
        if (max.empty()) return fmt::format("{}, from {}{}", noun, min, unit);
        // The ends show what it is, unless it may have a fraction.
        return fmt::format("{}{} to {}{}", form.kind == Kind::number ? "number, " : "", min, max, unit);
    }

    const BlockTypes& types_;
    Style style_;
    std::vector<Row> rows_;
    std::vector<std::pair<const Form*, std::string>> shown_;
};

using Heading = std::array<std::string_view, 4>;

/// A cell keeps its code and links, and nothing in it may end it or start HTML.
std::string cell(std::string_view text) {
    std::string escaped;
    bool in_code = false;
    for (const char letter : text) {
        if (letter == '`') in_code = !in_code;
        if (letter == '|' || (!in_code && (letter == '<' || letter == '*'))) escaped += '\\';
        escaped += letter == '\n' ? ' ' : letter;
    }
    return escaped;
}

std::string markdown_table(const Heading& heading, const std::vector<Row>& rows) {
    if (rows.empty()) return "";
    std::string text = fmt::format("\n| {} |\n| --- | --- | --- | --- |\n", fmt::join(heading, " | "));
    for (const Row& row : rows)
        text += fmt::format("| {} | {} | {} | {} |\n", cell(row.name), cell(row.value), cell(row.by_default),
                            cell(row.help));
    return text;
}

std::string key_table(const std::vector<Key>& keys, const BlockTypes& types) {
    return markdown_table({"key", "value", "default", "meaning"}, Rows(types, Style::markdown).of_keys(keys));
}

/// A term, and text beside it that is broken into lines.
std::string entry(std::string_view term, std::size_t indent, std::string_view text) {
    constexpr std::size_t columns = 100;
    const std::size_t room = std::max<std::size_t>(columns - std::min(columns, indent), 40);
    std::string lines;
    while (!text.empty()) {
        const std::size_t space = text.size() <= room ? std::string_view::npos : text.rfind(' ', room);
        const std::string_view line = text.substr(0, space);
        lines += fmt::format("{:<{}}{}\n", std::exchange(term, ""), indent, line);
        text.remove_prefix(std::min(line.size() + 1, text.size()));
    }
    return lines;
}

std::size_t indent_for(const std::vector<Row>& rows) {
    std::size_t longest = 4;
    for (const Row& row : rows) longest = std::max(longest, row.name.size());
    return longest + 2;
}

std::string provision(const BlockType& type) {
    return type.provides.empty() ? "" : fmt::format(" Other blocks can name it as {}.", type.provides);
}

}  // namespace

std::string block_list(const BlockTypes& types) {
    std::vector<Row> rows{{.name = "TYPE", .help = "PURPOSE"}};
    for (const BlockType* type : sorted(types))
        rows.push_back({.name = std::string(type->name), .help = std::string(type->summary)});
    std::string text;
    for (const Row& row : rows) text += fmt::format("{:<{}}{}\n", row.name, indent_for(rows), row.help);
    return text;
}

std::string block_text(const BlockType& type, const BlockTypes& types) {
    Rows rows(types, Style::plain);
    const std::vector<Row> keys = rows.of_keys(description::keys_of(type));
    const std::vector<Row> ports = rows.of_ports(*type.ports);
    const std::size_t indent = std::max(indent_for(keys), indent_for(ports));

    std::string text = entry("", 0, fmt::format("{}: {}{}", type.name, type.summary, provision(type)));
    if (!keys.empty()) text += '\n' + entry("KEY", indent, "MEANING [VALUE]");
    for (const Row& key : keys) {
        const std::string_view label = key.by_default.empty() || key.by_default == "required" ? "" : "default ";
        text += entry(key.name, indent, key.help);
        text += entry(key.help.empty() ? key.name : "", indent,
                      fmt::format("[{}{}{}{}]", key.value, key.by_default.empty() ? "" : "; ", label, key.by_default));
    }
    if (!ports.empty()) text += '\n' + entry("PORT", indent, "WAY  VALUE         MEANING");
    for (const Row& port : ports)
        text += entry(fmt::format("{:<{}}{:<5}{}", port.name, indent, port.by_default, port.value), indent + 19,
                      port.help.empty() ? " " : port.help);
    return text;
}

std::string block_markdown(const BlockType& type, const BlockTypes& types) {
    return fmt::format(
        "## {}\n\n{}{}\n{}{}", type.name, cell(type.summary), provision(type),
        key_table(description::keys_of(type), types),
        markdown_table({"port", "value", "way", "meaning"}, Rows(types, Style::markdown).of_ports(*type.ports)));
}

std::string block_reference(const BlockTypes& types) {
    std::string text = R"(# Block reference

This page is generated from the blocks' declarations. A duration is text such as `"1.5s"`, a size text such as
`"64MiB"`, and a path starts beside the project file. A list of one may be written as its only item. A port takes a
wire: `"BLOCK.PORT"`, `"TABLE.POINT"` or an image address. An input also takes a constant, and an output a list of wires.

| type | purpose |
| --- | --- |
)";
    for (const BlockType* type : sorted(types))
        text += fmt::format("| {} | {} |\n", Rows(types, Style::markdown).type_name(type->name), cell(type->summary));
    text += "\n## The project file\n\nBeside `blocks`, the list of its blocks, it has these keys.\n";
    text += key_table(description::project_keys(), types);
    text += "\n## Every block\n" + key_table(description::common_keys(), types);
    for (const BlockType* type : sorted(types)) text += '\n' + block_markdown(*type, types);
    return text;
}

}  // namespace takt
