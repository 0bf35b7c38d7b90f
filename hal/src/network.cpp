#include "takt/hal/network.hpp"

#include <algorithm>
#include <charconv>
#include <stdexcept>

#include <arpa/inet.h>

namespace takt::hal {
namespace {

constexpr std::size_t v4_offset = 12;
constexpr unsigned v4_prefix = 96;

[[noreturn]] void reject(std::string_view text, std::string_view reason) {
    throw std::invalid_argument{std::string{"\""}.append(text).append("\" ").append(reason)};
}

std::optional<unsigned> parse_number(std::string_view text, unsigned highest) {
    unsigned number = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
    if (error != std::errc{} || end != text.data() + text.size() || number > highest) return std::nullopt;
    return number;
}

AddressText& append_number(AddressText& text, unsigned number) {
    std::array<char, 10> digits{};
    const char* end = std::to_chars(digits.data(), digits.data() + digits.size(), number).ptr;
    return text.append({digits.data(), end});
}

IpAddress masked(const IpAddress& address, unsigned prefix) {
    IpAddress::Octets octets = address.octets();
    for (std::uint8_t& octet : octets) {
        const unsigned kept = std::min(prefix, 8U);
        octet &= static_cast<std::uint8_t>(0xFF00U >> kept);
        prefix -= kept;
    }
    return IpAddress{octets};
}

bool is_name_character(char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '-' || c == '_' ||
           c == '.';
}

/// A link-local address may name its interface, as in "fe80::1%eth0".
bool is_v6_host(std::string_view host) {
    const std::size_t percent = host.find('%');
    if (percent != std::string_view::npos) {
        const std::string_view zone = host.substr(percent + 1);
        if (zone.empty() || !std::ranges::all_of(zone, is_name_character)) return false;
    }
    return host.find(':') != std::string_view::npos && IpAddress::parse(host.substr(0, percent));
}

void check_host(std::string_view text, std::string_view host) {
    if (host.empty()) reject(text, "names no host; write it as in \"127.0.0.1:2404\"");
    if (host.size() > Endpoint::max_host_size) reject(text, "has a host name of more than 253 characters");
    if (is_v6_host(host) || IpAddress::parse(host)) return;
    // The resolver would read "10.1" or "010.0.0.1" as some other address than the user meant.
    if (host.find_first_not_of("0123456789.") == std::string_view::npos) {
        reject(text, "has no valid IPv4 address: expected four numbers from 0 to 255, without leading zeros");
    }
    if (!std::ranges::all_of(host, is_name_character) || host.starts_with('.') ||
        host.find("..") != std::string_view::npos) {
        reject(text, R"(has no valid host; write it as in "rtu7:2404", "192.0.2.1:2404" or "[::1]:2404")");
    }
}

struct HostAndPort {
    std::string_view host;
    std::optional<std::string_view> port;
};

HostAndPort split_endpoint(std::string_view text) {
    if (text.starts_with('[')) {
        const std::size_t bracket = text.find(']');
        if (bracket == std::string_view::npos) reject(text, "lacks the closing bracket");
        const std::string_view host = text.substr(1, bracket - 1);
        const std::string_view rest = text.substr(bracket + 1);
        if (!is_v6_host(host)) reject(text, "has no IPv6 address between its brackets");
        if (rest.empty()) return {host, std::nullopt};
        if (!rest.starts_with(':')) reject(text, "needs a colon between the bracket and the port");
        return {host, rest.substr(1)};
    }
    const std::size_t colon = text.rfind(':');
    if (colon == std::string_view::npos || colon != text.find(':')) return {text, std::nullopt};
    return {text.substr(0, colon), text.substr(colon + 1)};
}

}  // namespace

AddressText& AddressText::append(std::string_view text) {
    size_ += text.copy(characters_.data() + size_, characters_.size() - size_);
    return *this;
}

IpAddress IpAddress::v4(const std::array<std::uint8_t, 4>& octets) {
    return IpAddress{Octets{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xFF, 0xFF, octets[0], octets[1], octets[2], octets[3]}};
}

std::optional<IpAddress> IpAddress::parse(std::string_view text) {
    std::array<char, INET6_ADDRSTRLEN> terminated{};
    if (text.size() >= terminated.size() || text.find('\0') != std::string_view::npos) return std::nullopt;
    text.copy(terminated.data(), text.size());
    if (std::array<std::uint8_t, 4> four{}; inet_pton(AF_INET, terminated.data(), four.data()) == 1) return v4(four);
    if (Octets sixteen{}; inet_pton(AF_INET6, terminated.data(), sixteen.data()) == 1) return IpAddress{sixteen};
    return std::nullopt;
}

bool IpAddress::is_v4() const { return masked(*this, v4_prefix) == v4({}); }

bool IpAddress::is_any() const { return *this == IpAddress{} || *this == v4({}); }

AddressText IpAddress::text() const {
    std::array<char, INET6_ADDRSTRLEN> terminated{};
    if (is_v4()) {
        inet_ntop(AF_INET, &octets_[v4_offset], terminated.data(), terminated.size());
    } else {
        inet_ntop(AF_INET6, octets_.data(), terminated.data(), terminated.size());
    }
    return AddressText{}.append(terminated.data());
}

AddressText SocketAddress::text() const {
    AddressText result;
    result.append(ip.is_v4() ? "" : "[").append(ip.text().view()).append(ip.is_v4() ? ":" : "]:");
    return append_number(result, port);
}

AddressRange AddressRange::parse(std::string_view text) {
    const std::size_t slash = text.find('/');
    const std::optional<IpAddress> address = IpAddress::parse(text.substr(0, slash));
    if (!address) reject(text, R"(is no address or range such as "192.0.2.1", "192.0.2.0/24" or "2001:db8::/32")");

    AddressRange range;
    if (slash != std::string_view::npos) {
        const bool dotted = text.find(':') == std::string_view::npos;
        const std::optional<unsigned> prefix = parse_number(text.substr(slash + 1), dotted ? 32 : 128);
        if (!prefix)
            reject(text, dotted ? "needs a prefix length from 0 to 32" : "needs a prefix length from 0 to 128");
        range.prefix_ = *prefix + (dotted ? v4_prefix : 0);
    }
    range.base_ = masked(*address, range.prefix_);
    return range;
}

bool AddressRange::contains(const IpAddress& address) const {
    return address.is_v4() == base_.is_v4() && masked(address, prefix_) == base_;
}

bool AddressRange::overlaps(const AddressRange& other) const { return contains(other.base_) || other.contains(base_); }

AddressText AddressRange::text() const {
    return append_number(base_.text().append("/"), prefix_ - (base_.is_v4() ? v4_prefix : 0));
}

Endpoint Endpoint::parse(std::string_view text, std::optional<std::uint16_t> default_port) {
    const auto [host, port] = split_endpoint(text);
    check_host(text, host);
    if (!port) {
        if (!default_port) reject(text, R"(names no port; write it as in "127.0.0.1:2404" or "[::1]:2404")");
        return {std::string{host}, *default_port};
    }
    const std::optional<unsigned> number = parse_number(*port, 65535);
    if (!number) reject(text, "has no valid port: expected a number up to 65535");
    return {std::string{host}, static_cast<std::uint16_t>(*number)};
}

std::string Endpoint::text() const {
    const bool v6 = host.find(':') != std::string::npos;
    return std::string{v6 ? "[" : ""}.append(host).append(v6 ? "]:" : ":").append(std::to_string(port));
}

std::string_view describe(SocketError error) {
    using enum SocketError;
    // clang-format off
    switch (error) {
        case none: return "no error";
        case closed_by_peer: return "the peer closed the connection";
        case reset: return "the connection was reset";
        case refused: return "the connection was refused";
        case unreachable: return "the host is unreachable";
        case timed_out: return "the connection timed out";
        case stalled: return "the path is dead, and a command on its way must not arrive late";
        case unknown_host: return "the host name could not be resolved";
        case not_permitted: return "the system does not permit the connection";
        case no_resources: return "the system is out of descriptors, ports or memory";
        case failed: break;
        case tls_expired: return "TLS: the peer's certificate has expired";
        case tls_not_yet_valid: return "TLS: the peer's certificate is not yet valid; check both clocks";
        case tls_untrusted: return "TLS: the peer's certificate is untrusted";
        case tls_wrong_name: return "TLS: the peer's certificate has the wrong name";
        case tls_revoked: return "TLS: the peer's certificate is revoked";
        case tls_revocation_unknown: return "TLS: there is no valid revocation list for the peer's certificate";
        case tls_not_pinned: return "TLS: the peer's certificate is not pinned";
        case tls_weak_certificate: return "TLS: the peer's certificate has a weak key or signature";
        case tls_wrong_purpose: return "TLS: the key usage of the peer's certificate does not allow its role";
        case tls_no_certificate: return "TLS: the peer sent no certificate";
        case tls_old_protocol: return "TLS: the peer's protocol version is too old; 1.2 or later is required";
        case tls_no_shared_cipher: return "TLS: the two sides share no cipher suite";
        case tls_not_spoken: return "TLS: the peer does not speak TLS";
        case tls_rejected_by_peer: return "TLS: the peer rejected this side's certificate or handshake";
        case tls_handshake_timeout: return "TLS: the handshake was not finished in time";
        case tls_failed: return "TLS: the peer broke the protocol, or a record was damaged";
    }
    // clang-format on
    return "the connection failed";
}

}  // namespace takt::hal
