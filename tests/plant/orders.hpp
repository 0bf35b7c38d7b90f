#pragma once

#include <optional>
#include <vector>

#include "layout.hpp"

namespace takt::plant {

/// Every command that an operator has given. It checks that none runs twice, late or unasked.
class Orders {
public:
    enum class Result : std::uint8_t {
        succeeded,
        refused,    ///< The gateway or the station has said so.
        abandoned,  ///< The control centre has had no answer, or has ended.
    };

    struct Order {
        std::size_t station = 0;
        std::uint32_t ioa = 0;
        std::uint32_t value = 0;
        Duration deadline{};
        std::optional<Duration> ran;
    };

    Orders(Run& run, const Layout& layout) : run_(run), layout_(layout) {}

    /// Makes up a command that differs from all others, and gives its number.
    std::size_t give(std::size_t station);
    const Order& operator[](std::size_t number) const { return orders_[number]; }

    void executed(std::size_t station, std::uint32_t ioa, std::uint32_t value);
    void ended(std::size_t number, Result result);

private:
    Run& run_;
    const Layout& layout_;
    std::vector<Order> orders_;
};

}  // namespace takt::plant
