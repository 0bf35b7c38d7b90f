#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "takt/hal/time.hpp"

namespace takt::hal {

/// A driver's own account of a failure.
struct ComponentFault {
    std::uint32_t code = 0;  ///< Shows on the server's port `underlying_error`.
    std::string_view text;   ///< A clause that stays valid.
};

/// A device or module that has individual parameters, as a parameter server sees it. The calls come from the scan
/// thread, and neither block nor allocate. Octets that a call returns stay valid until the next call.
class ParameterComponent {
public:
    /// How a component asks for transfers.
    enum class Bus : std::uint8_t {
        profinet,
        profibus,
        registers,  ///< It asks for nothing, and has the two records below.
    };
    static constexpr std::uint16_t parameter_record = 0;  ///< For registers: the parameters themselves.
    static constexpr std::uint16_t identity_record = 1;   ///< Its type, then what tells it from others of that type.
    static constexpr std::size_t max_identity = 256;      ///< The most octets of an identity record.

    /// What a server must know before it begins.
    struct Traits {
        Bus bus = Bus::registers;  ///< How it asks for transfers.
        std::uint8_t slot = 0;     ///< On PROFIBUS, where one diagnosis serves all modules of a slave.

        // For registers.
        std::string layout;                 ///< Says which they are. A set goes back only into the same layout.
        std::size_t size = 0;               ///< Octets of the parameter record.
        std::size_t type_size = 0;          ///< Octets of the identity record that give its type.
        std::size_t serial_size = 0;        ///< Octets after those.
        bool parameters_as_serial = false;  ///< It has no serial number, and its parameters stand for one.
    };

    /// What a component has reported by itself.
    struct Notification {
        /// `maybe_replaced` says that it is back after a break, so that its identity should be checked.
        enum class Kind : std::uint8_t {
            none,
            message,     ///< A PROFINET alarm, whole or from its USI on, or a whole PROFIBUS diagnosis.
            unreadable,  ///< There was one, and the driver could not get it.
            maybe_replaced,
        };
        Kind kind = Kind::none;
        std::span<const std::uint8_t> octets;  ///< Of a message.
        ComponentFault fault;                  ///< Why it is unreadable.
    };

    /// How an access stands.
    struct Result {
        /// `absent` if the component is not there at all.
        enum class State : std::uint8_t { busy, done, failed, absent };
        State state = State::busy;             ///< Anything but `busy` ends the access.
        std::span<const std::uint8_t> octets;  ///< What was read.
        ComponentFault fault;                  ///< Why it has failed.
    };

    virtual ~ParameterComponent() = default;

    /// Known once the component is made.
    virtual Traits traits() const = 0;

    /// Takes the oldest notification. It is not called during a transfer, so the driver keeps what comes meanwhile.
    virtual Notification notification(Instant now) = 0;

    /// Each begins an access; there is one at a time. The octets stay valid until it has ended.
    virtual void read_record(std::uint16_t index, std::size_t size) = 0;
    virtual void write_record(std::uint16_t index, std::span<const std::uint8_t> octets) = 0;

    /// Called once a scan until the access has ended, which the driver's own timeout must ensure.
    virtual Result result(Instant now) = 0;
};

}  // namespace takt::hal
