#include "master/intake.hpp"

#include "takt/station/errors.hpp"

namespace takt {
namespace {

/// An event with its own time tag is passed on even if it repeats a value, unless the point has a deadband.
Emit emit_for(const AsduView& asdu, const PointProfile& profile) {
    const bool filtered = profile.deadband != 0 || profile.integrating_deadband != 0;
    return has_tagged_events(asdu) && !filtered ? Emit::always : Emit::on_change;
}

}  // namespace

bool has_tagged_events(const AsduView& asdu) {
    const Cause cause = asdu.header().cause;
    const bool event = cause == Cause::spontaneous || cause == Cause::remote_command || cause == Cause::local_command;
    return event && asdu.info()->time != TimeFormat::none;
}

Intake::Intake(Master& master, const std::vector<Table*>& tables) : master_(master) {
    for (Table* table : tables) targets_.push_back({table, table->add_source()});
}

void Intake::apply(const AsduView& asdu, const Scan& scan) {
    const AsduHeader& header = asdu.header();
    if (targets_.empty() || !asdu.info() || asdu.info()->category != Category::monitor || header.test ||
        header.negative)
        return;
    for (InformationObject object : asdu) {
        Target* target = locate(header, object.ioa);
        if (!target) {
            ++unknown_;
            continue;
        }
        Table& table = *target->table;
        const Point& point = table.points()[target->latest];
        const PointProfile& profile = table.points().profile(point);
        if (!holds_same_values(profile.kind, asdu.info()->kind)) {
            ++unknown_;
            master_.log().warning(errors::type_mismatch, "point {}/{} is an {}, but came as {}", header.ca, object.ioa,
                                  point.type, header.type);
            continue;
        }
        if (point.type != header.type) table.relearn(target->latest, header.type);
        object.time = master_.to_utc(object.time, scan);
        table.record(target->latest, object, header.cause, emit_for(asdu, profile), target->source);
    }
}

Intake::Target* Intake::locate(const AsduHeader& header, Ioa ioa) {
    for (Target& target : targets_) {
        if (const auto id = target.table->points().find_after(target.latest, header.ca, ioa)) {
            target.latest = *id;
            return &target;
        }
    }
    return learn(header, ioa);
}

/// Into the learning table with that common address, or else the first.
Intake::Target* Intake::learn(const AsduHeader& header, Ioa ioa) {
    Target* chosen = nullptr;
    for (Target& target : targets_)
        if (target.table->settings().learn && (!chosen || target.table->settings().common_address == header.ca))
            chosen = &target;
    if (!chosen) {
        // Listing only the points of interest is common, so this is said once.
        if (unknown_ == 0)
            master_.log().warning(errors::unknown_point,
                                  "point {}/{} is in no table; it and others like it are only counted", header.ca, ioa);
        return nullptr;
    }
    const auto [id, problem] = chosen->table->learn(header.ca, ioa, header.type);
    if (!id) {
        master_.log().warning(errors::point_not_added, "point {}/{} is not learned: {}", header.ca, ioa, problem.text);
        return nullptr;
    }
    chosen->latest = *id;
    return chosen;
}

void Intake::lose() {
    for (const Target& target : targets_) target.table->lose(target.source);
}

}  // namespace takt
