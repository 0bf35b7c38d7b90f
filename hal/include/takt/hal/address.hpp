#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace takt::hal {

/// An address as text, made without allocating.
class AddressText {
public:
    /// Adds as much as fits.
    AddressText& append(std::string_view text);
    /// Valid while this object lives.
    std::string_view view() const { return {characters_.data(), size_}; }
    /// A copy, which allocates.
    std::string str() const { return std::string{view()}; }

private:
    std::array<char, 56> characters_{};
    std::size_t size_ = 0;
};

/// An IPv4 or IPv6 address. An IPv4 address equals its IPv4-mapped form. The default is "::".
class IpAddress {
public:
    using Octets = std::array<std::uint8_t, 16>;  ///< An address in its IPv6 form.

    IpAddress() = default;
    explicit IpAddress(const Octets& octets) : octets_{octets} {}
    /// From four octets in network order.
    static IpAddress v4(const std::array<std::uint8_t, 4>& octets);

    /// Reads "192.0.2.1" or "2001:db8::1"; anything else gives nothing.
    static std::optional<IpAddress> parse(std::string_view text);

    /// In network order; an IPv4 address is in the last four.
    const Octets& octets() const { return octets_; }
    bool is_v4() const;
    /// Whether this is "0.0.0.0" or "::".
    bool is_any() const;
    AddressText text() const;

    bool operator==(const IpAddress& other) const = default;

private:
    Octets octets_{};
};

/// One end of a connection.
struct SocketAddress {
    IpAddress ip;            ///< Either IPv4 or IPv6.
    std::uint16_t port = 0;  ///< The TCP port.

    /// "192.0.2.1:2404" or "[2001:db8::1]:2404".
    AddressText text() const;

    bool operator==(const SocketAddress& other) const = default;
};

/// A block of addresses, such as an entry of an allow list.
class AddressRange {
public:
    /// Reads "192.0.2.0/24", "2001:db8::/32" or a single address. Throws std::invalid_argument.
    static AddressRange parse(std::string_view text);

    /// An IPv6 range holds no IPv4 address, not even "::/0".
    bool contains(const IpAddress& address) const;
    bool overlaps(const AddressRange& other) const;
    /// The number of fixed bits, counted in the mapped form: 128 for a single address.
    unsigned prefix() const { return prefix_; }
    AddressText text() const;

    bool operator==(const AddressRange& other) const = default;

private:
    IpAddress base_;
    unsigned prefix_ = 128;  // counted in the mapped form
};

/// Where to connect or listen: a host name or an address, and a port.
struct Endpoint {
    static constexpr std::size_t max_host_size = 253;  ///< The longest name that DNS allows.

    std::string host;        ///< Without brackets around an IPv6 address.
    std::uint16_t port = 0;  ///< The TCP port.

    /// Reads "host:2404" or "[::1]:2404"; with a default port also "host", "[::1]" and "::1". Port 0 lets a
    /// listener take any free port. Throws std::invalid_argument, with a sentence for the user.
    static Endpoint parse(std::string_view text, std::optional<std::uint16_t> default_port = std::nullopt);

    /// In the form that parse() reads.
    std::string text() const;

    bool operator==(const Endpoint& other) const = default;
};

}  // namespace takt::hal
