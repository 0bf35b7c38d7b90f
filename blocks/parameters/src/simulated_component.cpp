#include "takt/parameters/simulated_component.hpp"

#include <algorithm>
#include <utility>

namespace takt {
namespace {

using ipar::SegmentHeader;

constexpr std::uint16_t own_record = 0x50;

}  // namespace

void SimulatedComponent::Parameters::declare(Fields& fields) {
    fields.add("profibus", profibus, "Whether it is on PROFIBUS, and not on PROFINET.");
    fields.add("size", size, "The size of its parameters.", {2, 65536, "bytes"});
    fields.add("max_segment", max_segment, "The most that one record carries.", {1, 65536, "bytes"});
    fields.add("boot_time", boot_time, "How long a replacement takes to ask for its parameters.", {0s, 1h});
}

void SimulatedComponent::declare(Ports& ports) {
    using Self = SimulatedComponent;
    ports.add("setting", &Self::setting, "What an engineer's tool would set, from 0 to 65535.");
    ports.add("commission", &Self::commission, "At a rising edge it takes the setting, and asks to save.");
    ports.add("swap", &Self::swap, "At a rising edge a blank device takes its place, and asks to restore.");
    ports.add("value", &Self::value, "The setting that it has.");
}

SimulatedComponent::SimulatedComponent(const BlockContext& context, const Parameters& parameters)
    : Block(context), parameters_(parameters), data_(parameters.size) {
    message_.reserve(256);
    record_.reserve(SegmentHeader::size + parameters.size);
}

void SimulatedComponent::program(const Scan& scan) {
    if (commission_rose_(commission.value())) {
        data_[0] = static_cast<std::uint8_t>(setting.value() / 256);
        data_[1] = static_cast<std::uint8_t>(setting.value());
        ask(ipar::Service::save);
    }
    if (swap_rose_(swap.value())) {
        std::ranges::fill(data_, 0);
        unsent_ = false;
        boots_at_ = scan.now + parameters_.boot_time;
        log().info("a blank device has taken its place");
    }
    if (boots_at_ && scan.now >= *boots_at_) {
        boots_at_.reset();
        ask(ipar::Service::restore);
    }
    value.set(data_[0] * 256 + data_[1]);
}

void SimulatedComponent::ask(ipar::Service service) {
    count_ = static_cast<std::uint8_t>(count_ % 15 + 1);
    if (parameters_.profibus)
        message_ = {0x08, 0x0C, 0, 2, 0, 0, 0x14, 0x87, 0, 0, 1, 0, count_};
    else
        message_ = {0x82, 0x01, 0x0F, 0x02, 0, 0x14, 1, 0, 0, 0, 1, 0, 0};
    message_.push_back(static_cast<std::uint8_t>(service));
    for (const std::uint32_t number : {parameters_.max_segment, std::uint32_t{own_record}, parameters_.size})
        for (const unsigned shift : {24U, 16U, 8U, 0U}) message_.push_back(static_cast<std::uint8_t>(number >> shift));
    unsent_ = true;
}

void SimulatedComponent::notify(ipar::Octets message) {
    message_.assign(message.begin(), message.end());
    unsent_ = true;
}

hal::ParameterComponent::Traits SimulatedComponent::traits() const {
    return {.bus = parameters_.profibus ? Bus::profibus : Bus::profinet};
}

hal::ParameterComponent::Notification SimulatedComponent::notification(Instant /*now*/) {
    // An alarm comes once; a diagnosis stays.
    const bool shows = std::exchange(unsent_, false) || (parameters_.profibus && !message_.empty());
    return shows ? Notification{Notification::Kind::message, message_} : Notification{};
}

bool SimulatedComponent::admits(std::uint16_t index) {
    record_.clear();
    mishap_.reset();
    if (plan_ && plan_->after-- == 0) mishap_ = std::exchange(plan_, std::nullopt)->mishap;
    if (index != (parameters_.profibus && segmented() ? SegmentHeader::profibus_index : own_record))
        mishap_ = Mishap::refused;
    if (boots_at_) mishap_ = Mishap::absent;
    return mishap_ != Mishap::refused && mishap_ != Mishap::absent;
}

void SimulatedComponent::read_record(std::uint16_t index, std::size_t size) {
    if (!admits(index)) return;
    ipar::Octets rest = data_;
    if (segmented()) {
        rest = rest.subspan(std::min(rest.size(), offset()));
        const std::uint32_t number = header_.number + (mishap_ == Mishap::wrong_number ? 1U : 0U);
        const auto header = SegmentHeader{header_.function, rest.size() > parameters_.max_segment, number}.encode();
        record_.assign(header.begin(), header.end());
    }
    rest = rest.first(std::min<std::size_t>(rest.size(), parameters_.max_segment));
    record_.insert(record_.end(), rest.begin(), rest.end());
    record_.resize(std::min(record_.size(), mishap_ == Mishap::cut_short ? size - 1 : size));
}

void SimulatedComponent::write_record(std::uint16_t index, ipar::Octets octets) {
    if (!admits(index)) return;
    header_ = {.number = SegmentHeader::first_number};
    if (segmented() && octets.size() >= SegmentHeader::size) {
        header_ = SegmentHeader::decode(octets);
        octets = octets.subspan(SegmentHeader::size);
    }
    if (octets.size() > parameters_.max_segment || offset() + octets.size() > data_.size())
        mishap_ = Mishap::refused;
    else
        std::ranges::copy(octets, data().subspan(offset()).begin());
}

std::size_t SimulatedComponent::offset() const {
    return std::size_t{header_.number - SegmentHeader::first_number} * parameters_.max_segment;
}

hal::ParameterComponent::Result SimulatedComponent::result(Instant /*now*/) {
    if (mishap_ == Mishap::refused) return {Result::State::failed, {}, {fault_code, "it refuses the access"}};
    if (mishap_ == Mishap::absent) return {Result::State::absent, {}, {fault_code, "it does not answer"}};
    return {Result::State::done, record_};
}

}  // namespace takt
