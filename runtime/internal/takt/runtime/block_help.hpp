#pragma once

#include <string>
#include <vector>

#include "takt/runtime/project.hpp"

/// The outputs of `takt blocks`. `types` tells which blocks a handle can name.
namespace takt {

/// By name.
std::vector<const BlockType*> sorted(const BlockTypes& types);

/// For a terminal: a line for each type.
std::string block_list(const BlockTypes& types);

/// For a terminal: the keys and ports of one type.
std::string block_text(const BlockType& type, const BlockTypes& types);

/// That type's section of the block reference.
std::string block_markdown(const BlockType& type, const BlockTypes& types);

/// One line.
std::string block_json(const BlockType& type, const BlockTypes& types);

}  // namespace takt
