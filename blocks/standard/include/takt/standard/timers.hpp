#pragma once

#include "takt/standard/edges.hpp"

namespace takt {

/// What TON, TOF and TP share. They measure with the scan's monotonic time, which goes on in STOP.
class TimerBlock : public Block {
public:
    Input<bool> in;       ///< The signal that starts the timer.
    Input<Duration> pt;   ///< The preset time.
    Output<bool> q;       ///< The timed signal.
    Output<Duration> et;  ///< The elapsed time, up to pt.

    TimerBlock(const BlockContext& context, const Parameters& /*parameters*/) : Block(context) {}
    static void declare(Ports& ports);

protected:
    enum class State : std::uint8_t { idle, timing, expired };

    State state() const { return state_; }
    void begin_timing(const Scan& scan);
    void go_idle();

    /// Writes `et`, and expires once that reaches `pt`. A later change of `pt` does not undo that.
    void advance(const Scan& scan);

private:
    State state_ = State::idle;
    Instant started_;
    Duration elapsed_{};
};

class Ton final : public TimerBlock {
public:
    static constexpr std::string_view type_name = "TON";
    static constexpr std::string_view summary = "On-delay: true once its input has been true for a time.";

    using TimerBlock::TimerBlock;
    void program(const Scan& scan) override;
};

class Tof final : public TimerBlock {
public:
    static constexpr std::string_view type_name = "TOF";
    static constexpr std::string_view summary = "Off-delay: true until its input has been false for a time.";

    using TimerBlock::TimerBlock;
    void program(const Scan& scan) override;

private:
    bool before_ = false;
};

class Tp final : public TimerBlock {
public:
    static constexpr std::string_view type_name = "TP";
    static constexpr std::string_view summary = "A pulse of fixed length when its input turns true.";

    using TimerBlock::TimerBlock;
    void program(const Scan& scan) override;

private:
    RisingEdge rose_;
};

}  // namespace takt
