#include "decoder/iec103_text.hpp"

#include <algorithm>
#include <cmath>

#include "takt/protocol/iec103.hpp"

namespace takt::decoding {
namespace {

using iec103::Type;
using Objects = std::vector<Details>;

std::string json(double number) {
    if (std::isnan(number)) return R"("NaN")";
    if (std::isinf(number)) return number > 0 ? R"("Infinity")" : R"("-Infinity")";
    return fmt::format("{}", number);
}

std::string json(float number) { return std::isfinite(number) ? fmt::format("{}", number) : json(double{number}); }
std::string json(int number) { return std::to_string(number); }
std::string json(bool flag) { return flag ? "true" : "false"; }
std::string json(TimeTag time) { return fmt::format(R"("{}")", time); }
std::string json(std::span<const char> text) { return json_string({text.data(), text.size()}); }

Details timed(Details details, TimeTag time) {
    details.push_back({"time", json(time)});
    if (time.invalid() || !time.well_formed()) details.push_back({"time_invalid", json(true)});
    if (time.summer_time()) details.push_back({"summer_time", json(true)});
    return details;
}

/// Lists the objects of each kind of body.
struct Describe {
    Type type;

    Objects operator()(const iec103::Raw& /*body*/) const { return {}; }

    Objects operator()(const iec103::Message& body) const {
        Details details = timed({{"value", json(body.state)}, {"quality", "[]"}}, body.time);
        if (type == Type::relative_message)
            details.insert(details.end(), {{"elapsed", json(body.elapsed)}, {"fault", json(body.fault)}});
        details.push_back({"sin", json(body.supplement)});
        return {details};
    }

    Objects operator()(const iec103::Measurands& body) const {
        Objects objects;
        for (const iec103::Measurand value : body.values)
            objects.push_back({{"value", json(value.fraction())}, {"quality", json_quality(value.quality())}});
        return objects;
    }

    Objects operator()(const iec103::FaultLocation& body) const {
        return {timed({{"value", json(body.value)},
                       {"quality", "[]"},
                       {"elapsed", json(body.elapsed)},
                       {"fault", json(body.fault)}},
                      body.time)};
    }

    Objects operator()(const iec103::Identification& body) const {
        return {Details{{"compatibility", json(body.compatibility)},
                        {"manufacturer", json(body.manufacturer)},
                        {"software", json(body.software)}}};
    }

    Objects operator()(const iec103::Clock& body) const { return {timed({}, body.time)}; }
    Objects operator()(const iec103::Interrogation& body) const { return {Details{{"scan", json(body.scan)}}}; }

    Objects operator()(const iec103::Command& body) const {
        return {Details{{"value", json(body.state)}, {"rii", json(body.request)}}};
    }

    Objects operator()(const iec103::Generic& body) const {
        const bool one_entry = type == Type::generic_directory;
        Objects objects;
        for (const iec103::GenericItem& item : body.items) {
            Details& details = objects.emplace_back(Details{{"rii", json(body.request)},
                                                            {"group", json(one_entry ? body.group : item.group)},
                                                            {"entry", json(one_entry ? body.entry : item.entry)},
                                                            {"kod", json(item.description)}});
            if (type == Type::generic_command) continue;
            details.push_back({"data_type", json(static_cast<int>(item.type))});
            if (const auto number = item.number()) details.push_back({"value", json(*number)});
            if (item.type == iec103::DataType::text)
                details.push_back({"text", json_string(std::string(item.data.begin(), item.data.end()))});
            details.insert(details.end(), {{"data", json_string(hex_text(item.data))}, {"more", json(body.more)}});
        }
        return objects;
    }

    Objects operator()(const iec103::RecordList& body) const {
        Objects objects;
        for (const iec103::RecordEntry& record : body.records)
            objects.push_back(timed({{"fault", json(record.fault)}, {"status", json(record.status)}}, record.time));
        return objects;
    }

    Objects operator()(const iec103::Order& body) const {
        return {Details{{"order", json(static_cast<int>(body.step))},
                        {"fault", json(body.fault)},
                        {"channel", json(body.channel)}}};
    }

    Objects operator()(const iec103::RecordReady& body) const {
        return {timed({{"fault", json(body.fault)},
                       {"grid_fault", json(body.grid_fault)},
                       {"channels", json(body.channels)},
                       {"samples", json(body.samples)},
                       {"interval_us", json(body.interval)}},
                      body.time)};
    }

    Objects operator()(const iec103::ChannelReady& body) const {
        return {Details{{"fault", json(body.fault)},
                        {"channel", json(body.channel)},
                        {"rated_primary", json(body.rated_primary)},
                        {"rated_secondary", json(body.rated_secondary)},
                        {"reference_factor", json(body.reference_factor)}}};
    }

    Objects operator()(const iec103::TagsReady& body) const { return {Details{{"fault", json(body.fault)}}}; }

    Objects operator()(const iec103::Tags& body) const {
        Objects objects;
        for (const iec103::Tag& tag : body.tags)
            objects.push_back({{"fault", json(body.fault)},
                               {"position", json(body.position)},
                               {"fun", json(tag.fun)},
                               {"inf", json(tag.inf)},
                               {"value", json(tag.state)}});
        return objects;
    }

    Objects operator()(const iec103::Values& body) const {
        return {Details{{"fault", json(body.fault)},
                        {"channel", json(body.channel)},
                        {"first", json(body.first)},
                        {"samples", fmt::format("[{}]", fmt::join(body.samples, ", "))}}};
    }
};

std::string columns(std::string_view type, std::string_view cause, std::string_view ca, std::string_view fun,
                    std::string_view inf) {
    return fmt::format("{:<11}  {:<18} {:>3} {:>3} {:>3}  ", type, cause, ca, fun, inf);
}

template <class Enum>
std::string name_or_number(Enum value) {
    return name_of(value).empty() ? json(static_cast<int>(value)) : std::string(name_of(value));
}

std::string header_json(const iec103::Header& header) {
    using enum iec103::Cause;
    const bool negative =
        header.cause == command_refused || header.cause == write_refused || header.cause == read_refused;
    return fmt::format(
        R"("type": {}, "name": {}, "cot": {}, "negative": {}, "test": {}, "ca": {}, "fun": {}, "inf": {})",
        static_cast<int>(header.type), name_of(header.type).empty() ? "null" : json_string(name_of(header.type)),
        static_cast<int>(header.cause), negative, header.cause == test_mode, header.address, header.fun, header.inf);
}

/// As in the other protocols, every object has these two keys.
Details with_value_and_quality(Details object) {
    const auto lacks = [&](std::string_view key) { return std::ranges::count(object, key, &Detail::key) == 0; };
    if (lacks("value")) object.push_back({"value", "null"});
    if (lacks("quality")) object.push_back({"quality", "[]"});
    return object;
}

std::string objects_json(const Objects& objects) {
    std::string text;
    // json_members() puts ", " before each member.
    for (const Details& object : objects)
        text +=
            fmt::format("{}{{{}}}", text.empty() ? "" : ", ", json_members(with_value_and_quality(object)).substr(2));
    return fmt::format(R"(, "objects": [{}])", text);
}

std::vector<std::string> rows_of(const iec103::Header& header, Objects objects, const Details& link) {
    if (objects.empty()) objects.emplace_back();
    objects.front().insert(objects.front().end(), link.begin(), link.end());
    std::string first = columns(name_or_number(header.type), name_or_number(header.cause), json(header.address),
                                json(header.fun), json(header.inf));
    std::vector<std::string> rows;
    for (Details& object : objects) {
        std::erase_if(object, [](const Detail& detail) { return detail.json == "[]"; });
        rows.push_back(first + details_text(object));
        first = columns("", "", "", "", "");
    }
    return rows;
}

}  // namespace

std::string iec103_heading() { return columns("TYPE", "CAUSE", "CA", "FUN", "INF") + "DETAILS"; }

FrameText read_iec103(Octets asdu, const Details& link, Style style) {
    const iec103::Telegram telegram = iec103::parse(asdu);
    const bool raw = telegram.as<iec103::Raw>() != nullptr;
    FrameText text{.content = raw ? FrameText::Content::raw : FrameText::Content::objects};
    if (telegram.fault != AsduFault::none) text.fault = describe(telegram.fault);
    if (telegram.fault == AsduFault::too_short) {
        text.rows = {"raw " + hex_text(asdu)};
        return text;
    }

    Details rest = link;
    if (raw) rest.push_back({"raw", json_string(hex_text(asdu))});
    const Objects objects = std::visit(Describe{telegram.header.type}, telegram.body);
    if (style == Style::table) {
        text.rows = rows_of(telegram.header, objects, rest);
        return text;
    }
    if (!text.fault.empty()) rest.push_back({"error", json_string(text.fault)});
    text.json = header_json(telegram.header) + objects_json(objects) + json_members(rest);
    return text;
}

}  // namespace takt::decoding
