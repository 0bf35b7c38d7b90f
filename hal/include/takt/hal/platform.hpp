#pragma once

#include <cstdint>
#include <memory>
#include <span>

#include "takt/hal/time.hpp"

namespace takt::hal {

class Network;
class SerialPort;
struct SerialSettings;

/// Says whom to service when a device is ready. Tokens count from 0, and several devices may share one.
enum class Token : std::uint32_t {};

/// Lets another thread end the scan thread's wait.
class Waker {
public:
    virtual ~Waker() = default;

    /// Makes the waker's token ready, once. Safe from any thread and from a signal handler.
    virtual void wake() = 0;
};

/// All that a runtime knows of the machine: real, or simulated in virtual time.
///
/// Devices are made at start-up, where errors throw, and are then reused: no later call blocks, allocates or
/// throws. Devices must not outlive their platform.
class Platform {
public:
    virtual ~Platform() = default;

    /// The monotonic clock.
    virtual Instant now() const = 0;
    /// The system clock, which may step.
    virtual WallTime wall_time() const = 0;

    /// Steps the system clock, and says whether the system allowed it.
    virtual bool set_wall_time(WallTime time) = 0;

    /// Waits until a device is ready or the deadline has come; a past deadline only looks. The tokens stay valid
    /// until the next call. Readiness is a level: a device that was left ready is reported again.
    virtual std::span<const Token> wait(Instant deadline) = 0;

    /// Only at start-up.
    virtual std::unique_ptr<Waker> make_waker(Token token) = 0;
    /// It lives as long as the platform.
    virtual Network& network() = 0;

    /// A closed port for the device that the settings name. A missing device is no error here.
    virtual std::unique_ptr<SerialPort> make_serial_port(const SerialSettings& settings, Token token) = 0;
};

/// The Linux machine that this process runs on.
std::unique_ptr<Platform> make_linux_platform();

}  // namespace takt::hal
