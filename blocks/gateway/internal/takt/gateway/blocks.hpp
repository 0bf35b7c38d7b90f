#pragma once

#include "takt/gateway/command_node.hpp"
#include "takt/gateway/monitor_node.hpp"
#include "takt/runtime/project.hpp"

namespace takt {

/// Lets project files name MonitorNode and CommandNode.
inline void add_gateway_blocks(BlockTypes& types) { types.add<MonitorNode>().add<CommandNode>(); }

}  // namespace takt
