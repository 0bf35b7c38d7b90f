#pragma once

#include <functional>

#include "takt/hal/recording.hpp"
#include "takt/runtime/runtime.hpp"

namespace takt {

/// Plays a recording, which may be any octets, on the project that `load` puts together. Log lines of that severity
/// go to standard error. Throws hal::RecordingError if it is no recording, and LoadError.
hal::ReplayResult replay(std::span<const std::uint8_t> recording, const std::function<void(Runtime&)>& load,
                         Severity log_level = Severity::error);

}  // namespace takt
