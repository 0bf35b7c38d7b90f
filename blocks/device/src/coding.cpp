#include "coding.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace takt::modbus {
namespace {

using enum ModbusFormat;

constexpr double normalized_unit = 32768;

std::uint16_t in_byte_order(const ModbusPlace& place, std::uint16_t word) {
    return place.byte_order == ByteOrder::high_first ? word : std::rotl(word, 8);
}

unsigned shift_of(const ModbusPlace& place, unsigned index) {
    return 16 * (place.word_order == ByteOrder::low_first ? index : place.width() - 1 - index);
}

std::uint16_t mask_of(const ModbusPlace& place) {
    return in_byte_order(place, static_cast<std::uint16_t>(1U << place.bit.value_or(0)));
}

std::uint64_t join(const ModbusPlace& place, const Words& words) {
    if (place.coding() == bit) return words[0];
    std::uint64_t bits = 0;
    for (unsigned index = 0; index < place.width(); ++index)
        bits |= std::uint64_t{in_byte_order(place, words[index])} << shift_of(place, index);
    return bits;
}

Words split(const ModbusPlace& place, std::uint64_t bits) {
    Words words{};
    for (unsigned index = 0; index < place.width(); ++index)
        words[index] = in_byte_order(place, static_cast<std::uint16_t>(bits >> shift_of(place, index)));
    return words;
}

template <class T>
Coded encode_integer(const ModbusPlace& place, double number) {
    using Range = std::numeric_limits<T>;
    const double whole = std::round(number);
    const bool fitted = whole >= static_cast<double>(Range::min()) && whole < std::ldexp(1.0, Range::digits);
    const T limit = whole > 0 ? Range::max() : Range::min();
    return {split(place, static_cast<std::uint64_t>(fitted ? static_cast<T>(whole) : limit)), fitted};
}

/// Without scaling, an integer lies in the device as it does on the link.
bool is_verbatim(const PointProfile& profile, const ModbusPlace& place) {
    return profile.scale == 1 && profile.offset == 0 && place.coding() < f32;
}

double unit_of(const PointProfile& profile, const ModbusPlace& place) {
    return is_normalized(profile.kind) && is_verbatim(profile, place) ? normalized_unit : 1;
}

bool is_bit_string(ElementKind kind) {
    return kind == ElementKind::bit_string || kind == ElementKind::bit_string_command;
}

/// In one bit, OFF (1) and ON (2) are 0 and 1.
bool is_double_in_bit(ElementKind kind, const ModbusPlace& place) {
    return place.coding() == bit && (kind == ElementKind::double_point || kind == ElementKind::double_command);
}

}  // namespace

Words extract(const ModbusPlace& place, std::span<const std::uint16_t> registers) {
    Words words{};
    std::copy_n(registers.begin(), place.width(), words.begin());
    if (place.bit) words[0] = (words[0] & mask_of(place)) != 0 ? 1 : 0;
    return words;
}

void insert(const ModbusPlace& place, const Words& words, std::span<std::uint16_t> registers) {
    if (place.bit)
        registers[0] =
            static_cast<std::uint16_t>(words[0] != 0 ? registers[0] | mask_of(place) : registers[0] & ~mask_of(place));
    else
        std::copy_n(words.begin(), place.width(), registers.begin());
}

double decode(const ModbusPlace& place, const Words& words) {
    const std::uint64_t bits = join(place, words);
    switch (place.coding()) {
        case i16:
            return static_cast<std::int16_t>(bits);
        case i32:
            return static_cast<std::int32_t>(bits);
        case i64:
            return static_cast<double>(static_cast<std::int64_t>(bits));
        case f32:
            return static_cast<double>(std::bit_cast<float>(static_cast<std::uint32_t>(bits)));
        case f64:
            return std::bit_cast<double>(bits);
        default:
            return static_cast<double>(bits);
    }
}

Coded encode(const ModbusPlace& place, double number) {
    switch (place.coding()) {
        case u16:
            return encode_integer<std::uint16_t>(place, number);
        case i16:
            return encode_integer<std::int16_t>(place, number);
        case u32:
            return encode_integer<std::uint32_t>(place, number);
        case i32:
            return encode_integer<std::int32_t>(place, number);
        case u64:
            return encode_integer<std::uint64_t>(place, number);
        case i64:
            return encode_integer<std::int64_t>(place, number);
        case f32: {
            const RawValue value = from_number(ElementKind::short_float, number);
            return {split(place, value.raw), value.fitted};
        }
        case f64:
            return {split(place, std::bit_cast<std::uint64_t>(number))};
        case bit:
            break;
    }
    return {{static_cast<std::uint16_t>(number != 0 ? 1 : 0)}, number == 0 || number == 1};
}

InformationObject to_object(const Table& table, PointId id, const ModbusPlace& place, const Words& words) {
    const PointProfile& profile = profile_of(table, id);
    const double number = decode(place, words);
    // A counter wraps around, so its low 32 bits are all that the link needs.
    if ((is_bit_string(profile.kind) || profile.kind == ElementKind::counter) && is_verbatim(profile, place)) {
        const bool negative = profile.kind == ElementKind::counter && place.coding() == i16 && number < 0;
        return {.raw = static_cast<std::uint32_t>(join(place, words)) | (negative ? 0xFFFF'0000U : 0U)};
    }
    if (is_double_in_bit(profile.kind, place)) return table.to_object(id, number + 1, Quality::good);
    if (profile.kind == ElementKind::single_point && !std::isnan(number))
        return table.to_object(id, number != 0 ? 1 : 0, Quality::good);
    return table.to_object(id, number / unit_of(profile, place), Quality::good);
}

Coded from_raw(const Table& table, PointId id, const ModbusPlace& place, std::uint32_t raw) {
    const PointProfile& profile = profile_of(table, id);
    if (is_bit_string(profile.kind) && is_verbatim(profile, place))
        return {split(place, raw), place.width() > 1 || raw <= UINT16_MAX};
    if (profile.kind == ElementKind::counter && is_verbatim(profile, place) && place.coding() == u32)
        return {split(place, raw)};
    if (is_double_in_bit(profile.kind, place)) return encode(place, raw == 2 ? 1 : 0);
    return encode(place, table.to_number(id, raw) * unit_of(profile, place));
}

void check(Fields& fields, const ModbusPlace& place) {
    const bool one_bit = place.coding() == bit;
    if (!place.in_registers() && (!one_bit || place.bit))
        fields.refuse({"modbus"}, "coils and discrete inputs have the format bit, and no bit number");
    else if (place.in_registers() && one_bit != place.bit.has_value())
        fields.refuse({"modbus"}, "in a register, the format bit and a bit number go together");
    else if (place.address + place.width() > 0x1'0000)
        fields.refuse({"modbus"}, "the value must end at or before address 65535");
}

}  // namespace takt::modbus
