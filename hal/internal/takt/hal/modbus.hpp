#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string_view>

#include "takt/hal/address.hpp"
#include "takt/hal/modbus_area.hpp"
#include "takt/hal/time.hpp"

namespace takt::hal {

enum class ModbusResult : std::uint8_t {
    done,

    // The server answered with an exception; the connection stays usable.
    illegal_function,
    illegal_address,
    illegal_value,
    device_failure,
    busy,
    other_exception,

    // The connection is closed afterwards, so that no late answer is taken for that of the next request.
    unreachable,
    timed_out,
    disconnected,
    bad_answer,
    no_resources,
};

constexpr bool is_exception(ModbusResult result) {
    return result >= ModbusResult::illegal_function && result <= ModbusResult::other_exception;
}

/// The cause as a clause for a diagnostic, such as "it does not answer in time".
std::string_view describe(ModbusResult result);

struct ModbusSettings {
    Endpoint server;
    std::uint8_t unit = 255;                            ///< 0 to 247, or 255.
    Duration timeout = std::chrono::milliseconds{500};  ///< For connecting, and for each whole answer.
};

/// A Modbus TCP client. Its calls block, so it belongs on a worker. Each sends one request and never repeats it.
/// Addresses count from 0, and a bit is a value of 0 or 1.
class ModbusConnection {
public:
    /// The most registers that one request may read or write.
    static constexpr std::size_t max_read = 125;
    static constexpr std::size_t max_write = 123;

    virtual ~ModbusConnection() = default;

    /// Drops any connection and makes a new one.
    virtual ModbusResult connect() = 0;
    virtual void close() = 0;
    virtual bool connected() const = 0;

    /// Functions 1 to 4.
    virtual ModbusResult read(ModbusArea area, std::uint16_t address, std::span<std::uint16_t> into) = 0;

    /// Functions 5 and 6 for one value, 15 and 16 for several.
    virtual ModbusResult write(ModbusArea area, std::uint16_t address, std::span<const std::uint16_t> values) = 0;
};

/// Whether this build has Modbus (the CMake option TAKT_MODBUS).
bool has_modbus();

/// A client that is not yet connected. Throws std::runtime_error.
std::unique_ptr<ModbusConnection> make_modbus_connection(const ModbusSettings& settings);

}  // namespace takt::hal
