// Project files, as far as `takt check` takes them.

#include <filesystem>
#include <fstream>

#include "project_author.hpp"
#include "refusal.hpp"
#include "samples.hpp"
#include "support/temporary_folder.hpp"
#include "takt/runtime/simulation.hpp"
#include "takt/runtime/text_file.hpp"
#include "takt/takt.hpp"

namespace takt::fuzz {
namespace {

const BlockTypes& block_types() {
    static const BlockTypes types = builtin_block_types();
    return types;
}

std::string scratch(std::string_view name) {
    static const test::TemporaryFolder folder;
    return folder / name;
}

std::string write_scratch(std::string_view name, Octets content) {
    std::ofstream(scratch(name), std::ios::binary) << text_of(content);
    return scratch(name);
}

std::string content_of(const std::filesystem::path& file) {
    return read_text_file(file.string(), limits::project_size);
}

/// Whether loading could read a file outside the project's folder: by an absolute path, through a parent folder, or
/// from the system's time zones. Escapes could spell any of these.
bool may_leave_folder(std::string_view project) {
    constexpr auto marks =
        std::to_array<std::string_view>({"\"/", "..", "time_zone", "\\/", "\\u002", "\\u005", "\\u006", "\\u007"});
    return std::ranges::any_of(marks, [&](auto mark) { return project.find(mark) != std::string_view::npos; });
}

/// Does what `takt check` does. The runtime never starts, so it opens no device, port or store.
bool load(std::string_view project) {
    if (may_leave_folder(project)) return false;
    Simulation simulation;
    Runtime& runtime = simulation.add_runtime();
    try {
        load_project_text(runtime, project, scratch("project.json"), block_types());
        runtime.prepare();
        return true;
    } catch (const LoadError& refusal) {
        check_refusal(refusal);
    } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch): the fuzzer's cap on memory
    }
    return false;
}

// Projects

enum class Form : std::uint8_t { file, authored, time_zone, count };

void load_file(Input& input) {
    try {
        load(content_of(write_scratch("project.json", input.rest())));
    } catch (const LoadError& refusal) {
        check_refusal(refusal);
    }
}

void load_authored(Input& input) {
    const std::vector<BlockType>& types = block_types().all();
    std::string blocks(BlockAuthor::neighbours);
    for (const std::string_view name : {"a", "b", "c"}) {
        if (input.empty()) break;
        const BlockType& type = types[input.octet() % types.size()];
        blocks += ",\n" + BlockAuthor(input).write(type, name);
    }
    load(fmt::format(R"({{"blocks": [{}]}})", blocks));
}

void read_time_zone(Input& input) {
    const WallTime time = sample_time + input.octet() * 36h;
    const std::string rule = text_of(input.rest());
    if (rule.find('.') == std::string::npos) return;  // It would be looked up as a file.
    if (const auto zone = TimeZone::find(rule))
        require(zone->to_utc(zone->to_local(time), time).well_formed(), "a zone turns a time into a time");
}

void run_project(Octets octets) {
    Input input(octets);
    const auto form = input.choice<Form>();
    if (form == Form::file) load_file(input);
    if (form == Form::authored) load_authored(input);
    if (form == Form::time_zone) read_time_zone(input);
}

std::vector<Bytes> seeds_project() {
    std::vector<Bytes> seeds;
    for (const auto& entry : std::filesystem::recursive_directory_iterator(TAKT_PROJECTS))
        if (entry.path().extension() == ".json") seeds.push_back(Seed(Form::file).rest(bytes_of(content_of(entry))));
    std::ranges::sort(seeds);

    constexpr std::string_view settings = R"({"tasks": [{"name": "t", "period": "1.5ms"}], "image": {"memory": "1KiB"},
        "realtime": {"cpus": [0]}, "safe_outputs": [{"address": "%QW2", "value": 1e2}], /* \u00e4 */ "blocks": []})";
    Seed utf16(Form::file, 0xFF, 0xFE);
    for (const char character : settings) utf16.add(character, 0);
    seeds.push_back(utf16);
    seeds.push_back(Seed(Form::file).rest(bytes_of(settings)));
    seeds.push_back(Seed(Form::time_zone, 19).rest(bytes_of("<+01>-1CEST-2:00,M3.5.0,M10.5.0/3")));
    for (std::size_t type = 0; type < block_types().all().size(); ++type)
        seeds.push_back(Seed(Form::authored, type).rest(Bytes(block_types().all()[type].ports->entries().size())));
    return seeds;
}

}  // namespace

const Target project{run_project, seeds_project};

}  // namespace takt::fuzz
