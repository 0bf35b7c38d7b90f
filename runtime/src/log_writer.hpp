#pragma once

#include <atomic>
#include <memory>
#include <thread>

#include "takt/hal/spsc_queue.hpp"
#include "takt/runtime/diagnostics.hpp"

namespace spdlog {
class logger;
}

namespace takt {

/// Writes a runtime's diagnostics to standard error from a worker, so that a slow terminal never delays a scan.
class LogWriter final : public DiagnosticObserver {
public:
    /// A replay outruns any terminal, and has no scan to delay, so it writes each line at once.
    enum class Pace : std::uint8_t { worker, at_once };

    LogWriter(Diagnostics& diagnostics, Severity level, Pace pace = Pace::worker);
    ~LogWriter() override;
    LogWriter(const LogWriter&) = delete;
    LogWriter& operator=(const LogWriter&) = delete;

    void observe(const Diagnostic& diagnostic) override;

    /// Writes an error at once. For any thread but the scan thread.
    void alarm(std::string_view text);

private:
    void drain();
    void write(const Diagnostic& diagnostic);

    Diagnostics& diagnostics_;
    Severity level_;
    std::shared_ptr<spdlog::logger> logger_;
    hal::SpscQueue<Diagnostic> queue_;
    std::atomic<std::uint64_t> dropped_{0};
    std::jthread worker_;
};

}  // namespace takt
