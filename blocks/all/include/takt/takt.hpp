#pragma once

// All that a scan program needs.

#include "takt/device/modbus_client.hpp"
#include "takt/device/modbus_server.hpp"
#include "takt/files/file_transfer.hpp"
#include "takt/gateway/command_node.hpp"
#include "takt/gateway/errors.hpp"
#include "takt/gateway/monitor_node.hpp"
#include "takt/iec60870/iec101.hpp"
#include "takt/iec60870/iec102.hpp"
#include "takt/iec60870/iec103.hpp"
#include "takt/iec60870/iec104.hpp"
#include "takt/parameters/parameter_server.hpp"
#include "takt/parameters/register_components.hpp"
#include "takt/program.hpp"
#include "takt/runtime/project.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/standard/analog.hpp"
#include "takt/standard/counters.hpp"
#include "takt/standard/edges.hpp"
#include "takt/standard/fifos.hpp"
#include "takt/standard/logic.hpp"
#include "takt/standard/timers.hpp"
#include "takt/station/errors.hpp"
#include "takt/station/point_table.hpp"
#include "takt/station/signal_generator.hpp"
#include "takt/station/table_event_handler.hpp"
#include "takt/storage/control.hpp"
#include "takt/storage/diagnostic_log.hpp"
#include "takt/storage/errors.hpp"
#include "takt/storage/file_buffer_ctrl.hpp"
#include "takt/storage/retain.hpp"
#include "takt/transport/image_bus.hpp"
#include "takt/transport/party_line_ctrl.hpp"
#include "takt/transport/serial_line_ctrl.hpp"
#include "takt/web/web_server.hpp"

namespace takt {

/// Every block type of this build. Add your own, and pass the result to load_project().
BlockTypes builtin_block_types();

/// Loads a project file that uses built-in block types only. Throws LoadError with all the mistakes.
void load_project(Runtime& runtime, const FilePath& file);

}  // namespace takt
