#include "takt/protocol/iec103.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <type_traits>

namespace takt::iec103 {
namespace {

constexpr std::uint8_t one_object = 0x81;
constexpr unsigned overflow_bit = 1;
constexpr unsigned error_bit = 2;
constexpr double measurand_unit = 4096;

std::uint64_t little_endian(Octets octets) {
    std::uint64_t value = 0;
    for (std::size_t index = octets.size(); index-- > 0;) value = (value << 8U) | octets[index];
    return value;
}

// Each layout is written once, as a walk over the fields that a Reader fills and a Writer stores.

template <class Side>
class Walk {
public:
    Type type{};
    std::uint8_t qualifier = one_object;  ///< VSQ
    bool ok = true;

    template <class... Fields>
    void operator()(Fields&... fields) {
        (field(fields), ...);
    }

    void unused(std::size_t size) { side().exchange(0, size); }

    void time(TimeTag& tag, TimeFormat format) {
        tag = TimeTag::from_bits(format, side().exchange(tag.bits(format), static_cast<std::size_t>(format)));
    }

    /// DPI and DCO have two bits; the others are reserved.
    void state(std::uint8_t& value) { value = static_cast<std::uint8_t>(side().exchange(value & 3U, 1) & 3U); }

    /// An octet that holds the size of a list.
    template <class Items>
    void count(Items& items) {
        ok &= items.resize(side().exchange(items.size(), 1));
    }

private:
    friend Side;
    Walk() = default;

    Side& side() { return static_cast<Side&>(*this); }

    void field(float& value) {
        value =
            std::bit_cast<float>(static_cast<std::uint32_t>(side().exchange(std::bit_cast<std::uint32_t>(value), 4)));
    }

    template <class T>
    void field(T& value) {
        using Bits = std::make_unsigned_t<T>;
        value = static_cast<T>(static_cast<Bits>(side().exchange(static_cast<Bits>(value), sizeof(T))));
    }
};

class Reader : public Walk<Reader> {
public:
    explicit Reader(Octets octets) : rest_(octets) {}

    std::uint64_t exchange(std::uint64_t /*value*/, std::size_t size) { return little_endian(take(size)); }
    void octets(Octets& data, std::size_t size) { data = take(size); }

    template <class Items>
    void count_in_header(Items& items) {
        ok &= items.resize(qualifier & 0x7FU);
    }

    Octets rest() const { return rest_; }

private:
    Octets take(std::size_t size) {
        ok &= size <= rest_.size();
        if (!ok) return {};
        const Octets taken = rest_.first(size);
        rest_ = rest_.subspan(size);
        return taken;
    }

    Octets rest_;
};

class Writer : public Walk<Writer> {
public:
    std::uint64_t exchange(std::uint64_t value, std::size_t size) {
        ok &= size <= octets_.size() - size_;
        for (std::size_t index = 0; ok && index < size; ++index)
            octets_[size_++] = static_cast<std::uint8_t>(value >> (8U * index));
        return value;
    }

    void octets(Octets data, std::size_t size) {
        ok &= data.size() == size;
        for (const std::uint8_t octet : data) exchange(octet, 1);
    }

    template <class Items>
    void count_in_header(const Items& items) {
        octets_[1] = static_cast<std::uint8_t>(items.size());
    }

    Asdu finish() const { return ok ? Asdu(Octets(octets_).first(size_)) : Asdu(); }

private:
    std::array<std::uint8_t, Asdu::capacity> octets_{};
    std::size_t size_ = 0;
};

void walk(auto& io, Header& header) {
    io(header.type, io.qualifier, header.cause, header.address, header.fun, header.inf);
    io.type = header.type;
}

void walk(Reader& io, Raw& body) { io.octets(body.octets, io.rest().size()); }
void walk(Writer& io, Raw& body) { io.octets(body.octets, body.octets.size()); }

void walk(auto& io, Message& body) {
    io.state(body.state);
    if (io.type == Type::relative_message) io(body.elapsed, body.fault);
    io.time(body.time, TimeFormat::cp32);
    io(body.supplement);
}

void walk(auto& io, Measurands& body) {
    io.count_in_header(body.values);
    for (Measurand& value : body.values) io(value.bits);
}

void walk(auto& io, FaultLocation& body) {
    io(body.value, body.elapsed, body.fault);
    io.time(body.time, TimeFormat::cp32);
}

void walk(auto& io, Identification& body) {
    io(body.compatibility);
    for (char& character : body.manufacturer) io(character);
    for (char& character : body.software) io(character);
}

void walk(auto& io, Clock& body) { io.time(body.time, TimeFormat::cp56); }
void walk(auto& io, Interrogation& body) { io(body.scan); }

void walk(auto& io, Command& body) {
    io.state(body.state);
    io(body.request);
}

/// NGD and NDE.
void walk_generic_count(auto& io, Generic& body) {
    constexpr unsigned count_mask = 0x3F;
    constexpr unsigned odd_bit = 0x40;
    constexpr unsigned more_bit = 0x80;
    io.ok &= body.items.size() <= count_mask;
    const auto octet = io.exchange(body.items.size() | (body.odd ? odd_bit : 0U) | (body.more ? more_bit : 0U), 1);
    body.items.resize(octet & count_mask);
    body.odd = (octet & odd_bit) != 0;
    body.more = (octet & more_bit) != 0;
}

void walk(auto& io, Generic& body) {
    io(body.request);
    if (io.type == Type::generic_directory) io(body.group, body.entry);
    if (io.type == Type::generic_command)
        io.count(body.items);
    else
        walk_generic_count(io, body);
    for (GenericItem& item : body.items) {
        if (io.type != Type::generic_directory) io(item.group, item.entry);
        io(item.description);
        if (io.type == Type::generic_command) continue;
        io(item.type, item.size, item.count);
        const std::size_t element = item.type == DataType::bits ? (item.size + 7U) / 8U : item.size;
        io.octets(item.data, element * (item.count & 0x7FU));
    }
}

void walk(auto& io, RecordList& body) {
    io.count_in_header(body.records);
    for (RecordEntry& record : body.records) {
        io(record.fault, record.status);
        io.time(record.time, TimeFormat::cp56);
    }
}

void walk(auto& io, Order& body) { io(body.step, body.value_type, body.fault, body.channel); }

void walk(auto& io, RecordReady& body) {
    io.unused(1);
    io(body.value_type, body.fault, body.grid_fault, body.channels, body.samples, body.interval);
    io.time(body.time, TimeFormat::cp32);
}

void walk(auto& io, ChannelReady& body) {
    io.unused(1);
    io(body.value_type, body.fault, body.channel, body.rated_primary, body.rated_secondary, body.reference_factor);
}

void walk(auto& io, TagsReady& body) {
    io.unused(2);
    io(body.fault);
}

void walk(auto& io, Tags& body) {
    io(body.fault);
    io.count(body.tags);
    io(body.position);
    for (Tag& tag : body.tags) {
        io(tag.fun, tag.inf);
        io.state(tag.state);
    }
}

void walk(auto& io, Values& body) {
    io.unused(1);
    io(body.value_type, body.fault, body.channel);
    io.count(body.samples);
    io(body.first);
    for (std::int16_t& sample : body.samples) io(sample);
}

template <class T>
Body blank() {
    return T{};
}

struct TypeEntry {
    Type type;
    std::string_view name;
    Body (*blank)();
};

constexpr std::array<TypeEntry, 22> types{{
    {Type::message, "M_TTM_TA_3", blank<Message>},
    {Type::relative_message, "M_TMR_TA_3", blank<Message>},
    {Type::measurands_1, "M_MEI_NA_3", blank<Measurands>},
    {Type::fault_location, "M_TME_TA_3", blank<FaultLocation>},
    {Type::identification, "M_IRC_NA_3", blank<Identification>},
    {Type::clock, "C_SYN_TA_3", blank<Clock>},
    {Type::interrogation, "C_IGI_NA_3", blank<Interrogation>},
    {Type::interrogation_end, "M_TGI_NA_3", blank<Interrogation>},
    {Type::measurands_2, "M_MEII_NA_3", blank<Measurands>},
    {Type::generic_data, "M_GD_XA_3", blank<Generic>},
    {Type::generic_directory, "M_GI_XA_3", blank<Generic>},
    {Type::command, "C_GRC_NA_3", blank<Command>},
    {Type::generic_command, "C_GC_NA_3", blank<Generic>},
    {Type::record_list, "M_LRD_TA_3", blank<RecordList>},
    {Type::order, "C_ODT_NA_3", blank<Order>},
    {Type::acknowledgement, "C_ADT_NA_3", blank<Order>},
    {Type::record_ready, "M_RTD_TA_3", blank<RecordReady>},
    {Type::channel_ready, "M_RTC_NA_3", blank<ChannelReady>},
    {Type::tags_ready, "M_RTT_NA_3", blank<TagsReady>},
    {Type::tags, "M_TOT_NA_3", blank<Tags>},
    {Type::values, "M_TOV_NA_3", blank<Values>},
    {Type::end_of_transfer, "M_EOT_NA_3", blank<Order>},
}};

const TypeEntry* entry_of(Type type) {
    const auto* found = std::ranges::find(types, type, &TypeEntry::type);
    return found == types.end() ? nullptr : found;
}

Body blank_of(Type type) { return entry_of(type) ? entry_of(type)->blank() : Body{}; }

/// std::visit, without its exception for a variant that has no value.
template <std::size_t Index = 0>
void walk_body(auto& io, Body& body) {
    if (auto* alternative = std::get_if<Index>(&body))
        walk(io, *alternative);
    else if constexpr (Index + 1 < std::variant_size_v<Body>)
        walk_body<Index + 1>(io, body);
}

}  // namespace

std::string_view name_of(Type type) noexcept { return entry_of(type) ? entry_of(type)->name : ""; }

std::string_view name_of(Cause cause) noexcept {
    constexpr std::array<std::pair<Cause, std::string_view>, 20> names{{
        {Cause::spontaneous, "spontaneous"},
        {Cause::cyclic, "cyclic"},
        {Cause::count_bit_reset, "count_bit_reset"},
        {Cause::unit_reset, "unit_reset"},
        {Cause::restart, "restart"},
        {Cause::power_on, "power_on"},
        {Cause::test_mode, "test_mode"},
        {Cause::clock, "clock"},
        {Cause::interrogation, "interrogation"},
        {Cause::interrogation_end, "interrogation_end"},
        {Cause::local_operation, "local_operation"},
        {Cause::remote_operation, "remote_operation"},
        {Cause::command, "command"},
        {Cause::command_refused, "command_refused"},
        {Cause::disturbance, "disturbance"},
        {Cause::write, "write"},
        {Cause::write_refused, "write_refused"},
        {Cause::read, "read"},
        {Cause::read_refused, "read_refused"},
        {Cause::write_confirmed, "write_confirmed"},
    }};
    for (const auto& [known, name] : names)
        if (known == cause) return name;
    return {};
}

Measurand Measurand::of(double fraction, Quality quality) noexcept {
    const double steps = std::isnan(fraction) ? 0 : std::round(fraction * measurand_unit);
    const double fitted = std::clamp(steps, -measurand_unit, measurand_unit - 1);
    const bool overflows = fitted != steps || quality.has(Quality::overflow);
    const bool wrong = std::isnan(fraction) || quality.has(Quality::invalid | Quality::not_topical);
    const auto value = static_cast<unsigned>(static_cast<int>(fitted)) << 3U;
    return {static_cast<std::uint16_t>(value | (overflows ? overflow_bit : 0U) | (wrong ? error_bit : 0U))};
}

double Measurand::fraction() const noexcept { return static_cast<std::int16_t>(bits & 0xFFF8U) / (8 * measurand_unit); }

Quality Measurand::quality() const noexcept {
    return ((bits & overflow_bit) != 0 ? Quality::overflow : Quality::good) |
           ((bits & error_bit) != 0 ? Quality::invalid : Quality::good);
}

std::optional<double> GenericItem::number() const noexcept {
    if (size == 0 || size > 8 || data.size() < size) return std::nullopt;
    const std::uint64_t bits = little_endian(data.first(size));
    const int width = 8 * size;
    const auto plain = static_cast<double>(bits);
    const auto spare = static_cast<unsigned>(64 - width);
    const auto with_sign = static_cast<double>(static_cast<std::int64_t>(bits << spare) >> spare);
    switch (type) {
        case DataType::unsigned_integer:
            return plain;
        case DataType::signed_integer:
            return with_sign;
        case DataType::unsigned_fraction:
            return std::ldexp(plain, -width);
        case DataType::fraction:
            return std::ldexp(with_sign, 1 - width);
        case DataType::float32:
            return size == 4 ? std::optional<double>(std::bit_cast<float>(static_cast<std::uint32_t>(bits)))
                             : std::nullopt;
        case DataType::float64:
            return size == 8 ? std::optional(std::bit_cast<double>(bits)) : std::nullopt;
        case DataType::double_point:
        case DataType::transient_double_point:
            return static_cast<double>(bits & 3U);
        case DataType::single_point:
            return static_cast<double>(bits & 1U);
        case DataType::measurand:
            return Measurand{static_cast<std::uint16_t>(bits)}.fraction();
        default:
            return std::nullopt;
    }
}

Telegram parse(Octets octets) noexcept {
    Reader reader(octets);
    Header header;
    walk(reader, header);
    if (!reader.ok) return {.body = Raw{octets}, .fault = AsduFault::too_short};
    Telegram telegram{header, blank_of(header.type)};
    walk_body(reader, telegram.body);
    if (reader.ok && reader.rest().empty()) return telegram;
    return {header, Raw{octets.subspan(header_size)}, AsduFault::wrong_length};
}

Asdu encode(const Header& header, Body body) noexcept {
    if (!std::holds_alternative<Raw>(body) && body.index() != blank_of(header.type).index()) return {};
    Writer writer;
    Header fields = header;
    walk(writer, fields);
    walk_body(writer, body);
    return writer.finish();
}

}  // namespace takt::iec103
