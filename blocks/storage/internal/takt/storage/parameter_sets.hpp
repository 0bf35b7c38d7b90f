#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "takt/runtime/runtime.hpp"

namespace takt {

/// The individual parameters of one component.
struct ParameterSet {
    static constexpr std::int64_t current_version = 1;
    static constexpr ByteSize max_size = ByteSize::mebibytes(1);
    static constexpr std::size_t max_label = 1024;  ///< Of the layout, the type and the serial number.

    std::int64_t version = current_version;
    std::string layout;  ///< Where in the component the data belong.
    std::vector<std::uint8_t> type;
    std::vector<std::uint8_t> serial;
    std::vector<std::uint8_t> data;
    std::int64_t length = 0;
    std::int64_t checksum = 0;

    /// Makes room, so that assigning a set with that many octets does not allocate.
    void reserve(std::size_t size);

    /// Makes the version, the length and the checksum fit the rest.
    void seal();

    /// Why it cannot be used, as a clause; empty if it can.
    std::string_view flaw() const;

    bool operator==(const ParameterSet&) const = default;
};

/// The place of one set in a runtime's store. Only start() and finish() block or allocate.
class ParameterSlot {
public:
    enum class Content : std::uint8_t { nothing, set, damaged, unknown };
    enum class Saving : std::uint8_t { done, under_way, disk_failed };

    /// Only while loading. The runtime owns the result, which has room for that many octets.
    static ParameterSlot& make(Runtime& runtime, std::string name, std::size_t size);

    virtual ~ParameterSlot() = default;
    virtual void start() = 0;
    virtual void finish() = 0;

    /// `unknown` if the store could not be read at the start.
    virtual Content content() const = 0;
    virtual const ParameterSet& set() const = 0;

    /// Replaces the set: at once in memory, and in one transaction as soon as the disk allows.
    virtual void put(const ParameterSet& set) = 0;
    virtual Saving saving() const = 0;
};

struct NamedParameterSet {
    std::string name;
    ParameterSet set;
};

/// Only reads, so a runtime may be using the folder. Throws hal::StorageError.
std::vector<NamedParameterSet> read_parameter_sets(const std::string& folder);

/// Adds or replaces a set. Throws hal::StorageError, also if a runtime is using the folder or the store is damaged.
void write_parameter_set(const std::string& folder, const std::string& name, const ParameterSet& set);

}  // namespace takt
