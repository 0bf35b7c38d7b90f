#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string_view>

#include "takt/protocol/time_tag.hpp"
#include "takt/runtime/fields.hpp"

namespace takt {

/// The local time of a station's time tags. By default it is UTC.
class TimeZone {
public:
    /// Reads a name from the system's zone files, such as "Europe/Berlin", whose present rule it then applies to
    /// every year; or a POSIX rule, such as "CET-1CEST,M3.5.0,M10.5.0/3".
    static std::optional<TimeZone> find(std::string_view text);

    /// Its local time is UTC all year.
    bool is_utc() const { return !summer_ && standard_ == Duration{}; }

    /// A tag in local time, with the summer-time bit.
    TimeTag to_local(WallTime time) const;

    /// The same for a tag in UTC; its flags are kept. One that names no time stays as it is.
    TimeTag to_local(TimeTag utc) const;

    /// A full tag in UTC. In the hour that autumn repeats, the summer-time bit says which one is meant. A short tag
    /// is completed to the time that is nearest to `now`.
    TimeTag to_utc(TimeTag local, WallTime now) const;

private:
    class Parser;

    /// The `week`th `weekday` of a month, where week 5 is the last, at a local time of day.
    struct Change {
        unsigned month = 1;
        unsigned week = 1;
        unsigned weekday = 0;
        Duration time = std::chrono::hours(2);

        WallTime in(std::chrono::year year, Duration offset_before) const;
    };

    struct Summer {
        Duration offset{};
        Change begin;
        Change end;
    };

    bool is_summer(WallTime time) const;

    Duration standard_{};
    std::optional<Summer> summer_;
};

template <>
struct FieldType<TimeZone> {
    static void visit(Fields& fields, TimeZone& value, const Limits& limits);
};

}  // namespace takt
