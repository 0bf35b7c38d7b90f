#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "takt/hal/modbus_area.hpp"
#include "takt/runtime/byte_order.hpp"
#include "takt/runtime/fields.hpp"

/// The keys of a point that say where a device has it. The table only keeps them, for the device's block.
namespace takt {

/// How the registers of a value are read: unsigned, signed or float, by their bits, or as one bit.
enum class ModbusFormat : std::uint8_t { u16, i16, u32, i32, u64, i64, f32, f64, bit };
constexpr std::array<std::string_view, 9> names_of(ModbusFormat /*format*/) {
    return {"u16", "i16", "u32", "i32", "u64", "i64", "f32", "f64", "bit"};
}

/// Where a Modbus device has a value.
struct ModbusPlace {
    hal::ModbusArea area = hal::ModbusArea::holding;  ///< Which of the device's four tables has it.
    std::uint16_t address = 0;                        ///< Counted from 0.
    std::optional<ModbusFormat> format;               ///< By default u16 in a register, else bit.
    ByteOrder byte_order = ByteOrder::high_first;     ///< Within a register.
    ByteOrder word_order = ByteOrder::high_first;     ///< Of a value that takes several registers.
    std::optional<std::uint8_t> bit;                  ///< One bit of a register; 0 is the lowest.
    std::optional<std::uint8_t> unit;                 ///< If not that of the client.

    void declare(Fields& fields);

    /// And not in coils or discrete inputs.
    constexpr bool in_registers() const { return area >= hal::ModbusArea::input; }
    /// Coils and holding registers are.
    constexpr bool writable() const { return area == hal::ModbusArea::coil || area == hal::ModbusArea::holding; }

    /// `format`, or its default.
    constexpr ModbusFormat coding() const {
        return format.value_or(bit || !in_registers() ? ModbusFormat::bit : ModbusFormat::u16);
    }

    /// How many addresses the value takes.
    constexpr unsigned width() const {
        constexpr std::array<std::uint8_t, 9> widths{1, 1, 2, 2, 4, 4, 2, 4, 1};
        return widths[static_cast<std::size_t>(coding()) % widths.size()];
    }
};

/// GIN: an entry of a relay's generic data (IEC 60870-5-103).
struct GenericEntry {
    std::uint8_t group = 0;  ///< The first octet of the generic identification number.
    std::uint8_t entry = 0;  ///< The second.

    void declare(Fields& fields);
    bool operator==(const GenericEntry&) const = default;
};

/// In a project file, these stand beside the point's other keys.
struct DeviceKeys {
    std::optional<std::uint8_t> fun;    ///< 103: the function type.
    std::optional<std::uint8_t> inf;    ///< 103: the information number.
    std::optional<std::uint8_t> index;  ///< 103: which of the measurands in its ASDU, counted from 0.
    std::optional<std::uint8_t> asdu;   ///< 103: the type that a slave sends it with, if not the usual one for its inf.
    std::optional<GenericEntry> gin;    ///< 103: its entry in the generic data, in place of fun and inf.
    std::optional<std::uint8_t> relay;  ///< 103: the ASDU address of its relay, where several share the table.
    std::optional<ModbusPlace> modbus;  ///< Where a Modbus device has it.

    void declare(Fields& fields);

    /// It has keys for IEC 60870-5-103.
    constexpr bool of_relay() const { return fun || inf || gin; }
    /// No device has this point.
    constexpr bool empty() const { return !of_relay() && !modbus; }
};

}  // namespace takt
