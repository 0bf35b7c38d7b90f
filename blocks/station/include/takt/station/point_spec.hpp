#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "takt/protocol/information_object.hpp"
#include "takt/runtime/process_image.hpp"
#include "takt/station/device_keys.hpp"
#include "takt/station/field_types.hpp"

namespace takt {

namespace limits {
inline constexpr std::uint32_t table_points = 4'000'000;
inline constexpr std::size_t station_addresses = 1024;
inline constexpr std::size_t table_cycles = 64;  ///< Different periods of cyclic transmission.
inline constexpr std::size_t point_name = 255;
inline constexpr std::size_t late_point_name = 63;  ///< Of a point that is added while running.
}  // namespace limits

/// Who freezes a counter, and how the frozen value travels (IEC 60870-5-101, 7.4.8).
enum class CounterMode : std::uint8_t {
    a,  ///< Frozen locally, sent spontaneously.
    b,  ///< Frozen locally, read by the master.
    c,  ///< Frozen and read by the master.
    d,  ///< Frozen by the master, sent spontaneously.
};
constexpr std::array<std::string_view, 4> names_of(CounterMode /*mode*/) { return {"A", "B", "C", "D"}; }

/// The FRZ field of a counter interrogation.
enum class FreezeAction : std::uint8_t { read, freeze, freeze_and_reset, reset };
constexpr std::array<std::string_view, 4> names_of(FreezeAction /*action*/) {
    return {"read", "freeze", "freeze_and_reset", "reset"};
}

constexpr std::array<std::string_view, 4> names_of(Pulse /*pulse*/) {
    return {"unspecified", "short_pulse", "long_pulse", "persistent"};
}

/// The order in which a buffer with priority classes sends its events.
enum class Priority : std::uint8_t { high, normal, low };
constexpr std::array<std::string_view, 3> names_of(Priority /*priority*/) { return {"high", "normal", "low"}; }

/// Describes a point, or a run of them. Values and limits are in the units that travel on the link.
struct PointSpec {
    Ioa ioa;
    std::optional<TypeId> type;
    std::string name;
    std::optional<CommonAddress> common_address;
    std::uint32_t count = 1;
    std::optional<double> value;
    Quality quality;  ///< Of the starting value.
    std::optional<ImageAddress> image;
    std::vector<std::uint8_t> groups;
    bool general = true;
    double scale = 1;
    double offset = 0;
    std::optional<double> min;
    std::optional<double> max;
    double deadband = 0;
    double integrating_deadband = 0;
    Duration cyclic{};
    bool spontaneous = true;
    bool background = true;
    std::optional<Priority> priority;
    CounterMode counter_mode = CounterMode::c;
    bool reset = false;
    bool select = false;
    std::string feedback;
    Pulse output = Pulse::unspecified;
    Duration short_pulse = 500ms;
    Duration long_pulse = 2s;
    bool terminate = true;
    DeviceKeys device;

    void declare(Fields& fields);

    /// The device keys of a run's point. Each takes the next measurand, `inf`, generic entry, register or bit.
    DeviceKeys device_at(std::uint32_t index) const;

    struct Problem {
        std::string_view key;
        std::string_view text;
    };

    /// Calls `report` for each rule that the keys break together. It does not allocate.
    template <class Report>
    void check(const Report& report) const {
        std::array<Problem, max_problems> found{};
        for (const Problem& problem : std::span(found).first(find_problems(found))) report(problem);
    }

private:
    static constexpr std::size_t max_problems = 8;
    std::size_t find_problems(std::span<Problem> found) const;
};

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
