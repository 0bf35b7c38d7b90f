#include "remote/session.hpp"

#include <algorithm>
#include <ostream>

#include "takt/files/blocks.hpp"
#include "takt/iec60870/iec104.hpp"
#include "takt/station/errors.hpp"
#include "takt/transport/serial_line_ctrl.hpp"

namespace takt::cli {
namespace {

constexpr Duration scan_period = 5ms;
constexpr Duration longest_drain = 1s;

Master& add_serial_master(Runtime& runtime, const Target& target, const Master::Services& services) {
    if (target.tls) throw BadInput("a serial line has no TLS");
    const SerialOptions serial = target.serial.value_or(SerialOptions{});
    SerialLineCtrl::Parameters port{.baud = serial.baud, .format = serial.format};
    if (constexpr std::string_view tcp = "tcp://"; target.address.starts_with(tcp))
        port.connect = target.address.substr(tcp.size());
    else
        port.device = target.address;
    auto& line = runtime.add<SerialLineCtrl>("line", port);
    line.log().set_trace(std::min(target.trace, Trace::states));  // or every frame would show twice

    // Nothing is known of the station, and some send the same DIR bit in both directions.
    Ft12Parameters link = serial.link;
    link.check_direction = false;
    return runtime.add<Iec101Master>("master", {line.handle()}, {link, serial.sizes, services});
}

/// The one place that knows what kinds of link there are.
Master& add_master(Runtime& runtime, const Target& target, const Master::Services& services) {
    if (target.address.find('/') != std::string::npos) return add_serial_master(runtime, target, services);
    if (target.serial)
        throw BadInput("the options of a serial line need a path, such as /dev/ttyUSB0, or tcp://HOST:PORT");

    // Nothing is known of the station: w = 1 suits any k, and a device may count its frames from 1.
    const Iec104Parameters link{
        .w = 1, .t0 = std::min<Duration>(target.timeout, 255s), .accept_first_send_number_1 = true, .tls = target.tls};
    return runtime.add<Iec104Master>(
        "master", {}, {.connect = {target.address}, .reconnect = 2s, .link = link, .services = services});
}

Master& set_up(Runtime& runtime, const Target& target, Master::Services services) {
    services.common_address = target.ca;
    services.originator = target.originator;
    services.confirm_timeout = target.timeout;
    try {
        // No watchdog: a process that the user has suspended must go on when it is resumed.
        runtime.add_task({.name = "main", .period = scan_period, .watchdog = 0s});
        return add_master(runtime, target, services);
    } catch (const LoadError& error) {
        std::string problems;
        for (const Mistake& mistake : error.mistakes())
            problems += fmt::format("{}{}: {}", problems.empty() ? "" : "\n", mistake.key, mistake.problem);
        throw BadInput(problems);
    }
}

bool is_link_fault(ErrorCode code) {
    return code.number >= 300 && code.number < 500 && code != errors::certificate_date && code != errors::frame_damaged;
}

}  // namespace

Session::Session(const Target& target, Master::Services services, Breaks breaks, const Console& console)
    : target_(target),
      console_(console),
      breaks_(breaks),
      runtime_(target.platform()),
      master_(set_up(runtime_, target, std::move(services))) {
    master_.log().set_trace(breaks == Breaks::are_noted ? std::max(target.trace, Trace::states) : target.trace);
    master_.observe(*this);
    runtime_.diagnostics().subscribe(*this);
}

Session::~Session() {
    runtime_.finish();
    runtime_.diagnostics().unsubscribe(*this);
}

void Session::connect() {
    const Wait end = wait([this] { return was_open_; }, now() + target_.timeout + 2 * scan_period);
    if (end == Wait::timed_out)
        throw std::runtime_error(
            fmt::format("{} did not start data transfer: {}", target_.address, cause(Wait::timed_out)));
    if (end != Wait::done) throw std::runtime_error(cause(end));
}

Session::Wait Session::wait(const std::function<bool()>& condition, Instant deadline) {
    runtime_.start();
    while (!condition()) {
        if (signals_.requested()) return Wait::interrupted;
        if (is_lost()) return Wait::link_lost;
        if (now() >= deadline) return Wait::timed_out;
        turn(deadline);
    }
    return Wait::done;
}

void Session::drain() {
    master_.stop_transfer();
    master_.wake();
    const Instant deadline = now() + longest_drain;
    // The first scans are for a session that has opened, and that no input phase has seen yet.
    const Instant settled = now() + 2 * scan_period;
    while ((open_ || now() < settled) && now() < deadline) turn(deadline);
}

/// After a fault the link would stay up, and acknowledge what nobody takes.
void Session::turn(Instant deadline) {
    runtime_.turn(deadline);
    if (faulted_) throw std::runtime_error("the link is closed after a fault; what came last may be lost");
}

/// What came before a break is seen first: the session closes only once its last ASDU has been handled.
bool Session::is_lost() const { return breaks_ == Breaks::end_it && (was_open_ ? was_closed_ : !link_fault_.empty()); }

std::string Session::cause(Wait wait) const {
    if (wait == Wait::interrupted) return "interrupted";
    if (wait == Wait::timed_out) return fmt::format("no answer within {}", to_text(target_.timeout));
    return link_fault_.empty() ? "the link broke" : link_fault_;
}

void Session::session_opened(const Scan& /*scan*/) { open_ = was_open_ = true; }
void Session::session_closed(const Scan& /*scan*/) {
    open_ = false;
    was_closed_ = true;
}

void Session::observe(const Diagnostic& diagnostic) {
    if (diagnostic.code == errors::program_failed) faulted_ = true;
    if (diagnostic.code == errors::cycle_missed) return;
    if (diagnostic.code == errors::request_failed && !master_.in_session()) return;  // the break says it all
    // A serial link is probed for as long as the timeout allows.
    if (diagnostic.code == errors::link_down && !was_open_ && breaks_ == Breaks::end_it) return;
    if (is_link_fault(diagnostic.code)) link_fault_ = diagnostic.text();
    const bool told_at_the_end = is_link_fault(diagnostic.code) || diagnostic.code == errors::request_failed ||
                                 diagnostic.code == errors::file_transfer_failed;
    if (told_at_the_end && breaks_ == Breaks::end_it) return;
    console_.err << fmt::format("{}Z {}\n", TimeTag::from(diagnostic.time), diagnostic.text());
}

std::string describe_refusal(Cause cause) {
    switch (cause) {
        case Cause::unknown_type:
            return "unknown type (cause 44)";
        case Cause::unknown_cause:
            return "unknown cause of transmission (cause 45)";
        case Cause::unknown_common_address:
            return "unknown common address (cause 46)";
        case Cause::unknown_address:
            return "unknown object address (cause 47)";
        case Cause::activation_terminated:
            return "negative termination";
        default:
            return "negative confirmation";
    }
}

}  // namespace takt::cli
