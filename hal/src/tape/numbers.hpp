#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

namespace takt::hal::tape {

using Octets = std::span<const std::uint8_t>;

inline Octets octets_of(std::string_view text) {
    return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}

/// A few numbers, each with seven bits an octet, lowest first; the top bit says that more follow.
class Numbers {
public:
    Numbers& add(std::uint64_t value) {
        for (; value >= 0x80; value >>= 7U) add_octet(value | 0x80U);
        return add_octet(value);
    }

    Numbers& add_octet(std::uint64_t value) {
        room_[size_++] = static_cast<std::uint8_t>(value);
        return *this;
    }

    Octets octets() const { return {room_.data(), size_}; }

private:
    std::array<std::uint8_t, 24> room_{};
    std::size_t size_ = 0;
};

/// Takes such a number from the front; nothing if the octets end within it.
inline std::optional<std::uint64_t> take_number(Octets& rest) {
    std::uint64_t value = 0;
    for (unsigned shift = 0; !rest.empty(); shift = shift < 64 ? shift + 7 : shift) {
        const std::uint64_t octet = rest.front();
        rest = rest.subspan(1);
        if (shift < 64) value |= (octet & 0x7FU) << shift;
        if (octet < 0x80) return value;
    }
    return std::nullopt;
}

}  // namespace takt::hal::tape
