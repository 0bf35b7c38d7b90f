#include "takt/cli/project.hpp"

#include <algorithm>
#include <ostream>

#include "point_names.hpp"
#include "takt/cli/commands.hpp"
#include "takt/protocol/text.hpp"
#include "takt/takt.hpp"

namespace takt::cli {
namespace {

/// Says whether the project is free of mistakes, and prints them if not.
bool load(Runtime& runtime, const std::string& project, const Console& console) {
    try {
        load_project(runtime, project);
        runtime.prepare();
        return true;
    } catch (const LoadError& error) {
        console.err << error.what() << '\n';
        return false;
    }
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

void print_json(TableBlock& block, std::ostream& out) {
    const PointStore& store = block.table().points();
    const std::string table = json_string(block.name());
    store.for_each([&](PointId id) {
        const Point& point = store[id];
        out << fmt::format(R"({{"ca": {}, "ioa": {}, "type": "{}", "name": {}, "table": {}}})", point.ca, point.ioa,
                           point.type, json_string(store.name(id)), table)
            << '\n';
    });
}

void print_rows(TableBlock& block, std::size_t name_width, std::ostream& out) {
    const PointStore& store = block.table().points();
    store.for_each([&](PointId id) {
        const Point& point = store[id];
        out << fmt::format("{:<{}}  {:>5}  {:>8}  {}", block.name(), name_width, point.ca, point.ioa, point.type);
        if (const std::string_view name = store.name(id); !name.empty()) out << "  " << printable(name);
        out << '\n';
    });
}

}  // namespace

std::string printable(std::string_view name) {
    std::string text(name);
    std::ranges::replace_if(text, [](unsigned char c) { return c < 0x20 || c == 0x7F; }, '?');
    return text;
}

PointNames point_names(const std::string& project) {
    Runtime runtime;
    try {
        load_project(runtime, project);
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
    if (!load(runtime, options.project, console)) return ExitCode::bad_input;
    std::size_t count = 0;
    for (TableBlock* block : tables_of(runtime)) count += block->table().points().size();
    console.out << fmt::format("{} is valid: {}, {}, {}\n", options.project, counted(runtime.tasks().size(), "task"),
                               counted(runtime.blocks().size(), "block"), counted(count, "point"));
    return ExitCode::done;
}

ExitCode points(const PointsOptions& options, const Console& console) {
    Runtime runtime;
    if (!load(runtime, options.file, console)) return ExitCode::bad_input;
    const std::vector<TableBlock*> tables = tables_of(runtime);

    constexpr std::string_view first_heading = "TABLE";
    std::size_t width = first_heading.size();
    for (const TableBlock* block : tables) width = std::max(width, block->name().size());
    if (!options.json) console.out << fmt::format("{:<{}}     CA       IOA  TYPE       NAME\n", first_heading, width);
    for (TableBlock* block : tables)
        options.json ? print_json(*block, console.out) : print_rows(*block, width, console.out);
    return ExitCode::done;
}

void add_run(CommandLine& line) {
    auto [command, options] = line.add("run", "Run a project until SIGINT or SIGTERM", run);
    command.text("PROJECT", options.project, "The project file").required();
    declare(command, options.launch);
    command.footer("Example:\n  takt run station.json --for 1min --trace asdus");
}

void add_check(CommandLine& line) {
    auto [command, options] = line.add("check", "Report all mistakes of a project, and open nothing", check);
    command.text("PROJECT", options.project, "The project file").required();
}

void add_points(CommandLine& line) {
    auto [command, options] = line.add("points", "List the points of a project", points);
    command.text("FILE", options.file, "The project file").required();
    command.flag("--json", options.json, "Print a JSON line for each point instead of a table");
}

}  // namespace takt::cli
