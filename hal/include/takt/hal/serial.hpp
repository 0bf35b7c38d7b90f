#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "takt/hal/address.hpp"
#include "takt/hal/platform.hpp"

namespace takt::hal {

/// The parity bit: `mark` is always 1, and `space` always 0.
enum class Parity : std::uint8_t { none, even, odd, mark, space };

/// The shape of a character on the line.
struct SerialFormat {
    std::uint8_t data_bits = 8;    ///< 5 to 8.
    Parity parity = Parity::even;  ///< IEC 60870-5 asks for even.
    std::uint8_t stop_bits = 1;    ///< 1 or 2.

    /// Reads "8E1": 5 to 8 data bits; parity N, E, O, M or S; 1 or 2 stop bits. Throws std::invalid_argument.
    static SerialFormat parse(std::string_view text);
    std::string text() const;

    /// With the start bit.
    constexpr unsigned bits() const { return 1U + data_bits + (parity == Parity::none ? 0U : 1U) + stop_bits; }

    /// How long one character takes, rounded up.
    constexpr Duration character_time(std::uint32_t baud) const {
        return Duration{((std::int64_t{bits()} * 1'000'000'000) + baud - 1) / baud};
    }

    bool operator==(const SerialFormat& other) const = default;
};

/// Whether the driver heeds CTS before it sends.
enum class FlowControl : std::uint8_t { none, rts_cts };

/// The kernel's RS-485 mode, in which the driver keys the transmitter with RTS.
struct Rs485Settings {
    bool rts_high_while_sending = true;  ///< The level that keys the transmitter.
    Duration lead{};                     ///< From keying to the first bit; the driver counts whole milliseconds.
    Duration lag{};                      ///< From the last bit to releasing.
};

/// What a serial port is opened with.
struct SerialSettings {
    /// The path of a COM port or a pseudo-terminal, or of a link to one; "tcp://HOST:PORT" to call a serial device
    /// server; or "tcp-listen://ADDRESS:PORT" to be called by one.
    std::string device;
    std::uint32_t baud = 9600;                     ///< In bits a second.
    SerialFormat format;                           ///< By default 8E1.
    FlowControl flow_control = FlowControl::none;  ///< For a COM port.
    std::optional<Rs485Settings> rs485;            ///< Without it, the port's RS-485 mode stays as it is.
    std::vector<AddressRange> allow;               ///< Who may call a port that listens; anybody if it is empty.

    /// How long one character takes on this line.
    Duration character_time() const { return format.character_time(baud); }

    /// Throws std::invalid_argument for settings that no machine could use. Opens nothing.
    void check() const;
};

/// Whether a port can be used.
enum class SerialState : std::uint8_t {
    closed,   ///< SerialPort::error() says why, unless it was the owner's wish.
    opening,  ///< Waits for the device, or for the TCP connection.
    open,
};

/// Why a port has closed, or did not open.
enum class SerialError : std::uint8_t {
    none,
    missing,
    no_permission,
    in_use,
    not_a_serial_port,
    unsupported_settings,
    no_rs485,
    unplugged,
    unknown_host,
    refused,
    unreachable,
    disconnected,
    failed,
};

/// The cause as a clause for a diagnostic, such as "the device does not exist".
std::string_view describe(SerialError error);

/// A received character.
struct SerialCharacter {
    std::uint8_t value = 0;  ///< The data bits.
    bool bad = false;        ///< It had a parity or framing error, or was a break.

    bool operator==(const SerialCharacter& other) const = default;
};

/// A serial device that is made once, and opened by its name as often as needed.
///
/// Its token is ready while there is something to read, while there is room after a short write, and once after it
/// has opened or failed. A closed port costs nothing; its owner decides when to try again. No call blocks, allocates or
/// throws.
class SerialPort {
public:
    virtual ~SerialPort() = default;

    /// Starts to open a closed port, looking the name up afresh. The state is `opening` until the token is ready.
    virtual void open() = 0;
    virtual void close() = 0;

    /// Also takes a device server's call, so ask whenever the token is ready, even while the port is closed.
    virtual SerialState state() = 0;
    virtual SerialError error() const = 0;

    /// Takes what has arrived. 0 means that nothing has, or that the state is no longer open.
    virtual std::size_t read(std::span<SerialCharacter> into) = 0;

    /// Sends as much as there is room for. After a short write the token is ready whenever there is room, until a
    /// write is complete; an empty write counts as complete.
    virtual std::size_t write(std::span<const std::uint8_t> octets) = 0;

    /// Whether the last bit has left, as far as the device tells. USB adapters, pseudo-terminals and TCP say so too
    /// early, so also allow for the character time. This makes no token ready.
    virtual bool drained() = 0;

    /// On raw TCP, as Socket::break_if_stalled(). Other devices repeat nothing.
    virtual void break_if_stalled() = 0;

    /// The device server that has called a port that listens, while the port is open.
    virtual std::optional<SocketAddress> caller() { return std::nullopt; }

    /// The latest caller that was turned away since the last call: it was not allowed, or another has the line.
    virtual std::optional<SocketAddress> take_refused() { return std::nullopt; }

    /// RTS is off after opening. A device without modem lines ignores RTS and is always clear to send. On a USB
    /// adapter these two take a transfer on the bus, about a millisecond.
    virtual void set_rts(bool on) = 0;
    virtual bool cts() = 0;
};

/// A serial port of this machine.
struct SerialPortInfo {
    std::string device;       ///< Its path.
    std::string description;  ///< What the system calls it, for people.
};

/// The machine's COM ports, sorted by name. Built-in ones are opened for a moment, to see whether they exist.
std::vector<SerialPortInfo> list_serial_ports();

}  // namespace takt::hal
