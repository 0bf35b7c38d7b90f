#pragma once

#include "takt/transport/iec104_parameters.hpp"

namespace takt {

// Each of these declares its `link` keys beside its own, not under a key "link".

struct Iec104ServerParameters {
    Iec104Address listen;
    std::vector<AllowedPeers> allow;
    Iec104Parameters link;

    void declare(Fields& fields);
};

/// What makes a server a redundancy group.
struct Iec104GroupParameters {
    std::uint16_t connections = default_group_connections;

    void declare(Fields& fields);
};

struct Iec104ClientParameters {
    std::vector<Iec104Address> connect;
    Duration reconnect = default_reconnect;
    Iec104Parameters link;

    void declare(Fields& fields);
};

}  // namespace takt
