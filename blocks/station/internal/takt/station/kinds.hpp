#pragma once

#include <cstdint>
#include <optional>

#include "takt/protocol/types.hpp"

namespace takt {

constexpr bool is_measurand(ElementKind kind) {
    return kind == ElementKind::normalized || kind == ElementKind::scaled || kind == ElementKind::short_float ||
           kind == ElementKind::normalized_without_quality;
}

/// Whether values of one kind can stand in a point of the other.
constexpr bool holds_same_values(ElementKind a, ElementKind b) {
    const auto plain = [](ElementKind kind) {
        return kind == ElementKind::normalized_without_quality ? ElementKind::normalized : kind;
    };
    return plain(a) == plain(b);
}

constexpr bool is_set_point(ElementKind kind) {
    return kind >= ElementKind::normalized_set_point && kind <= ElementKind::short_float_set_point;
}

/// Single, double and step commands: those with states and pulses.
constexpr bool is_switching(ElementKind kind) {
    return kind >= ElementKind::single_command && kind <= ElementKind::step_command;
}

/// Protection events tell of a moment; they have no state to interrogate.
constexpr bool is_protection(ElementKind kind) {
    return kind >= ElementKind::protection_event && kind <= ElementKind::protection_output;
}

/// Causes 44 to 47.
constexpr bool is_refusal(Cause cause) { return cause >= Cause::unknown_type && cause <= Cause::unknown_address; }

/// The kinds that may be sent with causes 11 and 12.
constexpr bool allows_return_information(ElementKind kind) {
    return kind <= ElementKind::step_position || kind == ElementKind::packed_single_points;
}

/// The raw value of a command, or nothing if the number is out of range, has a fraction where the type has none, is
/// not finite, or is one of the forbidden states 0 and 3.
std::optional<std::uint32_t> command_value(ElementKind kind, double number);

}  // namespace takt
