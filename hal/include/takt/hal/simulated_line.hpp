#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>

#include "takt/hal/serial.hpp"
#include "takt/hal/simulation.hpp"

namespace takt::hal {

/// Seeded damage to a simulated line. Each figure is the chance for one character.
struct LineNoise {
    std::uint64_t seed = 1;     ///< The same seed does the same damage.
    double drop = 0;            ///< The character vanishes.
    double corrupt = 0;         ///< One bit flips, which parity finds if the format has any.
    double corrupt_unseen = 0;  ///< Two bits flip, which only a checksum can find.
};

/// What a simulated line has carried.
struct LineStatistics {
    Duration busy_time{};          ///< For how long at least one port was sending.
    std::uint64_t characters = 0;  ///< All that were sent.
    std::uint64_t collided = 0;    ///< Characters that some port heard together with another.
    std::uint64_t dropped = 0;     ///< By noise.
    std::uint64_t corrupted = 0;   ///< By noise, whether or not parity shows it.
    std::uint64_t unkeyed = 0;     ///< Characters that were lost because RTS was off for some of their time.
    std::uint64_t overruns = 0;    ///< Characters that found a port's 4,096 places full.
};

/// Ports are numbered from 0, in the order in which they were made.
struct RtsChange {
    Instant time;          ///< When RTS changed.
    std::size_t port = 0;  ///< Whose it is.
    bool on = false;       ///< Its new level.
};

/// One character as it was sent, before any damage.
struct TappedCharacter {
    Instant start;           ///< Of its start bit.
    Instant end;             ///< Of its last stop bit.
    std::size_t port = 0;    ///< The sender's number.
    std::uint8_t value = 0;  ///< The data bits.
};

/// A wire between any number of simulated serial ports; SimulatedWorld::line() gives it.
///
/// Each character takes its time at the sender's baud rate and then reaches all other open ports. It arrives bad where
/// it overlaps a character from a third port, or where the baud rate or the format differs. So two ports are full
/// duplex, unless the line has two wires.
class SimulatedLine {
public:
    virtual ~SimulatedLine() = default;

    /// On two wires a port's own sending also destroys what it would have received.
    virtual void set_two_wire(bool two_wire) = 0;

    /// Makes each port hear itself, which implies two wires.
    virtual void set_echo(bool echo) = 0;

    /// Puts a keyed modem behind each port: it sends only under RTS, and gives CTS this long after RTS.
    virtual void set_keying(std::optional<Duration> cts_delay) = 0;

    /// Damages characters from now on.
    virtual void set_noise(const LineNoise& noise) = 0;

    /// A broken wire carries nothing, and no port is told.
    virtual void set_broken(bool broken) = 0;

    /// Takes the device away: open ports fail, and none opens until plug_in().
    virtual void unplug() = 0;
    virtual void plug_in() = 0;

    /// Shows each character, some time after it has ended, but in order.
    virtual void set_tap(std::function<void(const TappedCharacter&)> tap) = 0;

    /// Up to the present virtual time.
    virtual LineStatistics statistics() = 0;

    /// The first 4,096 changes.
    virtual std::span<const RtsChange> rts_changes() const = 0;
};

}  // namespace takt::hal
