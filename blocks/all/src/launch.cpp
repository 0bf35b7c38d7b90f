#include "takt/cli/launch.hpp"

#include <filesystem>
#include <ostream>

#include "takt/cli/arguments.hpp"
#include "takt/hal/track.hpp"
#include "takt/storage/control.hpp"
#include "verdict.hpp"

namespace takt {
namespace cli {
namespace {

/// The recording opens before the store has made the state folder, in which it is often meant to lie.
void make_folder_for_recording(const LaunchOptions& options) {
    namespace fs = std::filesystem;
    std::error_code ignored;  // opening the file will tell
    const fs::path state = fs::absolute(options.state.value_or("state"), ignored).lexically_normal() / "";
    const fs::path folder = fs::absolute(*options.record, ignored).lexically_normal().remove_filename();
    if (folder == state) fs::create_directories(state, ignored);
}

std::unique_ptr<hal::Platform> make_platform(const LaunchOptions& options, std::optional<hal::MappedRecording>& file) {
    try {
        if (options.replay) return hal::make_replay_platform(file.emplace(*options.replay).octets());
        if (!options.record) return hal::make_linux_platform();
        make_folder_for_recording(options);
        hal::RecordSettings settings{.path = *options.record};
        if (options.record_limit) settings.limit = options.record_limit->bytes;
        return hal::make_recording_platform(hal::make_linux_platform(), settings);
    } catch (const hal::RecordingError& error) {
        throw BadInput(file ? fmt::format("cannot replay {}: {}", *options.replay, error.what()) : error.what());
    }
}

ByteSize read_limit(const std::string& text) {
    const auto size = parse_size(text);
    if (!size || size->bytes < hal::RecordSettings::least_limit)
        throw BadInput("expected a size of at least 4KiB with its unit, such as 64MiB, not " + in_quotes(text));
    return *size;
}

class Launch final : public Program {
public:
    Launch(const LaunchOptions& options, const Console& console)
        : options_(options), console_(console), runtime_(make_platform(options, recording_)) {
        if (options.state) runtime_.set_state_folder(*options.state);
    }

    Runtime& runtime() override { return runtime_; }

    std::span<const std::string> arguments() override {
        takes_arguments_ = true;
        return options_.arguments;
    }

    int run(RunOptions options) override {
        if (!takes_arguments_ && !options_.arguments.empty())
            throw BadInput("unexpected argument " + options_.arguments.front());
        runtime_.prepare();
        // A replay starts as the recorded run did, and traces as that did unless it is told otherwise.
        if (hal::Track(runtime_.platform(), "runtime", "cold").level(options_.cold)) start_cold(runtime_);
        const auto recorded_trace =
            hal::Track(runtime_.platform(), "runtime", "trace").take(options_.trace, code_trace);
        if (const auto trace = options_.trace ? options_.trace : recorded_trace)
            for (const auto& block : runtime_.blocks()) block->log().set_trace(*trace);
        if (options_.duration) options.duration = options_.duration;
        const int status = runtime_.run(options);
        const hal::Playback* playback = hal::Playback::of(runtime_.platform());
        return playback ? static_cast<int>(verdict::print(playback->result(), *options_.replay, console_)) : status;
    }

private:
    static void code_trace(hal::Coder& coder, Trace& trace) { coder.number(trace, Trace::frames); }

    const LaunchOptions& options_;
    const Console& console_;
    std::optional<hal::MappedRecording> recording_;
    Runtime runtime_;
    bool takes_arguments_ = false;
};

}  // namespace

void declare(const Arguments& arguments, LaunchOptions& options) {
    arguments.text("--state", options.state, "The folder for all that is stored (default: state)").placeholder("DIR");
    arguments.flag("--cold", options.cold, "Clear the retained data; undelivered events and the log stay");
    arguments.duration("--for", options.duration, "Stop after this time");
    declare_trace(arguments, options);
    const Option record =
        arguments.text("--record", options.record, "Log every input to this file, for a replay").placeholder("FILE");
    const auto limit = [&options](const std::string& text) { options.record_limit = read_limit(text); };
    arguments.add("--record-limit", limit, "End the recording at this size (default: 128MiB)")
        .placeholder("SIZE")
        .needs(record);
}

void declare_trace(const Arguments& arguments, LaunchOptions& options) {
    arguments.choice<Trace>("--trace", options.trace, "How much every block logs, whatever the project says");
}

ExitCode launch(const LaunchOptions& options, const Console& console, const std::function<int(Program&)>& body) {
    try {
        Launch program(options, console);
        return static_cast<ExitCode>(body(program));
    } catch (const LoadError& error) {
        console.err << error.what() << '\n';
        return ExitCode::bad_input;
    }
}

}  // namespace cli

int run_program(int argc, const char* const* argv, const std::function<int(Program&)>& body) {
    const std::string path = argc > 0 ? argv[0] : "plc";
    cli::CommandLine line(path.substr(path.rfind('/') + 1), "A Takt program. It runs until SIGINT or SIGTERM.");
    cli::LaunchOptions options;
    const auto arguments = line.set_action([&](const cli::Console& console) { return launch(options, console, body); });
    declare(arguments, options);
    arguments.text("--replay", options.replay, "Run on a recording instead, and report the first output that differs")
        .placeholder("FILE")
        .excludes(arguments.find("--record"));
    const auto keep = [&](const std::string& word) { options.arguments.push_back(word); };
    arguments.add("ARGUMENT", keep, "The program's own, if it has any").repeatable();
    return line.run(argc, argv);
}

}  // namespace takt
