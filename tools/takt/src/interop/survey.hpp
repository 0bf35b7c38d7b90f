#pragma once

#include <algorithm>
#include <initializer_list>
#include <optional>
#include <string>
#include <vector>

#include "takt/cli/interop.hpp"
#include "takt/iec60870/iec102.hpp"
#include "takt/iec60870/iec103.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/station/master.hpp"
#include "takt/station/slave.hpp"
#include "takt/station/table.hpp"

/// How the interoperability lists are found out. What is said here of a station's services is a second account of
/// them: interop_test.cpp holds it against what stations do on the wire.
namespace takt::cli::survey {

using Causes = InteropList::Causes;
using Direction = InteropList::Direction;

/// A block with what it was built from, which blocks themselves do not keep.
template <class B>
struct Built {
    B* block;
    typename B::Handles handles;
    typename B::Parameters parameters;
};

template <class B>
struct AllBuilt final : SharedResource {
    explicit AllBuilt(Runtime& /*runtime*/) {}

    std::vector<Built<B>> blocks;
};

/// A 101 or 104 master, whichever its link.
struct MasterUse {
    const Master* block;
    std::vector<Table*> tables;
    Master::Services services;
};

/// A loaded project.
struct Project {
    Runtime& runtime;
    std::vector<MasterUse> masters;

    template <class B>
    const std::vector<Built<B>>& all() const {
        return runtime.shared<AllBuilt<B>>().blocks;
    }

    /// Whether a 101 or 104 master fills it, or a 102 master.
    bool station_fills(const Table& table) const;
    bool meter_fills(const Table& table) const;
};

/// Whether the project itself leads to a type and cause, or only what a station in the field does.
enum class Use : std::uint8_t { certain, possible };

template <class TypeEnum, class CauseEnum>
void add(Direction& direction, TypeEnum type, std::initializer_list<CauseEnum> causes, Use use = Use::certain) {
    InteropList::Type& entry = direction[static_cast<unsigned>(type)];
    for (const CauseEnum cause : causes)
        (use == Use::certain ? entry.causes : entry.possible).insert(static_cast<unsigned>(cause));
}

/// Whether the project can ever switch this input on.
inline bool is_used(const Input<bool>& port) { return port.wired() || port.value(); }

using Parameters = std::vector<InteropList::Parameter>;

void note_text(Parameters& list, std::string key, std::string label, const std::string& text);
void note_number(Parameters& list, std::string key, std::string label, std::uint64_t number,
                 std::string_view unit = "");
void note_flag(Parameters& list, std::string key, std::string label, bool flag);
void note_time(Parameters& list, std::string key, std::string label, Duration time);
void note_zone(Parameters& list, const TimeZone& zone);

/// Such as "1, 3-6".
std::string runs_of(const std::set<unsigned>& numbers);

/// "every 5s", or nothing for a period of 0.
std::string every(Duration period);

/// The parts that are not empty, with commas between them.
std::string joined(const std::vector<std::string>& parts);

/// Adds a function that is used if there is something to say of it.
void note_function(InteropList& list, std::string key, std::string label, std::string detail);
void note_function(InteropList& list, std::string key, std::string label, bool used, std::string detail = "");

// Each adds the application layer to a list that has its standard and its link.

void describe(InteropList& list, const Slave& slave, const Slave::Services& services, const Project& project);
void describe(InteropList& list, const MasterUse& master, const Project& project);
void describe(InteropList& list, const Built<Iec102Master>& master, const Project& project);
void describe(InteropList& list, const Built<Iec102Slave>& slave, const Project& project);
void describe(InteropList& list, const Built<Iec103Master>& master, const Project& project);
void describe(InteropList& list, const Built<Iec103Slave>& slave, const Project& project);

}  // namespace takt::cli::survey
