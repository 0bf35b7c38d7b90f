#pragma once

#include <memory>

#include "history.hpp"
#include "orders.hpp"
#include "takt/hal/simulation.hpp"
#include "takt/storage/control.hpp"

namespace takt::plant {

/// The machines of a run, with the product on each. All that the checks know of the product passes through here.
class Plant {
public:
    Plant(Run& run, const Layout& layout, History& history, Orders& orders);
    ~Plant();
    Plant(const Plant&) = delete;
    Plant& operator=(const Plant&) = delete;

    hal::SimulatedWorld& world();

    /// Works off the run's agenda until then.
    void run_until(Duration time);

    void boot(Party party);
    void end(Party party, Ending ending);
    bool is_up(Party party) const;

    /// Both outlast a restart.
    void step_clock(Party party, Duration step);
    void set_disk(DiskState state);

    /// Whether a control centre wants data: in a group, only one does.
    bool is_on_duty(std::size_t centre) const;
    void switch_over();

    /// From now on only commands change anything in the field.
    void still_the_process();

    /// Has a running control centre send a new command, and tells the orders how it ends.
    void command(std::size_t centre, std::size_t station);
    void follow_commands();
    bool is_commanding(std::size_t centre, std::size_t station) const;

    /// When it gave the latest command to that station which succeeded.
    Duration last_success(std::size_t centre, std::size_t station) const;

    /// The value in a running control centre's image, if its quality is good.
    std::optional<std::uint32_t> shown(std::size_t centre, std::size_t station, std::size_t point) const;

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace takt::plant
