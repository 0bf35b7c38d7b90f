#include "takt/hal/crc32.hpp"

#include <array>

namespace takt::hal {
namespace {

constexpr std::array<std::uint32_t, 256> crc_table = [] {
    std::array<std::uint32_t, 256> table{};
    for (std::uint32_t index = 0; index < table.size(); ++index) {
        std::uint32_t crc = index;
        for (int bit = 0; bit < 8; ++bit) crc = (crc >> 1U) ^ ((crc & 1U) != 0 ? 0xEDB88320U : 0U);
        table[index] = crc;
    }
    return table;
}();

}  // namespace

std::uint32_t crc32(std::span<const std::uint8_t> octets) {
    std::uint32_t crc = UINT32_MAX;
    for (const std::uint8_t octet : octets) crc = (crc >> 8U) ^ crc_table[(crc ^ octet) & 0xFFU];
    return ~crc;
}

}  // namespace takt::hal
