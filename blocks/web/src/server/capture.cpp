#include "server/capture.hpp"

#include <utility>

namespace takt::web {
namespace {

constexpr std::uint32_t pcap_magic = 0xA1B2C3D4;  // times in microseconds
constexpr std::uint32_t raw_ip = 101;
constexpr std::uint8_t tcp = 6;
constexpr std::size_t first_master_port = 49152;
constexpr std::size_t master_ports = 16384;

/// The most significant octet first. The magic number tells readers that the file's own fields are so too.
void put(std::string& to, std::uint64_t number, unsigned size) {
    while (size-- > 0) to += static_cast<char>(number >> (8U * size));
}

std::string octets_of(const hal::IpAddress& address) {
    return {address.octets().begin() + (address.is_v4() ? 12 : 0), address.octets().end()};
}

/// Puts the Internet checksum of `covered` into two octets of a header.
void set_checksum(std::string& header, std::size_t at, const std::string& covered) {
    std::uint32_t sum = 0;
    for (std::size_t index = 0; index < covered.size(); ++index)
        sum += std::uint32_t{static_cast<std::uint8_t>(covered[index])} << (index % 2 == 0 ? 8U : 0U);
    while (sum > 0xFFFF) sum = (sum & 0xFFFFU) + (sum >> 16U);
    std::string field;
    put(field, ~sum, 2);
    header.replace(at, 2, field);
}

std::string tcp_segment(const hal::SocketAddress& from, const hal::SocketAddress& to, std::uint32_t sequence,
                        std::uint32_t acknowledged, Octets payload) {
    std::string segment;
    put(segment, from.port, 2);
    put(segment, to.port, 2);
    put(segment, sequence, 4);
    put(segment, acknowledged, 4);
    put(segment, 0x5018, 2);  // five words; PSH and ACK
    put(segment, 0xFFFF, 2);  // the window
    put(segment, 0, 4);
    segment.append(payload.begin(), payload.end());

    // Its sum is the same as that of the pseudo-header of IPv6.
    std::string pseudo_header = octets_of(from.ip) + octets_of(to.ip);
    put(pseudo_header, tcp, 2);
    put(pseudo_header, segment.size(), 2);
    set_checksum(segment, 16, pseudo_header + segment);
    return segment;
}

std::string ip_header(const hal::IpAddress& from, const hal::IpAddress& to, std::size_t payload_size) {
    constexpr std::uint8_t hops = 64;
    std::string header;
    if (!from.is_v4()) {
        put(header, 0x6000'0000, 4);
        put(header, payload_size, 2);
        put(header, tcp, 1);
        put(header, hops, 1);
        return header + octets_of(from) + octets_of(to);
    }
    put(header, 0x4500, 2);
    put(header, 20 + payload_size, 2);
    put(header, 0x4000, 4);  // not to be fragmented
    put(header, hops, 1);
    put(header, tcp, 1);
    put(header, 0, 2);
    header += octets_of(from) + octets_of(to);
    set_checksum(header, 10, header);
    return header;
}

}  // namespace

Capture::Capture() {
    put(file_, pcap_magic, 4);
    put(file_, 0x0002'0004, 4);  // version 2.4
    put(file_, 0, 8);
    put(file_, 0xFFFF, 4);
    put(file_, raw_ip, 4);
}

void Capture::add(const Telegram& telegram, const Layout::Link& link) {
    const Stream fresh{static_cast<std::uint16_t>(first_master_port + streams_.size() % master_ports)};
    Stream& stream =
        streams_.try_emplace({telegram.link, telegram.peer.ip.octets(), telegram.peer.port}, fresh).first->second;

    // These addresses are set aside for examples.
    const auto slave_port = static_cast<std::uint16_t>(2300 + link.protocol);
    const hal::SocketAddress peer{link.facts.serial ? hal::IpAddress::v4({192, 0, 2, 2}) : telegram.peer.ip,
                                  link.facts.master ? slave_port : stream.master_port};
    const hal::SocketAddress own{*hal::IpAddress::parse(peer.ip.is_v4() ? "192.0.2.1" : "2001:db8::1"),
                                 link.facts.master ? stream.master_port : slave_port};

    const bool sent = telegram.way == FrameWay::sent;
    const hal::SocketAddress& from = sent ? own : peer;
    const hal::SocketAddress& to = sent ? peer : own;
    std::uint32_t& sequence = sent ? stream.sent : stream.received;
    const std::string segment =
        tcp_segment(from, to, sequence, sent ? stream.received : stream.sent, telegram.octets());
    const std::string packet = ip_header(from.ip, to.ip, segment.size()) + segment;
    sequence += telegram.size;

    const Duration time = telegram.time.time_since_epoch();
    put(file_, static_cast<std::uint64_t>(time / 1s), 4);
    put(file_, static_cast<std::uint64_t>(time % 1s / 1us), 4);
    put(file_, packet.size(), 4);
    put(file_, packet.size(), 4);
    file_ += packet;
}

}  // namespace takt::web
