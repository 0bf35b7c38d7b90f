#include "takt/station/point_table.hpp"

#include <algorithm>
#include <unordered_map>

#include "takt/hal/memory.hpp"
#include "takt/runtime/point_limit.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/runtime/text_decoding.hpp"
#include "takt/station/command_desk.hpp"
#include "takt/station/errors.hpp"
#include "takt/station/point_list.hpp"
#include "takt/station/point_tally.hpp"

namespace takt {
namespace {

constexpr std::uint32_t default_learning_room = 10'000;
static_assert(limits::project_points == 2 * std::uint64_t{limits::table_points});

using Parameters = PointTable::Parameters;

bool same_kind(TypeId a, TypeId b) {
    return type_info(a) != nullptr && type_info(b) != nullptr &&
           holds_same_values(type_info(a)->kind, type_info(b)->kind);
}

std::uint64_t total_count(const std::vector<PointSpec>& points) {
    std::uint64_t total = 0;
    for (const PointSpec& point : points) total += point.count;
    return total;
}

/// Works on runs, not single points, so that a project is refused before its points are allocated.
void check_addresses(const Parameters& table, Fields& fields) {
    struct Run {
        std::uint64_t first;
        std::size_t item;
        auto operator<=>(const Run&) const = default;
    };
    std::vector<Run> runs;
    for (std::size_t item = 0; item < table.points.size(); ++item) {
        const PointSpec& point = table.points[item];
        if (!point.type || point.ioa == 0) continue;
        const std::uint64_t command = type_info(*point.type)->category == Category::command ? 1 : 0;
        const std::uint64_t ca = point.common_address.value_or(table.common_address).value;
        runs.push_back({(command << 48U) | (ca << 32U) | point.ioa.value, item});
    }
    std::ranges::sort(runs);

    Run furthest{};
    std::uint64_t end = 0;
    for (const Run& run : runs) {
        if (run.first < end)
            fields.refuse_item(
                "points", run.item, "ioa",
                fmt::format("address {} is also used by points[{}]", table.points[run.item].ioa, furthest.item));
        if (run.first + table.points[run.item].count <= end) continue;
        furthest = run;
        end = run.first + table.points[run.item].count;
    }
}

void check_names(const std::vector<PointSpec>& points, Fields& fields) {
    std::unordered_map<std::string_view, std::size_t> items;
    std::vector<std::string_view> names;
    for (std::size_t item = 0; item < points.size(); ++item) {
        if (points[item].name.empty()) continue;
        names.emplace_back(points[item].name);
        if (const auto [other, is_new] = items.emplace(points[item].name, item); !is_new)
            fields.refuse_item(
                "points", item, "name",
                fmt::format("{} is also the name of points[{}]", in_quotes(points[item].name), other->second));
    }
    // In C++ the feedback point may still be added; the table checks again when it is complete.
    for (std::size_t item = 0; item < points.size() && fields.reading(); ++item) {
        const PointSpec& point = points[item];
        if (point.feedback.empty() || point.feedback.ends_with(']')) continue;
        const auto found = items.find(point.feedback);
        if (found == items.end())
            fields.refuse_item(
                "points", item, "feedback",
                fmt::format("there is no point {}{}", in_quotes(point.feedback), suggestion(point.feedback, names)));
        else if (const auto type = points[found->second].type;
                 type && point.type && !fits_as_feedback(type_info(*point.type)->kind, type_info(*type)->kind))
            fields.refuse_item("points", item, "feedback",
                               fmt::format("{} is an {}, which cannot take the value of a {}",
                                           in_quotes(point.feedback), *type, *point.type));
    }
}

std::size_t capacity_of(const Parameters& parameters, std::size_t points) {
    const std::size_t by_default = parameters.learn ? points + default_learning_room : 0;
    return parameters.capacity.value_or(std::min<std::size_t>(by_default, limits::table_points));
}

Table::Settings settings_of(const Parameters& parameters) {
    return {.common_address = parameters.common_address,
            .learn = parameters.learn,
            .freeze_period = parameters.freeze_period};
}

/// The path of a point list, or the one list of a project file that can be huge.
struct Points {
    std::vector<PointSpec>& specs;
    FilePath& file;
};

}  // namespace

template <>
struct FieldType<Points> {
    static void visit(Fields& fields, Points& list, const Limits& limits) {
        if (fields.holds_text()) {
            if (fields.visit_path(list.file) && list.file.empty()) fields.refuse("expected the path of a CSV file");
            return;
        }
        list.specs.reserve(fields.begin_list(list.specs.size()));
        hal::prefer_huge_pages(list.specs.data(), list.specs.capacity());
        FieldType<std::vector<PointSpec>>::visit(fields, list.specs, limits);
    }
};

TableBlock::TableBlock(const BlockContext& context, const Table::Settings& settings)
    : Block(context), table_(std::make_unique<Table>(*this, settings)) {
    sleep_when_idle();
}

TableBlock::~TableBlock() = default;

std::size_t TableBlock::size() const { return table_->points().size(); }
void TableBlock::prepare() { table_->seal(); }
void TableBlock::input(const Scan& scan) { table_->input(scan); }
void TableBlock::commit(const Scan& scan) { table_->commit(scan); }
void TableBlock::output(const Scan& scan) { table_->output(scan); }
void TableBlock::mode_changed(Mode mode, const Scan& /*scan*/) { table_->mode_changed(mode); }

std::unique_ptr<Signal> TableBlock::signal(std::string_view name, SignalType type) {
    return table_->signal(name, type);
}

std::optional<PointId> TableBlock::id_of(std::string_view name) const { return table_->points().find(name); }

std::optional<PointId> TableBlock::id_of(Ioa ioa, std::optional<CommonAddress> ca, Category category) const {
    return table_->points().find(ca.value_or(table_->settings().common_address.value_or(0)), ioa, category);
}

bool TableBlock::is_kind_of(PointId id, TypeId type) const { return same_kind(table_->points()[id].type, type); }

void TableBlock::refuse_point(std::string_view name, TypeId wanted) const {
    refuse({}, fmt::format("point {} is of type {}, and the program asks for the kind of {}", in_quotes(name),
                           table_->points()[table_->named(name)].type, wanted));
}

void PointTable::Parameters::declare(Fields& fields) {
    fields.add("common_address", common_address, "The station's address, for points that name none.", {1, 65534});
    Points list{points, point_list};
    fields.add("points", list, "The points, or the path of a CSV file that lists them.");
    fields.add("csv", csv, "What that file cannot say of itself.");
    fields.add("capacity", capacity, "The most points, for a table that gains some while running.",
               {1, limits::table_points});
    fields.add("learn", learn, "Whether a master adds the points that it does not know; by default up to 10,000.");
    fields.add("freeze_period", freeze_period, "Freezes the counters of modes A and B, aligned to the clock.",
               {0s, 24h});

    const std::uint64_t total = total_count(points);
    if (total > limits::table_points)
        fields.refuse({"points"},
                      fmt::format("{} points are more than the limit of {} in one table", total, limits::table_points));
    if (capacity && *capacity < total)
        fields.refuse({"capacity"}, fmt::format("is less than the table's {} points", total));
    check_addresses(*this, fields);
    check_names(points, fields);
}

PointTable::PointTable(const BlockContext& context, const Parameters& parameters)
    : TableBlock(context, settings_of(parameters)) {
    const std::uint64_t count = total_count(parameters.points);
    auto& tally = runtime().shared<PointTally>();
    tally.claim(*this, "points", count);
    table().reserve(count);
    std::vector<Mistake> mistakes;
    for (std::size_t item = 0; item < parameters.points.size(); ++item) {
        const auto [id, problem] = table().add(parameters.points[item]);
        if (!id)
            mistakes.push_back({.block = name(),
                                .key = fmt::format("points[{}].{}", item, problem.key),
                                .problem = std::string(problem.text)});
    }
    if (!mistakes.empty()) throw LoadError(std::move(mistakes));

    if (const FilePath& file = parameters.point_list; !file.empty())
        notices_ =
            read_point_list({file, read_file(file, limits::point_list_size), parameters.csv, tally.left()}, table());
    const std::size_t total = table().points().size();
    if (parameters.capacity && *parameters.capacity < total)
        refuse("capacity", fmt::format("is less than the table's {} points", total));
    tally.claim(*this, "points", total - count);
    if (parameters.capacity)
        tally.claim(*this, "capacity", *parameters.capacity - total);
    else if (parameters.learn)
        tally.claim_default_room(*this, "capacity");
    table().set_capacity(capacity_of(parameters, total));
}

void PointTable::start() {
    for (std::string notice : notices_) {
        if (const std::size_t mark = notice.find(list_warning); mark != std::string::npos)
            log().warning({}, "{}", notice.erase(mark, list_warning.size()));
        else
            log().info("{}", notice);
    }
}

std::optional<PointId> PointTable::add_as(PointSpec spec, TypeId type) {
    const bool loading = !table().points().sealed();
    spec.type = spec.type.value_or(type);
    if (loading) validate(name(), [&](Fields& fields) { spec.declare(fields); });
    const auto [id, problem] = same_kind(*spec.type, type)
                                   ? table().add(spec)
                                   : Table::Added{.problem = {"type", "is of another kind than the handle"}};
    if (id) return id;
    if (loading) refuse(std::string(problem.key), fmt::format("point {}: {}", spec.ioa, problem.text));
    log().warning(errors::point_not_added, "point {} is not added: {}: {}", spec.ioa, problem.key, problem.text);
    return std::nullopt;
}

}  // namespace takt
