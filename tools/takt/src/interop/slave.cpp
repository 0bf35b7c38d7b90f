// The application layer of a 101 or 104 slave.

#include "interop/points.hpp"
#include "takt/files/blocks.hpp"
#include "takt/station/command_desk.hpp"

namespace takt::cli::survey {
namespace {

using enum TypeId;

/// A point of that type, if the node learns one.
std::optional<PointSpec> passed_as(const TypeInfo& type, const MonitorNode::Parameters& node) {
    const MonitorNode::Treatment& rule = treatment_of(node, type.kind);
    if (!rule.pass || type.id == M_ME_ND_1) return std::nullopt;
    PointSpec spec{.type = rule.time_tag ? type.tagged : type.untagged,
                   .general = node.interrogated && rule.interrogated};
    if (!spec.general) return spec;
    spec.groups = type.kind == ElementKind::counter ? node.counter_groups : node.groups;
    for (const MonitorNode::Listed& listed : node.map)
        if (!listed.type) spec.groups.insert(spec.groups.end(), listed.groups.begin(), listed.groups.end());
    return spec;
}

class SlaveSurvey {
public:
    SlaveSurvey(InteropList& list, const Slave& slave, const Slave::Services& services, const Project& project)
        : list_(list), slave_(slave), services_(services), project_(project) {}

    void describe() {
        for (const Table* table : slave_.tables()) add_table(*table);
        for (const auto& node : project_.all<CommandNode>()) add_node(node);
        for (const auto& server : project_.all<FileServer>()) add_files(server);
        add_system();
        list_.refusals = {44, 45, 46, 47};

        note_common_addresses(list_.application, addresses_);
        note_zone(list_.application, services_.time_zone);
        note_flag(list_.application, "sequences", "Packs consecutive addresses (SQ=1)", services_.sequences);
        // Behind a CommandNode, the time is that of the station in the field.
        if (std::ranges::any_of(slave_.tables(), [](const Table* table) { return table->commands().size() != 0; }))
            note_time(list_.application, "select_timeout", "A selection lasts", services_.select_timeout);
        note_time(list_.application, "max_command_age", "Oldest time tag of a command", services_.max_command_age);
        note_data_functions();
        note_control_functions();
        if (services_.read_only) list_.notes.emplace_back("It is read-only: it refuses all that would change it.");
        if (list_.standard == Standard::iec101 && !is_balanced())
            list_.notes.emplace_back("Cyclic, background and file data are class 2. All else is class 1.");
    }

private:
    bool is_balanced() const { return std::ranges::count(list_.link, "balanced", &InteropList::Parameter::text) != 0; }

    void add_table(const Table& table) {
        std::vector<PointClass> classes = classes_of(table, project_, [](const Point& /*point*/) { return true; });
        add_unknown_points(table, classes);
        for (const PointStore::Address& address : table.points().addresses()) addresses_.insert(address.ca.value);
        for (const PointClass& points : classes) {
            if (points.type->category == Category::command)
                add_command(points);
            else if (points.type->kind == ElementKind::counter)
                add_counter(points, table);
            else
                add_monitored(points, table);
        }
        classes_.insert(classes_.end(), classes.begin(), classes.end());
    }

    /// The points that a gateway's image or a learning table may gain.
    void add_unknown_points(const Table& table, std::vector<PointClass>& classes) {
        const auto& nodes = project_.all<MonitorNode>();
        const auto node = std::ranges::find_if(nodes, [&](const auto& each) { return &each.block->table() == &table; });
        const bool is_image = node != nodes.end();
        if (is_image ? !passes_unknown_types(node->parameters)
                     : !table.settings().learn || !project_.station_fills(table))
            return;
        for (const TypeInfo* type : types_of(Category::monitor))
            if (const auto spec = is_image ? passed_as(*type, node->parameters) : PointSpec{.type = type->id})
                classes.push_back({.type = type_info(spec->type.value_or(type->id)),
                                   .profile = PointProfile::of(*spec),
                                   .relayed = true,
                                   .fetched = true,
                                   .learned = true});
        const std::optional<CommonAddress> ca = is_image ? table.settings().common_address : std::nullopt;
        if (ca) addresses_.insert(ca->value);
        list_.notes.push_back(
            fmt::format("{} passes on points that the project does not list. Their types{} depend on the field.",
                        in_quotes(table.host().name()), ca ? "" : " and common addresses"));
    }

    void add_events(const PointClass& points) {
        const TypeInfo& type = *points.type;
        const bool twice = services_.double_transmission && !is_protection(type.kind);
        for (const TypeId sent :
             {on_link(type, list_.standard), twice ? type.untagged : on_link(type, list_.standard)}) {
            add(list_.monitor, sent, {Cause::spontaneous}, points.use());
            if (!allows_return_information(type.kind)) continue;
            if (points.feedback) add(list_.monitor, sent, {Cause::remote_command});
            if (points.relayed) add(list_.monitor, sent, {Cause::remote_command, Cause::local_command}, Use::possible);
        }
    }

    void count(Direction& direction, const PointClass& points) const {
        const bool travels = points.profile.spontaneous || points.type->category == Category::command ||
                             points.type->kind == ElementKind::counter;
        const TypeId type = travels ? on_link(*points.type, list_.standard) : points.type->untagged;
        direction[static_cast<unsigned>(type)].points += points.count;
    }

    void add_monitored(const PointClass& points, const Table& table) {
        const PointProfile& profile = points.profile;
        count(list_.monitor, points);
        if (profile.spontaneous) add_events(points);
        if (is_protection(profile.kind)) return;

        const auto add_reply = [&](Cause cause) { add(list_.monitor, points.type->untagged, {cause}, points.use()); };
        add(list_.control, C_RD_NA_1, {Cause::request}, points.use());
        add_reply(Cause::request);
        for (unsigned group = 0; group <= points.last_group(); ++group)
            if (points.in_group(group)) add_reply(interrogated_group(group));
        if (profile.cyclic != Duration{}) {
            add_reply(is_measurand(profile.kind) ? Cause::cyclic : Cause::background);
            cycles_.insert(profile.cyclic);
            if (!services_.read_only) add_deactivation(list_, P_AC_NA_1);
        }
        const Duration own = table.settings().background_period;
        if (const Duration period = own != Duration{} ? own : services_.background_scan;
            profile.background && period != Duration{}) {
            add_reply(Cause::background);
            scans_.insert(period);
        }
        if (is_measurand(profile.kind) && !services_.read_only)
            add_request(list_, parameter_for(profile.kind), Ending::confirmed, points.use());
    }

    static TypeId parameter_for(ElementKind measurand) {
        if (is_normalized(measurand)) return P_ME_NA_1;
        return is_float(measurand) ? P_ME_NC_1 : P_ME_NB_1;
    }

    void add_counter(const PointClass& points, const Table& table) {
        const PointProfile& profile = points.profile;
        count(list_.monitor, points);
        const bool timed = profile.counter_mode == CounterMode::a && table.settings().freeze_period != Duration{};
        const bool ordered = profile.counter_mode == CounterMode::d && profile.groups != 0 && !services_.read_only;
        if (profile.spontaneous && (points.fetched || timed || ordered)) add_events(points);
        if (!points.fetched)
            counter_modes_.emplace(names_of(CounterMode{})[static_cast<std::size_t>(profile.counter_mode)]);

        // A learned counter has a time tag only if its station gave it one.
        for (unsigned group = 0; group <= points.last_group(); ++group) {
            if (!points.in_group(group)) continue;
            const Cause cause = counters_interrogated_group(group);
            add(list_.monitor, on_link(*points.type, list_.standard), {cause},
                points.learned ? Use::possible : Use::certain);
            if (points.learned) add(list_.monitor, points.type->untagged, {cause}, Use::possible);
        }
    }

    void add_command(const TypeInfo& type, bool terminates, Use use) {
        add_request(list_, type.id, terminates ? Ending::terminated : Ending::confirmed, use);
        if (use == Use::possible || can_be_selected(type.kind)) add_deactivation(list_, type.id, use);
    }

    /// A point without a time tag also takes the command with one.
    void add_command(const PointClass& points) {
        if (services_.read_only) return;
        count(list_.control, points);
        add_command(*points.type, points.profile.terminate, Use::certain);
        add_command(*type_info(points.type->tagged), points.profile.terminate, Use::certain);
        if (is_switching(points.type->kind)) {
            short_pulses_.insert(points.profile.short_pulse);
            long_pulses_.insert(points.profile.long_pulse);
        }
    }

    void add_node(const Built<CommandNode>& node) {
        if (services_.read_only || std::ranges::count(node.handles.from, &slave_, &SlaveHandle::slave) == 0) return;
        for (const TypeInfo* type : types_of(Category::command))
            add_command(*type, node.parameters.terminate, Use::possible);
        const CommonAddress station = node.parameters.to_address.value_or(node.handles.to.master->common_address());
        addresses_.insert(node.parameters.from_address.value_or(station).value);
        passes_commands_ = true;
        list_.notes.push_back(fmt::format(
            "{} passes commands of any type on. Which are taken, and whether after a select, depends on the field.",
            in_quotes(node.block->name())));
    }

    void add_files(const Built<FileServer>& server) {
        if (server.handles.slave.slave != &slave_) return;
        add_file_transfer(list_.monitor, list_.control);
        add(list_.control, F_SC_NA_1, {Cause::request});
        add(list_.control, F_SC_NB_1, {Cause::request, Cause::file_transfer});
        add(list_.monitor, F_DR_TA_1, {Cause::request});
        if (server.parameters.uploads && !services_.read_only) add_file_transfer(list_.control, list_.monitor);
    }

    void add_system() {
        if (services_.end_of_init) add(list_.monitor, M_EI_NA_1, {Cause::initialised});
        add_request(list_, C_IC_NA_1, Ending::terminated);
        add_deactivation(list_, C_IC_NA_1);
        add_request(list_, C_CI_NA_1, Ending::terminated);
        for (const TypeId type : {C_TS_NA_1, C_TS_TA_1, C_CD_NA_1}) add_request(list_, type, Ending::confirmed);
        add(list_.control, C_CD_NA_1, {Cause::spontaneous});
        if (services_.read_only) return;
        if (services_.clock_sync) add_request(list_, C_CS_NA_1, Ending::confirmed);
        for (const TypeId type : {C_RP_NA_1, P_AC_NA_1}) add_request(list_, type, Ending::confirmed);
    }

    static std::string times(std::string_view label, const std::set<Duration>& durations) {
        std::vector<std::string> texts;
        texts.reserve(durations.size());
        for (const Duration duration : durations) texts.push_back(to_text(duration));
        return texts.empty() ? "" : fmt::format("{} {}", label, fmt::join(texts, " or "));
    }

    void note_data_functions() {
        const auto raises_events = [](const auto& entry) {
            const auto spontaneous = static_cast<unsigned>(Cause::spontaneous);
            return entry.second.causes.contains(spontaneous) || entry.second.possible.contains(spontaneous);
        };
        const std::string modes =
            counter_modes_.empty() ? "" : fmt::format("mode {}", fmt::join(counter_modes_, " or "));
        note_function(list_, "end_of_init", "End of initialisation", services_.end_of_init);
        note_function(list_, "spontaneous", "Spontaneous transmission",
                      std::ranges::any_of(list_.monitor, raises_events));
        note_function(list_, "double_transmission", "Events without and then with their time tag",
                      services_.double_transmission);
        note_function(list_, "cyclic", "Cyclic transmission", times("every", cycles_));
        note_function(list_, "background_scan", "Background scan", times("every", scans_));
        note_function(list_, "read", "Reading one point", has(list_.control, C_RD_NA_1));
        note_function(list_, "interrogation", "Interrogation", groups_in(list_.monitor, Cause::interrogated, 16));
        note_function(list_, "counters", "Counters",
                      joined({modes, groups_in(list_.monitor, Cause::counters_interrogated, 4)}));
    }

    void note_control_functions() {
        const bool writable = !services_.read_only;
        const bool has_measurand =
            has(list_.control, P_ME_NA_1) || has(list_.control, P_ME_NB_1) || has(list_.control, P_ME_NC_1);
        note_function(list_, "clock_sync", "Clock synchronisation", has(list_.control, C_CS_NA_1));
        note_function(list_, "commands", "Commands and set points",
                      joined({writable ? command_modes(classes_) : "", passes_commands_ ? "passed on to the field" : "",
                              times("short pulse", short_pulses_), times("long pulse", long_pulses_)}));
        note_function(list_, "parameters", "Parameters of measurands", has_measurand,
                      "threshold, smoothing, low and high limit");
        note_function(list_, "parameter_activation", "Switching cyclic transmission", writable && !cycles_.empty());
        note_function(list_, "reset_process", "Reset of the process", writable, "general, or of the waiting events");
        note_function(list_, "test", "Test command", true);
        note_function(list_, "delay_acquisition", "Measuring the transmission delay", true);
        note_function(list_, "file_download", "Files from the slave", has(list_.monitor, F_SG_NA_1),
                      "with a directory");
        note_function(list_, "file_upload", "Files to the slave", has(list_.control, F_SG_NA_1));
    }

    InteropList& list_;
    const Slave& slave_;
    const Slave::Services& services_;
    const Project& project_;
    std::vector<PointClass> classes_;
    std::set<unsigned> addresses_;
    std::set<Duration> cycles_;
    std::set<Duration> scans_;
    std::set<Duration> short_pulses_;
    std::set<Duration> long_pulses_;
    std::set<std::string> counter_modes_;
    bool passes_commands_ = false;
};

}  // namespace

void describe(InteropList& list, const Slave& slave, const Slave::Services& services, const Project& project) {
    SlaveSurvey(list, slave, services, project).describe();
}

}  // namespace takt::cli::survey
