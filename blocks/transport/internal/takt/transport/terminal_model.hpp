#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>

#include "takt/runtime/byte_order.hpp"
#include "takt/runtime/ring.hpp"
#include "takt/transport/terminal_layout.hpp"

namespace takt::terminal {

/// A simulated KL or EL serial terminal: finite FIFOs, a line that runs at its baud rate, and registers. It takes the
/// time as an argument and does no I/O. Of the feature bits, it acts on half duplex and continuous send.
class Model {
public:
    struct Options {
        TerminalLayout layout = TerminalLayout::el_22;
        bool rs485 = false;     ///< A KL6021, KL6041 or EL6021, and not a KL6001, KL6031 or EL6001.
        bool two_wire = false;  ///< It hears itself, unless it is set to half duplex.

        // Its settings at first. Those of a KL terminal are in its registers.
        std::uint32_t baud = 9600;
        hal::SerialFormat format{.parity = hal::Parity::none};
        bool half_duplex = false;
        bool continuous = false;

        // What the manuals leave open.
        Duration init_time{};
        bool drops_when_full = false;     ///< It accepts a chunk that does not fit, in place of withholding TA.
        bool ignores_empty_send = false;  ///< It withholds TA from a chunk of length 0.
        bool errors_stay = false;         ///< Error bits clear at an init only, and not with the next chunk.
        ByteOrder byte_order = ByteOrder::high_first;  ///< In a register's value.
        bool answers_registers = true;
    };

    /// A character that has left.
    struct Sent {
        std::uint8_t value = 0;
        Instant end;
    };

    struct Statistics {
        std::uint64_t inits = 0;
        std::uint64_t stored_writes = 0;  ///< Those that wear the EEPROM.
        std::uint64_t lost = 0;           ///< Characters that found a FIFO or a wire's queue full.
    };

    explicit Model(const Options& options);

    /// One bus cycle. Both images have the size of the layout.
    void exchange(std::span<const std::uint8_t> outputs, std::span<std::uint8_t> inputs, Instant now);

    /// A character arrives: now, or as soon after the one before as the baud rate allows.
    void put(hal::SerialCharacter character, Instant now);

    /// The oldest character that has left by now and was not taken yet.
    std::optional<Sent> take(Instant now);

    /// A stuck terminal keeps showing its last inputs, and heeds no outputs.
    void set_stuck(bool stuck) { stuck_ = stuck; }

    /// Loses all but the stored registers.
    void power_cycle();

    std::size_t size() const { return shape_.size; }
    Duration character_time() const { return character_time_; }
    std::uint16_t read_register(std::uint8_t number) const;
    const Statistics& statistics() const { return statistics_; }

private:
    struct Arrival {
        hal::SerialCharacter character;
        Instant end;
    };

    void advance(Instant now);
    void send_until(Instant now);
    void arrive(const Arrival& arrival);
    Image access_register(const Image& outputs);
    void handshake(const Image& outputs, Instant now);
    void initialise();
    void accept(const Image& outputs, Instant now);
    void follow_continuous(unsigned control, Instant now);
    void offer(Instant now);
    bool has_feature(unsigned mask) const { return (features_ & mask) != 0; }

    Options options_;
    Shape shape_;
    std::array<std::uint16_t, 64> registers_{};
    unsigned features_ = 0;
    Duration character_time_{};
    Statistics statistics_;
    bool stuck_ = false;

    Image inputs_{};
    Image shown_{};
    unsigned status_ = 0;
    unsigned control_ = 0;
    std::size_t offered_ = 0;
    std::optional<Instant> init_done_;
    bool bursting_ = false;

    Ring<std::uint8_t> send_fifo_;
    Ring<hal::SerialCharacter> receive_fifo_;
    Ring<Sent> leaving_{4096};
    Ring<Arrival> arriving_{4096};
    Instant sent_until_;
    Instant promised_until_;
    Instant heard_at_;
};

}  // namespace takt::terminal
