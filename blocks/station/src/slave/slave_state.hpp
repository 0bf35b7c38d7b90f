#pragma once

#include <algorithm>
#include <vector>

#include "slave/outbox.hpp"
#include "slave/station_clock.hpp"
#include "slave/sweep.hpp"
#include "takt/station/slave_hooks.hpp"
#include "takt/station/table.hpp"

namespace takt {

/// What the parts of a slave share.
struct SlaveState {
    Slave& slave;
    const Scan& scan;
    Slave::Services services;
    Packing packing;
    EventQueue& events;
    Outbox outbox{events};
    StationClock clock{scan, services.time_zone, services.clock_timeout, slave.time_invalid};
    std::size_t window = 1;
    Link* link = nullptr;  ///< From prepare() on.
    std::vector<Table*> tables;
    std::vector<CommonAddress> addresses;  ///< Sorted.
    std::optional<InitCause> init;         ///< Until a master has acknowledged the end of initialisation.

    void wake_link() const {
        if (link) link->wake();
    }

    bool has_address(CommonAddress ca) const { return std::ranges::binary_search(addresses, ca); }

    /// Queues an end of initialisation under each address, if one is owed.
    void announce() {
        if (!init || !services.end_of_init) return;
        for (const CommonAddress ca : addresses)
            outbox.announce(make_asdu(packing.format,
                                      {.type = TypeId::M_EI_NA_1, .cause = Cause::initialised, .ca = ca},
                                      {.raw = static_cast<std::uint32_t>(*init)}));
    }
};

}  // namespace takt
