#pragma once

#include <map>
#include <set>
#include <tuple>
#include <vector>

#include "interop/survey.hpp"
#include "takt/gateway/command_node.hpp"
#include "takt/gateway/monitor_node.hpp"
#include "takt/station/feedback.hpp"

/// What the lists of 101 and 104 masters and slaves share.
namespace takt::cli::survey {

/// Points that are alike in all that a list tells of.
struct PointClass {
    const TypeInfo* type = nullptr;
    PointProfile profile;
    std::size_t count = 0;  ///< 0 for those that a table may yet learn.
    bool feedback = false;  ///< Of a command.
    bool relayed = false;   ///< From another station, whose causes it keeps.
    bool fetched = false;   ///< From any station or device.
    bool learned = false;

    Use use() const { return count == 0 ? Use::possible : Use::certain; }
    bool in_group(unsigned group) const { return (profile.groups & (1U << group)) != 0; }
    unsigned last_group() const { return type->kind == ElementKind::counter ? 4 : 16; }
};

/// The points of a table for which `wanted` holds.
template <class Wanted>
std::vector<PointClass> classes_of(const Table& table, const Project& project, const Wanted& wanted) {
    const PointStore& points = table.points();
    const std::set<PointId> feedback = feedback_points(table);
    const bool from_station = project.station_fills(table) || dynamic_cast<MonitorNode*>(&table.host()) != nullptr;
    const bool from_meter = project.meter_fills(table);

    std::map<std::tuple<TypeId, std::uint32_t, bool, bool, bool>, PointClass> classes;
    points.for_each([&](PointId id) {
        const Point& point = points[id];
        if (!wanted(point)) return;
        const DeviceKeys* keys = table.has_sources() ? table.device_keys(id) : nullptr;
        const bool relayed = from_station || (keys != nullptr && keys->fun.has_value());
        const PointClass one{.type = type_info(point.type),
                             .profile = points.profile(point),
                             .feedback = feedback.contains(id),
                             .relayed = relayed,
                             .fetched = relayed || from_meter || keys != nullptr,
                             .learned = point.learned};
        ++classes.try_emplace({point.type, point.profile, one.feedback, one.relayed, one.fetched}, one)
              .first->second.count;
    });
    std::vector<PointClass> all;
    all.reserve(classes.size());
    for (const auto& [key, each] : classes) all.push_back(each);
    return all;
}

/// How a node treats a kind of point.
inline const MonitorNode::Treatment& treatment_of(const MonitorNode::Parameters& node, ElementKind kind) {
    using Kinds = MonitorNode::Kinds;
    constexpr std::array in_order{&Kinds::single_point, &Kinds::double_point, &Kinds::step_position, &Kinds::bit_string,
                                  &Kinds::normalized,   &Kinds::scaled,       &Kinds::short_float,   &Kinds::counter};
    if (is_protection(kind)) return node.kinds.protection;
    if (is_normalized(kind)) return node.kinds.normalized;
    if (kind == ElementKind::packed_single_points) return node.kinds.packed_single_points;
    return node.kinds.*in_order[static_cast<std::size_t>(kind)];
}

/// Whether more can pass than the points whose types it lists.
inline bool passes_unknown_types(const MonitorNode::Parameters& node) {
    return !node.listed_only || std::ranges::any_of(node.map, [](const auto& listed) { return !listed.type; });
}

inline std::vector<const TypeInfo*> types_of(Category category) {
    std::vector<const TypeInfo*> types;
    for (const TypeInfo& type : all_types())
        if (type.category == category) types.push_back(&type);
    return types;
}

/// 104 has no types with short time tags.
inline TypeId on_link(const TypeInfo& type, Standard standard) {
    return standard == Standard::iec104 && type.time == TimeFormat::cp24 ? type.tagged : type.id;
}

inline bool can_be_selected(ElementKind kind) { return kind != ElementKind::bit_string_command; }

/// A request that is confirmed, and perhaps terminated.
enum class Ending : std::uint8_t { confirmed, terminated };

inline void add_request(InteropList& list, TypeId type, Ending ending, Use use = Use::certain) {
    add(list.control, type, {Cause::activation}, use);
    add(list.monitor, type, {Cause::activation_confirmed}, use);
    if (ending == Ending::terminated) add(list.monitor, type, {Cause::activation_terminated}, use);
}

inline void add_deactivation(InteropList& list, TypeId type, Use use = Use::certain) {
    add(list.control, type, {Cause::deactivation}, use);
    add(list.monitor, type, {Cause::deactivation_confirmed}, use);
}

/// A file goes from the `sender`'s direction to the other.
inline void add_file_transfer(Direction& sender, Direction& receiver) {
    using enum TypeId;
    for (const TypeId type : {F_FR_NA_1, F_SR_NA_1, F_LS_NA_1, F_SG_NA_1}) add(sender, type, {Cause::file_transfer});
    for (const TypeId type : {F_SC_NA_1, F_AF_NA_1}) add(receiver, type, {Cause::file_transfer});
}

inline bool has(const Direction& direction, TypeId type) { return direction.contains(static_cast<unsigned>(type)); }

/// Such as "general, groups 1, 2", from the causes that begin with that of the general one.
inline std::string groups_in(const Direction& direction, Cause general, unsigned last_group) {
    std::set<unsigned> groups;
    for (const auto& [number, type] : direction)
        for (unsigned group = 0; group <= last_group; ++group)
            if (const unsigned cause = static_cast<unsigned>(general) + group;
                type.causes.contains(cause) || type.possible.contains(cause))
                groups.insert(group);
    const bool has_general = groups.erase(0) != 0;
    return joined({has_general ? "general" : "",
                   groups.empty() ? "" : fmt::format("group{} {}", groups.size() == 1 ? "" : "s", runs_of(groups))});
}

/// How the commands of some classes are given.
inline std::string command_modes(const std::vector<PointClass>& classes) {
    std::size_t direct = 0;
    std::size_t selected = 0;
    for (const PointClass& points : classes)
        if (points.type->category == Category::command) (points.profile.select ? selected : direct) += points.count;
    return joined({direct == 0 ? "" : fmt::format("{} executed directly", direct),
                   selected == 0 ? "" : fmt::format("{} with select before execute", selected)});
}

inline void note_common_addresses(Parameters& list, const std::set<unsigned>& addresses) {
    list.push_back({"common_addresses", "Common addresses",
                    addresses.empty() ? "those of the field" : runs_of(addresses),
                    fmt::format("[{}]", fmt::join(addresses, ", "))});
}

}  // namespace takt::cli::survey
