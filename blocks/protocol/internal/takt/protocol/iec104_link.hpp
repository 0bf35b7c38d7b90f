#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "takt/protocol/basics.hpp"
#include "takt/protocol/iec104_backlog.hpp"
#include "takt/protocol/iec104_frame.hpp"

namespace takt::iec104 {

enum class Role : std::uint8_t {
    controlling,  ///< The master: starts and stops data transfer.
    controlled,   ///< The slave.
};

struct LinkSettings {
    std::uint16_t k = 12;                     ///< Most frames sent and not yet acknowledged, 1 to 32767.
    std::uint16_t w = 8;                      ///< Acknowledge after this many frames at the latest.
    Duration t1 = std::chrono::seconds{15};   ///< Longest wait for an acknowledgement or a confirmation.
    Duration t2 = std::chrono::seconds{10};   ///< Acknowledge after this time at the latest.
    Duration t3 = std::chrono::seconds{20};   ///< Test the link after this much silence; zero for never.
    bool accept_first_send_number_1 = false;  ///< For devices that count their I frames from 1.
};

enum class State : std::uint8_t {
    closed,
    stopped,   ///< Connected; only test frames pass.
    starting,  ///< STARTDT is sent and not yet confirmed.
    started,
    stopping,  ///< STOPDT is asked for and not yet confirmed. Nothing new is sent.
};

enum class CloseReason : std::uint8_t {
    none,
    // Found by the link.
    bad_start,
    bad_length,
    bad_control,
    wrong_send_number,
    wrong_receive_number,
    data_while_stopped,
    unexpected_function,
    no_acknowledgement,
    start_unconfirmed,
    stop_unconfirmed,
    test_unconfirmed,
    peer_not_reading,
    // Given by the link's owner.
    closed_by_peer,
    network_error,
    connect_failed,
    connect_timeout,
    not_allowed,
    group_full,
    taken_over,
    never_started,
    displaced,
    closed_locally,
};

std::string_view name(State state);

/// The reason as a phrase for people.
std::string_view describe(CloseReason reason);

/// Sees every whole frame, for counters and traces.
class FrameObserver {
public:
    virtual ~FrameObserver() = default;
    virtual void frame_received(Format format, Octets frame) = 0;
    virtual void frame_sent(Format format, Octets frame) = 0;
};

/// One end of a 104 connection, in either role. It does no I/O, reads no clock, and allocates only when it is
/// constructed; `open` prepares it for each new connection.
///
/// Its owner goes through these steps when octets arrive, when there is something to send, and at `deadline()`:
///
///     link.received(socket.read(link.input_space()), now);
///     release(link.take_acknowledged());
///     while (auto asdu = link.peek()) { deliver(*asdu); link.take(); }
///     while (link.can_send() && has_data()) link.send(encode_into(link.asdu_space()), now);
///     link.advance(now);
///     link.written(socket.write(link.output()));
///     if (link.state() == State::closed) socket.close();
class Link {
public:
    Link(Role role, const LinkSettings& settings, FrameObserver* observer = nullptr);

    /// Forgets the last connection and begins a new one, with data transfer stopped.
    void open(Instant now);

    /// The first reason is kept. What arrived before can still be taken.
    void close(CloseReason reason);

    State state() const { return state_; }
    CloseReason close_reason() const { return close_reason_; }

    /// Controlling role: asks for data transfer to run or to rest. `advance` sends the frames that this takes.
    void start() { wants_transfer_ = true; }
    void stop() { wants_transfer_ = false; }

    /// Controlled role: stops without a word to the peer, because another connection of the redundancy group has
    /// started. Frames in flight are never reported as acknowledged, and ASDUs not yet taken are dropped.
    void stand_by();

    /// Where to read octets to. It is empty while ASDUs that nobody has taken fill the buffer. Ends a `peek`.
    std::span<std::uint8_t> input_space();

    /// Handles the `count` octets that were put into `input_space()`.
    void received(std::size_t count, Instant now);

    /// The oldest ASDU not yet taken. An owner that is busy leaves it: it then stays unacknowledged, which stops
    /// the peer at its k, while acknowledgements and test frames behind it are still handled.
    std::optional<Octets> peek() const;
    void take();

    /// Keeps the newest `count` taken frames unacknowledged, until the next call or until each is t2 old.
    void hold(std::size_t count) { held_ = count; }

    /// Acknowledges what is taken and not held, without waiting for w or t2.
    void acknowledge();

    /// How many more of the sent frames the peer has acknowledged, oldest first, since the last call.
    std::size_t take_acknowledged();

    /// Frames sent and not yet acknowledged.
    std::size_t in_flight() const { return sent_.size(); }

    bool can_send() const;

    /// Where to build the next ASDU, in place. Needs `can_send()`.
    std::span<std::uint8_t, max_asdu_size> asdu_space();

    /// Sends the first `size` octets of `asdu_space()`.
    void send(std::size_t size, Instant now);

    /// Sends a copy, and says whether the window and the ASDU's size allowed it.
    bool send(Octets asdu, Instant now);

    /// Runs the timers and queues the S and U frames that are due. Call it after sending, as I frames
    /// acknowledge too.
    void advance(Instant now);

    /// When `advance` is next needed; `Instant::max()` if never.
    Instant deadline() const;

    /// Where the link stands, for people who watch it. A timer that does not run ends at `Instant::max()`.
    struct Standing {
        std::uint16_t send_number = 0;     ///< V(S)
        std::uint16_t receive_number = 0;  ///< V(R)
        std::size_t unacknowledged = 0;    ///< Frames received.
        Instant t1_end;
        Instant t2_end;
        Instant t3_end;
    };
    Standing standing() const;
    const LinkSettings& settings() const { return settings_; }

    /// All that waits to be written, in one piece.
    Octets output() const { return Octets{output_}.subspan(output_begin_, output_end_ - output_begin_); }
    void written(std::size_t count);

private:
    struct Timeout {
        Instant time;
        CloseReason reason;
    };

    void handle(const Frame& frame, Instant now);
    void handle_information(const Frame& frame, Instant now);
    void handle_acknowledgement(std::uint16_t receive_number);
    void handle_function(Function function);
    void skip_to_next_asdu();

    std::size_t taken_unacknowledged() const { return received_.size() - untaken_; }
    std::size_t releasable() const;
    std::uint16_t release(std::size_t count);
    void acknowledge_if_due(Instant now);
    void steer_transfer(Instant now);
    Timeout next_timeout() const;
    Instant next_test() const;

    std::span<std::uint8_t> output_space(std::size_t size);
    void commit(Format format, std::size_t size);
    void send_supervisory(std::size_t count);
    void send_unnumbered(Function function);

    Role role_;
    LinkSettings settings_;
    FrameObserver* observer_;

    State state_ = State::closed;
    CloseReason close_reason_ = CloseReason::none;
    bool wants_transfer_ = false;
    Instant last_heard_;
    Instant transfer_asked_;
    std::optional<Instant> test_sent_;

    Backlog sent_;
    std::uint16_t send_number_ = 0;  // V(S)
    std::size_t acknowledged_ = 0;
    std::size_t abandoned_ = 0;  // The oldest of sent_, which another connection has taken over.

    Backlog received_;
    std::uint16_t receive_number_ = 0;  // V(R)
    bool awaits_first_frame_ = true;
    std::size_t untaken_ = 0;  // The newest of received_.
    std::size_t held_ = 0;

    // Frames before input_begin_ are done with; those up to input_handled_ only wait for their ASDUs to be taken.
    std::vector<std::uint8_t> input_;
    std::size_t input_begin_ = 0;
    std::size_t input_handled_ = 0;
    std::size_t input_end_ = 0;

    std::vector<std::uint8_t> output_;
    std::size_t output_begin_ = 0;
    std::size_t output_end_ = 0;
};

}  // namespace takt::iec104
