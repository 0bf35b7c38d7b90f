#include "takt/cli/reference.hpp"

#include <ostream>

#include "takt/cli/commands.hpp"
#include "takt/runtime/block_help.hpp"
#include "takt/runtime/reference.hpp"
#include "takt/takt.hpp"

namespace takt::cli {
namespace {

const BlockType& named(const std::string& name, const BlockTypes& types) {
    if (const BlockType* type = types.find(name)) return *type;
    std::vector<std::string_view> names;
    for (const BlockType& type : types.all()) names.push_back(type.name);
    const std::string nearest = suggestion(name, names);
    throw BadInput(fmt::format("there is no block type {}{}", in_quotes(name),
                               nearest.empty() ? "; takt blocks lists them" : nearest));
}

}  // namespace

ExitCode schema(const SchemaOptions& /*options*/, const Console& console) {
    console.out << json_schema(builtin_block_types());
    return ExitCode::done;
}

ExitCode blocks(const BlocksOptions& options, const Console& console) {
    const BlockTypes types = builtin_block_types();
    const BlockType* one = options.type ? &named(*options.type, types) : nullptr;
    if (options.json)
        for (const BlockType* type : one ? std::vector{one} : sorted(types)) console.out << block_json(*type, types);
    else if (options.markdown)
        console.out << (one ? block_markdown(*one, types) : block_reference(types));
    else
        console.out << (one ? block_text(*one, types) : block_list(types));
    return ExitCode::done;
}

void add_schema(CommandLine& line) {
    line.add("schema", "Print the JSON Schema of a project file, for completion in editors", schema);
}

void add_blocks(CommandLine& line) {
    auto [command, options] = line.add("blocks", "List the block types, or show the keys and ports of one", blocks);
    command.text("type", options.type, "A block type, such as Iec104Slave").placeholder("TYPE");
    const Option json = command.flag("--json", options.json, "Print a JSON line for each type, with keys and ports");
    command.flag("--markdown", options.markdown, "Print the block reference, or one type's section").excludes(json);
}

}  // namespace takt::cli
