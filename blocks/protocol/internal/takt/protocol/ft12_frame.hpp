#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "takt/protocol/basics.hpp"

/// FT1.2, the serial link of IEC 60870-5-101, -102 and -103. Link addresses take 0, 1 or 2 octets.
namespace takt::ft12 {

inline constexpr std::uint8_t fixed_start = 0x10;
inline constexpr std::uint8_t variable_start = 0x68;
inline constexpr std::uint8_t end_octet = 0x16;
inline constexpr std::uint8_t ack_character = 0xE5;
inline constexpr std::uint8_t nack_character = 0xA2;

inline constexpr std::size_t max_length = 255;  ///< Of control field, address and ASDU together.
inline constexpr std::size_t max_frame_size = max_length + 6;

constexpr std::size_t max_asdu_size(std::size_t address_size) { return max_length - 1 - address_size; }

/// All ones. Without address octets there is no broadcast.
constexpr std::uint16_t broadcast_address(std::size_t address_size) { return address_size == 2 ? 0xFFFF : 0xFF; }

/// The function of a frame from a primary station.
enum class Request : std::uint8_t {
    reset_link = 0,  ///< In 103: reset communication unit.
    reset_process = 1,
    test_link = 2,
    send_confirmed = 3,
    send_unconfirmed = 4,
    reset_count_bit = 7,  ///< 103 only.
    access_demand = 8,
    link_status = 9,
    class_1 = 10,
    class_2 = 11,
};

/// The function of a frame from a secondary station.
enum class Response : std::uint8_t {
    ack = 0,
    nack = 1,
    data = 8,
    no_data = 9,
    link_status = 11,
    not_functioning = 14,
    not_implemented = 15,
};

/// The control field. Bits 4 and 5 mean one thing from a primary station and another from a secondary.
struct Control {
    static constexpr std::uint8_t dir = 0x80;
    static constexpr std::uint8_t prm = 0x40;
    static constexpr std::uint8_t fcb = 0x20;
    static constexpr std::uint8_t fcv = 0x10;
    static constexpr std::uint8_t acd = fcb;
    static constexpr std::uint8_t dfc = fcv;

    std::uint8_t octet = 0;

    static constexpr Control of(Request request) { return Control{static_cast<std::uint8_t>(request)}.with(prm); }
    static constexpr Control of(Response response) { return {static_cast<std::uint8_t>(response)}; }

    constexpr Control with(std::uint8_t bit, bool set = true) const {
        return {static_cast<std::uint8_t>(set ? octet | bit : octet)};
    }
    constexpr bool has(std::uint8_t bit) const { return (octet & bit) != 0; }
    constexpr Request request() const { return static_cast<Request>(octet & 0x0FU); }
    constexpr Response response() const { return static_cast<Response>(octet & 0x0FU); }
};

enum class Format : std::uint8_t { fixed, variable, single_ack, single_nack };

struct Frame {
    Format format = Format::fixed;
    Control control;  ///< A single character reads as an ACK or NACK with no other bit set.
    std::uint16_t address = 0;
    Octets asdu;  ///< Variable frames only; points into the parsed octets.

    bool is_single_character() const { return format == Format::single_ack || format == Format::single_nack; }
};

enum class Framing : std::uint8_t {
    complete,
    incomplete,  ///< Right so far, but more octets are needed.
    bad_start,
    bad_length,  ///< The lengths differ or are too short, or the second start octet is wrong.
    bad_checksum,
    bad_end,
};

struct Parsed {
    Framing framing = Framing::incomplete;
    std::size_t size = 0;  ///< The octets that the frame takes, once that is known; also if its tail is bad.
    Frame frame;
};

/// Says what frame starts at the first octet. A fault is reported as soon as it shows.
Parsed parse(Octets octets, std::size_t address_size);

/// A frame ready for the line.
class EncodedFrame {
public:
    EncodedFrame() = default;

    /// A fixed frame, or a variable one if there is an ASDU, which must fit `max_asdu_size`.
    EncodedFrame(Control control, std::uint16_t address, std::size_t address_size, Octets asdu = {});

    static EncodedFrame single_ack();

    Octets octets() const { return Octets{octets_}.first(size_); }

private:
    std::array<std::uint8_t, max_frame_size> octets_{};
    std::size_t size_ = 0;
};

/// The function in words, such as "request class 1 data".
std::string_view function_name(Control control);

/// What is wrong, as a phrase for people.
std::string_view describe(Framing framing);

}  // namespace takt::ft12
