#include "takt/station/station.hpp"

#include <algorithm>

#include "takt/protocol/iec102.hpp"
#include "takt/runtime/task.hpp"
#include "takt/station/errors.hpp"
#include "takt/station/link.hpp"
#include "takt/station/table.hpp"

namespace takt {
namespace {

// Holds a 10 ms scan's worth of a million events a second. Past it, the link's own flow control slows the peer.
constexpr std::size_t inbox_capacity = 1024;

// An input phase stays short whatever has piled up: the rest waits for the next scan.
constexpr Duration time_per_asdu = 2us;
constexpr std::size_t least_per_scan = 64;

}  // namespace

AsduOutline detail::LinkProfile::outline(Octets asdu) const {
    if (dialect) return dialect(asdu, format);
    const AsduView view = AsduView::parse(asdu, format);
    return {view.ok() ? "" : describe(view.fault()), view.header().cause, view.info() ? view.info()->name : ""};
}

void Station::declare(Ports& ports) {
    ports.add("state", &Station::state, "0 closed, 1 connected, 2 data transfer started.");
    ports.add("connected", &Station::connected, "A peer is there.");
    ports.add("started", &Station::started, "Data transfer is started.");
    ports.add("connection_count", &Station::connection_count, "How many connections there are, standby ones included.");
    ports.add("last_error", &Station::last_error, "The code of the latest warning or error; 0 before the first.");
    ports.add("frames_sent", &Station::frames_sent, "Counts the frames sent, of every kind.");
    ports.add("frames_received", &Station::frames_received, "Counts the frames received, of every kind.");
    ports.add("frame_errors", &Station::frame_errors, "Counts damaged frames, protocol errors and missing answers.");
    ports.add("malformed", &Station::malformed, "Counts ASDUs that could not be read.");
}

Station::Station(const BlockContext& context, const LinkProfile& profile)
    : Block(context), profile_(profile), inbox_(inbox_capacity) {
    sleep_when_idle();
}

std::vector<Table*> Station::tables_of(std::span<const TableHandle> handles) const {
    std::vector<Table*> tables;
    for (const TableHandle& handle : handles) {
        if (handle.empty() || std::ranges::count(tables, handle.table) != 0)
            refuse("table", "expected tables that exist, each once");
        tables.push_back(handle.table);
    }
    return tables;
}

void Station::steer_transfer(const Input<bool>& wanted) {
    if (std::exchange(transferring_, wanted.value()) == wanted.value()) return;
    if (transferring_)
        link().start_transfer();
    else
        link().stop_transfer();
}

void Station::session_opened(std::string_view peer) {
    peer_size_ = peer.copy(peer_.data(), peer_.size());
    session_received_ = 0;
    ++session_;
    ++breaks_;
    open_ = true;
    wake();
}

void Station::session_closed(std::string_view /*reason*/) {
    open_ = false;
    wake();
}

bool Station::receive(Octets asdu, Instant now) {
    if (inbox_.full()) return false;
    inbox_.push({Asdu(asdu), now, session_, breaks_});
    ++session_received_;
    if (log().tracing(Trace::asdus)) trace("received", asdu);
    wake();
    return true;
}

bool Station::next(DataClass data_class, Asdu& asdu) {
    if (!open_ || !produce(data_class, asdu)) return false;
    if (log().tracing(Trace::asdus)) trace("sent", asdu.octets());
    return true;
}

std::size_t Station::session_waiting() const {
    return static_cast<std::size_t>(std::min<std::uint64_t>(inbox_.size(), session_received_));
}

void Station::input(const Scan& scan) {
    drain_inbox(scan);
    const LinkStatus& status = link().status();
    state.set(static_cast<std::int64_t>(status.state));
    connected.set(status.state != LinkState::closed);
    started.set(status.state == LinkState::started);
    connection_count.set(status.connections);
    last_error.set(log().last_error().number);
    frames_sent.set(static_cast<std::int64_t>(status.frames_sent));
    frames_received.set(static_cast<std::int64_t>(status.frames_received));
    frame_errors.set(static_cast<std::int64_t>(status.frame_errors));
    malformed.set(malformed_);
}

void Station::drain_inbox(const Scan& scan) {
    const bool was_full = inbox_.full();
    auto allowed = std::max(least_per_scan, static_cast<std::size_t>(task().period() / time_per_asdu));
    for (; !inbox_.empty() && allowed != 0; inbox_.pop(), --allowed) {
        const Arrival& arrival = inbox_.front();
        follow_session(arrival.session, true, scan);
        if (!dispatch(arrival, scan)) break;
    }
    if (inbox_.empty())
        follow_session(session_, open_, scan);
    else
        wake();
    if (was_full) link().wake();
}

bool Station::dispatch(const Arrival& arrival, const Scan& scan) {
    const Octets octets = arrival.asdu.octets();
    if (!profile_.dialect)
        if (const AsduView asdu = AsduView::parse(octets, format()); asdu.ok()) return handle(asdu, arrival, scan);
    const std::string_view fault = profile_.outline(octets).fault;
    if (fault.empty()) return handle_octets(arrival, scan);
    ++malformed_;
    const Octets shown = profile_.dialect ? iec102::without_password(octets) : octets;
    log().warning(errors::malformed_asdu, "a malformed ASDU is ignored: {}: {:02X}", fault,
                  fmt::join(shown.first(std::min<std::size_t>(shown.size(), 24)), " "));
    return true;
}

void Station::follow_session(std::uint32_t session, bool open, const Scan& scan) {
    if (seen_open_ && (session != seen_session_ || !open)) {
        seen_open_ = false;
        closed(scan);
    }
    seen_session_ = session;
    if (open && !std::exchange(seen_open_, true)) opened(scan);
}

void Station::trace(std::string_view direction, Octets asdu) {
    if (profile_.dialect) {
        log().trace(Trace::asdus, "{} {} {:02X}", direction, profile_.outline(asdu).name,
                    fmt::join(iec102::without_password(asdu), " "));
        return;
    }
    const AsduView view = AsduView::parse(asdu, format());
    const AsduHeader& header = view.header();
    if (view.empty()) {
        log().trace_octets(Trace::asdus, direction, asdu);
        return;
    }
    const InformationObject first = view.front();
    log().trace(Trace::asdus, "{} {} {}{}{} ca {}, {} objects, first {} = {} {}", direction, header.type, header.cause,
                header.negative ? " negative" : "", header.test ? " test" : "", header.ca, view.size(), first.ioa,
                to_number(view.info()->kind, first.raw), first.quality);
}

}  // namespace takt
