#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>

#include "takt/protocol/ft12_receiver.hpp"
#include "takt/protocol/ft12_station.hpp"

namespace takt::ft12 {

/// Sees every good frame on a line, for traces.
class FrameObserver {
public:
    virtual ~FrameObserver() = default;
    virtual void frame_received(Octets frame) = 0;
    virtual void frame_sent(Octets frame) = 0;
};

/// Our end of one serial line: a `MasterLine`, a `SlaveLine` or a `BalancedLine`. It does no I/O, reads no clock,
/// and allocates only while stations are added.
///
/// Its owner goes through these steps when octets arrive, when a `User` has something new, and at `deadline()`:
///
///     line.received(port.read(), now);
///     line.advance(now);
///     line.written(port.write(line.output()), now);
class Line {
public:
    Line(const Line&) = delete;
    Line& operator=(const Line&) = delete;
    virtual ~Line() = default;

    void observe(FrameObserver* observer) { observer_ = observer; }

    void received(Octets octets, Instant now);

    /// A character with a parity or framing error came, after all that `received` was given.
    void received_bad_character(Instant now) { receiver_.add_bad_character(now); }

    /// Runs the timers and starts what is due. Hand over all that the port holds first.
    void advance(Instant now);

    /// When `advance` is next needed; `Instant::max()` if never.
    Instant deadline() const;

    /// Whole frames, less what has been written of the first. Write them without gaps.
    Octets output() const { return Octets{output_}.first(output_size_); }
    void written(std::size_t count, Instant now);

    /// The port is lost: takes every link down and forgets what was under way.
    void interrupt();

    const DamageCounters& damage() const { return receiver_.damage(); }

    /// When that primary stops waiting for an answer; nothing if it waits for none.
    std::optional<Instant> answer_due(const Primary& primary) const {
        return asking_ == &primary ? std::optional(answer_deadline()) : std::nullopt;
    }

    /// Answers that came while no question was open, or from another station than the one asked.
    std::uint64_t stray_answers() const { return stray_answers_; }

protected:
    explicit Line(const LineSettings& settings) : settings_(settings), receiver_(settings) {}

    const LineSettings& settings() const { return settings_; }

    /// Drops the frame if the port has stalled with a full output; the primary's repeat covers that.
    void transmit(Octets frame, Instant now);

    /// Starts an exchange. It runs, with its repeats, before `take_turn` is called again.
    void ask(Primary& primary, Request request, Instant now);

    /// Ends the running exchange without an answer.
    void abandon();

    /// Takes a link down and starts it up again, once an answer that may be on its way has passed.
    void withdraw(Primary& primary);

    /// Starts no exchange until `pause` after the last octet has left.
    void keep_quiet(Duration pause);

private:
    /// Handles a frame from a primary station.
    virtual void handle_request(const Frame& frame, Instant now) = 0;

    /// The line is free: asks something, or says when to call again.
    virtual Instant take_turn(Instant /*now*/) { return Instant::max(); }

    /// Runs the timers that do not depend on a free line, and says when to call again.
    virtual Instant supervise(Instant /*now*/) { return Instant::max(); }

    /// An exchange that began at `since` has ended without any answer.
    virtual void unanswered(Instant /*since*/, Instant /*now*/) {}

    virtual bool is_own_echo(const Frame& /*frame*/) const { return false; }
    virtual void take_down() = 0;

    void handle_frames(Instant now);
    void handle_answer(const Frame& frame, Instant now);
    void handle_stray(const Frame& frame, Instant now);
    bool is_late_ack(const Frame& frame) const;
    void await_silence(Instant now);
    void time_out(Instant now);
    Instant answer_deadline() const;

    LineSettings settings_;
    Receiver receiver_;
    FrameObserver* observer_ = nullptr;
    std::uint64_t stray_answers_ = 0;

    std::array<std::uint8_t, 2 * max_frame_size> output_{};
    std::size_t output_size_ = 0;
    std::size_t question_left_ = 0;  // How much of the output must go before the question has been asked.
    Instant drained_;                // When the last octet written will have left, judging by the baud rate.

    Primary* asking_ = nullptr;
    Instant first_asked_;
    Instant last_asked_;
    Instant question_gone_;
    Instant quiet_until_;
    Instant next_call_;
    bool answer_owed_ = false;    // A question has been given up since the last answer.
    Primary* polled_ = nullptr;   // If the latest question was a poll.
    std::size_t data_taken_ = 0;  // A hash of the ASDU in the latest answer.

    // Its link has come up at the ACK to one of several resets, and no poll has been answered since.
    const Primary* ack_owed_by_ = nullptr;
};

/// Unbalanced mode, controlling side: polls any number of slaves that share the line.
///
/// Commands go first, then class 1 data, then routine polls; among equals, the slave that has waited longest. After
/// a row of urgent turns the longest waiting slave gets one, so none starves. Probes of dead slaves take at most a
/// fifth of the time from living ones.
class MasterLine final : public Line {
public:
    explicit MasterLine(const LineSettings& settings) : Line(settings) {}

    /// The result lives as long as the line.
    const Primary& add(const PrimarySettings& station, User& user);

    /// Sends an ASDU to all slaves, unconfirmed, when the line is next free. Refuses it while another waits, if it
    /// is too long, or if the line has no addresses.
    bool broadcast(Octets asdu);

    /// Takes one slave's link down, and starts it up again.
    void restart(const Primary& primary);

private:
    struct Slave {
        Primary primary;
        std::uint64_t last_turn = 0;
    };

    void handle_request(const Frame& /*frame*/, Instant /*now*/) override {}
    Instant take_turn(Instant now) override;
    void unanswered(Instant since, Instant now) override;
    void take_down() override;

    std::deque<Slave> slaves_;
    std::optional<EncodedFrame> broadcast_;
    std::uint64_t turns_ = 0;
    unsigned urgent_turns_ = 0;
    Instant probes_resume_;
};

/// Unbalanced mode, controlled side: any number of slaves that share the line.
class SlaveLine final : public Line {
public:
    explicit SlaveLine(const LineSettings& settings) : Line(settings) {}

    /// The result lives as long as the line.
    const Secondary& add(const SecondarySettings& station, User& user);

private:
    void handle_request(const Frame& frame, Instant now) override;
    Instant supervise(Instant now) override;
    void take_down() override;

    std::deque<Secondary> slaves_;
};

struct BalancedSettings {
    PrimarySettings link;           ///< Its address serves both directions.
    bool direction = false;         ///< The DIR bit that we send: set by the controlling station.
    bool check_direction = true;    ///< Ignores frames with our own DIR bit, such as a modem's loop.
    bool single_character = false;  ///< Acknowledges with 0xE5.
};

/// Balanced mode, either side: a primary and a secondary on a full-duplex line, seen by the `User` as one link.
class BalancedLine final : public Line, private User {
public:
    BalancedLine(const LineSettings& line, const BalancedSettings& settings, User& user);

    bool is_up() const { return up_; }
    const Primary& primary() const { return primary_; }
    const Secondary& secondary() const { return secondary_; }

    /// Takes the link down, and starts it up again.
    void restart();

private:
    /// The secondary's view of the user. It leaves the link's state to the primary.
    class Inbound final : public User {
    public:
        explicit Inbound(BalancedLine& line) : line_(line) {}
        void link_up() override {}
        void link_down(DownReason /*reason*/) override {}
        bool has_data(DataClass /*data_class*/) override { return false; }
        std::size_t fill(DataClass /*data_class*/, std::span<std::uint8_t> /*asdu*/) override { return 0; }
        void acknowledged() override {}
        bool can_receive() override { return line_.can_receive(); }
        void deliver(Octets asdu) override { line_.deliver(asdu); }

    private:
        BalancedLine& line_;
    };

    void handle_request(const Frame& frame, Instant now) override;
    Instant take_turn(Instant now) override;
    Instant supervise(Instant now) override;
    void unanswered(Instant since, Instant now) override;
    bool is_own_echo(const Frame& frame) const override;
    void take_down() override;
    void follow_reset(Instant now);

    void link_up() override;
    void link_down(DownReason reason) override;
    bool has_data(DataClass data_class) override { return user_.has_data(data_class); }
    std::size_t fill(DataClass data_class, std::span<std::uint8_t> asdu) override {
        return user_.fill(data_class, asdu);
    }
    void acknowledged() override;
    bool may_repeat() override { return user_.may_repeat(); }
    bool can_receive() override { return user_.can_receive(); }
    void deliver(Octets asdu) override;

    BalancedSettings balanced_;
    User& user_;
    Inbound inbound_{*this};
    Primary primary_;
    Secondary secondary_;

    bool up_ = false;
    bool has_been_down_ = false;
    bool just_reset_ = false;
    bool peer_starting_ = false;
    bool peer_has_reset_ = false;  // Since the link last went down, or as the cause of that.
    bool peer_unheard_ = false;    // It has sent on as if we had not restarted, and was ignored.
    Instant expects_reset_until_;
    Instant delivered_at_ = Instant::min();
    Octets held_reply_;
};

}  // namespace takt::ft12
