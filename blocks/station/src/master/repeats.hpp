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
/// same has come before the break, with a time tag that can be believed, and its point's latest event has a later one.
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
        WallTime arrived;
    };

    struct Suspect {
        Event event;
        std::size_t number = 0;  ///< In the order of arrival.
        WallTime latest;         ///< In a point's last suspect: the time of its latest event.
    };

    std::optional<WallTime> time_of(const Event& event) const;
    bool is_superseded(const Event& event);
    void remember(const Event& event);

    const TimeZone& zone_;
    Ring<Event> recent_;
    std::vector<Suspect> suspects_;  ///< By address and number.
    std::size_t since_break_ = 0;
    std::int64_t count_ = 0;
};

}  // namespace takt
