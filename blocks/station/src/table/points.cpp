// How programs and wires reach single points.

#include "takt/station/points.hpp"

#include <algorithm>

#include "table/deadbands.hpp"
#include "table/image_map.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/station/command_desk.hpp"

namespace takt {

/// A point at the far end of a wire. To a boolean port, a double point or command is on or off.
class PointSignal final : public Signal, MonitoredHandle {
public:
    PointSignal(Table& table, PointId id, SignalType port) : MonitoredHandle(table, id) {
        const PointProfile& profile = table.points().profile(state());
        const ElementKind kind = profile.kind;
        command_ = profile.category == Category::command;
        two_bits_ =
            port == SignalType::boolean && (kind == ElementKind::double_point || kind == ElementKind::double_command);
        if (two_bits_ || kind == ElementKind::single_point || kind == ElementKind::single_command)
            type_ = SignalType::boolean;
        else if ((is_measurand(kind) || is_set_point(kind)) && port != SignalType::integer)
            type_ = SignalType::real;
    }

    SignalType type() const override { return type_; }
    bool writable() const override { return !command_ || table().has_sources(); }
    double read() const override { return two_bits_ ? static_cast<double>(number() == on) : number(); }

    void write(double value) override {
        if (point()) table().store_[id()].wired = true;
        if (two_bits_) value = value != 0 ? on : off;
        MonitoredHandle::write(value, std::nullopt);
    }

private:
    static constexpr double off = 1;
    static constexpr double on = 2;

    SignalType type_ = SignalType::integer;
    bool command_ = false;
    bool two_bits_ = false;
};

namespace {

/// How a master's latest command to a point fared, as the number of its Outcome.
class ResultSignal final : public Signal {
public:
    explicit ResultSignal(CommandHandle command) : command_(command) {}

    SignalType type() const override { return SignalType::integer; }
    bool writable() const override { return false; }
    double read() const override { return static_cast<double>(command_.result().outcome); }
    void write(double /*value*/) override {}

private:
    CommandHandle command_;
};

/// The interlock of a slave's command.
class InhibitSignal final : public Signal {
public:
    explicit InhibitSignal(CommandHandle command) : command_(command) {}

    SignalType type() const override { return SignalType::boolean; }
    bool writable() const override { return true; }
    double read() const override { return value_; }
    void write(double value) override {
        value_ = value;
        command_.inhibit(value != 0);
    }

private:
    CommandHandle command_;
    double value_ = 0;
};

/// Whether a point's value can be trusted.
class GoodSignal final : public Signal {
public:
    explicit GoodSignal(PointHandle point) : point_(point) {}

    SignalType type() const override { return SignalType::boolean; }
    bool writable() const override { return false; }
    double read() const override { return point_.quality().is_good() ? 1 : 0; }
    void write(double /*value*/) override {}

private:
    PointHandle point_;
};

}  // namespace

PointId Table::named(std::string_view name) const {
    if (const auto id = store_.find(name)) return *id;
    std::vector<std::string_view> names;
    store_.for_each([&](PointId id) {
        if (!store_.name(id).empty()) names.push_back(store_.name(id));
    });
    for (const Ports::Entry& port : host_.ports().entries()) names.push_back(port.name);
    throw LoadError(Mistake{.problem = fmt::format("table {} has no point {}{}", in_quotes(host_.name()),
                                                   in_quotes(name), suggestion(name, names))});
}

std::unique_ptr<Signal> Table::signal(std::string_view name, SignalType type) {
    const std::size_t dot = name.rfind('.');
    if (const auto id = store_.find(name) ? std::nullopt : store_.find(name.substr(0, dot))) {
        const std::string_view aspect = name.substr(dot + 1);
        const bool command = store_.profile(store_[*id]).category == Category::command;
        if (aspect == "good") return std::make_unique<GoodSignal>(PointHandle(*this, *id));
        if (command && aspect == "result") return std::make_unique<ResultSignal>(CommandHandle(*this, *id));
        if (command && aspect == "inhibit") return std::make_unique<InhibitSignal>(CommandHandle(*this, *id));
    }
    const PointId id = named(name);
    if (store_.profile(store_[id]).category == Category::command) store_[id].wired = true;
    return std::make_unique<PointSignal>(*this, id, type);
}

PointHandle::PointHandle(Table& table, PointId id)
    : table_(&table), id_(id), generation_(table.points()[id].generation) {}

const Point* PointHandle::point() const {
    if (!table_) return nullptr;
    const Point& point = table_->points()[id_];
    return point.generation == generation_ && !point.removed ? &point : nullptr;
}

const Point& PointHandle::state() const {
    static constexpr Point nothing;
    const Point* found = point();
    return found ? *found : nothing;
}

Ioa PointHandle::ioa() const { return state().ioa; }
CommonAddress PointHandle::common_address() const { return state().ca; }
TypeId PointHandle::type() const { return state().type; }
Quality PointHandle::quality() const { return state().quality; }
TimeTag PointHandle::time() const { return state().time; }
Cause PointHandle::cause() const { return state().cause; }
InformationObject PointHandle::object() const { return state().object(); }

std::string_view PointHandle::name() const { return point() ? table_->points().name(id_) : std::string_view(); }

double PointHandle::number() const { return point() ? table_->number(id_) : 0; }

bool PointHandle::remove() { return point() != nullptr && table_->remove(id_); }

void MonitoredHandle::set_quality(Quality quality) {
    if (!point()) return;
    table().image_map().refresh(id());
    table().write(id(), point()->raw, quality);
}

MeasurandParameters MonitoredHandle::parameters() const {
    return point() ? table().deadbands().parameters(id()) : MeasurandParameters{};
}

void MonitoredHandle::write(double number, std::optional<Quality> quality) {
    constexpr Quality lasting = Quality::blocked | Quality::carry | Quality::adjusted;
    if (point()) table().write_number(id(), number, quality.value_or(point()->quality & lasting));
}

void MonitoredHandle::record(const Reading<double>& reading) {
    if (!point()) return;
    constexpr std::uint8_t transient_bit = 0x80;
    const ElementKind kind = table().points().profile(*point()).kind;
    InformationObject object = table().to_object(id(), reading.value, reading.quality);
    if (kind == ElementKind::counter) object.qualifier = point()->qualifier;
    if (kind == ElementKind::step_position && reading.transient) object.qualifier = transient_bit;
    if (reading.time || reading.time_invalid) {
        object.time = TimeTag::from(reading.time.value_or(table().host().runtime().scan().wall_time));
        if (reading.time_invalid) object.time.set_invalid(true);
    }
    const auto milliseconds = std::chrono::duration_cast<std::chrono::milliseconds>(reading.elapsed).count();
    object.elapsed = static_cast<std::uint16_t>(std::clamp<std::int64_t>(milliseconds, 0, 59'999));
    if (object.elapsed != milliseconds) object.quality |= Quality::elapsed_invalid;
    table().record(id(), object, reading.cause, is_protection(kind) ? Emit::always : Emit::on_change);
}

void MonitoredHandle::count(std::int32_t amount) {
    if (!point()) return;
    table().image_map().refresh(id());
    const std::int64_t sum = std::int64_t{static_cast<std::int32_t>(point()->raw)} + amount;
    const auto wrapped = static_cast<std::int32_t>(sum);
    const Quality kept = point()->quality & (Quality::carry | Quality::adjusted);
    table().write_number(id(), wrapped, wrapped == sum ? kept : kept | Quality::carry);
}

bool ReceivedCommand::active() const { return table_ != nullptr && table_->commands().active(slot_, ticket_); }

bool ReceivedCommand::accept() { return table_ != nullptr && table_->commands().accept(slot_, ticket_); }

void ReceivedCommand::reject() {
    if (table_) table_->commands().reject(slot_, ticket_);
}

void ReceivedCommand::complete() {
    if (table_) table_->commands().complete(slot_, ticket_);
}

void CommandHandle::inhibit(bool on) {
    if (point()) table().commands().inhibit(id(), on);
}

RequestResult CommandHandle::result() const { return point() ? table().commands().result(id()) : RequestResult{}; }

void CommandHandle::note_program() {
    if (point()) table().commands().note_handle(id());
}

std::optional<ReceivedCommand> CommandHandle::take_any() {
    return point() ? table().commands().take(id()) : std::nullopt;
}

bool CommandHandle::send_number(double number, Pulse pulse) {
    if (!point()) return false;
    if (pulse == Pulse::unspecified) pulse = table().points().profile(*point()).output;
    return table().commands().send(id(), table().to_raw(id(), number), pulse);
}

}  // namespace takt
