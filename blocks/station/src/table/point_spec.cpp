#include "takt/station/point_spec.hpp"

#include <algorithm>
#include <cmath>

#include "takt/station/point_store.hpp"

namespace takt {
namespace {

constexpr std::uint32_t highest_ioa = 0xFF'FFFF;

/// Collects the rules that a spec breaks.
class Rules {
public:
    explicit Rules(std::span<PointSpec::Problem> found) : found_(found) {}

    void forbid(bool broken, std::string_view key, std::string_view text) {
        if (broken && count_ < found_.size()) found_[count_++] = {key, text};
    }
    std::size_t count() const { return count_; }

private:
    std::span<PointSpec::Problem> found_;
    std::size_t count_ = 0;
};

bool is_analog(ElementKind kind) { return is_measurand(kind) || is_set_point(kind); }

bool holds(ElementKind kind, double value) {
    return from_number(kind, value).fitted && (is_float(kind) || is_normalized(kind) || value == std::floor(value));
}

void check_values(const PointSpec& spec, ElementKind kind, Rules& rules) {
    constexpr std::string_view analog_only = "only measurands and set points have this";
    rules.forbid(spec.value && !holds(kind, *spec.value), "value", "this type cannot hold that value");
    rules.forbid(!spec.value && !spec.quality.without(Quality::invalid).is_good(), "quality", "needs a value");
    rules.forbid(!spec.quality.without(quality_flags(kind)).is_good(), "quality", "this type has no such flag");
    rules.forbid(spec.scale == 0, "scale", "must not be 0");
    rules.forbid(spec.scale != 1 && !is_analog(kind), "scale", analog_only);
    rules.forbid(spec.offset != 0 && !is_analog(kind), "offset", analog_only);
    rules.forbid((spec.min || spec.max) && !is_analog(kind), spec.min ? "min" : "max", analog_only);
    rules.forbid(spec.min && spec.max && *spec.min > *spec.max, "min", "must not be above max");
    rules.forbid(spec.deadband != 0 && !is_measurand(kind), "deadband", "only measurands have this");
    rules.forbid(spec.integrating_deadband != 0 && !is_measurand(kind), "integrating_deadband",
                 "only measurands have this");
}

void check_services(const PointSpec& spec, const TypeInfo& type, Rules& rules) {
    const bool command = type.category == Category::command;
    const bool counter = type.kind == ElementKind::counter;
    const bool stateless = command || is_protection(type.kind);
    const unsigned last_group = counter ? 4 : 16;
    rules.forbid(stateless && !spec.groups.empty(), "groups", "commands and protection events are not interrogated");
    rules.forbid(std::ranges::any_of(spec.groups, [&](unsigned group) { return group < 1 || group > last_group; }),
                 "groups", counter ? "expected counter groups from 1 to 4" : "expected groups from 1 to 16");
    rules.forbid((stateless || counter) && spec.cyclic != Duration{}, "cyclic",
                 "commands, counters and protection events are not sent cyclically");
    rules.forbid(!counter && spec.counter_mode != CounterMode::c, "counter_mode", "only counters have this");
    rules.forbid(spec.reset && (!counter || spec.counter_mode > CounterMode::b), "reset",
                 "only counters in mode A or B have this");
    rules.forbid(!command && spec.select, "select", "only commands have this");
    rules.forbid(type.kind == ElementKind::bit_string_command && spec.select, "select",
                 "a bit string command has no select bit");
    rules.forbid(!command && !spec.feedback.empty(), "feedback", "only commands have this");
    rules.forbid(!is_switching(type.kind) && spec.output != Pulse::unspecified, "output",
                 "only single, double and step commands have this");
}

void check_image(ImageAddress image, ElementKind kind, Rules& rules) {
    const bool one_bit = kind == ElementKind::single_point || kind == ElementKind::single_command;
    const bool two_bits = !one_bit && (kind == ElementKind::double_point || is_switching(kind));
    rules.forbid(is_protection(kind), "image", "a protection event has no state to map");
    if (image.width != Width::bit) return;
    rules.forbid(!one_bit && !two_bits, "image", "this type needs a byte, a word or a double word");
    rules.forbid(two_bits && image.bit % 2 != 0, "image", "this type takes two bits, starting at an even one");
}

constexpr unsigned bits_per_register = 16;

bool has_states(ElementKind kind) {
    return kind == ElementKind::single_point || kind == ElementKind::double_point ||
           kind == ElementKind::protection_event;
}

void check_relay(const PointSpec& spec, ElementKind kind, Rules& rules) {
    const DeviceKeys& keys = spec.device;
    const auto runs_past = [&](unsigned first, unsigned last) { return first > last || spec.count - 1 > last - first; };
    rules.forbid(keys.fun.has_value() != keys.inf.has_value(), keys.fun ? "fun" : "inf", "fun and inf go together");
    rules.forbid(keys.relay && !keys.of_relay(), "relay", "needs fun and inf, or gin");
    rules.forbid(keys.index && !(keys.fun && is_measurand(kind)), "index",
                 "only measurands with fun and inf have this");
    rules.forbid(keys.asdu && !keys.fun, "asdu", "needs fun and inf");
    if (keys.gin) {
        rules.forbid(keys.fun.has_value(), "gin", "a point has either gin, or fun and inf");
        rules.forbid(!has_states(kind) && !is_analog(kind), "gin", "only states, measurands and set points have this");
        rules.forbid(runs_past(keys.gin->entry, 255), "count", "the run must end at or before entry 255");
    }
    if (!keys.fun || !keys.inf) return;
    const bool command = kind == ElementKind::single_command || kind == ElementKind::double_command;
    rules.forbid(!has_states(kind) && !is_measurand(kind) && !command, "fun",
                 "only single and double points and commands, protection events and measurands have this");
    const bool message = has_states(kind) && (keys.asdu == 1 || keys.asdu == 2);
    const bool measured = is_measurand(kind) && (keys.asdu == 3 || keys.asdu == 4 || keys.asdu == 9);
    rules.forbid(keys.asdu && !message && !measured, "asdu", "expected 1 or 2 for a state; 3, 4 or 9 for a measurand");
    if (is_measurand(kind))
        rules.forbid(runs_past(keys.index.value_or(0), 119), "count", "the run must end at or before index 119");
    else
        rules.forbid(runs_past(*keys.inf, 255), "count", "the run must end at or before inf 255");
}

/// How many addresses lie between a run's first point and the one at `index`.
std::uint64_t modbus_offset(const ModbusPlace& place, std::uint64_t index) {
    return place.bit ? (*place.bit + index) / bits_per_register : index * place.width();
}

void check_modbus(const PointSpec& spec, const TypeInfo& type, Rules& rules) {
    const ModbusPlace& place = *spec.device.modbus;
    const bool one_bit = place.coding() == ModbusFormat::bit;
    rules.forbid(spec.device.of_relay(), "modbus", "a point belongs to a relay or to a Modbus device, not to both");
    rules.forbid(!place.in_registers() && (!one_bit || place.bit), "modbus",
                 "coils and discrete inputs have the format bit, and no bit number");
    rules.forbid(place.in_registers() && one_bit != place.bit.has_value(), "modbus",
                 "in a register, the format bit and a bit number go together");
    rules.forbid(type.category == Category::command && !place.writable(), "modbus",
                 "a command needs a coil or a holding register");
    rules.forbid(place.unit > 247 && place.unit != 255, "modbus", "expected a unit from 0 to 247, or 255");
    rules.forbid(spec.count != 0 && place.address + modbus_offset(place, spec.count - 1) + place.width() > 0x1'0000,
                 "modbus", "the value must end at or before address 65535");
}

/// A place in `quality_names`.
enum class QualityFlag : std::uint8_t {};

constexpr auto names_of(QualityFlag /*flag*/) {
    std::array<std::string_view, quality_names.size()> names;
    std::ranges::transform(quality_names, names.begin(), &QualityName::name);
    return names;
}

struct QualityFlags {
    Quality& quality;
};

}  // namespace

template <>
struct FieldType<QualityFlags> {
    static void visit(Fields& fields, QualityFlags& flags, const Limits& limits) {
        std::vector<QualityFlag> list;
        FieldType<std::vector<QualityFlag>>::visit(fields, list, limits);
        if (!fields.reading() || fields.refused()) return;
        for (const QualityFlag flag : list) flags.quality |= quality_names[static_cast<std::size_t>(flag)].flag;
    }
};

void ModbusPlace::declare(Fields& fields) {
    fields.require("area", area, "Which of the device's four tables has it.");
    fields.require("address", address, "Its first register or bit, counted from 0.");
    fields.add("format", format, "How the value is coded; by default u16 in a register, else bit.");
    fields.add("byte_order", byte_order, "The order of the bytes within a register.");
    fields.add("word_order", word_order, "The order of the registers of a value that takes several.");
    fields.add("bit", bit, "One bit of a register; 0 is the lowest.", {0, bits_per_register - 1});
    fields.add("unit", unit, "Its unit identifier; by default the client's.");
}

void GenericEntry::declare(Fields& fields) {
    fields.require("group", group, "The first octet of the generic identification number.");
    fields.require("entry", entry, "The second octet of the generic identification number.");
}

void DeviceKeys::declare(Fields& fields) {
    fields.add("fun", fun, "103: the function type.");
    fields.add("inf", inf, "103: the information number.");
    fields.add("index", index, "103: which of the measurands in its ASDU, counted from 0.", {0, 119});
    fields.add("asdu", asdu, "103: the type that a slave sends it with, if not the usual one for its inf.", {1, 9});
    fields.add("gin", gin, "103: its entry in the generic data, in place of fun and inf.");
    fields.add("relay", relay, "103: the ASDU address of its relay, where several share the table.", {0, 254});
    fields.add("modbus", modbus, "Where a Modbus device has it.");
}

DeviceKeys PointSpec::device_at(std::uint32_t index) const {
    const auto after = [&](unsigned first) { return static_cast<std::uint8_t>(first + index); };
    DeviceKeys keys = device;
    if (keys.inf && is_measurand(type_info(*type)->kind))
        keys.index = after(keys.index.value_or(0));
    else if (keys.inf)
        keys.inf = after(*keys.inf);
    if (keys.gin) keys.gin->entry = after(keys.gin->entry);
    if (keys.modbus) {
        keys.modbus->address = static_cast<std::uint16_t>(keys.modbus->address + modbus_offset(*keys.modbus, index));
        if (keys.modbus->bit) keys.modbus->bit = after(*keys.modbus->bit) % bits_per_register;
    }
    return keys;
}

void PointSpec::declare(Fields& fields) {
    fields.require("ioa", ioa, "The information object address.", {1, highest_ioa});
    fields.require("type", type, "The type, such as M_ME_NC_1, or its number.");
    fields.add("name", name, "What wires and programs call it; in a run, NAME[0], NAME[1] and so on.");
    fields.add("common_address", common_address, "Its station's address; by default the table's.", {1, 65534});
    fields.add("count", count, "That many consecutive addresses.", {1, limits::table_points});
    fields.add("value", value, "The starting value. Without one the point is invalid until it is written.");
    QualityFlags flags{quality};
    fields.add("quality", flags, "The quality flags of the starting value.");
    fields.add("image", image, "Maps it to the process image.");
    fields.add("groups", groups, "Interrogation groups 1 to 16, or counter groups 1 to 4.", {1, 16});
    fields.add("general", general, "Whether a general interrogation includes it.");
    fields.add("scale", scale, "The value on the link is the program's times scale, plus offset.");
    fields.add("offset", offset, "Added to the scaled value, on its way to the link.");
    fields.add("min", min, "A lower measurand saturates with OV; a lower set point is refused.");
    fields.add("max", max, "A higher measurand saturates with OV; a higher set point is refused.");
    fields.add("deadband", deadband, "An event needs a change by more than this since the last.", {0, 1e38});
    fields.add("integrating_deadband", integrating_deadband,
               "An event when the change, summed over time, passes this; 0 for none.", {0, 1e38, "unit-seconds"});
    fields.add("cyclic", cyclic, "Also sends it with this period; 0s for never.", {0s, 24h});
    fields.add("spontaneous", spontaneous, "Whether changes raise events.");
    fields.add("background", background, "Whether a slave's background scan includes it.");
    fields.add("priority", priority, "In a buffer with priority classes: by default low for measurands, else normal.");
    fields.add("counter_mode", counter_mode, "Who freezes a counter, and whether it is then sent spontaneously.");
    fields.add("reset", reset, "Whether a local freeze resets the counter.");
    fields.add("select", select, "Whether a command must be selected before it is executed.");
    fields.add("feedback", feedback, "The monitored point that takes the command's value.");
    fields.add("output", output, "How a command acts that does not say: by default a step pulses and others persist.");
    fields.add("short_pulse", short_pulse, "The length of a short pulse.", {1ms, 1h});
    fields.add("long_pulse", long_pulse, "The length of a long pulse.", {1ms, 1h});
    fields.add("terminate", terminate, "Whether the command is terminated (cause 10).");
    device.declare(fields);
    if (type) check([&](const Problem& problem) { fields.refuse({problem.key}, std::string(problem.text)); });
}

std::size_t PointSpec::find_problems(std::span<Problem> found) const {
    Rules rules(found);
    const TypeInfo* info = type ? type_info(*type) : nullptr;
    if (!info || (info->category != Category::monitor && info->category != Category::command)) {
        rules.forbid(true, "type", "expected a monitored type (1 to 40) or a command (45 to 64)");
        return rules.count();
    }
    rules.forbid(ioa.value > highest_ioa, "ioa", "the highest address is 16777215");
    rules.forbid(count == 0 || (ioa.value <= highest_ioa && count - 1 > highest_ioa - ioa.value), "count",
                 "the run must end at or before address 16777215");
    rules.forbid(name.size() > limits::point_name, "name", "is longer than 255 bytes");
    check_values(*this, info->kind, rules);
    check_services(*this, *info, rules);
    if (image) check_image(*image, info->kind, rules);
    check_relay(*this, info->kind, rules);
    if (device.modbus) check_modbus(*this, *info, rules);
    return rules.count();
}

PointProfile PointProfile::of(const PointSpec& spec) {
    const TypeInfo& type = *type_info(*spec.type);
    const Priority priority = spec.priority.value_or(is_measurand(type.kind) ? Priority::low : Priority::normal);
    PointProfile profile{.kind = type.kind,
                         .category = type.category,
                         .lane = Lane::of(priority, type.kind),
                         .flags = quality_flags(type.kind),
                         .counter_mode = spec.counter_mode,
                         .output = spec.output,
                         .spontaneous = spec.spontaneous,
                         .background = spec.background,
                         .reset = spec.reset,
                         .select = spec.select,
                         .terminate = spec.terminate,
                         .groups = spec.general ? 1U : 0U,
                         .scale = spec.scale,
                         .offset = spec.offset,
                         .deadband = spec.deadband,
                         .integrating_deadband = spec.integrating_deadband,
                         .cyclic = spec.cyclic,
                         .short_pulse = spec.short_pulse,
                         .long_pulse = spec.long_pulse,
                         .image = spec.image,
                         .image_ioa = spec.image ? spec.ioa : Ioa{}};
    for (const unsigned group : spec.groups) profile.groups |= 1U << group;
    profile.min = spec.min.value_or(profile.min);
    profile.max = spec.max.value_or(profile.max);
    return profile;
}

std::optional<std::uint32_t> command_value(ElementKind kind, double number) {
    const bool two_states = kind == ElementKind::double_command || kind == ElementKind::step_command;
    if (!std::isfinite(number) || !holds(kind, number) || (two_states && number != 1 && number != 2))
        return std::nullopt;
    return from_number(kind, number).raw;
}

}  // namespace takt
