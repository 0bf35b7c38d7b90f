#pragma once

#include <vector>

#include "takt/transport/iec104_parameters.hpp"

/// The parts of the servers' and clients' declarations that a block with both roles needs too.
namespace takt {

/// Declares `reconnect`, and checks the paths of `connect`.
void declare_reconnect(Fields& fields, const std::vector<Iec104Address>& connect, Duration& reconnect);

}  // namespace takt
