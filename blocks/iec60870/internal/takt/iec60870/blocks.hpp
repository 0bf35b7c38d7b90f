#pragma once

#include "takt/iec60870/iec101.hpp"
#include "takt/iec60870/iec102.hpp"
#include "takt/iec60870/iec103.hpp"
#include "takt/iec60870/iec104.hpp"
#include "takt/station/point_table.hpp"
#include "takt/station/signal_generator.hpp"
#include "takt/station/table_event_handler.hpp"

namespace takt {

class BlockTypes;

/// Lets project files name the masters and slaves, and the tables and buffers that go with them.
void add_iec60870_blocks(BlockTypes& types);

}  // namespace takt
