#pragma once

#include "takt/station/buffer_ctrl.hpp"
#include "takt/station/master.hpp"
#include "takt/station/slave.hpp"

namespace takt::detail {

/// What Takt's own blocks may do to a station or a buffer, and a user's program may not.
struct Access {
    /// Has the link look for data to send.
    static void wake_link(Station& station) { station.link().wake(); }

    /// These are only for use while loading.
    static void serve(Slave& slave, Table& table) { slave.serve(table); }
    static void pull_from(Slave& slave, BulkSource& source) { slave.pull_from(source); }
    static void pull_from(Master& master, BulkSource& source) { master.pull_from(source); }
    static void audit(Slave& slave, CommandAudit& audit) { slave.audit(audit); }
    static void set_init_cause(Slave& slave, InitCause cause) { slave.set_init_cause(cause); }
    static void prioritise_beyond(Slave& slave, std::size_t backlog) { slave.prioritise_beyond(backlog); }
    static void entrust(Master& master, EventQueue& queue) { master.entrust(queue); }
    static void claim(Buffer& buffer, Block& user, const AsduFormat& format) { buffer.claim(user, format); }

    static void set_open(Buffer& buffer, bool open) { buffer.set_open(open); }
};

}  // namespace takt::detail
