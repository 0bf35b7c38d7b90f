#pragma once

// All that a scan program needs.

#include "takt/device/blocks.hpp"
#include "takt/files/blocks.hpp"
#include "takt/gateway/blocks.hpp"
#include "takt/iec60870/blocks.hpp"
#include "takt/parameters/blocks.hpp"
#include "takt/program.hpp"
#include "takt/runtime/project.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/standard/blocks.hpp"
#include "takt/storage/blocks.hpp"
#include "takt/transport/blocks.hpp"
#include "takt/web/blocks.hpp"

namespace takt {

/// Every block type of this build. Add your own, and pass the result to load_project().
BlockTypes builtin_block_types();

/// Loads a project file that uses built-in block types only. Throws LoadError with all the mistakes.
void load_project(Runtime& runtime, const FilePath& file);

}  // namespace takt
