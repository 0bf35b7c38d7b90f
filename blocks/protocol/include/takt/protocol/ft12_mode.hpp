#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace takt::ft12 {

/// Whether the master of a serial link polls, or both ends send when they like.
enum class Mode : std::uint8_t { unbalanced, balanced };
constexpr std::array<std::string_view, 2> names_of(Mode /*mode*/) { return {"unbalanced", "balanced"}; }

}  // namespace takt::ft12
