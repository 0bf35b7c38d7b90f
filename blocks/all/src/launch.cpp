#include "takt/cli/launch.hpp"

#include <ostream>

#include "takt/cli/arguments.hpp"
#include "takt/storage/control.hpp"

namespace takt {
namespace cli {
namespace {

class Launch final : public Program {
public:
    explicit Launch(const LaunchOptions& options) : options_(options) {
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
        if (options_.cold) start_cold(runtime_);
        if (options_.trace)
            for (const auto& block : runtime_.blocks()) block->log().set_trace(*options_.trace);
        if (options_.duration) options.duration = options_.duration;
        return runtime_.run(options);
    }

private:
    const LaunchOptions& options_;
    Runtime runtime_;
    bool takes_arguments_ = false;
};

}  // namespace

void declare(const Arguments& arguments, LaunchOptions& options) {
    arguments.text("--state", options.state, "The folder for all that is stored (default: state)").placeholder("DIR");
    arguments.flag("--cold", options.cold, "Clear the retained data; undelivered events and the log stay");
    arguments.duration("--for", options.duration, "Stop after this time");
    arguments.choice<Trace>("--trace", options.trace, "How much every block logs, whatever the project says");
}

ExitCode launch(const LaunchOptions& options, const Console& console, const std::function<int(Program&)>& body) {
    try {
        Launch program(options);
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
    const auto keep = [&](const std::string& word) { options.arguments.push_back(word); };
    arguments.add("ARGUMENT", keep, "The program's own, if it has any").repeatable();
    return line.run(argc, argv);
}

}  // namespace takt
