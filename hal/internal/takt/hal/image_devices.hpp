#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "takt/hal/image_port.hpp"
#include "takt/hal/modbus.hpp"

namespace takt::hal {

struct CouplerSettings {
    /// A coupler has 256 registers each way. The low byte of each comes first in the image.
    static constexpr std::size_t max_size = 512;

    ModbusSettings modbus;
    CouplerModel model = CouplerModel::bk9000;
    Duration watchdog = std::chrono::seconds{1};
    Duration reconnect = std::chrono::seconds{1};
};

/// A Modbus TCP bus coupler, served by a worker once after each write. While `stalled` is set it gets the safe outputs.
std::unique_ptr<ImagePort> open_bus_coupler(const CouplerSettings& settings, const ImageShape& shape,
                                            const std::atomic<bool>& stalled);

/// The POSIX shared memory with that name, in the layout of docs/serial-lines.md; it is made if it does not exist.
/// Its writer counts as dead after the timeout. Throws std::runtime_error.
std::unique_ptr<ImagePort> open_shared_image(const std::string& name, const ImageShape& shape, Duration timeout);

}  // namespace takt::hal
