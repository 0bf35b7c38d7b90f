#include "takt/station/asdu_station.hpp"

#include "takt/station/event_queue.hpp"
#include "takt/station/link.hpp"

namespace takt {

void AsduStation::Handles::declare(Fields& fields) {
    fields.require("buffer", buffer, "The buffer through which a program sends and receives.");
}

void AsduStation::declare(Ports& ports) {
    Station::declare(ports);
    ports.add("transfer", &AsduStation::transfer, "As a master: whether data transfer should run.");
    ports.add("buffer_fill", &AsduStation::buffer_fill, "ASDUs that are not yet acknowledged.");
}

AsduStation::AsduStation(const BlockContext& context, const Handles& handles, const LinkProfile& profile)
    : Station(context, profile), buffer_(*handles.buffer.buffer), in_flight_(profile.window) {
    buffer_.claim(*this, profile.format, profile.dialect);
}

void AsduStation::input(const Scan& scan) {
    Station::input(scan);
    buffer_.set_open(in_session());
    steer_transfer(transfer);
    const std::uint64_t fill = buffer_.asdus(DataClass::one).size() + buffer_.asdus(DataClass::two).size();
    buffer_fill.set(static_cast<std::int64_t>(fill));
}

void AsduStation::session_closed(std::string_view reason) {
    Station::session_closed(reason);
    buffer_.set_open(false);
    in_flight_.clear();
    buffer_.asdus(DataClass::one).rewind();
    buffer_.asdus(DataClass::two).rewind();
}

bool AsduStation::has_data(DataClass data_class) { return buffer_.asdus(data_class).has_unsent(); }

void AsduStation::acknowledged(std::size_t count) {
    for (; count != 0 && !in_flight_.empty(); --count, in_flight_.pop())
        buffer_.asdus(in_flight_.front()).acknowledge();
}

bool AsduStation::handle_octets(const Arrival& arrival, const Scan& /*scan*/) {
    if (is_request(arrival.asdu) && !in_session()) return true;
    if (buffer_.received().full()) return false;
    buffer_.received().push(arrival.asdu);
    return true;
}

/// Requests that the program has not taken end with their session.
void AsduStation::closed(const Scan& /*scan*/) {
    buffer_.received().erase_if([&](const Asdu& asdu) { return is_request(asdu); });
}

bool AsduStation::is_request(const Asdu& asdu) const {
    const Cause cause = profile().outline(asdu.octets()).cause;
    return cause == Cause::activation || cause == Cause::deactivation;
}

bool AsduStation::produce(DataClass data_class, Asdu& asdu) {
    if (in_flight_.full() || !buffer_.asdus(data_class).next(asdu)) return false;
    in_flight_.push(data_class);
    return true;
}

}  // namespace takt
