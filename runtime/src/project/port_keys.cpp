#include "project/port_keys.hpp"

#include "takt/runtime/runtime.hpp"

namespace takt {
namespace {

std::optional<double> constant_for(SignalType type, const Json& value) {
    if (type == SignalType::duration) {
        const auto duration = parse_duration(value.text());
        return duration ? std::optional(to_seconds(*duration)) : std::nullopt;
    }
    if (value.kind() != (type == SignalType::boolean ? Json::Kind::flag : Json::Kind::number)) return std::nullopt;
    const bool whole = value.number() == static_cast<double>(round_to_integer(value.number()));
    return whole || type == SignalType::real ? std::optional(value.number()) : std::nullopt;
}

/// "1.5" is a constant in the wrong form, unless a block is really called "1".
bool is_wire(const Runtime& runtime, std::string_view text) {
    const std::size_t dot = text.find('.');
    if (dot == std::string_view::npos) return text.starts_with('%');
    return text.find_first_not_of("-0123456789") < dot || runtime.find(text.substr(0, dot)) != nullptr;
}

std::string expectation(const Port& port) {
    constexpr std::array<std::string_view, 4> constants{"true, false", "a whole number", "a number",
                                                        "a duration such as \"1.5s\""};
    constexpr std::string_view wires = "BLOCK.PORT, TABLE.POINT or an image address";
    if (port.direction() == Port::Direction::output) return std::string(wires);
    return fmt::format("{}, {}", constants[static_cast<std::size_t>(port.type())], wires);
}

}  // namespace

void apply_port_key(Runtime& runtime, Port& port, const Json& value) {
    const auto constant = constant_for(port.type(), value);
    if (constant && port.direction() == Port::Direction::input)
        port.set_number(*constant);
    else if (is_wire(runtime, value.text()))
        runtime.wire(port, value.text());
    else
        throw LoadError(Mistake{.problem = fmt::format("expected {}, not {}", expectation(port), value.description())});
}

}  // namespace takt
