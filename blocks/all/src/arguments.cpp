#include "takt/cli/arguments.hpp"

#include <charconv>
#include <iostream>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <fmt/format.h>

#include "takt/runtime/failure.hpp"

namespace takt::cli {

Option Option::required() const { return Option(*option_->required()); }
Option Option::placeholder(const std::string& word) const { return Option(*option_->type_name(word)); }
Option Option::help(const std::string& text) const { return Option(*option_->description(text)); }
Option Option::group(const std::string& heading) const { return Option(*option_->group(heading)); }
Option Option::needs(Option other) const { return Option(*option_->needs(other.option_)); }
Option Option::excludes(Option other) const { return Option(*option_->excludes(other.option_)); }
Option Option::from_environment(const std::string& variable) const { return Option(*option_->envname(variable)); }
bool Option::given() const { return !option_->empty(); }

Option Option::repeatable() const {
    // A named option takes one value each time, or it would swallow the positional argument after it.
    if (option_->get_positional()) return Option(*option_->expected(-1)->allow_extra_args());
    return Option(*option_->take_all());
}

Option Arguments::add(const std::string& name, Read read, const std::string& help) const {
    CLI::callback_t callback = [name, read = std::move(read)](const CLI::results_t& values) {
        try {
            for (const std::string& value : values) read(value);
        } catch (const BadInput& error) {
            throw CLI::ValidationError(name, error.what());
        }
        return true;
    };
    return Option(*command_->add_option(name, std::move(callback), help)->type_name("TEXT"));
}

Option Arguments::flag(const std::string& name, bool& into, const std::string& help) const {
    return Option(*command_->add_flag(name, into, help));
}

Option Arguments::flag(const std::string& name, std::function<void()> set, const std::string& help) const {
    return Option(*command_->add_flag_callback(name, std::move(set), help));
}

Option Arguments::one_of(const std::string& name, std::span<const std::string_view> words,
                         std::function<void(std::size_t)> choose, const std::string& help) const {
    const std::vector<std::string_view> known(words.begin(), words.end());
    const auto read = [known, choose = std::move(choose)](const std::string& word) {
        const auto found = std::ranges::find(known, word);
        if (found == known.end())
            throw BadInput(fmt::format("expected one of {}, not {}", fmt::join(known, ", "), word));
        choose(static_cast<std::size_t>(found - known.begin()));
    };
    return add(name, read, help).placeholder(fmt::format("{{{}}}", fmt::join(known, ",")));
}

Option Arguments::find(const std::string& name) const { return Option(*command_->get_option(name)); }
void Arguments::footer(const std::string& text) const { command_->footer(text); }
void Arguments::when_read(std::function<void()> action) const { command_->parse_complete_callback(std::move(action)); }

std::uint64_t Arguments::read_number(const std::string& text, Range<std::uint64_t> range) {
    const std::string_view digits = text;
    std::uint64_t number = 0;
    const auto [end, error] = std::from_chars(digits.begin(), digits.end(), number);
    if (error != std::errc() || end != digits.end() || number < range.least || number > range.most)
        throw BadInput(fmt::format("expected a number from {} to {}, not {}", range.least, range.most, text));
    return number;
}

Duration Arguments::read_duration(const std::string& text, Range<Duration> range) {
    const auto duration = parse_duration(text);
    if (!duration) throw BadInput("expected a duration with its unit, such as 500ms, 10s or 15min, not " + text);
    if (*duration < range.least || *duration > range.most)
        throw BadInput(fmt::format("expected {} to {}, not {}", to_text(range.least), to_text(range.most), text));
    return *duration;
}

CommandLine::CommandLine(const std::string& program, const std::string& summary)
    : app_(std::make_unique<CLI::App>(summary, program)) {
    app_->set_version_flag("--version", "takt " TAKT_VERSION);
    app_->require_subcommand(0, 1);
}

CommandLine::~CommandLine() = default;

Arguments CommandLine::add(const std::string& name, const std::string& summary, Action action) {
    app_->footer("'" + app_->get_name() +
                 " COMMAND --help' describes a command.\n"
                 "Exit status: 0 done; 1 failed or refused by the peer; 2 bad arguments or a bad file.");
    CLI::App& command = *app_->add_subcommand(name, summary)->footer("");
    command.callback([this, action = std::move(action)] { chosen_ = action; });
    return Arguments(command);
}

Arguments CommandLine::set_action(Action action) {
    chosen_ = std::move(action);
    return Arguments(*app_);
}

ExitCode CommandLine::act(int argc, const char* const* argv, const Console& console) {
    try {
        app_->parse(argc, argv);
    } catch (const CLI::ParseError& error) {
        return app_->exit(error, console.out, console.err) == 0 ? ExitCode::done : ExitCode::bad_input;
    }
    if (chosen_) return chosen_(console);
    console.err << app_->help();
    return ExitCode::bad_input;
}

int CommandLine::run(int argc, const char* const* argv) {
    try {
        const ExitCode code = act(argc, argv, {std::cout, std::cerr});
        if (!std::cout.flush()) throw std::runtime_error("cannot write to standard output");
        return static_cast<int>(code);
    } catch (const std::exception& error) {
        std::cerr << app_->get_name() << ": " << problem_of(error) << '\n';
        return static_cast<int>(dynamic_cast<const BadInput*>(&error) ? ExitCode::bad_input : ExitCode::failed);
    }
}

}  // namespace takt::cli
