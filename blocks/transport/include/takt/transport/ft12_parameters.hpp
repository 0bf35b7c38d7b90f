#pragma once

#include <optional>

#include "takt/protocol/ft12_mode.hpp"
#include "takt/runtime/diagnostics.hpp"
#include "takt/runtime/fields.hpp"

namespace takt {

namespace errors {
/// The peer does not answer, keeps refusing, or has stopped polling; or the line closed. Once for each outage.
inline constexpr ErrorCode link_down{401, "link_down"};
/// Logged by the line's first station. If all frames are, check `baud`, `format` and `link_address_size`.
inline constexpr ErrorCode frame_damaged{402, "frame_damaged"};
/// A stored ASDU does not fit `max_frame_length`, and is dropped.
inline constexpr ErrorCode frame_too_long{403, "frame_too_long"};
}  // namespace errors

/// The controlling station's end of a serial link, or the controlled one's.
enum class Ft12Role : std::uint8_t { master, slave };
constexpr std::array<std::string_view, 2> names_of(Ft12Role /*role*/) { return {"master", "slave"}; }

/// How a master starts a link: with function 0, or with function 7 of 103.
enum class Ft12Reset : std::uint8_t { link, count_bit };
constexpr std::array<std::string_view, 2> names_of(Ft12Reset /*reset*/) { return {"link", "count_bit"}; }

/// The keys of a serial link. A block heeds those of the roles and modes that it has.
struct Ft12Parameters {
    ft12::Mode mode = ft12::Mode::unbalanced;       ///< Whether the master polls, or both ends send when they like.
    std::uint16_t link_address = 1;                 ///< That of the controlled station, at both ends.
    std::optional<std::uint8_t> link_address_size;  ///< In octets, 0 to 2; by default 1, but 2 on 102.
    Duration response_timeout = 1s;  ///< Silence after which a frame is repeated. The time on the line comes on top.
    std::uint8_t retries = 3;        ///< How often a frame is repeated before the link is down.
    std::uint8_t max_frame_length = 255;  ///< The largest length octet to send.
    std::optional<Duration> idle_gap;     ///< Silence that ends a frame; by default 80ms more than the line's latency.
    Duration turnaround{};                ///< Pause between receiving and sending, for a peer that is slow to listen.
    Duration test_interval = 5s;          ///< Tests a link that has been idle for this long; 0s for never.
    Duration busy_interval = 1s;          ///< Pause after a refusal, and between status requests while DFC is set.

    Duration poll_interval = 100ms;  ///< The longest pause between class 2 polls.
    Duration class_1_interval{};     ///< Polls class 1 even without ACD; 0s for never.
    Duration probe_interval = 10s;   ///< The longest pause between probes of a dead slave.
    Duration max_hold = 5s;          ///< How long an acknowledgement may wait for its events to be stored.
    /// By default `link`, but `count_bit` for an Iec103Master, which leaves a relay its waiting events.
    std::optional<Ft12Reset> reset;
    /// Asks for the status of the link first; by default not on 103, as some relays answer nothing before a reset.
    std::optional<bool> status_before_reset;

    bool class_1_on_class_2_poll = true;  ///< Answers a class 2 poll with waiting class 1 data.
    bool class_2_despite_class_1 = true;  ///< Failing that, answers it with class 2 data while class 1 data waits.
    Duration max_poll_delay = 60s;        ///< The link is down when no poll has come for this long; 0s for never.

    bool single_character = false;  ///< Answers with E5 where that says the same as a frame.
    std::optional<bool> direction;  ///< Balanced: the DIR bit to send; by default a master sets it.
    bool check_direction = true;    ///< Balanced: ignores frames that have its own DIR bit.

    // For Takt's own blocks only.
    void declare(Fields& fields);
    void declare_master(Fields& fields);
    void declare_slave(Fields& fields);

    /// `mode`, and what only a station that answers needs.
    void declare_modes(Fields& fields);

    std::uint8_t address_size() const { return link_address_size.value_or(1); }
    std::uint8_t max_asdu_size() const { return static_cast<std::uint8_t>(max_frame_length - 1 - address_size()); }
};

}  // namespace takt
