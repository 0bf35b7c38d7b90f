#pragma once

#include <algorithm>
#include <vector>

#include "iec102/common.hpp"
#include "takt/station/table.hpp"

namespace takt {

/// What a simulated meter remembers: its latest periods and events. Each has a number that counts from the start, so
/// an answer keeps its place while the oldest are overwritten.
class Iec102Slave::Archive final : public EventSink {
public:
    Archive(Table& table, const Parameters& parameters, const Duration& clock_lead)
        : table_(table),
          parameters_(parameters),
          clock_lead_(clock_lead),
          periods_(parameters.depth),
          events_(parameters.event_depth) {}

    /// False if the table has no counter to serve.
    bool prepare() {
        for (unsigned address = 1; address <= 255; ++address)
            if (counter(address)) addresses_.push_back(static_cast<std::uint8_t>(address));
        totals_.resize(addresses_.size() * parameters_.depth);
        previous_.resize(addresses_.size());
        return !addresses_.empty();
    }

    /// Closes a period if one has ended by the meter's clock, and says when the next does. After the clock was set
    /// back, no period is closed twice.
    WallTime follow_clock(WallTime now) {
        const WallTime end = iec102::round_down(now, parameters_.period);
        if (!last_end_) {
            for (std::size_t channel = 0; channel < addresses_.size(); ++channel)
                previous_[channel] = sample(channel).raw;
            last_end_ = end;
        } else if (end > *last_end_) {
            close(end);
        }
        return end + parameters_.period;
    }

    std::uint64_t closed() const { return closed_; }

    void take_event(const Event& event, TimeSource time) override {
        if (const auto moment = event.object.time.to_wall_time())
            note(event, *moment + (time == TimeSource::system ? clock_lead_ : Duration{}));
    }
    void address_added(CommonAddress /*ca*/) override {}

    void note(const Event& event, WallTime time) {
        const auto offset = parameters_.meter.event_ioa_offset;
        if (!offset || event.ca != table_.settings().common_address || event.object.ioa.value - *offset > 255 ||
            type_info(event.type)->kind != ElementKind::single_point || !event.object.quality.is_good())
            return;
        events_[noted_++ % events_.size()] = {std::chrono::floor<std::chrono::milliseconds>(time),
                                              static_cast<std::uint8_t>(event.object.ioa.value - *offset),
                                              event.object.raw != 0};
    }

    /// Starts the answer to a request for totals or events, or gives the cause with which it is refused.
    std::optional<iec102::Cause> select(const iec102::Message& request, WallTime now) {
        const auto utc = [&](const iec102::Time& time) {
            return parameters_.meter.time_zone.to_utc(time.tag, now).to_wall_time();
        };
        const auto kind = totals_asked_by(request.header.type);
        const bool timed = !request.time.tag.empty();
        const auto from = timed ? utc(request.time) : WallTime::min();
        const auto to = timed ? utc(request.end_time.tag.empty() ? request.time : request.end_time) : WallTime::max();
        const iec102::Cause nothing = kind ? iec102::Cause::no_period : iec102::Cause::no_record;
        if (!has_record(request.header)) return iec102::Cause::unknown_record;
        if (!from || !to) return nothing;

        answer_ = {request.header, kind, request.addresses.value_or(iec102::AddressRange{}), *from, *to};
        answer_.end = kind ? closed_ : noted_;
        if (kind && std::ranges::none_of(addresses_, [&](unsigned each) { return answer_.addresses.contains(each); }))
            return iec102::Cause::no_object;
        if (!seek()) return nothing;
        if (kind ? !timed : request.header.record == oldest_event) answer_.end = answer_.next + 1;
        return std::nullopt;
    }

    /// The next ASDU of that answer; empty after the last.
    Asdu next(const AsduFormat& format) {
        if (!seek()) return {};
        iec102::Message message{.header = answer_.header};
        message.header.cause = iec102::Cause::requested;
        if (answer_.kind)
            fill_totals(message, *answer_.kind, format);
        else
            fill_events(message, format);
        return encode(message, format);
    }

private:
    static constexpr std::uint8_t oldest_event = 50;
    static constexpr std::uint8_t all_events = 51;

    struct Total {
        std::uint32_t reading = 0;
        std::uint32_t increment = 0;
        Quality quality;
    };

    struct Noted {
        WallTime time;
        std::uint8_t address = 0;
        bool on = false;
    };

    struct Answer {
        iec102::Header header;
        std::optional<iec102::Totals> kind;  ///< None for events.
        iec102::AddressRange addresses;
        WallTime from;
        WallTime to;
        std::uint64_t next = 0;
        std::uint64_t end = 0;
        std::size_t channel = 0;  ///< Where a period goes on that has filled an ASDU.
    };

    std::optional<PointId> counter(unsigned address) const {
        return iec102::find_point(table_, parameters_.meter.ioa_offset + address, ElementKind::counter);
    }

    InformationObject sample(std::size_t channel) const {
        const auto id = counter(addresses_[channel]);
        return id ? table_.points()[*id].object() : InformationObject{.quality = Quality::invalid};
    }

    void close(WallTime end) {
        const std::size_t slot = closed_++ % periods_.size();
        periods_[slot] = end;
        last_end_ = end;
        for (std::size_t channel = 0; channel < addresses_.size(); ++channel) {
            const InformationObject now = sample(channel);
            totals_[slot * addresses_.size() + channel] = {
                now.raw, now.raw - std::exchange(previous_[channel], now.raw), now.quality};
        }
    }

    bool has_record(const iec102::Header& request) const {
        if (request.record == 0) return true;
        if (totals_asked_by(request.type)) return request.record == parameters_.meter.record;
        return request.record == oldest_event || request.record == all_events;
    }

    /// Moves on to the next period or event that is still there and was asked for.
    bool seek() {
        const std::uint64_t made = answer_.kind ? closed_ : noted_;
        const std::uint64_t depth = answer_.kind ? periods_.size() : events_.size();
        if (made > depth && answer_.next < made - depth) {
            answer_.next = made - depth;
            answer_.channel = 0;
        }
        for (; answer_.next < answer_.end; ++answer_.next) {
            const std::size_t slot = answer_.next % depth;
            const WallTime time = answer_.kind ? periods_[slot] : iec102::round_down(events_[slot].time, 1min);
            if (time >= answer_.from && time <= answer_.to) return true;
        }
        return false;
    }

    void fill_totals(iec102::Message& message, iec102::Totals kind, const AsduFormat& format) {
        const std::size_t slot = answer_.next % periods_.size();
        message.header.type = totals_type(kind);
        message.signatures = parameters_.signatures;
        message.time.tag = parameters_.meter.time_zone.to_local(periods_[slot]);
        for (; answer_.channel < addresses_.size(); ++answer_.channel) {
            if (!answer_.addresses.contains(addresses_[answer_.channel])) continue;
            if (message.count == message.capacity(format)) return;
            const Total& total = totals_[slot * addresses_.size() + answer_.channel];
            message.add({.address = addresses_[answer_.channel],
                         .value = static_cast<std::int32_t>(are_increments(kind) ? total.increment : total.reading),
                         .quality = total.quality,
                         .qualifier = static_cast<std::uint8_t>(answer_.next % 32)});
        }
        answer_.channel = 0;
        ++answer_.next;
    }

    void fill_events(iec102::Message& message, const AsduFormat& format) {
        message.header.type = iec102::Type::events;
        for (; message.count < message.capacity(format) && seek(); ++answer_.next) {
            const Noted& event = events_[answer_.next % events_.size()];
            message.add({.address = event.address,
                         .value = event.on ? 1 : 0,
                         .time = {parameters_.meter.time_zone.to_local(event.time)}});
        }
    }

    Table& table_;
    const Parameters& parameters_;
    const Duration& clock_lead_;
    std::vector<std::uint8_t> addresses_;
    std::vector<std::uint32_t> previous_;
    std::vector<WallTime> periods_;
    std::vector<Total> totals_;  ///< A row for each period.
    std::vector<Noted> events_;
    std::optional<WallTime> last_end_;
    std::uint64_t closed_ = 0;
    std::uint64_t noted_ = 0;
    Answer answer_;
};

}  // namespace takt
