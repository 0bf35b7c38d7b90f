#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "takt/hal/serial.hpp"
#include "takt/transport/serial_line_ctrl.hpp"

/// What the serial terminals KL60xx and EL60xx show in a process image.
namespace takt::terminal {

inline constexpr std::size_t max_data = 22;
inline constexpr std::size_t max_size = 24;

/// Room for the image of one terminal in one direction.
using Image = std::array<std::uint8_t, max_size>;

/// The bits of the control byte, and of the status byte that answers it.
namespace bit {
inline constexpr unsigned transmit = 0x01;     ///< TR and TA; toggles.
inline constexpr unsigned receive = 0x02;      ///< RA and RR; toggles.
inline constexpr unsigned init = 0x04;         ///< IR and IA. IA also reports the end of a continuous send.
inline constexpr unsigned continuous = 0x08;   ///< SC, in the control byte.
inline constexpr unsigned buffer_full = 0x08;  ///< BUF_F, in the status byte.
inline constexpr unsigned parity_error = 0x10;
inline constexpr unsigned errors = 0x70;  ///< Parity, framing and overrun, on EL terminals.
inline constexpr unsigned register_write = 0x40;
inline constexpr unsigned register_access = 0x80;
}  // namespace bit

/// The registers of a KL terminal.
namespace reg {
inline constexpr std::uint8_t send_level = 0;
inline constexpr std::uint8_t receive_level = 1;
inline constexpr std::uint8_t diagnosis = 6;
inline constexpr std::uint8_t type = 8;
inline constexpr std::uint8_t code_word = 31;
inline constexpr std::uint8_t baud = 32;
inline constexpr std::uint8_t format = 33;
inline constexpr std::uint8_t features = 34;
inline constexpr std::uint8_t data_size = 35;
inline constexpr std::uint16_t unlock = 0x1235;
}  // namespace reg

/// The bits of R34.
namespace feature {
inline constexpr unsigned rts_cts = 0x01;      ///< On RS-232 types.
inline constexpr unsigned half_duplex = 0x01;  ///< On RS-485 types.
inline constexpr unsigned alternative = 0x02;
inline constexpr unsigned xon_xoff = 0x18;
inline constexpr unsigned point_to_point = 0x20;
inline constexpr unsigned continuous = 0x40;
inline constexpr unsigned extended = 0x80;
}  // namespace feature

/// Where the parts of a layout lie. Inputs and outputs have the same shape, and register access always uses byte 0.
struct Shape {
    std::uint8_t size = 0;
    std::uint8_t capacity = 0;  ///< Data bytes.
    std::uint8_t control = 0;
    std::array<std::uint8_t, max_data> data{};
    std::uint8_t register_value = 0;  ///< Where a register's value most likely starts; 0 without register access.
    bool alternative = false;

    static Shape of(TerminalLayout layout);

    bool extended() const { return capacity == max_data; }
    bool has_registers() const { return register_value != 0; }

    /// The send FIFO of the terminals that are delivered with this layout.
    std::size_t send_fifo() const { return extended() ? 128 : 16; }

    std::size_t length(const Image& image) const;
    void set_control(Image& image, unsigned bits, std::size_t length) const;
};

/// The values of R32 and R33; nothing for what a KL terminal cannot do.
std::optional<std::uint16_t> baud_code(std::uint32_t baud);
std::optional<std::uint16_t> format_code(hal::SerialFormat format);
std::optional<std::uint32_t> baud_of(std::uint16_t code);
std::optional<hal::SerialFormat> format_of(std::uint16_t code);

constexpr bool is_rs232(std::uint16_t type) { return type == 6001 || type == 6031; }
constexpr bool is_rs485(std::uint16_t type) { return type == 6021 || type == 6041; }
constexpr bool is_serial(std::uint16_t type) { return is_rs232(type) || is_rs485(type) || type == 6011; }

}  // namespace takt::terminal
