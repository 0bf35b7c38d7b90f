#include "monitor/selection.hpp"

#include "takt/station/point_tally.hpp"

namespace takt {
namespace {

constexpr std::uint32_t default_learning_room = 10'000;
constexpr std::uint8_t last_group = 16;
constexpr std::uint8_t last_counter_group = 4;
constexpr double digits_of_normalized = 32768;
constexpr Limits addresses{1, highest_ioa};
constexpr Limits common_addresses{1, 65534};
constexpr Limits thresholds{0, 1e38};

using Kinds = MonitorNode::Kinds;

struct KindKey {
    std::string_view key;
    MonitorNode::Treatment Kinds::* treatment;
    std::string_view help;
};

/// Up to `protection`, in the order of ElementKind.
constexpr std::array<KindKey, 10> kind_keys{{
    {"single_point", &Kinds::single_point, "Types 1, 2 and 30."},
    {"double_point", &Kinds::double_point, "Types 3, 4 and 31."},
    {"step_position", &Kinds::step_position, "Types 5, 6 and 32."},
    {"bit_string", &Kinds::bit_string, "Types 7, 8 and 33."},
    {"normalized", &Kinds::normalized, "Types 9, 10, 21 and 34."},
    {"scaled", &Kinds::scaled, "Types 11, 12 and 35."},
    {"short_float", &Kinds::short_float, "Types 13, 14 and 36."},
    {"counter", &Kinds::counter, "Types 15, 16 and 37."},
    {"protection", &Kinds::protection, "Types 17 to 19 and 38 to 40."},
    {"packed_single_points", &Kinds::packed_single_points, "Type 20."},
}};

void claim_points(const MonitorNode::Parameters& parameters, const Block& node) {
    auto& tally = node.runtime().shared<PointTally>();
    if (parameters.max_points) {
        tally.claim(node, "max_points", *parameters.max_points);
        return;
    }
    std::uint64_t listed = 0;
    for (const auto& item : parameters.map) listed += item.count;
    tally.claim(node, "map", listed);
    tally.claim_default_room(node, "max_points");
}

}  // namespace

void MonitorNode::Handles::declare(Fields& fields) {
    fields.require("from", from, "The master that receives the points.");
    fields.require("to", to, "The slave that passes them on, or a list of slaves.");
}

void MonitorNode::Treatment::declare(Fields& fields) {
    fields.add("pass", pass, "Whether this kind passes at all.");
    fields.add("priority", priority, "The priority of its events, when they have to wait.");
    fields.add("time_tag", time_tag, "Whether its events carry a time tag.");
    fields.add("interrogated", interrogated,
               "Whether interrogations include it; for counters, counter interrogations.");
    fields.add("unchanged", unchanged, "Whether a value that the station sends unasked passes even without a change.");
}

void MonitorNode::Kinds::declare(Fields& fields) {
    for (const KindKey& kind : kind_keys) fields.add(kind.key, this->*kind.treatment, kind.help);
    if (!protection.time_tag || protection.interrogated)
        fields.refuse({"protection"}, "protection events always have a time tag, and are never interrogated");
    if (packed_single_points.time_tag) fields.refuse({"packed_single_points"}, "this kind has no type with a time tag");
}

void MonitorNode::Listed::declare(Fields& fields) {
    fields.require("from", from, "The address in the field.", addresses);
    fields.add("to", to, "The address for the control centre; by default the same.", addresses);
    fields.add("count", count, "That many consecutive addresses.", {1, limits::table_points});
    fields.add("from_address", from_address, "Its station's common address, if the node takes several.",
               common_addresses);
    fields.add("type", type, "Puts it into the image from the start, as not topical.");
    fields.add("name", name, "What wires and programs call it; this needs a type.");
    fields.add("threshold", threshold, "A measurand's threshold, in place of the node's; 0 for none.", thresholds);
    fields.add("groups", groups, "Its interrogation or counter groups, besides the node's.", {1, last_group});

    const TypeInfo* info = type ? type_info(*type) : nullptr;
    if (type && (!info || info->category != Category::monitor))
        fields.refuse({"type"}, "expected a monitored type (1 to 40)");
    if (!name.empty() && !type) fields.refuse({"name", "type"}, "a point with a name needs a type");
    if (info && threshold && !is_measurand(info->kind)) fields.refuse({"threshold"}, "only measurands have this");
    if (info && info->kind == ElementKind::counter && !groups.empty() && std::ranges::max(groups) > last_counter_group)
        fields.refuse({"groups"}, "expected counter groups from 1 to 4");
}

void MonitorNode::Parameters::declare(Fields& fields) {
    fields.add("from_address", from_address, "The station's common address; by default all pass.", common_addresses);
    fields.add("to_address", to_address, "The common address for the control centre; by default the station's.",
               common_addresses);
    fields.add("first", first, "The lowest address in the field that passes.", addresses);
    fields.add("last", last, "The highest address in the field that passes.", addresses);
    fields.add("max_points", max_points, "The most points in the image; by default 10,000 besides the listed ones.",
               {1, limits::table_points});
    fields.add("threshold", threshold, "Holds back smaller changes of measurands until they add up to it.", thresholds);
    fields.add("map", map, "Points with an address, a threshold or a type of their own.");
    fields.add("listed_only", listed_only, "Whether only the points of the map pass.");
    fields.add("kinds", kinds, "How each kind of point is treated.");
    fields.add("interrogated", interrogated, "Whether the node answers interrogations at all.");
    fields.add("groups", groups, "Interrogation groups that all its points belong to.", {1, last_group});
    fields.add("counter_groups", counter_groups, "Groups that all its counters belong to.", {1, last_counter_group});
    fields.add("background_scan", background_scan,
               "Sends its points with this period, aligned to the clock; 0s leaves it to the slave.", {0s, 24h});

    const std::uint64_t listed = check_map(fields, map, first, last);
    if (max_points && *max_points < listed)
        fields.refuse({"max_points"}, fmt::format("is less than the {} points of the map", listed));
    if (listed_only && map.empty()) fields.refuse({"listed_only", "map"}, "needs a map, or nothing would pass");
    for (std::size_t item = 0; item < map.size(); ++item)
        if (from_address && map[item].from_address.value_or(*from_address) != *from_address)
            fields.refuse_item("map", item, "from_address", "is not the node's from_address");
}

Selection::Selection(const Parameters& parameters, const Master& master, const Block& node)
    : parameters_(parameters), master_(master) {
    claim_points(parameters, node);
    std::vector<AddressIndex::Run> sources;
    std::vector<AddressIndex::Run> targets;
    for (const Listed& listed : parameters.map) {
        const auto to_address = only_address() ? only_address() : listed.from_address;
        sources.push_back({listed.from_address, listed.from, listed.count, sources.size()});
        targets.push_back({to_address, listed.to.value_or(listed.from), listed.count, targets.size()});
    }
    sources_ = AddressIndex(sources, node, "from");
    targets_ = AddressIndex(targets, node, "to");
    spec_.groups.reserve(last_group);
}

Table::Settings Selection::image_settings(const Parameters& parameters, const Master& master) {
    // Even a node that passes listed points only may get them from several stations.
    std::uint32_t room = default_learning_room;
    for (const Listed& listed : parameters.map) room += listed.count;
    const auto configured = parameters.to_address ? parameters.to_address : parameters.from_address;
    return {.common_address = configured ? configured : station_address(master),
            .capacity = parameters.max_points.value_or(std::min(room, limits::table_points)),
            .learn = true,
            .background_period = parameters.background_scan};
}

const MonitorNode::Treatment& Selection::treatment(ElementKind kind) const {
    if (is_protection(kind)) return parameters_.kinds.protection;
    if (is_normalized(kind)) return parameters_.kinds.normalized;
    if (kind == ElementKind::packed_single_points) return parameters_.kinds.packed_single_points;
    return parameters_.kinds.*kind_keys[static_cast<std::size_t>(kind)].treatment;
}

std::optional<CommonAddress> Selection::station(CommonAddress ca) const {
    if (ca == master_.format().broadcast())
        return parameters_.from_address ? parameters_.from_address : station_address(master_);
    return parameters_.from_address.value_or(ca) == ca ? std::optional(ca) : std::nullopt;
}

std::optional<Selection::Target> Selection::target(PointAddress source) const {
    const CommonAddress ca = parameters_.to_address.value_or(source.ca);
    const AddressIndex::Entry* entry = sources_.find(source.ca, source.ioa);
    if (!entry) return parameters_.listed_only ? std::nullopt : std::optional(Target{{ca, source.ioa}});
    const Listed& listed = parameters_.map[entry->item];
    return Target{{ca, listed.to.value_or(listed.from).value + entry->offset}, &listed};
}

std::optional<CommonAddress> Selection::expected_address(const Listed& listed) const {
    if (only_address()) return only_address();
    return listed.from_address ? listed.from_address : station_address(master_);
}

bool Selection::expects(PointAddress target) const {
    const AddressIndex::Entry* entry = targets_.find(target.ca, target.ioa);
    return entry != nullptr && expected_address(parameters_.map[entry->item]) == target.ca;
}

bool Selection::duplicates(const Selection& other) const {
    const Parameters& ours = parameters_;
    const Parameters& theirs = other.parameters_;
    if (&master_ != &other.master_ || ours.listed_only || theirs.listed_only) return false;
    if (ours.from_address && theirs.from_address && ours.from_address != theirs.from_address) return false;
    const auto station = ours.from_address ? ours.from_address : theirs.from_address;
    if ((ours.to_address ? ours.to_address : station) != (theirs.to_address ? theirs.to_address : station))
        return false;
    return ours.first <= theirs.last && theirs.first <= ours.last &&
           std::ranges::any_of(kind_keys, [&](const KindKey& kind) {
               return (ours.kinds.*kind.treatment).pass && (theirs.kinds.*kind.treatment).pass;
           });
}

const PointSpec& Selection::spec(const Target& target, const TypeInfo& type) {
    const MonitorNode::Treatment& rule = treatment(type.kind);
    // Type 21 has no room to say that it is not topical.
    const TypeInfo& full = is_normalized(type.kind) ? *type_info(TypeId::M_ME_NA_1) : type;
    spec_.ioa = target.address.ioa;
    spec_.common_address = target.address.ca;
    spec_.type = rule.time_tag ? full.tagged : full.untagged;
    spec_.priority = rule.priority;
    spec_.general = parameters_.interrogated && rule.interrogated;

    const bool counter = type.kind == ElementKind::counter;
    const auto has = [](const std::vector<std::uint8_t>& groups, std::uint8_t group) {
        return std::ranges::count(groups, group) != 0;
    };
    spec_.groups.clear();
    for (std::uint8_t group = 1; spec_.general && group <= (counter ? last_counter_group : last_group); ++group)
        if (has(counter ? parameters_.counter_groups : parameters_.groups, group) ||
            (target.listed && has(target.listed->groups, group)))
            spec_.groups.push_back(group);
    return spec_;
}

double Selection::threshold(const Target& target, ElementKind kind) const {
    if (!is_measurand(kind)) return 0;
    const double digits =
        target.listed ? target.listed->threshold.value_or(parameters_.threshold) : parameters_.threshold;
    return is_normalized(kind) ? digits / digits_of_normalized : digits;
}

}  // namespace takt
