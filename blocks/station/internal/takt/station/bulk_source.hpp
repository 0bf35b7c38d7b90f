#pragma once

#include "takt/protocol/asdu.hpp"

namespace takt {

/// Has many ASDUs to send and no hurry, such as the segments of a file. The link pulls them between scans, as class 2
/// data and one whenever it has room, so they go at its pace and behind all events, commands and confirmations.
///
/// Only the session that input phases have seen last pulls. A source forgets what it has when that one closes.
class BulkSource {
public:
    virtual ~BulkSource() = default;

    /// Access::wake_link() must follow when this turns true.
    virtual bool has_bulk() const = 0;

    /// Needs has_bulk(). The ASDU must fit the link.
    virtual Asdu next_bulk() = 0;
};

}  // namespace takt
