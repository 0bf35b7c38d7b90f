#include "takt/transport/iec104_tcp.hpp"

#include <algorithm>
#include <utility>

#include "iec104_connection.hpp"
#include "takt/hal/track.hpp"
#include "takt/runtime/runtime.hpp"

namespace takt {
namespace {

using iec104::CloseReason;
using iec104::State;

// Bounds one turn, so that a huge window cannot delay a scan. The input is bounded by its buffer.
constexpr std::size_t most_frames_at_once = 256;

// How often a master with unacknowledged frames looks whether a command among them has lapsed.
constexpr Duration lapse_check = 100ms;

/// No code for the closes that are part of normal operation.
ErrorCode code_for(CloseReason reason, iec104::Role role) {
    using enum CloseReason;
    switch (reason) {
        case bad_start:
        case bad_length:
        case bad_control:
        case wrong_send_number:
        case wrong_receive_number:
        case data_while_stopped:
        case unexpected_function:
        case peer_not_reading:
            return errors::protocol_error;
        case no_acknowledgement:
        case start_unconfirmed:
        case stop_unconfirmed:
        case test_unconfirmed:
            return errors::link_timeout;
        case closed_by_peer:
            return role == iec104::Role::controlling ? errors::connection_lost : ErrorCode{};
        case network_error:
            return errors::connection_lost;
        case connect_failed:
        case connect_timeout:
            return errors::connect_failed;
        case not_allowed:
        case group_full:
        case never_started:
        case displaced:
            return errors::peer_refused;
        case none:
        case taken_over:
        case closed_locally:
            break;
    }
    return {};
}

}  // namespace

class Iec104Tcp::Probe final : public LinkProbe {
public:
    Probe(Block& block, const Iec104Tcp& owner) : LinkProbe(block), owner_(owner) {}

    LinkFacts facts() const override {
        const iec104::LinkSettings& settings = owner_.connection(0).link().settings();
        return {.master = owner_.role_ == iec104::Role::controlling,
                .connections = owner_.connections_.size(),
                .k = settings.k,
                .w = settings.w};
    }

    LinkView view() const override { return {owner_.status_, last_close}; }

    ConnectionView connection(std::size_t index) const override {
        Connection& connection = owner_.connection(index);
        if (!connection.is_open()) return {};
        const iec104::Link& link = connection.link();
        const iec104::Link::Standing standing = link.standing();
        return {.open = true,
                .carries_data = &connection == owner_.session_,
                .state = name(link.state()),
                .peer = connection.socket().peer(),
                .send_number = standing.send_number,
                .receive_number = standing.receive_number,
                .outstanding = link.in_flight(),
                .unacknowledged = standing.unacknowledged,
                .timers = {{{"t1", link.settings().t1, standing.t1_end},
                            {"t2", link.settings().t2, standing.t2_end},
                            {"t3", link.settings().t3, standing.t3_end}}}};
    }

private:
    const Iec104Tcp& owner_;
};

// One connection

Iec104Tcp::Connection::Connection(Iec104Tcp& owner, Runtime& runtime, hal::SocketFactory& sockets,
                                  const iec104::LinkSettings& settings, std::size_t index)
    : Service(runtime),
      owner_(owner),
      index_(index),
      socket_(sockets.make_socket(token())),
      link_(owner.role_, settings, this) {}

CloseReason Iec104Tcp::Connection::fault() const {
    if (open_ && link_.state() == State::closed) return link_.close_reason();
    if (socket_->state() != hal::SocketState::closed) return CloseReason::none;
    if (!open_) return CloseReason::connect_failed;
    return socket_->error() == hal::SocketError::closed_by_peer ? CloseReason::closed_by_peer
                                                                : CloseReason::network_error;
}

void Iec104Tcp::Connection::open(Instant now) {
    open_ = true;
    link_.open(now);
}

void Iec104Tcp::Connection::close(CloseReason reason) {
    link_.close(reason);
    socket_->close();
    open_ = has_spoken_ = paused_ = false;
    alarm = Instant::max();
}

void Iec104Tcp::Connection::read(Instant now) { link_.received(socket_->read(link_.input_space()), now); }

void Iec104Tcp::Connection::write() {
    if (!link_.output().empty()) link_.written(socket_->write(link_.output()));

    // With no room to read to, a readable socket would keep this service ready for ever.
    const bool full = link_.input_space().empty();
    if (std::exchange(paused_, full) != full) full ? socket_->pause_reading() : socket_->resume_reading();
}

void Iec104Tcp::Connection::frame_received(iec104::Format /*format*/, Octets frame) {
    has_spoken_ = true;
    ++owner_.status_.frames_received;
    trace(FrameWay::received, frame);
}

void Iec104Tcp::Connection::frame_sent(iec104::Format /*format*/, Octets frame) {
    ++owner_.status_.frames_sent;
    trace(FrameWay::sent, frame);
}

void Iec104Tcp::Connection::trace(FrameWay way, Octets frame) const {
    if (owner_.probe_->tapped()) owner_.probe_->show(way, frame, socket_->peer(), owner_.now_);
    if (!owner_.log_.tracing(Trace::frames)) return;
    hal::AddressText label;
    const std::string_view direction = way == FrameWay::sent ? "to " : "from ";
    owner_.log_.trace_octets(Trace::frames, label.append(direction).append(peer().view()).view(), frame);
}

// The set of connections

Iec104Tcp::Iec104Tcp(Block& block, LinkUser& user, iec104::Role role, const Iec104Parameters& parameters,
                     std::size_t connections)
    : log_(block.log()), user_(user), role_(role), tls_(parameters.tls), probe_(std::make_unique<Probe>(block, *this)) {
    const iec104::LinkSettings settings{.k = parameters.k,
                                        .w = parameters.w,
                                        .t1 = parameters.t1,
                                        .t2 = parameters.t2,
                                        .t3 = parameters.t3,
                                        .accept_first_send_number_1 = parameters.accept_first_send_number_1};
    hal::Network& network = block.runtime().platform().network();
    const std::unique_ptr<hal::SocketFactory> secure = tls_ ? network.make_tls(tls_->settings()) : nullptr;
    hal::SocketFactory& sockets = secure ? *secure : network;
    connections_.reserve(connections);
    for (std::size_t index = 0; index < connections; ++index)
        connections_.push_back(std::make_unique<Connection>(*this, block.runtime(), sockets, settings, index));
}

Iec104Tcp::~Iec104Tcp() = default;

void Iec104Tcp::wake() {
    if (session_) session_->wake();
}

void Iec104Tcp::finish() {
    if (!session_) return;
    session_->link().hold(user_.held());
    session_->link().acknowledge();
    session_->write();
}

void Iec104Tcp::serve(Connection& connection, Instant now) {
    now_ = now;
    if (!connection.is_open() && connection.socket().state() == hal::SocketState::open) connection.open(now);
    tend(connection, now);
    if (connection.is_open()) exchange(connection, now);
    if (const CloseReason fault = connection.fault(); fault != CloseReason::none) drop(connection, fault);

    Instant next = std::min(connection.link().deadline(), connection.alarm);
    if (role_ == iec104::Role::controlling && session_ == &connection && connection.link().in_flight() != 0) {
        // A path that returns within t1 would still deliver it.
        if (!user_.may_repeat()) connection.socket().break_if_stalled();
        next = std::min(next, now + lapse_check);
    }
    connection.wake_at(next);
    publish_status();
}

void Iec104Tcp::exchange(Connection& connection, Instant now) {
    iec104::Link& link = connection.link();
    connection.read(now);
    // A command that was waiting for room must not run once its connection is known to be gone.
    if (connection.socket().state() != hal::SocketState::open) return;

    // STARTDT, data and STOPDT can arrive together.
    const bool transfers = link.state() == State::started || (link.state() == State::stopping && link.peek());
    if (transfers && session_ != &connection) open_session(connection, now);
    if (session_ == &connection) {
        hand_over_input(now);
        fill_window(now);
    }

    // A master's link can leave the stopped state in `advance`, and a slave's enters it there.
    const bool was_stopped = link.state() == State::stopped;
    link.advance(now);
    if (link.state() == State::closed) return;
    if (session_ == &connection && (was_stopped || link.state() == State::stopped)) {
        log_.info("data transfer with {} stopped", connection.peer().view());
        close_session("data transfer was stopped");
    }
    connection.write();
}

void Iec104Tcp::open_session(Connection& connection, Instant now) {
    if (session_) {
        // The old connection's last acknowledgements may be waiting unread, and each one saves a duplicate.
        session_->read(now);
        session_->wake();
        if (session_->socket().state() == hal::SocketState::open) hand_over_input(now);
    }
    if (!admit(connection)) {
        connection.link().close(CloseReason::group_full);
        return;
    }
    if (session_) {
        session_->link().stand_by();
        close_session(describe(CloseReason::taken_over));
    }
    session_ = &connection;
    status_.state = LinkState::started;
    log_.info("data transfer with {} started", connection.peer().view());
    user_.session_opened(connection.peer().view());
}

void Iec104Tcp::close_session(std::string_view reason) {
    session_ = nullptr;
    status_.state = LinkState::connected;
    user_.session_closed(reason);
}

void Iec104Tcp::hand_over_input(Instant now) {
    iec104::Link& link = session_->link();
    if (const std::size_t count = link.take_acknowledged(); count > 0) user_.acknowledged(count);
    for (auto asdu = link.peek(); asdu && user_.receive(*asdu, now); asdu = link.peek()) link.take();
    link.hold(user_.held());
}

void Iec104Tcp::fill_window(Instant now) {
    iec104::Link& link = session_->link();
    Asdu asdu;
    for (std::size_t sent = 0; link.can_send(); ++sent) {
        if (sent == most_frames_at_once) {
            session_->wake();
            return;
        }
        if (!user_.next(DataClass::one, asdu) && !user_.next(DataClass::two, asdu)) return;
        if (link.send(asdu.octets(), now)) continue;
        // Going on would credit the next acknowledgement to the wrong ASDU.
        log_.error(errors::asdu_unsendable, "an ASDU of {} octets does not fit a frame", asdu.size());
        link.close(CloseReason::closed_locally);
    }
}

void Iec104Tcp::drop(Connection& connection, CloseReason reason) {
    const bool by_socket = reason == CloseReason::network_error || reason == CloseReason::connect_failed;
    last_close_ = {reason, by_socket ? describe(connection.socket().error()) : describe(reason)};
    const ErrorCode code = code_for(reason, role_);
    if (code == errors::protocol_error || code == errors::link_timeout) ++status_.frame_errors;
    probe_->last_close = {last_close_.text, code.number != 0, std::max(now_, probe_->block().runtime().scan().now)};

    connection.close(reason);
    if (session_ == &connection) close_session(last_close_.text);
    closed(connection, last_close_);
    connection.wake();  // To set its timer anew, and to publish the status.
}

void Iec104Tcp::report(const Connection& connection, const Iec104Close& close) {
    if (const ErrorCode code = code_for(close.reason, role_); code.number != 0)
        log_.warning(code, "connection with {} closed: {}", connection.peer().view(), close.text);
    else
        log_.info("connection with {} closed: {}", connection.peer().view(), close.text);
}

void Iec104Tcp::report_certificate_dates() {
    if (!tls_) return;
    const hal::Track track = hal::Track::while_loading("TLS", "findings");
    auto findings = track.replaying() ? std::vector<hal::TlsFinding>() : hal::check_tls(tls_->settings());
    track.item(!findings.empty(), [&](hal::Coder& coder) {
        findings.resize(coder.count(findings.size()));
        for (hal::TlsFinding& finding : findings) {
            coder.text(finding.setting);
            coder.text(finding.message);
        }
    });
    for (const hal::TlsFinding& finding : findings)
        log_.warning(errors::certificate_date, "tls.{}: {}", finding.setting, finding.message);
}

void Iec104Tcp::publish_status() {
    status_.connections = static_cast<std::uint32_t>(std::ranges::count_if(connections_, &Connection::is_open));
    if (!session_) status_.state = status_.connections > 0 ? LinkState::connected : LinkState::closed;
    user_.status_changed();
}

}  // namespace takt
