#pragma once

#include <algorithm>
#include <ctime>
#include <ostream>

#include <fmt/format.h>

#include "takt/cli/console.hpp"
#include "takt/hal/recording.hpp"
#include "takt/runtime/plain_text.hpp"
#include "takt/runtime/units.hpp"

/// What a replay tells its user.
namespace takt::cli::verdict {

inline std::string utc(WallTime time) {
    const auto whole = std::chrono::floor<std::chrono::seconds>(time);
    const std::time_t seconds = whole.time_since_epoch().count();
    std::tm parts{};
    gmtime_r(&seconds, &parts);
    return fmt::format("{}-{:02}-{:02}T{:02}:{:02}:{:02}.{:03}Z", parts.tm_year + 1900, parts.tm_mon + 1, parts.tm_mday,
                       parts.tm_hour, parts.tm_min, parts.tm_sec, (time - whole) / 1ms);
}

/// Words from a recording must not steer the terminal.
inline std::string plain(std::string text) {
    mask_controls(text);
    return text;
}

inline std::string text_of(const std::optional<hal::RecordedOutput>& output) {
    if (!output) return "nothing";
    if (output->octets.empty()) return plain(output->action);
    return fmt::format("{}: {:02X}", plain(output->action), fmt::join(output->octets, " "));
}

inline void print_difference(const hal::ReplayResult& result, std::ostream& out) {
    const auto& [device, expected, actual] = *result.difference;
    out << fmt::format("output {} differs, at {}, {:.3f} s into the run\n", result.outputs + 1, utc(result.time),
                       to_seconds(result.elapsed))
        << fmt::format("  where     {}\n  expected  {}\n  actual    {}\n", plain(device), text_of(expected),
                       text_of(actual));
    if (!expected || !actual || expected->action != actual->action) return;
    const auto first = std::ranges::mismatch(expected->octets, actual->octets).in1;
    out << fmt::format("  the first {} octets are the same\n", first - expected->octets.begin());
}

inline std::string_view describe(hal::Ending ending) {
    switch (ending) {
        case hal::Ending::limit:
            return "the recording ends there, at its size limit";
        case hal::Ending::overflow:
            return "the recording ends there, as it could not be written fast enough";
        case hal::Ending::disk:
            return "the recording ends there, as its disk was full or failed";
        case hal::Ending::cut:
            return "the recording breaks off there: the process died or still runs, or the file is incomplete";
        default:
            return "the recorded run ends there";
    }
}

inline ExitCode print(const hal::ReplayResult& result, const std::string& file, const Console& console) {
    if (result.difference) {
        print_difference(result, console.out);
        return ExitCode::failed;
    }
    if (!result.ending) return ExitCode::failed;  // the project could not start, and has said why
    const std::string extent = fmt::format("{} compared in {:.3f} s, from {} to {}", result.outputs,
                                           to_seconds(result.elapsed), utc(result.start), utc(result.time));
    if (result.ending == hal::Ending::damaged)
        throw BadInput(fmt::format("{} is damaged at byte {}; the outputs before that are as recorded: {}", file,
                                   result.damage_at, extent));
    console.out << fmt::format("no output differs: {}\n{}\n", extent, describe(*result.ending));
    return ExitCode::done;
}

}  // namespace takt::cli::verdict
