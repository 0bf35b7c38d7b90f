#pragma once

#include <algorithm>
#include <optional>

#include "plant.hpp"

namespace takt::plant {

/// Breaks things, mends them after a while, and knows what is broken.
class Faults {
public:
    Faults(Run& run, const Layout& layout, Plant& plant);

    /// Puts faults on the agenda that all begin before that time. Many begin just as another begins or ends.
    void scatter(Duration until);

    /// Breaks something on the way of a command that has just been given.
    void ambush(std::size_t centre, std::size_t station);

    /// For how long nothing has been able to pass between the gateway and that party.
    Duration cut_off_for(Party party) const { return run_.now() - std::min(cut_off_since_[party], run_.now()); }

    /// Since when nothing has held up data between the gateway and that control centre; the future while something
    /// does.
    Duration undisturbed_since(std::size_t centre) const;

private:
    enum class Fault : std::uint8_t {
        cut,
        half_dead,
        refusal,
        delay,
        split_frames,
        noise,
        broken_wire,
        unplugged,
        crash,
        clean_stop,
        disk_full,
        disk_read_only,
        disk_stalled,
        clock_step,
        switchover,
    };

    /// What has only one fault at a time.
    using Target = std::string;

    Duration any_duration();
    Fault any_fault();
    void strike(Fault fault, Party party, Duration duration);
    std::optional<Target> target_of(Fault fault, Party party) const;
    std::string_view line_of(Party party) const;
    std::string name_of(Fault fault, Party party) const;

    /// Gives what mends it.
    std::function<void()> inflict(Fault fault, Party party);

    bool has(Fault fault, Party party) const;
    bool is_cut_off(Party party) const;
    void note_outages();

    Run& run_;
    const Layout& layout_;
    Plant& plant_;
    std::map<Target, Fault> active_;
    std::vector<Duration> cut_off_since_;
    std::array<Duration, centres> disturbed_until_{};
};

}  // namespace takt::plant
