#include "plant.hpp"

#include <algorithm>

#include "support/temporary_folder.hpp"
#include "takt/runtime/simulation.hpp"
#include "takt/takt.hpp"
#include "wiretap.hpp"

namespace takt::plant {
namespace {

/// What ties a runtime to the run. It lives as long as the runtime, or longer.
class Attachment {
public:
    virtual ~Attachment() = default;
};

class Log final : public Attachment, private DiagnosticObserver {
public:
    Log(Run& run, Runtime& runtime, std::string_view party) : run_(run), party_(party) {
        runtime.diagnostics().subscribe(*this);
        if (!run.tracing) return;
        for (const auto& block : runtime.blocks())
            if (dynamic_cast<Station*>(block.get()) != nullptr) block->log().set_trace(Trace::frames);
    }

private:
    void observe(const Diagnostic& line) override {
        run_.trace("    {}.{}: {}", party_, line.source, line.text());
        if (line.code == errors::program_failed) run_.fail("{}.{} {}", party_, line.source, line.text());
    }

    Run& run_;
    std::string_view party_;
};

/// The scan program of a station: it changes points at random, and runs commands.
class Process final : public Attachment {
public:
    struct Context {
        Run& run;
        History& history;
        Orders& orders;
        const bool& moving;
    };

    Process(const Context& context, const StationPlan& plan, Runtime& runtime)
        : context_(context),
          plan_(plan),
          station_(plan.address - first_address),
          table_(runtime.block<PointTable>(fmt::format("{}_points", plan.name))),
          set_point_(table_.find<ShortFloatSetPoint>(set_point_ioa)),
          next_change_(context.run.now()) {
        for (std::uint32_t index = 0; index < switches; ++index)
            switches_.push_back(table_.find<DoubleCommand>(first_switch_ioa + index));
        runtime.task("main").program([this](const Scan& /*scan*/) { scan(); });
    }

private:
    void scan() {
        obey(set_point_);
        for (DoubleCommand& command : switches_)
            if (obey(command)) change(0);

        Run& run = context_.run;
        if (!context_.moving || run.now() < next_change_) return;
        next_change_ = run.now() + run.dice.between(0s, 1500ms);
        const std::size_t burst = run.dice.one_in(12) ? 2 + run.dice.below(20) : 1;
        for (std::size_t count = 0; count < burst; ++count) change(run.dice.below(plan_.points()));
    }

    template <class Handle>
    bool obey(Handle& point) {
        auto command = point.take();
        if (!command || !command->accept()) return false;
        context_.orders.executed(station_, point.ioa().value, static_cast<std::uint32_t>(command->number()));
        command->complete();
        return true;
    }

    void change(std::size_t point) {
        const auto [name, kind, ioa] = point_plans.at(point);
        const std::uint32_t serial = context_.history.raise(station_, point);
        if (kind == Kind::breaker) {
            const WallTime midnight = std::chrono::floor<std::chrono::days>(hal::SimulatedWorld::start_wall_time);
            table_.find<DoublePoint>(ioa).report({.value = static_cast<DoubleState>(value_of(kind, serial)),
                                                  .time = midnight + serial_hour * 1h + serial * 1ms});
        } else if (kind == Kind::word) {
            table_.find<BitString>(ioa).report({.value = serial});
        } else {
            const double scale = plan_.protocol == Protocol::iec103 ? relay_scale : 1;
            table_.find<ShortFloat>(ioa).report({.value = static_cast<float>(serial / scale)});
        }
    }

    Context context_;
    const StationPlan& plan_;
    std::size_t station_;
    PointTable& table_;
    ShortFloatSetPoint set_point_;
    std::vector<DoubleCommand> switches_;
    Duration next_change_;
};

/// Tells the history what one of the gateway's masters takes from the field.
class Intake final : public Attachment, private MasterObserver {
public:
    Intake(History& history, const StationPlan& plan, Runtime& runtime)
        : history_(history), plan_(plan), master_(dynamic_cast<Station&>(*runtime.find(plan.name))) {
        if (auto* relay = dynamic_cast<Iec103Master*>(&master_))
            relay->observe([this](const iec103::Telegram& telegram) { received(telegram); });
        else
            dynamic_cast<Master&>(master_).observe(*this);
    }

private:
    void received(const AsduView& asdu, const Scan& /*scan*/) override {
        for (const Sighting& sighting : decode(asdu.octets(), plan_.widths)) tell(sighting);
    }

    void received(const iec103::Telegram& telegram) {
        const iec103::Header& header = telegram.header;
        if (const auto* message = telegram.as<iec103::Message>(); message && header.inf < first_switch_ioa)
            tell({.point = point_at(header.inf),
                  .value = message->state,
                  .serial = serial_in(message->time.hour(), message->time.millisecond()),
                  .tag = (message->time.hour() * 60 + message->time.minute()) * 60'000 + message->time.millisecond(),
                  .event = header.cause != iec103::Cause::interrogation,
                  .good = true});
        if (const auto* measurands = telegram.as<iec103::Measurands>()) {
            const auto value = static_cast<std::uint32_t>(measurands->values[0].fraction() * relay_scale);
            tell({.point = point_at(header.inf), .value = value, .serial = value, .good = true});
        }
    }

    void tell(Sighting sighting) {
        sighting.station = plan_.address - first_address;
        history_.received(sighting, master_.session());
    }

    History& history_;
    const StationPlan& plan_;
    Station& master_;
};

struct Machine {
    Runtime* runtime = nullptr;
    std::vector<std::unique_ptr<Attachment>> attachments;
    Duration clock_offset{};
};

struct RunningCommand {
    std::size_t centre;
    std::size_t number;
    Master::Ticket ticket;
    Duration given;
};

Orders::Result result_of(const RequestResult& result) {
    if (result.succeeded()) return Orders::Result::succeeded;
    return result.outcome == Outcome::refused ? Orders::Result::refused : Orders::Result::abandoned;
}

}  // namespace

struct Plant::Parts {
    Run& run;
    const Layout& layout;
    History& history;
    Orders& orders;

    test::TemporaryFolder folder{};
    std::vector<Machine> machines{layout.parties()};
    Simulation simulation{};
    std::array<Iec104Master*, centres> masters{};
    std::array<PointTable*, centres> images{};
    std::vector<RunningCommand> commands{};
    std::map<std::pair<std::size_t, std::size_t>, Duration> successes{};
    DiskState disk = DiskState::working;
    std::size_t on_duty = 0;
    bool moving = true;

    Runtime& load(Party party, const std::string& project) {
        static const BlockTypes types = builtin_block_types();
        if (run.now() == 0s) run.trace("the project of {}: {}", layout.name_of(party), project);
        Runtime& runtime = simulation.add_runtime(host_of(party));
        runtime.set_state_folder(folder / layout.name_of(party));
        load_project_text(runtime, project, "plant.json", types);
        machines[party].runtime = &runtime;
        attach<Log>(party, run, runtime, layout.name_of(party));
        return runtime;
    }

    template <class T, class... Arguments>
    void attach(Party party, Arguments&&... arguments) {
        machines[party].attachments.push_back(std::make_unique<T>(std::forward<Arguments>(arguments)...));
    }

    void boot_gateway() {
        Runtime& runtime = load(gateway, layout.gateway_project());
        simulate_disk(runtime, disk);
        for (const StationPlan& plan : layout.stations) attach<Intake>(gateway, history, plan, runtime);
    }

    void boot_centre(std::size_t centre) {
        Runtime& runtime = load(centre_party(centre), layout.centre_project(centre));
        masters.at(centre) = &runtime.block<Iec104Master>("link");
        images.at(centre) = &runtime.block<PointTable>("image");
        assign_duty();
    }

    void boot_station(std::size_t station) {
        const StationPlan& plan = layout.stations[station];
        if (run.now() != 0s && run.dice.one_in(2)) history.raise_unseen(station, run.dice.below(plan.points()));
        Runtime& runtime = load(station_party(station), layout.station_project(station, history.serials(station)));
        attach<Process>(station_party(station), Process::Context{run, history, orders, moving}, plan, runtime);
    }

    void assign_duty() {
        for (std::size_t centre = 0; centre < centres; ++centre)
            if (masters.at(centre) != nullptr) masters.at(centre)->transfer.set(!layout.group || centre == on_duty);
    }
};

Plant::Plant(Run& run, const Layout& layout, History& history, Orders& orders)
    : parts_(new Parts{run, layout, history, orders}) {
    run.now = [&world = world(), start = world().now()] { return world.now() - start; };
    world().set_latency(layout.latency);
}

Plant::~Plant() = default;

hal::SimulatedWorld& Plant::world() { return parts_->simulation.world(); }

void Plant::run_until(Duration time) {
    Run& run = parts_->run;
    while (!run.agenda.empty() && run.agenda.begin()->first <= time) {
        const auto entry = run.agenda.extract(run.agenda.begin());
        parts_->simulation.run_for(entry.key() - run.now());
        entry.mapped()();
    }
    parts_->simulation.run_for(time - run.now());
}

void Plant::boot(Party party) {
    if (party == gateway)
        parts_->boot_gateway();
    else if (party < station_party(0))
        parts_->boot_centre(party - centre_party(0));
    else
        parts_->boot_station(party - station_party(0));
    world().step_wall_time(host_of(party), parts_->machines[party].clock_offset);
    parts_->machines[party].runtime->start();
}

void Plant::end(Party party, Ending ending) {
    Machine& machine = parts_->machines[party];
    if (ending == Ending::clean_stop) machine.runtime->finish();
    parts_->simulation.remove(*std::exchange(machine.runtime, nullptr));
    machine.attachments.clear();

    if (party == gateway) {
        parts_->history.gateway_ended(ending);
    } else if (party < station_party(0)) {
        parts_->masters.at(party - centre_party(0)) = nullptr;
        follow_commands();
    } else {
        parts_->history.station_ended(party - station_party(0), ending);
    }
}

bool Plant::is_up(Party party) const { return parts_->machines[party].runtime != nullptr; }

void Plant::step_clock(Party party, Duration step) {
    parts_->machines[party].clock_offset += step;
    world().step_wall_time(host_of(party), step);
}

void Plant::set_disk(DiskState state) {
    parts_->disk = state;
    if (is_up(gateway)) simulate_disk(*parts_->machines[gateway].runtime, state);
    if (state == DiskState::working)
        parts_->history.disk_mended();
    else if (state == DiskState::stalled)
        parts_->history.disk_stalled();
    else
        parts_->history.disk_failed();
}

bool Plant::is_on_duty(std::size_t centre) const { return !parts_->layout.group || parts_->on_duty == centre; }

void Plant::switch_over() {
    parts_->on_duty = (parts_->on_duty + 1) % centres;
    parts_->assign_duty();
}

void Plant::still_the_process() { parts_->moving = false; }

void Plant::command(std::size_t centre, std::size_t station) {
    const StationPlan& plan = parts_->layout.stations[station];
    const std::size_t number = parts_->orders.give(station);
    const Orders::Order& order = parts_->orders[number];
    const TypeInfo& type = *type_info(order.ioa == set_point_ioa ? TypeId::C_SE_NC_1 : TypeId::C_DC_NA_1);
    const Master::Ticket ticket =
        parts_->masters.at(centre)->command({.type = parts_->run.dice.one_in(3) ? type.tagged : type.untagged,
                                             .ioa = order.ioa,
                                             .value = static_cast<double>(order.value),
                                             .common_address = static_cast<std::uint16_t>(plan.address),
                                             .select = plan.select});
    parts_->commands.push_back({centre, number, ticket, parts_->run.now()});
}

void Plant::follow_commands() {
    std::erase_if(parts_->commands, [&](const RunningCommand& command) {
        const Master* master = parts_->masters.at(command.centre);
        const RequestResult result = master ? master->result(command.ticket) : RequestResult{};
        if (result.finished) parts_->orders.ended(command.number, result_of(result));
        if (result.succeeded())
            parts_->successes[{command.centre, parts_->orders[command.number].station}] = command.given;
        return result.finished;
    });
}

bool Plant::is_commanding(std::size_t centre, std::size_t station) const {
    return std::ranges::any_of(parts_->commands, [&](const RunningCommand& command) {
        return command.centre == centre && parts_->orders[command.number].station == station;
    });
}

Duration Plant::last_success(std::size_t centre, std::size_t station) const {
    return parts_->successes[{centre, station}];
}

std::optional<std::uint32_t> Plant::shown(std::size_t centre, std::size_t station, std::size_t point) const {
    const PointHandle handle = parts_->images.at(centre)->find(
        point_plans.at(point).ioa, static_cast<std::uint16_t>(parts_->layout.stations[station].address));
    return handle.quality().is_good() ? std::optional(static_cast<std::uint32_t>(handle.number())) : std::nullopt;
}

}  // namespace takt::plant
