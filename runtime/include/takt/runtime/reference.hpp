#pragma once

#include <string>

/// What `takt schema` and `takt blocks` print, for a program that has block types of its own.
namespace takt {

class BlockTypes;

/// The JSON Schema (draft-07) of a project file with these types. It knows each key by itself; rules between keys and
/// between blocks are left to the loader.
std::string json_schema(const BlockTypes& types);

/// A page of Markdown with the keys and ports of each type.
std::string block_reference(const BlockTypes& types);

}  // namespace takt
