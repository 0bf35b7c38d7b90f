#include "iec102/archive.hpp"

namespace takt {

using iec102::Message;
using iec102::Type;

void Iec102Slave::Handles::declare(Fields& fields) {
    fields.require("line", line, "The SerialLineCtrl or PartyLineCtrl that it speaks on.");
    fields.require("table", table, "Its counters are the totals, and changes of its single points the events.");
}

void Iec102Slave::Parameters::declare(Fields& fields) {
    line.declare(fields);
    line.link.declare_slave(fields);
    meter.declare(fields, line);
    fields.add("period", period, "The integration period, in whole minutes.", {1min, 24h});
    fields.add("depth", depth, "How many periods it keeps.", {1, 100'000});
    fields.add("event_depth", event_depth, "How many events it keeps.", {1, 100'000});
    fields.add("manufacturer", manufacturer, "The manufacturer code of its identification.");
    fields.add("product", product, "The product code of its identification.");
    fields.add("signatures", signatures, "Whether each total has a signature.");
    fields.add("end_of_init", end_of_init, "Whether it reports the end of its initialisation.");
    if (period % 1min != Duration{})
        fields.refuse({"period"}, "expected whole minutes, as a period's time has no seconds");
}

void Iec102Slave::declare(Ports& ports) {
    Ft12Block::declare(ports);
    ports.add("periods", &Iec102Slave::periods, "Counts periods that it has closed.");
}

Iec102Slave::Iec102Slave(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Ft12Block(handles.line, Ft12Role::slave, parameters.line.link, context, parameters.line.profile()),
      parameters_(parameters),
      line_(handles.line),
      archive_(std::make_unique<Archive>(*handles.table.table, parameters_, clock_lead_)) {
    handles.table.table->subscribe(*archive_);
}

Iec102Slave::~Iec102Slave() = default;

void Iec102Slave::prepare() {
    const std::uint32_t offset = parameters_.meter.ioa_offset;
    if (!archive_->prepare())
        refuse("table", fmt::format("has no counter to serve, at an ioa from {} to {}", offset + 1, offset + 255));
}

void Iec102Slave::start() {
    if (parameters_.meter.password) iec102::stop_frame_traces(*this, line_);
    Ft12Block::start();
}

void Iec102Slave::input(const Scan& scan) {
    const WallTime now = scan.wall_time + clock_lead_;
    // It looks each second, as the clock may be set meanwhile.
    wake_at(scan.now + std::min<Duration>(archive_->follow_clock(now) - now, 1s));
    periods.set(static_cast<std::int64_t>(archive_->closed()));
    Ft12Block::input(scan);
}

void Iec102Slave::opened(const Scan& /*scan*/) {
    if (parameters_.end_of_init && in_session() && !std::exchange(announced_, true))
        reply({}, Type::end_of_init, iec102::Cause::initialised);
    link().wake();
}

void Iec102Slave::session_closed(std::string_view reason) {
    Ft12Block::session_closed(reason);
    replies_.clear();
    termination_.clear();
    logged_in_ = false;
}

/// Everything is class 1, which a poll for class 2 fetches too: masters differ on which they ask for.
bool Iec102Slave::has_data(DataClass data_class) {
    return data_class == DataClass::one && !(replies_.empty() && termination_.empty());
}

bool Iec102Slave::produce(DataClass data_class, Asdu& asdu) {
    if (!has_data(data_class)) return false;
    if (!replies_.empty()) {
        asdu = replies_.front();
        replies_.pop();
        return true;
    }
    asdu = archive_->next(format());
    if (asdu.empty()) asdu = std::exchange(termination_, {});
    return true;
}

bool Iec102Slave::handle_octets(const Arrival& arrival, const Scan& scan) {
    if (!in_session()) return true;
    if (replies_.full()) return false;
    const Octets octets = arrival.asdu.octets();
    const Message request = iec102::parse(octets, format()).message;
    const iec102::Header& header = request.header;
    termination_.clear();  // A new request ends the answer that is running.

    if (header.ca != parameters_.meter.common_address)
        replies_.push(iec102::mirror(octets, iec102::Cause::unknown_address, true));
    else if (parameters_.meter.password && !logged_in_ && header.type != Type::log_in)
        replies_.push(iec102::mirror(octets, iec102::Cause::unknown_type, true));
    else if (header.cause == iec102::Cause::deactivation)
        replies_.push(iec102::mirror(octets, iec102::Cause::deactivated));
    else if (header.cause != iec102::Cause::activation && header.cause != iec102::Cause::requested)
        confirm(octets, false);
    else
        answer(request, octets, scan);
    link().wake();
    return true;
}

void Iec102Slave::answer(const Message& request, Octets octets, const Scan& scan) {
    const Iec102Meter& meter = parameters_.meter;
    const Type type = request.header.type;
    const WallTime now = scan.wall_time + clock_lead_;
    if (type == Type::log_in) {
        logged_in_ = request.password == meter.password.value_or(request.password);
        confirm(octets, logged_in_);
    } else if (type == Type::log_out) {
        logged_in_ = false;
        confirm(octets, true);
    } else if (type == Type::read_identification) {
        reply({.identification = {.manufacturer = parameters_.manufacturer, .product = parameters_.product}},
              Type::identification, iec102::Cause::requested);
    } else if (type == Type::read_time) {
        reply({.time = {meter.time_zone.to_local(now)}}, Type::time, iec102::Cause::requested);
    } else if (type == Type::set_time) {
        const auto time = meter.time_zone.to_utc(request.time.tag, now).to_wall_time();
        const bool usable = time && !request.time.tag.invalid();
        if (usable) clock_lead_ = *time - scan.wall_time;
        confirm(octets, usable);
    } else if (type != Type::read_events && type != Type::read_events_between && !totals_asked_by(type)) {
        replies_.push(iec102::mirror(octets, iec102::Cause::unknown_type, true));
    } else if (const auto refusal = archive_->select(request, now)) {
        replies_.push(iec102::mirror(octets, *refusal, true));
    } else {
        confirm(octets, true);
        termination_ = iec102::mirror(octets, iec102::Cause::terminated);
    }
}

void Iec102Slave::confirm(Octets request, bool accepted) {
    replies_.push(iec102::mirror(request, iec102::Cause::confirmed, !accepted));
}

void Iec102Slave::reply(Message message, Type type, iec102::Cause cause) {
    message.header = {.type = type, .cause = cause, .ca = parameters_.meter.common_address};
    replies_.push(encode(message, format()));
}

}  // namespace takt
