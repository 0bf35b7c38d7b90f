#include "terminal/terminal_line.hpp"

#include <algorithm>
#include <utility>
#include <vector>

#include "takt/runtime/runtime.hpp"
#include "takt/transport/terminal_claims.hpp"

namespace takt {
namespace {

/// A handshake takes two cycles at best, and one more on a bus that is not in step with the task.
constexpr int cycles_per_handshake = 3;

/// Which block has which terminal.
class TerminalClaims final : public SharedResource {
public:
    explicit TerminalClaims(Runtime& /*runtime*/) {}

    void claim(const Block& block, const ImageWindow& window, const std::string& key) {
        for (const auto& [name, other] : claims_)
            if (other.overlaps(window))
                block.refuse(key, fmt::format("its image overlaps that of block {}", in_quotes(name)));
        claims_.emplace_back(block.name(), window);
    }

private:
    std::vector<std::pair<std::string, ImageWindow>> claims_;
};

ImageBus* find_bus(const Block& block, const ImageWindow& window) {
    for (const auto& other : block.runtime().blocks()) {
        auto* bus = dynamic_cast<ImageBus*>(other.get());
        if (bus && bus->window().overlaps(window)) return bus;
    }
    return nullptr;
}

}  // namespace

void claim_terminal(const Block& block, const ImageWindow& window, const std::string& key) {
    block.runtime().shared<TerminalClaims>().claim(block, window, key);
}

TerminalLine::TerminalLine(Block& owner, const SerialLineCtrl::Parameters& parameters)
    : DrivenLine(owner),
      parameters_(parameters),
      shape_(terminal::Shape::of(*parameters.terminal->layout)),
      character_time_(parameters.port_settings().character_time()),
      window_{parameters.terminal->input, parameters.terminal->output, shape_.size, shape_.size} {
    claim_terminal(owner, window_, "terminal");
}

void TerminalLine::prepare() {
    window_.check(owner(), "terminal.");
    driver_.emplace(driver_settings());
    ImageBus* bus = find_bus(owner(), window_);
    if (!bus) return;
    if (!bus->window().contains(window_))
        owner().refuse("terminal", fmt::format("its {} bytes each way lie only partly in the image of {}", shape_.size,
                                               in_quotes(bus->name())));
    bus_ = bus;
    bus->on_break([this] {
        driver_->restart(now());
        follow_driver(now());
    });
}

Duration TerminalLine::cycle() const {
    const ImageBus* bus = find_bus(owner(), window_);
    return std::max(owner().task().period(), bus ? bus->task().period() : Duration{});
}

SerialTiming TerminalLine::timing() const {
    if (timing_) return *timing_;
    const Duration handshake = cycles_per_handshake * cycle();
    const Duration per_octet = handshake / shape_.capacity;
    const Duration per_burst_octet = 2 * handshake / static_cast<Duration::rep>(shape_.send_fifo());
    const bool continuous = parameters_.terminal->continuous;
    // A terminal holds received characters back until they fill its image or the line is idle.
    const Duration held_back = character_time_ * (shape_.capacity + 2);
    timing_ = {
        .character_time = character_time_,
        .pace = continuous ? character_time_ + per_octet + per_burst_octet : std::max(character_time_, per_octet),
        .latency = parameters_.latency.value_or(2 * handshake + held_back),
        .measures_gaps = false};
    return *timing_;
}

terminal::Driver::Settings TerminalLine::driver_settings() const {
    const SerialLineCtrl::Terminal& given = *parameters_.terminal;
    const Duration handshake = cycles_per_handshake * cycle();
    terminal::Driver::Settings settings{.layout = *given.layout,
                                        .continuous = given.continuous,
                                        .character_time = character_time_,
                                        .timeout = given.timeout + handshake,
                                        .send_timeout = parameters_.send_timeout + handshake,
                                        .retry = parameters_.reconnect,
                                        .quiet = timing().latency,
                                        .check_after = given.check_after};
    if (given.uses_registers())
        settings.registers = {.baud_code = *terminal::baud_code(parameters_.baud),
                              .format_code = *terminal::format_code(hal::SerialFormat::parse(parameters_.format)),
                              .rts_cts = parameters_.flow_control == hal::FlowControl::rts_cts,
                              .continuous = given.continuous,
                              .half_duplex = given.half_duplex,
                              .point_to_point = given.point_to_point};
    return settings;
}

bool TerminalLine::write(std::span<const std::uint8_t> frame) {
    if (!is_open() || !driver_->write(frame)) return false;
    sending_ = true;
    count_sent(frame.size());
    owner().log().trace_octets(Trace::frames, "sent", frame);
    return true;
}

void TerminalLine::scan(Instant now) {
    if (bus_ && !bus_->is_online()) {
        restore_outputs();
        return;
    }
    terminal::Image inputs{};
    std::ranges::copy(window_.inputs(owner().runtime().image()), inputs.begin());
    const terminal::Driver::Events events = driver_->cycle(inputs, now);

    receive(events.received);
    if (events.overflow) {
        count_overrun();
        owner().log().warning(errors::line_overrun,
                              "the terminal's receive FIFO is full; run the line in a faster task");
    }
    if (!events.fault.empty() && std::exchange(reported_, events.fault) != events.fault)
        owner().log().warning(errors::terminal_failed, "the terminal at %IB{}: {}", window_.input.offset, events.fault);
    follow_driver(now);
}

void TerminalLine::follow_driver(Instant now) {
    if (driver_->ready() && !is_open()) {
        reported_ = {};
        owner().log().info("the terminal at %IB{} is ready", window_.input.offset);
    }
    set_open(driver_->ready());
    if (sending_ && (!is_open() || driver_->drained(now))) {
        sending_ = false;
        wake_user();
    }
    restore_outputs();
}

// Past the typed writes, which STOP blocks: these bytes carry a link, and links stay up.
void TerminalLine::restore_outputs() {
    std::copy_n(driver_->outputs().begin(), shape_.size, window_.outputs(owner().runtime().image()).begin());
}

}  // namespace takt
