// The readers of what is stored: a damaged store as a whole, its rows, and an exported parameter set.

#include <fstream>

#include <nlohmann/json.hpp>

#include "parameter_file.hpp"
#include "retained_data.hpp"
#include "support/temporary_folder.hpp"
#include "takt/runtime/simulation.hpp"
#include "takt/runtime/text_decoding.hpp"
#include "takt/storage/contents.hpp"
#include "takt/takt.hpp"
#include "target.hpp"

namespace takt::fuzz {
namespace {

enum class Stored : std::uint8_t { file, chunk, retained_value, parameter_file, count };

// A whole store

std::string damaged_store(Input& input) {
    static const std::string intact = read_file(FilePath(TAKT_STORED_STATE "/takt.db"), ByteSize::mebibytes(1));
    std::string file = intact;
    while (!input.empty()) {
        const std::size_t page = input.octet();
        const std::size_t at = (page * 256 + input.octet()) % file.size();
        file[at] = static_cast<char>(input.octet());
    }
    return file;
}

void look_at(const std::string& folder) {
    try {
        const auto contents = read_store(folder, {.list_events = true});
        require(contents.has_value(), "a store that exists is read or refused");
        for (const StoreContents::Value& value : contents->retained)
            require(nlohmann::json::accept(value.json), "a retained value prints as JSON");
        read_parameter_sets(folder);
    } catch (const hal::StorageError& refusal) {
        require(*refusal.what() != '\0', "a refusal has its reason");
    }
}

void start_on(const std::string& folder) {
    static const BlockTypes types = builtin_block_types();
    static const std::string project = read_file(FilePath(TAKT_STORED_STATE "/project.json"), ByteSize::mebibytes(1));
    Simulation simulation;
    Runtime& runtime = simulation.add_runtime();
    runtime.set_state_folder(folder);
    load_project_text(runtime, project, "project.json", types);
    try {
        runtime.start();
    } catch (const std::runtime_error& refusal) {
        require(std::string_view(refusal.what()).find("from a newer Takt") != std::string_view::npos,
                "damage keeps a station from starting only if it reads as a newer version");
        return;
    }
    simulation.run_for(300ms);
    require(runtime.mode() == Mode::run, "a station runs on a damaged store");
    runtime.finish();
}

void run_file(Input& input) {
    const test::TemporaryFolder folder;
    std::ofstream(folder / "takt.db", std::ios::binary) << damaged_store(input);
    look_at(folder / ".");
    start_on(folder / ".");
}

// Its parts

template <class Item>
void check_round_trip(Octets octets) {
    Item item;
    storage::decode(octets, item);
    const auto once = storage::encode(item);
    storage::decode(once.written(), item);
    require(std::ranges::equal(once.written(), storage::encode(item).written()), "an entry survives a round trip");
}

/// The input is a row without its checksum, which would stop nearly every one.
void run_chunk(Bytes row) {
    storage::Writer<4> checksum;
    checksum.number<4>(hal::crc32(row));
    row.insert(row.end(), checksum.written().begin(), checksum.written().end());
    const auto found = storage::unseal(row);
    if (!found) return;
    require(found->chunk.seal(found->lane) == row, "a row survives a round trip");
    found->chunk.for_each([](EventMark /*mark*/, Octets octets) {
        check_round_trip<Event>(octets);
        check_round_trip<storage::WholeAsdu>(octets);
    });
}

constexpr auto retained_kinds =
    std::to_array<std::string_view>({"variable", "port", "set_point", "counter", "parameters"});

void run_retained_value(Input& input) {
    const std::string_view kind = retained_kinds.at(input.below(retained_kinds.size()));
    const std::string type = text_of(input.chunk());
    require(nlohmann::json::accept(storage::retained_json(kind, type, input.rest())),
            "a retained value prints as JSON");
}

void run_parameter_file(const std::string& text) {
    try {
        const ParameterSet set = cli::parse_parameter_file(text, "set.txt");
        require(cli::parse_parameter_file(cli::parameter_file_text(set), "set.txt") == set,
                "a parameter set survives a round trip");
    } catch (const cli::BadInput& refusal) {
        require(is_plain(refusal.what()), "a refusal is plain text");
    }
}

void run_store(Octets octets) {
    Input input(octets);
    const auto part = input.choice<Stored>();
    if (part == Stored::file) run_file(input);
    if (part == Stored::chunk) run_chunk(input.rest());
    if (part == Stored::retained_value) run_retained_value(input);
    if (part == Stored::parameter_file) run_parameter_file(text_of(input.rest()));
}

std::vector<Bytes> seeds_store() {
    std::vector<Bytes> seeds{Seed(Stored::file)};
    for (unsigned page = 0; page < 40; page += 4) seeds.push_back(Seed(Stored::file, page, 3, 1, page + 3, 200, 0x55));

    storage::Chunk chunk;
    chunk.append(5, storage::encode(Event{.object = {.ioa = 700, .raw = 1}, .type = TypeId::M_SP_TB_1}).written());
    chunk.append(300, storage::encode(storage::WholeAsdu{Asdu(Bytes{200, 1, 3, 0, 1, 0})}).written());
    const Bytes row = chunk.seal(0);
    seeds.push_back(Seed(Stored::chunk).rest(Octets(row).first(row.size() - 4)));

    for (std::size_t kind = 0; kind < retained_kinds.size(); ++kind)
        for (const std::string_view type : {"real", "int", "C_SE_NC_1"})
            seeds.push_back(Seed(Stored::retained_value, kind).chunk(bytes_of(type)).rest(Bytes(8, 0x3F)));

    ParameterSet set{.layout = "registers 0-3", .type = {1}, .serial = {2, 3}, .data = {4, 5, 6}};
    set.seal();
    seeds.push_back(Seed(Stored::parameter_file).rest(bytes_of(cli::parameter_file_text(set))));
    return seeds;
}

}  // namespace

const Target store{run_store, seeds_store};

}  // namespace takt::fuzz
