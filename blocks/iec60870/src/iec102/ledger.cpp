#include "iec102/ledger.hpp"

#include <algorithm>

namespace takt {
namespace {

constexpr unsigned address_count = 256;

void count(Output<std::int64_t>& port) { port.set(port.value() + 1); }

}  // namespace

Iec102Master::Ledger::Ledger(Iec102Master& master, Table* table)
    : master_(master), parameters_(master.parameters_), table_(table) {
    if (table_) source_ = table_->add_source();
    if (!parameters_.span) bookmark_.emplace(master);
    gathered_.reserve(address_count);
}

std::optional<PointId> Iec102Master::Ledger::counter(unsigned address) const {
    if (!table_ || !addresses_.contains(address)) return std::nullopt;
    return iec102::find_point(*table_, parameters_.meter.ioa_offset + address, ElementKind::counter);
}

std::optional<PointId> Iec102Master::Ledger::single_point(unsigned address) const {
    const auto offset = parameters_.meter.event_ioa_offset;
    return table_ && offset ? iec102::find_point(*table_, *offset + address, ElementKind::single_point) : std::nullopt;
}

void Iec102Master::Ledger::prepare() {
    addresses_ = {parameters_.first_total.value_or(1), parameters_.last_total.value_or(255)};
    if (!table_) return;
    std::vector<std::uint8_t> found;
    for (unsigned address = 0; address < address_count; ++address)
        if (counter(address)) found.push_back(static_cast<std::uint8_t>(address));
    if (found.empty()) {
        const std::uint32_t offset = parameters_.meter.ioa_offset;
        master_.refuse("table", fmt::format("has no counter for the meter's totals, at an ioa from {} to {}",
                                            offset + addresses_.first, offset + addresses_.last));
    }
    addresses_ = {parameters_.first_total.value_or(found.front()), parameters_.last_total.value_or(found.back())};
}

void Iec102Master::Ledger::start() {
    if (bookmark_) position_ = bookmark_->start();
    if (position_.period != WallTime{}) return;
    const WallTime now = master_.runtime().platform().wall_time();
    // A machine may start in 1970, and time tags know nothing earlier.
    position_.period = parameters_.span ? parameters_.span->from : std::max(now - parameters_.history, WallTime{24h});
    position_.events.fill({position_.period});
}

void Iec102Master::Ledger::mode_changed(Mode mode) {
    if (bookmark_) bookmark_->mode_changed(mode);
}

void Iec102Master::Ledger::finish() {
    if (bookmark_) bookmark_->finish(position_);
}

bool Iec102Master::Ledger::settle() {
    master_.last_period.set(std::chrono::floor<std::chrono::seconds>(position_.period).time_since_epoch().count());
    return bookmark_ && bookmark_->follow(position_);
}

void Iec102Master::Ledger::restart() {
    gathered_.clear();
    simultaneous_ = 0;
    handed_on_ = false;
}

void Iec102Master::Ledger::skip(std::string_view what, TimeTag time, std::string_view why) {
    count(master_.skipped);
    master_.log().warning(errors::meter_data_skipped, "{} of {} is skipped: {}", what, time, why);
}

void Iec102Master::Ledger::take_totals(const iec102::Message& message, WallTime until) {
    const TimeTag tag = parameters_.meter.time_zone.to_utc(message.time.tag, until);
    const auto end = tag.to_wall_time();
    if (!end) {
        skip("the period", message.time.tag, "there is no such time");
        return;
    }
    if (!gathered_.empty() && *end > gathered_end_) flush();
    if (*end > until) return;  // The next reading asks for it.
    if (*end <= position_.period || (!gathered_.empty() && *end < gathered_end_)) {
        // An answer opens with what is known already. Later on, it means that the meter's time ran backwards.
        if (handed_on_ || !gathered_.empty())
            skip("the period", message.time.tag, "it is older than the one before; check time_zone");
        return;
    }

    gathered_tag_ = tag;
    gathered_end_ = *end;
    for (iec102::Object total : message.objects()) {
        if (std::ranges::count(gathered_, total.address, &iec102::Object::address) != 0) {
            skip("a total", message.time.tag, "the meter has sent it twice");
            continue;
        }
        if (total.bad_signature) {
            total.quality |= Quality::invalid;
            master_.log().warning(errors::wrong_signature, "total {} of {} is invalid: its signature is wrong",
                                  total.address, message.time.tag);
        }
        gathered_.push_back(total);
    }
}

void Iec102Master::Ledger::flush() {
    if (gathered_.empty()) return;
    for (const iec102::Object& total : gathered_) {
        const auto id = counter(total.address);
        if (!id) continue;
        const InformationObject object{.raw = static_cast<std::uint32_t>(total.value),
                                       .quality = total.quality,
                                       .qualifier = total.qualifier,
                                       .time = gathered_tag_};
        table_->record(*id, object, Cause::spontaneous, Emit::always, source_);
        marked_.reset(total.address);
    }
    for (PeriodObserver* observer : observers_) observer->period_read(gathered_tag_, gathered_);
    gathered_.clear();
    handed_on_ = true;
    count(master_.periods);
    position_.period = gathered_end_;
}

void Iec102Master::Ledger::take_events(const iec102::Message& message, std::size_t record, WallTime until) {
    iec102::Position::Mark& mark = position_.events[record];
    for (const iec102::Object& event : message.objects()) {
        const TimeTag tag = parameters_.meter.time_zone.to_utc(event.time.tag, until);
        const auto time = tag.to_wall_time();
        if (!time) skip("the event", event.time.tag, "there is no such time");
        if (!time || *time > until) continue;
        if (*time < mark.time) {
            if (handed_on_) skip("the event", event.time.tag, "it is older than the one before");
            continue;
        }
        if (*time > mark.time) {
            mark = {*time};
            simultaneous_ = 0;
        }
        if (++simultaneous_ <= mark.count) continue;

        mark.count = simultaneous_;
        handed_on_ = true;
        count(master_.events);
        master_.log().info("event {} with qualifier {} is {} at {}Z", event.address, event.qualifier,
                           event.value != 0 ? "on" : "off", tag);
        if (const auto id = single_point(event.address))
            table_->record(*id, {.raw = static_cast<std::uint32_t>(event.value), .time = tag}, Cause::spontaneous,
                           Emit::always, source_);
    }
}

void Iec102Master::Ledger::set_quality(PointId id, Quality quality, Emit emit) {
    InformationObject object = table_->points()[id].object();
    object.quality = quality;
    if (emit != Emit::never) object.time = {};
    table_->record(id, object, Cause::spontaneous, emit, source_);
}

/// Counters change their quality without an event, which a control centre would book as one more period.
void Iec102Master::Ledger::lose() {
    if (table_ == nullptr || std::exchange(lost_, true)) return;
    for (unsigned address = 0; address < address_count; ++address) {
        const auto id = counter(address);
        if (!id || table_->points()[*id].quality.has(Quality::invalid)) continue;
        marked_.set(address);
        set_quality(*id, table_->points()[*id].quality | Quality::invalid, Emit::never);
    }
    table_->lose(source_);
}

void Iec102Master::Ledger::regain() {
    if (!std::exchange(lost_, false)) return;
    for (unsigned address = 0; address < address_count; ++address) {
        if (const auto id = counter(address); id && marked_[address])
            set_quality(*id, table_->points()[*id].quality.without(Quality::invalid), Emit::never);
        if (const auto id = single_point(address); id && table_->points()[*id].source == source_)
            set_quality(*id, table_->points()[*id].quality.without(Quality::not_topical), Emit::on_change);
    }
    marked_.reset();
}

}  // namespace takt
