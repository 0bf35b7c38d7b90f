#pragma once

#include "takt/protocol/address.hpp"
#include "takt/protocol/decoder.hpp"

namespace takt::decoding {

std::string iec102_heading();

/// `link` is what the frame around the ASDU adds to it.
FrameText read_iec102(Octets asdu, const AsduFormat& format, const Details& link, Style style);

}  // namespace takt::decoding
