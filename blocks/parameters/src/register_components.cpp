#include "takt/parameters/register_components.hpp"

#include <algorithm>
#include <atomic>
#include <stdexcept>
#include <thread>
#include <utility>

#include "takt/hal/modbus.hpp"
#include "takt/hal/realtime.hpp"
#include "takt/hal/storage.hpp"
#include "takt/hal/track.hpp"
#include "takt/parameters/ipar.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/transport/terminal_claims.hpp"
#include "takt/transport/terminal_layout.hpp"

namespace takt {
namespace {

using Range = ModbusRegisters::Range;
using State = hal::ParameterComponent::Result::State;

constexpr hal::ComponentFault bus_offline{1, "its bus is offline"};
constexpr hal::ComponentFault terminal_silent{2, "it does not answer the register access"};
constexpr std::uint16_t modbus_port = 502;

std::uint16_t word_at(ipar::Octets octets, std::size_t index) {
    return static_cast<std::uint16_t>(octets[2 * index] << 8U | octets[2 * index + 1]);
}

std::size_t octets_in(const std::vector<Range>& ranges) {
    std::size_t size = 0;
    for (const Range& range : ranges) size += std::size_t{2} * range.count;
    return size;
}

bool overlap(const Range& one, const Range& other) {
    return one.area == other.area && one.address < other.address + other.count &&
           other.address < one.address + one.count;
}

}  // namespace

void TerminalRegisters::Parameters::declare(Fields& fields) {
    ImageWindow::declare(fields, input, output);
    fields.require("registers", registers, "The numbers of the registers that hold its parameters.", {32, 63});
    fields.add("value_at", value_at, "How many bytes after the control byte a register's value begins.", {1, 2});
    fields.add("byte_order", byte_order, "The byte order of a register's value.");
    fields.add("timeout", timeout, "The longest wait for an access to a register.", {1ms, 1min});
    if (std::ranges::adjacent_find(registers, std::greater_equal{}) != registers.end())
        fields.refuse({"registers"}, "expected rising numbers");
}

TerminalRegisters::TerminalRegisters(const BlockContext& context, const Parameters& parameters)
    : Block(context),
      parameters_(parameters),
      window_{parameters.input, parameters.output, parameters.value_at + 2U, parameters.value_at + 2U} {
    claim_terminal(*this, window_, "input");
    accesses_.reserve(2 * parameters.registers.size() + 2);
    found_.reserve(2 * parameters.registers.size() + 2);
}

void TerminalRegisters::prepare() {
    window_.check(*this);
    bool before_this = true;
    for (const auto& block : runtime().blocks()) {
        before_this = before_this && block.get() != this;
        auto* bus = dynamic_cast<ImageBus*>(block.get());
        if (!bus || !bus->window().overlaps(window_)) continue;
        if (!bus->window().contains(window_))
            refuse("input", fmt::format("its bytes lie only partly in the image of {}", in_quotes(bus->name())));
        if (!before_this || &bus->task() != &task())
            refuse("task", fmt::format("it must follow its bus {}, in the same task", in_quotes(bus->name())));
        bus_ = bus;
        bus->on_break([this] {
            maybe_replaced_ = true;
            if (busy()) end({State::absent, {}, bus_offline});
        });
    }
}

hal::ParameterComponent::Traits TerminalRegisters::traits() const {
    const std::size_t size = 2 * parameters_.registers.size();
    std::string layout = "terminal";
    for (const std::uint8_t number : parameters_.registers) layout += fmt::format(" R{}", number);
    return {.layout = layout, .size = size, .type_size = 2, .serial_size = size, .parameters_as_serial = true};
}

// An access displaces the process data, so it looks only when a swap is possible: no terminal is pulled without a
// break.
hal::ParameterComponent::Notification TerminalRegisters::notification(Instant /*now*/) {
    if ((bus_ != nullptr && !bus_->is_online()) || !std::exchange(maybe_replaced_, false)) return {};
    return {Notification::Kind::maybe_replaced};
}

void TerminalRegisters::read_record(std::uint16_t index, std::size_t /*size*/) {
    end({});
    found_.clear();
    wanted_ = {};
    if (index == identity_record) accesses_.push_back({terminal::reg::type});
    for (const std::uint8_t number : parameters_.registers) accesses_.push_back({number});
    deadline_ = Instant::max();
}

void TerminalRegisters::write_record(std::uint16_t index, ipar::Octets octets) {
    read_record(index, octets.size());
    wanted_ = octets;
}

/// The registers are in EEPROM, so only those that differ are written. It locks them even if none does, as an
/// earlier try may have broken off.
void TerminalRegisters::plan_writes() {
    for (std::size_t index = 0; index < parameters_.registers.size(); ++index) {
        if (word_at(found_, index) == word_at(wanted_, index)) continue;
        if (!busy()) accesses_.push_back({terminal::reg::code_word, terminal::reg::unlock});
        accesses_.push_back({parameters_.registers[index], word_at(wanted_, index)});
    }
    accesses_.push_back({terminal::reg::code_word, 0});
    wanted_ = {};
}

void TerminalRegisters::end(const Result& result) {
    result_ = result;
    accesses_.clear();
    next_ = 0;
}

void TerminalRegisters::follow(std::span<const std::uint8_t> inputs, Instant now) {
    const Access access = accesses_[next_];
    const bool asked = deadline_ != Instant::max();
    if (bus_ != nullptr && !bus_->is_online()) {
        end({State::absent, {}, bus_offline});
    } else if (asked &&
               (inputs[0] & ~terminal::bit::register_write) == (terminal::bit::register_access | access.number)) {
        if (!access.write) found_.insert(found_.end(), {inputs[high()], inputs[low()]});
        ++next_;
        deadline_ = Instant::max();
        if (!busy() && !wanted_.empty()) plan_writes();
        if (!busy()) end({State::done, found_});
    } else if (now >= deadline_) {
        end({State::failed, {}, terminal_silent});
    }
}

// The program goes on seeing its own outputs and the last process inputs, and never a register's value.
void TerminalRegisters::input(const Scan& scan) {
    const auto inputs = window_.inputs(runtime().image());
    const auto outputs = window_.outputs(runtime().image());
    // If the control byte has gone, a STOP has put the safe values there.
    if (std::exchange(control_, std::nullopt) == outputs[0])
        std::copy_n(process_outputs_.begin(), outputs.size(), outputs.begin());
    if (busy()) follow(inputs, scan.now);
    if ((inputs[0] & terminal::bit::register_access) == 0)
        std::ranges::copy(inputs, process_inputs_.begin());
    else
        std::copy_n(process_inputs_.begin(), inputs.size(), inputs.begin());
    if (busy()) request_commit();
}

void TerminalRegisters::commit(const Scan& scan) {
    if (!busy() || control_) return;
    const Access access = accesses_[next_];
    const auto outputs = window_.outputs(runtime().image());
    std::ranges::copy(outputs, process_outputs_.begin());
    control_ = static_cast<std::uint8_t>(terminal::bit::register_access |
                                         (access.write ? terminal::bit::register_write : 0U) | access.number);
    outputs[0] = *control_;
    if (access.write) {
        outputs[high()] = static_cast<std::uint8_t>(*access.write >> 8U);
        outputs[low()] = static_cast<std::uint8_t>(*access.write);
    }
    deadline_ = std::min(deadline_, scan.now + parameters_.timeout);
}

/// While `busy_` is set, the job and its result belong to the worker.
class ModbusRegisters::Device final : public hal::ParameterComponent {
public:
    explicit Device(const Parameters& parameters) : parameters_(parameters), identity_(parameters.device_type) {
        identity_.insert(identity_.end(), parameters.serial.begin(), parameters.serial.end());
        octets_.reserve(std::max(octets_in(parameters.registers), octets_in(identity_)));
    }

    void start(const Block& block) {
        track_ = hal::Track(block.runtime().platform(), block.name(), "records");
        if (track_.replaying()) return;
        connection_ = hal::make_modbus_connection(
            {hal::Endpoint::parse(parameters_.connect, modbus_port), parameters_.unit, parameters_.timeout});
        doorbell_.emplace();
        worker_ = hal::start_worker("takt-parameters", [this](const std::stop_token& stop) { work(stop); });
    }

    void finish() { worker_ = {}; }

    Traits traits() const override {
        std::string layout = "holding";
        for (const Range& range : parameters_.registers) layout += fmt::format(" {}+{}", range.address, range.count);
        return {.layout = layout,
                .size = octets_in(parameters_.registers),
                .type_size = octets_in(parameters_.device_type),
                .serial_size = octets_in(parameters_.serial)};
    }

    Notification notification(Instant now) override {
        if (now < check_at_) return {};
        check_at_ = now + parameters_.period;
        return {Notification::Kind::maybe_replaced};
    }

    void read_record(std::uint16_t index, std::size_t size) override {
        octets_.resize(size);
        hand_over(index == identity_record ? Job::identify : Job::read);
    }

    void write_record(std::uint16_t /*index*/, ipar::Octets octets) override {
        octets_.assign(octets.begin(), octets.end());
        track_.output("write the registers", octets);
        hand_over(Job::write);
    }

    Result result(Instant /*now*/) override {
        if (!track_.item(!busy_, [&](hal::Coder& coder) { code_outcome(coder); })) return {};
        if (outcome_ == hal::ModbusResult::done) return {State::done, octets_};
        return {outcome_ == hal::ModbusResult::unreachable ? State::absent : State::failed,
                {},
                {static_cast<std::uint32_t>(outcome_), describe(outcome_)}};
    }

private:
    enum class Job : std::uint8_t { identify, read, write };

    /// A multiple of four, so that no request ends inside a number of 32 or 64 bits.
    static constexpr std::size_t per_request = 120;

    void hand_over(Job job) {
        job_ = job;
        busy_ = true;
        if (doorbell_) doorbell_->ring();
    }

    void code_outcome(hal::Coder& coder) {
        const std::size_t size = octets_.size();
        coder.number(outcome_, hal::ModbusResult::no_resources);
        coder.bytes(octets_);
        octets_.resize(size);
    }

    // It connects for each record: devices have few sockets, and an idle one would not notice a swap.
    void work(const std::stop_token& stop) {
        const std::stop_callback ring(stop, [this] { doorbell_->ring(); });
        for (; !stop.stop_requested(); doorbell_->wait(1min)) {
            if (!busy_) continue;
            outcome_ = connection_->connect();
            if (outcome_ == hal::ModbusResult::done) outcome_ = transfer(stop);
            connection_->close();
            busy_ = false;
        }
    }

    hal::ModbusResult transfer(const std::stop_token& stop) {
        std::span<std::uint8_t> rest = octets_;
        for (const Range& range : job_ == Job::identify ? identity_ : parameters_.registers) {
            for (std::size_t first = 0; first < range.count; first += per_request) {
                if (stop.stop_requested()) return hal::ModbusResult::disconnected;
                const std::size_t size = 2 * std::min(per_request, range.count - first);
                const auto area = range.area == RegisterArea::input ? hal::ModbusArea::input : hal::ModbusArea::holding;
                const auto result = request(area, static_cast<std::uint16_t>(range.address + first), rest.first(size));
                if (result != hal::ModbusResult::done) return result;
                rest = rest.subspan(size);
            }
        }
        return hal::ModbusResult::done;
    }

    hal::ModbusResult request(hal::ModbusArea area, std::uint16_t address, std::span<std::uint8_t> octets) {
        std::vector<std::uint16_t> words(octets.size() / 2);
        if (job_ == Job::write) {
            for (std::size_t index = 0; index < words.size(); ++index) words[index] = word_at(octets, index);
            return connection_->write(area, address, words);
        }
        const hal::ModbusResult result = connection_->read(area, address, words);
        for (std::size_t index = 0; index < words.size(); ++index) {
            octets[2 * index] = static_cast<std::uint8_t>(words[index] >> 8U);
            octets[2 * index + 1] = static_cast<std::uint8_t>(words[index]);
        }
        return result;
    }

    Parameters parameters_;
    std::vector<Range> identity_;
    Instant check_at_ = Instant::min();
    hal::Track track_;

    std::atomic<bool> busy_ = false;
    Job job_ = Job::identify;
    std::vector<std::uint8_t> octets_;
    hal::ModbusResult outcome_ = hal::ModbusResult::done;

    std::unique_ptr<hal::ModbusConnection> connection_;
    std::optional<hal::Doorbell> doorbell_;
    std::jthread worker_;
};

void ModbusRegisters::Range::declare(Fields& fields) {
    fields.require("address", address, "The address of its first register, counted from 0.");
    fields.add("count", count, "How many registers it has.", {1, UINT16_MAX});
    fields.add("area", area, "The sort of register.");
    if (address + count > UINT16_MAX + 1) fields.refuse({"count", "address"}, "the range ends past address 65535");
}

void ModbusRegisters::Parameters::declare(Fields& fields) {
    fields.require("connect", connect, "HOST or HOST:PORT of the device.");
    fields.add("unit", unit, "Its unit identifier: 0 to 247, or 255.");
    fields.require("registers", registers, "The holding registers with its parameters, in the order of writing.");
    fields.require("device_type", device_type, "The registers that tell its type.");
    fields.add("serial", serial, "The registers with its serial number. Without them, no replacement is noticed.");
    fields.add("period", period, "How often its identity is read.", {1ms, 24h});
    fields.add("timeout", timeout, "The longest wait for a connection, and for each answer.", {1ms, 1min});
    if (unit > 247 && unit != 255) fields.refuse({"unit"}, "expected 0 to 247, or 255");
    if (registers.size() > 64) fields.refuse({"registers"}, "expected at most 64 ranges");
    if (octets_in(device_type) + octets_in(serial) > hal::ParameterComponent::max_identity)
        fields.refuse({"device_type", "serial"}, "expected at most 128 registers for type and serial number together");
    for (std::size_t item = 0; item < registers.size(); ++item) {
        const auto overlaps = [&](const Range& other) { return overlap(registers[item], other); };
        if (registers[item].area != RegisterArea::holding)
            fields.refuse_item("registers", item, "area", "only holding registers can be restored");
        else if (std::ranges::any_of(device_type, overlaps) || std::ranges::any_of(serial, overlaps))
            fields.refuse_item("registers", item, "address", "the range overlaps the device's identity");
    }
    try {
        if (hal::Endpoint::parse(connect, modbus_port).port == 0)
            fields.refuse({"connect"}, "expected a port from 1 to 65535");
    } catch (const std::invalid_argument& mistake) {
        fields.refuse({"connect"}, mistake.what());
    }
}

ModbusRegisters::ModbusRegisters(const BlockContext& context, const Parameters& parameters)
    : Block(context), device_(std::make_unique<Device>(parameters)) {
    if (!hal::has_modbus()) refuse("type", "this build of Takt has no Modbus; configure it with TAKT_MODBUS=ON");
    sleep_when_idle();
}

ModbusRegisters::~ModbusRegisters() = default;
ComponentHandle ModbusRegisters::handle() { return {device_.get()}; }
void ModbusRegisters::start() { device_->start(*this); }
void ModbusRegisters::finish() { device_->finish(); }

}  // namespace takt
