#include "takt/hal/serial.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <stdexcept>
#include <utility>

#include "takt/hal/network.hpp"
#include "tcp_serial_port.hpp"

namespace takt::hal {
namespace {

constexpr std::string_view parity_letters = "NEOMS";
constexpr std::string_view client_scheme = "tcp://";
constexpr std::string_view server_scheme = "tcp-listen://";
constexpr std::string_view format_rule =
    "5 to 8 data bits, parity N, E, O, M or S, and 1 or 2 stop bits, as in \"8E1\"";

bool is_valid(const SerialFormat& format) {
    return format.data_bits >= 5 && format.data_bits <= 8 && format.parity <= Parity::space &&
           (format.stop_bits == 1 || format.stop_bits == 2);
}

Endpoint endpoint_of(std::string_view device) {
    return Endpoint::parse(device.substr((device.starts_with(client_scheme) ? client_scheme : server_scheme).size()));
}

SerialError serial_error(SocketError error) {
    switch (error) {
        case SocketError::closed_by_peer:
        case SocketError::reset:
            return SerialError::disconnected;
        case SocketError::refused:
            return SerialError::refused;
        case SocketError::unreachable:
        case SocketError::timed_out:
        case SocketError::stalled:
            return SerialError::unreachable;
        case SocketError::unknown_host:
            return SerialError::unknown_host;
        default:
            return SerialError::failed;
    }
}

class TcpSerialPort final : public SerialPort {
public:
    TcpSerialPort(Platform& platform, const SerialSettings& settings, Token token)
        : endpoint_{endpoint_of(settings.device)},
          allow_{settings.allow},
          socket_{platform.network().make_socket(token)} {
        if (!settings.device.starts_with(server_scheme)) return;
        listener_ = platform.network().listen(endpoint_, token);
        waker_ = platform.make_waker(token);
    }

    void open() override {
        if (state() != SerialState::closed) return;
        wanted_ = true;
        error_ = SerialError::none;
        if (!listener_) {
            socket_->connect(endpoint_);
            return;
        }
        discard_input();
        if (socket_->state() == SocketState::open) {
            socket_->resume_reading();
            waker_->wake();
        } else {
            socket_->close();
        }
    }

    void close() override { end(SerialError::none); }

    SerialState state() override {
        notice_failure();
        if (listener_) take_call();
        if (!wanted_) return SerialState::closed;
        return socket_->state() == SocketState::open ? SerialState::open : SerialState::opening;
    }

    SerialError error() const override { return error_; }

    std::size_t read(std::span<SerialCharacter> into) override {
        if (!wanted_) return 0;
        const std::size_t count = socket_->read(std::span{buffer_}.first(std::min(into.size(), buffer_.size())));
        for (std::size_t i = 0; i < count; ++i) into[i] = {.value = buffer_[i]};
        notice_failure();
        return count;
    }

    std::size_t write(std::span<const std::uint8_t> octets) override {
        const std::size_t count = wanted_ ? socket_->write(octets) : 0;
        notice_failure();
        return count;
    }

    void break_if_stalled() override { socket_->break_if_stalled(); }
    bool drained() override { return true; }
    void set_rts(bool /*on*/) override {}
    bool cts() override { return true; }

    std::optional<SocketAddress> caller() override {
        return listener_ && is_connected() ? std::optional(socket_->peer()) : std::nullopt;
    }

    std::optional<SocketAddress> take_refused() override { return std::exchange(refused_, std::nullopt); }

private:
    bool is_connected() const { return wanted_ && socket_->state() == SocketState::open; }

    bool allows(const IpAddress& ip) const {
        return allow_.empty() ||
               std::ranges::any_of(allow_, [&](const AddressRange& range) { return range.contains(ip); });
    }

    /// A device server that has restarted calls again while its old connection still looks alive, so the same address
    /// takes over. A call to a closed port is kept, unread, until the port is opened.
    void take_call() {
        const std::optional<SocketAddress> caller = listener_->next_peer();
        if (!caller) return;
        if (!allows(caller->ip) || (is_connected() && socket_->peer().ip != caller->ip)) {
            refused_ = caller;
            listener_->refuse();
            return;
        }
        listener_->accept(*socket_);
        if (!wanted_) socket_->pause_reading();
    }

    /// What came while the port was closed is stale: it could hold a command.
    void discard_input() {
        constexpr int most_reads = 64;
        for (int i = 0; i < most_reads; ++i) {
            if (socket_->read(buffer_) == 0) return;
        }
        socket_->close();
    }

    void notice_failure() {
        if (wanted_ && socket_->state() == SocketState::closed) end(serial_error(socket_->error()));
    }

    void end(SerialError error) {
        socket_->close();
        wanted_ = false;
        error_ = error;
    }

    Endpoint endpoint_;
    std::vector<AddressRange> allow_;
    std::optional<SocketAddress> refused_;
    std::unique_ptr<Socket> socket_;
    std::unique_ptr<Listener> listener_;
    std::unique_ptr<Waker> waker_;
    std::array<std::uint8_t, 512> buffer_{};
    bool wanted_ = false;
    SerialError error_ = SerialError::none;
};

}  // namespace

SerialFormat SerialFormat::parse(std::string_view text) {
    if (text.size() == 3) {
        const auto letter = static_cast<char>(std::toupper(static_cast<unsigned char>(text[1])));
        const SerialFormat format{
            .data_bits = static_cast<std::uint8_t>(text[0] - '0'),
            .parity = static_cast<Parity>(std::min(parity_letters.find(letter), parity_letters.size())),
            .stop_bits = static_cast<std::uint8_t>(text[2] - '0')};
        if (is_valid(format)) return format;
    }
    throw std::invalid_argument{
        std::string{"\""}.append(text).append("\" is no serial format: expected ").append(format_rule)};
}

std::string SerialFormat::text() const {
    return {static_cast<char>('0' + data_bits), parity_letters.at(static_cast<std::size_t>(parity)),
            static_cast<char>('0' + stop_bits)};
}

void SerialSettings::check() const {
    const auto require = [](bool holds, const std::string& rule) {
        if (!holds) throw std::invalid_argument{rule};
    };
    require(!device.empty() && device.find('\0') == std::string::npos, "the serial device needs a name");
    require(baud >= 50 && baud <= 12'000'000, "the baud rate must be from 50 to 12000000");
    require(is_valid(format), std::string{"a serial format has "}.append(format_rule));
    require(allow.empty() || device.starts_with(server_scheme), "only a port that listens has callers to allow");
    if (is_tcp_device(device)) {
        require(endpoint_of(device).port != 0, "a serial device server needs a port from 1 to 65535");
        require(flow_control == FlowControl::none && !rs485,
                "flow control and RS-485 mode cannot be set over TCP; set them in the device server");
    } else {
        require(device.find("://") == std::string::npos,
                R"(a serial device is a path, "tcp://HOST:PORT" or "tcp-listen://ADDRESS:PORT")");
    }
    if (rs485) {
        require(flow_control == FlowControl::none, "RS-485 mode and RTS/CTS flow control both need the RTS line");
        require(std::min(rs485->lead, rs485->lag) >= Duration::zero() &&
                    std::max(rs485->lead, rs485->lag) <= std::chrono::milliseconds{100},
                "the kernel allows RS-485 lead and lag times from 0 to 100 ms");
    }
}

std::string_view describe(SerialError error) {
    using enum SerialError;
    // clang-format off
    switch (error) {
        case none: return "no error";
        case missing: return "the device does not exist";
        case no_permission: return "there is no permission to open the device; is the user in the group dialout?";
        case in_use: return "the device is in use by another program or line";
        case not_a_serial_port: return "the device is neither a serial port nor a pseudo-terminal";
        case unsupported_settings: return "the device does not support this baud rate, format or flow control";
        case no_rs485: return "the device's driver does not support this RS-485 mode";
        case unplugged: return "the device was unplugged, or its other end was closed";
        case unknown_host: return "the device server's name could not be resolved";
        case refused: return "the device server refused the connection";
        case unreachable: return "the device server is unreachable";
        case disconnected: return "the device server ended the connection";
        case failed: break;
    }
    // clang-format on
    return "the device failed";
}

bool is_tcp_device(std::string_view device) {
    return device.starts_with(client_scheme) || device.starts_with(server_scheme);
}

std::unique_ptr<SerialPort> make_tcp_serial_port(Platform& platform, const SerialSettings& settings, Token token) {
    return std::make_unique<TcpSerialPort>(platform, settings, token);
}

}  // namespace takt::hal
