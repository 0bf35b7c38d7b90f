#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "takt/hal/address.hpp"
#include "takt/protocol/ft12_station.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/station/link.hpp"

/// How a monitor looks into the links of a runtime, on the scan thread. Nothing here changes what a link does, and all
/// text stays valid while the runtime lives.
namespace takt {

/// What never changes about a link.
struct LinkFacts {
    struct Serial {
        std::string_view line;
        std::string_view peer;
        ft12::Mode mode = ft12::Mode::unbalanced;
        std::uint16_t address = 0;
        std::uint8_t address_size = 0;
    };

    bool master = false;
    std::size_t connections = 1;  ///< The most that it has at once.
    std::uint16_t k = 0;
    std::uint16_t w = 0;
    std::optional<Serial> serial;
};

/// The end of a connection, or of a try to make one.
struct LinkClose {
    std::string_view reason;  ///< Empty before the first.
    bool fault = false;
    Instant time;
};

struct LinkView {
    LinkStatus status;
    LinkClose last_close;
    std::uint64_t repeats = 0;
    std::uint64_t timeouts = 0;
    std::uint64_t damaged = 0;
};

struct ConnectionView {
    struct Timer {
        std::string_view name;  ///< Empty for a place that is not used.
        Duration limit{};
        Instant end = Instant::max();  ///< While it does not run.
    };

    bool open = false;
    bool carries_data = false;
    std::string_view state;
    hal::SocketAddress peer;
    std::optional<std::uint16_t> send_number;
    std::optional<std::uint16_t> receive_number;
    std::size_t outstanding = 0;
    std::size_t unacknowledged = 0;
    std::array<Timer, 3> timers{};
};

enum class FrameWay : std::uint8_t { sent, received };

/// Sees the frames of one link. `peer` is that of a 104 connection.
class FrameTap {
public:
    virtual ~FrameTap() = default;
    virtual void frame(FrameWay way, Octets octets, const hal::SocketAddress& peer, Instant now) = 0;
};

/// One link, listed in its runtime's LinkProbes while it lives.
class LinkProbe {
public:
    explicit LinkProbe(Block& block);
    virtual ~LinkProbe();
    LinkProbe(const LinkProbe&) = delete;
    LinkProbe& operator=(const LinkProbe&) = delete;

    const Block& block() const { return block_; }

    /// From the block's start() on.
    virtual LinkFacts facts() const = 0;
    virtual LinkView view() const = 0;
    virtual ConnectionView connection(std::size_t index) const = 0;

    void attach(FrameTap& tap) { taps_.push_back(&tap); }

    // For the link.

    bool tapped() const { return !taps_.empty(); }
    void show(FrameWay way, Octets octets, const hal::SocketAddress& peer, Instant now) const {
        for (FrameTap* tap : taps_) tap->frame(way, octets, peer, now);
    }

    LinkClose last_close;

private:
    Block& block_;
    std::vector<FrameTap*> taps_;
};

struct LinkProbes final : SharedResource {
    explicit LinkProbes(Runtime& /*runtime*/) {}

    std::vector<LinkProbe*> all;
};

inline LinkProbe::LinkProbe(Block& block) : block_(block) { block.runtime().shared<LinkProbes>().all.push_back(this); }

inline LinkProbe::~LinkProbe() { std::erase(block_.runtime().shared<LinkProbes>().all, this); }

}  // namespace takt
