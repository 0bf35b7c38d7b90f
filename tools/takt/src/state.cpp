#include "takt/cli/state.hpp"

#include <algorithm>
#include <ostream>

#include "parameter_file.hpp"
#include "point_names.hpp"
#include "takt/cli/commands.hpp"
#include "takt/hal/storage.hpp"
#include "takt/protocol/text.hpp"
#include "takt/runtime/text_file.hpp"
#include "takt/storage/contents.hpp"

namespace takt::cli {
namespace {

using Entry = StoreContents::Entry;

constexpr std::uint32_t entries_for_people = 20;

ElementKind kind_of(const Event& event) {
    const TypeInfo* type = type_info(event.type);
    return type ? type->kind : ElementKind::bit_string;
}

std::string_view action_of(const Event& command) {
    if (command.cause == Cause::deactivation || command.cause == Cause::deactivation_confirmed) return "cancel";
    return command.object.is_select() ? "select" : "execute";
}

std::string json_time(TimeTag time) { return time.empty() ? "null" : fmt::format("\"{}\"", time); }

std::string json_event(const Event& event) {
    return fmt::format(R"("type": "{}", "cot": {}, "originator": {}, "ca": {}, {})", event.type,
                       static_cast<int>(event.cause), event.originator, event.ca,
                       json_members(kind_of(event), event.object));
}

void print_json(const StoreContents::Buffer& buffer, std::ostream& out) {
    const std::string name = json_string(buffer.name);
    out << fmt::format(R"({{"kind": "buffer", "name": {}, "events": {}, "asdus": {}, "damaged_rows": {}, )"
                       R"("oldest": {}, "newest": {}}})",
                       name, buffer.events, buffer.asdus, buffer.damaged_rows, json_time(buffer.oldest),
                       json_time(buffer.newest))
        << '\n';
    for (const Event& event : buffer.listed_events)
        out << fmt::format(R"({{"kind": "event", "buffer": {}, {}}})", name, json_event(event)) << '\n';
    for (const Asdu& asdu : buffer.listed_asdus)
        out << fmt::format(R"({{"kind": "asdu", "buffer": {}, "raw": "{}"}})", name, hex_text(asdu.octets())) << '\n';
}

void print_json(const StoreContents& store, std::ostream& out) {
    out << fmt::format(R"({{"kind": "store", "path": {}, "version": {}, "size": {}}})", json_string(store.path),
                       store.version, store.size)
        << '\n';
    for (const std::string& path : store.set_aside)
        out << fmt::format(R"({{"kind": "set_aside", "path": {}}})", json_string(path)) << '\n';
    for (const auto& buffer : store.buffers) print_json(buffer, out);
    for (const auto& value : store.retained)
        out << fmt::format(R"({{"kind": {}, "name": {}, "type": {}, "value": {}}})", json_string(value.kind),
                           json_string(value.name), json_string(value.type), value.json)
            << '\n';
    for (const Entry& entry : store.commands) {
        const Event command = entry.command.value_or(Event{});
        out << fmt::format(R"({{"kind": "command", "at": "{}", "slave": {}, "peer": {}, "action": "{}", )"
                           R"("result": {}, "remark": {}, {}}})",
                           TimeTag::from(entry.time), json_string(entry.source), json_string(entry.peer),
                           action_of(command), json_string(entry.status), json_string(entry.text), json_event(command))
            << '\n';
    }
    for (const Entry& entry : store.log)
        out << fmt::format(R"({{"kind": "log", "at": "{}", "severity": {}, "source": {}, "code": {}, "text": {}}})",
                           TimeTag::from(entry.time), json_string(entry.status), json_string(entry.source), entry.code,
                           json_string(entry.text))
            << '\n';
}

std::string event_text(const Event& event) {
    return fmt::format("{} {}/{} = {}", event.type, event.ca, event.object.ioa,
                       value_text(kind_of(event), event.object.raw));
}

/// Any part of a line may come from a user or a device.
void print_row(const std::string& text, std::ostream& out) { out << "  " << printable(text) << '\n'; }

void print_text(const StoreContents::Buffer& buffer, std::ostream& out) {
    std::string row = fmt::format("{}: {} events and {} ASDUs wait", buffer.name, buffer.events, buffer.asdus);
    if (!buffer.oldest.empty()) row += fmt::format(", from {} to {}", buffer.oldest, buffer.newest);
    if (buffer.damaged_rows != 0) row += fmt::format("; {} rows are damaged", buffer.damaged_rows);
    print_row(row, out);
    for (const Event& event : buffer.listed_events)
        print_row(fmt::format("  {:<23}  {}  {}", event.object.time, event_text(event), event.object.quality), out);
    for (const Asdu& asdu : buffer.listed_asdus) print_row("  " + hex_text(asdu.octets()), out);
}

void print_text(const StoreContents& store, std::ostream& out) {
    const auto heading = [&](std::string_view title, bool empty) {
        out << '\n' << title << (empty ? ": none\n" : "\n");
    };
    out << fmt::format("{}: version {}, {} bytes\n", printable(store.path), store.version, store.size);
    for (const std::string& path : store.set_aside) print_row("set aside: " + path, out);
    out << (store.buffers.empty() ? "\nBuffers: no events wait\n" : "\nBuffers\n");
    for (const auto& buffer : store.buffers) print_text(buffer, out);
    heading("Retained data", store.retained.empty());
    for (const auto& value : store.retained)
        print_row(fmt::format("{:<10}  {} = {}", value.kind, value.name, value.json), out);
    heading("Commands (UTC)", store.commands.empty());
    for (const Entry& entry : store.commands) {
        const Event command = entry.command.value_or(Event{});
        print_row(fmt::format("{}  {:<10}  {} {} from {} on {}{}{}", TimeTag::from(entry.time), entry.status,
                              action_of(command), event_text(command), entry.peer, entry.source,
                              entry.text.empty() ? "" : ": ", entry.text),
                  out);
    }
    heading("Log (UTC)", store.log.empty());
    for (const Entry& entry : store.log)
        print_row(fmt::format("{}  {:<7}  {}: {}{}", TimeTag::from(entry.time), entry.status, entry.source, entry.text,
                              entry.code == 0 ? "" : fmt::format(" [{}]", entry.code)),
                  out);
}

void print_json(const std::vector<NamedParameterSet>& sets, std::ostream& out) {
    for (const auto& [name, set] : sets)
        out << fmt::format(R"({{"kind": "parameter_set", "name": {}, "version": {}, "layout": {}, "type": "{}", )"
                           R"("serial": "{}", "length": {}, "checksum": "{:08x}", "intact": {}}})",
                           json_string(name), set.version, json_string(set.layout), hex_text(set.type),
                           hex_text(set.serial), set.length, set.checksum, set.flaw().empty())
            << '\n';
}

void print_text(const std::vector<NamedParameterSet>& sets, std::ostream& out) {
    out << "\nParameter sets" << (sets.empty() ? ": none\n" : "\n");
    for (const auto& [name, set] : sets)
        print_row(fmt::format("{}: {} bytes of {}, version {}, checksum {:08x}{}{}", name, set.length, set.layout,
                              set.version, set.checksum, set.flaw().empty() ? "" : "; useless, as ", set.flaw()),
                  out);
}

void export_set(const StateOptions& options, std::ostream& out) {
    const auto sets = read_parameter_sets(options.folder);
    const auto found = std::ranges::find(sets, options.export_set, &NamedParameterSet::name);
    if (found == sets.end())
        throw BadInput(fmt::format("{} has no parameter set {}", options.folder, in_quotes(options.export_set)));
    if (!found->set.flaw().empty()) throw BadInput(fmt::format("the set is useless: {}", found->set.flaw()));
    if (!(out << parameter_file_text(found->set) << std::flush)) throw std::runtime_error("cannot write the set");
}

ParameterSet read_set(const std::string& file) {
    try {
        return parse_parameter_file(read_text_file(file, ByteSize::mebibytes(8)), file);
    } catch (const LoadError& error) {
        throw BadInput(error.what());
    }
}

ExitCode import_set(const StateOptions& options, const Console& console) {
    if (options.import_set.empty()) throw BadInput("--import needs the name of a ParameterServer");
    const ParameterSet set = read_set(options.file);
    try {
        write_parameter_set(options.folder, options.import_set, set);
    } catch (const hal::StorageError& error) {
        console.err << "takt: nothing is imported into " << options.folder << ": " << error.what() << '\n';
        return ExitCode::failed;
    }
    console.err << "imported " << set.length << " bytes as " << in_quotes(options.import_set) << '\n';
    return ExitCode::done;
}

}  // namespace

ExitCode state(const StateOptions& options, const Console& console) {
    if (!options.import_set.empty() || !options.file.empty()) return import_set(options, console);
    StoreQuery query{options.last, options.events};
    if (!options.json && !query.last) query.last = entries_for_people;
    try {
        if (!options.export_set.empty()) {
            export_set(options, console.out);
            return ExitCode::done;
        }
        const auto store = read_store(options.folder, query);
        if (!store && !hal::file_exists(options.folder + "/.")) throw BadInput(options.folder + " is no folder");
        if (!store) {
            console.err << "nothing is stored in " << options.folder << '\n';
        } else if (options.json) {
            print_json(*store, console.out);
            print_json(read_parameter_sets(options.folder), console.out);
        } else {
            print_text(*store, console.out);
            print_text(read_parameter_sets(options.folder), console.out);
        }
        return ExitCode::done;
    } catch (const hal::StorageError& error) {
        console.err << "takt: cannot read the store in " << options.folder << ": " << error.what() << '\n';
        return error.kind() == hal::StorageError::Kind::unavailable ? ExitCode::failed : ExitCode::bad_input;
    }
}

void add_state(CommandLine& line) {
    auto [command, options] = line.add("state", "Show what a state folder holds, even while it is in use", state);
    command.text("DIR", options.folder, "The state folder").required();
    command.flag("--json", options.json, "Print a JSON line for each item instead of a table");
    command.flag("--events", options.events, "List the events that wait, and not only their number");
    command.number<std::uint32_t>("--last", options.last, {0, UINT32_MAX},
                                  "How many commands and lines of the log (default 20; with --json, all)");
    const Option exported = command.text("--export", options.export_set, "Print the parameter set with this name");
    const Option imported = command.text("--import", options.import_set, "Store --file as the set with this name");
    const Option file = command.text("--file", options.file, "A parameter set as --export prints it");
    imported.needs(file).excludes(exported);
    file.needs(imported);
}

}  // namespace takt::cli
