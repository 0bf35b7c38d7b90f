#pragma once

#include "takt/storage/control.hpp"
#include "takt/storage/diagnostic_log.hpp"
#include "takt/storage/file_buffer_ctrl.hpp"
#include "takt/storage/retain.hpp"

namespace takt {

class BlockTypes;

void add_storage_blocks(BlockTypes& types);

}  // namespace takt
