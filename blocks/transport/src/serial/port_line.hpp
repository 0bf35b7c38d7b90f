#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "serial/driven_line.hpp"
#include "takt/transport/serial_line_ctrl.hpp"

namespace takt {

/// A line on a COM port, a pseudo-terminal or raw TCP. It works between scans only.
class PortLine final : public DrivenLine, private Service {
public:
    PortLine(Block& owner, const SerialLineCtrl::Parameters& parameters);

    void start() override;
    void finish() override;

    bool write(std::span<const std::uint8_t> frame) override;
    bool drained() const override { return !sending_; }
    void break_if_stalled() override;
    SerialTiming timing() const override { return timing_; }
    bool has_rts() const override;
    void set_rts(bool on) override;
    bool cts() override { return is_open() && port_->cts(); }

private:
    void serve(Instant now) override;
    void fetch() override;

    void try_to_open(Instant now);
    hal::SerialState port_state();
    void report_refusal(const hal::SocketAddress& refused);
    void follow_port();
    void report(hal::SerialError error);
    void transmit();
    void watch_transmitter(Instant now);
    void drop();
    Instant deadline(Instant now);

    hal::SerialSettings settings_;
    SerialTiming timing_;
    Duration reconnect_;
    Duration send_timeout_;
    bool calls_;
    bool listens_;

    std::unique_ptr<hal::SerialPort> port_;
    std::optional<hal::SocketAddress> caller_;
    Instant tried_at_ = Instant::min();
    hal::SerialError reported_ = hal::SerialError::none;

    std::vector<std::uint8_t> output_;
    bool sending_ = false;
    Instant sent_by_;  // by the baud rate, since many devices report an empty transmitter too early
    Instant stalled_at_;
};

}  // namespace takt
