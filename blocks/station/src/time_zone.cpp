#include "takt/station/time_zone.hpp"

#include <cctype>
#include <charconv>
#include <cstdio>
#include <memory>
#include <string>

#include "takt/hal/track.hpp"
#include "takt/runtime/load_error.hpp"

namespace takt {
namespace {

namespace chrono = std::chrono;

/// A zone file ends in a line that holds its present rule (RFC 8536, 3.3).
std::string rule_in_zone_file(std::string_view name) {
    if (name.empty() || name.find('.') != std::string_view::npos) return {};
    const auto close = [](std::FILE* stream) { std::fclose(stream); };
    const std::string path = "/usr/share/zoneinfo/" + std::string(name);
    const std::unique_ptr<std::FILE, decltype(close)> file(std::fopen(path.c_str(), "rbe"), close);
    std::string bytes(1U << 16U, '\0');
    bytes.resize(file ? std::fread(bytes.data(), 1, bytes.size(), file.get()) : 0);
    if (!bytes.starts_with("TZif") || !bytes.ends_with('\n')) return {};
    bytes.pop_back();
    return bytes.substr(bytes.rfind('\n') + 1);
}

/// A replay takes the rule that the recorded machine had.
std::string rule_of(std::string_view name) {
    const hal::Track track = hal::Track::while_loading("time zone", name);
    std::string rule = track.replaying() ? "" : rule_in_zone_file(name);
    return track.item(true, [&](hal::Coder& coder) { coder.text(rule); }) ? rule : rule_in_zone_file(name);
}

TimeTag with_flags_of(TimeTag tag, TimeTag original) {
    tag.set_invalid(tag.invalid() || original.invalid());
    tag.set_substituted(original.substituted());
    return tag;
}

}  // namespace

/// Reads a POSIX TZ rule, with dates in the form Mm.w.d.
class TimeZone::Parser {
public:
    explicit Parser(std::string_view text) : text_(text) {}

    std::optional<TimeZone> parse() {
        TimeZone zone;
        name();
        zone.standard_ = -time();  // POSIX counts westwards
        if (ok_ && !text_.empty()) {
            name();
            Summer summer{.offset = text_.starts_with(',') ? zone.standard_ + chrono::hours(1) : -time()};
            summer.begin = change();
            summer.end = change();
            // Ireland's rule calls its winter the exception.
            if (summer.offset < zone.standard_) {
                std::swap(summer.offset, zone.standard_);
                std::swap(summer.begin, summer.end);
            }
            zone.summer_ = summer;
        }
        return ok_ && text_.empty() ? std::optional(zone) : std::nullopt;
    }

private:
    bool skip(char character) {
        if (!text_.starts_with(character)) return false;
        text_.remove_prefix(1);
        return true;
    }

    void expect(char character) { ok_ = skip(character) && ok_; }

    void name() {
        const bool bracketed = skip('<');
        std::size_t size = 0;
        while (size < text_.size() &&
               (bracketed ? text_[size] != '>' : std::isalpha(static_cast<unsigned char>(text_[size])) != 0))
            ++size;
        ok_ = ok_ && size >= 3;
        text_.remove_prefix(size);
        if (bracketed) expect('>');
    }

    unsigned number(unsigned min, unsigned max) {
        unsigned value = 0;
        const auto [end, error] = std::from_chars(text_.begin(), text_.end(), value);
        text_ = {end, text_.end()};
        ok_ = ok_ && error == std::errc{} && value >= min && value <= max;
        return ok_ ? value : min;
    }

    Duration time() {
        const bool negative = !skip('+') && skip('-');
        Duration value = chrono::hours(number(0, 167));
        if (skip(':')) value += chrono::minutes(number(0, 59));
        if (skip(':')) value += chrono::seconds(number(0, 59));
        return negative ? -value : value;
    }

    Change change() {
        Change result;
        expect(',');
        expect('M');
        result.month = number(1, 12);
        expect('.');
        result.week = number(1, 5);
        expect('.');
        result.weekday = number(0, 6);
        if (skip('/')) result.time = time();
        return result;
    }

    std::string_view text_;
    bool ok_ = true;
};

std::optional<TimeZone> TimeZone::find(std::string_view text) {
    if (text == "UTC") return TimeZone{};
    const std::string rule = rule_of(text);
    // "UTC+1" would be an hour behind UTC to POSIX, and an hour ahead to everybody else.
    if (rule.empty() && (text.starts_with("UTC") || text.starts_with("GMT+") || text.starts_with("GMT-")))
        return std::nullopt;
    return Parser(rule.empty() ? text : rule).parse();
}

WallTime TimeZone::Change::in(chrono::year year, Duration offset_before) const {
    const auto month_of_year = year / chrono::month(month);
    const chrono::weekday day(weekday);
    const auto date =
        week == 5 ? chrono::sys_days(month_of_year / day[chrono::last]) : chrono::sys_days(month_of_year / day[week]);
    return date + time - offset_before;
}

bool TimeZone::is_summer(WallTime time) const {
    if (!summer_) return false;
    const chrono::year year = chrono::year_month_day(chrono::floor<chrono::days>(time)).year();
    const WallTime begin = summer_->begin.in(year, standard_);
    const WallTime end = summer_->end.in(year, summer_->offset);
    return begin < end ? time >= begin && time < end : time >= begin || time < end;
}

TimeTag TimeZone::to_local(WallTime time) const {
    const bool summer = is_summer(time);
    TimeTag tag = TimeTag::from(time + (summer ? summer_->offset : standard_));
    tag.set_summer_time(summer);
    return tag;
}

TimeTag TimeZone::to_local(TimeTag utc) const {
    const auto time = is_utc() ? std::nullopt : utc.to_wall_time();
    return time ? with_flags_of(to_local(*time), utc) : utc;
}

TimeTag TimeZone::to_utc(TimeTag local, WallTime now) const {
    if (local.empty()) return local;
    if (is_utc()) return local.has_date() ? local : local.completed(now);
    const Duration offset_now = is_summer(now) ? summer_->offset : standard_;
    const TimeTag full = local.completed(now + offset_now);
    const auto shown = full.to_wall_time();
    if (!shown) return full;

    // A tag without an hour has been completed on today's offset, and has no summer-time bit.
    WallTime time = *shown - (local.has_hour() ? standard_ : offset_now);
    if (summer_ && local.has_hour()) {
        const WallTime as_summer = *shown - summer_->offset;
        const bool ambiguous = is_summer(as_summer) != is_summer(time);
        if (ambiguous ? local.summer_time() : is_summer(time)) time = as_summer;
    }
    return with_flags_of(TimeTag::from(time), full);
}

void FieldType<TimeZone>::visit(Fields& fields, TimeZone& value, const Limits& /*limits*/) {
    fields.describe({.noun = "time zone"});
    std::string text;
    if (!fields.visit_text(text)) return;
    if (const auto zone = TimeZone::find(text))
        value = *zone;
    else
        fields.refuse(R"(expected a time zone such as "Europe/Berlin" or "CET-1CEST,M3.5.0,M10.5.0/3", not )" +
                      in_quotes(text));
}

}  // namespace takt
