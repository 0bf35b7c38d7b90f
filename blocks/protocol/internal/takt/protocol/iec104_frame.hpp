#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "takt/protocol/basics.hpp"

/// The frames (APDUs) of IEC 60870-5-104. Nothing here has state.
namespace takt::iec104 {

inline constexpr std::uint8_t start_octet = 0x68;
inline constexpr std::size_t header_size = 6;  ///< Start, length and control field: all of an S or U frame.
inline constexpr std::size_t max_asdu_size = 249;
inline constexpr std::size_t max_frame_size = header_size + max_asdu_size;
inline constexpr std::uint16_t sequence_modulus = 32768;

enum class Format : std::uint8_t {
    information,  ///< I: an ASDU and an acknowledgement.
    supervisory,  ///< S: an acknowledgement.
    unnumbered,   ///< U: a control function.
};

/// The function of a U frame, as its first control octet.
enum class Function : std::uint8_t {
    none = 0,
    start = 0x07,
    start_confirmed = 0x0B,
    stop = 0x13,
    stop_confirmed = 0x23,
    test = 0x43,
    test_confirmed = 0x83,
};

struct Frame {
    Format format = Format::information;
    Function function = Function::none;  ///< U frames only.
    std::uint16_t send_number = 0;       ///< N(S), I frames only.
    std::uint16_t receive_number = 0;    ///< N(R), I and S frames.
    Octets asdu;                         ///< I frames only; points into the parsed octets.
};

enum class Framing : std::uint8_t {
    complete,
    incomplete,   ///< Right so far, but more octets are needed.
    bad_start,    ///< The first octet is not 0x68.
    bad_length,   ///< The length is outside 4 to 253, or does not suit the format.
    bad_control,  ///< A U frame with no function, or with several.
};

struct Parsed {
    Framing framing = Framing::incomplete;
    std::size_t size = 0;  ///< The octets that a complete frame takes.
    Frame frame;
};

/// Says what frame starts at the first octet. A fault is reported as soon as it shows; reserved bits are ignored.
Parsed parse(Octets octets);

using Header = std::span<std::uint8_t, header_size>;

/// Writes what precedes an ASDU of `asdu_size` octets.
void write_information(Header header, std::uint16_t send_number, std::uint16_t receive_number, std::size_t asdu_size);
void write_supervisory(Header header, std::uint16_t receive_number);
void write_unnumbered(Header header, Function function);

/// The standard's name, such as "STARTDT act".
std::string_view name(Function function);

/// What is wrong, as a phrase for people.
std::string_view describe(Framing framing);

}  // namespace takt::iec104
