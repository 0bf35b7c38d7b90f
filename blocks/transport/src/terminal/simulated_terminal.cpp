#include "takt/transport/simulated_terminal.hpp"

#include <algorithm>
#include <stdexcept>

#include "takt/runtime/runtime.hpp"

namespace takt {
namespace {

/// A bus that shows the answer to one scan's outputs in the next scan but one, as a real one does at best.
class SimulatedBus final : public hal::ImagePort {
public:
    SimulatedBus(terminal::Model& model, Service& wire) : model_(model), wire_(wire) {}

    hal::ImageState read(std::span<std::uint8_t> inputs, Instant now) override {
        std::copy_n(inputs_.begin(), inputs.size(), inputs.begin());
        model_.exchange(outputs_, inputs_, now);
        wire_.wake();
        return {.online = true};
    }

    void write(std::span<const std::uint8_t> outputs) override { std::ranges::copy(outputs, outputs_.begin()); }

private:
    terminal::Model& model_;
    Service& wire_;
    terminal::Image inputs_{};
    terminal::Image outputs_{};
};

ImageWindow window_of(const SimulatedTerminal::Parameters& parameters) {
    const std::size_t size = terminal::Shape::of(parameters.model.layout).size;
    return {parameters.input, parameters.output, size, size};
}

}  // namespace

void SimulatedTerminal::Handles::declare(Fields& fields) {
    fields.require("line", line, "The line that stands for the terminal's wire.");
}

void SimulatedTerminal::Parameters::declare(Fields& fields) {
    ImageWindow::declare(fields, input, output);
    fields.require("layout", model.layout, "The layout of its image.");
    fields.add("rs485", model.rs485, "Whether it is an RS-485 type, and not an RS-232 one.");
    fields.add("two_wire", model.two_wire, "It hears itself, unless it is set to half duplex.");
    fields.add("baud", model.baud, "Its speed, until its registers are written.", {300, 115200});
    std::string format = model.format.text();
    fields.add("format", format, "Its character format, until its registers are written.");
    try {
        model.format = hal::SerialFormat::parse(format);
    } catch (const std::invalid_argument& mistake) {
        fields.refuse({"format"}, mistake.what());
    }
    fields.add("half_duplex", model.half_duplex, "Whether it starts in half duplex.");
    fields.add("continuous", model.continuous, "Whether it starts with continuous sending.");
    fields.add("init_time", model.init_time, "How long an init takes.", {0s, 10s});
    fields.add("drops_when_full", model.drops_when_full, "It accepts and loses data that do not fit its FIFO.");
    fields.add("ignores_empty_send", model.ignores_empty_send, "It does not answer a send of length 0.");
    fields.add("errors_stay", model.errors_stay, "Error bits clear at an init only.");
    fields.add("byte_order", model.byte_order, "The byte order of a register's value.");
    fields.add("answers_registers", model.answers_registers, "Whether it has register access.");
}

SimulatedTerminal::SimulatedTerminal(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : ImageBus(context, window_of(parameters), {}), model_(parameters.model), wire_(runtime(), *handles.line, model_) {
    handles.line->attach(*this, wire_);
}

std::unique_ptr<hal::ImagePort> SimulatedTerminal::open(const hal::ImageShape& /*shape*/) {
    return std::make_unique<SimulatedBus>(model_, wire_);
}

void SimulatedTerminal::Wire::serve(Instant now) {
    std::array<hal::SerialCharacter, 256> characters;
    const std::size_t count = line_.read(characters);
    for (const hal::SerialCharacter character : std::span(characters).first(count)) model_.put(character, now);

    std::array<std::uint8_t, 256> octets{};
    std::size_t size = 0;
    while (size < octets.size()) {
        const auto sent = model_.take(now);
        if (!sent) break;
        octets[size++] = sent->value;
    }
    // What the line does not take is lost, as on a wire with nobody at its end.
    if (size != 0) line_.write(std::span(octets).first(size));
    if (count != 0 || size == octets.size()) wake();
}

}  // namespace takt
