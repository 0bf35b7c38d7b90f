#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "takt/runtime/allowed_peers.hpp"
#include "takt/runtime/process_image.hpp"
#include "takt/transport/serial_line.hpp"

namespace takt {

namespace hal {
constexpr std::array<std::string_view, 2> names_of(FlowControl /*flow*/) { return {"none", "rts_cts"}; }
}  // namespace hal

class DrivenLine;

/// What a serial terminal, KL60xx or EL60xx, shows in the process image.
enum class TerminalLayout : std::uint8_t {
    kl_3,  ///< The standard format.
    kl_5,
    kl_22,
    el_22,
    alternative,  ///< The alternative format, with 3 data bytes: complete and word aligned, as on Ethernet couplers.
    alternative_motorola,
    packed,  ///< The same, complete but not aligned.
    packed_motorola,
    compact,  ///< The same, without register access.
    compact_motorola,
};

constexpr std::array<std::string_view, 10> names_of(TerminalLayout /*layout*/) {
    return {"kl_3",        "kl_5",
            "kl_22",       "el_22",
            "alternative", "alternative_motorola",
            "packed",      "packed_motorola",
            "compact",     "compact_motorola"};
}

/// Gives protocol blocks a serial line: a COM port, a pseudo-terminal, raw TCP to a serial device server, or a
/// serial terminal in the process image.
class SerialLineCtrl final : public Block, public Provides<SerialHandle> {
public:
    static constexpr std::string_view type_name = "SerialLineCtrl";
    static constexpr std::string_view summary = "A serial line for the protocol blocks.";

    /// The kernel's RS-485 mode, in which the driver keys the transmitter.
    struct Rs485 {
        bool rts_high = true;  ///< Whether RTS is on while sending.
        Duration lead{};       ///< From keying to the first bit, in whole milliseconds.
        Duration lag{};        ///< From the last bit to releasing, in whole milliseconds.

        void declare(Fields& fields);
    };

    /// A serial terminal in the process image, in place of a device.
    struct Terminal {
        std::optional<TerminalLayout> layout;        ///< The layout of the terminal's image.
        ImageAddress input{.area = Area::inputs};    ///< Its first byte in %I.
        ImageAddress output{.area = Area::outputs};  ///< Its first byte in %Q.
        bool configure = true;            ///< Sets a KL terminal up through its registers, where the layout has them.
        bool continuous = false;          ///< Fills the send FIFO first, and then sends it without pauses.
        std::optional<bool> half_duplex;  ///< A KL6021 or KL6041 does not receive what it sends.
        std::optional<bool> point_to_point;  ///< A KL6021 or KL6041 drives its line all the time, as for RS-422.
        Duration timeout = 1s;               ///< For each step of the set-up and of an init.
        Duration check_after = 1min;         ///< Silence after which an init tests the terminal; 0s for never.

        void declare(Fields& fields);

        // For Takt's own blocks only.
        bool uses_registers() const;
    };

    struct Parameters {
        FilePath device;                   ///< The path of a COM port or a pseudo-terminal, or of a link to one.
        std::string connect;               ///< HOST:PORT of a serial device server to call, for raw TCP.
        std::string listen;                ///< ADDRESS:PORT at which a serial device server calls, for raw TCP.
        std::vector<AllowedPeers> allow;   ///< Who may call at `listen`; anybody if it is empty.
        std::optional<Terminal> terminal;  ///< A KL60xx or EL60xx terminal in the process image.
        std::uint32_t baud = 9600;         ///< The speed of the line. With raw TCP, that of the device server.
        std::string format = "8E1";        ///< Data bits, parity (N, E, O, M or S) and stop bits.
        hal::FlowControl flow_control = hal::FlowControl::none;  ///< Hardware flow control.
        std::optional<Rs485> rs485;  ///< Lets the kernel's driver key an RS-485 transmitter.
        /// The most that the way to the wire delays an octet; by default 20ms, 100ms for TCP.
        std::optional<Duration> latency;
        Duration reconnect = 500ms;  ///< Time between tries to open the line.
        Duration send_timeout = 2s;  ///< A frame that is held up for longer is dropped, and the line reopened.

        void declare(Fields& fields);

        // For Takt's own blocks only.
        hal::SerialSettings port_settings() const;
    };

    Output<bool> open;                    ///< The line can send and receive.
    Output<std::int64_t> breaks;          ///< How often it has closed.
    Output<std::int64_t> sent;            ///< Octets sent.
    Output<std::int64_t> received;        ///< Characters received.
    Output<std::int64_t> bad_characters;  ///< Characters with a parity or framing error.
    Output<std::int64_t> overruns;        ///< Characters lost because they were not read in time.
    Output<std::int64_t> error;           ///< The code of what keeps the line closed, or 0.
    static void declare(Ports& ports);

    SerialLineCtrl(const BlockContext& context, const Parameters& parameters);
    ~SerialLineCtrl() override;

    SerialHandle handle() override;

    void prepare() override;
    void start() override;
    void input(const Scan& scan) override;
    void commit(const Scan& scan) override;
    void mode_changed(Mode mode, const Scan& scan) override;
    void finish() override;

private:
    std::unique_ptr<DrivenLine> line_;
};

}  // namespace takt
