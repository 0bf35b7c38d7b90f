#pragma once

#include <optional>

#include "takt/hal/modbus.hpp"
#include "takt/hal/serial.hpp"

namespace takt::hal {

struct ModbusBusSettings {
    Endpoint server;
    std::optional<SerialSettings> line;  ///< RTU on this port, in place of TCP to `server`.
    Duration timeout = std::chrono::seconds{1};
};

/// A TCP connection or an RTU line that several units share. It stays open when one of them does not answer.
class ModbusBus : public ModbusConnection {
public:
    /// Chooses the unit of the next requests. False if there can be no such unit.
    virtual bool address(std::uint8_t unit) = 0;

    /// Comes before each request. On a line it keeps the silence between frames and drops stray octets. A connection
    /// is closed if the server has ended it, or has sent a late answer.
    virtual void settle() = 0;
};

/// A bus that is not yet connected. Throws std::runtime_error.
std::unique_ptr<ModbusBus> make_modbus_bus(const ModbusBusSettings& settings);

}  // namespace takt::hal
