#pragma once

#include "takt/transport/image_bus.hpp"

namespace takt {

/// Gives a terminal's control byte to one block, and refuses that block at the key if another has it. Only while
/// loading.
void claim_terminal(const Block& block, const ImageWindow& window, const std::string& key);

}  // namespace takt
