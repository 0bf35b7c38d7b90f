#pragma once

#include <functional>
#include <memory>
#include <string_view>
#include <vector>

#include "takt/hal/simulation.hpp"
#include "takt/runtime/runtime.hpp"

namespace takt {

/// Runs any number of runtimes in virtual time, joined by a simulated network and simulated lines. It never
/// sleeps, and the same set-up gives the same octets at the same times.
class Simulation {
public:
    /// The network, lines and clocks, for causing faults.
    hal::SimulatedWorld& world() { return world_; }
    /// The virtual time.
    Instant now() const { return world_.now(); }

    /// A runtime on a host with that address. It starts when time next runs.
    Runtime& add_runtime(std::string_view address = "127.0.0.1");

    /// Destroys a runtime without a clean finish, as a crash would.
    void remove(Runtime& runtime);

    /// Does all that is due up to and including the end of that time.
    void run_for(Duration duration);

    /// Runs until the condition holds, and says whether it came to that within the limit.
    bool run_until(const std::function<bool()>& condition, Duration limit);

private:
    hal::SimulatedWorld world_;
    std::vector<std::unique_ptr<Runtime>> runtimes_;
};

}  // namespace takt
