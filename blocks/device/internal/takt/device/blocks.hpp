#pragma once

#include "takt/device/modbus_client.hpp"
#include "takt/device/modbus_server.hpp"
#include "takt/runtime/project.hpp"

namespace takt {

/// Lets project files name ModbusClient and ModbusServer.
inline void add_device_blocks(BlockTypes& types) { types.add<ModbusClient>().add<ModbusServer>(); }

}  // namespace takt
