#include "wiretap.hpp"

#include <algorithm>
#include <bit>

namespace takt::plant {
namespace {

using Octets = std::span<const std::uint8_t>;

constexpr std::size_t frame_header = 6;
constexpr std::uint8_t start_confirmed = 0x0B;

/// Takes a number from the front, lowest octet first.
std::uint32_t take(Octets& octets, std::size_t size) {
    std::uint32_t number = 0;
    for (std::size_t index = 0; index < size; ++index) number |= std::uint32_t{octets[index]} << (8 * index);
    octets = octets.subspan(size);
    return number;
}

/// Takes a double point, a bit string or a short float, and its time tag.
void take_element(Octets& octets, std::uint32_t type, Sighting& sighting) {
    const bool is_double = type == 3 || type == 31;
    const std::uint32_t raw = is_double ? octets[0] & 3U : take(octets, 4);
    sighting.good = (take(octets, 1) & 0xF0U) == 0;
    sighting.value = type == 13 || type == 36 ? static_cast<std::uint32_t>(std::bit_cast<float>(raw)) : raw;
    if (!is_double) sighting.serial = sighting.value;
    if (type < 30) return;
    const std::uint32_t time = take(octets, 4);
    const std::uint64_t date = take(octets, 3) & 0x7F'0F'1FU;
    if ((time & 0x80'0000U) == 0) sighting.tag = date << 32U | (time & 0x1F'3F'FFFFU);
    if (is_double) sighting.serial = serial_in((time >> 24U) & 0x1FU, time & 0xFFFFU);
}

bool is_centre_port(std::uint16_t port) { return port >= centre_port && port < centre_port + centres; }

}  // namespace

std::optional<std::uint32_t> serial_in(unsigned hour, unsigned millisecond) {
    return hour == serial_hour ? std::optional(millisecond) : std::nullopt;
}

std::vector<Sighting> decode(Octets asdu, const Widths& widths) {
    const std::uint32_t type = take(asdu, 1);
    if (std::ranges::count(std::array{3U, 7U, 13U, 31U, 33U, 36U}, type) == 0) return {};
    const std::uint32_t structure = take(asdu, 1);
    const std::uint32_t cause = take(asdu, widths.cause) & 0x3FU;
    const std::uint32_t address = take(asdu, widths.common_address);

    std::vector<Sighting> sightings(structure & 0x7FU, {.station = address, .event = cause == 3 || cause == 11});
    for (std::uint32_t ioa = 0; Sighting & sighting : sightings) {
        ioa = ioa != 0 && (structure & 0x80U) != 0 ? ioa + 1 : take(asdu, widths.ioa);
        sighting.point = point_at(ioa);
        take_element(asdu, type, sighting);
    }
    return sightings;
}

void Wiretap::see(const hal::TappedWrite& write) {
    run_.absorb(static_cast<std::uint64_t>(run_.now().count()));
    for (const std::uint8_t octet : write.octets) run_.absorb(octet);

    const bool up = is_centre_port(write.from.port);
    if (!up && !is_centre_port(write.to.port)) return;
    const hal::SocketAddress& centre = up ? write.to : write.from;
    const auto [entry, is_new] = connections_.try_emplace(centre.port);
    Connection& connection = entry->second;
    if (is_new) connection.centre = centre.ip == hal::IpAddress::parse(host_of(centre_party(0))) ? 0 : 1;

    std::vector<std::uint8_t>& stream = up ? connection.up : connection.down;
    stream.insert(stream.end(), write.octets.begin(), write.octets.end());
    while (stream.size() >= frame_header && stream.size() >= 2U + stream[1]) {
        const Octets frame = Octets(stream).first(2U + stream[1]);
        up ? from_gateway(connection, frame) : from_centre(connection, frame);
        stream.erase(stream.begin(), stream.begin() + std::ssize(frame));
    }
}

void Wiretap::from_gateway(Connection& connection, Octets frame) {
    if (frame[2] == start_confirmed) {
        connection.sequence = {};
        started_last_ = connection.centre;
    }
    if ((frame[2] & 1U) != 0) return;
    for (Sighting& sighting : connection.unacknowledged.emplace_back(decode(frame.subspan(frame_header), {}))) {
        sighting.station -= first_address;
        history_.sent(sighting, connection.sequence);
    }
}

void Wiretap::from_centre(Connection& connection, Octets frame) {
    if ((frame[2] & 3U) == 3) return;
    frame = frame.subspan(4);
    for (const std::uint32_t received = take(frame, 2) >> 1U; connection.acknowledged < received;) {
        if (connection.unacknowledged.empty()) {
            run_.fail("a control centre acknowledges what was never sent");
            return;
        }
        for (const Sighting& sighting : connection.unacknowledged.front())
            history_.delivered(sighting, connection.centre);
        connection.unacknowledged.pop_front();
        ++connection.acknowledged;
    }
}

}  // namespace takt::plant
