#include "checked_fields.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "takt/runtime/failure.hpp"
#include "takt/runtime/runtime.hpp"

namespace takt {
namespace {

constexpr double unbounded = 0x1p53;

std::string number_text(double value, Fields::Number kind) {
    if (kind == Fields::Number::duration) return to_text(Duration(static_cast<Duration::rep>(value)));
    if (kind == Fields::Number::size) return to_text(ByteSize{static_cast<std::uint64_t>(value)});
    return fmt::format("{}", value);
}

Limits narrowed(Limits limits, double min, double max) {
    limits.min = std::max(limits.min, min);
    limits.max = std::min(limits.max, max);
    return limits;
}

}  // namespace

void FieldType<Duration>::visit(Fields& fields, Duration& value, const Limits& limits) {
    constexpr Duration longest = 100 * 24h;  // exact in a double, and safe to add to any Instant
    auto number = static_cast<double>(value.count());
    if (fields.visit_number(number, Fields::Number::duration, narrowed(limits, 0, longest.count())))
        value = Duration(static_cast<Duration::rep>(number));
}

void FieldType<ByteSize>::visit(Fields& fields, ByteSize& value, const Limits& limits) {
    auto number = static_cast<double>(value.bytes);
    if (fields.visit_number(number, Fields::Number::size, narrowed(limits, 0, unbounded)))
        value = {static_cast<std::uint64_t>(number)};
}

void validate(std::string_view block, const std::function<void(Fields&)>& declare) {
    MistakeList mistakes;
    CheckedFields fields(mistakes, block);
    declare(fields);
    mistakes.throw_if_any();
}

bool is_name(std::string_view text) {
    const auto forbidden = [](unsigned char code) { return code == '.' || code < 0x20 || code == 0x7F; };
    return !text.empty() && !text.starts_with('%') && std::ranges::none_of(text, forbidden);
}

std::vector<Mistake> mistakes_of(const std::function<void()>& step) {
    try {
        step();
        return {};
    } catch (const LoadError& error) {
        return error.mistakes();
    } catch (const std::exception& error) {
        return {Mistake{.problem = problem_of(error)}};
    }
}

void MistakeList::add(Mistake mistake) {
    if (full()) return;
    const auto place = std::ranges::upper_bound(mistakes_, mistake.line, {}, &Mistake::line);
    mistakes_.insert(place, std::move(mistake));
}

void MistakeList::throw_if_any() {
    if (mistakes_.empty()) return;
    if (full()) mistakes_.push_back({.problem = fmt::format("only the first {} mistakes are shown", most)});
    throw LoadError(std::move(mistakes_));
}

bool CheckedFields::enter(const Key& key) {
    path_.push_back({.key = key.name});
    return true;
}

void CheckedFields::leave() {
    const Step& step = path_.back();
    Step& parent = path_[path_.size() - 2];
    if (step.refused && step.key.empty()) parent.refused = true;
    if (step.refused && !step.key.empty()) parent.refused_keys.push_back(step.key);
    path_.pop_back();
}

void CheckedFields::excuse() {
    path_.back().refused = true;
    sound_ = false;
}

void CheckedFields::refuse(std::string problem) {
    excuse();
    record({}, line({}, {}), std::move(problem));
}

void CheckedFields::refuse(std::initializer_list<std::string_view> keys, std::string problem) {
    const auto& wrong = path_.back().refused_keys;
    if (std::ranges::find_first_of(keys, wrong) != keys.end()) return;
    record(*keys.begin(), line(*keys.begin(), {}), std::move(problem));
}

void CheckedFields::refuse_item(std::string_view list, std::size_t item, std::string_view key, std::string problem) {
    // Finding an item's line takes a walk along the list, which is wasted on a mistake that is not shown.
    const std::size_t item_line = mistakes_.full() ? 0 : line(list, item);
    record(fmt::format("{}[{}]{}{}", list, item, key.empty() ? "" : ".", key), item_line, std::move(problem));
}

void CheckedFields::record(std::string_view key, std::size_t line, std::string problem) {
    sound_ = false;
    if (mistakes_.full()) return;
    std::string path;
    const auto append = [&](std::string_view name) { path += fmt::format("{}{}", path.empty() ? "" : ".", name); };
    for (const Step& step : std::span(path_).subspan(1)) {
        if (step.key.empty())
            path += fmt::format("[{}]", step.index);
        else
            append(step.key);
    }
    if (!key.empty()) append(key);
    mistakes_.add({.line = line, .block = std::string(block_), .key = std::move(path), .problem = std::move(problem)});
}

bool CheckedFields::visit_number(double& value, Number kind, const Limits& limits) {
    if (!within(value, kind, limits))
        refuse(fmt::format("expected {}, not {}", expectation(kind, limits), number_text(value, kind)));
    return false;
}

bool CheckedFields::visit_choice(std::size_t& index, std::span<const std::string_view> names) {
    if (index >= names.size()) refuse("expected " + one_of(names));
    return false;
}

bool within(double value, Fields::Number kind, const Limits& limits) {
    return value >= limits.min && value <= limits.max && (kind == Fields::Number::real || value == std::floor(value));
}

std::string expectation(Fields::Number kind, const Limits& limits) {
    constexpr std::array<std::string_view, 4> nouns{"a whole number", "a number", "a duration such as \"1.5s\",",
                                                    "a size such as \"64MiB\","};
    std::string text(nouns[static_cast<std::size_t>(kind)]);
    const bool has_min = limits.min > -unbounded;
    if (has_min) text += " from " + number_text(limits.min, kind);
    if (limits.max < unbounded) text += (has_min ? " to " : " up to ") + number_text(limits.max, kind);
    if (!limits.unit.empty()) text += fmt::format(" {}", limits.unit);
    return text;
}

std::string one_of(std::span<const std::string_view> names) {
    std::string text;
    for (const std::string_view name : names) text += (text.empty() ? "one of " : ", ") + in_quotes(name);
    return text;
}

}  // namespace takt
