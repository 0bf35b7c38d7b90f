#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>

#include "takt/cli/remote.hpp"

namespace takt::cli {

enum class FileAction : std::uint8_t { list, get, put };
constexpr std::array<std::string_view, 3> names_of(FileAction /*action*/) { return {"list", "get", "put"}; }

struct FilesOptions {
    FileAction action = FileAction::list;
    Target target{.timeout = 10s};
    std::optional<std::uint16_t> number;
    std::string file;
    Ioa ioa;
    bool json = false;
};

/// Lists a station's files, or gets or puts one. A file that it gets is written whole or not at all.
ExitCode files(const FilesOptions& options, const Console& console);

}  // namespace takt::cli
