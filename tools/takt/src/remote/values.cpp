#include "remote/values.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <ostream>
#include <unordered_set>

#include "takt/protocol/text.hpp"
#include "takt/station/point_list.hpp"

namespace takt::cli {
namespace {

constexpr std::string_view row = "{:>5}  {:>8}  {:<{}}{:<9}  {:>12}  {:<7}  {}";
constexpr std::string_view change_row = "{:<14}  {:<14}  {}";
constexpr std::size_t widest_name = 32;

std::string trimmed_line(std::string text) {
    text.erase(text.find_last_not_of(' ') + 1);
    return text + '\n';
}

/// Negative numbers stay numbers, as a spreadsheet runs none of them.
std::string value_cell(const Value& value) {
    const double number = to_number(value.kind(), value.object.raw);
    const std::string text = value_text(value.kind(), value.object.raw);
    if (!std::isfinite(number)) return text_cell(text);
    // The shortest text of the largest float is a little beyond it.
    return std::abs(number) == std::numeric_limits<float>::max() ? fmt::format("{}", number) : text;
}

std::string quality_cell(Quality quality) {
    std::string cell;
    for (const auto& [flag, name] : quality_names)
        if (quality.has(flag)) cell.append(cell.empty() ? "" : " ").append(name);
    return cell;
}

std::string_view obstacle(const PointKey& key, const PointKey* previous) {
    if (key.ioa == Ioa(0) || key.ca == CommonAddress(0) || key.ca == CommonAddress(0xFFFF))
        return "no point of a table can have this address";
    if (previous && previous->ca == key.ca && previous->ioa == key.ioa)
        return "a point of another type has its address";
    return {};
}

}  // namespace

bool carries_values(const AsduView& asdu, std::optional<CommonAddress> ca) {
    const AsduHeader& header = asdu.header();
    const bool wanted = !ca || ca == asdu.format().broadcast() || ca == header.ca;
    return wanted && !asdu.empty() && asdu.info()->category == Category::monitor && !header.test && !header.negative;
}

ValueLines::ValueLines(const Listing& listing) : json_(listing.json) {
    if (listing.names) names_ = point_names(*listing.names);
    for (const auto& [address, name] : names_)
        name_width_ = std::max(name_width_, std::clamp<std::size_t>(name.size(), 4, widest_name) + 2);
}

std::string ValueLines::heading() const {
    if (json_) return {};
    return trimmed_line(fmt::format(row, "CA", "IOA", names_.empty() ? "" : "NAME", name_width_, "TYPE", "VALUE",
                                    "QUALITY", "DETAILS"));
}

std::string ValueLines::line(const Value& value) const {
    return json_ ? fmt::format("{{{}}}\n", members(value)) : columns(value);
}

std::string ValueLines::change_heading() const {
    return json_ ? std::string() : fmt::format(change_row, "RECEIVED (UTC)", "CAUSE", heading());
}

std::string ValueLines::change_line(const Value& value, WallTime received) const {
    const TimeTag time = TimeTag::from(received);
    const Cause cause = value.header.cause;
    if (json_)
        return fmt::format("{{{}, \"cot\": {}, \"received\": \"{}Z\"}}\n", members(value), static_cast<unsigned>(cause),
                           time);
    const TimeTag time_of_day = TimeTag::from_bits(TimeFormat::cp32, time.bits(TimeFormat::cp32));
    return fmt::format(change_row, time_of_day, cause, columns(value));
}

std::string_view ValueLines::name(const Value& value) const {
    const auto found = names_.find({value.header.ca, value.object.ioa});
    return found == names_.end() ? std::string_view() : found->second;
}

std::string ValueLines::members(const Value& value) const {
    std::string json = fmt::format(R"("ca": {}, "type": "{}", {})", value.header.ca, value.header.type,
                                   json_members(value.kind(), value.object));
    if (!name(value).empty()) json += R"(, "name": )" + json_string(name(value));
    return json;
}

std::string ValueLines::columns(const Value& value) const {
    const InformationObject& object = value.object;
    const std::string label = name(value).empty() ? std::string() : printable(name(value)) + ' ';
    const std::string details = fmt::format("{}{}{}", object.time, object.time.empty() ? "" : " ",
                                            details_text(details_of(value.kind(), object)));
    return trimmed_line(fmt::format(row, value.header.ca, object.ioa, label, name_width_, value.header.type,
                                    value_text(value.kind(), object.raw), object.quality, details));
}

void print_point_list(const std::map<PointKey, Value>& values, const ValueLines& lines, const Console& console) {
    // Excel takes UTF-8 for a code page unless it is marked. Other readers do better without a needless mark.
    const auto has_wide_name = [&](const auto& entry) {
        return std::ranges::any_of(lines.name(entry.second), [](unsigned char code) { return code >= 0x80; });
    };
    console.out << (std::ranges::any_of(values, has_wide_name) ? "\uFEFF" : "") << "ca,ioa,type,name,value,quality\n";

    const PointKey* previous = nullptr;
    std::unordered_set<std::string_view> names;  // the tables of a project may each have the same
    for (const auto& [key, value] : values) {
        const std::string_view problem = obstacle(key, std::exchange(previous, &key));
        if (!problem.empty())
            console.err << fmt::format("{} {} of station {} is commented out: {}\n", value.header.type, key.ioa, key.ca,
                                       problem);
        const bool named = problem.empty() && names.insert(lines.name(value)).second;
        console.out << fmt::format("{}{},{},{},{},{},{}\n", problem.empty() ? "" : "# ", key.ca, key.ioa,
                                   value.header.type, named ? text_cell(lines.name(value)) : "", value_cell(value),
                                   quality_cell(value.object.quality));
    }
}

}  // namespace takt::cli
