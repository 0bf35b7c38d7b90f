#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <type_traits>

#include "takt/station/point_spec.hpp"
#include "takt/station/request_result.hpp"

/// The typed handles through which a program uses points. They are cheap to copy, and belong to the scan thread.
namespace takt {

class Table;
struct Point;

/// A point's place in its table. It is used again after the point is removed.
enum class PointId : std::uint32_t {};

/// What has happened to a point of a table.
enum class TableChange : std::uint8_t { created, changed, removed };

/// Binds a block to the points of a PointTable or a MonitorNode.
struct TableHandle {
    static constexpr std::string_view kind = "a point table";
    Table* table = nullptr;  ///< Null while it is not bound.

    /// It is bound to no block.
    bool empty() const { return table == nullptr; }
};

/// The DPI of a double point, and the DCS of a double command, which allows only `off` and `on`.
enum class DoubleState : std::uint8_t { intermediate, off, on, faulty };
/// The RCS of a step command.
enum class StepDirection : std::uint8_t { lower = 1, higher = 2 };

/// Any point. A handle of no point, or of a removed one, is false, reads as invalid and ignores writes.
class PointHandle {
public:
    PointHandle() = default;
    PointHandle(Table& table, PointId id);

    explicit operator bool() const { return point() != nullptr; }
    /// Its place in its table.
    PointId id() const { return id_; }

    /// Its addresses and type; zero for a false handle.
    Ioa ioa() const;
    CommonAddress common_address() const;
    TypeId type() const;
    /// Empty if it has none.
    std::string_view name() const;

    /// The value in the program's units.
    double number() const;
    Quality quality() const;

    /// When it last changed, in UTC, and why.
    TimeTag time() const;
    Cause cause() const;

    /// As it travels on a link.
    InformationObject object() const;

    /// Takes the point out of its table. False for a command that is running.
    bool remove();

protected:
    const Point* point() const;
    const Point& state() const;
    Table& table() const { return *table_; }

    template <class T>
    static double to_number(T value) {
        if constexpr (std::is_enum_v<T>)
            return static_cast<std::underlying_type_t<T>>(value);
        else
            return static_cast<double>(value);
    }

    template <class T>
    static T from_number(double number) {
        if constexpr (std::is_floating_point_v<T>)
            return static_cast<T>(number);
        else
            return static_cast<T>(static_cast<std::int64_t>(number));
    }

private:
    Table* table_ = nullptr;
    PointId id_{};
    std::uint8_t generation_ = 0;
};

/// One change, for MonitoredPoint::report().
template <class T>
struct Reading {
    T value{};                         ///< In the program's units.
    Quality quality;                   ///< Good by default.
    std::optional<WallTime> time;      ///< When it happened; by default the time of this scan.
    bool time_invalid = false;         ///< The time is not to be trusted.
    Cause cause = Cause::spontaneous;  ///< Or Cause::local_command, for a switch operated on site.
    bool transient = false;            ///< A step position is moving.
    Duration elapsed{};                ///< How long a protection event lasted.
};

/// What a master may load into a measurand (types 110 to 112).
struct MeasurandParameters {
    double threshold = 0;              ///< The deadband.
    std::optional<double> smoothing;   ///< The smoothing factor.
    std::optional<double> low_limit;   ///< Falling below it is reported.
    std::optional<double> high_limit;  ///< Rising above it is reported.
};

/// What all monitored points have in common.
class MonitoredHandle : public PointHandle {
public:
    using PointHandle::PointHandle;

    /// Changes the quality alone. While Quality::blocked is set the point keeps its value; what is written
    /// meanwhile shows when it is cleared.
    void set_quality(Quality quality);

    /// What masters have loaded into it, if it is a measurand.
    MeasurandParameters parameters() const;

protected:
    void write(double number, std::optional<Quality> quality);
    void record(const Reading<double>& reading);
    void count(std::int32_t amount);
};

/// A point in the monitor direction. `Type` is what a new one gets unless its spec names another of that kind.
template <class T, TypeId Type>
class MonitoredPoint : public MonitoredHandle {
public:
    using MonitoredHandle::MonitoredHandle;
    static constexpr TypeId default_type = Type;  ///< What a new point gets.

    /// In the program's units.
    T value() const { return from_number<T>(number()); }

    /// Sets the value, with good quality unless it is blocked. As with any PLC variable, the last write of a scan
    /// counts.
    void set(T value) { write(to_number(value), std::nullopt); }
    void set(T value, Quality quality) { write(to_number(value), quality); }

    /// Sets the value with a time or cause of its own. Each change is an event, even several in one scan.
    void report(const Reading<T>& reading) {
        record({to_number(reading.value), reading.quality, reading.time, reading.time_invalid, reading.cause,
                reading.transient, reading.elapsed});
    }

    /// Counts on, and sets CY when the counter wraps.
    void add(std::int32_t amount)
        requires(Type == TypeId::M_IT_TB_1)
    {
        count(amount);
    }
};

using SinglePoint = MonitoredPoint<bool, TypeId::M_SP_TB_1>;              ///< On or off.
using DoublePoint = MonitoredPoint<DoubleState, TypeId::M_DP_TB_1>;       ///< A switch with two contacts.
using StepPosition = MonitoredPoint<int, TypeId::M_ST_TB_1>;              ///< A tap changer's position, from -64 to 63.
using BitString = MonitoredPoint<std::uint32_t, TypeId::M_BO_TB_1>;       ///< 32 bits.
using Normalized = MonitoredPoint<double, TypeId::M_ME_TD_1>;             ///< Travels as a fraction from -1 to 1.
using Scaled = MonitoredPoint<double, TypeId::M_ME_TE_1>;                 ///< Travels as an integer of 16 bits.
using ShortFloat = MonitoredPoint<float, TypeId::M_ME_TF_1>;              ///< Travels as an IEEE 754 float.
using Counter = MonitoredPoint<std::int32_t, TypeId::M_IT_TB_1>;          ///< An integrated total.
using ProtectionEvent = MonitoredPoint<DoubleState, TypeId::M_EP_TD_1>;   ///< One event, with its elapsed time.
using ProtectionStart = MonitoredPoint<std::uint8_t, TypeId::M_EP_TE_1>;  ///< The bits of SPE.
using ProtectionOutput = MonitoredPoint<std::uint8_t, TypeId::M_EP_TF_1>;     ///< The bits of OCI.
using PackedSinglePoints = MonitoredPoint<std::uint16_t, TypeId::M_PS_NA_1>;  ///< 16 single points in one object.

/// A command that a program has taken. Keep it for as long as the switch moves. Once it has lapsed, by time, by
/// STOP, or by a break before it was accepted, nothing here has any effect.
class ReceivedCommand {
public:
    ReceivedCommand() = default;
    ReceivedCommand(Table& table, std::uint32_t slot, std::uint32_t ticket, const InformationObject& object,
                    double number, std::uint8_t originator)
        : table_(&table), slot_(slot), ticket_(ticket), object_(object), number_(number), originator_(originator) {}

    /// Its value, in the program's units.
    double number() const { return number_; }
    /// How long the master wants the output to act.
    Pulse pulse() const { return object_.pulse(); }
    /// Who sent it, if the link has such addresses.
    std::uint8_t originator() const { return originator_; }
    /// As it travelled.
    const InformationObject& object() const { return object_; }

    /// Whether it still waits for accept(), reject() or complete().
    bool active() const;

    /// Confirms it and drives its mapped output. Operate nothing if this gives false.
    bool accept();

    /// Refuses it; or, once accepted, terminates it as failed.
    void reject();

    /// Terminates it, after the events of this scan. Accepts it first if need be.
    void complete();

private:
    Table* table_ = nullptr;
    std::uint32_t slot_ = 0;
    std::uint32_t ticket_ = 0;
    InformationObject object_;
    double number_ = 0;
    std::uint8_t originator_ = 0;
};

/// What all commands and set points have in common.
class CommandHandle : public PointHandle {
public:
    using PointHandle::PointHandle;

    /// In a slave's table: refuses selects and commands while on, as an interlock.
    void inhibit(bool on);

    /// In a master's table: how the latest command fared.
    RequestResult result() const;

protected:
    void note_program();
    std::optional<ReceivedCommand> take_any();
    bool send_number(double number, Pulse pulse);
};

/// A point in the control direction.
template <class T, TypeId Type>
class CommandPoint : public CommandHandle {
public:
    static constexpr TypeId default_type = Type;  ///< What a new point gets.

    CommandPoint() = default;
    CommandPoint(Table& table, PointId id) : CommandHandle(table, id) { note_program(); }

    /// What take() gives.
    struct Command : ReceivedCommand {
        /// What is commanded, in the program's units.
        T value() const { return from_number<T>(number()); }
    };

    /// The value of the latest accepted command; 0 again after a pulse.
    T value() const { return from_number<T>(number()); }

    /// In a slave's table: the command that has come, once. Call it in every scan, as a command that is not taken
    /// is refused. From the first call on, the program alone decides, and sets the feedback point.
    std::optional<Command> take() {
        const auto command = take_any();
        return command ? std::optional(Command{*command}) : std::nullopt;
    }

    /// In a master's table: sends a command, after a select if the point asks for one. If it gives false, nothing
    /// is sent, and result() says why unless it is still telling of a running command.
    bool send(T value, Pulse pulse = Pulse::unspecified) { return send_number(to_number(value), pulse); }
};

using SingleCommand = CommandPoint<bool, TypeId::C_SC_NA_1>;              ///< On or off.
using DoubleCommand = CommandPoint<DoubleState, TypeId::C_DC_NA_1>;       ///< On or off, for a switch with two coils.
using StepCommand = CommandPoint<StepDirection, TypeId::C_RC_NA_1>;       ///< One step lower or higher.
using NormalizedSetPoint = CommandPoint<double, TypeId::C_SE_NA_1>;       ///< Travels as a fraction from -1 to 1.
using ScaledSetPoint = CommandPoint<double, TypeId::C_SE_NB_1>;           ///< Travels as an integer of 16 bits.
using ShortFloatSetPoint = CommandPoint<float, TypeId::C_SE_NC_1>;        ///< Travels as an IEEE 754 float.
using BitStringCommand = CommandPoint<std::uint32_t, TypeId::C_BO_NA_1>;  ///< 32 bits.

}  // namespace takt
