#pragma once

#include <memory>
#include <string_view>

#include "takt/hal/serial.hpp"

namespace takt::hal {

/// Whether a device name stands for a serial device server.
bool is_tcp_device(std::string_view device);

/// A serial port whose octets travel unchanged over the platform's TCP.
std::unique_ptr<SerialPort> make_tcp_serial_port(Platform& platform, const SerialSettings& settings, Token token);

}  // namespace takt::hal
