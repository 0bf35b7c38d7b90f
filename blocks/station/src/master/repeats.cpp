#include "master/repeats.hpp"

#include <algorithm>
#include <bitset>
#include <utility>

#include "master/intake.hpp"

namespace takt {
namespace {

constexpr std::size_t events_per_asdu = 64;  // About three times what fits, for a station with a wider window.
constexpr std::size_t fewest_remembered = 256;
constexpr std::size_t most_remembered = 4096;

/// A device whose clock starts at an epoch can give the same tags after each of its restarts.
constexpr Duration widest_clock_error = std::chrono::days{7};

bool carries_events(const AsduView& asdu) {
    const AsduHeader& header = asdu.header();
    return !header.test && !header.negative && !asdu.empty() && asdu.info()->category == Category::monitor &&
           has_tagged_events(asdu);
}

auto address_of(const auto& event) { return std::pair(event.ca, event.object.ioa); }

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

/// A short tag is the same each hour.
bool Repeats::is_same(const Event& a, const Event& b) const {
    return a.object == b.object && a.type == b.type && time_of(a) == time_of(b);
}

void Repeats::note_break() {
    since_break_ = 0;
    suspects_.clear();
    for (std::size_t index = 0; index < recent_.size(); ++index)
        suspects_.push_back({recent_[index], static_cast<std::uint16_t>(index)});
    std::ranges::sort(suspects_, {},
                      [](const Suspect& each) { return std::pair(address_of(each.event), each.number); });

    std::size_t kept = 0;
    for (const Suspect& suspect : suspects_) {
        const auto address = address_of(suspect.event);
        while (suspect.event.begins_run && kept != 0 && address_of(suspects_[kept - 1].event) == address) --kept;
        suspects_[kept++] = suspect;
    }
    suspects_.resize(kept);
}

/// A station repeats a point's events from any one on, in their order, up to the latest.
Repeats::Verdict Repeats::judge(const Event& event) {
    const auto run = std::ranges::equal_range(suspects_, address_of(event), {},
                                              [](const Suspect& each) { return address_of(each.event); });
    if (run.empty() || run.back().progress == Progress::over) return Verdict::next_of_run;
    Suspect& latest = run.back();
    const auto matches = [&](const Suspect& suspect) { return is_same(suspect.event, event); };
    const auto place =
        latest.progress == Progress::none ? std::ranges::find_if(run, matches) : run.begin() + latest.followed;
    if (place == run.end() || !matches(*place)) {
        const bool goes_on = std::exchange(latest.progress, Progress::over) != Progress::none && place == run.end();
        return goes_on ? Verdict::next_of_run : Verdict::first_of_run;
    }

    latest.followed = static_cast<std::uint16_t>(place - run.begin() + 1);
    const std::optional<WallTime> time = time_of(event);
    const bool superseded = latest.progress != Progress::passing && time && time < time_of(latest.event);
    latest.progress = superseded ? Progress::superseded : Progress::passing;
    return superseded ? Verdict::superseded : Verdict::known;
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
        Event event{.object = object, .ca = asdu.header().ca, .type = asdu.header().type, .arrived = now};
        const Verdict verdict = suspects_.empty() ? Verdict::next_of_run : judge(event);
        event.begins_run = verdict == Verdict::first_of_run;
        if (event.begins_run || verdict == Verdict::next_of_run) remember(event);
        superseded[index++] = verdict == Verdict::superseded;
    }
    if (superseded.none()) return std::nullopt;
    const std::optional<Asdu> rest = without(asdu, superseded);
    if (rest) count_ += static_cast<std::int64_t>(superseded.count());
    return rest;
}

}  // namespace takt
