#pragma once

#include "takt/protocol/decoder.hpp"

namespace takt::decoding {

std::string iec103_heading();

/// `link` is what the frame around the ASDU adds to it.
FrameText read_iec103(Octets asdu, const Details& link, Style style);

}  // namespace takt::decoding
