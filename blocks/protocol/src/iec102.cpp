#include "takt/protocol/iec102.hpp"

#include <algorithm>

namespace takt::iec102 {
namespace {

constexpr std::size_t cp40_size = 5;
constexpr std::size_t cp56_size = 7;
constexpr std::size_t event_size = 2 + cp56_size;

/// The parts of an ASDU that has no list of objects, in the order in which they travel.
struct Layout {
    bool init_cause = false;
    bool identification = false;
    bool password = false;
    bool clock = false;
    bool addresses = false;
    std::size_t minutes = 0;  ///< How many CP40Time2a.

    std::size_t size() const {
        return (init_cause ? 2U : 0U) + (identification ? 6U : 0U) + (password ? 4U : 0U) + (clock ? cp56_size : 0U) +
               (addresses ? 2U : 0U) + minutes * cp40_size;
    }
};

Layout layout_of(Type type) {
    if (totals_asked_by(type)) {
        const auto number = static_cast<unsigned>(type);
        if (number >= 120) return {.addresses = true, .minutes = 2};
        return {.addresses = number % 2 != 0, .minutes = number % 4 / 2};
    }
    return {.init_cause = type == Type::end_of_init,
            .identification = type == Type::identification,
            .password = type == Type::log_in,
            .clock = type == Type::time || type == Type::set_time,
            .minutes = type == Type::read_events_between ? 2U : 0U};
}

std::size_t header_size(const AsduFormat& format) { return std::size_t{4} + format.ca_size; }
std::size_t width_of(Type totals) { return 4 - (static_cast<std::size_t>(totals) - 2) % 3; }

/// The length is checked before anything is taken.
class Reader {
public:
    explicit Reader(Octets octets) : octets_(octets) {}

    std::uint64_t take(std::size_t size) {
        std::uint64_t value = 0;
        for (std::size_t index = 0; index < size; ++index) value |= std::uint64_t{octets_[index]} << (8 * index);
        octets_ = octets_.subspan(size);
        return value;
    }
    std::uint8_t octet() { return static_cast<std::uint8_t>(take(1)); }
    Octets rest() const { return octets_; }

private:
    Octets octets_;
};

class Writer {
public:
    void put(std::uint64_t value, std::size_t size = 1) {
        for (std::size_t index = 0; index < size; ++index)
            octets_[size_++] = static_cast<std::uint8_t>(value >> (8 * index));
    }
    Octets octets() const { return std::span(octets_).first(size_); }

private:
    std::array<std::uint8_t, Asdu::capacity> octets_{};
    std::size_t size_ = 0;
};

// CP40Time2a is CP56Time2a without the milliseconds, and with tariffs in bits that 101 uses otherwise.
constexpr std::uint64_t calendar_bits = 0x7F'0F'FF'9F'BF;

Time time_from(std::uint64_t cp40, std::uint64_t millisecond = 0) {
    return {TimeTag::from_bits(TimeFormat::cp56, (cp40 & calendar_bits) << 16U | millisecond), (cp40 & 0x40U) != 0,
            static_cast<std::uint8_t>(cp40 >> 28U & 3U), static_cast<std::uint8_t>(cp40 >> 30U & 3U)};
}

std::uint64_t cp40_of(const Time& time) {
    return (time.tag.bits(TimeFormat::cp56) >> 16U & calendar_bits) | (time.tariff_switch ? 0x40U : 0U) |
           (time.energy_tariff & 3U) << 28U | (time.power_tariff & 3U) << 30U;
}

/// CP56Time2b has ten bits of milliseconds and six of seconds, where CP56Time2a has one number.
Time read_cp56(Reader& reader) {
    const std::uint64_t millisecond = reader.take(2);
    const std::uint64_t fraction = millisecond & 0x3FFU;
    constexpr std::uint64_t no_time = 0xFFFF;
    return time_from(reader.take(cp40_size), fraction > 999 ? no_time : (millisecond >> 10U) * 1000 + fraction);
}

void write_cp56(Writer& writer, const Time& time) {
    const unsigned millisecond = time.tag.millisecond();
    writer.put(std::min(millisecond / 1000, 63U) << 10U | millisecond % 1000, 2);
    writer.put(cp40_of(time), cp40_size);
}

unsigned sum_of(std::uint64_t octets) {
    unsigned sum = 0;
    for (; octets != 0; octets >>= 8U) sum += static_cast<unsigned>(octets & 0xFFU);
    return sum;
}

/// The sum of the octets of the type, all three addresses, the total with its flags, and the period's time.
std::uint8_t signature_of(const Header& header, std::uint8_t address, std::uint64_t total, std::uint64_t cp40) {
    return static_cast<std::uint8_t>(static_cast<unsigned>(header.type) + sum_of(header.ca.value) + header.record +
                                     address + sum_of(total) + sum_of(cp40));
}

struct Flag {
    unsigned bit;
    Quality quality;
};
constexpr std::array<Flag, 3> flags{{{0x80, Quality::invalid}, {0x40, Quality::adjusted}, {0x20, Quality::carry}}};

std::int32_t sign_extended(std::uint64_t octets, std::size_t width) {
    const std::size_t spare = 64 - 8 * width;
    return static_cast<std::int32_t>(static_cast<std::int64_t>(octets << spare) >> spare);
}

AsduFault read_totals(Reader reader, std::size_t count, Addressing addressing, Message& message) {
    const std::size_t width = width_of(message.header.type);
    const std::size_t addresses = addressing == Addressing::sequence ? 1 : count;
    const std::size_t plain_size = addresses + count * (width + 1) + cp40_size;
    const Octets payload = reader.rest();
    if (payload.size() != plain_size && payload.size() != plain_size + count) return AsduFault::wrong_length;
    if (addresses == 1 && payload[0] + count > 256) return AsduFault::address_overflow;

    message.signatures = payload.size() != plain_size;
    const std::uint64_t cp40 = Reader(payload.last(cp40_size)).take(cp40_size);
    message.time = time_from(cp40);
    for (std::size_t index = 0; index < count; ++index) {
        Object object{.address = index < addresses ? reader.octet() : static_cast<std::uint8_t>(payload[0] + index)};
        const std::uint64_t total = reader.take(width + 1);
        const std::uint64_t descriptor = total >> (8 * width);
        object.value = sign_extended(total, width);
        object.qualifier = static_cast<std::uint8_t>(descriptor & 0x1FU);
        for (const Flag& flag : flags)
            if ((descriptor & flag.bit) != 0) object.quality |= flag.quality;
        object.bad_signature =
            message.signatures && reader.octet() != signature_of(message.header, object.address, total, cp40);
        message.add(object);
    }
    return AsduFault::none;
}

bool write_totals(Writer& writer, const Message& message) {
    const std::size_t width = width_of(message.header.type);
    const std::uint64_t cp40 = cp40_of(message.time);
    for (const Object& object : message.objects()) {
        const std::uint64_t value = static_cast<std::uint64_t>(object.value) & ((1ULL << (8 * width)) - 1);
        if (sign_extended(value, width) != object.value) return false;
        std::uint64_t descriptor = object.qualifier & 0x1FU;
        for (const Flag& flag : flags)
            if (object.quality.has(flag.quality)) descriptor |= flag.bit;
        const std::uint64_t total = value | descriptor << (8 * width);
        writer.put(object.address);
        writer.put(total, width + 1);
        if (message.signatures) writer.put(signature_of(message.header, object.address, total, cp40));
    }
    writer.put(cp40, cp40_size);
    return true;
}

AsduFault read_events(Reader reader, std::size_t count, Message& message) {
    if (reader.rest().size() != count * event_size) return AsduFault::wrong_length;
    while (message.count < count) {
        const std::uint8_t address = reader.octet();
        const unsigned state = reader.octet();
        message.add({.address = address,
                     .value = static_cast<std::int32_t>(state & 1U),
                     .qualifier = static_cast<std::uint8_t>(state >> 1U),
                     .time = read_cp56(reader)});
    }
    return AsduFault::none;
}

void write_events(Writer& writer, const Message& message) {
    for (const Object& object : message.objects()) {
        writer.put(object.address);
        writer.put(unsigned{object.qualifier} << 1U | (object.value != 0 ? 1U : 0U));
        write_cp56(writer, object.time);
    }
}

/// Devices differ on the count of these types, so only the length is checked.
AsduFault read_parts(Reader reader, Message& message) {
    const Layout layout = layout_of(message.header.type);
    if (reader.rest().size() != layout.size()) return AsduFault::wrong_length;
    if (layout.init_cause) message.init_cause = static_cast<std::uint8_t>(reader.take(2) >> 8U);
    if (layout.identification)
        message.identification = {reader.octet(), reader.octet(), static_cast<std::uint32_t>(reader.take(4))};
    if (layout.password) message.password = static_cast<std::uint32_t>(reader.take(4));
    if (layout.clock) message.time = read_cp56(reader);
    if (layout.addresses) message.addresses = AddressRange{reader.octet(), reader.octet()};
    if (layout.minutes >= 1) message.time = time_from(reader.take(cp40_size));
    if (layout.minutes == 2) message.end_time = time_from(reader.take(cp40_size));
    return AsduFault::none;
}

void write_parts(Writer& writer, const Message& message) {
    const Layout layout = layout_of(message.header.type);
    if (layout.init_cause) writer.put(unsigned{message.init_cause} << 8U, 2);
    if (layout.identification) {
        writer.put(message.identification.standard);
        writer.put(message.identification.manufacturer);
        writer.put(message.identification.product, 4);
    }
    if (layout.password) writer.put(message.password, 4);
    if (layout.clock) write_cp56(writer, message.time);
    if (layout.addresses) {
        writer.put(message.addresses.value_or(AddressRange{}).first);
        writer.put(message.addresses.value_or(AddressRange{}).last);
    }
    if (layout.minutes >= 1) writer.put(cp40_of(message.time), cp40_size);
    if (layout.minutes == 2) writer.put(cp40_of(message.end_time), cp40_size);
}

bool has_list(Type type) { return type == Type::events || totals_in(type); }

std::uint8_t cause_octet(Cause cause, bool negative, bool test) {
    return static_cast<std::uint8_t>(static_cast<unsigned>(cause) | (negative ? 0x40U : 0U) | (test ? 0x80U : 0U));
}

}  // namespace

std::optional<Totals> totals_in(Type type) noexcept {
    const auto number = static_cast<unsigned>(type);
    if (number < 2 || number > 13) return std::nullopt;
    return static_cast<Totals>((number - 2) / 3);
}

std::optional<Totals> totals_asked_by(Type type) noexcept {
    const auto number = static_cast<unsigned>(type);
    if (number < 104 || number > 123) return std::nullopt;
    return static_cast<Totals>(number < 120 ? (number - 104) / 4 : number - 120);
}

std::string_view name_of(Type type) noexcept {
    // Each run of consecutive types is a row of nine-letter names.
    struct Run {
        std::size_t first;
        std::string_view names;
    };
    constexpr std::size_t stride = 10;
    constexpr std::array<Run, 6> runs{
        {{1,
          "M_SP_TA_2 M_IT_TA_2 M_IT_TB_2 M_IT_TC_2 M_IT_TD_2 M_IT_TE_2 M_IT_TF_2 M_IT_TG_2 M_IT_TH_2 M_IT_TI_2 "
          "M_IT_TK_2 M_IT_TL_2 M_IT_TM_2"},
         {70, "M_EI_NA_2 P_MP_NA_2 M_TI_TA_2"},
         {100,
          "C_RD_NA_2 C_SP_NA_2 C_SP_NB_2 C_TI_NA_2 C_CI_NA_2 C_CI_NB_2 C_CI_NC_2 C_CI_ND_2 C_CI_NE_2 C_CI_NF_2 "
          "C_CI_NG_2 C_CI_NH_2 C_CI_NI_2 C_CI_NK_2 C_CI_NL_2 C_CI_NM_2 C_CI_NN_2 C_CI_NO_2 C_CI_NP_2 C_CI_NQ_2 "
          "C_CI_NR_2 C_CI_NS_2 C_CI_NT_2 C_CI_NU_2"},
         {181, "C_CS_TA_2"},
         {183, "C_AC_NA_2"},
         {187, "C_FS_NA_2"}}};
    const auto number = static_cast<std::size_t>(type);
    for (const Run& run : runs)
        if (number >= run.first && (number - run.first) * stride < run.names.size())
            return run.names.substr((number - run.first) * stride, stride - 1);
    return {};
}

std::string_view name_of(Cause cause) noexcept {
    constexpr std::array<std::string_view, 19> names{"",
                                                     "",
                                                     "",
                                                     "spontaneous",
                                                     "initialised",
                                                     "requested",
                                                     "activation",
                                                     "confirmed",
                                                     "deactivation",
                                                     "deactivated",
                                                     "terminated",
                                                     "",
                                                     "",
                                                     "no_record",
                                                     "unknown_type",
                                                     "unknown_record",
                                                     "unknown_address",
                                                     "no_object",
                                                     "no_period"};
    const auto number = static_cast<std::size_t>(cause);
    return number < names.size() ? names[number] : "";
}

std::size_t Message::capacity(const AsduFormat& format) const noexcept {
    const std::size_t room = format.max_size - std::min<std::size_t>(format.max_size, header_size(format));
    if (header.type == Type::events) return room / event_size;
    if (!totals_in(header.type) || room < cp40_size) return 0;
    return (room - cp40_size) / (width_of(header.type) + (signatures ? 3 : 2));
}

Parsed parse(Octets asdu, const AsduFormat& format) noexcept {
    if (asdu.size() < header_size(format)) return {.fault = AsduFault::too_short};
    Parsed parsed;
    Reader reader(asdu);
    const Type type{reader.octet()};
    const unsigned structure = reader.octet();
    const unsigned cause = reader.octet();
    parsed.message.header = {type,
                             static_cast<Cause>(cause & 0x3FU),
                             (cause & 0x40U) != 0,
                             (cause & 0x80U) != 0,
                             static_cast<std::uint16_t>(reader.take(format.ca_size)),
                             reader.octet()};
    if (name_of(type).empty()) return parsed;

    const std::size_t count = structure & 0x7FU;
    const Addressing addressing = (structure & 0x80U) != 0 ? Addressing::sequence : Addressing::individual;
    if (!has_list(type))
        parsed.fault = read_parts(reader, parsed.message);
    else if (count == 0)
        parsed.fault = AsduFault::no_objects;
    else if (type == Type::events)
        parsed.fault = read_events(reader, count, parsed.message);
    else
        parsed.fault = read_totals(reader, count, addressing, parsed.message);
    return parsed;
}

Asdu encode(const Message& message, const AsduFormat& format) noexcept {
    const Header& header = message.header;
    const bool list = has_list(header.type);
    if (name_of(header.type).empty() || header.ca > format.broadcast()) return {};
    if (list && (message.count == 0 || message.count > message.capacity(format))) return {};

    Writer writer;
    writer.put(static_cast<unsigned>(header.type));
    writer.put(list ? message.count : std::min<std::size_t>(layout_of(header.type).size(), 1));
    writer.put(cause_octet(header.cause, header.negative, header.test));
    writer.put(header.ca.value, format.ca_size);
    writer.put(header.record);
    if (!list)
        write_parts(writer, message);
    else if (header.type == Type::events)
        write_events(writer, message);
    else if (!write_totals(writer, message))
        return {};
    return Asdu(writer.octets());
}

Asdu mirror(Octets asdu, Cause cause, bool negative) noexcept {
    std::array<std::uint8_t, Asdu::capacity> octets{};
    if (asdu.size() < 3 || asdu.size() > octets.size()) return {};
    std::ranges::copy(asdu, octets.begin());
    octets[2] = cause_octet(cause, negative, (asdu[2] & 0x80U) != 0);
    return Asdu(std::span(octets).first(asdu.size()));
}

}  // namespace takt::iec102
