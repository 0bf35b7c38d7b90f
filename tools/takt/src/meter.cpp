#include "takt/cli/meter.hpp"

#include <algorithm>
#include <charconv>
#include <ostream>

#include <unistd.h>

#include "takt/cli/commands.hpp"
#include "takt/hal/realtime.hpp"
#include "takt/iec60870/iec102.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/runtime/service.hpp"
#include "takt/transport/serial_line_ctrl.hpp"

namespace takt::cli {
namespace {

std::optional<std::uint32_t> read_number(std::string_view text) {
    std::uint32_t number = 0;
    const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
    return error == std::errc() && end == text.end() ? std::optional(number) : std::nullopt;
}

/// "2026-03-01" or "2026-03-01T12:00", in that zone; or in UTC, with a Z behind it.
WallTime read_time(std::string_view option, std::string_view given, const TimeZone& zone) {
    const bool utc = given.ends_with('Z');
    std::string text(given.substr(0, given.size() - (utc ? 1 : 0)));
    if (text.size() == 10) text += "T00:00";
    if (text.size() == 16) text += ":00";
    const auto fits = [](char character, char shape) {
        return shape == '0' ? character >= '0' && character <= '9' : character == shape;
    };
    if (std::ranges::equal(text, std::string_view("0000-00-00T00:00:00"), fits)) {
        const auto part = [&](std::size_t at, std::size_t size = 2) {
            return read_number(text.substr(at, size)).value_or(0);
        };
        const std::chrono::year_month_day date{std::chrono::year(static_cast<int>(part(0, 4))),
                                               std::chrono::month(part(5)), std::chrono::day(part(8))};
        if (date.ok() && part(0, 4) > 1970 && part(0, 4) < 2069 && part(11) < 24 && part(14) < 60 && part(17) < 60) {
            const WallTime shown = std::chrono::sys_days(date) + 1h * part(11) + 1min * part(14) + 1s * part(17);
            return utc ? shown : zone.to_utc(TimeTag::from(shown), shown).to_wall_time().value_or(shown);
        }
    }
    throw BadInput(fmt::format("{}: expected a time from 1971 to 2068 such as 2026-03-01 or 2026-03-01T12:00, not {}",
                               option, in_quotes(given)));
}

std::string utc_text(TimeTag time) { return fmt::format("{:.19}Z", time); }

Iec102Meter meter_of(const MeterOptions& options) {
    Iec102Meter meter{.common_address = options.ca, .record = options.record};
    if (options.password) {
        meter.password = read_number(*options.password);
        if (!meter.password) throw BadInput("--password: expected a number from 0 to 4294967295");
    }
    if (!options.time_zone.empty()) {
        const auto zone = TimeZone::find(options.time_zone);
        if (!zone)
            throw BadInput("--time-zone: expected a zone such as Europe/Madrid, not " + in_quotes(options.time_zone));
        meter.time_zone = *zone;
    }
    return meter;
}

Iec102Master& add_master(Runtime& runtime, const MeterOptions& options, const Iec102Meter& meter,
                         Iec102Master::Span span) {
    SerialLineCtrl::Parameters line{.baud = options.baud, .format = options.format};
    if (constexpr std::string_view tcp = "tcp://"; options.line.starts_with(tcp))
        line.connect = options.line.substr(tcp.size());
    else if (options.line.find(':') != std::string::npos && options.line.find('/') == std::string::npos)
        line.connect = options.line;
    else
        line.device.text = options.line;
    try {
        // No watchdog: a process that the user has suspended must go on when it is resumed.
        runtime.add_task({.name = "main", .period = 5ms, .watchdog = 0s});
        return runtime.add<Iec102Master>(
            "meter", {runtime.add<SerialLineCtrl>("line", line).handle()},
            {.line = {{.link_address = options.link_address, .link_address_size = options.link_address_size},
                      options.ca_size},
             .meter = meter,
             .totals = options.totals,
             .first_total = options.first_total,
             .last_total = options.last_total,
             .timeout = options.timeout,
             .span = span});
    } catch (const LoadError& error) {
        const Mistake& mistake = error.mistakes().front();
        throw BadInput(fmt::format("{}: {}", mistake.key, mistake.problem));
    }
}

/// Writes the rows, the progress bar and the log. Every field is a number or a word of ours, so none needs quoting,
/// and no meter can put a formula into a spreadsheet.
class Printer final : public PeriodObserver, DiagnosticObserver {
public:
    Printer(Runtime& runtime, const Console& console, Iec102Master::Span span, bool progress)
        : diagnostics_(runtime.diagnostics()),
          console_(console),
          span_(span),
          reached_(span.from),
          progress_(progress) {
        diagnostics_.subscribe(*this);
        console_.out << "time,address,value,quality,sequence\n";
    }
    ~Printer() override {
        erase_bar();
        diagnostics_.unsubscribe(*this);
    }
    Printer(const Printer&) = delete;
    Printer& operator=(const Printer&) = delete;

    WallTime reached() const { return reached_; }
    bool saw_fault() const { return saw_fault_; }

    void period_read(TimeTag end, std::span<const iec102::Object> totals) override {
        erase_bar();
        for (const iec102::Object& total : totals) {
            std::string quality = fmt::format("{}", total.quality);
            std::ranges::replace(quality, ',', ' ');
            console_.out << fmt::format("{},{},{},{}{},{}\n", utc_text(end), total.address, total.value, quality,
                                        end.invalid() ? " time_invalid" : "", total.qualifier);
        }
        console_.out.flush();
        reached_ = end.to_wall_time().value_or(reached_);
        if (!progress_) return;
        constexpr std::size_t width = 40;
        const double share = std::chrono::duration<double>(reached_ - span_.from) / (span_.to - span_.from);
        bar_ = fmt::format("[{:<{}}] {:3.0f}%  {}", std::string(static_cast<std::size_t>(share * width), '#'), width,
                           100 * share, utc_text(end));
        console_.err << bar_ << std::flush;
    }

private:
    void observe(const Diagnostic& diagnostic) override {
        if (diagnostic.code == errors::program_failed) saw_fault_ = true;
        if (diagnostic.code == errors::cycle_missed) return;
        erase_bar();
        console_.err << diagnostic.text() << '\n';
    }

    void erase_bar() {
        if (!bar_.empty()) console_.err << '\r' << std::string(bar_.size(), ' ') << '\r' << std::flush;
        bar_.clear();
    }

    Diagnostics& diagnostics_;
    const Console& console_;
    Iec102Master::Span span_;
    WallTime reached_;
    std::string bar_;
    bool progress_;
    bool saw_fault_ = false;
};

/// Lets a signal end the poller's wait.
struct Doorbell final : Service {
    using Service::Service;
    void serve(Instant /*now*/) override {}
};

/// Why the reading is incomplete; empty if it is whole.
std::string read(Runtime& runtime, const Iec102Master& master, const Printer& printer, const Console& console,
                 Duration timeout) {
    Doorbell doorbell(runtime);
    const auto waker = runtime.platform().make_waker(doorbell.token());
    const hal::StopSignals signals(*waker);
    runtime.start();
    const Instant deadline = runtime.platform().now() + timeout;
    std::string failure;
    while (failure.empty() && master.readings.value() == 0) {
        runtime.turn(runtime.platform().now() + 1s);
        if (signals.requested()) failure = "interrupted";
        if (!console.out) failure = "cannot write to standard output";
        if (master.failures.value() != 0 || printer.saw_fault()) failure = "the reading failed";
        if (master.session() == 0 && runtime.platform().now() >= deadline)
            failure = fmt::format("no answer within {}; check the line and the link address", to_text(timeout));
    }
    runtime.finish();
    return failure;
}

}  // namespace

ExitCode meter(const MeterOptions& options, const Console& console) {
    Runtime runtime(options.platform());
    const Iec102Meter meter = meter_of(options);
    const Iec102Master::Span span{
        read_time("--from", options.from, meter.time_zone),
        options.to ? read_time("--to", *options.to, meter.time_zone) : runtime.platform().wall_time()};
    if (span.from >= span.to) throw BadInput("--from must be before --to, which is now by default");

    Iec102Master& master = add_master(runtime, options, meter, span);
    for (const auto& block : runtime.blocks()) block->log().set_trace(options.trace);
    Printer printer(runtime, console, span, options.progress);
    master.observe(printer);
    std::string failure = read(runtime, master, printer, console, options.timeout);
    if (failure.empty()) {
        if (master.periods.value() == 0) console.err << "the meter has no period in this range\n";
        return master.skipped.value() == 0 ? ExitCode::done : ExitCode::failed;
    }
    if (master.periods.value() != 0 && console.out)
        failure += "; the rest follows with --from " + utc_text(TimeTag::from(printer.reached()));
    throw std::runtime_error(failure);
}

void add_meter(CommandLine& line) {
    auto [command, options] = line.add("meter", "Read a time range from a 102 meter, as CSV", meter);
    using Octet = std::uint8_t;
    command.text("LINE", options.line, "A serial device, or [tcp://]HOST:PORT of a serial device server").required();
    command.text("--from", options.from, "Periods that end after this: 2026-03-01 or 2026-03-01T12:00")
        .placeholder("TIME")
        .required();
    command.text("--to", options.to, "And not after this (default: now)").placeholder("TIME");
    command.text("--time-zone", options.time_zone, "Of the meter, --from and --to (default UTC)");
    command.text("--password", options.password, "Log in with this key")
        .placeholder("N")
        .from_environment("TAKT_METER_PASSWORD");
    command.choice<iec102::Totals>("--totals", options.totals, "Their kind (default operational_increments)");
    command.number<Octet>("--record", options.record, {0, 255}, "The record address (default 11)");
    command.number<Octet>("--first-total", options.first_total, {0, 255}, "The lowest address (default 1)");
    command.number<Octet>("--last-total", options.last_total, {0, 255}, "The highest address (default 8)");
    command.number<std::uint16_t>("--link-address", options.link_address, {0, 65534}, "Of the meter (default 1)");
    command.number<Octet>("--link-address-size", options.link_address_size, {0, 2}, "In octets (default 2)");
    command.number<std::uint16_t>("--ca", options.ca, {0, 65535}, "The measuring point (default 1)");
    command.number<Octet>("--ca-size", options.ca_size, {1, 2}, "In octets (default 2)");
    command.number<std::uint32_t>("--baud", options.baud, {50, 4'000'000}, "Of the line (default 9600)");
    command.text("--format", options.format, "Of a character (default 8E1)");
    command.duration("--timeout", options.timeout, "How long to wait for each answer (default 10s)");
    command.choice<Trace>("--trace", options.trace, "What to log of the link");
    options.progress = isatty(STDERR_FILENO) != 0;
    command.flag("--progress,!--no-progress", options.progress, "Show a progress bar (default: on a terminal)");
    command.footer("Example:\n  takt meter /dev/ttyUSB0 --from 2026-03-01 --to 2026-04-01 > march.csv");
}

}  // namespace takt::cli
