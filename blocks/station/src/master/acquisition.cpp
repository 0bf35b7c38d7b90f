#include "master/acquisition.hpp"

#include <algorithm>

#include "takt/station/command_desk.hpp"

namespace takt {
namespace {

/// Without its interrogation a station's points would stay not topical, so one that fails at start-up is tried again.
constexpr Duration retry_period = 1min;

}  // namespace

void MasterStep::declare_keys(Fields& fields) {
    fields.require("step", step, "What to do.");
    fields.add("group", group, "The group to interrogate, 1 to 16, or of counters, 1 to 4; 0 for all.", {0, 16});
    fields.add("action", action, "What to do with the counters.");
    fields.add("common_address", common_address, "The station to ask; by default the master's.", {1, 65535});
    fields.add("time", time, "How long a delay lasts.", {0s, 24h});
    fields.add("interval", interval, "How often a poll is repeated.");
    if (group > (step == Kind::counters ? 4 : 0) && step != Kind::interrogation)
        fields.refuse({"group", "step"}, "only interrogations (1 to 16) and counters (1 to 4) have groups");
    if (action != FreezeAction::read && step != Kind::counters)
        fields.refuse({"action", "step"}, "only counters have this");
}

void FieldType<MasterStep>::visit(Fields& fields, MasterStep& value, const Limits& limits) {
    if (fields.holds_text()) {
        FieldType<MasterStep::Kind>::visit(fields, value.step, limits);
    } else if (fields.begin_object()) {
        value.declare_keys(fields);
        fields.end_object();
    }
}

Acquisition::Acquisition(Master& master, const Master::Services& services, const std::vector<Table*>& tables)
    : master_(master),
      services_(services),
      tables_(tables),
      polls_due_(services.polls.size()),
      retries_due_(services.startup.size()) {}

void Acquisition::session_opened(Instant now) {
    const StartupTrigger trigger = services_.trigger;
    std::ranges::fill(retries_due_, Instant::max());
    next_startup_ = 0;
    if (trigger == StartupTrigger::connect || trigger == StartupTrigger::connect_and_init)
        phase_ = Phase::starting;
    else if (trigger != StartupTrigger::wait_for_init)
        start_polls(now, true);
}

void Acquisition::session_closed() {
    phase_ = Phase::waiting;
    progress_ = {};
}

/// The step that is running is completed first.
void Acquisition::end_of_init() {
    if (services_.trigger == StartupTrigger::never || services_.trigger == StartupTrigger::connect) return;
    phase_ = Phase::starting;
    next_startup_ = 0;
}

void Acquisition::start_polls(Instant now, bool at_once) {
    phase_ = Phase::polling;
    for (std::size_t index = 0; index < polls_due_.size(); ++index)
        polls_due_[index] = at_once ? now : now + services_.polls[index].interval;
}

Instant Acquisition::advance(Instant now) {
    if (phase_ == Phase::waiting || !master_.in_session()) return Instant::max();
    while (!progress_.step || !go_on(now)) {
        progress_ = next_step(now);
        if (!progress_.step) break;
        if (progress_.step->step == MasterStep::Kind::delay) progress_.until = now + progress_.step->time;
    }
    if (progress_.step) return progress_.until > now ? progress_.until : Instant::max();
    Instant next = Instant::max();
    for (const auto* times : {&polls_due_, &retries_due_})
        for (const Instant due : *times) next = std::min(next, due);
    return next;
}

Acquisition::Progress Acquisition::startup_step(std::size_t index) {
    retries_due_[index] = Instant::max();
    return {.step = &services_.startup[index], .startup = index};
}

Acquisition::Progress Acquisition::next_step(Instant now) {
    if (phase_ == Phase::starting) {
        if (next_startup_ < services_.startup.size()) return startup_step(next_startup_++);
        start_polls(now, services_.startup.empty());
    }
    if (const auto retry = std::ranges::min_element(retries_due_); retry != retries_due_.end() && *retry <= now)
        return startup_step(static_cast<std::size_t>(retry - retries_due_.begin()));
    const auto due = std::ranges::min_element(polls_due_);
    if (due == polls_due_.end() || *due > now) return {};
    const MasterStep& poll = services_.polls[static_cast<std::size_t>(due - polls_due_.begin())];
    *due += ((now - *due) / poll.interval + 1) * poll.interval;
    return {.step = &poll};
}

/// False when the step is over.
bool Acquisition::go_on(Instant now) {
    if (progress_.step->step == MasterStep::Kind::delay) return now < progress_.until;
    if (progress_.step->step != MasterStep::Kind::commands) return request_next(now);
    return !progress_.command.result().finished || send_next_command();
}

bool Acquisition::request_next(Instant now) {
    MasterStep step = *progress_.step;
    const auto addresses =
        step.common_address ? std::span<const CommonAddress>(&*progress_.step->common_address, 1) : addresses_;
    while (true) {
        if (progress_.ticket) {
            const RequestResult result = master_.result(*progress_.ticket);
            if (!result.finished) return true;
            if (!result.succeeded() && progress_.startup && step.step == MasterStep::Kind::interrogation)
                retries_due_[*progress_.startup] = now + retry_period;
        }
        if (progress_.part == addresses.size()) return false;
        step.common_address = addresses[progress_.part++];
        progress_.ticket = master_.run(step);
    }
}

/// Sends each command that has a value again, but no step command: that would move once more.
bool Acquisition::send_next_command() {
    for (; progress_.part < tables_.size(); ++progress_.part, progress_.slot = 0) {
        Table& table = *tables_[progress_.part];
        while (progress_.slot < table.points().slots()) {
            const PointId id{progress_.slot++};
            const Point& point = table.points()[id];
            if (point.removed || !point.quality.is_good()) continue;
            const PointProfile& profile = table.points().profile(point);
            if (profile.category != Category::command || profile.kind == ElementKind::step_command ||
                std::ranges::count(addresses_, point.ca) == 0 ||
                !command_value(profile.kind, to_number(profile.kind, point.raw)))
                continue;
            progress_.command = CommandHandle(table, id);
            if (table.commands().send(id, {point.raw}, profile.output)) return true;
        }
    }
    return false;
}

}  // namespace takt
