#include "takt/station/point_list.hpp"

#include <fstream>

#include <doctest/doctest.h>
#include <sys/stat.h>
#include <unistd.h>

#include "support/recorded_log.hpp"
#include "support/temporary_folder.hpp"
#include "takt/runtime/project.hpp"
#include "takt/runtime/simulation.hpp"
#include "takt/station/point_table.hpp"

namespace takt::test {
namespace {

using doctest::Contains;
using namespace std::string_literals;

/// A list, read into a table with the common address 1.
struct Loaded {
    explicit Loaded(std::string octets, CsvFormat format = {}) {
        try {
            for (const std::string& notice : read_point_list({"l.csv", std::move(octets), std::move(format)}, table))
                notices += (notice + '\n').c_str();
        } catch (const LoadError& error) {
            refusal = error.what();
            mistakes = error.mistakes().size();
        }
    }

    /// Each point as "ca/ioa type name;", or the refusal.
    doctest::String points() const {
        if (mistakes != 0) return refusal;
        std::string text;
        table.points().for_each([&](PointId id) {
            const Point& point = table.points()[id];
            text += fmt::format("{}/{} {} {};", point.ca, point.ioa, point.type, table.points().name(id));
        });
        return text.c_str();
    }

    const Point& point(std::uint32_t index = 0) const {
        REQUIRE(refusal == "");
        return table.points()[PointId{index}];
    }
    const PointProfile& profile(std::uint32_t index = 0) const { return table.points().profile(point(index)); }

    Simulation simulation;
    Table& table = simulation.add_runtime().add<PointTable>("bay", {.freeze_period = 1min}).table();
    doctest::String notices;
    doctest::String refusal;
    std::size_t mistakes = 0;
};

doctest::String points(std::string octets, CsvFormat format = {}) {
    return Loaded(std::move(octets), std::move(format)).points();
}

std::string replaced(std::string text, std::string_view from, std::string_view to) {
    for (auto at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size()))
        text.replace(at, from.size(), to);
    return text;
}

/// Of Latin-1 text.
std::string utf16(std::string_view text, std::size_t low) {
    std::string wide(2 * text.size(), '\0');
    for (std::size_t at = 0; at < text.size(); ++at) wide[2 * at + low] = text[at];
    return wide;
}

TEST_SUITE_BEGIN("point lists");

TEST_CASE("every form that spreadsheets and editors save gives the same points") {
    const std::string plain = "Name,IOA,Common address,Type,Deadband\nSüd,700,7,M_ME_NC_1,0.5\nbreaker,200,7,31,\n";
    const std::string german = replaced(replaced(plain, ",", ";"), "0.5", "0,5");
    const std::string latin = replaced(replaced(plain, ",", "\t"), "ü", "\xFC");
    for (
        const std::string& form : {
            plain,
            german,
            latin,
            "\uFEFF" + plain,
            "\xFF\xFE" + utf16(latin, 0),
            "\xFE\xFF" + utf16(latin, 1),
            utf16(latin, 0),
            "sep=;\r\n" + german,
            "\"SEP=!\"\n" + replaced(plain, ",", "!"),
            replaced(plain, "\n", "\r\n") + "\x1A",
            replaced(plain, "\n", "\r"),
            replaced(plain, "\n", ",\n,,,,,\n \n"),
            replaced(plain, ",", " ,\u00A0"),
            replaced(plain, "0.5", "\"0,5\""),
            replaced(plain, "31,\n", "31\n"),
            replaced(plain, "31,\n", "31,-"),
            '"' + replaced(replaced(plain, ",", "\", \""), "\n", "\"\n\"") + '"',
            "Station South, bay 1; issue 3\n\nSignal;;;;Limits\n" + german,
            "# a \"comment, \"unclosed\n" + replaced(plain, "breaker", "// and,\"more\n\"# saved, again\",,,\nbreaker"),
            "# Format: " + plain,
            replaced(plain, "breaker", "\uFEFFName,IOA,Common address,Type,Deadband\nbreaker"),
            "SIGNAL_NAME;Information object address;CASDU;TI;deadband [kV]\nSüd;0x2BC;7.0;m_me_nc;,5\n"
            "breaker;0200;07;M_DP_TB_1 (31)\n"s,
            "Totband;Typkennung;Gemeinsame Adresse;Objektadresse;Bezeichnung\n5E-1;13;7;700;Süd\n;TI 31;7;200;breaker\n"s,
        }) {
        INFO(form);
        const Loaded list(form);
        CHECK(list.points() == "7/700 M_ME_NC_1 Süd;7/200 M_DP_TB_1 breaker;");
        CHECK(list.profile().deadband == 0.5);
    }
}

TEST_CASE("the keys of a point are columns") {
    const Loaded list(
        "ioa;type;name;count;value;quality;groups;Cyclic (ms);select;feedback;priority;fun;inf;"
        "modbus.area;Modbus address;modbus_format;counter mode;image\n"
        "1;31;q0;;2;NT, sb;1 3;1500;;;HIGH;160;16\n"
        "1;46;;;;;;;ja;q0\n"
        "10;13;u;2;-1 234,5;good;;2,5 s;;;;;;holding;0x10;F32\n"
        "20;15;;;;;4;;;;;;;;;;a;%MD4\n");
    CHECK(list.points() == "1/1 M_DP_TB_1 q0;1/1 C_DC_NA_1 ;1/10 M_ME_NC_1 u[0];1/11 M_ME_NC_1 u[1];1/20 M_IT_NA_1 ;");
    CHECK(list.notices == "");
    CHECK(list.point().raw == 2);
    CHECK(list.point().quality == (Quality::not_topical | Quality::substituted));
    CHECK(list.profile().groups == 0b1011);
    CHECK(list.profile().cyclic == 1500ms);
    CHECK(list.table.device_keys(PointId{0})->inf == 16);
    CHECK(list.profile(1).select);
    CHECK(list.table.number(PointId{3}) == -1234.5);
    CHECK(list.profile(3).cyclic == 2500ms);
    CHECK(list.table.device_keys(PointId{3})->modbus->address == 18);
    CHECK(list.point(4).quality == Quality::invalid);
    CHECK(list.profile(4).counter_mode == CounterMode::a);
    CHECK(list.profile(4).image.has_value());
}

TEST_CASE("a Modbus register number is not taken for an address") {
    const Loaded list("ioa;type;Modbus Register\n1;13;40001\n");
    CHECK(list.points() == "1/1 M_ME_NC_1 ;");
    CHECK(list.notices == Contains("Modbus Register"));
}

TEST_CASE("an address is decimal, hex or three octets") {
    const auto address = [](const std::string& cell, CsvFormat format = {}) {
        return points("ioa;type\n" + cell + ";1\n", std::move(format));
    };
    for (const char* cell :
         {"700", "0700", "'700", "=\"700\"", "700.0", "7,00E+02", "0x2bc", "2BCh", "16#02BC", "0.2.188", "0-2-188"})
        CHECK(address(cell) == "1/700 M_SP_NA_1 ;");
    CHECK(address("16\u00A0385") == "1/16385 M_SP_NA_1 ;");
    CHECK(address("188.2.0", {.byte_order = ByteOrder::low_first}) == "1/700 M_SP_NA_1 ;");
    CHECK(Loaded("ioa;type\n0.2.188;1\n").notices == Contains("high octet first, \"0.2.188\" in row 2 as 700"));
    CHECK(points("IOA (hex);type\n0100;1\n") == "1/256 M_SP_NA_1 ;");
    CHECK(points("IOA low;IOA mid;IOA high;type\n188;2;0;1\n") == "1/700 M_SP_NA_1 ;");

    SUBCASE("and what may be something else is refused") {
        for (const char* cell : {"01.02.2003", "2003-02-01", "1/2/2003", "02. Jan", "01.02.03"})
            CHECK(address(cell) == Contains("date"));
        for (const char* cell : {"1.234", "1,234", "1.000", "16 385", "1.100.200"})
            CHECK(address(cell) == Contains("ambiguous"));
        for (const char* cell : {"1E+05", "1,23E+05", "1E05"}) CHECK(address(cell) == Contains("exponent"));
        for (const char* cell : {"0", "-1", "16777216", "7.5", "2BC", "1.2", "1.2.3.4", "x", "NaN"})
            CHECK(address(cell) == Contains("expected a whole number from 1 to 16777215"));
        CHECK(address("1.2.256") == Contains("not three octets"));
        CHECK(address("#REF!") == Contains("spreadsheet's error"));
        CHECK(points("ioa;type\n1.100.200;1\n0.0.1;1\n") == "1/91336 M_SP_NA_1 ;1/1 M_SP_NA_1 ;");
    }
    SUBCASE("and numbered octets need their order") {
        const std::string list = "CASDU1;CASDU2;IOA1;IOA2;IOA3;TI\n7;0;188;2;0;30\n";
        CHECK(points(list) == Contains("set csv.byte_order"));
        CHECK(points(list, {.byte_order = ByteOrder::low_first}) == "7/700 M_SP_TB_1 ;");
        CHECK(points(replaced(list, ";2;", ";256;"), {.byte_order = ByteOrder::low_first}) ==
              Contains("column D \"IOA2\": expected an octet"));
    }
}

TEST_CASE("a mark before three digits is read only where the list or the project says what it is") {
    const auto list = [](const std::string& cell, const std::string& other = "") {
        return "ioa;type;value\n1;13;" + cell + "\n2;13;" + other + '\n';
    };
    const auto value = [](std::string octets, CsvFormat format = {}) {
        return std::bit_cast<float>(Loaded(std::move(octets), std::move(format)).point().raw);
    };
    CHECK(points(list("1.250")) == Contains("row 2, column C \"value\": \"1.250\" is ambiguous"));
    CHECK(points(list("1,250")) == Contains("ambiguous"));
    CHECK(points(list("1.250", "0,5")) == Contains("ambiguous"));
    CHECK(points("ioa,type,value\n1,13,\"1,250\"\n") == Contains("ambiguous"));
    CHECK(points("ioa,type,count\n1,13,1.000\n") == Contains("ambiguous"));
    CHECK(value(list("1,250", "0,5")) == 1.25F);
    CHECK(value("ioa,type,value\n1,13,1.250\n") == 1.25F);
    CHECK(value(list("1.250"), {.decimal_mark = DecimalMark::comma}) == 1250);
    CHECK(value(list("1.250"), {.decimal_mark = DecimalMark::point}) == 1.25F);
    CHECK(value(list("0,125")) == 0.125F);
    for (const char* cell : {"1.250,5", "1,250.5", "1'250.5", "1\u202F250,5", "1,2505E+03", "+1250.5"})
        CHECK(value(list(cell)) == 1250.5F);
    for (const char* cell :
         {"1.2.3", "12,34.5", "1.250.5", "5%", "5 kV", "(5)", "5-", "n/a", "1e", "1e999", "true", "."})
        CHECK(points(list(cell)) == Contains("expected a number"));
}

TEST_CASE("a heading that may mean two things is refused, and a project can say which") {
    const std::string twice = "IOA,Address,Type\n1,40001,DI\n";
    CHECK(points(twice) == Contains("row 1, column B \"Address\": this column and column A \"IOA\" both mean ioa"));
    CHECK(points(twice, {.columns = {{"ioa", "address"}}, .types = {{"di", TypeId::M_SP_TB_1}}}) ==
          "1/40001 M_SP_TB_1 ;");
    CHECK(points("IOA,Type,ASDU\n1,1,7\n") == Contains("may be the type or the common address"));
    CHECK(points("IOA,Type,Group\n1,1,Feeder\n", {.columns = {{"groups", ""}}}) == "1/1 M_SP_NA_1 ;");
    CHECK(points("IOA,Type\n", {.columns = {{"name", "Text"}}}) == Contains("no column has the heading \"Text\""));
    CHECK(points("IOA,Kind\n1,1\n") == Contains("l.csv:1: row 1: the header has no column for the type"));
    CHECK(points("1,1\n2,1\n") == Contains("no row is a header"));
    CHECK(points("5,1\nIOA,Type\n2,1\n") == Contains("row 1: this point stands above the header"));
}

TEST_CASE("what is ignored or assumed gives one notice of its kind") {
    const Loaded list(
        "Name,Index,IOA,Type,CA,Deadband (%),Label\nFeeder 1\na,1,1,13,7,5,x\n#b,2,2,13,7,5,y\nc,3,1,13,8,5,z\n"
        "S\xFC\x64,4,1,13,,5,z\n");
    CHECK(list.points() == "7/1 M_ME_NC_1 a;8/1 M_ME_NC_1 c;1/1 M_ME_NC_1 Süd;");
    CHECK(list.profile().deadband == 0);
    CHECK(list.notices ==
          "l.csv: read as Windows-1252, which gives \"Süd\" in row 6; if that is wrong, save the list as CSV UTF-8\n"
          "l.csv: ignored as unknown: columns B \"Index\", F \"Deadband (%)\", G \"Label\"\n"
          "l.csv: skipped, with neither address nor type: row 2\n"
          "l.csv: skipped as commented out: row 4\n"
          "l.csv: the table's common address, 1, is taken for the empty cell in row 6\n"
          "l.csv: points keep the common address of their row: stations 7, 8\n");
}

TEST_CASE("a heading that is close to a missing key makes the notice a warning that names the key") {
    CHECK(Loaded("Remark;IOA;Type;Selekt\nx;1;45;yes\n").notices ==
          "l.csv: warning: ignored as unknown: columns D \"Selekt\" (did you mean \"select\"?), A \"Remark\"\n");
    CHECK(Loaded("IOA;Type;SBO (y/n)\n1;45;y\n").notices == Contains("did you mean \"select\"?"));
    CHECK(Loaded("IOA;Type;Deadbnad\n1;13;5\n").notices == Contains("did you mean \"deadband\"?"));

    const char* plain = "l.csv: ignored as unknown: column C \"Selekt\"\n";
    CHECK(Loaded("IOA;Type;Selekt;Select\n1;45;x;yes\n").notices == plain);
    CHECK(Loaded("IOA;Type;Selekt\n1;45;x\n", {.columns = {{"select", ""}}}).notices == plain);
}

TEST_CASE("a deadband that is no plain amount is not taken for one") {
    for (const std::string note : {"‰", "percent of range", "Promille", "rel.", "relative", "p.u.", "integrating"}) {
        INFO(note);
        const Loaded list("IOA;Type;Deadband [" + note + "]\n1;13;5\n");
        CHECK(list.profile().deadband == 0);
        CHECK(list.notices == Contains("ignored as unknown: column C"));
    }
}

TEST_CASE("a row that may be a point or none is named in a notice") {
    CHECK(Loaded("Name;IOA;Type\n# of trips;1;15\n\"# of starts\";2;15\n'# of stops;3;15\n").notices ==
          "l.csv: skipped as commented out: rows 2, 3\n");
    CHECK(Loaded("IOA;Type\n# 1;15\n2;15\n").notices == "");
    CHECK(Loaded("Name;IOA;Type\n1;2;3\na;5;13\n").notices ==
          "l.csv: row 2 is read as a point, but may number the columns\n");
}

TEST_CASE("nothing that may be a point, or change the meaning of one, is passed over in silence") {
    CHECK(Loaded("Remark,IOA,Type\n\"# of trips, Q0\",1,15\nx,2,1\n").notices == Contains("commented out: row 2"));
    const std::string first = "# Format: name,ioa,type\na,1,13\n";
    CHECK(points(first + "# Format: name,ioa,type\nb,2,13\n") == "1/1 M_ME_NC_1 a;1/2 M_ME_NC_1 b;");
    CHECK(points(first + "# Format: name,type,ioa\nb,13,36\n") == Contains("this header differs from the first"));
    CHECK(points("Name;IOA;;;Type\na;1;2;0;13\n") == Contains("may be an octet of the address"));
}

TEST_CASE("a header that starts with # may have line breaks in its headings") {
    CHECK(points("#;\"Signal\nname\";\"Object\r\naddress\";Type\n1;a;5;1\n") == "1/5 M_SP_NA_1 a;");
    CHECK(points("Name;IOA;Type\n#;\"unclosed\na;5;1\n\"b\";6;1\n") == "1/5 M_SP_NA_1 a;1/6 M_SP_NA_1 b;");
}

TEST_CASE("a row whose cells may have slipped is refused") {
    const auto rows = [](const std::string& text) { return points("name,ioa,type,deadband,note\n" + text); };
    CHECK(rows("a,1,13,0,5,x\n") == Contains("column D \"deadband\": 0,5 may be one number"));
    CHECK(rows("a,1,13,0,5,\n") == Contains("may be one number"));
    CHECK(rows("a,1,13,,x,y\n") == Contains("column F: \"y\" stands beyond the header's 5 columns"));
    CHECK(rows("a;1;13;;\n") == Contains("another separator"));
    CHECK(rows("\"a,1,13,,\nb,2,13,,\n") == Contains("row 2, column A \"name\": the quote that opens"));
    CHECK(rows("\"a\" b,1,13,,\n") == Contains("text follows the closing quote"));
    CHECK(rows("a,1,13,,\"x\nb,2,13,,5\"\n") == Contains("this cell holds whole rows"));
    CHECK(rows("a,1,13,,\nb,2,3") == Contains("the file ends within this row"));
    CHECK(rows("#1 pump,1,13,,\n") == Contains("may be a name or a comment"));
    CHECK(rows("#NAME?,1,13,,\n") == Contains("spreadsheet's error"));
    CHECK(rows("\"#1, \"\"A\"\"\r\nB\",1,13,,5\" pipe\n") == "1/1 M_ME_NC_1 #1, \"A\"\nB;");
}

TEST_CASE("all mistakes are reported at once, by line, row, column and cause") {
    const Loaded list(
        "Title\nName,IOA,Type,Count,Select,Feedback,Cyclic\n\"two\nlines\",1,1,3,,,\n"
        "b,3,1,,,,\nc,9,M_SP_NX_1,,,,\nd,10,1,,yes,,\ne,11,45,,,nobody,\nf,12,45,,,c,\ne,13,1,,,,\ng,,1,,,,10\n"
        "h,14,M_SP_NA_1 (3),,,,\n");
    for (const char* mistake : {
             "l.csv:5: row 4, column B \"IOA\": address 3 is also used by row 3\n",
             R"(l.csv:6: row 5, column C "Type": expected a type such as M_SP_NA_1, not "M_SP_NX_1"; did you)",
             "l.csv:7: row 6, column E \"Select\": only commands have this\n",
             "l.csv:8: row 7, column F \"Feedback\": \"nobody\": no point of this table has that name\n",
             "l.csv:10: row 9, column A \"Name\": \"e\" is also the name of row 7\n",
             "l.csv:11: row 10, column B \"IOA\": must not be empty",
             R"(l.csv:11: row 10, column G "Cyclic": "10" has no unit)",
             "l.csv:12: row 11, column C \"Type\": expected a type",
         })
        CHECK(list.refusal == Contains(mistake));
    CHECK(list.mistakes == 8);

    std::string many = "ioa,type\n";
    for (int row = 0; row < 500; ++row) many += "0,1\n";
    CHECK(Loaded(many).mistakes == 51);
    CHECK(points("ioa,type,count\n1,1,1\n9,1,4000000\n") == Contains("row 3: the limit is 4000000 points"));
}

TEST_CASE("a workbook, and text whose encoding is broken, are refused") {
    for (const std::string& workbook :
         {"PK\3\4\x14\0"s, "\xD0\xCF\x11\xE0\xA1\xB1"s, "\uFEFF<?xml version"s, "\n<html>"s})
        CHECK(points(workbook) == Contains("save the sheet as CSV"));
    CHECK(points("\x1F\x8B\x08\0\0\0\0"s) == Contains("no text file"));
    CHECK(points(" \r\n") == "l.csv: the file is empty");
    CHECK(points("\xFF\xFE" + utf16("ioa,type\n1,1", 0) + "3") == Contains("ends in the middle of a character"));
    CHECK(points("ioa,type,name\n1,1,Süd\n2,1,S\xFC\x64\n") ==
          Contains("row 3, column C \"name\": \"Süd\" is not UTF-8"));
    CHECK(points("ioa,type,name\n1,1,\x81\n") == Contains("a character that was lost"));
    CHECK(points("ioa,type,name\n1,1,\x80\x9F\n") == "1/1 M_SP_NA_1 €Ÿ;");
}

TEST_CASE("any name comes back from its cell, which no spreadsheet takes for a formula") {
    for (const std::string name : {"=E01+Q0", "+K1", "-Q0", "-", "@x", "\t=1", "'=x", "''-", "'plain", "#1", "# x",
                                   "#REF!", " padded ", "a,b;\"c\"", "two\nlines", "=\"x\""}) {
        INFO(name);
        const std::string cell = text_cell(name);
        CHECK(std::string_view("=+-@\t").find(cell[cell.starts_with('"') ? 1 : 0]) == std::string_view::npos);
        CHECK(points("name,ioa,type\n" + cell + ",1,1\n") == ("1/1 M_SP_NA_1 " + name + ';').c_str());
    }
}

struct ListProject {
    void load(const std::string& keys) {
        const std::string text = R"({"blocks": [{"name": "bay", "type": "PointTable", )" + keys + "}]}";
        load_project_text(plc, text, folder / "p.json", BlockTypes().add<PointTable>());
    }

    ListProject() { std::ofstream(folder / "l.csv") << "Nr;Art;Text;Feld\n0.2.188;MW;level;E01\n1.0.0;MW;flow;E01\n"; }

    TemporaryFolder folder;
    Simulation simulation;
    Runtime& plc = simulation.add_runtime();
    std::string format = R"("csv": {"columns": {"ioa": "Nr", "type": "Art", "name": "Text"},
                                    "types": [{"from": "MW", "to": 36}], "byte_order": "high_first"})";
};

TEST_CASE_FIXTURE(ListProject, "a project names a list beside it, and its notices are logged at the start") {
    load(R"("common_address": 7, "learn": true, "points": "l.csv", )" + format);
    auto& bay = plc.block<PointTable>("bay");
    CHECK(bay.find<ShortFloat>(700, 7));
    const RecordedLog log(plc);
    plc.start();
    CHECK(bay.table().points().capacity() == 10'002);
    CHECK(doctest::String(log.text().c_str()) == Contains("ignored as unknown: column D \"Feld\""));
}

TEST_CASE_FIXTURE(ListProject, "a program names a list beside its own points") {
    const CsvFormat csv{.columns = {{"ioa", "Nr"}, {"type", "Art"}}, .types = {{"MW", TypeId::M_ME_TF_1}}};
    const auto add = [&](const char* name, Ioa own, const CsvFormat& format) -> PointTable& {
        return plc.add<PointTable>(
            name, {.points = {{.ioa = own, .type = TypeId::M_SP_NA_1}}, .point_list = folder / "l.csv", .csv = format});
    };
    CHECK(add("a", 5, csv).table().points().size() == 3);
    CHECK_THROWS_WITH(add("b", 700, csv), Contains("address 700 is also used by another point"));
    CHECK_THROWS_WITH(add("c", 5, {.columns = {{"iao", "Nr"}}}), Contains("did you mean \"ioa\""));
}

TEST_CASE_FIXTURE(ListProject, "a list that cannot be read or held is refused at once") {
    SUBCASE("missing") {
        CHECK_THROWS_WITH(load(R"("points": "none.csv")"), Contains("none.csv: block \"bay\": cannot"));
    }
    SUBCASE("unnamed") { CHECK_THROWS_WITH(load(R"("points": "")"), Contains("expected the path")); }
    SUBCASE("a folder") { CHECK_THROWS_WITH(load(R"("points": ".")"), Contains("Is a directory")); }
    SUBCASE("a device") { CHECK_THROWS_WITH(load(R"("points": "/dev/zero")"), Contains("it is a device")); }
    SUBCASE("a pipe") {
        REQUIRE(mkfifo((folder / "pipe").c_str(), 0600) == 0);
        CHECK_THROWS_WITH(load(R"("points": "pipe")"), Contains("a pipe that nothing is written to"));
    }
    SUBCASE("huge") {
        REQUIRE(truncate((folder / "l.csv").c_str(), static_cast<off_t>(limits::point_list_size.bytes + 1)) == 0);
        CHECK_THROWS_WITH(load(R"("points": "l.csv")"), Contains("larger than the limit"));
    }
    SUBCASE("beyond the capacity") {
        CHECK_THROWS_WITH(load(R"("capacity": 1, "points": "l.csv", )" + format), Contains("the table's 2 points"));
    }
}

TEST_SUITE_END();

}  // namespace
}  // namespace takt::test
