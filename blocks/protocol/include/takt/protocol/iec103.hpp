#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <variant>

#include "takt/protocol/asdu.hpp"

/// The ASDU codec of IEC 60870-5-103. Nothing in it allocates or throws.
namespace takt::iec103 {

/// The type identifications. Any other octet is a private or reserved type.
enum class Type : std::uint8_t {
    message = 1,
    relative_message = 2,
    measurands_1 = 3,
    fault_location = 4,
    identification = 5,
    clock = 6,
    interrogation = 7,
    interrogation_end = 8,
    measurands_2 = 9,
    generic_data = 10,
    generic_directory = 11,
    command = 20,
    generic_command = 21,
    record_list = 23,
    order = 24,
    acknowledgement = 25,
    record_ready = 26,
    channel_ready = 27,
    tags_ready = 28,
    tags = 29,
    values = 30,
    end_of_transfer = 31,
};

/// Causes of transmission. Any other octet is a private or reserved one.
enum class Cause : std::uint8_t {
    spontaneous = 1,
    cyclic = 2,
    count_bit_reset = 3,
    unit_reset = 4,
    restart = 5,
    power_on = 6,
    test_mode = 7,
    clock = 8,
    interrogation = 9,
    interrogation_end = 10,
    local_operation = 11,
    remote_operation = 12,
    command = 20,  ///< From a relay: it is accepted.
    command_refused = 21,
    disturbance = 31,
    write = 40,  ///< From a relay: it is accepted.
    write_refused = 41,
    read = 42,  ///< From a relay: the data are valid.
    read_refused = 43,
    write_confirmed = 44,
};

/// Empty for a private or reserved one.
std::string_view name_of(Type type) noexcept;
std::string_view name_of(Cause cause) noexcept;

inline constexpr std::size_t header_size = 6;          ///< The octets before the body.
inline constexpr std::uint8_t broadcast = 255;         ///< The ASDU address of every relay.
inline constexpr std::uint8_t generic_function = 254;  ///< FUN of the generic services.
inline constexpr std::uint8_t global_function = 255;   ///< FUN of clock synchronisation and interrogation.

/// The information numbers that the blocks give a meaning.
namespace information {
inline constexpr std::uint8_t unit_reset = 3;       ///< Identification after a reset of the communication unit.
inline constexpr std::uint8_t restart = 4;          ///< Identification after a start.
inline constexpr std::uint8_t general_trip = 68;    ///< The protection has tripped.
inline constexpr std::uint8_t fault_location = 73;  ///< The short-circuit location, in type 4.
inline constexpr std::uint8_t general_start = 84;   ///< The protection has picked up.
inline constexpr std::uint8_t read_entry = 244;     ///< Generic: reads one entry.
inline constexpr std::uint8_t write_entry = 248;    ///< Generic: writes one entry.
}  // namespace information

/// What precedes the body of every ASDU.
struct Header {
    Type type{};               ///< Also a private one.
    Cause cause{};             ///< Of transmission.
    std::uint8_t address = 0;  ///< The relay's common address.
    std::uint8_t fun = 0;      ///< The function type.
    std::uint8_t inf = 0;      ///< The information number.

    bool operator==(const Header&) const = default;
};

/// A list with a fixed capacity.
template <class T, std::size_t Capacity>
class List {
public:
    /// False, and no change, beyond the capacity.
    bool resize(std::size_t size) {
        if (size <= Capacity) size_ = size;
        return size <= Capacity;
    }
    bool push_back(const T& item) {
        if (size_ == Capacity) return false;
        items_[size_++] = item;
        return true;
    }

    /// As for any container.
    std::size_t size() const { return size_; }
    bool empty() const { return size_ == 0; }
    T& operator[](std::size_t index) { return items_[index]; }
    const T& operator[](std::size_t index) const { return items_[index]; }
    T* begin() { return items_.data(); }
    T* end() { return begin() + size_; }
    const T* begin() const { return items_.data(); }
    const T* end() const { return begin() + size_; }

private:
    std::array<T, Capacity> items_{};
    std::size_t size_ = 0;
};

inline constexpr std::uint8_t off = 1;  ///< As a DPI or DCO.
inline constexpr std::uint8_t on = 2;   ///< As a DPI or DCO.

/// The body of a private type, or of a faulty ASDU.
struct Raw {
    Octets octets;  ///< All that follows the header.
};

/// Types 1 and 2; only 2 has `elapsed` and `fault`.
struct Message {
    std::uint8_t state = 0;       ///< DPI: `off` or `on`.
    std::uint16_t elapsed = 0;    ///< RET: milliseconds since the protection started.
    std::uint16_t fault = 0;      ///< FAN: the number of the fault.
    TimeTag time;                 ///< CP32, in the relay's own time zone.
    std::uint8_t supplement = 0;  ///< SIN: the scan number, or the command's `request`.
};

/// MEA: 13 bits of a fraction, whose 1 stands for 1.2 or 2.4 times the rated value.
struct Measurand {
    std::uint16_t bits = 0;  ///< As they travel, with OV and ER in the lowest.

    /// Saturates with OV.
    static Measurand of(double fraction, Quality quality) noexcept;
    double fraction() const noexcept;
    Quality quality() const noexcept;
};

/// Types 3 and 9.
struct Measurands {
    List<Measurand, 124> values;  ///< In the order that the information number gives them.
};

/// Type 4.
struct FaultLocation {
    float value = 0;            ///< SCL: the reactance to the fault, in ohms.
    std::uint16_t elapsed = 0;  ///< RET: milliseconds since the protection started.
    std::uint16_t fault = 0;    ///< FAN: the number of the fault.
    TimeTag time;               ///< CP32, in the relay's own time zone.
};

/// Type 5.
struct Identification {
    std::uint8_t compatibility = 2;      ///< 3 with generic services.
    std::array<char, 8> manufacturer{};  ///< ASCII, without a terminator.
    std::array<char, 4> software{};      ///< The maker's own identification of it.
};

/// Type 6.
struct Clock {
    TimeTag time;  ///< CP56, in the relay's own time zone.
};

/// Types 7 and 8.
struct Interrogation {
    std::uint8_t scan = 0;  ///< SCN: comes back in each answer.
};

/// Type 20.
struct Command {
    std::uint8_t state = 0;    ///< DCO: `off` or `on`.
    std::uint8_t request = 0;  ///< RII: comes back in the acknowledgement.
};

/// The types of generic data that are numbers, or whose size is special.
enum class DataType : std::uint8_t {
    none = 0,
    text = 1,
    bits = 2,
    unsigned_integer = 3,
    signed_integer = 4,
    unsigned_fraction = 5,
    fraction = 6,
    float32 = 7,
    float64 = 8,
    double_point = 9,
    single_point = 10,
    transient_double_point = 11,
    measurand = 12,
};

/// KOD 1.
inline constexpr std::uint8_t actual_value = 1;

/// Type 11 has no `group` and `entry` here; type 21 has nothing after `description`.
struct GenericItem {
    std::uint8_t group = 0;                   ///< The first octet of GIN.
    std::uint8_t entry = 0;                   ///< Its second; 0 is the group's heading.
    std::uint8_t description = actual_value;  ///< KOD
    DataType type = DataType::none;           ///< Says how `data` is read.
    std::uint8_t size = 0;                    ///< Of one element: octets, or bits for DataType::bits.
    std::uint8_t count = 0;                   ///< Bit 7 says that the data go on in the next ASDU.
    Octets data;                              ///< GID: all elements, as they travel.

    /// The first element, if it is a number.
    std::optional<double> number() const noexcept;
};

/// Types 10, 11 and 21.
struct Generic {
    std::uint8_t request = 0;     ///< RII
    std::uint8_t group = 0;       ///< Type 11 only, as is `entry`.
    std::uint8_t entry = 0;       ///< The second octet of GIN.
    bool odd = false;             ///< Alternates between the ASDUs of one answer.
    bool more = false;            ///< Another ASDU follows.
    List<GenericItem, 83> items;  ///< As many as fit one ASDU.
};

/// A disturbance record that a relay has.
struct RecordEntry {
    static constexpr std::uint8_t tripped = 1;      ///< In `status`: the fault led to a trip.
    static constexpr std::uint8_t in_transfer = 2;  ///< In `status`: the record is being sent.

    std::uint16_t fault = 0;  ///< FAN: the number of the fault.
    std::uint8_t status = 0;  ///< SOF
    TimeTag time;             ///< CP56, in the relay's own time zone.
};

/// Type 23.
struct RecordList {
    List<RecordEntry, 24> records;  ///< The standard allows eight.
};

/// TOO
enum class Step : std::uint8_t {
    select_record = 1,
    request_record = 2,
    abort_record = 3,
    request_channel = 8,
    abort_channel = 9,
    request_tags = 16,
    abort_tags = 17,
    request_list = 24,
    record_ended = 32,
    record_aborted_by_master = 33,
    record_aborted_by_relay = 34,
    channel_ended = 35,
    channel_aborted_by_master = 36,
    channel_aborted_by_relay = 37,
    tags_ended = 38,
    tags_aborted_by_master = 39,
    tags_aborted_by_relay = 40,
    record_good = 64,
    record_bad = 65,
    channel_good = 66,
    channel_bad = 67,
    tags_good = 68,
    tags_bad = 69,
};

/// TOV 1.
inline constexpr std::uint8_t instantaneous = 1;

/// Types 24, 25 and 31.
struct Order {
    Step step{};                              ///< What is ordered, has ended or is acknowledged.
    std::uint8_t value_type = instantaneous;  ///< TOV
    std::uint16_t fault = 0;                  ///< FAN: the number of the fault.
    std::uint8_t channel = 0;                 ///< ACC: 1 to 4 are currents, 5 to 8 voltages.
};

/// Type 26.
struct RecordReady {
    std::uint8_t value_type = instantaneous;  ///< TOV
    std::uint16_t fault = 0;                  ///< FAN: the number of the fault.
    std::uint16_t grid_fault = 0;             ///< NOF: the number of the grid fault.
    std::uint8_t channels = 0;                ///< NOC: how many there are.
    std::uint16_t samples = 0;                ///< Of each channel.
    std::uint16_t interval = 0;               ///< Microseconds.
    TimeTag time;                             ///< Of the first sample.
};

/// Type 27.
struct ChannelReady {
    std::uint8_t value_type = instantaneous;  ///< TOV
    std::uint16_t fault = 0;                  ///< FAN: the number of the fault.
    std::uint8_t channel = 0;                 ///< ACC: 1 to 4 are currents, 5 to 8 voltages.
    float rated_primary = 1;                  ///< RPV
    float rated_secondary = 1;                ///< RSV
    float reference_factor = 1;               ///< RFA: relates a sample to the secondary value.
};

/// Type 28.
struct TagsReady {
    std::uint16_t fault = 0;  ///< FAN: the number of the fault.
};

/// The state of a binary signal in a record.
struct Tag {
    std::uint8_t fun = 0;    ///< The function type.
    std::uint8_t inf = 0;    ///< The information number.
    std::uint8_t state = 0;  ///< DPI: `off` or `on`.
};

/// Type 29.
struct Tags {
    std::uint16_t fault = 0;     ///< FAN: the number of the fault.
    std::uint16_t position = 0;  ///< The sample from which they hold.
    List<Tag, 81> tags;          ///< The signals that change there.
};

/// Type 30.
struct Values {
    std::uint8_t value_type = instantaneous;  ///< TOV
    std::uint16_t fault = 0;                  ///< FAN: the number of the fault.
    std::uint8_t channel = 0;                 ///< ACC: 1 to 4 are currents, 5 to 8 voltages.
    std::uint16_t first = 0;                  ///< NFE: the number of the first sample.
    List<std::int16_t, 120> samples;          ///< Fractions, times 32768.
};

/// What follows the header; the type says which.
using Body = std::variant<Raw, Message, Measurands, FaultLocation, Identification, Clock, Interrogation, Command,
                          Generic, RecordList, Order, RecordReady, ChannelReady, TagsReady, Tags, Values>;

/// An ASDU, read. Raw bodies and generic data point into its octets.
struct Telegram {
    Header header;                      ///< Also of a faulty ASDU, if that is long enough.
    Body body;                          ///< Raw after a fault.
    AsduFault fault = AsduFault::none;  ///< What is wrong with it, if anything.

    /// Null if the body is of another kind.
    template <class T>
    const T* as() const {
        return std::get_if<T>(&body);
    }
};

/// Always gives a telegram: ask it for its `fault`. A private type is no fault.
Telegram parse(Octets octets) noexcept;

/// Empty if the body is too long, or is not that of the type. A Raw body goes with any type.
Asdu encode(const Header& header, Body body) noexcept;

}  // namespace takt::iec103
