#include "faults.hpp"

#include <algorithm>

#include "takt/hal/simulated_line.hpp"

namespace takt::plant {
namespace {

constexpr std::array<std::string_view, 15> fault_names{
    "cut connection", "half-dead connection", "refused connections", "delay",      "split frames",
    "line noise",     "broken wire",          "unplugged adapter",   "crash",      "clean stop",
    "full disk",      "read-only disk",       "stalled disk",        "clock step", "switchover"};

}  // namespace

Faults::Faults(Run& run, const Layout& layout, Plant& plant)
    : run_(run), layout_(layout), plant_(plant), cut_off_since_(layout.parties(), Duration::max()) {
    for (std::size_t fault = 0; fault < fault_names.size(); ++fault)
        for (Party party = 0; party < layout.parties(); ++party)
            run.tally.expect(name_of(static_cast<Fault>(fault), party));
}

std::string Faults::name_of(Fault fault, Party party) const {
    const bool of_party = fault == Fault::crash || fault == Fault::clean_stop;
    return fmt::format("fault: {}{}{}", fault_names.at(static_cast<std::size_t>(fault)), of_party ? " of " : "",
                       of_party ? layout_.name_of(party) : "");
}

Duration Faults::any_duration() { return run_.dice.between(1ms, run_.dice.pick<Duration>({200ms, 2s, 6s, 15s})); }

Faults::Fault Faults::any_fault() {
    if (run_.dice.one_in(3)) return run_.dice.pick({Fault::crash, Fault::half_dead, Fault::noise});
    return static_cast<Fault>(run_.dice.below(fault_names.size()));
}

void Faults::scatter(Duration until) {
    Dice& dice = run_.dice;
    Duration begin{};
    Duration duration{};
    for (std::size_t count = 8 + dice.below(20); count != 0; --count) {
        const Duration near = begin + (dice.one_in(2) ? duration : 0s) + dice.between(0s, 300ms);
        begin = near < until && dice.one_in(2) ? near : dice.between(1ms, until);
        duration = std::min(any_duration(), until + 2s - begin);
        const Party party = dice.one_in(5) ? gateway : dice.below(layout_.parties());
        run_.after(begin, [this, fault = any_fault(), party, duration] { strike(fault, party, duration); });
    }
}

void Faults::ambush(std::size_t centre, std::size_t station) {
    Dice& dice = run_.dice;
    const Party party = dice.pick({gateway, centre_party(centre), station_party(station), station_party(station)});
    const Fault fault = dice.pick({Fault::half_dead, Fault::half_dead, Fault::broken_wire, Fault::noise, Fault::cut,
                                   Fault::crash, Fault::switchover});
    const Duration duration = dice.between(1ms, 7s);
    run_.after(dice.between(0s, dice.pick<Duration>({1ms, 100ms})),
               [this, fault, party, duration] { strike(fault, party, duration); });
}

std::string_view Faults::line_of(Party party) const {
    return party < station_party(0) ? "" : layout_.stations[party - station_party(0)].line;
}

/// None if that party cannot have that fault.
std::optional<Faults::Target> Faults::target_of(Fault fault, Party party) const {
    const std::string_view name = layout_.name_of(party);
    const std::string_view line = line_of(party);
    switch (fault) {
        case Fault::cut:
            return line.empty() ? std::optional(fmt::format("the connections of {}", name)) : std::nullopt;
        case Fault::half_dead:
        case Fault::refusal:
            return line.empty() ? std::optional(fmt::format("the cable of {}", name)) : std::nullopt;
        case Fault::delay:
            return "the network's speed";
        case Fault::split_frames:
            return "the network's segments";
        case Fault::noise:
        case Fault::broken_wire:
        case Fault::unplugged:
            return line.empty() ? std::nullopt : std::optional(fmt::format("the line {}", line));
        case Fault::crash:
        case Fault::clean_stop:
            return Target(name);
        case Fault::disk_full:
        case Fault::disk_read_only:
        case Fault::disk_stalled:
            return "the gateway's disk";
        case Fault::clock_step:
            return fmt::format("the clock of {}", name);
        case Fault::switchover:
            return layout_.group ? std::optional<Target>("the group") : std::nullopt;
    }
    return std::nullopt;
}

void Faults::strike(Fault fault, Party party, Duration duration) {
    const auto target = target_of(fault, party);
    if (!target || !active_.emplace(*target, fault).second) return;
    if (fault == Fault::cut || fault == Fault::switchover) duration = 0s;
    run_.tally.add(name_of(fault, party));
    run_.trace("{}, at {}, for {} ms", name_of(fault, party), *target, duration / 1ms);

    const bool of_all = fault == Fault::delay || fault == Fault::disk_stalled || fault == Fault::switchover;
    const bool of_party = fault <= Fault::refusal || fault == Fault::crash || fault == Fault::clean_stop;
    for (std::size_t centre = 0; centre < centres; ++centre)
        if (of_all || (of_party && (party == gateway || party == centre_party(centre))))
            disturbed_until_.at(centre) = std::max(disturbed_until_.at(centre), run_.now() + duration);

    run_.after(duration, [this, target, mend = inflict(fault, party)] {
        run_.trace("mended: {}", *target);
        active_.erase(*target);
        mend();
        note_outages();
    });
    note_outages();
}

std::function<void()> Faults::inflict(Fault fault, Party party) {
    hal::SimulatedWorld& world = plant_.world();
    Dice& dice = run_.dice;
    const std::string host = host_of(party);
    const auto line = [&world, device = device_of(line_of(party))]() -> auto& { return world.line(device); };
    switch (fault) {
        case Fault::cut:
            world.cut_connections(host);
            break;
        case Fault::half_dead:
        case Fault::refusal:
            fault == Fault::half_dead ? world.black_hole(host) : world.refuse_connections(host);
            return [&world, host] { world.restore(host); };
        case Fault::delay:
            world.set_latency(dice.between(20ms, longest_delay));
            return [&world, this] { world.set_latency(layout_.latency); };
        case Fault::split_frames:
            world.set_segment_size(1 + dice.below(11));
            return [&world] { world.set_segment_size(0); };
        case Fault::noise: {
            // Two characters with two wrong bits each can pass FT1.2, so that damage stays rare.
            const double chance = dice.pick({0.002, 0.01, 0.04});
            line().set_noise({.seed = dice.next(), .drop = chance, .corrupt = chance, .corrupt_unseen = 2e-5});
            return [line] { line().set_noise({}); };
        }
        case Fault::broken_wire:
            line().set_broken(true);
            return [line] { line().set_broken(false); };
        case Fault::unplugged:
            line().unplug();
            return [line] { line().plug_in(); };
        case Fault::crash:
        case Fault::clean_stop:
            plant_.end(party, fault == Fault::crash ? Ending::crash : Ending::clean_stop);
            return [this, party] { plant_.boot(party); };
        case Fault::disk_full:
        case Fault::disk_read_only:
            plant_.set_disk(fault == Fault::disk_full ? DiskState::full : DiskState::read_only);
            return [this] { plant_.set_disk(DiskState::working); };
        case Fault::disk_stalled:
            plant_.set_disk(DiskState::stalled);
            return [this] { plant_.set_disk(DiskState::working); };
        case Fault::clock_step: {
            const auto most = dice.pick<Duration>({1s, 1min, 1h});
            const Duration step = dice.between(-most, most);
            plant_.step_clock(party, step);
            return [this, party, step] { plant_.step_clock(party, -step); };
        }
        case Fault::switchover:
            plant_.switch_over();
            break;
    }
    return [] {};
}

bool Faults::has(Fault fault, Party party) const {
    const auto target = target_of(fault, party);
    const auto found = target ? active_.find(*target) : active_.end();
    return found != active_.end() && found->second == fault;
}

bool Faults::is_cut_off(Party party) const {
    if (!plant_.is_up(party) || !plant_.is_up(gateway)) return true;
    if (line_of(party).empty()) return has(Fault::half_dead, party) || has(Fault::half_dead, gateway);
    return has(Fault::broken_wire, party) || has(Fault::unplugged, party);
}

void Faults::note_outages() {
    for (Party party = 0; party < layout_.parties(); ++party)
        cut_off_since_[party] = is_cut_off(party) ? std::min(cut_off_since_[party], run_.now()) : Duration::max();
}

Duration Faults::undisturbed_since(std::size_t centre) const { return disturbed_until_.at(centre); }

}  // namespace takt::plant
