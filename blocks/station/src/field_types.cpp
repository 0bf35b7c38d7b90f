#include "takt/station/field_types.hpp"

#include <algorithm>
#include <cctype>

#include "takt/runtime/load_error.hpp"

namespace takt {
namespace {

constexpr std::uint8_t highest_cause = 63;

/// A type may be named in either case, or by its number in quotes.
const Fields::Syntax& type_syntax() {
    static const auto names = [] {
        std::vector<std::string_view> all;
        for (const TypeInfo& type : all_types()) all.push_back(type.name);
        return all;
    }();
    static const std::string pattern = [] {
        std::string text = "^([0-9]+";
        for (const char letter : fmt::format("|{}", fmt::join(names, "|")))
            text += letter >= 'A' && letter <= 'Z' ? fmt::format("[{}{:c}]", letter, std::tolower(letter))
                                                   : std::string(1, letter);
        return text + ")$";
    }();
    static const Fields::Syntax syntax{"name of an ASDU type", pattern, names};
    return syntax;
}

std::vector<std::string_view> cause_names() {
    std::vector<std::string_view> names;
    for (std::uint8_t cause = 0; cause <= highest_cause; ++cause) names.push_back(name_of(static_cast<Cause>(cause)));
    return names;
}

}  // namespace

void FieldType<TypeId>::visit(Fields& fields, TypeId& value, const Limits& /*limits*/) {
    auto number = static_cast<double>(value);
    std::string text(name_of(value));
    if (fields.holds_text()) {
        fields.describe(type_syntax());
        fields.visit_text(text);
    } else if (fields.visit_number(number, Fields::Number::integer, {1, 255}) || !fields.reading()) {
        text = std::to_string(static_cast<int>(number));
    }
    if (fields.refused()) return;

    if (const auto type = find_type(text))
        value = *type;
    else
        fields.refuse(fmt::format("expected a type such as M_SP_NA_1, not {}{}", in_quotes(text),
                                  suggestion(text, type_syntax().words)));
}

void FieldType<Cause>::visit(Fields& fields, Cause& value, const Limits& /*limits*/) {
    if (!fields.holds_text()) {
        auto number = static_cast<double>(value);
        if (fields.visit_number(number, Fields::Number::integer, {1, highest_cause}))
            value = static_cast<Cause>(static_cast<std::uint8_t>(number));
        return;
    }
    const std::vector<std::string_view> by_number = cause_names();
    std::vector<std::string_view> names = by_number;
    std::erase(names, "");
    fields.describe({.noun = "name of a cause", .words = names});
    std::string text(name_of(value));
    if (!fields.visit_text(text)) return;
    if (const auto name = std::ranges::find(by_number, text); name != by_number.end() && !text.empty())
        value = static_cast<Cause>(name - by_number.begin());
    else
        fields.refuse(fmt::format("expected a cause such as spontaneous, or its number, not {}{}", in_quotes(text),
                                  suggestion(text, names)));
}

}  // namespace takt
