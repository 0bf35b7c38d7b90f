#pragma once

#include "channel.hpp"
#include "takt/hal/track.hpp"
#include "takt/runtime/runtime.hpp"

namespace takt::modbus {

/// How a client takes what its worker has put into the channel, so that all of it can be recorded and replayed.
class Inbox {
public:
    Inbox(const Block& client, Channel& channel)
        : channel_(channel),
          waiting_(client.runtime().platform(), client.name(), "waiting"),
          readings_(client.runtime().platform(), client.name(), "readings"),
          receipts_(client.runtime().platform(), client.name(), "receipts"),
          output_results_(client.runtime().platform(), client.name(), "results"),
          overruns_(client.runtime().platform(), client.name(), "overruns") {}

    /// Only those that wait now, or a fast device could hold up the scan.
    template <class Take>
    void for_each_reading(const Take& take) {
        for (std::size_t left = waiting_.level(channel_.readings.size(), channel_.readings.capacity()); left > 0;
             --left)
            if (const auto reading = readings_.take(channel_.readings.pop(), code_reading); reading && fits(*reading))
                take(*reading);
    }

    std::optional<Receipt> receipt() { return take(receipts_, channel_.receipts); }
    std::optional<Receipt> output_result() { return take(output_results_, channel_.output_results); }
    std::int64_t overruns() const { return overruns_.level(channel_.overruns.load()); }

private:
    static void code_reading(hal::Coder& coder, Reading& reading) {
        coder.number(reading.unit);
        coder.number(reading.result, Result::no_resources);
        coder.number(reading.first);
        coder.number(reading.end);
        coder.number(reading.address);
        std::size_t used = reading.data.size();
        while (used > 0 && reading.data[used - 1] == 0) --used;
        coder.number(used, reading.data.size());
        for (std::uint16_t& word : std::span(reading.data).first(used)) coder.number(word);
    }

    /// A recorded one may be meant for a project with other inputs.
    bool fits(const Reading& reading) const {
        if (!readings_.replaying() || !is_answer(reading.result)) return true;
        if (reading.first >= reading.end || reading.end > channel_.inputs.size()) return false;
        const auto places = std::span(channel_.inputs).subspan(reading.first, reading.end - reading.first);
        return std::ranges::all_of(places, [&](const ModbusPlace& place) {
            const std::size_t room = place.in_registers() ? reading.data.size() : Reading::max_bits;
            return place.address >= reading.address &&
                   std::size_t{place.address} + place.width() <= reading.address + room;
        });
    }

    std::optional<Receipt> take(const hal::Track& track, hal::SpscQueue<Receipt>& queue) const {
        const auto taken = track.take(queue.pop(), [](hal::Coder& coder, Receipt& receipt) {
            bool sent = receipt.result.has_value();
            coder.number(receipt.output);
            coder.number(sent);
            if (sent) coder.number(receipt.result ? *receipt.result : receipt.result.emplace(), Result::no_resources);
        });
        return taken && taken->output < channel_.outlets.size() ? taken : std::nullopt;
    }

    Channel& channel_;
    hal::Track waiting_;
    hal::Track readings_;
    hal::Track receipts_;
    hal::Track output_results_;
    hal::Track overruns_;
};

}  // namespace takt::modbus
