#pragma once

#include <cstdint>

namespace takt {

class Runtime;

/// Makes the coming start a cold one: retained data are cleared, and slaves report a local reset in their end of
/// initialisation. Undelivered events and the log stay. Call it once the blocks are added.
void start_cold(Runtime& runtime);

/// How a simulated disk behaves.
enum class DiskState : std::uint8_t {
    working,
    full,       ///< Every commit fails.
    read_only,  ///< Every write is refused.
    stalled,    ///< The store's worker does nothing.
};

/// For tests: has the store behave as it would on such a disk. Call it on the scan thread.
void simulate_disk(Runtime& runtime, DiskState state);

}  // namespace takt
