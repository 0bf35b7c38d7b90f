// How points come and go, and how their changes become events.

#include "takt/station/table.hpp"

#include <algorithm>
#include <cmath>

#include "table/counters.hpp"
#include "table/deadbands.hpp"
#include "table/image_map.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/station/command_desk.hpp"
#include "takt/station/forces.hpp"

namespace takt {
namespace {

/// NAME for a lone point, NAME[INDEX] in a run.
class RunName {
public:
    RunName(std::string_view name, std::uint32_t count, std::uint32_t index) : text_(name) {
        if (name.empty() || count == 1) return;
        const auto result = fmt::format_to_n(buffer_.data(), buffer_.size(), "{}[{}]", name, index);
        text_ = {buffer_.data(), std::min(result.size, buffer_.size())};
    }
    std::string_view text() const { return text_; }

private:
    std::array<char, limits::point_name + 16> buffer_;
    std::string_view text_;
};

bool is_remote(Source source) { return source != Source::none && source != Source::program; }

/// The upper half of packed single points tells which of the lower 16 have changed.
std::uint32_t with_change_bits(std::uint32_t now, std::uint32_t before) { return now | ((now ^ before) << 16U); }

}  // namespace

Table::Table(Block& host, const Settings& settings)
    : host_(host),
      settings_(settings),
      commands_(std::make_unique<CommandDesk>(*this)),
      counters_(std::make_unique<Counters>(*this)),
      deadbands_(std::make_unique<Deadbands>(*this)),
      image_map_(std::make_unique<ImageMap>(*this)),
      scan_(host.runtime().scan()) {
    if (settings.common_address) store_.add_address(*settings.common_address);
}

Table::~Table() = default;

PointSpec::Problem Table::obstacle(const PointSpec& spec, const PointProfile& profile) const {
    const auto ca = spec.common_address ? spec.common_address : settings_.common_address;
    if (!ca) return {"common_address", "is needed in this table"};
    const std::size_t most = store_.sealed() ? store_.capacity() : limits::table_points;
    if (store_.sealed() && settings_.capacity == 0) return {"ioa", "the table has no capacity for later points"};
    if (spec.count > most - store_.size()) return {"ioa", "the table is full"};
    if (store_.sealed() && !spec.device.empty()) return {"ioa", "a device's points cannot be added while running"};
    if (spec.image && !image_map_->fits(profile, spec.count)) return {"image", "it lies outside the process image"};
    if (profile.counter_mode <= CounterMode::b && settings_.freeze_period == Duration{})
        return {"counter_mode", "modes A and B need the table's freeze_period"};
    for (std::uint32_t index = 0; index < spec.count; ++index) {
        const RunName name(spec.name, spec.count, index);
        if (const auto text = store_.obstacle(*ca, spec.ioa.value + index, profile, name.text()); !text.empty())
            return {"ioa", text};
        if (store_.sealed() && !spec.feedback.empty())
            if (const auto text =
                    commands_->feedback_problem(profile.kind, RunName(spec.feedback, spec.count, index).text());
                !text.empty())
                return {"feedback", text};
    }
    return {};
}

Table::Added Table::add(const PointSpec& spec) {
    Added added;
    spec.check([&](const PointSpec::Problem& problem) { added.problem = problem; });
    if (!added.problem.text.empty()) return added;
    const PointProfile profile = PointProfile::of(spec);
    added.problem = obstacle(spec, profile);
    if (!added.problem.text.empty()) return added;

    const std::size_t addresses = store_.addresses().size();
    added.id = add_one(spec, profile, 0);
    for (std::uint32_t index = 1; index < spec.count; ++index) add_one(spec, profile, index);
    if (store_.addresses().size() != addresses)
        for (EventSink* sink : sinks_) sink->address_added(store_[*added.id].ca);
    return added;
}

Table::Added Table::learn(CommonAddress ca, Ioa ioa, TypeId type) {
    return learn({.ioa = ioa, .type = type, .common_address = ca});
}

Table::Added Table::learn(const PointSpec& spec) {
    const Added added = add(spec);
    if (added.id) store_[*added.id].learned = true;
    return added;
}

void Table::relearn(PointId id, TypeId type) {
    Point& point = store_[id];
    if (point.learned && type_info(type)->untagged == point.type) point.type = type;
}

PointId Table::add_one(const PointSpec& spec, const PointProfile& profile, std::uint32_t index) {
    const CommonAddress ca = spec.common_address ? *spec.common_address : *settings_.common_address;
    const PointId id =
        store_.add(ca, spec.ioa.value + index, *spec.type, profile, RunName(spec.name, spec.count, index).text());
    if (profile.kind == ElementKind::counter) counters_->add(id);
    if (profile.integrating_deadband != 0) deadbands_->add(id);
    if (spec.value) set_starting_value(id, *spec.value, spec.quality);
    if (profile.image) image_map_->add(id);
    if (profile.category == Category::command) commands_->add(id, RunName(spec.feedback, spec.count, index).text());
    if (!spec.device.empty())
        device_points_.insert(std::ranges::lower_bound(device_points_, id, {}, &DevicePoint::id),
                              {id, spec.device_at(index)});
    if (store_.sealed()) tell(id, TableChange::created);
    return id;
}

const DeviceKeys* Table::device_keys(PointId id) const {
    const auto found = std::ranges::lower_bound(device_points_, id, {}, &DevicePoint::id);
    return found != device_points_.end() && found->id == id ? &found->keys : nullptr;
}

void Table::set_starting_value(PointId id, double value, Quality quality) {
    Point& point = store_[id];
    point.raw = point.reported = from_number(store_.profile(point).kind, value).raw;
    point.quality = point.reported_quality = quality;
    point.unwritten = false;
    if (store_.profile(point).image) image_map_->write(id);
}

bool Table::remove(PointId id) {
    const PointProfile& profile = store_.profile(store_[id]);
    if (!commands_->release(id)) return false;
    flush(id);
    std::erase(pending_, id);
    if (forces_) forces_->forget(id);
    tell(id, TableChange::removed);
    if (profile.kind == ElementKind::counter) counters_->remove(id);
    if (is_measurand(profile.kind)) deadbands_->remove(id);
    if (profile.image) image_map_->remove(id);
    if (device_keys(id)) std::erase_if(device_points_, [&](const DevicePoint& point) { return point.id == id; });
    store_.remove(id);
    return true;
}

void Table::write(PointId id, std::uint32_t raw, Quality quality) {
    Point& point = store_[id];
    const bool in_program = host_.runtime().in_program();
    if (point.raw == raw && point.quality == quality && !point.unwritten) {
        if (in_program) point.source = Source::program;
        return;
    }
    if (quality.has(Quality::blocked) && !point.quality.has(Quality::blocked)) point.reported = point.raw;
    point.raw = raw;
    point.quality = quality;
    stamp(point, {}, Cause::spontaneous, Source::none);
    if (point.pending) return;
    // A point that record() has flushed may be listed twice; the list is then settled early rather than grown.
    if (store_.sealed() && pending_.size() == pending_.capacity()) commit_changes();
    pending_.push_back(id);
    point.pending = true;
    host_.request_commit();
}

void Table::write_number(PointId id, double number, Quality quality) {
    write_scaled(id, number, quality);
    if (store_.profile(store_[id]).image) image_map_->write(id);
}

void Table::write_scaled(PointId id, double number, Quality quality) {
    const InformationObject object = to_object(id, number, quality);
    write(id, object.raw, object.quality);
}

void Table::record(PointId id, const InformationObject& object, Cause cause, Emit emit, Source source,
                   std::uint8_t originator) {
    flush(id);
    Point& point = store_[id];
    const PointProfile& profile = store_.profile(point);
    const bool same = point.raw == object.raw && point.quality == object.quality && point.qualifier == object.qualifier;
    const bool blocked = object.quality.has(Quality::blocked);
    const bool new_held_value = blocked && is_remote(source) && point.reported != object.raw;
    if (emit == Emit::on_change && (point.qualifier != object.qualifier || new_held_value)) emit = Emit::always;
    if (new_held_value)
        point.reported = object.raw;
    else if (blocked && !is_remote(source) && !point.quality.has(Quality::blocked))
        point.reported = point.raw;

    const bool news = !same || point.unwritten || emit == Emit::always;
    point.raw = object.raw;
    point.quality = object.quality;
    point.qualifier = object.qualifier;
    point.elapsed = object.elapsed;
    if (news) stamp(point, object.time, cause, source);
    if (is_remote(source)) {
        point.source = source;
        if (profile.kind == ElementKind::counter) counters_->take_frozen(id, news ? emit : Emit::never);
    }
    if (source == Source::none && host_.runtime().in_program()) point.source = Source::program;
    if (!news) return;
    if (profile.image) image_map_->write(id);
    settle(id, emit, originator);
}

void Table::stamp(Point& point, TimeTag time, Cause cause, Source source) {
    point.given_time = !time.empty();
    point.time = time.empty() ? scan_time() : time;
    point.cause = cause;
    point.source = source == Source::none && host_.runtime().in_program() ? Source::program : source;
    point.unwritten = false;
}

TimeTag Table::scan_time() {
    if (scan_.wall_time == WallTime{}) return TimeTag::from(host_.runtime().platform().wall_time());  // not started
    if (scan_.wall_time != tagged_time_) {
        tagged_time_ = scan_.wall_time;
        tag_ = TimeTag::from(tagged_time_);
    }
    return tag_;
}

void Table::flush(PointId id) {
    if (!store_[id].pending) return;
    store_[id].pending = false;
    settle(id, Emit::on_change);
}

void Table::settle(PointId id, Emit emit, std::uint8_t originator) {
    Point& point = store_[id];
    const PointProfile& profile = store_.profile(point);
    tell(id, TableChange::changed);
    if (profile.category == Category::command) commands_->value_changed(id);
    if (profile.category == Category::command || profile.kind == ElementKind::counter || emit == Emit::never) return;

    const bool new_quality = (point.quality & profile.flags) != (point.reported_quality & profile.flags);
    const auto new_value = [&] {
        if (point.quality.has(Quality::blocked)) return false;
        return is_measurand(profile.kind) ? deadbands_->passes(id) : point.raw != point.reported;
    };
    if (emit == Emit::always || new_quality || new_value()) raise(id, originator);
}

void Table::raise(PointId id, std::uint8_t originator) {
    Point& point = store_[id];
    const PointProfile& profile = store_.profile(point);
    InformationObject object = point.object();
    const std::uint32_t before = std::exchange(point.reported, object.raw);
    const bool became_valid = std::exchange(point.reported_quality, point.quality).has(Quality::invalid);
    if (is_measurand(profile.kind) && point.detail != Point::no_detail) deadbands_->restart(id);
    if (profile.kind == ElementKind::packed_single_points && !is_remote(point.source))
        object.raw = with_change_bits(object.raw, before);

    if (point.returning && (object.raw != before || became_valid) && allows_return_information(profile.kind) &&
        point.cause == Cause::spontaneous) {
        point.cause = Cause::remote_command;
        originator = commands_->originator_for(id);
    }
    const bool forced = forces_ && forces_->find(id) != nullptr;
    if (profile.spontaneous && !forced) publish(point, object, point.time_source(), originator);
}

void Table::publish(const Point& point, const InformationObject& object, TimeSource time, std::uint8_t originator) {
    const PointProfile& profile = store_.profile(point);
    const bool returned = (point.cause == Cause::remote_command || point.cause == Cause::local_command) &&
                          allows_return_information(profile.kind);
    const Event event{object,     point.ca,    point.type, returned ? point.cause : Cause::spontaneous,
                      originator, profile.lane};
    for (EventSink* sink : sinks_) sink->take_event(event, time);
}

void Table::tell(PointId id, TableChange change) {
    for (TableListener* listener : listeners_) listener->table_changed(id, change);
}

RawValue Table::to_raw(PointId id, double number) const {
    const PointProfile& profile = store_.profile(store_[id]);
    const double scaled = number * profile.scale + profile.offset;
    RawValue value = from_number(profile.kind, std::clamp(scaled, profile.min, profile.max));
    value.fitted = value.fitted && scaled >= profile.min && scaled <= profile.max && std::isfinite(scaled);
    return value;
}

InformationObject Table::to_object(PointId id, double number, Quality quality) const {
    const auto [raw, fitted] = to_raw(id, number);
    const bool overflows = !std::isnan(number) && store_.profile(store_[id]).flags.has(Quality::overflow);
    if (!fitted) quality |= overflows ? Quality::overflow : Quality::invalid;
    return {.raw = raw, .quality = quality};
}

double Table::to_number(PointId id, std::uint32_t raw) const {
    const PointProfile& profile = store_.profile(store_[id]);
    return (takt::to_number(profile.kind, raw) - profile.offset) / profile.scale;
}

Source Table::add_source() {
    if (Source{++sources_} == Source::program) host_.refuse({}, "at most 254 masters and devices can fill one table");
    return Source{sources_};
}

void Table::add_route(CommandRoute& route) { commands_->add_route(route); }

void Table::set_result(PointId id, const RequestResult& result) { commands_->set_result(id, result); }

void Table::lose(Source source) {
    store_.for_each([&](PointId id) {
        Point& point = store_[id];
        const PointProfile& profile = store_.profile(point);
        const bool from_program = source == Source::program && image_map_->follows_program(id);
        if ((point.source != source && !from_program) || profile.category != Category::monitor ||
            is_protection(profile.kind))
            return;
        const bool has_flag = source != Source::program && profile.kind != ElementKind::counter;
        const Quality stale = has_flag ? Quality::not_topical : Quality::invalid;
        if (point.quality.has(stale)) return;

        flush(id);
        point.quality |= stale;
        stamp(point, {}, Cause::spontaneous, source);
        point.unwritten = source == Source::program;
        if (profile.kind == ElementKind::counter && is_remote(source)) counters_->take_frozen(id, Emit::on_change);
        settle(id, Emit::on_change);
    });
}

void Table::seal() {
    if (store_.sealed()) return;
    store_.seal(settings_.capacity,
                settings_.capacity != 0 && !settings_.learn ? PointStore::LateNames::yes : PointStore::LateNames::no);
    // In a table with a capacity, any point may be replaced by one of another kind.
    const std::size_t later = settings_.capacity == 0 ? 0 : store_.capacity();
    pending_.reserve(store_.capacity());
    counters_->seal(later);
    deadbands_->seal(later);
    image_map_->seal(later);
    commands_->seal(later);
}

void Table::input(const Scan& scan) {
    image_map_->read_inputs();
    commands_->end_pulses(scan.now);
}

void Table::commit_changes() {
    for (const PointId id : pending_) flush(id);
    pending_.clear();
}

void Table::commit(const Scan& /*scan*/) {
    commit_changes();
    commands_->terminate_finished();
}

void Table::output(const Scan& scan) {
    image_map_->read_results();
    commit_changes();
    const Instant next =
        std::min({counters_->advance(scan), deadbands_->advance(scan.now), commands_->advance(scan.now)});
    host_.wake_at(image_map_->reads() ? scan.now : next);
}

void Table::mode_changed(Mode mode) {
    image_map_->mode_changed(mode);
    if (mode == Mode::run) return;
    commands_->stop();
    lose(Source::program);
}

}  // namespace takt
