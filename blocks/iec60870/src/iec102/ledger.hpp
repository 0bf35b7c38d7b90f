#pragma once

#include <bitset>

#include "iec102/bookmark.hpp"
#include "iec102/common.hpp"

namespace takt {

/// Hands a meter's periods and events on to the table, each once and in order, and remembers how far it has come.
class Iec102Master::Ledger {
public:
    Ledger(Iec102Master& master, Table* table);

    void observe(PeriodObserver& observer) { observers_.push_back(&observer); }
    void prepare();

    /// At the very first start, it puts the position `history` before now.
    void start();
    void mode_changed(Mode mode);
    void finish();

    /// Shows and stores the position. True if it wants the next scan too.
    bool settle();

    iec102::AddressRange addresses() const { return addresses_; }
    WallTime last_period() const { return position_.period; }
    WallTime last_event(std::size_t record) const { return position_.events[record].time; }

    /// A new answer starts. What was gathered of the one before is forgotten, and will be read again.
    void restart();

    /// A period may fill several ASDUs, so it is handed on only when the next begins, or with flush().
    void take_totals(const iec102::Message& message, WallTime until);
    void flush();

    void take_events(const iec102::Message& message, std::size_t record, WallTime until);

    /// Marks the points as stale, and takes the mark off again.
    void lose();
    void regain();

private:
    std::optional<PointId> counter(unsigned address) const;
    std::optional<PointId> single_point(unsigned address) const;
    void set_quality(PointId id, Quality quality, Emit emit);
    void skip(std::string_view what, TimeTag time, std::string_view why);

    Iec102Master& master_;
    const Parameters& parameters_;
    Table* table_;
    Source source_ = Source::none;
    std::vector<PeriodObserver*> observers_;
    iec102::AddressRange addresses_;
    iec102::Position position_;
    std::optional<iec102::Bookmark> bookmark_;

    std::vector<iec102::Object> gathered_;
    TimeTag gathered_tag_;
    WallTime gathered_end_;
    std::uint64_t simultaneous_ = 0;  ///< Events of this answer that have the time of the mark.
    bool handed_on_ = false;          ///< Whether this answer has brought a new period or event.
    std::bitset<256> marked_;         ///< Counters that are invalid only because the meter is lost.
    bool lost_ = false;
};

}  // namespace takt
