#pragma once

#include "takt/files/file_transfer.hpp"

namespace takt {

class BlockTypes;

/// Lets project files name FileServer and FileClient.
void add_file_blocks(BlockTypes& types);

}  // namespace takt
