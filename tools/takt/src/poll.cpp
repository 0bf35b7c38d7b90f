#include <algorithm>
#include <map>
#include <ostream>

#include "remote/session.hpp"
#include "remote/target_arguments.hpp"
#include "remote/values.hpp"
#include "takt/cli/commands.hpp"
#include "takt/station/kinds.hpp"

namespace takt::cli {
namespace {

/// Nothing says how many stations hear a broadcast, so it is over when no other has answered for this long.
constexpr Duration broadcast_quiet = 500ms;

/// As many as a table can have. A station that invents addresses would otherwise take all memory, and never end.
constexpr std::size_t most_points = limits::table_points;

/// Collects the answers to one interrogation. The master's own result would end with the first station's.
class Interrogation final : public MasterObserver {
public:
    explicit Interrogation(const PollOptions& options) : options_(options) {}

    void begin() { begun_ = true; }

    void received(const AsduView& asdu, const Scan& /*scan*/) override {
        if (!begun_ || asdu.empty() || asdu.header().test) return;
        if (is_reply(asdu)) take_reply(asdu);
        if (!is_data(asdu)) return;
        const std::size_t known = values_.size();
        for (const InformationObject& object : asdu) {
            const Value value{asdu.header(), object};
            if (values_.size() < most_points || values_.contains(value.key()))
                values_.insert_or_assign(values_.end(), value.key(), value);
            else
                overflowed_ = true;
        }
        progress_ += values_.size() - known;
    }

    /// Grows with news only, so that neither events nor repeats keep an interrogation alive.
    std::size_t progress() const { return progress_; }

    /// Whether all stations that have answered so far are through.
    bool is_over() const { return !stations_.empty() && running_ == 0; }

    bool overflowed() const { return overflowed_; }
    const std::string& refusal() const { return refusal_; }
    const std::map<PointKey, Value>& values() const { return values_; }

private:
    enum class Stage : std::uint8_t { running, over };

    bool is_data(const AsduView& asdu) const {
        const Cause cause = asdu.header().cause;
        return carries_values(asdu, options_.target.ca) &&
               (options_.counters ? answers_counter_interrogation(cause) : answers_interrogation(cause));
    }

    bool is_reply(const AsduView& asdu) const {
        const AsduHeader& header = asdu.header();
        const CommonAddress broadcast = asdu.format().broadcast();
        const CommonAddress asked = options_.target.ca.value_or(broadcast);
        if (asked != broadcast && asked != header.ca) return false;
        if (header.originator != options_.target.originator && header.originator != 0) return false;
        if (!options_.counters) return header.type == TypeId::C_IC_NA_1;
        const auto action = static_cast<FreezeAction>(asdu.front().raw >> 6U & 3U);
        return header.type == TypeId::C_CI_NA_1 && action == FreezeAction::read;
    }

    void take_reply(const AsduView& asdu) {
        const AsduHeader& header = asdu.header();
        const CommonAddress broadcast = asdu.format().broadcast();
        if (header.negative || is_refusal(header.cause)) {
            refusal_ =
                fmt::format("station {} refused the interrogation: {}", header.ca, describe_refusal(header.cause));
        } else if (header.cause != Cause::activation_terminated) {
            if (header.cause == Cause::activation_confirmed) reach(header.ca, Stage::running);
            return;
        }
        reach(header.ca, Stage::over);

        // Some devices answer under the broadcast address, and not always in both replies.
        if (stations_.contains(broadcast)) reach(broadcast, Stage::over);
        if (header.ca == broadcast)
            for (const auto& [ca, stage] : stations_) reach(ca, Stage::over);
    }

    void reach(CommonAddress ca, Stage stage) {
        const auto [station, is_new] = stations_.try_emplace(ca, stage);
        if (!is_new && station->second >= stage) return;
        if (stage == Stage::running) ++running_;
        if (!is_new) --running_;
        station->second = stage;
        ++progress_;
    }

    const PollOptions& options_;
    std::map<CommonAddress, Stage> stations_;
    std::map<PointKey, Value> values_;
    std::string refusal_;
    std::size_t running_ = 0;
    std::size_t progress_ = 0;
    bool begun_ = false;
    bool overflowed_ = false;
};

void freeze_counters(Session& session, const PollOptions& options) {
    Master& master = session.master();
    const auto ticket =
        master.run({.step = MasterStep::Kind::counters, .group = options.group, .action = FreezeAction::freeze});
    Session::Wait end = session.wait([&] { return master.result(ticket).finished; });
    const RequestResult result = master.result(ticket);
    if (result.succeeded()) return;
    if (result.outcome == Outcome::refused)
        throw std::runtime_error("the station refused to freeze its counters: " + describe_refusal(result.cause));
    if (end == Session::Wait::done)
        end = result.outcome == Outcome::timed_out ? Session::Wait::timed_out : Session::Wait::link_lost;
    throw std::runtime_error("the counters were not frozen: " + session.cause(end));
}

/// Gives the cause if it fails.
std::optional<std::string> interrogate(Interrogation& interrogation, const PollOptions& options,
                                       const Console& console) {
    Session session(options.target, {.startup = {}}, Session::Breaks::end_it, console);
    Master& master = session.master();
    master.observe(interrogation);
    session.connect();
    if (options.freeze) freeze_counters(session, options);

    interrogation.begin();
    master.run({.step = options.counters ? MasterStep::Kind::counters : MasterStep::Kind::interrogation,
                .group = options.group});
    const bool broadcast = master.common_address() == master.format().broadcast();
    Session::Wait end = Session::Wait::done;
    while (end == Session::Wait::done && (broadcast || !interrogation.is_over())) {
        const std::size_t seen = interrogation.progress();
        const Duration patience = interrogation.is_over() ? broadcast_quiet : options.target.timeout;
        end = session.wait([&] { return interrogation.progress() != seen || interrogation.overflowed(); },
                           session.now() + patience);
        if (interrogation.overflowed())
            return fmt::format("the station has more than the limit of {} points", most_points);
    }

    if (!interrogation.refusal().empty()) return interrogation.refusal();
    if (interrogation.is_over() && end != Session::Wait::interrupted) return std::nullopt;
    return fmt::format("the interrogation was not {}: {}", interrogation.progress() == 0 ? "answered" : "terminated",
                       session.cause(end));
}

}  // namespace

ExitCode poll(const PollOptions& options, const Console& console) {
    if (options.counters && options.group > 4) throw BadInput("--group: counters have the groups 1 to 4");
    if (options.csv && options.listing.json) throw BadInput("--csv excludes --json");
    const ValueLines lines(options.listing);
    Interrogation interrogation(options);
    const auto failure = interrogate(interrogation, options, console);

    const auto& values = interrogation.values();
    if (failure && values.empty()) throw std::runtime_error(*failure);
    if (options.csv) {
        print_point_list(values, lines, console);
    } else {
        console.out << lines.heading();
        for (const auto& [key, value] : values) console.out << lines.line(value);
    }
    if (failure) throw std::runtime_error(*failure + "; points may be missing");
    return ExitCode::done;
}

void add_poll(CommandLine& line) {
    auto [command, options] = line.add("poll", "Interrogate a station once, and print its points", poll);
    add_target(command, options.target,
               "  takt poll 127.0.0.1:2404 --ca 7\n"
               "  takt poll /dev/ttyUSB0 --baud 19200 --link-address 3 --ca 3\n"
               "  takt poll 127.0.0.1:2404 --ca 7 --csv > points.csv\n"
               "  takt poll 127.0.0.1:2404 --counters --freeze --json");
    add_listing(command, options.listing);
    command.flag("--csv", options.csv, "Print a point list that a project can load");
    command.number<std::uint8_t>("--group", options.group, {1, 16}, "Only this group: 1-16, or 1-4 of counters");
    const Option counters = command.flag("--counters", options.counters, "Read the counters, as they were last frozen");
    command.flag("--freeze", options.freeze, "Freeze the counters first").needs(counters);
}

}  // namespace takt::cli
