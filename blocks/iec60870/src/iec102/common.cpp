// What the three blocks share, and the transport, which is little more.

#include "iec102/common.hpp"

#include "takt/runtime/runtime.hpp"
#include "takt/station/link.hpp"
#include "takt/transport/serial_line_ctrl.hpp"

namespace takt {
namespace {

AsduOutline outline(Octets asdu, const AsduFormat& format) {
    const iec102::Parsed parsed = iec102::parse(asdu, format);
    const iec102::Header& header = parsed.message.header;
    // Up to the termination the causes are those of 101. The rest are refusals.
    const Cause cause =
        header.cause <= iec102::Cause::terminated ? static_cast<Cause>(header.cause) : Cause::unknown_address;
    return {parsed.fault == AsduFault::none ? "" : describe(parsed.fault), cause, name_of(header.type)};
}

}  // namespace

void iec102::stop_frame_traces(Block& block, SerialHandle line) {
    // A party line does not tell which line it drives, so it takes them all.
    const bool direct = dynamic_cast<SerialLineCtrl*>(block.runtime().find((*line).name())) != nullptr;
    for (const auto& other : block.runtime().blocks()) {
        const bool sees_frames = other.get() == &block || other->name() == (*line).name() ||
                                 (!direct && dynamic_cast<SerialLineCtrl*>(other.get()) != nullptr);
        if (!sees_frames || !other->log().tracing(Trace::frames)) continue;
        other->log().set_trace(Trace::asdus);
        other->log().info("frames are not traced, as they may hold a meter's password");
    }
}

std::optional<PointId> iec102::find_point(const Table& table, std::uint32_t ioa, ElementKind kind) {
    const PointStore& points = table.points();
    const auto id = points.find(table.settings().common_address.value_or(0), ioa);
    return id && points.profile(points[*id]).kind == kind ? id : std::nullopt;
}

void Iec102Line::declare(Fields& fields) {
    link.link_address_size = link.link_address_size.value_or(2);
    link.declare(fields);
    fields.add("ca_size", ca_size, "The width of the meter's address.", {1, 2, "octets"});
}

LinkProfile Iec102Line::profile() const {
    return {.format = {.cot_size = 1, .ca_size = ca_size, .ioa_size = 1, .max_size = link.max_asdu_size()},
            .dialect = outline,
            .standard = 102};
}

void Iec102Meter::declare(Fields& fields, const Iec102Line& line) {
    constexpr Limits offsets{0, 0xFF'FF00};
    fields.add("common_address", common_address, "The meter's address in ASDUs: its measuring point.");
    fields.add("password", password, "The key of the Spanish profile's log-in; without it there is no log-in.");
    fields.add("time_zone", time_zone, "The zone of the meter's clock; by default UTC.");
    fields.add("record", record, "The record address of the totals; 11 is the first load profile.");
    fields.add("ioa_offset", ioa_offset, "Added to a total's address, it gives the address of its counter.", offsets);
    fields.add("event_ioa_offset", event_ioa_offset,
               "Added to an event's address, it gives that of its single point. Without it, events have no points.",
               offsets);
    if (line.ca_size == 1 && common_address.value > 255)
        fields.refuse({"common_address", "ca_size"}, "expected 0 to 255 with a ca_size of 1");
}

void Iec102Transport::Parameters::declare(Fields& fields) {
    fields.add("role", role, "Whether it is the controlling station's end, or the meter's.");
    line.declare(fields);
    line.link.declare_master(fields);
    line.link.declare_slave(fields);
}

Iec102Transport::Iec102Transport(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Ft12Block(handles.line, parameters.role, parameters.line.link, context, handles.station,
                parameters.line.profile()),
      line_(handles.line) {}

void Iec102Transport::start() {
    iec102::stop_frame_traces(*this, line_);
    Ft12Block::start();
}

}  // namespace takt
