#include <charconv>
#include <ostream>

#include "remote/session.hpp"
#include "remote/target_arguments.hpp"
#include "takt/cli/commands.hpp"
#include "takt/protocol/text.hpp"
#include "takt/station/kinds.hpp"

namespace takt::cli {
namespace {

const TypeInfo& command_type(std::string_view text) {
    const auto id = find_type(text);
    if (id && type_info(*id)->category == Category::command) return *type_info(*id);
    std::vector<std::string_view> names;
    for (const TypeInfo& type : all_types())
        if (type.category == Category::command) names.push_back(type.name);
    throw BadInput(
        fmt::format("--type: {} is no command; expected one of {}", in_quotes(text), fmt::join(names, ", ")));
}

std::string_view values_of(ElementKind kind) {
    switch (kind) {
        case ElementKind::single_command:
            return "0 or off, 1 or on";
        case ElementKind::double_command:
            return "1 or off, 2 or on";
        case ElementKind::step_command:
            return "1 or lower, 2 or higher";
        case ElementKind::normalized_set_point:
            return "a number from -1 to 0.99997";
        case ElementKind::scaled_set_point:
            return "a whole number from -32768 to 32767";
        case ElementKind::bit_string_command:
            return "a whole number from 0 to 4294967295, or 0x0 to 0xFFFFFFFF";
        default:
            return "a finite number, with a decimal point, that fits a 32-bit float";
    }
}

template <class Number, class... Base>
std::optional<double> read_whole_text(std::string_view text, Base... base) {
    Number number{};
    const auto [end, error] = std::from_chars(text.begin(), text.end(), number, base...);
    return error == std::errc() && end == text.end() ? std::optional<double>(number) : std::nullopt;
}

std::optional<double> read_value(ElementKind kind, std::string_view text) {
    const bool on = text == "on";
    if (kind == ElementKind::single_command && (on || text == "off")) return on ? 1 : 0;
    if (kind == ElementKind::double_command && (on || text == "off")) return on ? 2 : 1;
    if (kind == ElementKind::step_command && (text == "lower" || text == "higher")) return text == "lower" ? 1 : 2;
    if (kind == ElementKind::bit_string_command && text.starts_with("0x"))
        return read_whole_text<std::uint32_t>(text.substr(2), 16);
    return read_whole_text<double>(text);
}

CommandOrder order_of(const CommandOptions& options) {
    const TypeInfo& type = command_type(options.type);
    const auto value = read_value(type.kind, options.value);
    if (!value || !command_value(type.kind, *value))
        throw BadInput(
            fmt::format("--value: {} takes {}; not {}", type.name, values_of(type.kind), in_quotes(options.value)));
    if (options.pulse != Pulse::unspecified && !is_switching(type.kind))
        throw BadInput("--pulse: only single, double and step commands have one");
    if (options.select && type.kind == ElementKind::bit_string_command)
        throw BadInput("--select: a bit string command cannot be selected");
    return {.type = type.id,
            .ioa = options.ioa,
            .value = *value,
            .select = options.select,
            .pulse = options.pulse,
            .terminate = options.termination_timeout != 0s};
}

void check_addresses(const Master& master, Ioa ioa) {
    if (master.common_address() == master.format().broadcast())
        throw BadInput("--ca: a command needs one station's address, not the broadcast");
    if (ioa > master.format().max_ioa())
        throw BadInput(fmt::format("--ioa: the highest address is {}", master.format().max_ioa()));
}

std::string describe(const CommandOrder& order, CommonAddress ca) {
    const ElementKind kind = type_info(order.type)->kind;
    return fmt::format("{} {}/{} = {}", order.type, ca, order.ioa, value_text(kind, *command_value(kind, order.value)));
}

/// Above all, this says whether the command may have run.
std::string describe_failure(const RequestResult& result, const std::string& cause) {
    const bool selecting = result.step == RequestStep::select;
    if (result.outcome == Outcome::refused && result.step == RequestStep::termination)
        return "confirmed, but it failed: " + describe_refusal(result.cause);
    if (result.outcome == Outcome::refused)
        return fmt::format("{}refused: {}", selecting ? "the select was " : "", describe_refusal(result.cause));
    if (selecting) return "the select was not confirmed, and nothing was executed: " + cause;
    return "not confirmed: " + cause + "; it may or may not have run, and is not sent again";
}

}  // namespace

ExitCode command(const CommandOptions& options, const Console& console) {
    const CommandOrder order = order_of(options);
    const Duration termination_timeout = std::max<Duration>(options.termination_timeout, 1ms);
    Session session(options.target, {.startup = {}, .termination_timeout = termination_timeout},
                    Session::Breaks::end_it, console);
    Master& master = session.master();
    check_addresses(master, order.ioa);
    session.connect();

    const Master::Ticket ticket = master.command(order);
    Session::Wait end = session.wait([&] { return master.result(ticket).finished; });
    const RequestResult result = master.result(ticket);
    if (result.outcome == Outcome::timed_out) end = Session::Wait::timed_out;

    const std::string what = describe(order, master.common_address());
    if (result.succeeded()) {
        console.out << what << (order.terminate ? ": confirmed and terminated\n" : ": confirmed\n");
    } else if (result.step == RequestStep::termination && result.outcome != Outcome::refused) {
        // Many devices never terminate a command, so only a negative termination counts against it.
        const bool silent = end == Session::Wait::timed_out;
        console.out << fmt::format("{}: confirmed; no termination{}\n", what,
                                   silent ? " within " + to_text(termination_timeout) : ": " + session.cause(end));
    } else {
        throw std::runtime_error(what + ": " + describe_failure(result, session.cause(end)));
    }
    return ExitCode::done;
}

void add_command(CommandLine& line) {
    auto [command, options] = line.add("command", "Send one command or set point to a station", cli::command);
    add_target(command, options.target,
               "  takt command 127.0.0.1:2404 --ca 7 --ioa 20 --type C_DC_NA_1 --value on --select\n"
               "  takt command 127.0.0.1:2404 --ca 7 --ioa 70 --type C_SE_NC_1 --value 20.5");
    command.find("--ca").help("The common address").required();
    command.number<std::uint32_t>("--ioa", options.ioa, {0, 0xFF'FFFF}, "The object address").required();
    command.text("--type", options.type, "A name such as C_SC_NA_1, or a number: 45-51, 58-64").required();
    command.text("--value", options.value, "A number; on or off; lower or higher").required();
    command.flag("--select", options.select, "Select before executing");
    command.choice<Pulse>("--pulse", options.pulse, "How long a single, double or step command acts");
    command.duration("--termination-timeout", options.termination_timeout,
                     "How long to wait for a termination once it is confirmed; 0s for not at all (default 5s)");
}

}  // namespace takt::cli
