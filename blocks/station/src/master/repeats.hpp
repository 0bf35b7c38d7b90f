#pragma once

#include <optional>
#include <vector>

#include "takt/protocol/asdu.hpp"
#include "takt/runtime/ring.hpp"
#include "takt/station/time_zone.hpp"

namespace takt {

/// Keeps a point from going back to older values when its station repeats, after a break, what it holds to be
/// unacknowledged.
///
/// A lost event is worse than a repeated one, so all doubt counts for the event. It is taken out only if the very
/// same has come before the break, with a time tag that can be believed; its point's latest event has a later one; and
/// nothing of that point has passed since the break.
class Repeats {
public:
    /// The station is taken to have a `window` of unacknowledged ASDUs like our own.
    Repeats(std::size_t window, const TimeZone& zone);

    /// From here on, the station may send again what it has sent so far.
    void note_break();

    /// What is left of the ASDU, which may be no object at all; nothing if it stays as it is.
    std::optional<Asdu> sift(const AsduView& asdu, WallTime now);

    /// How many events it has taken out.
    std::int64_t count() const { return count_; }

private:
    struct Event {
        InformationObject object;
        CommonAddress ca;
        TypeId type{};
        bool begins_run = false;  ///< It does not go on from its point's events before it, which no longer count.
        WallTime arrived;
    };

    /// How far a point's events since the break have followed its suspects.
    enum class Progress : std::uint8_t { none, superseded, passing, over };

    struct Suspect {
        Event event;
        std::uint16_t number = 0;  ///< In the order of arrival.

        // In a point's last suspect.
        Progress progress = Progress::none;
        std::uint16_t followed = 0;
    };

    enum class Verdict : std::uint8_t { superseded, known, next_of_run, first_of_run };

    std::optional<WallTime> time_of(const Event& event) const;
    bool is_same(const Event& a, const Event& b) const;
    Verdict judge(const Event& event);
    void remember(const Event& event);

    const TimeZone& zone_;
    Ring<Event> recent_;
    std::vector<Suspect> suspects_;  ///< Each point's latest run before the break, by address and number.
    std::size_t since_break_ = 0;
    std::int64_t count_ = 0;
};

}  // namespace takt
