#include "takt/transport/iec104_parameters.hpp"

#include <stdexcept>

#include <fmt/core.h>

#include "takt/protocol/iec104_frame.hpp"
#include "takt/runtime/parsed_text.hpp"
#include "takt/station/link.hpp"
#include "takt/transport/iec104_keys.hpp"
#include "takt/transport/iec104_roles.hpp"

namespace takt {
namespace {

constexpr std::size_t most_paths = 8;
constexpr std::uint8_t control_field_size = 4;

bool names_port_zero(const Iec104Address& address) {
    try {
        return address.endpoint().port == 0;
    } catch (const std::invalid_argument&) {
        return false;  // Reported already.
    }
}

}  // namespace

void FieldType<Iec104Address>::visit(Fields& fields, Iec104Address& value, const Limits& /*limits*/) {
    fields.describe({.noun = "HOST:PORT, or HOST for port 2404"});
    visit_parsed(fields, value.text, [&] { value.endpoint(); });
}

void Iec104Parameters::declare(Fields& fields) {
    const Limits frames{1, iec104::sequence_modulus - 1, "frames"};
    const Limits timeout{1ms, 255s};
    fields.add("k", k, "Most frames sent and not yet acknowledged.", frames);
    fields.add("w", w, "Acknowledge after this many frames. Keep it below the peer's k.", frames);
    fields.add("t0", t0, "Time to connect; for a slave, the time that a new connection has to start.", timeout);
    fields.add("t1", t1, "Longest wait for an acknowledgement or a confirmation.", timeout);
    fields.add("t2", t2, "Acknowledge after this time at the latest.", timeout);
    fields.add("t3", t3, "Test the link after this much silence; 0s for never.", {0s, 48h});
    fields.add("max_apdu_length", max_apdu_length, "The largest length octet to send.", {40, 253, "octets"});
    fields.add("accept_first_send_number_1", accept_first_send_number_1,
               "Tolerate a peer that counts its frames from 1 instead of 0.");
    fields.add("tls", tls, "Speak TLS, with certificates on both sides.");
    if (t2 >= t1)
        fields.refuse({"t2", "t1"}, fmt::format("must be less than t1 ({}), but is {}", to_text(t1), to_text(t2)));
}

LinkProfile Iec104Parameters::profile() const {
    return {.format = {.max_size = static_cast<std::uint8_t>(max_apdu_length - control_field_size)}, .window = k};
}

void declare_reconnect(Fields& fields, const std::vector<Iec104Address>& connect, Duration& reconnect) {
    fields.add("reconnect", reconnect, "The longest wait between tries to connect.", {1ms, 24h});
    if (connect.size() > most_paths)
        fields.refuse({"connect"}, fmt::format("expected up to {} paths, not {}", most_paths, connect.size()));
    for (std::size_t path = 0; path < connect.size(); ++path)
        if (names_port_zero(connect[path])) fields.refuse_item("connect", path, {}, "expected a port from 1 to 65535");
}

void Iec104ServerParameters::declare(Fields& fields) {
    fields.require("listen", listen, "The address and port to listen on, such as \"127.0.0.1:2404\".");
    declare_allow(fields, allow);
    link.declare(fields);
}

void Iec104GroupParameters::declare(Fields& fields) {
    fields.add("connections", connections, "How many masters may connect to this redundancy group.", {1, 64});
}

void Iec104ClientParameters::declare(Fields& fields) {
    fields.require("connect", connect, "The station as \"host:port\", or a list of redundant paths to it.");
    declare_reconnect(fields, connect, reconnect);
    link.declare(fields);
}

}  // namespace takt
