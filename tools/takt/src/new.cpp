#include <array>
#include <filesystem>
#include <fstream>
#include <ostream>

#include <fmt/format.h>

#include "takt/cli/commands.hpp"

namespace takt::cli {
namespace {

namespace fs = std::filesystem;

struct NewOptions {
    std::string folder;
    bool cpp = false;
};

struct TemplateFile {
    std::string_view kind;
    std::string_view name;
    std::string_view text;
};

constexpr std::array template_files{
#include "templates.inc"
};

bool taken(const fs::path& path) {
    std::error_code ignored;  // writing will tell
    return fs::exists(fs::symlink_status(path, ignored));
}

/// A folder that is under version control already may have these, and its own serve as well.
bool dispensable(const TemplateFile& file) { return file.name == "README.md" || file.name == ".gitignore"; }

/// The files to write. Refuses before any is written, so that nothing is overwritten or left half made.
std::vector<TemplateFile> plan(const fs::path& folder, std::string_view kind) {
    if (folder.empty()) throw BadInput("the folder needs a name");
    if (taken(folder) && !fs::is_directory(folder)) throw BadInput(folder.string() + " exists, and is no folder");
    std::vector<TemplateFile> files;
    for (const TemplateFile& file : template_files) {
        if (file.kind != kind) continue;
        if (!taken(folder / file.name))
            files.push_back(file);
        else if (!dispensable(file))
            throw BadInput((folder / file.name).string() + " exists already; nothing was written");
    }
    return files;
}

ExitCode new_project(const NewOptions& options, const Console& console) {
    const fs::path folder = options.folder;
    const std::vector<TemplateFile> files = plan(folder, options.cpp ? "cpp" : "json");
    std::error_code error;
    fs::create_directories(folder, error);
    if (error) throw std::runtime_error(fmt::format("cannot make {}: {}", options.folder, error.message()));
    for (const TemplateFile& file : files) {
        const std::string path = folder / file.name;
        if (!(std::ofstream(path) << file.text << std::flush))
            throw std::system_error(errno, std::generic_category(), "cannot write " + path);
        console.out << path << '\n';
    }
    console.err << "In that folder, go on with: "
                << (options.cpp ? "cmake -B build && cmake --build build && build/plc\n" : "takt run project.json\n");
    return ExitCode::done;
}

}  // namespace

void add_new(CommandLine& line) {
    auto [command, options] = line.add("new", "Make a project to start from", new_project);
    command.text("DIR", options.folder, "Its folder, which is made if need be").required();
    command.flag("--cpp", options.cpp, "A scan program with its CMake project, in place of a project file");
}

}  // namespace takt::cli
