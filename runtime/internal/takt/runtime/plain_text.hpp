#pragma once

#include <span>

namespace takt {

/// Puts question marks over all in UTF-8 text that would steer a terminal or pass as a new line: control characters,
/// line separators, and the marks that turn the direction of writing.
void mask_controls(std::span<char> text);

}  // namespace takt
