#include "ft12/bus.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "takt/runtime/runtime.hpp"

namespace takt {
namespace {

// One turn reads at most this much, so that a flood cannot delay a scan.
constexpr std::size_t chunk_size = 256;
constexpr int chunks_per_turn = 4;

// On top of the line's latency. It covers a sender or a reader that the system holds up.
constexpr Duration idle_gap_margin = 80ms;

class Buses final : public SharedResource {
public:
    explicit Buses(Runtime& /*runtime*/) {}

    std::vector<std::pair<const SerialLine*, std::unique_ptr<Ft12Bus>>> all;
};

/// Names one of the causes that have been counted since.
std::string_view newest_cause(const ft12::DamageCounters& before, const ft12::DamageCounters& after) {
    if (after.character != before.character) return "a parity or framing error; check baud and format";
    if (after.checksum != before.checksum) return "a wrong checksum; if all have one, check link_address_size";
    if (after.end != before.end) return "a wrong end octet";
    if (after.length != before.length) return "an inconsistent header";
    if (after.broken_off != before.broken_off) return "it broke off; if all do, check link_address_size and idle_gap";
    return "octets that start no frame";
}

}  // namespace

// Loading

Ft12Bus& Ft12Bus::of(Block& block, SerialLine& line) {
    auto& buses = block.runtime().shared<Buses>().all;
    for (const auto& [its_line, bus] : buses)
        if (its_line == &line) return *bus;
    return *buses.emplace_back(&line, std::make_unique<Ft12Bus>(block, line)).second;
}

Ft12Bus::Ft12Bus(Block& first, SerialLine& line) : Service(first.runtime()), line_(line) { line.attach(first, *this); }

void Ft12Bus::join(Ft12Link& link) {
    const Ft12Parameters& own = link.parameters_;
    for (const Ft12Link* other : links_) {
        const Ft12Parameters& theirs = other->parameters_;
        const auto refuse = [&](const char* key, std::string_view problem) {
            link.block_.refuse(key, fmt::format("block {} is on {} too, and {}", in_quotes(other->block_.name()),
                                                in_quotes(line_.name()), problem));
        };
        if (own.mode != theirs.mode)
            refuse("mode", fmt::format("is {}", names_of(theirs.mode)[static_cast<std::size_t>(theirs.mode)]));
        if (own.mode == ft12::Mode::balanced) refuse("line", "a balanced line has one station at each end");
        if (link.role_ != other->role_) refuse("line", "masters and slaves cannot share one end of a line");
        if (own.address_size() != theirs.address_size())
            refuse("link_address_size", fmt::format("has {}; all on a line must agree", theirs.address_size()));
        if (own.address_size() == 0) refuse("link_address_size", "stations that share a line need addresses");
        if (own.link_address == theirs.link_address) refuse("link_address", "has the same link address");
    }
    links_.push_back(&link);
}

void Ft12Bus::leave(Ft12Link& link) { std::erase(links_, &link); }

void Ft12Bus::start() {
    if (machine_) return;
    const Ft12Link& first = *links_.front();
    const SerialTiming timing = line_.timing();
    std::optional<Duration> idle_gap;
    for (const Ft12Link* link : links_) {
        idle_gap = std::max(idle_gap, link->parameters_.idle_gap);
        turnaround_ = std::max(turnaround_, link->parameters_.turnaround);
    }
    const ft12::LineSettings settings{.address_size = first.parameters_.address_size(),
                                      .character_time = timing.pace,
                                      .idle_gap = idle_gap.value_or(timing.latency + idle_gap_margin)};
    if (first.parameters_.mode == ft12::Mode::balanced)
        build_balanced(settings);
    else if (first.role_ == Ft12Role::master)
        build_master(settings);
    else
        build_slave(settings);
    machine_->observe(this);
    wake();
}

/// What our own end adds to an exchange comes on top of the time that the user allows the other.
ft12::PrimarySettings Ft12Bus::primary_settings(const Ft12Parameters& parameters) const {
    const SerialTiming timing = line_.timing();
    return {
        .address = parameters.link_address,
        .response_timeout = parameters.response_timeout + 2 * timing.latency + timing.keying + turnaround_,
        .retries = parameters.retries,
        .reset = parameters.reset == Ft12Reset::count_bit ? ft12::Request::reset_count_bit : ft12::Request::reset_link,
        .status_before_reset = parameters.status_before_reset.value_or(true),
        .status_after_repeat = timing.may_stall,
        .poll_interval = parameters.poll_interval,
        .class_1_interval = parameters.class_1_interval,
        .test_interval = parameters.test_interval,
        .busy_interval = parameters.busy_interval,
        .probe_interval = parameters.probe_interval,
        .max_hold = parameters.max_hold,
        .max_length = parameters.max_frame_length};
}

void Ft12Bus::build_master(const ft12::LineSettings& settings) {
    auto machine = std::make_unique<ft12::MasterLine>(settings);
    for (Ft12Link* link : links_) link->primary_ = &machine->add(primary_settings(link->parameters_), link->as_user());
    master_ = machine.get();
    machine_ = std::move(machine);
}

void Ft12Bus::build_slave(const ft12::LineSettings& settings) {
    auto machine = std::make_unique<ft12::SlaveLine>(settings);
    for (Ft12Link* link : links_) {
        const Ft12Parameters& parameters = link->parameters_;
        link->secondary_ = &machine->add({.address = parameters.link_address,
                                          .class_1_on_class_2_poll = parameters.class_1_on_class_2_poll,
                                          .class_2_despite_class_1 = parameters.class_2_despite_class_1,
                                          .single_character = parameters.single_character,
                                          .max_poll_delay = parameters.max_poll_delay,
                                          .max_length = parameters.max_frame_length},
                                         link->as_user());
    }
    machine_ = std::move(machine);
}

void Ft12Bus::build_balanced(const ft12::LineSettings& settings) {
    Ft12Link& link = *links_.front();
    const Ft12Parameters& parameters = link.parameters_;
    const ft12::BalancedSettings balanced{.link = primary_settings(parameters),
                                          .direction = parameters.direction.value_or(link.role_ == Ft12Role::master),
                                          .check_direction = parameters.check_direction,
                                          .single_character = parameters.single_character};
    auto machine = std::make_unique<ft12::BalancedLine>(settings, balanced, link.as_user());
    link.primary_ = &machine->primary();
    link.secondary_ = &machine->secondary();
    balanced_ = machine.get();
    machine_ = std::move(machine);
}

// Running

bool Ft12Bus::broadcast(Octets asdu) {
    if (!master_ || !line_.is_open() || !master_->broadcast(asdu)) return false;
    wake();
    return true;
}

void Ft12Bus::serve(Instant now) {
    if (!machine_) return;
    now_ = now;
    if (std::exchange(breaks_, line_.breaks()) != line_.breaks()) machine_->interrupt();
    for (Ft12Link* link : links_) follow_transfer(*link);

    Instant next = Instant::max();
    if (line_.is_open()) {
        read();
        machine_->advance(now);
        next = write();
        next = std::min(next, machine_->deadline());
        report_damage();
    }
    wake_at(next);
    for (Ft12Link* link : links_) link->publish_status();
}

/// The reset ends the slave's session too: it keeps the event that was on its way, and forgets what it was asked.
void Ft12Bus::follow_transfer(Ft12Link& link) {
    if (std::exchange(link.restart_wanted_, false) && link.up_) {
        if (master_) master_->restart(*link.primary_);
        if (balanced_) balanced_->restart();
    }
    link.open_session();
}

void Ft12Bus::read() {
    std::array<hal::SerialCharacter, chunk_size> characters;
    for (int chunk = 0; chunk < chunks_per_turn; ++chunk) {
        const std::size_t count = line_.read(characters);
        if (count == 0) return;
        last_heard_ = now_;
        take(std::span(characters).first(count));
    }
    wake();
}

void Ft12Bus::take(std::span<const hal::SerialCharacter> characters) {
    std::array<std::uint8_t, chunk_size> octets{};
    std::size_t count = 0;
    for (const hal::SerialCharacter character : characters) {
        if (!character.bad) {
            octets[count++] = character.value;
            continue;
        }
        machine_->received(std::span(octets).first(std::exchange(count, 0)), now_);
        machine_->received_bad_character(now_);
    }
    machine_->received(std::span(octets).first(count), now_);
}

/// Says when to try again. A line that has no room wakes us once it has drained.
Instant Ft12Bus::write() {
    const Octets output = machine_->output();
    if (!output.empty()) {
        if (!send_at_) send_at_ = last_heard_ + turnaround_;
        if (now_ < *send_at_) return *send_at_;
        if (line_.write(output)) machine_->written(output.size(), now_);
    }
    send_at_.reset();
    return Instant::max();
}

void Ft12Bus::report_damage() {
    const ft12::DamageCounters before = std::exchange(damage_, machine_->damage());
    if (damage_.total() == before.total()) return;
    links_.front()->block_.log().warning(errors::frame_damaged, "a damaged frame on {} is ignored: {}", line_.name(),
                                         newest_cause(before, damage_));
}

/// A frame shows in the trace of the station that it is for, and a broadcast in all. A monitor gets each frame
/// once, and under the first station if it is for none of them.
void Ft12Bus::trace(FrameWay way, Octets frame) {
    const std::size_t size = links_.front()->parameters_.address_size();
    const ft12::Frame parsed = ft12::parse(frame, size).frame;
    const bool for_all =
        size == 0 || (!parsed.is_single_character() && parsed.address == ft12::broadcast_address(size));
    if (!parsed.is_single_character()) {
        const auto is_addressed = [&](const Ft12Link* link) {
            return link->parameters_.link_address == parsed.address;
        };
        const auto link = std::ranges::find_if(links_, is_addressed);
        addressed_ = link == links_.end() ? nullptr : *link;
    }
    (addressed_ ? addressed_ : links_.front())->probe_->show(way, frame, {}, now_);
    const std::string_view direction = way == FrameWay::sent ? "sent" : "received";
    for (Ft12Link* link : links_)
        if (for_all || link == addressed_) link->block_.log().trace_octets(Trace::frames, direction, frame);
}

}  // namespace takt
