#pragma once

#include <array>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "takt/parameters/parameter_server.hpp"
#include "takt/protocol/basics.hpp"
#include "takt/runtime/byte_order.hpp"
#include "takt/transport/image_bus.hpp"

namespace takt {

/// The registers of a Beckhoff KL terminal, reached through its control byte in the process image.
class TerminalRegisters final : public Block, public Provides<ComponentHandle>, private hal::ParameterComponent {
public:
    static constexpr std::string_view type_name = "TerminalRegisters";
    static constexpr std::string_view summary = "Gives a ParameterServer the registers of a KL terminal.";

    struct Parameters {
        ImageAddress input{.area = Area::inputs};    ///< Its first byte in %I.
        ImageAddress output{.area = Area::outputs};  ///< Its first byte in %Q.
        std::vector<std::uint8_t> registers;         ///< The numbers of the registers that hold its parameters.
        std::uint8_t value_at = 2;  ///< How many bytes after the control byte a register's value begins.
        ByteOrder byte_order = ByteOrder::low_first;  ///< Of a register's value.
        Duration timeout = 1s;                        ///< For each access to a register.

        void declare(Fields& fields);
    };

    TerminalRegisters(const BlockContext& context, const Parameters& parameters);

    ComponentHandle handle() override { return {this}; }
    void prepare() override;
    void input(const Scan& scan) override;
    void commit(const Scan& scan) override;

private:
    using Bytes = std::array<std::uint8_t, 4>;

    struct Access {
        std::uint8_t number = 0;
        std::optional<std::uint16_t> write;
    };

    Traits traits() const override;
    Notification notification(Instant now) override;
    void read_record(std::uint16_t index, std::size_t size) override;
    void write_record(std::uint16_t index, Octets octets) override;
    Result result(Instant /*now*/) override { return result_; }

    bool busy() const { return next_ < accesses_.size(); }
    void follow(std::span<const std::uint8_t> inputs, Instant now);
    void plan_writes();
    void end(const Result& result);
    std::size_t high() const {
        return parameters_.value_at + (parameters_.byte_order == ByteOrder::high_first ? 0U : 1U);
    }
    std::size_t low() const {
        return parameters_.value_at + (parameters_.byte_order == ByteOrder::high_first ? 1U : 0U);
    }

    Parameters parameters_;
    ImageWindow window_;
    const ImageBus* bus_ = nullptr;  // none where a program fills the image
    std::vector<Access> accesses_;
    std::size_t next_ = 0;
    std::vector<std::uint8_t> found_;
    Octets wanted_;
    Result result_;
    Instant deadline_;
    Bytes process_inputs_{};
    Bytes process_outputs_{};
    std::optional<std::uint8_t> control_;  // while it covers the process outputs
    bool maybe_replaced_ = true;
};

/// Register ranges of a Modbus TCP device, served by a worker.
class ModbusRegisters final : public Block, public Provides<ComponentHandle> {
public:
    static constexpr std::string_view type_name = "ModbusRegisters";
    static constexpr std::string_view summary = "Gives a ParameterServer register ranges of a Modbus TCP device.";

    /// Input registers cannot be written, so they can only tell a device's identity.
    enum class RegisterArea : std::uint8_t { holding, input };
    friend constexpr std::array<std::string_view, 2> names_of(RegisterArea /*area*/) { return {"holding", "input"}; }

    /// Neighbouring registers of one area.
    struct Range {
        std::uint16_t address = 0;                  ///< Of its first register, counted from 0.
        std::uint16_t count = 1;                    ///< How many registers it has.
        RegisterArea area = RegisterArea::holding;  ///< The sort of register.

        void declare(Fields& fields);
    };

    struct Parameters {
        std::string connect;             ///< HOST or HOST:PORT of the device.
        std::uint8_t unit = 1;           ///< Its unit identifier: 0 to 247, or 255.
        std::vector<Range> registers;    ///< The holding registers with its parameters, in the order of writing.
        std::vector<Range> device_type;  ///< The registers that tell its type.
        std::vector<Range> serial;       ///< Those with its serial number. Without them, no replacement is noticed.
        Duration period = 5s;            ///< How often its identity is read.
        Duration timeout = 1s;           ///< For connecting, and for each answer.

        void declare(Fields& fields);
    };

    ModbusRegisters(const BlockContext& context, const Parameters& parameters);
    ~ModbusRegisters() override;

    ComponentHandle handle() override;
    void start() override;
    void finish() override;

private:
    class Device;
    std::unique_ptr<Device> device_;
};

}  // namespace takt
