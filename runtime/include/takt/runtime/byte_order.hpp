#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace takt {

/// Which part of a number comes first: of its bytes, or of the registers that hold it.
enum class ByteOrder : std::uint8_t { high_first, low_first };
constexpr std::array<std::string_view, 2> names_of(ByteOrder /*order*/) { return {"high_first", "low_first"}; }

}  // namespace takt
