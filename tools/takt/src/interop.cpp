// Prints interoperability lists. What they say is found out in interop/.

#include "takt/cli/interop.hpp"

#include <cctype>
#include <ostream>

#include "interop/survey.hpp"
#include "point_names.hpp"
#include "takt/cli/commands.hpp"
#include "takt/protocol/text.hpp"

namespace takt::cli {
namespace {

using Causes = InteropList::Causes;
using survey::joined;
using survey::runs_of;

struct TypeWords {
    std::string_view name;
    std::string meaning;
};

/// Whether the type belongs to the other one of 101 and 104 only.
bool is_foreign(const TypeInfo& type, Standard standard) {
    if (standard == Standard::iec104) return type.id == TypeId::C_TS_NA_1 || type.id == TypeId::C_CD_NA_1;
    return type.id == TypeId::C_TS_TA_1 || type.id == TypeId::F_SC_NB_1 ||
           (type.category == Category::command && type.time != TimeFormat::none);
}

TypeWords telecontrol_words(TypeId id, Standard standard) {
    // clang-format off
    constexpr std::array<std::string_view, static_cast<std::size_t>(ElementKind::query_log) + 1> kinds{
        "single point", "double point", "step position", "bit string", "normalized measurand", "scaled measurand",
        "float measurand", "counter", "protection event", "protection starts", "protection outputs",
        "packed single points", "normalized measurand without quality",
        "single command", "double command", "step command", "normalized set point", "scaled set point",
        "float set point", "bit string command",
        "end of initialisation", "interrogation", "counter interrogation", "read", "clock synchronisation", "test",
        "reset of the process", "transmission delay",
        "normalized parameter", "scaled parameter", "float parameter", "parameter activation",
        "file ready", "section ready", "file call", "last section or segment", "file acknowledgement", "segment",
        "directory", "file query"};
    // clang-format on
    const TypeInfo& type = *type_info(id);
    std::string meaning(kinds[static_cast<std::size_t>(type.kind)]);
    if (type.time == TimeFormat::cp24) meaning += ", short time tag";
    if (type.time == TimeFormat::cp56 && type.category != Category::file && type.kind != ElementKind::clock_sync)
        meaning += ", time tag";
    if (is_foreign(type, standard)) meaning += fmt::format(" (beyond {})", static_cast<int>(standard));
    return {type.name, meaning};
}

std::string meter_meaning(unsigned number) {
    constexpr std::array<std::string_view, 4> totals{"accounting totals", "accounting increments", "operational totals",
                                                     "operational increments"};
    constexpr std::array<std::string_view, 4> selections{"the oldest period", "the oldest period, by address",
                                                         "one period", "one period, by address"};
    const auto type = static_cast<iec102::Type>(number);
    if (const auto kind = totals_in(type))
        return fmt::format("{} of {} octets", totals[static_cast<std::size_t>(*kind)], 4 - ((number - 2) % 3));
    if (const auto kind = totals_asked_by(type))
        return fmt::format(
            "read {} of {}", totals[static_cast<std::size_t>(*kind)],
            type == request_type(*kind, iec102::Selection::range) ? "a range of periods" : selections[number % 4]);
    // clang-format off
    const std::map<unsigned, std::string_view> others{
        {1, "events"}, {70, "end of initialisation"}, {71, "identification"}, {72, "time"},
        {100, "read the identification"}, {101, "read events"}, {102, "read events of a time range"},
        {103, "read the time"}, {181, "set the time (Spanish profile)"}, {183, "log in (Spanish profile)"},
        {187, "log out (Spanish profile)"}};
    // clang-format on
    return std::string(others.at(number));
}

std::string relay_meaning(unsigned number) {
    // clang-format off
    const std::map<unsigned, std::string_view> meanings{
        {1, "message"}, {2, "message with relative time"}, {3, "measurands, first form"}, {4, "fault location"},
        {5, "identification"}, {6, "clock synchronisation"}, {7, "interrogation"}, {8, "end of interrogation"},
        {9, "measurands, second form"}, {10, "generic data"}, {20, "command"}, {21, "generic command"},
        {23, "list of records"}, {24, "order for a record"}, {25, "acknowledgement of a record"}, {26, "record ready"},
        {27, "channel ready"}, {28, "tags ready"}, {29, "tags"}, {30, "samples"}, {31, "end of a transfer"}};
    // clang-format on
    return std::string(meanings.at(number));
}

TypeWords words_for(unsigned type, Standard standard) {
    if (standard == Standard::iec102) return {name_of(static_cast<iec102::Type>(type)), meter_meaning(type)};
    if (standard == Standard::iec103) return {name_of(static_cast<iec103::Type>(type)), relay_meaning(type)};
    return telecontrol_words(static_cast<TypeId>(type), standard);
}

std::string cause_words(unsigned cause, Standard standard) {
    std::string words(name_of(static_cast<Cause>(cause)));
    if (standard == Standard::iec102) words = name_of(static_cast<iec102::Cause>(cause));
    if (standard == Standard::iec103) words = name_of(static_cast<iec103::Cause>(cause));
    std::ranges::replace(words, '_', ' ');
    return fmt::format("{} {}", cause, words);
}

/// Text that Markdown shows as it is: it starts no markup, no HTML, no link and no new cell.
std::string escaped(std::string_view given) {
    const std::string text = printable(given);
    const auto is_letter = [&](std::size_t at) {
        return at < text.size() && std::isalnum(static_cast<unsigned char>(text[at])) != 0;
    };
    std::string result;
    for (std::size_t at = 0; at < text.size(); ++at) {
        const char letter = text[at];
        const bool markup = std::string_view(R"(\`*[]<>|#&~$@)").find(letter) != std::string_view::npos;
        const bool emphasis = letter == '_' && !(is_letter(at - 1) && is_letter(at + 1));
        const bool link = text.compare(at, 3, "://") == 0 || (letter == '.' && result.ends_with("www"));
        if (markup || emphasis || link) result += '\\';
        result += letter;
    }
    return result;
}

using Row = std::vector<std::string>;

std::string table(std::string_view title, const Row& heading, const std::vector<Row>& rows) {
    if (rows.empty()) return "";
    std::string text = fmt::format("\n### {}\n\n| {} |\n|", title, fmt::join(heading, " | "));
    for (std::size_t column = 0; column < heading.size(); ++column) text += " --- |";
    for (const Row& row : rows) {
        text += "\n|";
        for (const std::string& cell : row) text += fmt::format(" {} |", escaped(cell));
    }
    return text + '\n';
}

std::string parameter_table(std::string_view title, const survey::Parameters& parameters) {
    std::vector<Row> rows;
    for (const InteropList::Parameter& parameter : parameters) rows.push_back({parameter.label, parameter.text});
    return table(title, {"parameter", "value"}, rows);
}

std::string type_table(std::string_view title, const InteropList::Direction& types, Standard standard) {
    std::vector<Row> rows;
    for (const auto& [number, type] : types) {
        const TypeWords words = words_for(number, standard);
        const std::string possible = type.possible.empty() ? "" : '(' + runs_of(type.possible) + ')';
        rows.push_back({fmt::to_string(number), std::string(words.name), words.meaning,
                        type.points == 0 ? "" : fmt::to_string(type.points), joined({runs_of(type.causes), possible})});
    }
    return table(title, {"type", "name", "meaning", "points", "causes"}, rows);
}

std::string cause_legend(const InteropList& list) {
    Causes used;
    for (const auto* direction : {&list.monitor, &list.control}) {
        for (const auto& [number, type] : *direction) {
            used.insert(type.causes.begin(), type.causes.end());
            used.insert(type.possible.begin(), type.possible.end());
        }
    }
    const auto legend = [&](const Causes& causes) {
        std::vector<std::string> words;
        for (const unsigned cause : causes) words.push_back(cause_words(cause, list.standard));
        return joined(words);
    };
    return fmt::format("\nCauses: {}.\n\nA refusal is a negative confirmation, or has one of these causes: {}.\n",
                       legend(used), legend(list.refusals));
}

bool is_generic(const InteropList::Information& point) {
    return point.type == static_cast<unsigned>(iec103::Type::generic_data);
}

bool has_index(const InteropList::Information& point) {
    const auto type = static_cast<iec103::Type>(point.type);
    return type == iec103::Type::measurands_1 || type == iec103::Type::measurands_2;
}

std::string information_table(const InteropList& list) {
    std::vector<Row> rows;
    for (const InteropList::Information& point : list.information) {
        std::string address = is_generic(point) ? fmt::format("group {}, entry {}", point.fun, point.inf)
                                                : fmt::format("FUN {}, INF {}", point.fun, point.inf);
        if (has_index(point)) address += fmt::format(", measurand {}", point.index + 1);
        rows.push_back({point.control ? "control" : "monitor", fmt::to_string(point.type), address, point.name});
    }
    return table("Information", {"direction", "type", "address", "name"}, rows);
}

std::string markdown(const InteropList& list) {
    std::string text =
        fmt::format("\n## {}\n\nIEC 60870-5-{}, {}.\n", escaped(list.name), static_cast<int>(list.standard),
                    list.master ? "controlling station (master)" : "controlled station (slave)");
    text += parameter_table("Link", list.link) + parameter_table("Application layer", list.application);
    text += type_table(list.master ? "Monitor direction: received" : "Monitor direction: sent", list.monitor,
                       list.standard);
    text += type_table(list.master ? "Control direction: sent" : "Control direction: received", list.control,
                       list.standard);
    text += cause_legend(list) + information_table(list);

    std::vector<Row> functions;
    functions.reserve(list.functions.size());
    for (const InteropList::Function& function : list.functions)
        functions.push_back({function.label, function.used ? "yes" : "no", function.detail});
    text += table("Functions", {"function", "used", "how"}, functions);
    if (!list.notes.empty()) text += "\n### Notes\n\n";
    for (const std::string& note : list.notes) text += fmt::format("- {}\n", escaped(note));
    return text;
}

std::string introduction(std::string_view project) {
    return fmt::format(
        "# Interoperability list: {}\n\n"
        "This is what each master and slave of the project uses, as Takt derives it from the project file. A cause in\n"
        "brackets occurs only if another station brings it about, such as one in the field behind a gateway. In every\n"
        "field the lowest octet comes first.\n",
        escaped(project.substr(project.rfind('/') + 1)));
}

template <class Items, class Write>
std::string each(const Items& items, const Write& write) {
    std::vector<std::string> texts;
    texts.reserve(items.size());
    for (const auto& item : items) texts.push_back(write(item));
    return joined(texts);
}

std::string json(const InteropList& list) {
    const auto parameter = [](const InteropList::Parameter& one) {
        return fmt::format(R"("{}": {})", one.key, one.json);
    };
    const auto type = [&](const auto& entry) {
        return fmt::format(R"({{"type": {}, "name": "{}", "points": {}, "causes": [{}], "possible_causes": [{}]}})",
                           entry.first, words_for(entry.first, list.standard).name, entry.second.points,
                           fmt::join(entry.second.causes, ", "), fmt::join(entry.second.possible, ", "));
    };
    const auto information = [](const InteropList::Information& point) {
        const std::string address =
            is_generic(point) ? fmt::format(R"("gin": {{"group": {}, "entry": {}}})", point.fun, point.inf)
                              : fmt::format(R"("fun": {}, "inf": {}, "index": {})", point.fun, point.inf, point.index);
        return fmt::format(R"({{"direction": "{}", "type": {}, {}, "name": {}}})",
                           point.control ? "control" : "monitor", point.type, address, json_string(point.name));
    };
    const auto function = [](const InteropList::Function& one) {
        return fmt::format(R"("{}": {{"used": {}, "how": {}}})", one.key, one.used, json_string(one.detail));
    };
    return fmt::format(
        R"({{"name": {}, "type": "{}", "standard": {}, "role": "{}", "link": {{{}}}, "application": {{{}}}, )"
        R"("monitor": [{}], "control": [{}], "refusals": [{}], "information": [{}], "functions": {{{}}}, )"
        R"("notes": [{}]}})",
        json_string(list.name), list.block_type, static_cast<int>(list.standard), list.master ? "master" : "slave",
        each(list.link, parameter), each(list.application, parameter), each(list.monitor, type),
        each(list.control, type), fmt::join(list.refusals, ", "), each(list.information, information),
        each(list.functions, function), each(list.notes, json_string));
}

}  // namespace

ExitCode interop(const InteropOptions& options, const Console& console) {
    std::vector<InteropList> lists;
    try {
        lists = interop_lists(options.project);
    } catch (const LoadError& error) {
        console.err << error.what() << '\n';
        return ExitCode::bad_input;
    }
    if (lists.empty())
        console.err << "the project has no master or slave; what a transport carries is up to its program\n";
    else if (!options.json)
        console.out << introduction(options.project);
    for (const InteropList& list : lists) console.out << (options.json ? json(list) + '\n' : markdown(list));
    return ExitCode::done;
}

void add_interop(CommandLine& line) {
    auto [command, options] =
        line.add("interop", "Print the interoperability list of a project's masters and slaves", interop);
    command.text("project", options.project, "The project file").placeholder("PROJECT").required();
    command.flag("--json", options.json, "Print a JSON line for each station instead of Markdown");
}

}  // namespace takt::cli
