#pragma once

#include "takt/parameters/parameter_server.hpp"
#include "takt/parameters/register_components.hpp"
#include "takt/parameters/simulated_component.hpp"
#include "takt/runtime/project.hpp"

namespace takt {

void add_parameter_blocks(BlockTypes& types);

}  // namespace takt
