#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace takt {

/// What gives way when a queue is full.
enum class Overflow : std::uint8_t { drop_oldest, refuse_newest };
constexpr std::array<std::string_view, 2> names_of(Overflow /*policy*/) { return {"drop_oldest", "refuse_newest"}; }

}  // namespace takt
