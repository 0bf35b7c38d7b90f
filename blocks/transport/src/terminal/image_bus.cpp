#include "takt/transport/image_bus.hpp"

#include <stdexcept>
#include <utility>

#include "takt/hal/image_devices.hpp"
#include "takt/hal/taped_image.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/transport/simulated_terminal.hpp"

namespace takt {
namespace {

constexpr std::uint16_t modbus_port = 502;

struct Stretch {
    std::uint64_t begin;
    std::uint64_t end;

    Stretch(ImageAddress address, std::size_t size) : begin(address.offset), end(begin + size) {}
    bool overlaps(const Stretch& other) const { return std::max(begin, other.begin) < std::min(end, other.end); }
    bool contains(const Stretch& other) const { return begin <= other.begin && other.end <= end; }
};

}  // namespace

void ImageWindow::declare(Fields& fields, ImageAddress& input, ImageAddress& output) {
    fields.add("input", input, "Where its inputs begin in %I.");
    fields.add("output", output, "Where its outputs begin in %Q.");
    if (input.area != Area::inputs || input.width == Width::bit)
        fields.refuse({"input"}, "expected a byte of %I, such as %IB0");
    if (output.area != Area::outputs || output.width == Width::bit)
        fields.refuse({"output"}, "expected a byte of %Q, such as %QB0");
}

bool ImageWindow::overlaps(const ImageWindow& other) const {
    return Stretch(input, input_size).overlaps({other.input, other.input_size}) ||
           Stretch(output, output_size).overlaps({other.output, other.output_size});
}

bool ImageWindow::contains(const ImageWindow& other) const {
    return Stretch(input, input_size).contains({other.input, other.input_size}) &&
           Stretch(output, output_size).contains({other.output, other.output_size});
}

void ImageWindow::check(const Block& block, const std::string& prefix) const {
    const auto check_one = [&](const char* key, ImageAddress address, std::size_t size) {
        if (Stretch(address, size).end > block.runtime().image().bytes(address.area).size())
            block.refuse(prefix + key, fmt::format("{} bytes from {} do not fit; the project's image.{}s sets the size",
                                                   size, address.text(), key));
    };
    check_one("input", input, input_size);
    check_one("output", output, output_size);
}

std::span<std::uint8_t> ImageWindow::inputs(ProcessImage& image) const {
    return image.bytes(Area::inputs).subspan(input.offset, input_size);
}

std::span<std::uint8_t> ImageWindow::outputs(ProcessImage& image) const {
    return image.bytes(Area::outputs).subspan(output.offset, output_size);
}

void ImageBus::declare(Ports& ports) {
    ports.add("online", &ImageBus::online, "The inputs are current. Otherwise they keep their last values.");
    ports.add("breaks", &ImageBus::breaks, "How often it has gone offline.");
}

ImageBus::ImageBus(const BlockContext& context, const ImageWindow& window, std::string subject)
    : Block(context), window_(window), subject_(std::move(subject)) {}

void ImageBus::prepare() {
    window_.check(*this);
    for (const auto& block : runtime().blocks()) {
        if (block.get() == this) break;
        const auto* other = dynamic_cast<const ImageBus*>(block.get());
        if (other && other->window_.overlaps(window_))
            refuse("input", fmt::format("its part of the image overlaps that of {}", in_quotes(other->name())));
        if (other && !subject_.empty() && other->subject_ == subject_)
            refuse({}, fmt::format("block {} has {} already", in_quotes(other->name()), subject_));
    }
}

void ImageBus::start() {
    ProcessImage held = runtime().image();
    held.hold_outputs();
    const auto safe = window_.outputs(held);
    const hal::ImageShape shape{.input_size = window_.input_size, .safe_outputs = {safe.begin(), safe.end()}};
    // A simulated terminal is part of the project, and runs in a replay too.
    port_ = dynamic_cast<SimulatedTerminal*>(this)
                ? open(shape)
                : hal::open_taped_image(runtime().platform(), name(), shape, [&] { return open(shape); });
}

void ImageBus::input(const Scan& scan) {
    const hal::ImageState before = std::exchange(state_, port_->read(window_.inputs(runtime().image()), scan.now));
    const bool broke = before.online && (!state_.online || state_.session != before.session);
    if (broke) {
        breaks.set(breaks.value() + 1);
        for (const auto& function : on_break_) function();
    }
    if (!state_.problem.empty() && state_.problem != before.problem)
        log().warning(errors::bus_offline, "{} is offline: {}", subject_, state_.problem);
    else if (broke)
        log().warning(errors::bus_offline, "{} was offline for a moment", subject_);
    if (state_.online && !before.online && !subject_.empty()) log().info("{} is online", subject_);
    online.set(state_.online);
}

void ImageBus::output(const Scan& /*scan*/) { port_->write(window_.outputs(runtime().image())); }

void BusCoupler::Parameters::declare(Fields& fields) {
    constexpr double max_words = hal::CouplerSettings::max_size / 2.0;
    fields.require("connect", connect, "HOST or HOST:PORT of the coupler.");
    fields.add("model", model, "The family of the coupler.");
    ImageWindow::declare(fields, input, output);
    fields.add("input_words", input_words, "How many registers it reads, from 0x0000.", {0, max_words});
    fields.add("output_words", output_words, "How many registers it writes, from 0x0800.", {0, max_words});
    fields.add("watchdog", watchdog, "The coupler zeroes its outputs after this long without a request.", {20ms, 65s});
    fields.add("timeout", timeout, "The longest wait for a connection, and for each answer.", {1ms, 10s});
    fields.add("reconnect", reconnect, "The wait before it connects again.", {10ms, 1h});
    if (input_words == 0 && output_words == 0)
        fields.refuse({"input_words", "output_words"}, "expected input_words, output_words or both");
    try {
        if (hal::Endpoint::parse(connect, modbus_port).port == 0)
            fields.refuse({"connect"}, "expected a port from 1 to 65535");
    } catch (const std::invalid_argument& mistake) {
        fields.refuse({"connect"}, mistake.what());
    }
}

BusCoupler::BusCoupler(const BlockContext& context, const Parameters& parameters)
    : ImageBus(context,
               {parameters.input, parameters.output, std::size_t{2} * parameters.input_words,
                std::size_t{2} * parameters.output_words},
               "the coupler " + hal::Endpoint::parse(parameters.connect, modbus_port).text()),
      parameters_(parameters) {
    if (!hal::has_modbus()) refuse("type", "this build of Takt has no Modbus; configure it with TAKT_MODBUS=ON");
}

std::unique_ptr<hal::ImagePort> BusCoupler::open(const hal::ImageShape& shape) {
    const hal::CouplerSettings settings{
        .modbus = {.server = hal::Endpoint::parse(parameters_.connect, modbus_port), .timeout = parameters_.timeout},
        .model = parameters_.model,
        .watchdog = parameters_.watchdog,
        .reconnect = parameters_.reconnect};
    return hal::open_bus_coupler(settings, shape, runtime().stalled());
}

void SharedImage::Parameters::declare(Fields& fields) {
    fields.require("memory", memory, "The name of the POSIX shared memory, as under /dev/shm.");
    ImageWindow::declare(fields, input, output);
    fields.add("input_bytes", input_bytes, "The size of the inputs.", {0, 65536});
    fields.add("output_bytes", output_bytes, "The size of the outputs.", {0, 65536});
    fields.add("timeout", timeout, "The master counts as dead after this long without a new image.", {1ms, 1min});
    if (memory.find('/') != std::string::npos || memory.starts_with('.') || memory.size() > 200)
        fields.refuse({"memory"}, "expected a name of at most 200 characters, with no slash and no dot in front");
    if (input_bytes == 0 && output_bytes == 0)
        fields.refuse({"input_bytes", "output_bytes"}, "expected input_bytes, output_bytes or both");
}

SharedImage::SharedImage(const BlockContext& context, const Parameters& parameters)
    : ImageBus(context, {parameters.input, parameters.output, parameters.input_bytes, parameters.output_bytes},
               "the shared memory " + in_quotes(parameters.memory)),
      memory_(parameters.memory),
      timeout_(parameters.timeout) {}

std::unique_ptr<hal::ImagePort> SharedImage::open(const hal::ImageShape& shape) {
    return hal::open_shared_image(memory_, shape, timeout_);
}

}  // namespace takt
