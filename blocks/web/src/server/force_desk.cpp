#include <cmath>
#include <tuple>

#include "takt/web/publisher.hpp"

namespace takt::web {
namespace {

using Outcome = ForceResult::Outcome;

void describe(hal::Coder& coder, ForceOrder& order) {
    bool forces = order.value.has_value();
    double value = order.value.value_or(0);
    hal::IpAddress::Octets client = order.client.ip.octets();
    coder.number(order.table);
    coder.number(order.ca.value);
    coder.number(order.ioa.value);
    coder.number(forces);
    coder.number(value);
    coder.number(order.deadline);
    for (std::uint8_t& octet : client) coder.number(octet);
    coder.number(order.client.port);
    order.value = forces ? std::optional(value) : std::nullopt;
    order.client.ip = hal::IpAddress(client);
}

/// A float or a fraction takes the nearest that it can hold. A state or a count is never guessed.
std::optional<std::uint32_t> raw_of(ElementKind kind, double value) {
    const RawValue raw = from_number(kind, value);
    const bool exact = is_float(kind) || is_normalized(kind) || to_number(kind, raw.raw) == value;
    return std::isfinite(value) && raw.fitted && exact ? std::optional(raw.raw) : std::nullopt;
}

}  // namespace

ForceDesk::ForceDesk(Block& host, Feed& feed)
    : host_(host),
      feed_(feed),
      tables_(tables_of(host.runtime())),
      track_(host.runtime().platform(), host.name(), "forces") {
    for (Table* table : tables_) Forces::of(*table);
}

void ForceDesk::serve(const Scan& scan) {
    const std::optional<ForceOrder> order = track_.take(feed_.orders.pop(), describe);
    if (!order) return;
    const Outcome outcome = scan.now > order->deadline ? Outcome::late : carry_out(*order);
    std::ignore = feed_.results.push({order->ticket, outcome});  // full only where no worker asks
}

Outcome ForceDesk::carry_out(const ForceOrder& order) {
    if (order.table >= tables_.size()) return Outcome::no_point;
    Table& table = *tables_[order.table];
    const PointStore& points = table.points();
    const auto id = points.find(order.ca, order.ioa);
    if (!id) return points.find(order.ca, order.ioa, Category::command) ? Outcome::unsuited : Outcome::no_point;

    Forces& forces = Forces::of(table);
    if (!order.value) {
        if (!forces.release(*id)) return Outcome::not_forced;
    } else {
        if (!Forces::suits(points[*id].type)) return Outcome::unsuited;
        const auto raw = raw_of(points.profile(points[*id]).kind, *order.value);
        if (!raw) return Outcome::bad_value;
        if (!forces.force(*id, *raw)) return Outcome::too_many;
    }
    report(order, table, *id);
    return Outcome::done;
}

void ForceDesk::report(const ForceOrder& order, const Table& table, PointId id) {
    // A reporter of its own, so that no such line falls to the rate limit.
    Reporter log(host_.runtime().diagnostics(), host_.name());
    const Point& point = table.points()[id];
    const double real = to_number(table.points().profile(point).kind, point.object().raw);
    const std::string_view name = table.points().name(id);
    const std::string_view comma = name.empty() ? "" : ", ";
    const hal::AddressText client = order.client.text();
    if (order.value)
        log.warning(errors::point_forced, "{} forced {}/{} ({}{}{}) to {}; its real value is {:.10g}, {}",
                    client.view(), order.ca, order.ioa, table.host().name(), comma, name, *order.value, real,
                    point.quality);
    else
        log.warning(errors::point_released, "{} released {}/{} ({}{}{}); its real value is {:.10g}, {}", client.view(),
                    order.ca, order.ioa, table.host().name(), comma, name, real, point.quality);
}

}  // namespace takt::web
