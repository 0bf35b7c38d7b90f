#include "decoder/iec102_text.hpp"

#include "takt/protocol/iec102.hpp"

namespace takt::decoding {
namespace {

using iec102::Message;
using iec102::Type;

/// An object as users see it, whatever its type.
struct Item {
    unsigned ioa = 0;
    std::optional<std::int64_t> value;
    std::optional<Quality> quality;
    iec102::Time time;
    Details details;
};

void add_flag(Details& details, std::string_view key, bool set) {
    if (set) details.push_back({key, "true"});
}

void add_number(Details& details, std::string_view key, unsigned number) {
    details.push_back({key, std::to_string(number)});
}

Details all_details(const Item& item) {
    Details details = item.details;
    const iec102::Time& time = item.time;
    add_flag(details, "time_invalid", !time.tag.empty() && (time.tag.invalid() || !time.tag.well_formed()));
    add_flag(details, "summer_time", time.tag.summer_time());
    add_flag(details, "tariff_switch", time.tariff_switch);
    if (time.energy_tariff != 0) add_number(details, "energy_tariff", time.energy_tariff);
    if (time.power_tariff != 0) add_number(details, "power_tariff", time.power_tariff);
    return details;
}

Item listed_item(const Message& message, const iec102::Object& object) {
    Item item{.ioa = object.address, .value = object.value};
    if (message.header.type == Type::events) {
        item.time = object.time;
        add_number(item.details, "qualifier", object.qualifier);
        return item;
    }
    item.quality = object.quality;
    item.time = message.time;
    add_number(item.details, "sequence", object.qualifier);
    if (message.signatures) item.details.push_back({"signature", object.bad_signature ? R"("wrong")" : R"("right")"});
    return item;
}

std::vector<Item> items_of(const Message& message) {
    std::vector<Item> items;
    for (const iec102::Object& object : message.objects()) items.push_back(listed_item(message, object));
    if (!items.empty()) return items;

    Item item{.time = message.time};
    if (message.header.type == Type::end_of_init) item.value = message.init_cause;
    if (message.header.type == Type::log_in) item.value = message.password;
    if (message.header.type == Type::identification) {
        item.value = message.identification.product;
        add_number(item.details, "manufacturer", message.identification.manufacturer);
        add_number(item.details, "standard", message.identification.standard);
    }
    if (message.addresses) {
        item.ioa = message.addresses->first;
        add_number(item.details, "last_ioa", message.addresses->last);
    }
    if (!message.end_time.tag.empty())
        item.details.push_back({"end_time", fmt::format(R"("{}")", message.end_time.tag)});
    if (item.value || message.addresses || !item.time.tag.empty()) items.push_back(item);
    return items;
}

std::string json_of(const Item& item) {
    std::string json = fmt::format(R"({{"ioa": {}, "value": {}, "quality": {})", item.ioa,
                                   item.value ? std::to_string(*item.value) : "null",
                                   json_quality(item.quality.value_or(Quality::good)));
    if (!item.time.tag.empty()) json += fmt::format(R"(, "time": "{}")", item.time.tag);
    return json + json_members(all_details(item)) + '}';
}

std::string json_of(const iec102::Parsed& parsed, Octets asdu) {
    const iec102::Header& header = parsed.message.header;
    std::string objects;
    if (parsed.understood())
        for (const Item& item : items_of(parsed.message)) objects += (objects.empty() ? "" : ", ") + json_of(item);
    std::string json = fmt::format(
        R"("type": {}, "name": {}, "cot": {}, "negative": {}, "test": {}, "record": {}, "ca": {}, "objects": [{}])",
        static_cast<unsigned>(header.type), name_of(header.type).empty() ? "null" : json_string(name_of(header.type)),
        static_cast<unsigned>(header.cause), header.negative, header.test, header.record, header.ca, objects);
    if (!parsed.understood()) json += fmt::format(R"(, "raw": "{}")", hex_text(asdu));
    if (parsed.fault != AsduFault::none) json += fmt::format(R"(, "error": {})", json_string(describe(parsed.fault)));
    return json;
}

std::string header_columns(std::string_view type, std::string_view cause, std::string_view ca,
                           std::string_view record) {
    return fmt::format("{:<9}  {:<22} {:>5} {:>6}", type, cause, ca, record);
}

std::string item_columns(std::string_view ioa, std::string_view value, std::string_view quality, std::string_view time,
                         std::string_view details) {
    return fmt::format(" {:>4} {:>11}  {:<8} {:>23}  {}", ioa, value, quality, time, details);
}

template <class Code>
std::string name_or_number(Code code) {
    return name_of(code).empty() ? std::to_string(static_cast<unsigned>(code)) : std::string(name_of(code));
}

std::vector<std::string> rows_of(const iec102::Parsed& parsed, Octets asdu, const Details& link) {
    const iec102::Header& header = parsed.message.header;
    const std::string cause = fmt::format("{}{}{}", header.negative ? "NEGATIVE " : "", header.test ? "TEST " : "",
                                          name_or_number(header.cause));
    const std::string first = header_columns(name_or_number(header.type), cause, std::to_string(header.ca.value),
                                             std::to_string(header.record));
    if (!parsed.understood()) return {fmt::format("{}  raw {}", first, hex_text(asdu))};

    std::vector<std::string> rows;
    for (const Item& item : items_of(parsed.message)) {
        Details details = all_details(item);
        if (rows.empty()) details.insert(details.end(), link.begin(), link.end());
        rows.push_back((rows.empty() ? first : header_columns("", "", "", "")) +
                       item_columns(std::to_string(item.ioa), item.value ? std::to_string(*item.value) : "",
                                    item.quality ? fmt::format("{}", *item.quality) : "",
                                    fmt::format("{}", item.time.tag), details_text(details)));
    }
    if (rows.empty()) rows.push_back(first + item_columns("", "", "", "", details_text(link)));
    return rows;
}

}  // namespace

std::string iec102_heading() {
    return header_columns("TYPE", "CAUSE", "CA", "RECORD") +
           item_columns("IOA", "VALUE", "QUALITY", "TIME TAG", "DETAILS");
}

FrameText read_iec102(Octets asdu, const AsduFormat& format, const Details& link, Style style) {
    const iec102::Parsed parsed = iec102::parse(asdu, format);
    FrameText text{.content = parsed.understood() ? FrameText::Content::objects : FrameText::Content::raw};
    if (parsed.fault != AsduFault::none) text.fault = describe(parsed.fault);
    if (parsed.fault == AsduFault::too_short)
        text.rows = {"raw " + hex_text(asdu)};
    else if (style == Style::json)
        text.json = json_of(parsed, asdu) + json_members(link);
    else
        text.rows = rows_of(parsed, asdu, link);
    return text;
}

}  // namespace takt::decoding
