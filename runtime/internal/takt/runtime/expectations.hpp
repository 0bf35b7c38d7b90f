#pragma once

#include <span>
#include <string>
#include <string_view>

#include "takt/runtime/fields.hpp"

/// What every reader of declared values asks of them, and its words for that.
namespace takt {

bool within(double value, Fields::Number kind, const Limits& limits);

/// Such as "a whole number from 1 to 16".
std::string expectation(Fields::Number kind, const Limits& limits);

/// Such as `one of "A", "B"`.
std::string one_of(std::span<const std::string_view> names);

}  // namespace takt
