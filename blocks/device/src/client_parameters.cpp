#include <algorithm>
#include <stdexcept>

#include "coding.hpp"
#include "takt/device/modbus_client.hpp"
#include "takt/hal/address.hpp"
#include "takt/hal/serial.hpp"

namespace takt {
namespace {

/// libmodbus takes any other rate for 9600.
constexpr std::array<std::uint32_t, 12> baud_rates{300,   600,   1200,  2400,   4800,   9600,
                                                   19200, 38400, 57600, 115200, 230400, 460800};

void check_line(Fields& fields, const ModbusClient::Parameters& parameters) {
    if (std::ranges::count(baud_rates, parameters.baud) == 0)
        fields.refuse({"baud"}, "expected a standard rate from 300 to 460800, such as 9600 or 19200");
    try {
        const auto format = hal::SerialFormat::parse(parameters.format);
        if (format.data_bits != 8 || format.parity > hal::Parity::odd)
            fields.refuse({"format"}, "RTU has 8 data bits, and the parity N, E or O");
    } catch (const std::invalid_argument& mistake) {
        fields.refuse({"format"}, mistake.what());
    }
}

void check_server(Fields& fields, const std::string& connect) {
    try {
        if (hal::Endpoint::parse(connect, modbus::default_port).port == 0)
            fields.refuse({"connect"}, "expected a port from 1 to 65535");
    } catch (const std::invalid_argument& mistake) {
        fields.refuse({"connect"}, mistake.what());
    }
}

}  // namespace

void ModbusClient::Mapping::declare(Fields& fields) {
    fields.require("image", image, "Where the process image has it.");
    fields.require("modbus", modbus, "Where the device has it.");
    fields.add("scale", scale, "The image holds the device's value times this, plus offset.");
    fields.add("offset", offset, "Added to the scaled value.");
    if (scale == 0) fields.refuse({"scale"}, "must not be 0");
    modbus::check(fields, modbus);
}

void ModbusClient::SafeValue::declare(Fields& fields) {
    fields.require("point", point, "The name of a command point.");
    fields.require("value", value, "What it writes in STOP, as a command would carry it.");
}

void ModbusClient::Handles::declare(Fields& fields) {
    fields.add("table", table, "Its points with the key modbus are read, or written by commands.");
}

void ModbusClient::Parameters::declare(Fields& fields) {
    fields.add("connect", connect, "TCP: HOST or HOST:PORT.");
    fields.add("device", device, "RTU: the path of the serial port.");
    fields.add("baud", baud, "RTU: bits a second.");
    fields.add("format", format, "RTU: data bits, parity and stop bits.");
    fields.add("unit", unit, "The unit identifier, for values that name none.");
    fields.add("period", period, "How often each value is read.", {1ms, 24h});
    fields.add("timeout", timeout, "The longest wait for a connection, and for each answer.", {1ms, 1min});
    fields.add("reconnect", reconnect, "The wait before a lost device is tried again.", {10ms, 1h});
    fields.add("queue_timeout", queue_timeout, "A command that has waited this long is refused, and not sent.",
               {1ms, 1min});
    fields.add("max_gap", max_gap, "How many unused addresses a request may span.", {0, 2000});
    fields.add("inputs", inputs, "Values that are read into the process image.");
    fields.add("outputs", outputs, "Values that are written from %Q.");
    fields.add("safe", safe, "What command points write in STOP. Those not listed write nothing.");

    if (connect.empty() == device.empty())
        fields.refuse({"connect", "device"}, "expected either connect, for TCP, or device, for RTU");
    else if (connect.empty())
        check_line(fields, *this);
    else
        check_server(fields, connect);
    for (std::size_t index = 0; index < outputs.size(); ++index) {
        if (outputs[index].image.area != Area::outputs)
            fields.refuse_item("outputs", index, "image", "expected an address in %Q, which has safe values");
        if (!outputs[index].modbus.writable())
            fields.refuse_item("outputs", index, "modbus", "an output needs a coil or a holding register");
    }
}

void ModbusClient::declare(Ports& ports) {
    ports.add("online", &ModbusClient::online, "All its units answer.");
    ports.add("valid", &ModbusClient::valid, "The latest read of every value has succeeded.");
    ports.add("reads", &ModbusClient::reads, "Read requests that have succeeded.");
    ports.add("failures", &ModbusClient::failures, "Requests that got an exception or no answer.");
    ports.add("overruns", &ModbusClient::overruns, "How often the line or the task could not keep up with the period.");
}

}  // namespace takt
