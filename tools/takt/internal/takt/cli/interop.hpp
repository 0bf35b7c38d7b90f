#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "takt/cli/console.hpp"

namespace takt::cli {

/// The part of IEC 60870-5.
enum class Standard : std::uint8_t { iec101 = 101, iec102 = 102, iec103 = 103, iec104 = 104 };

/// The interoperability list of one master or slave.
struct InteropList {
    using Causes = std::set<unsigned>;

    struct Parameter {
        std::string key;
        std::string label;
        std::string text;
        std::string json;
    };

    struct Type {
        std::size_t points = 0;
        Causes causes;    ///< That follow from the project alone.
        Causes possible;  ///< Others, which depend on what stations in the field do.
    };

    /// By type number.
    using Direction = std::map<unsigned, Type>;

    struct Function {
        std::string key;
        std::string label;
        bool used = false;
        std::string detail;
    };

    /// A point of a 103 relay.
    struct Information {
        unsigned type = 0;
        unsigned fun = 0;  ///< Or the generic group.
        unsigned inf = 0;  ///< Or the generic entry.
        unsigned index = 0;
        bool control = false;
        std::string name;
    };

    std::string name;
    std::string block_type;
    Standard standard{};
    bool master = false;
    std::vector<Parameter> link;
    std::vector<Parameter> application;
    Direction monitor;
    Direction control;
    Causes refusals;  ///< With which a request may be refused, besides a negative confirmation.
    std::vector<Information> information;
    std::vector<Function> functions;
    std::vector<std::string> notes;
};

/// In the order of the project's blocks. Opens nothing but the project's files, and throws LoadError.
std::vector<InteropList> interop_lists(const std::string& project);

struct InteropOptions {
    std::string project;
    bool json = false;
};

/// Prints the lists as Markdown, or as a JSON line each.
ExitCode interop(const InteropOptions& options, const Console& console);

}  // namespace takt::cli
