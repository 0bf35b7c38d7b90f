#include "takt/takt.hpp"

namespace takt {

BlockTypes builtin_block_types() {
    BlockTypes types;
    add_standard_blocks(types);
    add_iec60870_blocks(types);
    add_device_blocks(types);
    add_file_blocks(types);
    add_gateway_blocks(types);
    add_parameter_blocks(types);
    add_storage_blocks(types);
    add_transport_blocks(types);
    add_web_blocks(types);
    return types;
}

void load_project(Runtime& runtime, const FilePath& file) { load_project(runtime, file, builtin_block_types()); }

}  // namespace takt
