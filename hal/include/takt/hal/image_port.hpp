#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "takt/hal/time.hpp"

namespace takt::hal {

/// How a fieldbus stood at one read.
struct ImageState {
    bool online = false;        ///< Inputs and outputs are being exchanged.
    std::uint32_t session = 0;  ///< Changes with every break, also with one that began and ended between two reads.
    std::string_view problem;   ///< Why it is offline, as a clause that stays valid; empty while it starts.
};

/// The inputs and outputs of a fieldbus, each exchanged whole. Its calls neither block nor allocate. Destroying it
/// leaves the outputs at their safe values, and may block.
class ImagePort {
public:
    virtual ~ImagePort() = default;

    /// Copies the newest inputs. While it is offline they stay as they are.
    virtual ImageState read(std::span<std::uint8_t> inputs, Instant now) = 0;

    /// Hands over outputs. They count only in the session of the latest read, so none from before a break is applied.
    virtual void write(std::span<const std::uint8_t> outputs) = 0;
};

/// How much an ImagePort exchanges.
struct ImageShape {
    std::size_t input_size = 0;              ///< In bytes.
    std::vector<std::uint8_t> safe_outputs;  ///< Also gives the size of the outputs.
};

/// The families of Modbus TCP bus couplers, whose watchdogs differ.
enum class CouplerModel : std::uint8_t { bk9000, ek9000 };

}  // namespace takt::hal
