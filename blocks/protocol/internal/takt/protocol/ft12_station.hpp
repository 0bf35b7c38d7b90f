#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "takt/protocol/ft12_frame.hpp"
#include "takt/protocol/ft12_mode.hpp"
#include "takt/protocol/ft12_open_questions.hpp"

namespace takt::ft12 {

enum class DownReason : std::uint8_t {
    no_answer,
    not_functioning,
    busy,
    reset_by_peer,
    silent_master,
    line_lost,
    restarted,
};

/// The reason as a phrase for people.
std::string_view describe(DownReason reason);

/// What sits above one link. The link has one ASDU in flight at a time, and calls back only from inside
/// `Line::received`, `Line::advance` and `Line::interrupt`.
class User {
public:
    virtual ~User() = default;

    virtual void link_up() = 0;

    /// The ASDU in flight may or may not have arrived. The link forgets it and never repeats it.
    virtual void link_down(DownReason reason) = 0;

    /// A balanced peer has reset its direction, and may send again what it has sent. The link need not go down for
    /// that.
    virtual void peer_reset() {}

    /// A primary sends class 1 before class 2; an unbalanced secondary gives the class that it is asked for.
    virtual bool has_data(DataClass data_class) = 0;

    /// Writes the next ASDU and returns its size, or zero if there is none after all.
    virtual std::size_t fill(DataClass data_class, std::span<std::uint8_t> asdu) = 0;

    /// The peer has the ASDU that was filled last.
    virtual void acknowledged() = 0;

    /// Whether there is room for one more ASDU. Without it a master does not poll, and a secondary sets DFC.
    virtual bool can_receive() = 0;
    virtual void deliver(Octets asdu) = 0;

    /// Custody: while this is false, a master or a balanced station holds back its acknowledgement of what it has
    /// delivered, for `max_hold` at most.
    virtual bool is_released() { return true; }

    /// Whether a primary may still send the ASDU in flight again. If not, the link goes down instead.
    virtual bool may_repeat() { return true; }
};

struct PrimarySettings {
    std::uint16_t address = 1;

    /// The silence after which a frame is repeated. The time that frames take on the line comes on top.
    Duration response_timeout = std::chrono::seconds{1};
    unsigned retries = 3;

    Request reset = Request::reset_link;  ///< Or, in 103, `reset_count_bit`.
    bool status_before_reset = true;      ///< Some 103 devices answer nothing before a reset.

    /// For a path that can stall. Answers carry no number, so the late one to a repeat would pass for the next answer,
    /// and the question after that acknowledge data unseen. So the status is asked for until no such answer can come.
    bool status_after_repeat = false;

    /// Longest pause between class 2 polls. After any data the polls start fast and slow down to this.
    Duration poll_interval = std::chrono::milliseconds{100};
    Duration class_1_interval{};  ///< Polls class 1 even without ACD; zero for never.

    Duration test_interval = std::chrono::seconds{5};    ///< Tests an idle link; zero for never.
    Duration busy_interval = std::chrono::seconds{1};    ///< Pause after NACK, and between status requests during DFC.
    Duration probe_interval = std::chrono::seconds{10};  ///< Longest pause between probes of a dead slave.
    Duration max_hold = std::chrono::seconds{5};         ///< See `User::is_released`.
    std::size_t max_length = ft12::max_length;           ///< The largest length octet to send.
};

struct SecondarySettings {
    std::uint16_t address = 1;
    bool class_1_on_class_2_poll = true;                 ///< Answers a class 2 poll with class 1 data, if there is any.
    bool class_2_despite_class_1 = true;                 ///< Otherwise: with class 2 data rather than "no data".
    bool single_character = false;                       ///< Answers with 0xE5 where that says the same.
    Duration max_poll_delay = std::chrono::seconds{60};  ///< The link is down after this silence; zero for never.
    std::size_t max_length = ft12::max_length;           ///< The largest length octet to send.
};

/// How a station's frames look, beyond its own settings.
struct Dialect {
    Mode mode = Mode::unbalanced;
    std::size_t address_size = 1;
    bool direction = false;  ///< The DIR bit.
};

struct LinkCounters {
    std::uint64_t frames_sent = 0;
    std::uint64_t frames_received = 0;
    std::uint64_t asdus_sent = 0;
    std::uint64_t asdus_received = 0;
    std::uint64_t repeats = 0;   ///< Frames that a primary sent again, or a secondary answered again.
    std::uint64_t timeouts = 0;  ///< Frames of a primary that got no answer.
    std::uint64_t refused = 0;   ///< ASDUs that the secondary had no room for.
    std::uint64_t ignored = 0;   ///< Good frames that made no sense at that moment.
};

/// The primary's half of the link to one remote station: what to ask next, and what the answer means.
/// A `Line` gives it its turns.
class Primary {
public:
    enum class Urgency : std::uint8_t { routine, class_1, command };

    struct Plan {
        Request request = Request::link_status;
        Instant time = Instant::max();  ///< Not before this.
        Urgency urgency = Urgency::routine;
    };

    Primary(const PrimarySettings& settings, Dialect dialect, User& user);

    bool is_up() const { return state_ == State::up; }

    /// The station did not answer its last probe, or has just been lost.
    bool is_dead() const { return state_ == State::down && failures_ > 0; }

    /// Nothing but a request for the status of the link is open or due.
    bool is_probing() const { return state_ == State::down && settings_.status_before_reset; }

    /// Between exchanges: answers may still come that would confuse any question on the line but one for its status.
    bool is_owed_answers() const {
        return settings_.status_after_repeat && state_ != State::down && !open_.is_settled();
    }

    const PrimarySettings& settings() const { return settings_; }
    const LinkCounters& counters() const { return counters_; }

    /// The FCB of the counted frame that is under way, or else of the next.
    bool count_bit() const { return count_bit_; }

    Plan plan(Instant now) const;

    /// How much later than planned a dead station should be probed, where others need the line.
    Duration probe_delay() const;

    /// Begins an exchange, and gives its frame.
    Octets ask(Request request);

    /// Says whether the frame answers the running exchange, which then ends.
    bool take_answer(const Frame& frame, Instant now);

    /// No answer came. Gives the same frame again, or nothing if the exchange has failed.
    std::optional<Octets> time_out(Instant now);

    /// The frame in flight must not be sent again, because the remote station may have forgotten that it had it.
    void forbid_repeats() { repeats_left_ = 0; }

    /// Takes the link down and starts it up again.
    void restart(DownReason reason);

private:
    enum class State : std::uint8_t { down, reachable, up };

    Plan plan_balanced(Instant now) const;
    Plan plan_unbalanced(Instant now) const;
    Plan plan_poll(Instant now) const;
    Plan plan_idle(Request request) const;
    Instant time_to_send(Instant now) const;
    bool fetch_asdu();

    bool is_answer(Response response) const;
    void count_question();
    void conclude_start_up(Response response, Instant now);
    void conclude_send(Response response, Instant now);
    void conclude_poll(const Frame& frame, Instant now);
    void poll_soon(Instant now);
    void fail(DownReason reason, Instant now);

    PrimarySettings settings_;
    Dialect dialect_;
    User* user_;
    LinkCounters counters_;

    State state_ = State::down;
    unsigned failures_ = 0;
    Instant next_probe_;

    Request request_ = Request::link_status;
    EncodedFrame frame_;
    unsigned repeats_left_ = 0;
    OpenQuestions open_;
    bool count_bit_ = true;
    bool access_demand_ = false;
    bool remote_full_ = false;
    Instant last_answer_;

    std::array<std::uint8_t, max_length> asdu_{};
    std::size_t asdu_size_ = 0;  // Not zero from `fill` until the ASDU is confirmed.
    std::optional<Instant> first_refusal_;
    Instant next_send_;

    Instant next_class_1_;
    Instant next_class_2_;
    Duration poll_pause_{};
    Instant hold_until_;
};

/// The secondary's half of a link: answers each request, a repeated one as before.
class Secondary {
public:
    Secondary(const SecondarySettings& settings, Dialect dialect, User& user);

    bool is_up() const { return up_; }
    const SecondarySettings& settings() const { return settings_; }
    const LinkCounters& counters() const { return counters_; }

    /// The FCB of the latest counted frame since the reset.
    std::optional<bool> count_bit() const { return count_bit_; }

    /// Whether it has answered with an ASDU that the next request has yet to confirm.
    bool in_flight() const { return in_flight_; }
    Instant last_request() const { return last_request_; }

    /// Handles a request to this station, and gives the answer, if it has one. Until the link has been reset no
    /// counted frame is answered: it could be the repeat of a command that ran before this station restarted.
    Octets answer(const Frame& frame, Instant now);

    /// Watches for a silent master, and says when to call again.
    Instant supervise(Instant now);

    void take_down(DownReason reason);

private:
    EncodedFrame answer_uncounted(const Frame& frame);
    Octets answer_counted(const Frame& frame);
    EncodedFrame serve(const Frame& frame);
    EncodedFrame serve_poll(DataClass data_class);
    bool deliver(Octets asdu);
    EncodedFrame reply(Response response, Octets asdu = {});

    SecondarySettings settings_;
    Dialect dialect_;
    User* user_;
    LinkCounters counters_;

    bool up_ = false;
    Instant last_request_;
    std::optional<bool> count_bit_;  // Of the frame that counted_reply_ answers.
    bool in_flight_ = false;
    EncodedFrame counted_reply_;
    EncodedFrame uncounted_reply_;
};

}  // namespace takt::ft12
