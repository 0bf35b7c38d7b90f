#include "log_writer.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_color_sinks.h>

#include "takt/hal/realtime.hpp"
#include "takt/runtime/units.hpp"

namespace takt {
namespace {

// The worker polls, because waking it would cost the scan thread a system call.
constexpr Duration poll_period = 20ms;

spdlog::level::level_enum level_of(Severity severity) {
    constexpr std::array levels{spdlog::level::trace, spdlog::level::info, spdlog::level::warn, spdlog::level::err};
    return levels[static_cast<std::size_t>(severity)];
}

}  // namespace

LogWriter::LogWriter(Diagnostics& diagnostics, Severity level, Pace pace)
    : diagnostics_(diagnostics),
      level_(level),
      logger_(std::make_shared<spdlog::logger>("takt", std::make_shared<spdlog::sinks::stderr_color_sink_mt>())),
      queue_(pace == Pace::worker ? 1024 : 0) {
    logger_->set_level(spdlog::level::trace);
    logger_->set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %^%-7l%$ %v", spdlog::pattern_time_type::utc);
    diagnostics_.subscribe(*this);
    if (pace == Pace::at_once) return;
    worker_ = hal::start_worker("takt-log", [this](const std::stop_token& stop) {
        for (; !stop.stop_requested(); std::this_thread::sleep_for(poll_period)) drain();
        drain();
    });
}

LogWriter::~LogWriter() { diagnostics_.unsubscribe(*this); }

void LogWriter::observe(const Diagnostic& diagnostic) {
    if (diagnostic.severity < level_) return;
    if (!worker_.joinable())
        write(diagnostic);
    else if (!queue_.push(diagnostic))
        ++dropped_;
}

void LogWriter::alarm(std::string_view text) { logger_->error("runtime: {}", text); }

void LogWriter::write(const Diagnostic& diagnostic) {
    std::string line = fmt::format("{}: {}", diagnostic.source, diagnostic.text());
    if (diagnostic.code.number != 0) line += fmt::format(" [{} {}]", diagnostic.code.number, diagnostic.code.name);
    logger_->log(diagnostic.time, {}, level_of(diagnostic.severity), line);
}

void LogWriter::drain() {
    while (const auto diagnostic = queue_.pop()) write(*diagnostic);
    if (const std::uint64_t dropped = dropped_.exchange(0); dropped != 0)
        logger_->warn("runtime: {} lines were dropped, as the log could not be written fast enough", dropped);
}

}  // namespace takt
