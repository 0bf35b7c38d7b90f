#include "slave/sweep.hpp"

#include <algorithm>

#include "table/counters.hpp"

namespace takt {
namespace {

constexpr std::uint32_t longest_search = 4096;

}  // namespace

Sweep::Sweep(const Table& table, const Packing& packing, const Subject& subject, PointStore::Stretch stretch)
    : table_(&table),
      store_(&table.points()),
      packing_(&packing),
      subject_(subject),
      place_(stretch.first),
      end_(stretch.end) {}

bool Sweep::wanted(const Point& point) const {
    if (point.removed || (subject_.ca && point.ca != *subject_.ca) || !packing_->fits(point.ca, point.ioa))
        return false;
    const PointProfile& profile = store_->profile(point);
    if (profile.category != Category::monitor || is_protection(profile.kind)) return false;
    if ((profile.kind == ElementKind::counter) != (subject_.kind == Kind::counters)) return false;
    if (subject_.kind == Kind::cyclic) return profile.cyclic == subject_.period && !point.cyclic_off;
    return subject_.kind == Kind::background ? profile.background : (profile.groups & (1U << subject_.group)) != 0;
}

/// The usual case, and quick to tell: it is wanted and packs with `first` because it is just like it.
bool Sweep::is_twin(const Point& point, const Point& first) const {
    return point.profile == first.profile && point.type == first.type && point.ca == first.ca && !point.removed &&
           !point.cyclic_off && point.ioa <= packing_->format.max_ioa() &&
           (subject_.kind != Kind::counters || type_of(point) == type_of(first));
}

bool Sweep::packs_with(const Point& point, const Point& first) const {
    return point.ca == first.ca && store_->profile(point).lane == store_->profile(first).lane &&
           type_of(point) == type_of(first);
}

/// A counter's tag tells when it was frozen; no other reply has one. Of a learned counter, only its station knows.
TypeId Sweep::type_of(const Point& point) const {
    const TypeInfo& type = *type_info(point.type);
    const bool tagged = type.kind == ElementKind::counter && (point.given_time || !point.learned);
    return tagged ? packing_->on_link(type) : type.untagged;
}

Cause Sweep::cause_of(const Point& point) const {
    if (subject_.kind == Kind::interrogation) return interrogated_group(subject_.group);
    if (subject_.kind == Kind::counters) return counters_interrogated_group(subject_.group);
    // The standard has cause 1 for measurands only.
    return subject_.kind == Kind::cyclic && is_measurand(store_->profile(point).kind) ? Cause::cyclic
                                                                                      : Cause::background;
}

std::optional<Lane> Sweep::seek() {
    if (done()) return std::nullopt;
    for (const std::uint32_t limit = std::min(end_, place_ + longest_search); place_ < limit; ++place_)
        if (wanted(at(place_))) return store_->profile(at(place_)).lane;
    return std::nullopt;
}

bool Sweep::starts_long_run(std::size_t longer_than) const {
    if (end_ - place_ <= longer_than) return false;
    const Point& first = at(place_);
    for (auto step = static_cast<std::uint32_t>(longer_than); step > 0; --step) {
        const Point& point = at(place_ + step);
        if (point.ioa.value != first.ioa.value + step) return false;
        if (!is_twin(point, first) && !(wanted(point) && packs_with(point, first))) return false;
    }
    return true;
}

void Sweep::pack(Asdu& asdu, StationClock& clock) {
    const Point& first = at(place_);
    const AsduHeader header{
        .type = type_of(first), .cause = cause_of(first), .originator = subject_.originator, .ca = first.ca};
    AsduWriter writer(asdu, packing_->format, header);
    if (packing_->sequences && starts_long_run(writer.capacity()))
        writer = AsduWriter(asdu, packing_->format, header, Addressing::sequence);

    for (; !writer.full() && !done(); ++place_) {
        if (!is_twin(at(place_), first) && !(seek() && packs_with(at(place_), first))) break;
        InformationObject object = table_->outward(store_->order()[place_]);
        if (subject_.kind == Kind::counters) {
            const Counters::Reading reading = table_->counters().reading(at(place_));
            object = reading.object;
            object.time = clock.tag(object.time, reading.time);
        }
        if (!writer.add(object)) break;
    }
    if (!writer.empty()) return;
    asdu.clear();
    ++place_;
}

}  // namespace takt
