#pragma once

#include <string_view>

#include "decode/report.hpp"

namespace takt::cli {

/// A file, or its start, as ASCII. Throws BadInput if it is no text.
std::string require_text(std::string_view content);

/// Decodes a whole file of hex text, in UTF-8, UTF-16 or an 8-bit code page. Throws BadInput if it is something else.
void decode_hex_text(std::string_view content, Report& report);

}  // namespace takt::cli
