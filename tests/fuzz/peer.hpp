#pragma once

#include <deque>
#include <memory>
#include <optional>
#include <utility>

#include "takt/hal/network.hpp"
#include "takt/protocol/ft12_line.hpp"
#include "takt/protocol/iec104_link.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/runtime/service.hpp"
#include "target.hpp"

namespace takt::fuzz {

enum class Wire : std::uint8_t { iec104, unbalanced, balanced, modbus };
enum class Side : std::uint8_t { slave, master };

/// The far end of a station's connection, on a simulated network. It runs a correct link layer, and sends any
/// octets through it as ASDUs. A serial line is raw TCP with link address 1. The slave listens.
class Peer final : Service, ft12::User {
public:
    static constexpr std::string_view address = "127.0.0.1:2404";

    std::vector<Bytes> received;
    bool reading = true;  ///< While off, nothing is taken or acknowledged.

    Peer(Runtime& runtime, Wire wire, Side side)
        : Service(runtime), wire_(wire), socket_(runtime.platform().network().make_socket(token())) {
        runtime.task("idle", std::chrono::hours{1});
        const ft12::LineSettings line{.character_time = std::chrono::microseconds{10}};
        const ft12::PrimarySettings primary{.response_timeout = std::chrono::milliseconds{200},
                                            .poll_interval = std::chrono::milliseconds{40}};
        ft12::User& user = *this;
        if (side == Side::slave) listener_ = runtime.platform().network().listen(endpoint(), token());
        if (wire == Wire::iec104) {
            link_.emplace(listener_ ? iec104::Role::controlled : iec104::Role::controlling, iec104::LinkSettings{});
        } else if (wire == Wire::balanced) {
            line_ = std::make_unique<ft12::BalancedLine>(line, ft12::BalancedSettings{primary, !listener_}, user);
        } else if (wire == Wire::unbalanced && listener_) {
            make_line<ft12::SlaveLine>(line).add({}, user);
        } else if (wire == Wire::unbalanced) {
            make_line<ft12::MasterLine>(line).add(primary, user);
        }
    }

    bool is_up() const { return link_ ? link_->state() == iec104::State::started : up_; }

    bool has_sent_all() const { return outgoing_.empty(); }

    /// Drops the connection. A master makes a new one.
    void reconnect() {
        disconnect();
        if (!listener_) socket_->connect(endpoint());
    }

    void send(Bytes asdu) {
        const std::size_t longest = link_ ? iec104::max_asdu_size : ft12::max_asdu_size(1);
        if (!asdu.empty() && asdu.size() <= longest) outgoing_.push_back(std::move(asdu));
        wake();
    }

    /// Past the link layer.
    void send_raw(Octets octets) {
        if (!connected_) return;
        socket_->write(octets);
        socket_->write({});  // what found no room is given up, or the socket would stay ready
    }

    /// Stops or starts data transfer, as a 104 master does.
    void set_transfer(bool on) {
        if (link_) on ? link_->start() : link_->stop();
        wake();
    }

    using Service::wake;

private:
    static hal::Endpoint endpoint() { return hal::Endpoint::parse(address, 0); }

    template <class Line>
    Line& make_line(const ft12::LineSettings& settings) {
        line_ = std::make_unique<Line>(settings);
        return static_cast<Line&>(*line_);
    }

    void disconnect() {
        socket_->close();
        outgoing_.clear();
        if (link_) link_->close(iec104::CloseReason::closed_locally);
        if (line_) line_->interrupt();
        connected_ = up_ = false;
    }

    void serve(Instant now) override {
        if (listener_ && listener_->next_peer()) {
            disconnect();
            listener_->accept(*socket_);
        }
        if (socket_->state() == hal::SocketState::closed) disconnect();
        if (socket_->state() != hal::SocketState::open) return;
        if (!std::exchange(connected_, true) && link_) {
            link_->open(now);
            link_->start();
        }
        if (wire_ == Wire::iec104) {
            serve_104(now);
        } else if (wire_ == Wire::modbus) {
            serve_modbus();
        } else {
            serve_serial(now);
        }
    }

    void serve_104(Instant now) {
        link_->received(socket_->read(link_->input_space()), now);
        for (; reading && link_->peek(); link_->take()) deliver(*link_->peek());
        while (!outgoing_.empty() && link_->send(outgoing_.front(), now)) outgoing_.pop_front();
        link_->acknowledge();
        link_->advance(now);
        link_->written(socket_->write(link_->output()));
        if (link_->state() == iec104::State::closed) disconnect();
        wake_at(link_->deadline());
    }

    void serve_serial(Instant now) {
        line_->received(read(), now);
        line_->advance(now);
        line_->written(socket_->write(line_->output()), now);
        wake_at(line_->deadline());
    }

    void serve_modbus() {
        up_ = true;
        if (const Octets answer = read(); !answer.empty()) deliver(answer);
        for (; !outgoing_.empty(); outgoing_.pop_front())
            send_raw(Bytes(Seed(0, 1, 0, 0, 0, outgoing_.front().size() + 1, 1).rest(outgoing_.front())));
    }

    Octets read() { return Octets(buffer_).first(socket_->read(buffer_)); }

    void link_up() override { up_ = true; }
    void link_down(ft12::DownReason /*reason*/) override { up_ = false; }
    bool has_data(DataClass /*data_class*/) override { return !outgoing_.empty(); }
    void acknowledged() override {}
    bool can_receive() override { return reading; }
    void deliver(Octets asdu) override { received.emplace_back(asdu.begin(), asdu.end()); }

    std::size_t fill(DataClass /*data_class*/, std::span<std::uint8_t> asdu) override {
        const Bytes next = std::move(outgoing_.front());
        outgoing_.pop_front();
        std::ranges::copy(next, asdu.begin());
        return next.size();
    }

    Wire wire_;
    std::unique_ptr<hal::Socket> socket_;
    std::unique_ptr<hal::Listener> listener_;
    std::optional<iec104::Link> link_;
    std::unique_ptr<ft12::Line> line_;
    std::deque<Bytes> outgoing_;
    std::array<std::uint8_t, 512> buffer_{};
    bool connected_ = false;
    bool up_ = false;
};

}  // namespace takt::fuzz
