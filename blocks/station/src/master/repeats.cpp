#include "master/repeats.hpp"

#include <algorithm>
#include <bitset>
#include <tuple>

namespace takt {
namespace {

constexpr std::size_t events_per_asdu = 64;  // About three times what fits, for a station with a wider window.
constexpr std::size_t fewest_remembered = 256;
constexpr std::size_t most_remembered = 4096;

/// A device whose clock starts at an epoch can give the same tags after each of its restarts.
constexpr Duration widest_clock_error = std::chrono::days{7};

bool carries_events(const AsduView& asdu) {
    const AsduHeader& header = asdu.header();
    const bool event = header.cause == Cause::spontaneous || header.cause == Cause::remote_command ||
                       header.cause == Cause::local_command;
    return event && !header.test && !header.negative && !asdu.empty() && asdu.info()->category == Category::monitor &&
           asdu.info()->time != TimeFormat::none;
}

using Selection = std::bitset<AsduWriter::max_objects>;

/// Nothing if Takt could not have written such an ASDU itself.
std::optional<Asdu> without(const AsduView& asdu, const Selection& unwanted) {
    AsduFormat format = asdu.format();
    format.max_size = static_cast<std::uint8_t>(asdu.octets().size());
    Asdu rest;
    AsduWriter writer(rest, format, asdu.header());
    for (std::size_t index = 0; index < asdu.size(); ++index)
        if (!unwanted[index] && !writer.add(asdu[index])) return std::nullopt;
    return writer.empty() ? Asdu() : rest;
}

}  // namespace

Repeats::Repeats(std::size_t window, const TimeZone& zone)
    : zone_(zone), recent_(std::clamp(window * events_per_asdu, fewest_remembered, most_remembered)) {
    suspects_.reserve(recent_.capacity());
}

std::optional<WallTime> Repeats::time_of(const Event& event) const {
    if (event.object.time.invalid()) return std::nullopt;
    const auto time = zone_.to_utc(event.object.time, event.arrived).to_wall_time();
    return time && std::chrono::abs(*time - event.arrived) <= widest_clock_error ? time : std::nullopt;
}

void Repeats::note_break() {
    since_break_ = 0;
    suspects_.clear();
    for (std::size_t index = 0; index < recent_.size(); ++index)
        suspects_.push_back({recent_[index], index, time_of(recent_[index]).value_or(WallTime::min())});
    std::ranges::sort(suspects_, {}, [](const Suspect& suspect) {
        return std::tuple(suspect.event.ca, suspect.event.object.ioa, suspect.number);
    });
}

bool Repeats::is_superseded(const Event& event) {
    const auto address = [](const Event& each) { return std::pair(each.ca, each.object.ioa); };
    const auto of_point = std::ranges::equal_range(suspects_, address(event), {},
                                                   [&](const Suspect& suspect) { return address(suspect.event); });
    if (of_point.empty()) return false;

    // A short tag is the same each hour.
    const std::optional<WallTime> time = time_of(event);
    const auto is_same = [&](const Suspect& suspect) {
        return suspect.event.object == event.object && suspect.event.type == event.type &&
               time_of(suspect.event) == time;
    };
    WallTime& latest = of_point.back().latest;
    if (time && *time < latest && std::ranges::any_of(of_point, is_same)) return true;
    latest = time.value_or(WallTime::min());
    return false;
}

void Repeats::remember(const Event& event) {
    if (recent_.full()) recent_.pop();
    recent_.push(event);
    if (++since_break_ == recent_.capacity()) suspects_.clear();  // the repeats are long over
}

std::optional<Asdu> Repeats::sift(const AsduView& asdu, WallTime now) {
    if (!carries_events(asdu)) return std::nullopt;
    Selection superseded;
    for (std::size_t index = 0; const InformationObject& object : asdu) {
        const Event event{object, asdu.header().ca, asdu.header().type, now};
        if (!suspects_.empty() && is_superseded(event))
            superseded.set(index);
        else
            remember(event);
        ++index;
    }
    if (superseded.none()) return std::nullopt;
    const std::optional<Asdu> rest = without(asdu, superseded);
    if (rest) count_ += static_cast<std::int64_t>(superseded.count());
    return rest;
}

}  // namespace takt
