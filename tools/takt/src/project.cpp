#include "takt/cli/project.hpp"

#include <algorithm>
#include <ostream>

#include "point_names.hpp"
#include "takt/cli/commands.hpp"
#include "takt/protocol/text.hpp"
#include "takt/runtime/plain_text.hpp"
#include "takt/runtime/text_decoding.hpp"
#include "takt/station/point_list.hpp"
#include "takt/station/table.hpp"
#include "takt/takt.hpp"

namespace takt::cli {
namespace {

/// The content decides, unless the name says JSON, so that a broken project gets a project's messages.
bool is_project(const std::string& file, const std::string& octets) {
    constexpr std::size_t enough = 1U << 16U;
    const std::string start = decode_text(octets.substr(0, enough), Strays::unchecked).text;
    std::string_view text = start;
    while (leading_blank(text) != 0 || text.starts_with("//")) {
        const bool comment = text.starts_with('/');
        text.remove_prefix(comment ? std::min(text.find_first_of("\r\n"), text.size()) : leading_blank(text));
    }
    if (text.starts_with('{') || text.starts_with("/*")) return true;
    return (file.ends_with(".json") || file.ends_with(".JSON")) && !looks_binary(start);
}

/// Loads a project, or a point list into a table without a name of its own. Gives the notices of such a list.
std::optional<std::vector<std::string>> load_points(Runtime& runtime, const std::string& file) {
    std::string octets = read_file(file, limits::point_list_size);
    if (is_project(file, octets)) {
        load_project_text(runtime, text_of_file(file, std::move(octets)), file, builtin_block_types());
        return std::nullopt;
    }
    // Counters in mode A or B need a period, which only a project can give.
    auto& table = runtime.add<PointTable>("list", {.freeze_period = 1min});
    return read_point_list({.file = file, .octets = std::move(octets)}, table.table());
}

/// Says whether the loading is free of mistakes, and prints them if not.
bool load(Runtime& runtime, const Console& console, const std::function<void()>& step) {
    try {
        step();
        runtime.prepare();
    } catch (const LoadError& error) {
        console.err << error.what() << '\n';
        return false;
    }
    for (const auto& block : runtime.blocks())
        if (const auto* table = dynamic_cast<const PointTable*>(block.get()))
            for (const std::string& notice : table->notices()) console.err << notice << '\n';
    return true;
}

std::vector<TableBlock*> tables_of(const Runtime& runtime) {
    std::vector<TableBlock*> tables;
    for (const auto& block : runtime.blocks())
        if (auto* table = dynamic_cast<TableBlock*>(block.get())) tables.push_back(table);
    return tables;
}

std::string counted(std::size_t count, std::string_view noun) {
    return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

/// `table` is what is said of the table: nothing for a point list.
void print_json(const PointStore& store, const std::string& table, std::ostream& out) {
    store.for_each([&](PointId id) {
        const Point& point = store[id];
        out << fmt::format(R"({{"ca": {}, "ioa": {}, "type": "{}", "name": {}{}}})", point.ca, point.ioa, point.type,
                           json_string(store.name(id)), table)
            << '\n';
    });
}

void print_rows(const PointStore& store, const std::string& table, std::ostream& out) {
    store.for_each([&](PointId id) {
        const Point& point = store[id];
        out << fmt::format("{}{:>5}  {:>8}  {}", table, point.ca, point.ioa, point.type);
        if (const std::string_view name = store.name(id); !name.empty()) out << "  " << printable(name);
        out << '\n';
    });
}

}  // namespace

std::string printable(std::string_view name) {
    std::string text(name);
    mask_controls(text);
    return text;
}

PointNames point_names(const std::string& project) {
    Runtime runtime;
    try {
        load_points(runtime, project);
    } catch (const LoadError& error) {
        throw BadInput(error.what());
    }
    PointNames names;
    for (TableBlock* block : tables_of(runtime)) {
        const PointStore& store = block->table().points();
        store.for_each([&](PointId id) {
            const Point& point = store[id];
            if (store.profile(point).category == Category::monitor && !store.name(id).empty())
                names.try_emplace({point.ca, point.ioa}, store.name(id));
        });
    }
    return names;
}

ExitCode run(const RunProjectOptions& options, const Console& console) {
    return launch(options.launch, console, [&](Program& program) {
        load_project(program.runtime(), options.project);
        return program.run();
    });
}

ExitCode check(const CheckOptions& options, const Console& console) {
    Runtime runtime;
    if (!load(runtime, console, [&] { load_project(runtime, options.project); })) return ExitCode::bad_input;
    std::size_t count = 0;
    for (TableBlock* block : tables_of(runtime)) count += block->table().points().size();
    console.out << fmt::format("{} is valid: {}, {}, {}\n", options.project, counted(runtime.tasks().size(), "task"),
                               counted(runtime.blocks().size(), "block"), counted(count, "point"));
    return ExitCode::done;
}

ExitCode points(const PointsOptions& options, const Console& console) {
    Runtime runtime;
    std::optional<std::vector<std::string>> list_notices;
    if (!load(runtime, console, [&] { list_notices = load_points(runtime, options.file); })) return ExitCode::bad_input;
    const bool is_list = list_notices.has_value();
    if (is_list)
        for (const std::string& notice : *list_notices) console.err << notice << '\n';
    const std::vector<TableBlock*> tables = tables_of(runtime);

    constexpr std::string_view first_heading = "TABLE";
    std::size_t width = first_heading.size();
    for (const TableBlock* block : tables) width = std::max(width, block->name().size());
    const auto column = [&](std::string_view name) { return is_list ? "" : fmt::format("{:<{}}  ", name, width); };
    if (!options.json) console.out << column(first_heading) << "   CA       IOA  TYPE       NAME\n";
    for (TableBlock* block : tables) {
        const PointStore& store = block->table().points();
        if (options.json)
            print_json(store, is_list ? "" : R"(, "table": )" + json_string(block->name()), console.out);
        else
            print_rows(store, column(block->name()), console.out);
    }
    return ExitCode::done;
}

void add_run(CommandLine& line) {
    auto [command, options] = line.add("run", "Run a project until SIGINT or SIGTERM", run);
    command.text("PROJECT", options.project, "The project file").required();
    declare(command, options.launch);
    command.footer("Example:\n  takt run station.json --for 1min --trace asdus");
}

void add_replay(CommandLine& line) {
    auto [command, options] = line.add("replay", "Run a project on a recording, and compare its outputs", run);
    command.text("PROJECT", options.project, "The project file").required();
    command.text("FILE", options.launch.replay, "What takt run --record has made").required();
    declare_trace(command, options.launch);
    command.footer("Example:\n  takt replay station.json fault.rec --trace frames");
}

void add_check(CommandLine& line) {
    auto [command, options] = line.add("check", "Report all mistakes of a project, and open nothing", check);
    command.text("PROJECT", options.project, "The project file").required();
}

void add_points(CommandLine& line) {
    auto [command, options] = line.add("points", "List the points of a project or a point list", points);
    command.text("FILE", options.file, "A project file, or a CSV file").required();
    command.flag("--json", options.json, "Print a JSON line for each point instead of a table");
}

}  // namespace takt::cli
