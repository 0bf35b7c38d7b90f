#pragma once

#include <algorithm>
#include <bitset>

#include "line.hpp"
#include "takt/hal/track.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/station/errors.hpp"

namespace takt::modbus {

/// The scan's side of a client's commands. Command point number N writes outlet number N.
class Commands final : public CommandRoute {
public:
    Commands(Block& host, Table& table, Line& line, Channel& channel, std::span<const DevicePoint> points,
             Duration max_delay)
        : host_(host),
          table_(table),
          line_(line),
          channel_(channel),
          max_delay_(max_delay),
          orders_(host.runtime().platform(), host.name(), "commands"),
          late_(host.runtime().platform(), host.name(), "late"),
          withdrawn_(host.runtime().platform(), host.name(), "withdrawn") {
        for (const DevicePoint& point : points) slots_.push_back({.point = {table, point.id}});
        running_.reserve(slots_.size());
    }

    bool carries(CommonAddress /*ca*/) const override { return true; }
    bool serves(const Table& /*table*/, PointId id) const override { return find(id).has_value(); }

    RequestResult send(Table& /*table*/, PointId id, const InformationObject& command,
                       const std::optional<ReceivedCommand>& origin) override {
        const auto index = find(id);
        if (!index) return refuse(command.ioa, Outcome::invalid, "it is no point of this device");
        Outlet& outlet = channel_.outlets[*index];
        const Coded value = from_raw(table_, id, outlet.place, command.raw);
        if (!value.fitted) return refuse(command.ioa, Outcome::invalid, "the value does not fit its format");
        if (host_.runtime().mode() == Mode::stop) return refuse(command.ioa, Outcome::stopped, "STOP");
        if (lost_[outlet.place.unit.value_or(0)]) return refuse(command.ioa, Outcome::link_lost, "the device is lost");

        const Duration pulse = value.words == Words{} ? Duration{} : pulse_of(profile_of(table_, id), command);
        Slot& slot = slots_[*index];
        slot.order = {*index, ++tickets_, value.words, pulse, real_now() + max_delay_};
        slot.origin = origin;
        outlet.ticket = slot.order.ticket;
        orders_.output("send command", command.ioa.value, octets_of(value.words));
        if (orders_.level(!channel_.orders.push(slot.order)))
            return refuse(command.ioa, Outcome::busy, "too many are waiting");
        running_.push_back(*index);
        line_.wake();
        return {.outcome = Outcome::pending, .finished = false};
    }

    /// Nothing is sent to a lost unit.
    void set_lost(std::uint8_t unit, bool lost) { lost_[unit] = lost; }

    void receive(const Receipt& receipt) {
        if (std::ranges::find(running_, receipt.output) == running_.end()) return;  // only in a replay that went astray
        if (!receipt.result)
            end(receipt.output, Outcome::timed_out, "it could not be sent in time");
        else
            end(receipt.output, outcome_of(*receipt.result), hal::describe(*receipt.result));
    }

    /// Takes back what is no longer wanted, unless the worker has sent it.
    void withdraw() {
        const bool stopped = host_.runtime().mode() == Mode::stop;
        for (std::size_t left = running_.size(); left-- > 0;) {
            const std::size_t index = running_[left];
            const Slot& slot = slots_[index];
            const bool wanted =
                !stopped && !late_.level(real_now() > slot.order.deadline) && (!slot.origin || slot.origin->active());
            if (!wanted && withdrawn_.level(channel_.outlets[index].take(slot.order.ticket)))
                end(index, stopped ? Outcome::stopped : Outcome::timed_out, "it lapsed before it could be sent");
        }
    }

private:
    struct Slot {
        PointRef point;
        Order order;
        std::optional<ReceivedCommand> origin;
    };

    static Outcome outcome_of(Result result) {
        if (result == Result::done) return Outcome::confirmed;
        return hal::is_exception(result) ? Outcome::refused : Outcome::link_lost;
    }

    static Duration pulse_of(const PointProfile& profile, const InformationObject& command) {
        if (!is_switching(profile.kind)) return {};
        const Pulse pulse = command.pulse() == Pulse::unspecified ? profile.output : command.pulse();
        if (pulse == Pulse::short_pulse) return profile.short_pulse;
        return pulse == Pulse::long_pulse ? profile.long_pulse : Duration{};
    }

    std::optional<std::size_t> find(PointId id) const {
        const auto found = std::ranges::lower_bound(slots_, id, {}, [](const Slot& slot) { return slot.point.id(); });
        if (found == slots_.end() || found->point.id() != id || !found->point.exists(table_)) return std::nullopt;
        return static_cast<std::size_t>(found - slots_.begin());
    }

    RequestResult refuse(Ioa ioa, Outcome outcome, std::string_view reason) {
        host_.log().warning(errors::request_failed, "command {} has failed: {}", ioa, reason);
        return {.outcome = outcome};
    }

    void end(std::size_t index, Outcome outcome, std::string_view reason) {
        std::erase(running_, index);
        Slot& slot = slots_[index];
        const PointId id = slot.point.id();
        const bool done = outcome == Outcome::confirmed;
        table_.set_result(id,
                          done ? RequestResult{.outcome = outcome} : refuse(table_.points()[id].ioa, outcome, reason));
        if (slot.origin && done) slot.origin->complete();
        if (slot.origin && !done) slot.origin->reject();
    }

    Block& host_;
    Table& table_;
    Line& line_;
    Channel& channel_;
    Duration max_delay_;
    hal::Track orders_;
    hal::Track late_;
    hal::Track withdrawn_;
    std::vector<Slot> slots_;
    std::vector<std::size_t> running_;
    std::bitset<256> lost_;
    std::uint64_t tickets_ = 0;
};

}  // namespace takt::modbus
