#include <algorithm>

#include "ft12/bus.hpp"
#include "takt/transport/ft12_link.hpp"

namespace takt {
namespace {

std::string peer_name(const SerialLine& line, const Ft12Parameters& parameters) {
    if (parameters.address_size() == 0) return fmt::format("the station on {}", line.name());
    return fmt::format("link {} on {}", parameters.link_address, line.name());
}

}  // namespace

void Ft12Parameters::declare(Fields& fields) {
    fields.add("link_address", link_address, "The link address of the controlled station, at both ends.");
    fields.add("link_address_size", link_address_size.emplace(address_size()),
               "The width of the link address; 0 sends none.", {0, 2, "octets"});
    fields.add("response_timeout", response_timeout,
               "Silence after which a frame is repeated. The time on the line comes on top.", {1ms, 10min});
    fields.add("retries", retries, "How often a frame is repeated before the link is down.");
    fields.add("max_frame_length", max_frame_length, "The largest length octet to send.", {40, 255, "octets"});
    fields.add("idle_gap", idle_gap, "Silence that ends a frame; by default 80ms more than the line's latency.",
               {1ms, 1min});
    fields.add("turnaround", turnaround, "Pause between receiving and sending, for a peer that is slow to listen.",
               {0ms, 10s});
    fields.add("test_interval", test_interval, "Tests a link that has been idle for this long; 0s for never.",
               {0s, 24h});
    fields.add("busy_interval", busy_interval, "Pause after a refusal, and between status requests while DFC is set.",
               {1ms, 1min});

    const unsigned broadcast = ft12::broadcast_address(address_size());
    if (address_size() != 0 && link_address >= broadcast)
        fields.refuse({"link_address", "link_address_size"},
                      fmt::format("expected 0 to {} with a link_address_size of {}, where {} is the broadcast",
                                  broadcast - 1, address_size(), broadcast));
}

void Ft12Parameters::declare_master(Fields& fields) {
    fields.add("poll_interval", poll_interval, "The longest pause between class 2 polls.", {0ms, 1h});
    fields.add("class_1_interval", class_1_interval, "Polls class 1 even without ACD; 0s for never.", {0ms, 1h});
    fields.add("probe_interval", probe_interval, "The longest pause between probes of a dead slave.", {1ms, 24h});
    fields.add("max_hold", max_hold, "How long an acknowledgement may wait for its events to be stored.", {0ms, 1h});
    reset = reset.value_or(Ft12Reset::link);
    status_before_reset = status_before_reset.value_or(true);
    fields.add("reset", *reset, "Starts the link with function 0, or with function 7 of 103.");
    fields.add("status_before_reset", *status_before_reset, "Asks for the status of the link before it resets it.");
    if (mode == ft12::Mode::balanced && reset != Ft12Reset::link)
        fields.refuse({"reset", "mode"}, "a balanced link has no function 7");
}

void Ft12Parameters::declare_slave(Fields& fields) {
    fields.add("class_1_on_class_2_poll", class_1_on_class_2_poll, "Answers a class 2 poll with waiting class 1 data.");
    fields.add("class_2_despite_class_1", class_2_despite_class_1,
               "Without class_1_on_class_2_poll: answers with class 2 data while class 1 data waits.");
    fields.add("max_poll_delay", max_poll_delay, "The link is down when no poll has come for this long; 0s for never.",
               {0s, 24h});
}

void Ft12Parameters::declare_modes(Fields& fields) {
    fields.add("mode", mode, "Whether the master polls, or both ends send when they like.");
    fields.add("single_character", single_character, "Answers with E5 where that says the same as a frame.");
    fields.add("direction", direction, "Balanced: the DIR bit to send; by default a master sets it.");
    fields.add("check_direction", check_direction, "Balanced: ignores frames that have its own DIR bit.");
}

class Ft12Link::Probe final : public LinkProbe {
public:
    explicit Probe(const Ft12Link& link) : LinkProbe(link.block_), link_(link) {}

    LinkFacts facts() const override {
        const Ft12Parameters& parameters = link_.parameters_;
        return {.master = link_.role_ == Ft12Role::master,
                .serial = {{link_.bus_.line().name(), link_.peer_, parameters.mode, parameters.link_address,
                            parameters.address_size()}}};
    }

    LinkView view() const override {
        const ft12::LinkCounters counters = link_.counters();
        return {link_.status_, last_close, counters.repeats, counters.timeouts, link_.damage().total()};
    }

    ConnectionView connection(std::size_t /*index*/) const override {
        ConnectionView view{.open = link_.up_, .carries_data = link_.in_session_};
        if (const ft12::Primary* primary = link_.primary_) {
            const std::optional<Instant> due = link_.bus_.machine().answer_due(*primary);
            view.send_number = primary->count_bit() ? 1 : 0;
            view.outstanding = due ? 1 : 0;
            view.timers[0] = {"response_timeout", primary->settings().response_timeout, due.value_or(Instant::max())};
        }
        if (const ft12::Secondary* secondary = link_.secondary_) {
            if (const auto bit = secondary->count_bit()) view.receive_number = *bit ? 1 : 0;
            if (link_.primary_) return view;
            const Duration limit = secondary->settings().max_poll_delay;
            const bool runs = secondary->is_up() && limit != Duration::zero();
            view.outstanding = secondary->in_flight() ? 1 : 0;
            view.timers[0] = {"max_poll_delay", limit, runs ? secondary->last_request() + limit : Instant::max()};
        }
        return view;
    }

private:
    const Ft12Link& link_;
};

Ft12Link::Ft12Link(Block& block, LinkUser& user, SerialHandle line, Ft12Role role, const Ft12Parameters& parameters)
    : block_(block),
      user_(user),
      role_(role),
      parameters_(parameters),
      peer_(peer_name(*line, parameters)),
      bus_(Ft12Bus::of(block, *line)),
      probe_(std::make_unique<Probe>(*this)) {
    bus_.join(*this);
}

Ft12Link::~Ft12Link() { bus_.leave(*this); }

void Ft12Link::start() { bus_.start(); }
void Ft12Link::wake() { bus_.wake(); }
const ft12::DamageCounters& Ft12Link::damage() const { return bus_.damage(); }

bool Ft12Link::broadcast(Octets asdu) { return asdu.size() <= parameters_.max_asdu_size() && bus_.broadcast(asdu); }

void Ft12Link::start_transfer() {
    transfer_wanted_ = true;
    wake();
}

void Ft12Link::stop_transfer() {
    if (role_ != Ft12Role::master) return;
    transfer_wanted_ = false;
    restart_wanted_ = true;
    wake();
}

ft12::LinkCounters Ft12Link::counters() const {
    ft12::LinkCounters sum = primary_ ? primary_->counters() : ft12::LinkCounters{};
    if (!secondary_) return sum;
    const ft12::LinkCounters& more = secondary_->counters();
    sum.frames_sent += more.frames_sent;
    sum.frames_received += more.frames_received;
    sum.asdus_sent += more.asdus_sent;
    sum.asdus_received += more.asdus_received;
    sum.repeats += more.repeats;
    sum.timeouts += more.timeouts;
    sum.refused += more.refused;
    sum.ignored += more.ignored;
    return sum;
}

void Ft12Link::link_up() {
    up_ = true;
    absence_reported_ = false;
    open_session();
}

void Ft12Link::open_session() {
    if (!up_ || !transfer_wanted_ || std::exchange(in_session_, true)) return;
    block_.log().info("{} is up", peer_);
    user_.session_opened(peer_);
}

void Ft12Link::link_down(ft12::DownReason reason) {
    up_ = false;
    if (std::exchange(in_flight_, false) && role_ == Ft12Role::master) bus_.line().break_if_stalled();
    const bool orderly = reason == ft12::DownReason::restarted || reason == ft12::DownReason::reset_by_peer;
    probe_->last_close = {describe(reason), !orderly, bus_.now()};
    if (orderly) {
        block_.log().info("{} starts anew: {}", peer_, describe(reason));
    } else {
        block_.log().warning(errors::link_down, "{} is down: {}", peer_, describe(reason));
        absence_reported_ = true;
    }
    if (std::exchange(in_session_, false)) user_.session_closed(describe(reason));
}

bool Ft12Link::has_data(DataClass data_class) { return in_session_ && user_.has_data(data_class); }

std::size_t Ft12Link::fill(DataClass data_class, std::span<std::uint8_t> space) {
    Asdu asdu;
    if (!user_.next(data_class, asdu)) return 0;
    if (asdu.size() > space.size()) {
        // It was stored under another max_frame_length. Keeping it would block all behind it for ever.
        block_.log().error(errors::frame_too_long, "an ASDU of {} octets does not fit a frame, and is dropped",
                           asdu.size());
        user_.acknowledged(1);
        return 0;
    }
    std::ranges::copy(asdu.octets(), space.begin());
    filled_at_ = bus_.now();
    in_flight_ = true;
    return asdu.size();
}

bool Ft12Link::may_repeat() {
    return user_.may_repeat() && (!repeat_limit_ || bus_.now() < filled_at_ + *repeat_limit_);
}

void Ft12Link::acknowledged() {
    in_flight_ = false;
    user_.acknowledged(1);
}

bool Ft12Link::can_receive() { return transfer_wanted_ && user_.can_receive(); }

// The machine has asked can_receive(), and nothing else fills the station's room.
void Ft12Link::deliver(Octets asdu) { user_.receive(asdu, bus_.now()); }

void Ft12Link::publish_status() {
    if (primary_ != nullptr && primary_->is_dead() && !up_ && !std::exchange(absence_reported_, true)) {
        block_.log().warning(errors::link_down, "{} does not come up; it is tried again until it does", peer_);
        probe_->last_close = {describe(ft12::DownReason::no_answer), true, bus_.now()};
    }

    const ft12::LinkCounters sum = counters();
    const LinkState idle = up_ ? LinkState::connected : LinkState::closed;
    const LinkStatus status{.state = in_session_ ? LinkState::started : idle,
                            .connections = up_ ? 1U : 0U,
                            .frames_sent = sum.frames_sent,
                            .frames_received = sum.frames_received,
                            .frame_errors = sum.timeouts + sum.ignored + damage().total()};
    const LinkStatus before = std::exchange(status_, status);
    // On a shared line, a station that nothing has happened to stays asleep.
    if (status.state != before.state || status.frames_sent != before.frames_sent ||
        status.frames_received != before.frames_received || status.frame_errors != before.frame_errors)
        user_.status_changed();
}

}  // namespace takt
