#include "iec103/common.hpp"

#include <algorithm>
#include <bit>
#include <tuple>

namespace takt {
namespace iec103 {
namespace {

takt::Cause nearest_cause(const Header& header) {
    switch (header.cause) {
        case Cause::spontaneous:
        case Cause::test_mode:
        case Cause::local_operation:
        case Cause::remote_operation:
            return takt::Cause::spontaneous;
        case Cause::cyclic:
            return takt::Cause::cyclic;
        case Cause::write:
            return takt::Cause::activation;
        default:
            return header.type == Type::command ? takt::Cause::activation : takt::Cause::request;
    }
}

AsduOutline outline(Octets asdu, const AsduFormat& /*format*/) {
    const Telegram telegram = parse(asdu);
    return {telegram.fault == AsduFault::none ? "" : describe(telegram.fault), nearest_cause(telegram.header),
            name_of(telegram.header.type)};
}

/// The standard gives each information number its type.
Type usual_type(RelayPoints::Kind kind, std::uint8_t inf) {
    if (kind == RelayPoints::Kind::state) return inf >= 64 && inf <= 93 ? Type::relative_message : Type::message;
    if (inf == information::fault_location) return Type::fault_location;
    return inf >= 144 && inf <= 147 ? Type::measurands_1 : Type::measurands_2;
}

bool is_single(ElementKind kind) { return kind == ElementKind::single_point || kind == ElementKind::single_command; }

}  // namespace

LinkProfile profile_of(const Ft12Parameters& link) {
    return {.format = {.cot_size = 1, .ca_size = 1, .ioa_size = 2, .max_size = link.max_asdu_size()},
            .dialect = outline,
            .standard = 103};
}

void declare_address(Fields& fields, const Ft12Parameters& link, std::optional<std::uint8_t>& address) {
    fields.add("common_address", address, "The relay's ASDU address; by default its link address.", {0, 254});
    if (!address && link.link_address >= broadcast)
        fields.refuse({"link_address", "common_address"}, "above 254 it needs a common_address beside it");
}

std::optional<RelayPoints::Entry> RelayPoints::entry_of(PointId id) const {
    const DeviceKeys* keys = table_->device_keys(id);
    if (!keys || !keys->of_relay() || keys->relay.value_or(address_) != address_) return std::nullopt;
    const PointProfile& profile = table_->points().profile(table_->points()[id]);
    const bool command = profile.category == Category::command;
    if (keys->gin)
        return Entry{command ? Kind::generic_setting : Kind::generic_value,
                     keys->gin->group,
                     keys->gin->entry,
                     0,
                     id,
                     Type::generic_data};
    Entry entry{Kind::command, keys->fun.value_or(0), keys->inf.value_or(0), keys->index.value_or(0), id,
                Type::command};
    if (command) return entry;
    entry.kind = is_measurand(profile.kind) ? Kind::measurand : Kind::state;
    entry.type = keys->asdu ? Type{*keys->asdu} : usual_type(entry.kind, entry.inf);
    return entry;
}

void RelayPoints::collect() {
    if (!table_) return;
    for (const DevicePoint& point : table_->device_points())
        if (const auto entry = entry_of(point.id)) entries_.push_back(*entry);
    std::ranges::sort(entries_, std::less{});
}

std::span<const RelayPoints::Entry> RelayPoints::all(Kind kind) const {
    const auto found = std::ranges::equal_range(entries_, kind, {}, &Entry::kind);
    return {found.begin(), found.end()};
}

std::span<const RelayPoints::Entry> RelayPoints::find(Kind kind, std::uint8_t fun, std::uint8_t inf) const {
    const auto key = [](const Entry& entry) { return std::tuple(entry.kind, entry.fun, entry.inf); };
    const auto found = std::ranges::equal_range(entries_, std::tuple(kind, fun, inf), {}, key);
    return {found.begin(), found.end()};
}

std::uint8_t to_state(ElementKind kind, std::uint32_t raw) {
    return static_cast<std::uint8_t>(is_single(kind) ? raw + 1 : raw);
}

InformationObject from_state(ElementKind kind, std::uint8_t state) {
    if (!is_single(kind)) return {.raw = state};
    return {.raw = state == on ? 1U : 0U, .quality = state == on || state == off ? Quality::good : Quality::invalid};
}

GenericValue::GenericValue(const RelayPoints& points, const RelayPoints::Entry& entry, std::uint32_t raw)
    : item_{.group = entry.fun, .entry = entry.inf, .type = DataType::double_point, .size = 1, .count = 1} {
    const ElementKind kind = points.element(entry.id);
    std::uint32_t bits = to_state(kind, raw);
    if (is_measurand(kind) || is_set_point(kind)) {
        bits = std::bit_cast<std::uint32_t>(
            static_cast<float>(std::clamp(points.table().to_number(entry.id, raw), -3e38, 3e38)));
        item_.type = DataType::float32;
        item_.size = 4;
    }
    for (std::size_t index = 0; index < data_.size(); ++index)
        data_[index] = static_cast<std::uint8_t>(bits >> (8U * index));
}

GenericItem GenericValue::item() const {
    GenericItem item = item_;
    item.data = Octets(data_).first(item.size);
    return item;
}

}  // namespace iec103

void Iec103Transport::Parameters::declare(Fields& fields) {
    fields.add("role", role, "Whether it is the control system's end, or the relay's.");
    link.status_before_reset = link.status_before_reset.value_or(false);
    link.declare(fields);
    link.declare_master(fields);
    link.declare_slave(fields);
}

Iec103Transport::Iec103Transport(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Ft12Block(handles.line, parameters.role, parameters.link, context, handles.station,
                iec103::profile_of(parameters.link)) {}

}  // namespace takt
