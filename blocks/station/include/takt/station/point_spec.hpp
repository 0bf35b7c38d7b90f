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
inline constexpr std::uint32_t table_points = 4'000'000;  ///< In one table.
inline constexpr std::size_t station_addresses = 1024;    ///< Common addresses in one station.
inline constexpr std::size_t table_cycles = 64;           ///< Different periods of cyclic transmission.
inline constexpr std::size_t point_name = 255;            ///< In bytes.
inline constexpr std::size_t late_point_name = 63;        ///< Of a point that is added while running.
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
    Ioa ioa;                     ///< The information object address.
    std::optional<TypeId> type;  ///< The type, such as M_ME_NC_1, or its number.
    std::string name;            ///< What wires and programs call it; in a run, NAME[0], NAME[1] and so on.
    std::optional<CommonAddress> common_address;  ///< If not that of the table.
    std::uint32_t count = 1;                      ///< That many consecutive addresses.
    std::optional<double> value;        ///< The starting value. Without one the point is invalid until it is written.
    Quality quality;                    ///< Of the starting value.
    std::optional<ImageAddress> image;  ///< Maps it to the process image.
    std::vector<std::uint8_t> groups;   ///< Interrogation groups 1 to 16, or counter groups 1 to 4.
    bool general = true;                ///< Whether a general interrogation includes it.
    double scale = 1;                   ///< The value on the link is the program's times scale, plus offset.
    double offset = 0;                  ///< See scale.
    std::optional<double> min;          ///< A lower measurand saturates with OV; a lower set point is refused.
    std::optional<double> max;          ///< A higher measurand saturates with OV; a higher set point is refused.
    double deadband = 0;                ///< An event needs a change by more than this since the last.
    double integrating_deadband = 0;    ///< An event when the change, summed over time, passes this.
    Duration cyclic{};                  ///< Also sends it with this period.
    bool spontaneous = true;            ///< Whether changes raise events.
    bool background = true;             ///< Whether a slave's background scan includes it.
    /// In a buffer with priority classes: by default low for measurands, else normal.
    std::optional<Priority> priority;
    CounterMode counter_mode = CounterMode::c;  ///< Who freezes a counter, and whether it is then sent spontaneously.
    bool reset = false;                         ///< Whether a local freeze resets the counter.
    bool select = false;                        ///< Whether a command must be selected before it is executed.
    std::string feedback;                       ///< The monitored point that takes the command's value.
    /// How a command acts that does not say: by default a step pulses and others persist.
    Pulse output = Pulse::unspecified;
    Duration short_pulse = 500ms;  ///< The length of a short pulse.
    Duration long_pulse = 2s;      ///< The length of a long pulse.
    bool terminate = true;         ///< Whether the command is terminated (cause 10).
    DeviceKeys device;             ///< Where a relay or a Modbus device has it.

    void declare(Fields& fields);

    // For Takt's own blocks only.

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

}  // namespace takt
