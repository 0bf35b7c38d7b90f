#include "iec103/comtrade.hpp"

#include <algorithm>
#include <cmath>
#include <map>

namespace takt::iec103 {
namespace {

/// A column for each signal that has a tag, by `fun` and `inf`; and whether it is on.
using Signals = std::map<std::pair<std::uint8_t, std::uint8_t>, bool>;

double positive_or_one(float value) { return std::isfinite(value) && value > 0 ? value : 1; }

/// Name, phase, circuit and unit.
std::string channel_label(std::uint8_t channel) {
    constexpr std::array<std::string_view, 8> labels{"IL1,A,,A",  "IL2,B,,A",  "IL3,C,,A",  "IN,N,,A",
                                                     "UL1E,A,,V", "UL2E,B,,V", "UL3E,C,,V", "UEN,N,,V"};
    if (channel >= 1 && channel <= labels.size()) return std::string(labels[channel - 1U]);
    return fmt::format("channel_{},,,NONE", channel);
}

std::string analog_line(std::size_t number, const ChannelReady& channel, ReferenceFactor use) {
    const double factor = positive_or_one(channel.reference_factor);
    const double step = (use == ReferenceFactor::divides ? 1 / factor : factor) / 32768;
    return fmt::format("{},{},{:.9G},0,0,-32768,32767,{:.7G},{:.7G},S\r\n", number, channel_label(channel.channel),
                       step, positive_or_one(channel.rated_primary), positive_or_one(channel.rated_secondary));
}

std::string time_line(TimeTag time) {
    return fmt::format("{:02}/{:02}/{},{:02}:{:02}:{:02}.{:03}000\r\n", time.day(), time.month(), time.year(),
                       time.hour(), time.minute(), time.millisecond() / 1000, time.millisecond() % 1000);
}

std::string configuration_of(const Record& record, const Signals& signals, std::string_view station,
                             const DisturbanceRecords& settings) {
    const std::size_t analog = record.channels.size();
    std::string text = fmt::format("{},{}_{},2013\r\n{},{}A,{}D\r\n", plain_name(station),
                                   plain_name({record.relay.manufacturer.data(), record.relay.manufacturer.size()}),
                                   record.address, analog + signals.size(), analog, signals.size());
    for (std::size_t index = 0; index < analog; ++index)
        text += analog_line(index + 1, record.channels[index], settings.reference_factor);
    std::size_t number = 0;
    for (const auto& signal : signals)
        text += fmt::format("{},FUN{}_INF{},,,0\r\n", ++number, signal.first.first, signal.first.second);
    text +=
        fmt::format("{}\r\n1\r\n{:.9G},{}\r\n", settings.frequency, 1e6 / record.head.interval, record.head.samples);
    text += time_line(record.head.time) + time_line(record.trigger);
    // Times are in UTC. Quality B says within 10 s, F that the clock has failed; 3 that leap seconds are not known.
    return text + fmt::format("ASCII\r\n1\r\n0,0\r\n{},3\r\n", record.head.time.invalid() ? 'F' : 'B');
}

/// What the configuration has no place for, so that nothing of the record is lost.
std::string header_of(const Record& record) {
    std::string text = fmt::format("IEC 60870-5-103 fault {}; grid fault {}; status {}; type of values {}\r\n",
                                   record.head.fault, record.head.grid_fault, record.status, record.head.value_type);
    for (const ChannelReady& channel : record.channels)
        text += fmt::format("channel {}: RPV {}; RSV {}; RFA {}\r\n", channel.channel, channel.rated_primary,
                            channel.rated_secondary, channel.reference_factor);
    for (const Record::Change& change : record.changes)
        text += fmt::format("tag at {}: FUN {}; INF {}; DPI {}\r\n", change.position, change.tag.fun, change.tag.inf,
                            change.tag.state);
    return text;
}

std::string data_of(const Record& record, Signals signals, std::uint64_t limit) {
    std::multimap<std::size_t, Tag> changes;
    for (const Record::Change& change : record.changes) changes.emplace(change.position, change.tag);
    auto next = changes.begin();
    std::string text;
    const std::size_t samples = record.head.samples;
    for (std::size_t sample = 0; sample < samples && text.size() <= limit; ++sample) {
        for (; next != changes.end() && next->first <= sample; ++next)
            signals[{next->second.fun, next->second.inf}] = next->second.state == on;
        text += fmt::format("{},{}", sample + 1, std::uint64_t{sample} * record.head.interval);
        for (std::size_t channel = 0; channel < record.channels.size(); ++channel)
            text += fmt::format(",{}", record.samples[(channel * samples) + sample]);
        for (const auto& signal : signals) text += signal.second ? ",1" : ",0";
        text += "\r\n";
    }
    return text;
}

}  // namespace

Comtrade Comtrade::of(const Record& record, std::string_view station, const DisturbanceRecords& settings) {
    Signals signals;
    for (const Record::Change& change : record.changes) signals[{change.tag.fun, change.tag.inf}] = false;
    return {configuration_of(record, signals, station, settings), header_of(record),
            data_of(record, signals, settings.max_file_size.bytes)};
}

std::string Comtrade::combined() const {
    return fmt::format(
        "--- file type: CFG ---\r\n{}--- file type: INF ---\r\n\r\n--- file type: HDR ---\r\n{}"
        "--- file type: DAT ASCII ---\r\n{}",
        configuration, header, data);
}

std::string plain_name(std::string_view text) {
    constexpr std::size_t longest = 48;
    const auto other = [](char c) { return (c < '0' || c > '9') && (c < 'a' || c > 'z') && (c < 'A' || c > 'Z'); };
    std::string name(text.substr(0, longest));
    std::ranges::replace_if(name, other, '_');
    name.erase(name.find_last_not_of('_') + 1);
    return name.empty() ? "relay" : name;
}

}  // namespace takt::iec103
