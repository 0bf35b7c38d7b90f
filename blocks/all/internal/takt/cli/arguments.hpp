#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "takt/cli/console.hpp"
#include "takt/runtime/units.hpp"

// CLI11 takes half a minute to compile, so one source includes it, and the commands see only this.
namespace CLI {
class App;
class Option;
}  // namespace CLI

namespace takt::cli {

/// An option that has been declared.
class Option {
public:
    explicit Option(CLI::Option& option) : option_(&option) {}

    Option required() const;
    Option repeatable() const;

    /// What the help shows for its value, such as "FILE".
    Option placeholder(const std::string& word) const;
    Option help(const std::string& text) const;
    Option group(const std::string& heading) const;
    Option needs(Option other) const;
    Option excludes(Option other) const;
    Option from_environment(const std::string& variable) const;
    bool given() const;

private:
    CLI::Option* option_;
};

template <class T>
struct Range {
    T least;
    T most;
};

/// Declares the arguments of one command. A name without dashes is positional. `into` may be a std::optional.
class Arguments {
public:
    /// Takes an option's value, and throws BadInput if it is bad.
    using Read = std::function<void(const std::string&)>;

    explicit Arguments(CLI::App& command) : command_(&command) {}

    Option add(const std::string& name, Read read, const std::string& help) const;
    Option flag(const std::string& name, bool& into, const std::string& help) const;
    Option flag(const std::string& name, std::function<void()> set, const std::string& help) const;

    template <class Into>
    Option text(const std::string& name, Into& into, const std::string& help) const {
        return add(name, [&into](const std::string& text) { into = text; }, help);
    }

    /// Decimal only: CLI11 would read 010 as 8, and a command would go to another breaker.
    template <class Number, class Into>
    Option number(const std::string& name, Into& into, Range<Number> range, const std::string& help) const {
        const auto read = [&into, range](const std::string& text) {
            into = static_cast<Number>(read_number(text, {range.least, range.most}));
        };
        return add(name, read, help).placeholder("N");
    }

    template <class Into>
    Option duration(const std::string& name, Into& into, const std::string& help,
                    Range<Duration> range = {0s, std::chrono::years(100)}) const {
        const auto read = [&into, range](const std::string& text) { into = read_duration(text, range); };
        return add(name, read, help).placeholder("DURATION");
    }

    /// The words are those of the project file.
    template <class Enum, class Into>
    Option choice(const std::string& name, Into& into, const std::string& help) const {
        return one_of(name, names_of(Enum{}), [&into](std::size_t index) { into = static_cast<Enum>(index); }, help);
    }

    Option find(const std::string& name) const;
    void footer(const std::string& text) const;

    /// Calls this once all options of the command are read.
    void when_read(std::function<void()> action) const;

    static std::uint64_t read_number(const std::string& text, Range<std::uint64_t> range);
    static Duration read_duration(const std::string& text, Range<Duration> range);

private:
    Option one_of(const std::string& name, std::span<const std::string_view> words,
                  std::function<void(std::size_t)> choose, const std::string& help) const;

    CLI::App* command_;
};

/// The command line of a program: either commands, or arguments of its own.
class CommandLine {
public:
    using Action = std::function<ExitCode(const Console&)>;

    template <class Options>
    struct Command {
        Arguments arguments;
        Options& options;
    };

    CommandLine(const std::string& program, const std::string& summary);
    ~CommandLine();
    CommandLine(const CommandLine&) = delete;
    CommandLine& operator=(const CommandLine&) = delete;

    /// Adds a command that calls `function` with the options that its arguments have filled.
    template <class Options>
    Command<Options> add(const std::string& name, const std::string& summary,
                         ExitCode (*function)(const Options&, const Console&)) {
        const auto options = std::make_shared<Options>();
        const auto action = [options, function](const Console& console) { return function(*options, console); };
        return {add(name, summary, action), *options};
    }

    /// What a program without commands does.
    Arguments set_action(Action action);

    /// Reads the arguments and acts, on the standard streams. An exception becomes a message and the exit status.
    int run(int argc, const char* const* argv);

private:
    Arguments add(const std::string& name, const std::string& summary, Action action);
    ExitCode act(int argc, const char* const* argv, const Console& console);

    std::unique_ptr<CLI::App> app_;
    Action chosen_;
};

}  // namespace takt::cli
