#include <algorithm>
#include <cmath>

#include "server/routes.hpp"
#include "takt/station/forces.hpp"

namespace takt::web {
namespace {

constexpr std::size_t piece_size = std::size_t{128} << 10U;

ElementKind kind_of(TypeId type) { return type_info(type)->kind; }

class PointFilter {
public:
    explicit PointFilter(const Query& query)
        : search_(query),
          ca_(query.number("ca", 0xFFFF)),
          ioa_(query.number("ioa", 0xFF'FFFF)),
          only_(query.choice("only", {"forced", "bad"})) {}

    bool passes(std::string_view table_name, const TableCopy& table, std::uint32_t slot) {
        const PointState& state = table[slot].state;
        const InformationObject& object = state.object;
        if ((ca_ && state.ca.value != *ca_) || (ioa_ && object.ioa.value != *ioa_)) return false;
        if ((only_ == "forced" && !state.forced) || (only_ == "bad" && object.quality.is_good())) return false;
        if (search_.empty()) return true;

        // Without fmt::format, which would take most of the time of a search.
        text_.assign(table.name(slot)).append(" ").append(table_name).append(" ").append(name_of(state.type));
        text_.append(" ").append(fmt::format_int(state.ca.value).c_str());
        text_.append("/").append(fmt::format_int(object.ioa.value).c_str());
        for (const auto& [flag, name] : quality_names)
            if (object.quality.has(flag)) text_.append(" ").append(name);
        return search_.matches(text_);
    }

private:
    Search search_;
    std::optional<std::uint64_t> ca_;
    std::optional<std::uint64_t> ioa_;
    std::string_view only_;
    std::string text_;
};

/// Writes chosen points as a JSON list, piece by piece, each as it is by then.
class PointList {
public:
    explicit PointList(const Snapshot& snapshot) : snapshot_(&snapshot) {}

    void add(std::uint32_t table, std::uint32_t slot) { places_.emplace_back(table, slot); }
    std::size_t size() const { return places_.size(); }
    std::size_t memory() const { return places_.capacity() * sizeof places_.front(); }

    bool operator()(std::string& text) {
        if (next_ == 0) text += '[';
        for (; next_ < places_.size() && text.size() < piece_size; ++next_) {
            const auto [table, slot] = places_[next_];
            if (!snapshot_->tables[table][slot].state.exists) continue;
            if (std::exchange(begun_, true)) text += ",\n";
            text += point_json(*snapshot_, table, slot);
        }
        if (next_ == places_.size()) text += ']';
        return next_ < places_.size();
    }

private:
    const Snapshot* snapshot_;
    std::vector<std::pair<std::uint32_t, std::uint32_t>> places_;
    std::size_t next_ = 0;
    bool begun_ = false;
};

}  // namespace

std::uint32_t table_named(const Snapshot& snapshot, std::string_view name) {
    const std::vector<std::string>& names = snapshot.layout.tables;
    const auto found = std::ranges::find(names, name);
    if (found == names.end()) throw Refusal(404, "there is no table of that name");
    return static_cast<std::uint32_t>(found - names.begin());
}

std::string point_json(const Snapshot& snapshot, std::uint32_t table, std::uint32_t slot) {
    const PointState& state = snapshot.tables[table][slot].state;
    const ElementKind kind = kind_of(state.type);
    const std::string forced = state.forced
                                   ? fmt::format(R"({{"value": {}, "quality": {}}})", json_value(kind, state.real_raw),
                                                 json_quality(state.real_quality))
                                   : "null";
    return fmt::format(
        R"({{"table": {}, "ca": {}, "type": "{}", {}, "name": {}, "cot": {}, "cause": "{}", "forceable": {}, )"
        R"("forced": {}}})",
        json_string(snapshot.layout.tables[table]), state.ca, state.type, json_members(kind, state.object),
        json_string(snapshot.tables[table].name(slot)), static_cast<unsigned>(state.cause), state.cause,
        Forces::suits(state.type), forced);
}

Response list_points(Snapshot& snapshot, const Query& query) {
    PointFilter filter(query);
    const std::string_view wanted_table = query.text("table");
    const std::uint64_t offset = query.number("offset").value_or(0);
    const std::uint64_t limit = query.number("limit").value_or(Query::largest);

    PointList list(snapshot);
    std::uint64_t total = 0;
    for (std::uint32_t index = 0; index < snapshot.tables.size(); ++index) {
        const std::string& name = snapshot.layout.tables[index];
        if (!wanted_table.empty() && name != wanted_table) continue;
        TableCopy& table = snapshot.tables[index];
        for (const std::uint32_t slot : table.order())
            if (filter.passes(name, table, slot) && total++ >= offset && list.size() < limit) list.add(index, slot);
    }

    Response response{.headers = {{"X-Total-Count", std::to_string(total)}}, .held = list.memory()};
    if (list(response.body)) response.more = std::move(list);
    return response;
}

Response show_trend(Snapshot& snapshot, const Query& query) {
    const auto ca = query.number("ca", 0xFFFF);
    const auto ioa = query.number("ioa", 0xFF'FFFF);
    const std::uint64_t after = query.number("after").value_or(0);
    if (!ca || !ioa || query.text("table").empty()) throw Refusal(400, "a trend needs table, ca and ioa");
    const Trends::Key key{table_named(snapshot, query.text("table")), static_cast<std::uint16_t>(*ca),
                          static_cast<std::uint32_t>(*ioa)};
    const auto slot = snapshot.tables[key.table].find(key.ca, key.ioa);
    if (!slot) throw Refusal(404, "the table has no monitored point at that address");

    const auto& [state, changed] = snapshot.tables[key.table][*slot];
    const Trends::Sample present{.time = changed == WallTime{} ? snapshot.feed.start_time.load() : changed,
                                 .raw = state.object.raw,
                                 .type = state.type,
                                 .quality = state.object.quality};
    std::string samples = "[";
    for (const Trends::Sample& sample : snapshot.trends.watch(key, present)) {
        if (sample.number <= after) continue;
        const ElementKind kind = kind_of(sample.type);
        const std::string value = std::isfinite(to_number(kind, sample.raw)) ? json_value(kind, sample.raw) : "null";
        add_item(samples, "[{}, {}, {}]", json_time(sample.time), value, json_quality(sample.quality));
    }
    return {.body = fmt::format(R"({{"at": {}, "next": {}, "samples": {}]}})", json_time(snapshot.wall_time),
                                snapshot.trends.last_number(), samples)};
}

}  // namespace takt::web
