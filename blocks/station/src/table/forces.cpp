#include "takt/station/forces.hpp"

#include <algorithm>

#include "table/deadbands.hpp"

namespace takt {

Forces& Forces::of(Table& table) {
    if (!table.forces_) table.forces_ = std::make_unique<Forces>(Forces(table));
    return *table.forces_;
}

bool Forces::suits(TypeId type) {
    const TypeInfo& info = *type_info(type);
    return info.category == Category::monitor && !is_protection(info.kind) &&
           quality_flags(info.kind).has(Quality::substituted);
}

bool Forces::force(PointId id, std::uint32_t raw) {
    if (!find(id) && entries_.size() == most) return false;
    table_.flush(id);  // what really happened before is still told
    forget(id);
    const InformationObject object{
        .ioa = table_.store_[id].ioa, .raw = raw, .quality = Quality::substituted, .time = table_.scan_time()};
    entries_.insert(std::ranges::lower_bound(entries_, id, {}, &Entry::id), {id, object});
    announce(id, object);
    return true;
}

bool Forces::release(PointId id) {
    if (!find(id)) return false;
    table_.flush(id);
    forget(id);

    Point& point = table_.store_[id];
    InformationObject object = point.object();
    object.time = table_.scan_time();  // an older tag would sort before the forced value in a list of events
    point.reported = object.raw;
    point.reported_quality = point.quality;
    if (is_measurand(table_.store_.profile(point).kind) && point.detail != Point::no_detail)
        table_.deadbands().restart(id);
    announce(id, object);
    return true;
}

const InformationObject* Forces::find(PointId id) const {
    const auto entry = std::ranges::lower_bound(entries_, id, {}, &Entry::id);
    return entry != entries_.end() && entry->id == id ? &entry->object : nullptr;
}

void Forces::forget(PointId id) {
    std::erase_if(entries_, [&](const Entry& entry) { return entry.id == id; });
}

void Forces::announce(PointId id, const InformationObject& object) {
    Point point = table_.store_[id];
    point.cause = Cause::spontaneous;  // it answers no command
    if (table_.store_.profile(point).spontaneous) table_.publish(point, object, TimeSource::system);
    for (TableListener* listener : listeners_) listener->table_changed(id, TableChange::changed);
}

InformationObject Table::forced_or_own(PointId id) const {
    const InformationObject* forced = forces_->find(id);
    return forced ? *forced : store_[id].object();
}

}  // namespace takt
