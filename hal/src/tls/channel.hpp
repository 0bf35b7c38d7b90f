#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>
#include <utility>

#include "linux/resolver.hpp"
#include "takt/hal/network.hpp"
#include "takt/hal/spsc_queue.hpp"

namespace takt::hal::tls {

/// A flag that one thread raises and another takes. Both sides exchange, so whoever comes second sees all that the
/// other did before.
class Flag {
public:
    /// Says whether the flag was down.
    bool raise() { return !raised_.exchange(true); }
    bool take() { return raised_.exchange(false); }

private:
    std::atomic<bool> raised_ = false;
};

/// Hands the latest item from one thread to another. It is never full: a new item replaces one that was not taken.
template <class Item>
class Mailbox {
public:
    void put(Item item) {
        slots_[writers_] = std::move(item);
        writers_ = between_.exchange(writers_ | fresh) & ~fresh;
        slots_[writers_] = {};
    }

    std::optional<Item> take() {
        if ((between_ & fresh) == 0) return std::nullopt;
        readers_ = between_.exchange(readers_) & ~fresh;
        return std::move(slots_[readers_]);
    }

private:
    static constexpr unsigned fresh = 4;

    // Each side owns one slot, and swaps it for the third.
    std::array<Item, 3> slots_{};
    unsigned writers_ = 0;
    unsigned readers_ = 1;
    std::atomic<unsigned> between_ = 2;
};

/// All that a TLS socket on the scan thread shares with its session on the worker.
///
/// The socket counts its connections as epochs. It ends a connection by moving on to the next epoch, which needs no
/// room in any queue, and it ignores whatever the worker says about earlier ones.
struct Channel {
    static constexpr std::size_t queue_size = std::size_t{32} * 1024;

    /// Asks for a connection: over the accepted one if there is one, else to the host.
    struct Order {
        std::uint32_t epoch = 0;
        Descriptor accepted;
        SocketAddress peer;
        HostName host{};
    };

    struct alignas(std::uint64_t) Status {
        std::uint32_t epoch = 0;
        bool opened = false;
        SocketError error = SocketError::none;  ///< Set once the connection is over.
    };

    // From the socket to the session.
    SpscQueue<std::uint8_t> outgoing{queue_size};
    Mailbox<Order> orders;  ///< No queue, or a flood of peers that outruns the worker would shut out the last.
    // From the session to the socket.
    SpscQueue<std::uint8_t> incoming{queue_size};

    std::atomic<Status> status;
    // These two are written before an epoch's first status.
    std::uint64_t stale_octets = 0;  ///< How many octets all earlier connections have put into `incoming`.
    SocketAddress peer;

    std::atomic<std::uint32_t> epoch = 0;
    std::atomic<bool> abandoned = false;

    Flag session_has_news;
    Flag socket_has_news;
    Flag socket_needs_room;
    Flag session_needs_room;
    Flag break_if_stalled;
};

}  // namespace takt::hal::tls
