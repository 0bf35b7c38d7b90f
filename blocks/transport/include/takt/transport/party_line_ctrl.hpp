#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <string_view>

#include "takt/transport/serial_line.hpp"

namespace takt {

/// Who switches a shared line's transmitter on.
enum class Keying : std::uint8_t {
    rts,      ///< The port's RTS line.
    rts_cts,  ///< The same, and the modem answers on CTS.
    program,  ///< A program, through the ports `request` and `clear`.
    none,     ///< The hardware, by itself.
};
constexpr std::array<std::string_view, 4> names_of(Keying /*keying*/) { return {"rts", "rts_cts", "program", "none"}; }

/// Stands between a serial line that several stations share and its protocol blocks. It keys the transmitter for each
/// frame, and takes the line's own echo out of what is received.
class PartyLineCtrl final : public Block, public Provides<SerialHandle> {
public:
    static constexpr std::string_view type_name = "PartyLineCtrl";
    static constexpr std::string_view summary = "Keys the transmitter of a shared serial line, and removes its echo.";

    struct Handles {
        SerialHandle line;  ///< The SerialLineCtrl to key.

        void declare(Fields& fields);
    };

    struct Parameters {
        Keying keying = Keying::rts;  ///< Who switches the transmitter on.
        Duration lead{};              ///< From keying, or from its answer on CTS or clear, to the first bit.
        Duration lag{};               ///< From the last bit to releasing the line.
        Duration clear_timeout = 1s;  ///< A frame that waits longer for CTS or clear is dropped.
        bool suppress_echo = false;   ///< For a two-wire line that receives what it sends.

        void declare(Fields& fields);
    };

    Input<bool> clear;                 ///< With keying by program: follows request once the line is switched.
    Output<bool> request;              ///< The transmitter should be on.
    Output<std::int64_t> echo_errors;  ///< Frames whose echo was changed or missing.
    static void declare(Ports& ports);

    PartyLineCtrl(const BlockContext& context, const Handles& handles, const Parameters& parameters);
    ~PartyLineCtrl() override;

    SerialHandle handle() override;

    void input(const Scan& scan) override;
    void output(const Scan& scan) override;

private:
    class Line;

    std::unique_ptr<Line> line_;
};

}  // namespace takt
