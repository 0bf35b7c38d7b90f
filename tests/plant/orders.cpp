#include "orders.hpp"

#include <algorithm>

namespace takt::plant {
namespace {

/// For a frame that has left in time: the network's delay, the line, a scan, and the wait for its answer, at whose
/// end a serial master gives it up.
constexpr Duration under_way = longest_delay + 700ms;

/// How long a command may stay in the gateway. One through a shared table is selected there too, and on 103 its
/// time starts again as it leaves.
Duration in_gateway(const StationPlan& station) {
    if (station.route != Route::shared_table) return gateway_timeout;
    if (station.protocol == Protocol::iec103) return 2 * gateway_timeout;
    return (station.select ? 3 : 1) * gateway_timeout;
}

}  // namespace

std::size_t Orders::give(std::size_t station) {
    const auto is_switch = [&](const Order& order) { return order.station == station && order.ioa != set_point_ioa; };
    const auto used = static_cast<std::uint32_t>(std::ranges::count_if(orders_, is_switch));
    const bool switching = used < switches && run_.dice.one_in(2);
    const StationPlan& plan = layout_.stations[station];
    const auto number = static_cast<std::uint32_t>(orders_.size());
    orders_.push_back(
        {.station = station,
         .ioa = switching ? first_switch_ioa + used : set_point_ioa,
         .value = switching ? 1 + number % 2 : number + 1,
         .deadline = run_.now() + (plan.select ? 2 : 1) * centre_timeout + in_gateway(plan) + 2 * under_way});
    run_.trace("command {} is given: {} {} = {}", number, plan.name, orders_.back().ioa, orders_.back().value);
    run_.tally.add("commands given");
    return number;
}

void Orders::executed(std::size_t station, std::uint32_t ioa, std::uint32_t value) {
    const std::string_view name = layout_.stations[station].name;
    const auto order = std::ranges::find_if(
        orders_, [&](const Order& each) { return each.station == station && each.ioa == ioa && each.value == value; });
    if (order == orders_.end()) {
        run_.fail("{} runs a command that nobody gave: {} = {}", name, ioa, value);
        return;
    }

    const auto number = order - orders_.begin();
    run_.trace("command {} runs", number);
    run_.tally.add(fmt::format("commands run by {}", name));
    if (order->ran) run_.fail("twice: {} runs command {} again", name, number);
    order->ran = run_.now();
    if (run_.now() > order->deadline)
        run_.fail("late: {} runs command {} {} ms past its time", name, number, (run_.now() - order->deadline) / 1ms);
}

void Orders::ended(std::size_t number, Result result) {
    constexpr std::array<std::string_view, 3> names{"commands that succeeded", "commands that were refused",
                                                    "commands that were abandoned"};
    const std::string_view name = names.at(static_cast<std::size_t>(result));
    run_.trace("command {} ends among the {}", number, name);
    run_.tally.add(name);

    Order& order = orders_[number];
    if (result == Result::succeeded && !order.ran) run_.fail("command {} is confirmed, but has not run", number);
    const Duration left = result == Result::abandoned ? in_gateway(layout_.stations[order.station]) + under_way : 0s;
    order.deadline = std::min(order.deadline, run_.now() + left + under_way);
}

}  // namespace takt::plant
