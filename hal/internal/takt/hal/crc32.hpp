#pragma once

#include <cstdint>
#include <span>

namespace takt::hal {

/// The CRC-32 of IEEE 802.3. Recordings and the store hold its values, so they must never change.
std::uint32_t crc32(std::span<const std::uint8_t> octets);

}  // namespace takt::hal
