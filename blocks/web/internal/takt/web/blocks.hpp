#pragma once

#include "takt/runtime/project.hpp"
#include "takt/web/web_server.hpp"

namespace takt {

/// Lets project files name WebServer.
inline void add_web_blocks(BlockTypes& types) { types.add<WebServer>(); }

}  // namespace takt
