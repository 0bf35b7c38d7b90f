#include "trial.hpp"

#include <algorithm>

#include "faults.hpp"
#include "takt/hal/simulated_line.hpp"
#include "wiretap.hpp"

namespace takt::plant {
namespace {

constexpr Duration time_of_faults = 30s;
constexpr Duration look_interval = 100ms;

/// A start-up interrogation that has failed is tried again after a minute.
constexpr Duration time_to_settle = 90s;

/// A test of the link and four tries, also of another slave on the line.
constexpr Duration serial_detection = 4s;

/// For news to cross the gateway behind a backlog.
constexpr Duration forwarding = 2s;

constexpr std::string_view lost_sources = "looks at a point whose source was lost";
constexpr std::string_view unlearned = "of those, good from the store before a node had learned the point";

class Trial {
public:
    explicit Trial(Run& run) : run_(run) {
        run_.tally.expect(lost_sources);
        plant_.world().set_tap([this](const hal::TappedWrite& write) { wiretap_.see(write); });
        for (const StationPlan& station : layout_.stations) {
            if (station.line.empty()) continue;
            plant_.world().line(device_of(station.line)).set_tap([this](const hal::TappedCharacter& character) {
                run_.absorb(static_cast<std::uint64_t>(character.end.time_since_epoch().count()) + character.value);
            });
        }
    }

    void run() {
        for (Party party = 0; party < layout_.parties(); ++party) plant_.boot(party);
        faults_.scatter(time_of_faults);
        run_.after(1s, [this] { operate(); });
        while (goes_on() && (run_.now() < time_of_faults || !run_.agenda.empty())) look();

        run_.trace("the faults have stopped");
        calm_since_ = run_.now();
        plant_.still_the_process();
        for (std::string unsettled = settle(); goes_on() && !unsettled.empty(); unsettled = settle()) {
            if (run_.now() > calm_since_ + time_to_settle) run_.fail("{}", unsettled);
            for (int count = 0; count < 5; ++count) look();
        }
        history_.count_losses();
        run_.tally.add("seconds of virtual time", static_cast<std::uint64_t>(run_.now() / 1s));
    }

private:
    bool goes_on() const { return run_.broken_promises.empty(); }
    bool is_served(std::size_t centre) const { return plant_.is_up(centre_party(centre)) && plant_.is_on_duty(centre); }

    void operate() {
        Dice& dice = run_.dice;
        const std::size_t centre = dice.below(centres);
        const std::size_t station = dice.below(layout_.stations.size());
        if (is_served(centre)) {
            plant_.command(centre, station);
            if (dice.one_in(8)) faults_.ambush(centre, station);
        }
        if (run_.now() < time_of_faults - 4s) run_.after(dice.between(0s, 1s), [this] { operate(); });
    }

    void look() {
        plant_.run_until(run_.now() + look_interval);
        plant_.follow_commands();
        for (std::size_t centre = 0; centre < centres; ++centre)
            for (std::size_t station = 0; station < layout_.stations.size(); ++station)
                if (plant_.is_up(centre_party(centre)) && must_know_loss(centre, station))
                    check_quality(centre, station);
    }

    Duration tcp_detection() const { return test_after + layout_.t1 + look_interval; }

    bool must_know_loss(std::size_t centre, std::size_t station) const {
        if (faults_.cut_off_for(centre_party(centre)) > tcp_detection()) return true;

        // 104 does not tell a control centre that another of its group has taken over.
        if (layout_.group && wiretap_.started_last() != centre) return false;
        const bool on_104 = layout_.stations[station].protocol == Protocol::iec104;
        return faults_.undisturbed_since(centre) < run_.now() - forwarding - 1s &&
               faults_.cut_off_for(station_party(station)) > forwarding + (on_104 ? tcp_detection() : serial_detection);
    }

    void check_quality(std::size_t centre, std::size_t station) {
        const StationPlan& plan = layout_.stations[station];
        for (std::size_t point = 0; point < plan.points(); ++point) {
            run_.tally.add(lost_sources);
            if (!plant_.shown(centre, station, point)) continue;
            if (plan.route == Route::learning_nodes && !history_.received_since_start(station, point) &&
                faults_.cut_off_for(centre_party(centre)) <= tcp_detection())
                run_.tally.add(unlearned);
            else
                run_.fail("quality: {} shows {}.{} as good, though its source is lost",
                          layout_.name_of(centre_party(centre)), plan.name, point_plans.at(point).name);
        }
    }

    /// Gives each station a command until one succeeds, and says what is not yet as it must be.
    std::string settle() {
        std::string unsettled;
        for (std::size_t station = 0; station < layout_.stations.size(); ++station) {
            for (std::size_t centre = 0; centre < centres; ++centre) {
                if (!is_served(centre)) continue;
                if (unsettled.empty()) unsettled = difference(centre, station);
                if (plant_.last_success(centre, station) >= calm_since_) continue;
                if (!plant_.is_commanding(centre, station)) plant_.command(centre, station);
                unsettled = fmt::format("stuck: no command from {} reaches {}", layout_.name_of(centre_party(centre)),
                                        layout_.stations[station].name);
                break;  // a node takes one at a time
            }
        }
        return unsettled.empty() ? history_.first_gap() : unsettled;
    }

    std::string difference(std::size_t centre, std::size_t station) const {
        const Serials serials = history_.serials(station);
        for (std::size_t point = 0; point < layout_.stations[station].points(); ++point) {
            const std::uint32_t value = value_of(point_plans.at(point).kind, serials.at(point));
            if (const auto shown = plant_.shown(centre, station, point); shown != value)
                return fmt::format("image: {} shows {}.{} as {}, not as {}", layout_.name_of(centre_party(centre)),
                                   layout_.stations[station].name, point_plans.at(point).name,
                                   shown ? std::to_string(*shown) : "bad", value);
        }
        return {};
    }

    Run& run_;
    Layout layout_{run_.dice};
    History history_{run_, layout_};
    Orders orders_{run_, layout_};
    Wiretap wiretap_{run_, history_};
    Plant plant_{run_, layout_, history_, orders_};
    Faults faults_{run_, layout_, plant_};
    Duration calm_since_{};
};

}  // namespace

void put_on_trial(Run& run) { Trial(run).run(); }

}  // namespace takt::plant
