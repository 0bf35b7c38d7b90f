#pragma once

#include <memory>
#include <string>
#include <vector>

#include "takt/runtime/block.hpp"
#include "takt/station/points.hpp"

namespace takt {

namespace errors {
/// The device does not answer, or its connection has broken.
inline constexpr ErrorCode modbus_device_lost{711, "modbus_device_lost"};
/// It has answered a read with an exception.
inline constexpr ErrorCode modbus_read_refused{712, "modbus_read_refused"};
/// A command or an output was not written.
inline constexpr ErrorCode modbus_write_failed{713, "modbus_write_failed"};
}  // namespace errors

/// Reads and writes Modbus devices, over TCP or RTU, on a worker. It works in real time only.
class ModbusClient final : public Block {
public:
    static constexpr std::string_view type_name = "ModbusClient";
    static constexpr std::string_view summary = "Maps Modbus TCP or RTU devices to points and the process image.";

    /// A value of the device in the process image: image = device * scale + offset.
    struct Mapping {
        ImageAddress image;  ///< Where the process image has it.
        ModbusPlace modbus;  ///< Where the device has it.
        double scale = 1;    ///< The image holds the device's value times this, plus offset.
        double offset = 0;   ///< See scale.

        void declare(Fields& fields);
    };

    /// What a command point writes in STOP.
    struct SafeValue {
        std::string point;  ///< The name of a command point.
        double value = 0;   ///< As a command would carry it.

        void declare(Fields& fields);
    };

    struct Handles {
        TableHandle table{};  ///< Its points with the key modbus are read, or written by commands.

        void declare(Fields& fields);
    };

    struct Parameters {
        std::string connect;           ///< TCP: HOST or HOST:PORT.
        FilePath device;               ///< RTU: the path of the serial port.
        std::uint32_t baud = 19200;    ///< RTU: bits a second.
        std::string format = "8E1";    ///< RTU: data bits, parity and stop bits.
        std::uint8_t unit = 1;         ///< Of the values that name none.
        Duration period = 1s;          ///< How often each value is read.
        Duration timeout = 1s;         ///< For connecting, and for each answer.
        Duration reconnect = 1s;       ///< The wait before a lost device is tried again.
        Duration queue_timeout = 2s;   ///< A command that has waited this long is refused, and not sent.
        std::uint16_t max_gap = 0;     ///< How many unused addresses a request may span.
        std::vector<Mapping> inputs;   ///< Values that are read into the process image.
        std::vector<Mapping> outputs;  ///< Values that are written from %Q.
        std::vector<SafeValue> safe;   ///< What command points write in STOP. Those not listed write nothing.

        void declare(Fields& fields);
    };

    Output<bool> online;            ///< All its units answer.
    Output<bool> valid;             ///< The latest read of every value has succeeded.
    Output<std::int64_t> reads;     ///< Read requests that have succeeded.
    Output<std::int64_t> failures;  ///< Requests that got an exception or no answer.
    Output<std::int64_t> overruns;  ///< How often the line or the task could not keep up with the period.

    ModbusClient(const BlockContext& context, const Handles& handles, const Parameters& parameters);
    ~ModbusClient() override;
    static void declare(Ports& ports);

    void prepare() override;
    void start() override;
    void input(const Scan& scan) override;
    void output(const Scan& scan) override;
    void mode_changed(Mode mode, const Scan& scan) override;
    void finish() override;

private:
    class Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace takt
