#pragma once

#include <optional>

#include "slave/station_clock.hpp"
#include "takt/protocol/asdu.hpp"
#include "takt/station/slave.hpp"
#include "takt/station/slave_hooks.hpp"
#include "takt/station/table.hpp"

namespace takt {

/// How a slave turns points into ASDUs.
struct Packing {
    AsduFormat format;
    TimeTags tags = TimeTags::as_declared;
    bool sequences = true;

    bool fits(CommonAddress ca, Ioa ioa) const { return ioa <= format.max_ioa() && ca < format.broadcast(); }

    TypeId on_link(const TypeInfo& type) const {
        return tags == TimeTags::full && type.time == TimeFormat::cp24 ? type.tagged : type.id;
    }
};

/// A walk over some points of a table that packs their present values, an ASDU at a time. So a table of any size
/// is sent without a queue of its size.
class Sweep {
public:
    enum class Kind : std::uint8_t { interrogation, counters, cyclic, background };

    struct Subject {
        Kind kind{};
        unsigned group = 0;
        std::optional<CommonAddress> ca;
        Duration period{};
        std::uint8_t originator = 0;
    };

    Sweep() = default;
    Sweep(const Table& table, const Packing& packing, const Subject& subject, PointStore::Stretch stretch);

    /// Moves to the next point to send, and gives its lane. Gives nothing at the end, and also after a bounded
    /// search, so that a sparse group in a huge table holds up no scan.
    std::optional<Lane> seek();
    bool done() const { return place_ >= end_; }

    /// After a successful seek(). The ASDU is empty if the link's frames are too short for even one point.
    void pack(Asdu& asdu, StationClock& clock);

private:
    const Point& at(std::uint32_t place) const { return (*store_)[store_->order()[place]]; }
    bool wanted(const Point& point) const;
    bool is_twin(const Point& point, const Point& first) const;
    bool packs_with(const Point& point, const Point& first) const;
    TypeId type_of(const Point& point) const;
    Cause cause_of(const Point& point) const;
    bool starts_long_run(std::size_t longer_than) const;

    const Table* table_ = nullptr;
    const PointStore* store_ = nullptr;
    const Packing* packing_ = nullptr;
    Subject subject_;
    std::uint32_t place_ = 0;
    std::uint32_t end_ = 0;
};

}  // namespace takt
