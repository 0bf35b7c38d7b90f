#pragma once

namespace takt {

class BlockTypes;

/// Lets project files name the blocks of this layer.
void add_transport_blocks(BlockTypes& types);

}  // namespace takt
