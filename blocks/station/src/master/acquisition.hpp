#pragma once

#include <optional>
#include <span>
#include <vector>

#include "takt/station/master.hpp"
#include "takt/station/table.hpp"

namespace takt {

/// Runs a master's start-up sequence and its polls, one step at a time. A step that fails does not hold up the rest.
class Acquisition {
public:
    Acquisition(Master& master, const Master::Services& services, const std::vector<Table*>& tables);

    /// The addresses of a step that names none.
    void set_addresses(std::vector<CommonAddress> addresses) { addresses_ = std::move(addresses); }

    void session_opened(Instant now);
    void session_closed();
    void end_of_init();

    /// Whether start-up is over.
    bool ready() const { return phase_ == Phase::polling; }

    /// Starts what is due, and gives the next time to look. The end of a request wakes the master by itself.
    Instant advance(Instant now);

private:
    enum class Phase : std::uint8_t { waiting, starting, polling };

    /// How far the present step has come.
    struct Progress {
        const MasterStep* step = nullptr;
        std::optional<std::size_t> startup;  ///< Its place in the start-up sequence.
        std::size_t part = 0;                ///< Addresses or tables done.
        std::uint32_t slot = 0;
        std::optional<Master::Ticket> ticket;
        CommandHandle command;
        Instant until;
    };

    void start_polls(Instant now, bool at_once);
    Progress next_step(Instant now);
    Progress startup_step(std::size_t index);
    bool go_on(Instant now);
    bool request_next(Instant now);
    bool send_next_command();

    Master& master_;
    const Master::Services& services_;
    const std::vector<Table*>& tables_;
    std::vector<CommonAddress> addresses_;
    Phase phase_ = Phase::waiting;
    std::size_t next_startup_ = 0;
    std::vector<Instant> polls_due_;
    std::vector<Instant> retries_due_;  ///< For each start-up step.
    Progress progress_;
};

}  // namespace takt
