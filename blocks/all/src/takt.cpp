#include "takt/takt.hpp"

#include "takt/device/blocks.hpp"
#include "takt/files/blocks.hpp"
#include "takt/gateway/blocks.hpp"
#include "takt/iec60870/blocks.hpp"
#include "takt/parameters/blocks.hpp"
#include "takt/standard/blocks.hpp"
#include "takt/storage/blocks.hpp"
#include "takt/transport/blocks.hpp"
#include "takt/web/blocks.hpp"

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
