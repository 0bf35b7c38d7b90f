#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace takt::hal {

/// The four tables of a Modbus device. Coils and holding registers can be written.
enum class ModbusArea : std::uint8_t { coil, discrete, input, holding };
constexpr std::array<std::string_view, 4> names_of(ModbusArea /*area*/) {
    return {"coil", "discrete", "input", "holding"};
}

}  // namespace takt::hal
