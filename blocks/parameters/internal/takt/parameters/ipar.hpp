#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

/// The octets of the iPar-Server procedure. All numbers have their highest octet first.
namespace takt::ipar {

using Octets = std::span<const std::uint8_t>;

enum class Service : std::uint8_t { save = 1, restore = 3 };

struct Request {
    Service service = Service::save;
    std::uint8_t count = 0;  ///< Tells a new PROFIBUS request from a diagnosis that is read again.
    std::uint32_t max_segment = 0;
    std::uint32_t index = 0;
    std::uint32_t size = 0;  ///< For a restore, the most that the component takes; 0 for any.

    bool operator==(const Request&) const = default;
};

struct Decoded {
    enum class Kind : std::uint8_t { request, unrelated, malformed, invalid };

    Kind kind = Kind::unrelated;
    std::string_view problem;
    Request request;
    Octets type;  ///< The module's and the submodule's ident numbers, if the message has them.
};

/// An Upload&Retrieval alarm: its notification block, or the part from the user structure identifier on.
Decoded decode_alarm(Octets alarm);

/// The iPar notification for a slot, in a slave's diagnosis with its six standard octets.
Decoded decode_diagnosis(Octets diagnosis, std::uint8_t slot);

/// The Load Region header that precedes each segment. Its size is documented; its content is unverified.
struct SegmentHeader {
    enum class Function : std::uint8_t { push = 1, pull = 2 };
    static constexpr std::size_t size = 6;
    static constexpr std::uint32_t first_number = 1;
    static constexpr std::uint16_t profibus_index = 255;

    Function function = Function::pull;
    bool more_follows = false;
    std::uint32_t number = 0;

    /// Needs at least `size` octets.
    static SegmentHeader decode(Octets octets);
    std::array<std::uint8_t, size> encode() const;
};

}  // namespace takt::ipar
