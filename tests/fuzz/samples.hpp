#pragma once

#include "takt/protocol/asdu.hpp"
#include "takt/protocol/iec102.hpp"
#include "takt/protocol/iec103.hpp"
#include "target.hpp"

/// One ASDU of every type, from Takt's own encoders. All are for station 1, and objects have the address of their type.
namespace takt::fuzz {

/// When a simulation starts.
inline constexpr WallTime sample_time{std::chrono::seconds{1'772'366'400}};

inline constexpr AsduFormat format_102{.cot_size = 1, .ca_size = 2};

inline Asdu sample_101(const TypeInfo& type, const AsduFormat& format) {
    static constexpr std::array<std::uint8_t, 3> segment{1, 2, 3};
    constexpr std::uint32_t freeze_all_counters = 0x45;
    const TimeTag time = TimeTag::from(sample_time);
    AsduHeader header{.type = type.id, .cause = Cause::activation, .ca = 1};
    InformationObject object{.ioa = static_cast<std::uint32_t>(type.id), .raw = 1, .time = time};
    if (type.category == Category::monitor) header.cause = Cause::spontaneous;
    if (type.category == Category::file) header.cause = Cause::file_transfer;
    if (type.category == Category::system) object.ioa = 0;
    if (type.kind == ElementKind::interrogation) object.raw = station_interrogation;
    if (type.kind == ElementKind::counter_interrogation) object.raw = freeze_all_counters;
    if (type.kind == ElementKind::test) object.raw = test_pattern;
    if (type.kind == ElementKind::end_of_init) header.cause = Cause::initialised;
    if (type.kind == ElementKind::read) header.cause = Cause::request;
    if (type.kind == ElementKind::read) object.ioa = 1;

    Asdu asdu;
    AsduWriter writer(asdu, format, header);
    if (!writer.add(object))
        writer.add_file({.name = 1, .section = 1, .length = 3, .qualifier = 1, .segment = segment, .time = time});
    return asdu;
}

inline std::vector<Asdu> samples_101(const AsduFormat& format) {
    std::vector<Asdu> samples;
    for (const TypeInfo& type : all_types()) samples.push_back(sample_101(type, format));
    return samples;
}

inline std::vector<Asdu> samples_102() {
    std::vector<Asdu> samples;
    const iec102::Time time{TimeTag::from(sample_time)};
    for (unsigned number = 0; number < 256; ++number) {
        const auto type = static_cast<iec102::Type>(number);
        const bool plain_read = type == iec102::Type::read_time || type == iec102::Type::read_identification;
        const auto cause = number < 100 || plain_read ? iec102::Cause::requested : iec102::Cause::activation;
        iec102::Message message{.header = {.type = type, .cause = cause, .ca = 1},
                                .time = time,
                                .end_time = {TimeTag::from(sample_time + std::chrono::hours{1})},
                                .password = 1,
                                .signatures = number % 2 == 0};
        if (iec102::totals_in(type) || iec102::totals_asked_by(type)) message.header.record = 11;
        if (number == 1 || number == 101 || number == 102) message.header.record = 51;
        message.add({.address = 1, .value = 1, .time = time});
        if (const Asdu asdu = iec102::encode(message, format_102); !asdu.empty()) samples.push_back(asdu);
    }
    return samples;
}

inline std::vector<Asdu> samples_103() {
    using enum iec103::Type;
    using iec103::Cause;
    static constexpr std::array<std::uint8_t, 4> number{0, 0, 0x80, 0x3F};
    const TimeTag time = TimeTag::from(sample_time);
    std::vector<Asdu> samples;
    const auto add = [&samples](iec103::Type type, Cause cause, std::uint8_t fun, std::uint8_t inf, iec103::Body body) {
        samples.push_back(iec103::encode({type, cause, 1, fun, inf}, body));
    };
    const auto filled = [](auto body, auto list, auto item) {
        (body.*list).push_back(item);
        return body;
    };
    const auto measurands = filled(iec103::Measurands{}, &iec103::Measurands::values, iec103::Measurand{800});
    const auto generic = filled(iec103::Generic{}, &iec103::Generic::items,
                                iec103::GenericItem{1, 1, 1, iec103::DataType::float32, 4, 1, number});

    add(message, Cause::spontaneous, 160, 16, iec103::Message{.state = iec103::on, .time = time});
    add(relative_message, Cause::spontaneous, 160, 68, iec103::Message{.state = iec103::on, .time = time});
    add(measurands_1, Cause::cyclic, 160, 144, measurands);
    add(measurands_2, Cause::cyclic, 160, 148, measurands);
    add(fault_location, Cause::spontaneous, 160, 73, iec103::FaultLocation{.value = 1, .time = time});
    add(identification, Cause::restart, 160, 4, iec103::Identification{.manufacturer = {'T'}, .software = {'1'}});
    add(iec103::Type::clock, Cause::clock, 255, 0, iec103::Clock{time});
    add(interrogation, Cause::interrogation, 255, 0, iec103::Interrogation{1});
    add(interrogation_end, Cause::interrogation_end, 255, 0, iec103::Interrogation{1});
    add(generic_data, Cause::read, 254, 244, generic);
    add(generic_data, Cause::write, 254, 248, generic);
    add(generic_directory, Cause::read, 254, 243, generic);
    add(generic_command, Cause::read, 254, 244, generic);
    add(command, Cause::command, 160, 68, iec103::Command{iec103::on, 1});

    const auto disturbance = [&add](iec103::Type type, const iec103::Body& body) {
        add(type, Cause::disturbance, 160, 0, body);
    };
    disturbance(record_list,
                filled(iec103::RecordList{}, &iec103::RecordList::records, iec103::RecordEntry{1, 1, time}));
    disturbance(order, iec103::Order{.step = iec103::Step::select_record, .fault = 1});
    disturbance(acknowledgement, iec103::Order{.step = iec103::Step::record_good, .fault = 1});
    disturbance(record_ready,
                iec103::RecordReady{.fault = 1, .channels = 1, .samples = 1, .interval = 9, .time = time});
    disturbance(tags_ready, iec103::TagsReady{1});
    disturbance(tags, filled(iec103::Tags{.fault = 1}, &iec103::Tags::tags, iec103::Tag{160, 68, iec103::on}));
    disturbance(channel_ready, iec103::ChannelReady{.fault = 1, .channel = 1});
    disturbance(values, filled(iec103::Values{.fault = 1, .channel = 1}, &iec103::Values::samples, std::int16_t{1}));
    disturbance(end_of_transfer, iec103::Order{.step = iec103::Step::record_ended, .fault = 1});
    return samples;
}

}  // namespace takt::fuzz
