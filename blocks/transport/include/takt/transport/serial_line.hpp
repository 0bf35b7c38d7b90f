#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "takt/detail/ring.hpp"
#include "takt/hal/serial.hpp"
#include "takt/runtime/block.hpp"
#include "takt/runtime/service.hpp"

namespace takt {

namespace errors {
inline constexpr ErrorCode line_closed{450, "line_closed"};  ///< The device or the connection is not there.
/// Received characters were lost: 4,096 waited unread, or a terminal's FIFO was full.
inline constexpr ErrorCode line_overrun{451, "line_overrun"};
inline constexpr ErrorCode line_stalled{452, "line_stalled"};  ///< A frame could not leave in time.
inline constexpr ErrorCode echo_wrong{453, "echo_wrong"};      ///< A collision, or the line does not echo.
/// A terminal does not answer, or does not fit the project.
inline constexpr ErrorCode terminal_failed{454, "terminal_failed"};
/// A call to a line that listens was not allowed, or another caller has the line.
inline constexpr ErrorCode caller_refused{456, "caller_refused"};
}  // namespace errors

/// What a protocol must allow for in its timeouts.
struct SerialTiming {
    /// One character on the wire.
    Duration character_time{};

    /// What one octet of a long frame takes. It exceeds the character time where a terminal is slower than its line.
    Duration pace{};

    /// The most that the back end delays an octet, each way; so also the longest pause that it adds within a frame.
    Duration latency{};

    /// What keying adds to each frame that is sent: lead and lag time.
    Duration keying{};

    /// Whether a pause between reads that exceeds the latency proves a pause on the wire. Through terminals and TCP it
    /// does not: find frames by their length, and keep the idle gap generous.
    bool measures_gaps = true;

    /// Whether the back end can hold octets up for far longer than its latency, and still deliver them, as TCP does.
    bool may_stall = false;

    /// How long a frame of that size takes.
    Duration time_of(std::size_t octets) const { return pace * static_cast<Duration::rep>(octets); }
};

/// What a line has carried since the start.
struct SerialStatus {
    bool open = false;           ///< It can send and receive now.
    std::uint64_t breaks = 0;    ///< How often it has closed. What was on its way then is lost, in both directions.
    std::uint64_t sent = 0;      ///< In characters.
    std::uint64_t received = 0;  ///< In characters.
    std::uint64_t bad_characters = 0;  ///< Those with a parity or framing error.
    std::uint64_t overruns = 0;        ///< Characters that were lost for want of room.
};

/// A serial line as protocol code sees it, from a Service between scans. It opens when its block starts, opens again
/// by itself after a break, and stays up in STOP. No call blocks, allocates or calls back.
class SerialLine {
public:
    /// The longest frame that write() takes.
    static constexpr std::size_t max_frame_size = 1024;

    virtual ~SerialLine() = default;
    SerialLine(const SerialLine&) = delete;
    SerialLine& operator=(const SerialLine&) = delete;

    /// Names the line's one user, while loading. It is woken when characters arrive, when the transmitter has drained,
    /// and when the line opens or closes. Throws a LoadError for the block's key "line" if there is a user already.
    void attach(const Block& block, Service& user);

    /// For a user that ends before the line does. Blocks need not: they are not served once the runtime ends.
    void detach() { user_ = nullptr; }

    /// Takes what has arrived up to this moment; call it until it gives 0. Where characters were lost, a bad one
    /// stands in their place.
    std::size_t read(std::span<hal::SerialCharacter> into);

    /// Sends a whole frame after any that is still leaving, or nothing: false if the line is closed or has no room.
    /// An open, drained line always has room. A frame that cannot leave in time is dropped with a break, never sent
    /// late.
    virtual bool write(std::span<const std::uint8_t> frame) = 0;

    /// Whether the last bit of all that was written has left.
    virtual bool drained() const = 0;

    /// What was written must not arrive any more: raw TCP that is still repeating it breaks.
    virtual void break_if_stalled() {}

    /// Known from Block::prepare() on, since it can depend on the period of the line's task.
    virtual SerialTiming timing() const = 0;

    /// Whether RTS is free for set_rts(): not on terminals or TCP, nor with flow control or RS-485 mode.
    virtual bool has_rts() const { return false; }
    virtual void set_rts(bool /*on*/) {}
    virtual bool cts() { return true; }

    /// How it stands now, which may be ahead of its block's ports.
    const SerialStatus& status() const { return status_; }
    bool is_open() const { return status_.open; }
    std::uint64_t breaks() const { return status_.breaks; }

    /// The name of the block that provides it.
    const std::string& name() const { return owner_.name(); }

protected:
    explicit SerialLine(Block& owner) : owner_(owner) {}

    /// Passes what the back end holds to receive().
    virtual void fetch() {}

    void receive(std::span<const hal::SerialCharacter> characters);
    void count_overrun() { ++status_.overruns; }
    void count_sent(std::size_t octets);
    void set_open(bool open);
    void wake_user();
    Block& owner() const { return owner_; }
    Instant now() const;

private:
    void keep(hal::SerialCharacter character);

    Block& owner_;
    Service* user_ = nullptr;
    std::string user_name_;
    SerialStatus status_;
    detail::Ring<hal::SerialCharacter> input_{4096};
    bool overrun_ = false;
};

/// What SerialLineCtrl and PartyLineCtrl offer to protocol blocks. Two handles of one line are equal.
struct SerialHandle {
    static constexpr std::string_view kind = "a serial line";

    SerialLine* line = nullptr;  ///< Null while it is not bound.

    SerialLine* operator->() const { return line; }
    SerialLine& operator*() const { return *line; }
    /// It is bound to no block.
    bool empty() const { return line == nullptr; }
    bool operator==(const SerialHandle& other) const = default;
};

}  // namespace takt
