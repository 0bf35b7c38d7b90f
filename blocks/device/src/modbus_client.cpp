// The scan's side of a client: which values it has, and what answers and failures do to them.

#include "takt/device/modbus_client.hpp"

#include <map>
#include <tuple>

#include "commands.hpp"
#include "inbox.hpp"

namespace takt {
namespace {

using modbus::Channel;
using modbus::Line;
using modbus::Result;

/// Clients that name the same server or port share a line.
class Lines final : public SharedResource {
public:
    explicit Lines(Runtime& runtime) : runtime_(runtime) {}

    Line& join(const Block& client, const std::string& subject, const hal::ModbusBusSettings& settings) {
        Line& line = lines_.try_emplace(subject, settings, runtime_.stalled()).first->second;
        const hal::ModbusBusSettings& first = line.settings();
        if (first.timeout != settings.timeout)
            client.refuse("timeout", fmt::format("must be the same for all clients of {}", subject));
        if (first.line && settings.line &&
            (first.line->baud != settings.line->baud || first.line->format != settings.line->format))
            client.refuse("baud", fmt::format("rate and format must be the same for all clients of {}", subject));
        return line;
    }

    /// All at once, so that their timeouts do not add up.
    void stop() {
        for (auto& [subject, line] : lines_) line.request_stop();
        for (auto& [subject, line] : lines_) line.stop();
    }

private:
    Runtime& runtime_;
    std::map<std::string, Line> lines_;
};

hal::ModbusBusSettings bus_settings(const ModbusClient::Parameters& parameters) {
    hal::ModbusBusSettings settings{.timeout = parameters.timeout};
    if (parameters.device.empty())
        settings.server = hal::Endpoint::parse(parameters.connect, modbus::default_port);
    else
        settings.line = {.device = parameters.device.text,
                         .baud = parameters.baud,
                         .format = hal::SerialFormat::parse(parameters.format)};
    return settings;
}

modbus::Words words_in(const modbus::Reading& reading, const ModbusPlace& place) {
    const std::size_t at = place.address - reading.address;
    if (place.in_registers()) return modbus::extract(place, std::span(reading.data).subspan(at));
    return {static_cast<std::uint16_t>((reading.data[at / 16] >> (at % 16)) & 1)};
}

modbus::Words words_of(const ModbusClient::Mapping& mapping, const ProcessImage& image) {
    return modbus::encode(mapping.modbus, (image.read(mapping.image) - mapping.offset) / mapping.scale).words;
}

void count(Output<std::int64_t>& counter) { counter.set(counter.value() + 1); }

}  // namespace

class ModbusClient::Parts {
public:
    Parts(ModbusClient& client, Table* table, const Parameters& parameters)
        : client_(client),
          table_(table),
          settings_(parameters),
          subject_(parameters.device.empty() ? bus_settings(parameters).server.text() : parameters.device.text),
          lines_(client.runtime().shared<Lines>()),
          line_(lines_.join(client, subject_, bus_settings(parameters))),
          source_(table ? table->add_source() : Source::none),
          outputs_(client.runtime().platform(), client.name(), "outputs") {}

    void prepare() {
        std::vector<DevicePoint> commands;
        if (table_) collect_points(commands);
        for (const Mapping& mapping : settings_.inputs) {
            check_image(mapping, "inputs");
            values_.push_back({.place = placed(mapping.modbus), .mapping = &mapping});
        }
        if (values_.empty() && commands.empty() && settings_.outputs.empty())
            client_.refuse("table", "it has nothing to do: give points the key modbus, or list inputs or outputs");
        open_channel(commands.size() + settings_.outputs.size());

        auto outlet = channel_->outlets.begin();
        for (const DevicePoint& point : commands) (outlet++)->place = placed(point.keys.modbus.value_or(ModbusPlace{}));
        for (const Mapping& mapping : settings_.outputs) {
            check_image(mapping, "outputs");
            outlet->place = placed(mapping.modbus);
            (outlet++)->follows_image = true;
        }
        for (const SafeValue& safe : settings_.safe) set_safe(safe, commands);
        if (!table_) return;
        commands_ =
            std::make_unique<modbus::Commands>(client_, *table_, line_, *channel_, commands, settings_.queue_timeout);
        table_->add_route(*commands_);
    }

    void find_safe_outputs() {
        if (settings_.outputs.empty()) return;
        ProcessImage held = client_.runtime().image();
        held.hold_outputs();
        for (std::size_t index = 0; index < settings_.outputs.size(); ++index)
            image_outlets()[index].safe = words_of(settings_.outputs[index], held);
    }

    void start() {
        if (!outputs_.replaying()) line_.start();
    }

    void stop() { lines_.stop(); }

    void input() {
        inbox_->for_each_reading([&](const modbus::Reading& reading) { take(reading); });
        while (const auto receipt = inbox_->receipt()) {
            note(*receipt);
            if (commands_) commands_->receive(*receipt);
        }
        while (const auto receipt = inbox_->output_result()) {
            note(*receipt);
            const ModbusPlace& place = channel_->outlets[receipt->output].place;
            if (receipt->result && hal::is_exception(*receipt->result))
                client_.log().warning(errors::modbus_write_failed, "unit {} does not take {} {}: {}",
                                      place.unit.value_or(0), name_of(place.area), place.address,
                                      hal::describe(*receipt->result));
        }
        client_.online.set(std::ranges::all_of(units_, [](const auto& unit) { return unit.second == State::online; }));
        client_.valid.set(good_ == values_.size());
        client_.overruns.set(inbox_->overruns());
    }

    void output() {
        if (commands_) commands_->withdraw();
        bool news = false;
        for (std::size_t index = 0; index < settings_.outputs.size(); ++index) {
            const modbus::Words words = words_of(settings_.outputs[index], client_.runtime().image());
            if (image_outlets()[index].level.exchange(words) == words) continue;
            outputs_.output("write output", index, modbus::octets_of(words));
            news = true;
        }
        const auto phase = client_.runtime().mode() == Mode::run ? Channel::Phase::run : Channel::Phase::stop;
        if (channel_->phase.exchange(phase) != phase || news) line_.wake();
    }

private:
    enum class State : std::uint8_t { unknown, online, lost };

    /// What is read, into a point or into the image.
    struct Value {
        ModbusPlace place;
        std::optional<modbus::PointRef> point;
        const Mapping* mapping = nullptr;
        std::optional<Result> result;
    };

    static std::string_view name_of(hal::ModbusArea area) { return names_of(area)[static_cast<std::size_t>(area)]; }

    std::span<modbus::Outlet> image_outlets() { return std::span(channel_->outlets).last(settings_.outputs.size()); }

    ModbusPlace placed(ModbusPlace place) {
        const std::uint8_t unit = place.unit.value_or(settings_.unit);
        const bool rtu = !settings_.device.empty();
        if ((unit == 0 || unit > 247) && (rtu || (unit != 0 && unit != 255)))
            client_.refuse("unit", fmt::format("expected 1 to 247, or over TCP also 0 or 255, and not {}", unit));
        units_.try_emplace(unit, State::unknown);
        place.unit = unit;
        return place;
    }

    void check_image(const Mapping& mapping, const char* key) const {
        if (const std::string problem = client_.runtime().image().problem_with(mapping.image); !problem.empty())
            client_.refuse(key, problem);
    }

    /// Where clients share a table, a point's unit tells whose it is.
    bool owns(const DevicePoint& point, const ModbusPlace& place, std::span<const std::uint8_t> units) const {
        if (units.size() == 1) return true;
        if (!place.unit || std::ranges::count(units, *place.unit) != 1)
            client_.refuse("table", fmt::format("several clients share it, so point {} must name the unit of just one",
                                                table_->points()[point.id].ioa));
        return place.unit == settings_.unit;
    }

    void collect_points(std::vector<DevicePoint>& commands) {
        std::vector<std::uint8_t> units;
        for (const auto& block : client_.runtime().blocks())
            if (const auto* other = dynamic_cast<ModbusClient*>(block.get()); other && other->parts_->table_ == table_)
                units.push_back(other->parts_->settings_.unit);
        for (const DevicePoint& point : table_->device_points()) {
            const std::optional<ModbusPlace>& place = point.keys.modbus;
            if (!place || !owns(point, *place, units)) continue;
            const PointProfile& profile = modbus::profile_of(*table_, point.id);
            if (profile.kind == ElementKind::step_command && place->coding() == ModbusFormat::bit)
                client_.refuse("table",
                               fmt::format("step command {} needs a register", table_->points()[point.id].ioa));
            if (profile.category == Category::command)
                commands.push_back(point);
            else
                values_.push_back({.place = placed(*place), .point = modbus::PointRef(*table_, point.id)});
        }
    }

    void open_channel(std::size_t outlets) {
        std::ranges::sort(values_, {}, [](const Value& value) {
            return std::tuple(value.place.unit, value.place.area, value.place.address, value.place.width());
        });
        std::vector<ModbusPlace> places;
        places.reserve(values_.size());
        for (const Value& value : values_) places.push_back(value.place);
        channel_ =
            std::make_shared<Channel>(std::move(places), outlets, std::min<std::size_t>(values_.size(), 240) + 16);
        channel_->period = settings_.period;
        channel_->reconnect = settings_.reconnect;
        channel_->max_gap = settings_.max_gap;
        line_.add(channel_);
        inbox_.emplace(client_, *channel_);
    }

    void set_safe(const SafeValue& safe, const std::vector<DevicePoint>& commands) {
        const auto id = table_ ? table_->points().find(safe.point) : std::nullopt;
        const auto found = std::ranges::find_if(commands, [&](const DevicePoint& point) { return point.id == id; });
        if (found == commands.end())
            client_.refuse("safe", fmt::format("{} is no command point of this client", in_quotes(safe.point)));
        modbus::Outlet& outlet = channel_->outlets[static_cast<std::size_t>(found - commands.begin())];
        const auto raw = command_value(modbus::profile_of(*table_, found->id).kind, safe.value);
        const modbus::Coded value = modbus::from_raw(*table_, found->id, outlet.place, raw.value_or(0));
        if (!raw || !value.fitted)
            client_.refuse("safe", fmt::format("{} does not fit {}", safe.value, in_quotes(safe.point)));
        outlet.safe = value.words;
    }

    /// A loss comes as a reading, in its order among the others.
    void note(const modbus::Receipt& receipt) {
        const std::uint8_t unit = channel_->outlets[receipt.output].place.unit.value_or(0);
        if (!receipt.result || !modbus::is_answer(*receipt.result)) return;
        if (receipt.result != Result::done) count(client_.failures);
        if (!reads(unit)) note(unit, *receipt.result);
    }

    bool reads(std::uint8_t unit) const {
        return std::ranges::binary_search(values_, unit, {}, [](const Value& v) { return v.place.unit.value_or(0); });
    }

    void note(std::uint8_t unit, Result result) {
        const State state = modbus::is_answer(result) ? State::online : State::lost;
        if (std::exchange(units_.at(unit), state) == state) return;
        if (commands_ && reads(unit)) commands_->set_lost(unit, state == State::lost);
        if (state == State::online) {
            client_.log().info("unit {} on {} is online", unit, subject_);
            return;
        }
        client_.log().warning(errors::modbus_device_lost, "unit {} on {} is lost: {}", unit, subject_,
                              hal::describe(result));
        for (Value& value : values_)
            if (value.place.unit == unit) doubt(value, result);
    }

    void take(const modbus::Reading& reading) {
        if (!units_.contains(reading.unit)) return;
        count(reading.result == Result::done ? client_.reads : client_.failures);
        note(reading.unit, reading.result);
        if (!modbus::is_answer(reading.result)) return;
        const Value& head = values_[reading.first];
        if (reading.result != Result::done && head.result != reading.result)
            client_.log().warning(errors::modbus_read_refused, "unit {} does not give {} {} to {}: {}", reading.unit,
                                  name_of(head.place.area), reading.address, values_[reading.end - 1].place.address,
                                  hal::describe(reading.result));
        for (Value& value : std::span(values_).subspan(reading.first, reading.end - reading.first)) {
            if (reading.result == Result::done)
                store(value, words_in(reading, value.place));
            else
                doubt(value, reading.result);
        }
    }

    void store(Value& value, const modbus::Words& words) {
        if (std::exchange(value.result, Result::done) != Result::done) ++good_;
        if (const Mapping* mapping = value.mapping)
            client_.runtime().image().write(mapping->image,
                                            modbus::decode(value.place, words) * mapping->scale + mapping->offset);
        else if (value.point && value.point->exists(*table_))
            record(value.point->id(), modbus::to_object(*table_, value.point->id(), value.place, words));
    }

    /// The value stays. A counter has no flag for not topical.
    void doubt(Value& value, Result result) {
        if (std::exchange(value.result, result) == Result::done) --good_;
        if (!value.point || !value.point->exists(*table_)) return;
        const Point& point = table_->points()[value.point->id()];
        const bool invalid = hal::is_exception(result) || table_->points().profile(point).kind == ElementKind::counter;
        const Quality flag = invalid ? Quality::invalid : Quality::not_topical;
        if (!point.quality.has(Quality::invalid | flag))
            record(value.point->id(), {.raw = point.raw, .quality = point.quality | flag});
    }

    void record(PointId id, const InformationObject& object) {
        table_->record(id, object, Cause::spontaneous, Emit::on_change, source_);
    }

    ModbusClient& client_;
    Table* table_;
    Parameters settings_;
    std::string subject_;
    Lines& lines_;
    Line& line_;
    Source source_;
    hal::Track outputs_;
    std::vector<Value> values_;  // in the order of the channel's inputs
    std::size_t good_ = 0;
    std::map<std::uint8_t, State> units_;
    std::shared_ptr<Channel> channel_;
    std::optional<modbus::Inbox> inbox_;
    std::unique_ptr<modbus::Commands> commands_;
};

ModbusClient::ModbusClient(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Block(context) {
    if (!hal::has_modbus()) refuse("type", "this build of Takt has no Modbus; configure it with TAKT_MODBUS=ON");
    parts_ = std::make_unique<Parts>(*this, handles.table.table, parameters);
}

ModbusClient::~ModbusClient() { parts_->stop(); }

void ModbusClient::prepare() { parts_->prepare(); }

void ModbusClient::start() {
    parts_->find_safe_outputs();
    parts_->start();
}

void ModbusClient::input(const Scan& /*scan*/) { parts_->input(); }

void ModbusClient::output(const Scan& /*scan*/) { parts_->output(); }

void ModbusClient::mode_changed(Mode mode, const Scan& /*scan*/) {
    if (mode == Mode::stop) parts_->output();
}

void ModbusClient::finish() { parts_->stop(); }

}  // namespace takt
