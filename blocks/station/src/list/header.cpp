#include "list/header.hpp"

#include <algorithm>
#include <unordered_map>
#include <utility>

#include "takt/runtime/load_error.hpp"

namespace takt::csv {
namespace {

constexpr std::size_t longest_heading = 200;

/// Other headings for a key, as folded(). A column with a `likely` one gives way to a better column.
struct Synonyms {
    std::string_view key;
    std::string_view certain;
    std::string_view likely;
};

constexpr std::array<Synonyms, 23> synonyms{{
    {"ioa",
     "address addr adr informationobjectaddress informationobjectaddressioa infoobjectaddress informationaddress "
     "infoaddress objectaddress objaddr ioaddress ioaaddress pointaddress iecaddress iec104address iec104ioa "
     "104address adresse objektadresse informationsobjektadresse infoadresse ioaadresse 信息对象地址 信息体地址",
     "pointnumber"},
    {"type",
     "typeid asdutype asdutypeid asdutypespontaneous typeidentification typeidentifier ti iectype iec104type typ "
     "typkennung tk asdutyp 类型标识",
     "typename tid pointtype signaltype datatype datentyp asdutypeinterrogation 类型"},
    {"common_address",
     "ca casdu coa caa commonaddr commonaddressca commonaddressofasdu commonasduaddress asduaddress asduaddr "
     "stationaddress gemeinsameadresse gemeinsameadressederasdu asduadresse stationsadresse 公共地址",
     ""},
    {"name", "pointname signalname tagname",
     "tag signal point pointid label bezeichnung signalbezeichnung datenpunkt variable 名称"},
    {"count", "anzahl", ""},
    {"value", "initialvalue startvalue startingvalue wert startwert anfangswert", "defaultvalue basevalue"},
    {"quality", "qualitat", ""},
    {"groups", "group gigroup gigroups interrogationgroup interrogationgroups gruppe gruppen abfragegruppe", ""},
    {"scale", "scalefactor skalierung", "factor faktor"},
    {"min", "minimum", ""},
    {"max", "maximum", ""},
    {"deadband", "totband", ""},
    {"cyclic", "cycle cycletime zyklisch zyklus zykluszeit", ""},
    {"select", "sbo selectbeforeoperate selectbeforeexecute anwahl", ""},
    {"feedback", "ruckmeldung rueckmeldung", ""},
    {"fun", "functiontype funktionstyp", ""},
    {"inf", "informationnumber informationsnummer", ""},
    {"modbus_address", "modbusadresse", ""},
    {"ioa_high", "ioahi ioamsb addresshigh", ""},
    {"ioa_middle", "ioamid addressmiddle addressmid", ""},
    {"ioa_low", "ioalo ioalsb addresslow", ""},
    {"common_address_high", "cahigh casduhigh", ""},
    {"common_address_low", "calow casdulow", ""},
}};

/// Octets that are only numbered. Vendors count them from either end.
struct NumberedOctet {
    std::string_view headings;
    std::string_view if_high_first;
    std::string_view if_low_first;
};

constexpr std::array<NumberedOctet, 5> numbered_octets{{
    {"ioa1 ioabyte1 ioaoctet1", "ioa_high", "ioa_low"},
    {"ioa2 ioabyte2 ioaoctet2", "ioa_middle", "ioa_middle"},
    {"ioa3 ioabyte3 ioaoctet3", "ioa_low", "ioa_high"},
    {"ca1 casdu1", "common_address_high", "common_address_low"},
    {"ca2 casdu2", "common_address_low", "common_address_high"},
}};

/// What a heading may mean. Of several columns for one key, that with the lowest rank counts.
struct Meaning {
    std::size_t key = 0;
    std::size_t rank = 0;
    bool numbered = false;
};

const std::unordered_map<std::string, Meaning>& known_headings() {
    static const auto known = [] {
        std::unordered_map<std::string, Meaning> all;
        for (std::size_t key = 0; key < point_keys().size(); ++key)
            if (!point_keys()[key].is_object) all[folded(point_keys()[key].name)] = {key};
        for (auto [key, certain, likely] : synonyms) {
            while (!certain.empty()) all[std::string(take_word(certain, " "))] = {key_named(key)};
            for (std::size_t rank = 1; !likely.empty(); ++rank)
                all[std::string(take_word(likely, " "))] = {key_named(key), rank};
        }
        return all;
    }();
    return known;
}

/// A heading such as "Cycle (ms)" or "IOA hex", apart.
struct Noted {
    std::string stem;
    std::string note;
    bool in_brackets = false;

    explicit Noted(std::string_view heading) {
        std::size_t start = std::min(heading.find_first_of("(["), heading.find("（"));
        in_brackets = start != std::string_view::npos;
        if (!in_brackets) start = std::min(heading.find_last_of(" _/"), heading.size());
        stem = folded(heading.substr(0, start));
        note = folded(heading.substr(start));
    }

    bool hex() const { return is_among(note, "hex hexadecimal"); }

    std::string_view time_unit() const {
        if (is_among(note, "s sec sek seconds")) return "s";
        if (is_among(note, "ms msec milliseconds")) return "ms";
        return is_among(note, "min minutes") ? "min" : "";
    }

    /// Whether the note makes a number a share of something, or a sum over time.
    bool relative() const {
        constexpr std::array<std::string_view, 12> signs{"%",       "‰",      "percent", "prozent", "pct",   "mille",
                                                         "perunit", "relati", "integr",  "additi",  "range", "span"};
        return is_among(note, "rel pu ppm") ||
               std::ranges::any_of(signs, [&](std::string_view sign) { return note.find(sign) != std::string::npos; });
    }

    /// "Deadband (%)" and "Address (Modbus)" are not what their stems say.
    bool keeps_meaning(const PointKey& key) const {
        if (key.number == Fields::Number::duration) return !time_unit().empty();
        if (key.number && (hex() || is_among(note, "dec dez decimal"))) return true;
        return in_brackets && !relative() && is_among(key.name, "deadband min max value");
    }
};

std::optional<Meaning> meaning_of(std::string_view heading, std::optional<ByteOrder> order) {
    if (heading.empty() || heading.size() > longest_heading) return std::nullopt;
    const auto& known = known_headings();
    const std::string plain = folded(heading);
    if (const auto found = known.find(plain); found != known.end()) return found->second;
    for (const auto& [headings, if_high_first, if_low_first] : numbered_octets)
        if (is_among(plain, headings))
            return Meaning{key_named(order == ByteOrder::low_first ? if_low_first : if_high_first), 0, true};

    const Noted noted(heading);
    const auto found = known.find(noted.stem);
    if (found == known.end() || !noted.keeps_meaning(point_keys()[found->second.key])) return std::nullopt;
    return Meaning{found->second.key, found->second.rank + (noted.hex() ? 1U : 0U)};
}

/// Gives the columns of a header their keys.
class Matcher {
public:
    Matcher(Header& header, const CsvFormat& format) : header_(header), format_(format) {}

    void match() {
        for (const CsvFormat::Column& mapped : format_.columns) take_mapped(mapped);
        for (std::size_t column = 0; column < header_.headings.size(); ++column)
            if (const auto meaning = meaning_of(header_.headings[column], format_.byte_order))
                if (!header_.keys[column] && !is_mapped(meaning->key)) candidates_.push_back({*meaning, column});
        std::ranges::sort(candidates_, {},
                          [](const Candidate& each) { return std::pair(each.meaning.rank, each.column); });
        for (const Candidate& candidate : candidates_) take(candidate);
        drop_foreign_relay_keys();
        settle_octets("ioa", 3);
        settle_octets("common_address", 2);
    }

private:
    struct Candidate {
        Meaning meaning;
        std::size_t column = 0;
    };

    bool has(std::string_view key) const { return header_.columns[key_named(key)].has_value(); }

    bool is_mapped(std::size_t key) const {
        return std::ranges::count(format_.columns, point_keys()[key].name, &CsvFormat::Column::key) != 0;
    }

    void assign(std::size_t key, std::size_t column) {
        const Noted noted(header_.headings[column]);
        header_.columns[key] = {column, noted.time_unit(), noted.hex()};
        header_.keys[column] = key;
    }

    void drop(std::size_t key) {
        if (const auto column = std::exchange(header_.columns[key], {})) header_.keys[column->index].reset();
    }

    void refuse(std::optional<std::size_t> column, std::string text) {
        header_.problems.push_back({column, std::move(text)});
    }

    void take_mapped(const CsvFormat::Column& mapped) {
        if (mapped.heading.empty()) return;
        const std::size_t key = key_named(mapped.key);
        const std::string wanted = folded(mapped.heading);
        const bool exactly = wanted.empty() || std::ranges::count(header_.headings, mapped.heading) != 0;
        for (std::size_t column = 0; column < header_.headings.size(); ++column) {
            const std::string& heading = header_.headings[column];
            if (exactly ? heading != mapped.heading : folded(heading) != wanted) continue;
            if (header_.columns[key])
                refuse(column, "another column has the same heading; rename one");
            else
                assign(key, column);
        }
        if (!header_.columns[key])
            refuse({}, fmt::format("no column has the heading {}, which csv.columns gives for {}",
                                   in_quotes(mapped.heading), mapped.key));
    }

    void take(const Candidate& candidate) {
        const std::size_t key = candidate.meaning.key;
        if (!header_.columns[key]) {
            assign(key, candidate.column);
            ranks_[key] = candidate.meaning.rank;
        } else if (ranks_[key] == candidate.meaning.rank) {
            refuse(candidate.column,
                   fmt::format("this column and column {} both mean {}; rename one, or choose one in csv.columns",
                               header_.label(header_.columns[key]->index), point_keys()[key].name));
        }
    }

    /// In a list without relays, "Index" counts the rows, and "ASDU" is the type or the common address.
    void drop_foreign_relay_keys() {
        if (has("fun") || has("gin_group")) return;
        const auto asdu = header_.columns[key_named("asdu")];
        for (const std::string_view key : {"index", "relay", "asdu"})
            if (!is_mapped(key_named(key))) drop(key_named(key));
        if (!asdu || has("asdu")) return;
        const bool has_station = has("common_address") || is_mapped(key_named("common_address"));
        if (!has("type"))
            assign(key_named("type"), asdu->index);
        else if (!has_station)
            refuse(asdu->index, "this may be the type or the common address; rename it, or name it in csv.columns");
    }

    /// A column with the whole address makes those with its octets needless.
    void settle_octets(const std::string& address, std::size_t size) {
        const std::size_t first = key_named(address + "_high");
        for (std::size_t key = first; key < first + size && has(address); ++key) drop(key);
        const std::vector<Column> octets = header_.octets_of(key_named(address));
        if (octets.empty()) return;
        const auto is_numbered = [&](const Candidate& each) {
            return each.meaning.numbered && each.meaning.key >= first && each.meaning.key < first + size;
        };
        if (octets.size() != size)
            refuse(octets[0].index, fmt::format("an address in octets needs {} columns, one for each", size));
        else if (!format_.byte_order && std::ranges::any_of(candidates_, is_numbered))
            refuse(octets[0].index, fmt::format("this may be the high or the low octet; set csv.byte_order, or name "
                                                "the outer columns {0}_high and {0}_low",
                                                address));
    }

    Header& header_;
    const CsvFormat& format_;
    std::vector<Candidate> candidates_;
    std::vector<std::size_t> ranks_ = std::vector<std::size_t>(point_keys().size());
};

/// What follows the signs of a comment, and a label such as "Format:".
std::string_view without_comment_signs(std::string_view heading) {
    for (const std::string_view colon : {":", "："})
        if (const std::size_t at = heading.rfind(colon); at != std::string_view::npos)
            heading.remove_prefix(at + colon.size());
    const std::size_t start = heading.find_first_not_of("#/; ");
    return start == std::string_view::npos ? heading : trimmed(heading.substr(start));
}

/// In a project file, `columns` is an object with the keys of a point.
struct ColumnHeadings {
    std::vector<CsvFormat::Column>& columns;

    void declare(Fields& fields) {
        std::vector<std::string_view> names;
        for (const PointKey& key : point_keys()) {
            if (key.is_object) continue;
            names.emplace_back(key.name);
            std::optional<std::string> heading;
            fields.add(key.name, heading, "The heading of the column that has this key, or \"\" for none.");
            if (heading && fields.reading()) columns.push_back({key.name, *heading});
        }
        for (const CsvFormat::Column& column : columns) {
            if (std::ranges::count(names, column.key) == 0)
                fields.refuse({column.key}, "unknown key" + suggestion(column.key, names));
        }
    }
};

}  // namespace

Header::Header(const Record& record, const CsvFormat& format)
    : columns(point_keys().size()), keys(record.cells.size()), line(record.line), row(record.row) {
    for (const Cell& cell : record.cells) headings.emplace_back(cell.text);
    if (record.comment) headings[0] = without_comment_signs(record[0].text);
    Matcher(*this, format).match();
}

bool Header::has_address() const { return columns[key_named("ioa")] || !octets_of(key_named("ioa")).empty(); }

bool Header::has_type() const { return columns[key_named("type")].has_value(); }

std::vector<Column> Header::octets_of(std::size_t key) const {
    std::vector<Column> octets;
    for (const char* place : {"_high", "_middle", "_low"})
        if (const std::size_t octet = key_named(point_keys()[key].name + place); octet < columns.size())
            if (columns[octet]) octets.push_back(*columns[octet]);
    return octets;
}

std::string Header::label(std::size_t column) const {
    const bool named = column < headings.size() && !headings[column].empty();
    return column_letters(column) + (named ? ' ' + in_quotes(headings[column]) : "");
}

std::string Header::guess(std::size_t column, const CsvFormat& format) const {
    constexpr std::size_t shortest = 4;  // any shorter word is close to some key
    const std::string& heading = headings[column];
    const auto& known = known_headings();
    std::string word = folded(heading);
    if (word.size() < shortest || known.contains(word)) return {};
    if (const auto stem = known.find(Noted(heading).stem); stem != known.end()) {
        // A note changes what a number means, but hardly what "Select (yes/no)" does.
        if (point_keys()[stem->second.key].number) return {};
        word = point_keys()[stem->second.key].name;
    }
    std::vector<std::string_view> missing;
    for (std::size_t key = 0; key < columns.size(); ++key) {
        const PointKey& each = point_keys()[key];
        const bool mapped = std::ranges::count(format.columns, each.name, &CsvFormat::Column::key) != 0;
        if (!columns[key] && !each.is_object && !mapped) missing.emplace_back(each.name);
    }
    const std::string text = suggestion(word, missing);
    return text.substr(std::min(text.find_first_not_of("; "), text.size()));
}

std::string column_letters(std::size_t column) {
    constexpr std::size_t letters = 26;
    return (column < letters ? "" : column_letters(column / letters - 1)) + static_cast<char>('A' + column % letters);
}

}  // namespace takt::csv

namespace takt {

void CsvFormat::Type::declare(Fields& fields) {
    fields.require("from", from, "A word of the type column, such as DI.");
    fields.require("to", to, "The type that it stands for.");
}

void CsvFormat::declare(Fields& fields) {
    csv::ColumnHeadings headings{columns};
    fields.add("columns", headings, "Headings that are not understood by themselves.");
    fields.add("types", types, "The list's own words for types.");
    fields.add("decimal_mark", decimal_mark, "Settles numbers such as 1,234 where the list does not.");
    fields.add("byte_order", byte_order, "Of addresses that are written as octets.");
}

}  // namespace takt
