#pragma once

#include "takt/protocol/ft12_receiver.hpp"

namespace takt::ft12 {

inline bool is_for(const Frame& frame, std::uint16_t address, const LineSettings& line) {
    return line.address_size == 0 || frame.is_single_character() || frame.address == address;
}

inline bool is_broadcast(const Frame& frame, const LineSettings& line) {
    return frame.address == broadcast_address(line.address_size) &&
           frame.control.request() == Request::send_unconfirmed;
}

}  // namespace takt::ft12
