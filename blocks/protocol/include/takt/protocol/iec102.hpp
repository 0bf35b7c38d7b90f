#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "takt/protocol/asdu.hpp"

/// The ASDU codec of IEC 60870-5-102, for energy meters. Of an AsduFormat it uses `ca_size` and `max_size`. Nothing
/// in it allocates or throws.
namespace takt::iec102 {

/// Totals (2 to 13) and the requests for them (104 to 123) have no names here: see totals_type() and request_type().
enum class Type : std::uint8_t {
    events = 1,
    end_of_init = 70,
    identification = 71,
    time = 72,
    read_identification = 100,
    read_events = 101,
    read_events_between = 102,
    read_time = 103,
    set_time = 181,  ///< This and the next two belong to the Spanish profile.
    log_in = 183,
    log_out = 187,
};

/// Causes of transmission. From 13 on they refuse a request.
enum class Cause : std::uint8_t {
    spontaneous = 3,
    initialised = 4,
    requested = 5,
    activation = 6,
    confirmed = 7,
    deactivation = 8,
    deactivated = 9,
    terminated = 10,
    no_record = 13,
    unknown_type = 14,
    unknown_record = 15,
    unknown_address = 16,
    no_object = 17,
    no_period = 18,
};

/// Readings run on; increments start from zero in each period.
enum class Totals : std::uint8_t { accounting, accounting_increments, operational, operational_increments };
constexpr std::array<std::string_view, 4> names_of(Totals /*totals*/) {
    return {"accounting", "accounting_increments", "operational", "operational_increments"};
}
constexpr bool are_increments(Totals totals) { return static_cast<unsigned>(totals) % 2 != 0; }

/// Which periods a request asks for, and whether it names addresses.
enum class Selection : std::uint8_t { oldest, oldest_of_addresses, period, period_of_addresses, range };

/// `width` is 2 to 4 octets.
constexpr Type totals_type(Totals totals, unsigned width = 4) {
    return static_cast<Type>(2 + 3 * static_cast<unsigned>(totals) + (4 - width));
}

constexpr Type request_type(Totals totals, Selection selection) {
    const auto kind = static_cast<unsigned>(totals);
    return static_cast<Type>(selection == Selection::range ? 120 + kind
                                                           : 104 + 4 * kind + static_cast<unsigned>(selection));
}

/// What a type carries or asks for, if that is totals.
std::optional<Totals> totals_in(Type type) noexcept;
std::optional<Totals> totals_asked_by(Type type) noexcept;

/// Such as "M_IT_TA_2". Empty for a private or reserved type.
std::string_view name_of(Type type) noexcept;

/// Empty for a private or reserved cause.
std::string_view name_of(Cause cause) noexcept;

/// A CP40Time2a, which ends at the minute, or a CP56Time2b.
struct Time {
    TimeTag tag;                     ///< In the meter's own time zone.
    bool tariff_switch = false;      ///< TIS
    std::uint8_t energy_tariff = 0;  ///< ETI, 0 to 3.
    std::uint8_t power_tariff = 0;   ///< PTI, 0 to 3.

    bool operator==(const Time&) const = default;
};

/// The data unit identifier, without the number of objects.
struct Header {
    Type type{};              ///< Also a private one.
    Cause cause{};            ///< Of transmission.
    bool negative = false;    ///< P/N: the request is refused.
    bool test = false;        ///< T: it is only a test.
    CommonAddress ca;         ///< The meter, or its measuring point.
    std::uint8_t record = 0;  ///< Such as 11 for the first load profile, or 51 for all events.

    bool operator==(const Header&) const = default;
};

/// A total, or an event.
struct Object {
    std::uint8_t address = 0;    ///< Of the total, or SPA.
    std::int32_t value = 0;      ///< The count, or an event's SPI.
    Quality quality;             ///< Of a total: IV, CA and CY.
    std::uint8_t qualifier = 0;  ///< A total's sequence number, or an event's SPQ.
    bool bad_signature = false;  ///< The total's signature did not match when it was read.
    Time time;                   ///< Of an event.

    bool operator==(const Object&) const = default;
};

/// The totals that a request asks for.
struct AddressRange {
    std::uint8_t first = 0;   ///< The lowest address.
    std::uint8_t last = 255;  ///< The highest, included.

    /// Both ends count.
    constexpr bool contains(unsigned address) const { return address >= first && address <= last; }
    bool operator==(const AddressRange&) const = default;
};

/// What a meter says about itself in type 71.
struct Identification {
    std::uint8_t standard = 0;      ///< The date of the standard: its month in the low four bits, its year above.
    std::uint8_t manufacturer = 0;  ///< A code that the maker has chosen.
    std::uint32_t product = 0;      ///< The maker's code for the product.

    bool operator==(const Identification&) const = default;
};

/// One ASDU of any known type. Members that the type lacks read as empty, and are ignored in writing.
struct Message {
    static constexpr std::size_t max_objects = 127;  ///< The count has seven bits.

    Header header;                            ///< Says which of the other members count.
    std::optional<AddressRange> addresses;    ///< Of a request that names addresses.
    Time time;                                ///< The end of a period, a clock's time, or the start of a range.
    Time end_time;                            ///< Of a range.
    Identification identification;            ///< Of type 71.
    std::uint32_t password = 0;               ///< Of a log-in.
    std::uint8_t init_cause = 0;              ///< COI
    bool signatures = false;                  ///< Whether each total has one. Reading tells by the length.
    std::size_t count = 0;                    ///< How many slots are in use.
    std::array<Object, max_objects> slots{};  ///< Read them through objects().

    /// The slots that are in use.
    std::span<const Object> objects() const { return std::span(slots).first(count); }

    /// Needs `count < capacity()`.
    void add(const Object& object) { slots[count++] = object; }

    /// How many objects fit an ASDU of this type.
    std::size_t capacity(const AsduFormat& format) const noexcept;

    bool operator==(const Message&) const = default;
};

/// The result of parse().
struct Parsed {
    AsduFault fault = AsduFault::none;  ///< What is wrong with it, if anything.
    Message message;                    ///< After a fault, or of a private type, only its header.

    /// It is well-formed, and of a known type.
    bool understood() const { return fault == AsduFault::none && !name_of(message.header.type).empty(); }
};

/// Always gives a result: ask it for its `fault`. A private type is no fault.
Parsed parse(Octets asdu, const AsduFormat& format) noexcept;

/// Empty for a private type, for too many objects or none, and for an address or a total that is too wide.
Asdu encode(const Message& message, const AsduFormat& format) noexcept;

/// A copy with another cause, as a meter answers a request of any type.
Asdu mirror(Octets asdu, Cause cause, bool negative = false) noexcept;

/// What a log may show of an ASDU: of a log-in, only what comes before any password.
constexpr Octets without_password(Octets asdu) {
    return asdu.size() > 3 && Type{asdu[0]} == Type::log_in ? asdu.first(3) : asdu;
}

}  // namespace takt::iec102
