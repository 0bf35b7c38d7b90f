#pragma once

#include "run.hpp"

namespace takt::plant {

/// Builds the plant of the run's seed, takes it through its faults, lets it settle, and notes each broken promise.
void put_on_trial(Run& run);

}  // namespace takt::plant
