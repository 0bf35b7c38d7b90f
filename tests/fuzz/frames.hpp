#pragma once

#include <array>

#include "takt/protocol/ft12_frame.hpp"
#include "takt/protocol/iec104_frame.hpp"
#include "target.hpp"

/// Well-formed frames around any content, which take an input past the checks of the link layers.
namespace takt::fuzz {

inline constexpr std::array functions_104{iec104::Function::start, iec104::Function::start_confirmed,
                                          iec104::Function::stop,  iec104::Function::stop_confirmed,
                                          iec104::Function::test,  iec104::Function::test_confirmed};

inline std::uint16_t sequence_number(std::size_t count) {
    return static_cast<std::uint16_t>(count % iec104::sequence_modulus);
}

inline Bytes information_frame(std::size_t sent, std::size_t received, Octets asdu) {
    asdu = asdu.first(std::min(asdu.size(), iec104::max_asdu_size));
    Bytes frame(iec104::header_size);
    iec104::write_information(iec104::Header(frame), sequence_number(sent), sequence_number(received), asdu.size());
    frame.insert(frame.end(), asdu.begin(), asdu.end());
    return frame;
}

inline Bytes supervisory_frame(std::size_t received) {
    Bytes frame(iec104::header_size);
    iec104::write_supervisory(iec104::Header(frame), sequence_number(received));
    return frame;
}

inline Bytes unnumbered_frame(iec104::Function function) {
    Bytes frame(iec104::header_size);
    iec104::write_unnumbered(iec104::Header(frame), function);
    return frame;
}

/// Address 255 is the broadcast address of any width.
inline ft12::EncodedFrame serial_frame(ft12::Control control, std::uint8_t address, std::size_t address_size,
                                       Octets asdu = {}) {
    return {control, address == 255 ? ft12::broadcast_address(address_size) : std::uint16_t{address}, address_size,
            asdu.first(std::min(asdu.size(), ft12::max_asdu_size(address_size)))};
}

}  // namespace takt::fuzz
