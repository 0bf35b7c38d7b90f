#pragma once

#include <atomic>
#include <optional>
#include <vector>

#include "coding.hpp"
#include "takt/hal/modbus.hpp"
#include "takt/hal/spsc_queue.hpp"

namespace takt::modbus {

using Result = hal::ModbusResult;

constexpr bool is_answer(Result result) { return result == Result::done || hal::is_exception(result); }

/// The worker's clock. It is real even where the runtime's is not.
inline Instant real_now() { return std::chrono::steady_clock::now(); }

/// As they would be on the wire.
constexpr std::array<std::uint8_t, sizeof(Words)> octets_of(const Words& words) {
    std::array<std::uint8_t, sizeof(Words)> octets{};
    for (std::size_t index = 0; index < words.size(); ++index) {
        octets[2 * index] = static_cast<std::uint8_t>(words[index] >> 8U);
        octets[2 * index + 1] = static_cast<std::uint8_t>(words[index]);
    }
    return octets;
}

/// The answer to a read, which concerns the inputs from `first` to before `end`.
struct Reading {
    static constexpr std::size_t max_bits = 2000;

    std::uint8_t unit = 0;
    Result result = Result::done;
    std::size_t first = 0;
    std::size_t end = 0;
    std::uint16_t address = 0;
    std::array<std::uint16_t, hal::ModbusConnection::max_read> data{};  ///< Bits are packed, lowest first.
};

struct Order {
    std::size_t output = 0;
    std::uint64_t ticket = 0;
    Words words{};
    Duration pulse{};
    Instant deadline;  ///< It is not sent after this.
};

struct Receipt {
    std::size_t output = 0;
    std::optional<Result> result;  ///< Nothing if it was too late to send.
};

/// Something that a client writes.
struct Outlet {
    ModbusPlace place;
    std::optional<Words> safe;
    bool follows_image = false;
    std::atomic<Words> level{};  ///< What the image holds.

    /// That of the order which waits. Who first takes it away decides: the worker sends, the scan withdraws.
    std::atomic<std::uint64_t> ticket = 0;

    bool take(std::uint64_t expected) { return ticket.compare_exchange_strong(expected, 0); }
};

/// All that a client and its worker share. What is neither a queue nor atomic is fixed before the worker starts.
/// Every place names its unit.
struct Channel {
    enum class Phase : std::uint8_t { starting, run, stop };

    Channel(std::vector<ModbusPlace> sorted_inputs, std::size_t outputs, std::size_t backlog)
        : inputs(std::move(sorted_inputs)),
          outlets(outputs),
          readings(backlog),
          orders(2 * outputs + 1),
          receipts(outputs + 1),
          output_results(2 * outputs + 1) {}

    std::vector<ModbusPlace> inputs;  ///< By unit, area and address.
    std::vector<Outlet> outlets;
    Duration period{};
    Duration reconnect{};
    unsigned max_gap = 0;

    std::atomic<Phase> phase = Phase::starting;
    std::atomic<std::int64_t> overruns = 0;
    hal::SpscQueue<Reading> readings;  ///< While it is full, reads wait.
    hal::SpscQueue<Order> orders;
    hal::SpscQueue<Receipt> receipts;        ///< Never full: an outlet has one order at a time.
    hal::SpscQueue<Receipt> output_results;  ///< Of writes that are no commands. One that failed is repeated.
};

}  // namespace takt::modbus
