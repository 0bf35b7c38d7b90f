// The application layer of a 101 or 104 master.

#include "interop/points.hpp"
#include "takt/files/blocks.hpp"

namespace takt::cli::survey {
namespace {

using enum TypeId;
using Step = MasterStep::Kind;

class MasterSurvey {
public:
    MasterSurvey(InteropList& list, const MasterUse& master, const Project& project)
        : list_(list), master_(master), services_(master.services), project_(project) {}

    void describe() {
        if (services_.trigger != StartupTrigger::never)
            for (const MasterStep& step : services_.startup) add_step(step, "at start-up");
        for (const MasterStep& step : services_.polls) add_step(step, every(step.interval));
        if (is_used(master_.block->interrogate)) add_step({}, "on demand");
        for (const Table* table : master_.tables) add_table(*table);
        for (const auto& node : project_.all<MonitorNode>()) add_node(node);
        for (const auto& node : project_.all<CommandNode>()) add_node(node);
        for (const auto& client : project_.all<FileClient>()) add_files(client);
        add(list_.monitor, M_EI_NA_1, {Cause::initialised}, Use::possible);
        list_.refusals = {44, 45, 46, 47};
        list_.notes.emplace_back("It takes a point with or without a time tag, whatever the cause. It ignores others.");
        note_parameters();
        note_functions();
    }

private:
    void add_step(const MasterStep& step, const std::string& when) {
        const std::string group = step.group == 0 ? "general" : fmt::format("group {}", step.group);
        std::string what;
        if (step.step == Step::test) {
            add_request(list_, list_.standard == Standard::iec104 ? C_TS_TA_1 : C_TS_NA_1, Ending::confirmed);
        } else if (step.step == Step::clock_sync) {
            add_request(list_, C_CS_NA_1, Ending::confirmed);
        } else if (step.step == Step::delay_acquisition) {
            add_request(list_, C_CD_NA_1, Ending::confirmed);
            add(list_.control, C_CD_NA_1, {Cause::spontaneous});
        } else if (step.step == Step::interrogation) {
            add_request(list_, C_IC_NA_1, Ending::terminated);
            groups_.insert(step.group);
            what = group + ' ';
        } else if (step.step == Step::counters) {
            constexpr std::array<std::string_view, 4> actions{"read", "frozen", "frozen and reset", "reset"};
            add_request(list_, C_CI_NA_1, Ending::terminated);
            if (step.action == FreezeAction::read) counter_groups_.insert(step.group);
            what = fmt::format("{} {} ", group, actions[static_cast<std::size_t>(step.action)]);
        }
        if (step.common_address) addresses_.insert(step.common_address->value);
        times_[step.step].push_back(what + when);
    }

    /// A command goes to a master with its address, or failing that to any master of its table.
    bool is_ours(const Table& table, const Point& point) const {
        const auto fits = [&](const MasterUse& master) {
            return master.services.common_address.value_or(point.ca) == point.ca;
        };
        return fits(master_) || std::ranges::none_of(project_.masters, [&](const MasterUse& other) {
                   return fits(other) && std::ranges::count(other.tables, &table) != 0;
               });
    }

    void add_table(const Table& table) {
        const auto wanted = [&](const Point& point) { return is_ours(table, point); };
        for (const PointClass& points : classes_of(table, project_, wanted)) {
            points.type->category == Category::command ? add_command(points) : add_monitored(points);
            classes_.push_back(points);
        }
        if (!services_.common_address)
            for (const PointStore::Address& address : table.points().addresses()) addresses_.insert(address.ca.value);
        if (!table.settings().learn) return;
        for (const TypeInfo* type : types_of(Category::monitor)) accept(type->kind);
        note_unlisted(table.host());
    }

    void note_unlisted(const Block& block) {
        list_.notes.push_back(
            fmt::format("{} takes points that the project does not list. Their types depend on the field.",
                        in_quotes(block.name())));
    }

    /// The causes of the answers to its interrogations.
    void add_answers(const TypeInfo& type, Use use, const PointClass* points) {
        const bool counter = type.kind == ElementKind::counter;
        for (const unsigned group : counter ? counter_groups_ : groups_)
            if (points == nullptr || points->in_group(group))
                add(list_.monitor, counter ? on_link(type, list_.standard) : type.untagged,
                    {counter ? counters_interrogated_group(group) : interrogated_group(group)}, use);
    }

    /// All that a station may send of a kind, unasked or when this master asks.
    void accept(ElementKind kind) {
        for (const TypeInfo* type : types_of(Category::monitor)) {
            if (!holds_same_values(type->kind, kind) || on_link(*type, list_.standard) != type->id) continue;
            add(list_.monitor, type->id, {Cause::spontaneous}, Use::possible);
            if (allows_return_information(kind))
                add(list_.monitor, type->id, {Cause::remote_command, Cause::local_command}, Use::possible);
            if (is_protection(kind)) continue;
            add_answers(*type, Use::possible, nullptr);
            if (kind == ElementKind::counter || type->time != TimeFormat::none) continue;
            add(list_.monitor, type->id, {Cause::background}, Use::possible);
            if (is_measurand(kind)) add(list_.monitor, type->id, {Cause::cyclic}, Use::possible);
        }
    }

    void add_monitored(const PointClass& points) {
        const TypeInfo& type = *points.type;
        const TypeId declared = on_link(type, list_.standard);
        list_.monitor[static_cast<unsigned>(declared)].points += points.count;
        accept(type.kind);
        if (points.profile.spontaneous && type.kind != ElementKind::counter)
            add(list_.monitor, declared, {Cause::spontaneous});
        if (!is_protection(type.kind)) add_answers(type, Use::certain, &points);
    }

    void add_command(const PointClass& points) {
        list_.control[static_cast<unsigned>(points.type->id)].points += points.count;
        add_request(list_, points.type->id, points.profile.terminate ? Ending::terminated : Ending::confirmed);
        add(list_.monitor, points.type->id, {Cause::activation_terminated}, Use::possible);
    }

    /// A preset point has the type for the control centre, which tells only the kind of the field's.
    void add_node(const Built<MonitorNode>& node) {
        if (node.handles.from.master != master_.block) return;
        for (const MonitorNode::Listed& listed : node.parameters.map)
            if (listed.type) accept(type_info(*listed.type)->kind);
        if (!passes_unknown_types(node.parameters)) return;
        for (const TypeInfo* type : types_of(Category::monitor))
            if (treatment_of(node.parameters, type->kind).pass) accept(type->kind);
        note_unlisted(*node.block);
    }

    void add_node(const Built<CommandNode>& node) {
        const auto is_read_only = [](const SlaveHandle& from) { return from.slave->read_only(); };
        if (node.handles.to.master != master_.block || std::ranges::all_of(node.handles.from, is_read_only)) return;
        for (const TypeInfo* type : types_of(Category::command)) {
            if (node.parameters.time_tag == (type->time == TimeFormat::none ? CommandTag::add : CommandTag::remove))
                continue;
            add_request(list_, type->id, Ending::terminated, Use::possible);
            add_deactivation(list_, type->id, Use::possible);
        }
        passes_commands_ = true;
        list_.notes.push_back(fmt::format(
            "{} passes commands on. Their types, and whether a select comes first, depend on the control centre.",
            in_quotes(node.block->name())));
    }

    void add_files(const Built<FileClient>& client) {
        if (client.handles.master.master != master_.block) return;
        if (is_used(client.block->get_now)) add_file_transfer(list_.monitor, list_.control);
        if (is_used(client.block->put_now)) add_file_transfer(list_.control, list_.monitor);
    }

    void note_parameters() {
        if (services_.common_address || addresses_.empty()) addresses_.insert(master_.block->common_address().value);
        if (addresses_.contains(master_.block->format().broadcast().value))
            list_.notes.emplace_back("It sends requests to the broadcast address.");
        Parameters& list = list_.application;
        note_common_addresses(list, addresses_);
        if (master_.block->format().cot_size == 2)
            note_number(list, "originator", "Originator address", services_.originator);
        note_zone(list, services_.time_zone);
        note_time(list, "confirm_timeout", "Waits for a confirmation", services_.confirm_timeout);
        note_time(list, "termination_timeout", "Waits for a termination", services_.termination_timeout);
    }

    void note_functions() {
        const auto when = [&](Step step) { return fmt::format("{}", fmt::join(times_[step], "; ")); };
        const bool restarts =
            services_.trigger != StartupTrigger::never && services_.trigger != StartupTrigger::connect;
        note_function(list_, "end_of_init", "Starts up after an end of initialisation", restarts);
        note_function(list_, "interrogation", "Interrogation", when(Step::interrogation));
        note_function(list_, "counters", "Counters", when(Step::counters));
        note_function(list_, "clock_sync", "Clock synchronisation", when(Step::clock_sync));
        note_function(list_, "commands", "Commands and set points",
                      joined({command_modes(classes_), passes_commands_ ? "passed on from the control centre" : ""}));
        note_function(list_, "command_refresh", "Sends the commands' values again", when(Step::commands));
        note_function(list_, "test", "Test command", when(Step::test));
        note_function(list_, "delay_acquisition", "Measuring the transmission delay", when(Step::delay_acquisition));
        note_function(list_, "file_download", "Files from the slave", has(list_.monitor, F_SG_NA_1));
        note_function(list_, "file_upload", "Files to the slave", has(list_.control, F_SG_NA_1));
    }

    InteropList& list_;
    const MasterUse& master_;
    const Master::Services& services_;
    const Project& project_;
    std::vector<PointClass> classes_;
    std::map<Step, std::vector<std::string>> times_;
    std::set<unsigned> addresses_;
    std::set<unsigned> groups_;
    std::set<unsigned> counter_groups_;
    bool passes_commands_ = false;
};

}  // namespace

void describe(InteropList& list, const MasterUse& master, const Project& project) {
    MasterSurvey(list, master, project).describe();
}

}  // namespace takt::cli::survey
