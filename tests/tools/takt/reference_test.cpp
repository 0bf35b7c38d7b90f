#include "takt/cli/reference.hpp"

#include <sstream>

#include <doctest/doctest.h>

#include "takt/runtime/block_help.hpp"
#include "takt/runtime/reference.hpp"
#include "takt/runtime/text_file.hpp"
#include "takt/takt.hpp"

namespace takt::cli {
namespace {

using doctest::Contains;

std::string printed(const BlocksOptions& options) {
    std::ostringstream out;
    CHECK(blocks(options, {out, out}) == ExitCode::done);
    return out.str();
}

doctest::String text(const std::string& string) { return string.c_str(); }

/// A key with two forms: a level in percent, or a word.
struct Level {
    double percent = 50;
};

}  // namespace
}  // namespace takt::cli

template <>
struct takt::FieldType<takt::cli::Level> {
    static void visit(Fields& fields, cli::Level& level, const Limits& /*limits*/) {
        constexpr std::array<std::string_view, 2> words{"empty", "full"};
        std::size_t word = words.size();
        if (!fields.holds_text())
            fields.visit_number(level.percent, Fields::Number::real, {0, 100, "percent"});
        else if (fields.visit_choice(word, words))
            level.percent = word == 0 ? 0 : 100;
    }
};

namespace takt::cli {
namespace {

struct TankHandle {
    static constexpr std::string_view kind = "a tank";
};

struct Tank final : Block, Provides<TankHandle> {
    static constexpr std::string_view type_name = "Tank";
    static constexpr std::string_view summary = "Holds <water>.";

    struct Valve {
        std::uint8_t size = 2;
        std::vector<Valve> branches;

        void declare(Fields& fields) {
            fields.add("size", size, "Its size.", {1, 9, "inches"});
            fields.add("branches", branches, "Those behind it.");
        }
    };

    struct Parameters {
        TankHandle above;
        Level level;
        std::optional<Duration> rest;
        std::vector<Duration> flushes{1h, 90s};
        std::string label;
        std::optional<Valve> valve;

        void declare(Fields& fields) {
            fields.add("above", above, "The one that feeds it.");
            fields.add("level", level, "Low | high.");
            fields.add("rest", rest, "How long it rests.", {1s, 1h});
            fields.add("flushes", flushes, "When it is flushed.", {1s, 2h});
            fields.require("label", label, "What it says.");
            fields.add("valve", valve, "Its outlet.");
        }
    };

    Output<bool> full;
    static void declare(Ports& ports) { ports.add("full", &Tank::full, "It is full."); }

    Tank(const BlockContext& context, const Parameters& /*parameters*/) : Block(context) {}
    TankHandle handle() override { return {}; }
};

TEST_CASE("a user's block type is described like the built-in ones") {
    BlockTypes types;
    types.add<Tank>();
    const doctest::String page = text(block_reference(types));
    CHECK(page == Contains("## Tank\n\nHolds \\<water>. Other blocks can name it as a tank."));
    CHECK(page == Contains("| `above` | name of a tank ([Tank](#tank)) |  | The one that feeds it. |"));
    CHECK(page == Contains(R"(| `level` | `"empty"`, `"full"`; or number, 0 to 100 percent | `50` | Low \| high. |)"));
    CHECK(page == Contains("| `rest` | 1s to 1h |  |"));
    CHECK(page == Contains(R"(| `flushes` | list: 1s to 2h | `["1h", "90s"]` |)"));
    CHECK(page == Contains("| `label` | text | required |"));
    CHECK(page == Contains("| `valve.size` | 1 to 9 inches | `2` |"));
    CHECK(page == Contains("| `valve.branches[].size` |"));
    CHECK(page == Contains("| `full` | boolean | out | It is full. |"));
    CHECK(text(json_schema(types)) == Contains("The one that feeds it. Names a block of type Tank."));
}

template <const std::string_view& Key>
struct Ambiguous final : Block {
    static constexpr std::string_view type_name = "Ambiguous";
    static constexpr std::string_view summary{};

    struct Parameters {
        bool flag = false;
        void declare(Fields& fields) { fields.add(Key, flag, ""); }
    };

    Input<bool> reset;
    static void declare(Ports& ports) { ports.add("reset", &Ambiguous::reset, ""); }

    Ambiguous(const BlockContext& context, const Parameters& /*parameters*/) : Block(context) {}
};

TEST_CASE("a block type cannot be registered with a key that is also a port, or a key of every block") {
    static constexpr std::string_view port = "reset";
    static constexpr std::string_view common = "task";
    static constexpr std::string_view other = "flag";
    BlockTypes types;
    CHECK_THROWS_WITH_AS(types.add<Ambiguous<port>>(), R"(block type "Ambiguous" has two keys or ports named "reset")",
                         LoadError);
    CHECK_THROWS_WITH_AS(types.add<Ambiguous<common>>(), Contains(R"(named "task")"), LoadError);
    CHECK(types.add<Ambiguous<other>>().all().size() == 1);
}

TEST_CASE("takt blocks lists the types, shows one, and suggests the nearest") {
    CHECK(text(printed({})) == Contains("\nPointTable  "));
    CHECK(text(printed({.type = "Iec104Slave"})) == Contains("tls.certificate"));
    CHECK(text(printed({.type = "Iec104Slave", .json = true})) ==
          Contains(R"("kind":"a buffer","provided_by":["BufferCtrl","FileBufferCtrl"])"));
    CHECK(printed({.type = "TON", .markdown = true}).starts_with("## TON\n"));
    CHECK_THROWS_WITH_AS(printed({.type = "Iec104Slav"}), Contains(R"(did you mean "Iec104Slave"?)"), BadInput);
}

TEST_CASE("every built-in key and port has a line of help") {
    const std::string json = printed({.json = true});
    const std::string_view start = R"("help":")";
    for (std::size_t at = json.find(start); at != std::string::npos; at = json.find(start, at + 1)) {
        const std::size_t end = json.find("\",\"", at + start.size());
        INFO(json.substr(at - 30, end - at + 30));
        CHECK(json[end - 1] == '.');
    }
}

TEST_CASE("docs/blocks.md is what the declarations say") {
    const bool fresh =
        read_text_file(TAKT_SOURCE "/docs/blocks.md", ByteSize::mebibytes(4)) == printed({.markdown = true});
    CHECK_MESSAGE(fresh, "it is stale; run: build/release/bin/takt blocks --markdown > docs/blocks.md");
}

}  // namespace
}  // namespace takt::cli
