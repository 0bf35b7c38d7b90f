#include "project/json_fields.hpp"

#include <algorithm>

#include <fmt/core.h>

namespace takt {
namespace {

constexpr std::size_t longest_list = 1'000'000;

std::optional<double> amount_of(const Json& value, Fields::Number kind) {
    const std::string_view text = value.kind() == Json::Kind::text ? value.text() : "";
    if (kind == Fields::Number::duration) {
        if (const auto duration = parse_duration(text)) return static_cast<double>(duration->count());
    } else if (kind == Fields::Number::size) {
        if (const auto size = parse_size(text)) return static_cast<double>(size->bytes);
    } else if (value.kind() == Json::Kind::number ||
               (value.kind() == Json::Kind::flag && kind == Fields::Number::real)) {
        return value.number();
    }
    return std::nullopt;
}

}  // namespace

const Json* JsonFields::take(std::string_view key) {
    declared_.push_back(key);
    const Json* member = current().find(key);
    if (member) member->use();
    return member;
}

bool JsonFields::enter(const Key& key) {
    const Json* member = take(key.name);
    if (!member && key.presence == Presence::optional) return false;
    CheckedFields::enter(key);
    if (member) {
        levels_.push_back({.value = member});
        return true;
    }
    refuse(fmt::format("this key is required: {}", key.help));
    CheckedFields::leave();
    return false;
}

void JsonFields::leave() {
    levels_.pop_back();
    CheckedFields::leave();
}

std::size_t JsonFields::line(std::string_view key, std::optional<std::size_t> item) const {
    const Json* value = key.empty() ? nullptr : current().find(key);
    if (!value) return current().line();
    const Json* child = item && value->kind() == Json::Kind::list ? value->first() : nullptr;
    for (std::size_t index = 0; child && index < *item; ++index) child = child->next();
    return child ? child->line() : value->line();
}

void JsonFields::refuse_as_not(std::string_view expected, std::string_view advice) {
    refuse(fmt::format("expected {}, not {}{}", expected, current().description(), advice));
}

bool JsonFields::expect(Json::Kind kind, std::string_view expected) {
    if (current().kind() != kind) refuse_as_not(expected);
    return current().kind() == kind;
}

bool JsonFields::visit_flag(bool& value) {
    if (!expect(Json::Kind::flag, "true or false")) return false;
    value = current().number() != 0;
    return true;
}

bool JsonFields::visit_number(double& value, Number kind, const Limits& limits) {
    const auto amount = amount_of(current(), kind);
    if (!amount || !within(*amount, kind, limits)) {
        refuse_as_not(expectation(kind, limits));
        return false;
    }
    value = *amount;
    return true;
}

bool JsonFields::visit_text(std::string& value) {
    if (!expect(Json::Kind::text, "text in quotes")) return false;
    if (current().text().find('\0') != std::string_view::npos) {
        refuse_as_not("text without a zero character");
        return false;
    }
    value = current().text();
    return true;
}

bool JsonFields::visit_path(FilePath& value) {
    std::string path;
    if (!visit_text(path)) return false;
    value = path.empty() ? FilePath() : scope_.resolve(path);
    return true;
}

bool JsonFields::visit_choice(std::size_t& index, std::span<const std::string_view> names) {
    const auto name = std::ranges::find(names, current().text());
    if (!holds_text() || name == names.end()) {
        refuse_as_not(one_of(names), mistakes().full() ? "" : suggestion(current().text(), names));
        return false;
    }
    index = static_cast<std::size_t>(name - names.begin());
    return true;
}

Block* JsonFields::visit_block(std::string_view kind, BlockTest fits) {
    if (!expect(Json::Kind::text, fmt::format("the name of {}", kind))) return nullptr;
    ProjectScope::Lookup found = scope_.look_up(current().text());
    if (found.block && fits(*found.block)) {
        bound_.emplace_back(outermost_key(), found.block);
        return found.block;
    }
    if (found.block)
        refuse(fmt::format("expected the name of {}, but {} is of type {}", kind, current().description(), found.type));
    else if (!found.problem.empty())
        refuse(std::move(found.problem));
    else
        excuse();
    return nullptr;
}

std::size_t JsonFields::begin_list(std::size_t /*size*/) {
    const bool is_list = current().kind() == Json::Kind::list;
    levels_.back().next_item = is_list ? current().first() : &current();
    const std::size_t size = is_list ? current().size() : 1;
    if (size <= longest_list) return size;
    refuse(fmt::format("the limit is {} items", longest_list));
    return 0;
}

void JsonFields::enter_item(std::size_t index) {
    const Json* item = levels_.back().next_item;
    levels_.back().next_item = item->next();
    levels_.push_back({.value = item});
    CheckedFields::enter_item(index);
}

bool JsonFields::begin_object() {
    levels_.back().first_key = declared_.size();
    return expect(Json::Kind::object, "an object in braces");
}

void JsonFields::end_object() {
    const auto keys = std::span(declared_).subspan(levels_.back().first_key);
    for (const Json* member = current().first(); member; member = member->next()) {
        if (member->used() || mistakes().full()) continue;
        if (std::ranges::find(keys, member->key()) != keys.end())
            refuse_member(*member, "this key is given twice");
        else
            refuse_member(*member, "unknown key" + suggestion(member->key(), keys));
    }
    declared_.resize(levels_.back().first_key);
}

void JsonFields::refuse_member(const Json& member, std::string problem) {
    CheckedFields::enter({.name = member.key().empty() ? "\"\"" : member.key()});
    levels_.push_back({.value = &member});
    refuse(std::move(problem));
    leave();
}

}  // namespace takt
