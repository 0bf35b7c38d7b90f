#include "takt/transport/serial_line_ctrl.hpp"

#include <algorithm>
#include <climits>
#include <cstdlib>
#include <stdexcept>
#include <vector>

#include "serial/port_line.hpp"
#include "takt/hal/address.hpp"
#include "takt/runtime/runtime.hpp"
#include "terminal/terminal_line.hpp"

namespace takt {
namespace {

/// The path without links, as far as it exists, so that two names of one device compare equal.
std::string real_path(const std::string& path) {
    std::array<char, PATH_MAX> resolved{};
    if (realpath(path.c_str(), resolved.data())) return resolved.data();
    const std::size_t slash = path.rfind('/');
    if (slash == 0 || path == ".") return path;
    const std::string folder = real_path(slash == std::string::npos ? "." : path.substr(0, slash));
    return (folder == "/" ? folder : folder + "/") + path.substr(slash + 1);
}

/// Which block has which device.
class DeviceClaims final : public SharedResource {
public:
    explicit DeviceClaims(Runtime& /*runtime*/) {}

    void claim(const Block& block, const std::string& key, const std::string& device) {
        const auto other = std::ranges::find(claims_, device, &Claim::device);
        if (other != claims_.end())
            block.refuse(key, fmt::format("block {} has {} already; let the protocol blocks name the same line",
                                          in_quotes(other->block), in_quotes(device)));
        claims_.push_back({device, block.name()});
    }

private:
    struct Claim {
        std::string device;
        std::string block;
    };

    std::vector<Claim> claims_;
};

template <class Parse>
bool parses(Fields& fields, std::string_view key, const Parse& parse) {
    try {
        parse();
        return true;
    } catch (const std::invalid_argument& mistake) {
        fields.refuse({key}, mistake.what());
        return false;
    }
}

void check_endpoint(Fields& fields, std::string_view key, const std::string& text) {
    if (text.empty()) return;
    parses(fields, key, [&] {
        if (hal::Endpoint::parse(text).port == 0) throw std::invalid_argument("expected a port from 1 to 65535");
    });
}

void check_back_end(Fields& fields, const SerialLineCtrl::Parameters& line) {
    const std::array given{!line.device.empty(), !line.connect.empty(), !line.listen.empty(),
                           line.terminal.has_value()};
    if (std::ranges::count(given, true) != 1)
        fields.refuse({"device", "connect", "listen", "terminal"},
                      "expected exactly one of device, connect, listen and terminal");
    if (line.device.text.find("://") != std::string::npos)
        fields.refuse({"device"}, "expected a path; for raw TCP, give connect or listen as HOST:PORT");
    check_endpoint(fields, "connect", line.connect);
    check_endpoint(fields, "listen", line.listen);
    if (!line.allow.empty() && line.listen.empty()) fields.refuse({"allow"}, "only a line with listen has callers");

    const bool flow_control = line.flow_control != hal::FlowControl::none;
    if (line.rs485 && line.device.empty()) fields.refuse({"rs485", "device"}, "only a COM port has this mode");
    if (line.rs485 && flow_control) fields.refuse({"rs485", "flow_control"}, "RTS cannot also serve for flow control");
    if (flow_control && (!line.connect.empty() || !line.listen.empty()))
        fields.refuse({"flow_control"}, "raw TCP has no modem lines; set this in the device server");
}

void check_registers(Fields& fields, const SerialLineCtrl::Parameters& line) {
    if (!terminal::baud_code(line.baud))
        fields.refuse({"baud"}, "a KL terminal does 1200, 2400, 4800, 9600, 19200, 38400, 57600 or 115200 baud");
    if (!terminal::format_code(hal::SerialFormat::parse(line.format)))
        fields.refuse({"format"}, "a KL terminal does 7E, 7O, 8N, 8E or 8O, with 1 or 2 stop bits");
}

}  // namespace

void SerialLineCtrl::Terminal::declare(Fields& fields) {
    fields.require("layout", layout, "The layout of the terminal's image.");
    ImageWindow::declare(fields, input, output);
    fields.add("configure", configure, "Sets a KL terminal up through its registers, where the layout has them.");
    fields.add("continuous", continuous, "Fills the send FIFO first, and then sends it without pauses.");
    fields.add("half_duplex", half_duplex, "A KL6021 or KL6041 does not receive what it sends.");
    fields.add("point_to_point", point_to_point, "A KL6021 or KL6041 drives its line all the time, as for RS-422.");
    fields.add("timeout", timeout, "The longest wait for a step of the set-up or of an init.", {10ms, 1min});
    fields.add("check_after", check_after, "Silence after which an init tests the terminal; 0s for never.", {0s, 24h});
    if (layout && !uses_registers() && (half_duplex || point_to_point))
        fields.refuse({half_duplex ? "half_duplex" : "point_to_point"},
                      "this needs register access; set it with the fieldbus master or the vendor's tool");
    if (check_after != 0s && check_after < 1s) fields.refuse({"check_after"}, "expected 0s, or at least 1s");
}

bool SerialLineCtrl::Terminal::uses_registers() const {
    return configure && layout && terminal::Shape::of(*layout).has_registers();
}

void SerialLineCtrl::Rs485::declare(Fields& fields) {
    fields.add("rts_high", rts_high, "Whether RTS is on while sending.");
    fields.add("lead", lead, "From keying to the first bit, in whole milliseconds.", {0ms, 100ms});
    fields.add("lag", lag, "From the last bit to releasing, in whole milliseconds.", {0ms, 100ms});
}

void SerialLineCtrl::Parameters::declare(Fields& fields) {
    fields.add("device", device, "The path of a COM port or a pseudo-terminal, or of a link to one.");
    fields.add("connect", connect, "HOST:PORT of a serial device server to call, for raw TCP.");
    fields.add("listen", listen, "ADDRESS:PORT at which a serial device server calls, for raw TCP.");
    declare_allow(fields, allow);
    fields.add("terminal", terminal, "A KL60xx or EL60xx terminal in the process image.");
    fields.add("baud", baud, "The speed of the line. With raw TCP, that of the device server.", {50, 4'000'000});
    fields.add("format", format, "Data bits, parity (N, E, O, M or S) and stop bits.");
    fields.add("flow_control", flow_control, "Hardware flow control.");
    fields.add("rs485", rs485, "Lets the kernel's driver key an RS-485 transmitter.");
    fields.add("latency", latency, "The most that the way to the wire delays an octet; by default 20ms, 100ms for TCP.",
               {0ms, 10s});
    fields.add("reconnect", reconnect, "Time between tries to open the line.", {10ms, 1h});
    fields.add("send_timeout", send_timeout, "A frame that is held up for longer is dropped, and the line reopened.",
               {10ms, 1min});
    const bool has_format = parses(fields, "format", [&] { hal::SerialFormat::parse(format); });
    if (has_format && terminal && terminal->uses_registers()) check_registers(fields, *this);
    check_back_end(fields, *this);
}

hal::SerialSettings SerialLineCtrl::Parameters::port_settings() const {
    hal::SerialSettings settings{
        .device = device.text, .baud = baud, .format = hal::SerialFormat::parse(format), .flow_control = flow_control};
    if (!connect.empty()) settings.device = "tcp://" + connect;
    if (!listen.empty()) settings.device = "tcp-listen://" + listen;
    for (const AllowedPeers& peers : allow) settings.allow.push_back(peers.range());
    if (rs485) settings.rs485 = {.rts_high_while_sending = rs485->rts_high, .lead = rs485->lead, .lag = rs485->lag};
    return settings;
}

void SerialLineCtrl::declare(Ports& ports) {
    ports.add("open", &SerialLineCtrl::open, "The line can send and receive.");
    ports.add("breaks", &SerialLineCtrl::breaks, "How often it has closed.");
    ports.add("sent", &SerialLineCtrl::sent, "Octets sent.");
    ports.add("received", &SerialLineCtrl::received, "Characters received.");
    ports.add("bad_characters", &SerialLineCtrl::bad_characters, "Characters with a parity or framing error.");
    ports.add("overruns", &SerialLineCtrl::overruns, "Characters lost because they were not read in time.");
    ports.add("error", &SerialLineCtrl::error, "The code of what keeps the line closed, or 0.");
}

SerialLineCtrl::SerialLineCtrl(const BlockContext& context, const Parameters& parameters) : Block(context) {
    if (parameters.terminal) {
        line_ = std::make_unique<TerminalLine>(*this, parameters);
        return;
    }
    const hal::SerialSettings settings = parameters.port_settings();
    const std::string tcp_key = parameters.connect.empty() ? "listen" : "connect";
    const std::string key = parameters.device.empty() ? tcp_key : "device";
    try {
        settings.check();
    } catch (const std::invalid_argument& mistake) {
        refuse(key, mistake.what());
    }
    runtime().shared<DeviceClaims>().claim(*this, key, key == "device" ? real_path(settings.device) : settings.device);
    line_ = std::make_unique<PortLine>(*this, parameters);
    sleep_when_idle();
}

SerialLineCtrl::~SerialLineCtrl() = default;

SerialHandle SerialLineCtrl::handle() { return {line_.get()}; }
void SerialLineCtrl::prepare() { line_->prepare(); }
void SerialLineCtrl::start() { line_->start(); }
void SerialLineCtrl::finish() { line_->finish(); }

// A commit comes after every bus has read and before any writes, in STOP too, whatever the order of the blocks.
void SerialLineCtrl::commit(const Scan& scan) { line_->scan(scan.now); }

// STOP has just zeroed %Q, which a terminal would take for a handshake.
void SerialLineCtrl::mode_changed(Mode /*mode*/, const Scan& /*scan*/) { line_->restore_outputs(); }

void SerialLineCtrl::input(const Scan& /*scan*/) {
    request_commit();
    const SerialStatus& status = line_->status();
    open.set(status.open);
    breaks.set(static_cast<std::int64_t>(status.breaks));
    sent.set(static_cast<std::int64_t>(status.sent));
    received.set(static_cast<std::int64_t>(status.received));
    bad_characters.set(static_cast<std::int64_t>(status.bad_characters));
    overruns.set(static_cast<std::int64_t>(status.overruns));
    // Where this block has reported nothing, the line waits for its bus or its caller.
    const ErrorCode cause = log().last_error().number != 0 ? log().last_error() : errors::line_closed;
    error.set(status.open ? 0 : cause.number);
}

}  // namespace takt
