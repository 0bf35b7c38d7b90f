#include <algorithm>
#include <array>
#include <stdexcept>

#include "takt/hal/image_devices.hpp"
#include "takt/hal/image_port.hpp"
#include "takt/hal/realtime.hpp"
#include "takt/hal/worker_bell.hpp"

namespace takt::hal {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

namespace address {
constexpr std::uint16_t inputs = 0x0000;
constexpr std::uint16_t outputs = 0x0800;
constexpr std::uint16_t ebus_state = 0x1040;
constexpr std::uint16_t watchdog_time = 0x1120;
constexpr std::uint16_t watchdog_reset = 0x1121;
constexpr std::uint16_t watchdog_type = 0x1122;
constexpr std::uint16_t fallback = 0x1123;
}  // namespace address

/// The newest value from one thread for one other, in three buffers so that neither waits.
template <class T>
class Newest {
public:
    void put(const T& value) {
        slots_[back_] = value;
        back_ = middle_.exchange(back_ | fresh, std::memory_order_acq_rel) & ~fresh;
    }

    const T& get() {
        if ((middle_.load(std::memory_order_relaxed) & fresh) != 0)
            front_ = middle_.exchange(front_, std::memory_order_acq_rel) & ~fresh;
        return slots_[front_];
    }

private:
    static constexpr unsigned fresh = 4;

    std::array<T, 3> slots_{};
    unsigned back_ = 0;
    std::atomic<unsigned> middle_ = 1;
    unsigned front_ = 2;
};

using Registers = std::array<std::uint16_t, CouplerSettings::max_size / 2>;

struct Image {
    ImageState state;
    Registers registers{};
};

Registers registers_of(std::span<const std::uint8_t> bytes) {
    Registers registers{};
    for (std::size_t index = 0; index < bytes.size(); ++index)
        registers[index / 2] |= static_cast<std::uint16_t>(bytes[index] << (8 * (index % 2)));
    return registers;
}

/// Empty for success.
using Problem = std::string_view;

Problem problem_of(ModbusResult result) {
    if (result == ModbusResult::device_failure) return "its watchdog has expired or its terminal bus has failed";
    if (result == ModbusResult::busy) return "another client owns its outputs";
    if (result == ModbusResult::illegal_address) return "it lacks a register; check the model and the image sizes";
    return result == ModbusResult::done ? Problem{} : describe(result);
}

class BusCoupler final : public ImagePort {
public:
    BusCoupler(const CouplerSettings& settings, const ImageShape& shape, const std::atomic<bool>& stalled)
        : settings_(settings),
          input_count_((shape.input_size + 1) / 2),
          output_count_((shape.safe_outputs.size() + 1) / 2),
          safe_(registers_of(shape.safe_outputs)),
          stalled_(stalled),
          modbus_(make_modbus_connection(settings.modbus)),
          worker_(start_worker("takt-coupler", [this](const std::stop_token& stop) { work(stop); })) {}

    ImageState read(std::span<std::uint8_t> inputs, Instant /*now*/) override {
        const Image& image = inputs_.get();
        seen_ = image.state;
        for (std::size_t index = 0; seen_.online && index < inputs.size(); ++index)
            inputs[index] = static_cast<std::uint8_t>(image.registers[index / 2] >> (8 * (index % 2)));
        return seen_;
    }

    void write(std::span<const std::uint8_t> outputs) override {
        if (!seen_.online) return;
        outputs_.put({seen_, registers_of(outputs)});
        bell_.ring();
    }

private:
    void work(const std::stop_token& stop) {
        const std::stop_callback ring_to_stop(stop, [this] { bell_.ring(); });
        while (!stop.stop_requested()) {
            Problem problem = connect();
            while (problem.empty() && !stop.stop_requested()) {
                problem = exchange();
                // It goes on by itself too, so that a slow task does not starve the coupler's watchdog.
                if (problem.empty()) bell_.wait_until(Clock::now() + std::min<Duration>(50ms, settings_.watchdog / 4));
            }
            if (problem.empty()) break;
            go_offline(problem);
            // Do not leave the outputs on until the watchdog expires, if they can still be reached.
            if (written_at_ != Instant::max()) write_outputs(safe_);
            modbus_->close();
            const Instant retry = Clock::now() + settings_.reconnect;
            while (!stop.stop_requested() && Clock::now() < retry) bell_.wait_until(retry);
        }
        if (modbus_->connected()) write_outputs(safe_);
    }

    Problem connect() {
        written_at_ = Instant::max();
        if (const ModbusResult result = modbus_->connect(); result != ModbusResult::done) return problem_of(result);
        // A watchdog that has not expired may refuse its reset. One that stays expired shows in what follows.
        for (const std::uint16_t key : std::array<std::uint16_t, 2>{0xBECF, 0xAFFE}) {
            const ModbusResult result = modbus_->write(ModbusArea::holding, address::watchdog_reset, {&key, 1});
            if (!is_exception(result) && result != ModbusResult::done) return problem_of(result);
        }
        const auto watchdog = std::chrono::ceil<std::chrono::milliseconds>(settings_.watchdog).count();
        Problem problem = ensure(address::watchdog_time, static_cast<std::uint16_t>(watchdog));
        if (settings_.model != CouplerModel::ek9000) return problem;
        if (problem.empty()) problem = ensure(address::watchdog_type, 1);  // on, fed by any request
        return problem.empty() ? ensure(address::fallback, 0) : problem;   // outputs go to zero
    }

    /// Writes a setting only if it differs, because the coupler stores it in flash.
    Problem ensure(std::uint16_t setting, std::uint16_t wanted) {
        std::uint16_t value = 0;
        ModbusResult result = modbus_->read(ModbusArea::holding, setting, {&value, 1});
        if (result != ModbusResult::done || value == wanted) return problem_of(result);
        result = modbus_->write(ModbusArea::holding, setting, {&wanted, 1});
        return is_exception(result) ? "it refuses its watchdog settings; is another client writing?"
                                    : problem_of(result);
    }

    Problem exchange() {
        if (stalled_) {
            go_offline("a task is past its watchdog time");
            return write_outputs(safe_);
        }
        // Not every coupler tells that its outputs were zeroed meanwhile, which a terminal takes for a handshake.
        const Instant previous = written_at_;
        const auto late = [&] { return previous != Instant::max() && Clock::now() >= previous + settings_.watchdog; };
        const Image& outputs = outputs_.get();
        Problem problem;
        if (outputs.state.online && outputs.state.session == session_ && !late())
            problem = write_outputs(outputs.registers);
        else if (previous != Instant::max() && !late())
            problem = write_outputs(safe_);
        if (problem.empty() && late()) problem = "it was not served within its watchdog time";
        return problem.empty() ? read_inputs() : problem;
    }

    // A terminal's handshake bits stand before its data. So where an image takes several requests, it is written from
    // its end and read from its start: no handshake then announces data that have not arrived.

    Problem write_outputs(const Registers& registers) {
        if (output_count_ != 0) written_at_ = Clock::now();
        for (std::size_t end = output_count_; end != 0;) {
            const std::size_t count = std::min(end, ModbusConnection::max_write);
            end -= count;
            const ModbusResult result =
                modbus_->write(ModbusArea::holding, static_cast<std::uint16_t>(address::outputs + end),
                               std::span(registers).subspan(end, count));
            if (result != ModbusResult::done) return problem_of(result);
        }
        return {};
    }

    Problem read_inputs() {
        Image image{.state = {.online = true, .session = session_}};
        for (std::size_t first = 0; first < input_count_; first += ModbusConnection::max_read) {
            const std::size_t count = std::min(input_count_ - first, ModbusConnection::max_read);
            const ModbusResult result =
                modbus_->read(ModbusArea::input, static_cast<std::uint16_t>(address::inputs + first),
                              std::span(image.registers).subspan(first, count));
            if (result != ModbusResult::done) return problem_of(result);
        }
        if (settings_.model == CouplerModel::ek9000) {
            std::uint16_t state = 0;
            const ModbusResult result = modbus_->read(ModbusArea::holding, address::ebus_state, {&state, 1});
            if (result != ModbusResult::done) return problem_of(result);
            if (state != 1) return "its terminal bus has failed";
        }
        inputs_.put(image);
        return {};
    }

    void go_offline(Problem problem) { inputs_.put({.state = {.session = ++session_, .problem = problem}}); }

    const CouplerSettings settings_;
    const std::size_t input_count_;
    const std::size_t output_count_;
    const Registers safe_;
    const std::atomic<bool>& stalled_;

    Newest<Image> inputs_;
    Newest<Image> outputs_;
    WorkerBell bell_;

    ImageState seen_;  // the scan thread's

    std::unique_ptr<ModbusConnection> modbus_;  // the worker's, from here on
    std::uint32_t session_ = 0;
    Instant written_at_ = Instant::max();  // on this connection

    std::jthread worker_;
};

}  // namespace

std::unique_ptr<ImagePort> open_bus_coupler(const CouplerSettings& settings, const ImageShape& shape,
                                            const std::atomic<bool>& stalled) {
    if (std::max(shape.input_size, shape.safe_outputs.size()) > CouplerSettings::max_size)
        throw std::invalid_argument("a coupler's image has at most 512 bytes each way");
    return std::make_unique<BusCoupler>(settings, shape, stalled);
}

}  // namespace takt::hal
