#pragma once

#include <string>

#include "takt/runtime/fields.hpp"

namespace takt {

/// Reads a file that an editor saved as UTF-8 or UTF-16, with or without a byte-order mark, and returns UTF-8.
/// Throws LoadError if it cannot be read or is larger than the limit.
std::string read_text_file(const FilePath& file, ByteSize limit);

}  // namespace takt
