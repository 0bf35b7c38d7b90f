#pragma once

#include "takt/station/slave.hpp"

namespace takt {

/// Sees every command that a slave receives, and every answer that it gives to one, in a scan.
class CommandAudit {
public:
    virtual ~CommandAudit() = default;

    /// `remark` says why a command is refused or dropped, where the slave knows.
    virtual void note(const Slave& slave, const AsduView& asdu, std::string_view remark) = 0;
};

/// Why a station has initialised: the COI of type 70.
enum class InitCause : std::uint8_t { power_on, local_reset, remote_reset };

/// 104 has no types with short time tags, so a slave on it sends their siblings with full ones.
enum class TimeTags : std::uint8_t { as_declared, full };

}  // namespace takt
