#pragma once

#include <deque>
#include <span>

#include "history.hpp"
#include "takt/hal/simulation.hpp"

/// Reads 101 and 104 without the product's codecs, so that a fault in them cannot hide itself.
namespace takt::plant {

/// The values in an ASDU. Their `station` is left as the common address.
std::vector<Sighting> decode(std::span<const std::uint8_t> asdu, const Widths& widths);

/// The serial number in a breaker's time tag, if it has one.
std::optional<std::uint32_t> serial_in(unsigned hour, unsigned millisecond);

/// Follows the connections between the gateway and the control centres, and tells the history what they carry.
class Wiretap {
public:
    Wiretap(Run& run, History& history) : run_(run), history_(history) {}

    void see(const hal::TappedWrite& write);

    /// The control centre whose STARTDT was confirmed last.
    std::optional<std::size_t> started_last() const { return started_last_; }

private:
    struct Connection {
        std::size_t centre = 0;
        std::vector<std::uint8_t> up;
        std::vector<std::uint8_t> down;
        std::deque<std::vector<Sighting>> unacknowledged;
        unsigned acknowledged = 0;
        Sequence sequence;
    };

    void from_gateway(Connection& connection, std::span<const std::uint8_t> frame);
    void from_centre(Connection& connection, std::span<const std::uint8_t> frame);

    Run& run_;
    History& history_;
    std::map<std::uint16_t, Connection> connections_;  ///< By the control centre's port.
    std::optional<std::size_t> started_last_;
};

}  // namespace takt::plant
