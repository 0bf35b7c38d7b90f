#pragma once

#include "takt/standard/analog.hpp"
#include "takt/standard/counters.hpp"
#include "takt/standard/edges.hpp"
#include "takt/standard/fifos.hpp"
#include "takt/standard/logic.hpp"
#include "takt/standard/timers.hpp"

namespace takt {

class BlockTypes;

/// Lets project files name the standard blocks.
void add_standard_blocks(BlockTypes& types);

}  // namespace takt
