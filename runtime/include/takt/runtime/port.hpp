#pragma once

#include <concepts>
#include <cstdint>
#include <functional>
#include <memory>
#include <string_view>
#include <vector>

#include "takt/hal/time.hpp"

namespace takt {

class Block;

/// What a port carries: bool, std::int64_t, double or Duration.
enum class SignalType : std::uint8_t { boolean, integer, real, duration };

/// The far end of a wire: another port, a point or an image address. Durations pass as seconds.
class Signal {
public:
    virtual ~Signal() = default;
    /// What it carries.
    virtual SignalType type() const = 0;
    /// Whether an output may be wired to it.
    virtual bool writable() const = 0;
    /// Called whenever a wired input is read.
    virtual double read() const = 0;
    /// Called whenever a wired output is set.
    virtual void write(double value) = 0;
};

/// What inputs and outputs have in common. Blocks use Input<T> and Output<T>.
class Port {
public:
    /// An input is read by its block, and an output set by it.
    enum class Direction : std::uint8_t { input, output };

    Port(const Port&) = delete;
    Port& operator=(const Port&) = delete;

    /// What it carries.
    SignalType type() const { return type_; }
    /// Whether it is an Input or an Output.
    Direction direction() const { return direction_; }
    /// Whether it has a wire of its own.
    bool wired() const { return !wires_.empty(); }

    /// The value as it passes over a wire.
    double number() const { return direction_ == Direction::input && wired() ? wires_.front()->read() : value_; }
    void set_number(double value);

    /// An input reads the signal from now on; an output writes to it. Only while loading.
    void connect(std::unique_ptr<Signal> signal);

    /// This port as the far end of another's wire.
    std::unique_ptr<Signal> as_signal();

protected:
    Port(SignalType type, Direction direction, double value) : value_(value), type_(type), direction_(direction) {}
    ~Port() = default;

private:
    friend class Runtime;

    std::vector<std::unique_ptr<Signal>> wires_;
    Block* owner_ = nullptr;
    double value_;
    SignalType type_;
    Direction direction_;
};

/// The types that a port can carry.
template <class T>
concept PortValue =
    std::same_as<T, bool> || std::same_as<T, std::int64_t> || std::same_as<T, double> || std::same_as<T, Duration>;

/// Rounds to the nearest whole number that a port can hold; NaN gives 0.
std::int64_t round_to_integer(double value);

/// A port that carries a T; see Input and Output.
template <PortValue T, Port::Direction Way>
class TypedPort : public Port {
public:
    static constexpr Direction way = Way;  ///< Whether it is an Input or an Output.

    /// The SignalType of T.
    static constexpr SignalType carries = [] {
        if (std::same_as<T, bool>) return SignalType::boolean;
        if (std::same_as<T, std::int64_t>) return SignalType::integer;
        return std::same_as<T, double> ? SignalType::real : SignalType::duration;
    }();

    TypedPort() : TypedPort(T{}) {}
    explicit TypedPort(T initial) : Port(carries, Way, to_wire(initial)) {}

    /// Of a wired input, what its wire carries now.
    T value() const {
        if constexpr (std::same_as<T, bool>)
            return number() != 0;
        else if constexpr (std::same_as<T, std::int64_t>)
            return round_to_integer(number());
        else if constexpr (std::same_as<T, Duration>)
            return Duration(round_to_integer(number() * 1e9));
        else
            return number();
    }

    /// Sets an output and all that it is wired to, or an input that is not wired.
    void set(T value) { set_number(to_wire(value)); }

    /// Makes this input follow an output.
    void follow(TypedPort<T, Direction::output>& source)
        requires(Way == Direction::input)
    {
        connect(source.as_signal());
    }

private:
    static double to_wire(T value) {
        if constexpr (std::same_as<T, Duration>)
            return std::chrono::duration<double>(value).count();
        else
            return static_cast<double>(value);
    }
};

/// A port that its block reads.
template <PortValue T>
using Input = TypedPort<T, Port::Direction::input>;

/// A port that its block sets.
template <PortValue T>
using Output = TypedPort<T, Port::Direction::output>;

/// The ports of a block type, filled by its `static void declare(Ports&)`.
class Ports {
public:
    /// One port, as it was declared.
    struct Entry {
        std::string_view name;      ///< Its key in a project file.
        std::string_view help;      ///< One line for the reference.
        SignalType type;            ///< What it carries.
        Port::Direction direction;  ///< Input or output.
        /// Finds it in a block of that type.
        std::function<Port&(Block&)> of;
    };

    /// Declares a member as a port. The texts must stay valid.
    template <class Owner, std::derived_from<Port> P>
    void add(std::string_view name, P Owner::* port, std::string_view help) {
        entries_.push_back({name, help, P::carries, P::way,
                            [port](Block& block) -> Port& { return static_cast<Owner&>(block).*port; }});
    }

    /// Null if there is none.
    const Entry* find(std::string_view name) const;
    /// In the order of declaration.
    const std::vector<Entry>& entries() const { return entries_; }

    template <class B>
    static const Ports& of() {
        static const Ports ports = [] {
            Ports declared;
            if constexpr (requires { B::declare(declared); }) B::declare(declared);
            return declared;
        }();
        return ports;
    }

private:
    std::vector<Entry> entries_;
};

}  // namespace takt
