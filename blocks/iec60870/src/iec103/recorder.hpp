#pragma once

#include <cmath>
#include <numbers>

#include "iec103/common.hpp"
#include "takt/runtime/ring.hpp"

namespace takt::iec103 {

/// A simulated relay's disturbance recorder. Each record shows the same earth fault of phase L1, which starts after a
/// quarter of its samples and is cleared after three quarters.
class Recorder {
public:
    Recorder(std::uint8_t address, std::uint8_t fun, std::uint16_t samples)
        : address_(address), fun_(fun), samples_(samples) {}

    std::size_t size() const { return records_.size(); }

    /// Takes the trigger's time on the relay's clock. Like a real relay, it overwrites the oldest of eight records.
    void trigger(std::uint16_t fault, TimeTag time) {
        if (samples_ == 0) return;
        if (records_.full()) records_.pop();
        records_.push({fault, RecordEntry::tripped, time});
        announce();
    }

    void announce() { list_due_ = samples_ != 0; }

    void abandon() {
        selected_.reset();
        due_.reset();
        list_due_ = false;
    }

    void obey(const Order& order) {
        if (order.step == Step::request_list) list_due_ = true;
        if (order.step == Step::select_record) select(order.fault);
        if (!selected_ || selected_->fault != order.fault) return;
        if (order.step == Step::record_good)
            records_.erase_if([&](const RecordEntry& record) { return record.fault == order.fault; });
        if (order.step == Step::record_good || order.step == Step::record_bad) {
            abandon();
            announce();
        }
        go_on(order.step);
    }

    bool has_data() const { return due_ || list_due_; }

    /// Needs has_data().
    Asdu produce() {
        if (!due_) return list();
        const std::uint16_t fault = fault_;
        const Type type = *due_;
        due_.reset();
        switch (type) {
            case Type::record_ready:
                return make(type,
                            RecordReady{instantaneous, fault, fault, channels, samples_, interval, first_sample_});
            case Type::tags_ready:
                return make(type, TagsReady{fault});
            case Type::tags:
                return make(type, next_tags());
            case Type::channel_ready:
                return make(type, describe_channel());
            case Type::values:
                return make(type, next_values());
            default:
                return make(type, Order{.step = end_, .fault = fault, .channel = channel_});
        }
    }

private:
    static constexpr std::uint8_t channels = 8;
    static constexpr std::uint16_t interval = 1000;

    /// The most that the standard allows.
    static constexpr std::size_t samples_per_asdu = 25;

    Asdu make(Type type, const Body& body) const { return encode({type, Cause::disturbance, address_, fun_}, body); }

    Asdu list() {
        list_due_ = false;
        RecordList list;
        for (std::size_t index = 0; index < records_.size(); ++index) list.records.push_back(records_[index]);
        return make(Type::record_list, list);
    }

    void select(std::uint16_t fault) {
        fault_ = fault;
        channel_ = 0;
        selected_.reset();
        end_with(Step::record_aborted_by_relay);
        for (std::size_t index = 0; index < records_.size(); ++index) {
            if (records_[index].fault != fault) continue;
            selected_ = records_[index];
            const WallTime trigger = records_[index].time.to_wall_time().value_or(WallTime{});
            first_sample_ = TimeTag::from(trigger - std::chrono::microseconds(interval) * (samples_ / 4));
            first_sample_.set_summer_time(records_[index].time.summer_time());
            due_ = Type::record_ready;
        }
    }

    void go_on(Step step) {
        position_ = 0;
        if (step == Step::request_record) due_ = Type::tags_ready;
        if (step == Step::request_tags) due_ = Type::tags;
        if (step == Step::request_channel) due_ = Type::values;
        if (step == Step::abort_tags) end_with(Step::tags_aborted_by_master);
        if (step == Step::abort_channel) end_with(Step::channel_aborted_by_master);
        if (step == Step::abort_record) end_with(Step::record_aborted_by_master);
        if (step < Step::channel_good || step > Step::tags_bad) return;
        channel_ = static_cast<std::uint8_t>((channel_ + 1) % (channels + 1));
        due_ = Type::channel_ready;
        if (channel_ == 0) end_with(Step::record_ended);
    }

    void end_with(Step step) {
        due_ = Type::end_of_transfer;
        end_ = step;
    }

    Tags next_tags() {
        const unsigned quarter = position_++;
        Tags tags{.fault = fault_, .position = static_cast<std::uint16_t>(quarter * samples_ / 4)};
        tags.tags.push_back({fun_, information::general_start, quarter == 1 || quarter == 2 ? on : off});
        tags.tags.push_back({fun_, information::general_trip, quarter == 2 ? on : off});
        due_ = Type::tags;
        if (position_ == 4) end_with(Step::tags_ended);
        return tags;
    }

    /// A sample of 1 stands for 32 A or 128 V on the secondary side.
    ChannelReady describe_channel() const {
        if (channel_ <= 4) return {instantaneous, fault_, channel_, 400, 1, 1.0F / 32};
        return {instantaneous, fault_, channel_, 20'000, 100, 1.0F / 128};
    }

    Values next_values() {
        Values values{.fault = fault_, .channel = channel_, .first = static_cast<std::uint16_t>(position_)};
        while (position_ < samples_ && values.samples.size() < samples_per_asdu)
            values.samples.push_back(static_cast<std::int16_t>(std::lround(32767 * sample(position_++))));
        due_ = Type::values;
        if (position_ == samples_) end_with(Step::channel_ended);
        return values;
    }

    double sample(unsigned position) const {
        // Before, during and after the fault.
        using Amplitudes = std::array<double, channels>;
        constexpr std::array<Amplitudes, 3> amplitudes{{{0.03, 0.03, 0.03, 0, 0.64, 0.64, 0.64, 0},
                                                        {0.6, 0.03, 0.03, 0.57, 0.2, 0.64, 0.64, -0.44},
                                                        {0, 0, 0, 0, 0.64, 0.64, 0.64, 0}}};
        const unsigned period = (position >= samples_ / 4U ? 1U : 0U) + (position >= 3U * samples_ / 4U ? 1U : 0U);
        const unsigned index = (channel_ + channels - 1U) % channels;
        const double turns = (50e-6 * interval * position) - (index % 4 / 3.0);
        return amplitudes[period][index] * std::sin(2 * std::numbers::pi * turns);
    }

    std::uint8_t address_;
    std::uint8_t fun_;
    std::uint16_t samples_;
    Ring<RecordEntry> records_{8};
    std::optional<RecordEntry> selected_;
    std::optional<Type> due_;
    TimeTag first_sample_;
    Step end_{};
    std::uint16_t fault_ = 0;
    std::uint8_t channel_ = 0;
    unsigned position_ = 0;
    bool list_due_ = false;
};

}  // namespace takt::iec103
