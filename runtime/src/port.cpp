#include "takt/runtime/port.hpp"

#include <algorithm>
#include <cmath>

#include "takt/runtime/runtime.hpp"
#include "takt/runtime/wiring.hpp"

namespace takt {
namespace {

class PortSignal final : public Signal {
public:
    explicit PortSignal(Port& port) : port_(port) {}

    SignalType type() const override { return port_.type(); }
    bool writable() const override { return port_.direction() == Port::Direction::input; }
    double read() const override { return port_.number(); }
    void write(double value) override { port_.set_number(value); }
    const Port& port() const { return port_; }

private:
    Port& port_;
};

class ImageSignal final : public Signal {
public:
    ImageSignal(ProcessImage& image, ImageAddress address, SignalType port)
        : image_(image), address_(address.settled(is_whole(port) ? Encoding::signed_integer : Encoding::real)) {
        type_ = address_.encoding == Encoding::real ? SignalType::real : SignalType::integer;
        if (!is_whole(port)) type_ = port;
        if (address.width == Width::bit) type_ = SignalType::boolean;
    }

    SignalType type() const override { return type_; }
    bool writable() const override { return true; }
    double read() const override { return image_.read(address_); }
    void write(double value) override { image_.write(address_, value); }

private:
    static bool is_whole(SignalType type) { return type == SignalType::boolean || type == SignalType::integer; }

    ProcessImage& image_;
    ImageAddress address_;
    SignalType type_;
};

[[noreturn]] void refuse(std::string problem) { throw LoadError(Mistake{.problem = std::move(problem)}); }

std::string_view noun(SignalType type) {
    constexpr std::array<std::string_view, 4> nouns{"a boolean", "a whole number", "a number", "a duration"};
    return nouns[static_cast<std::size_t>(type)];
}

/// A wire may widen a value, but not narrow it.
void check_fit(SignalType from, SignalType to, std::string_view target) {
    const bool fits = from == to || to == SignalType::real ||
                      (to == SignalType::integer && from == SignalType::boolean) ||
                      (to == SignalType::duration && from == SignalType::real);
    if (!fits)
        refuse(
            fmt::format("the wire to {} would carry {} where {} is expected", in_quotes(target), noun(from), noun(to)));
}

Block& block_named(const Runtime& runtime, std::string_view name) {
    if (Block* block = runtime.find(name)) return *block;
    std::vector<std::string_view> names;
    for (const auto& block : runtime.blocks()) names.emplace_back(block->name());
    refuse(fmt::format("there is no block {}{}", in_quotes(name), suggestion(name, names)));
}

std::unique_ptr<Signal> image_signal(ProcessImage& image, std::string_view target, SignalType type) {
    const ImageAddress address = operator""_at(target.data(), target.size());
    if (!image.contains(address)) refuse(image.problem_with(address));
    return std::make_unique<ImageSignal>(image, address, type);
}

std::unique_ptr<Signal> block_signal(Block& block, std::string_view name, SignalType type) {
    if (auto signal = block.signal(name, type)) return signal;
    std::vector<std::string_view> names;
    for (const Ports::Entry& entry : block.ports().entries()) names.push_back(entry.name);
    refuse(fmt::format("block {} has no port {}{}", in_quotes(block.name()), in_quotes(name), suggestion(name, names)));
}

std::string name_of(Block& owner, const Port& port) {
    for (const Ports::Entry& entry : owner.ports().entries())
        if (&entry.of(owner) == &port) return std::string(entry.name);
    return {};
}

/// Notes a wire at a port. One that belongs to no block of a runtime has nowhere to be shown.
void note_wire(Block* owner, const Port& port, Wiring::End far) {
    if (!owner) return;
    Wiring::Wire wire{std::move(far), {owner, name_of(*owner, port)}};
    if (port.direction() == Port::Direction::output) std::swap(wire.from, wire.to);
    owner->runtime().shared<Wiring>().wires.push_back(std::move(wire));
}

void join(Port& a, Port& b, std::string_view target) {
    const bool a_is_input = a.direction() == Port::Direction::input;
    if (a.direction() == b.direction())
        refuse(fmt::format("{} is an {} too", in_quotes(target), a_is_input ? "input" : "output"));
    Port& input = a_is_input ? a : b;
    Port& output = a_is_input ? b : a;
    check_fit(output.type(), input.type(), target);
    input.connect(output.as_signal());
}

}  // namespace

std::int64_t round_to_integer(double value) {
    return std::isnan(value) ? 0 : std::llround(std::clamp(value, -0x1p62, 0x1p62));
}

void Port::set_number(double value) {
    if (direction_ == Direction::output)
        for (const auto& wire : wires_) wire->write(value);
    else if (owner_ && value != value_)
        owner_->wake();
    value_ = value;
}

void Port::connect(std::unique_ptr<Signal> signal) {
    if (direction_ == Direction::input) {
        if (wired()) refuse("an input takes one wire, and this one has it already");
        if (owner_) owner_->has_wired_input_ = true;
    }
    if (const auto* far = dynamic_cast<const PortSignal*>(signal.get()))
        if (Block* other = far->port().owner_) note_wire(owner_, *this, {other, name_of(*other, far->port())});
    wires_.push_back(std::move(signal));
}

std::unique_ptr<Signal> Port::as_signal() { return std::make_unique<PortSignal>(*this); }

const Ports::Entry* Ports::find(std::string_view name) const {
    const auto entry = std::ranges::find(entries_, name, &Entry::name);
    return entry == entries_.end() ? nullptr : &*entry;
}

// NOLINTNEXTLINE(readability-make-member-function-const): it alters the project
void Runtime::wire(Port& port, std::string_view target) {
    std::unique_ptr<Signal> signal;
    Wiring::End far{.name = std::string(target)};
    if (target.starts_with('%')) {
        signal = image_signal(image(), target, port.type());
    } else {
        const std::size_t dot = target.find('.');
        if (dot == std::string_view::npos)
            refuse("expected BLOCK.PORT, TABLE.POINT or an image address, not " + in_quotes(target));
        Block& block = block_named(*this, target.substr(0, dot));
        if (const Ports::Entry* other = block.ports().find(target.substr(dot + 1))) {
            join(port, other->of(block), target);
            return;
        }
        signal = block_signal(block, target.substr(dot + 1), port.type());
        far = {&block, std::string(target.substr(dot + 1))};
    }

    if (port.direction() == Port::Direction::input) {
        check_fit(signal->type(), port.type(), target);
    } else {
        if (!signal->writable()) refuse(in_quotes(target) + " cannot be written");
        check_fit(port.type(), signal->type(), target);
    }
    port.connect(std::move(signal));
    note_wire(port.owner_, port, std::move(far));
}

}  // namespace takt
