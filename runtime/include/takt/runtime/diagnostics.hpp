#pragma once

#include <array>
#include <cstdint>
#include <string_view>
#include <vector>

#include <fmt/core.h>

#include "takt/hal/platform.hpp"

namespace takt {

/// How much a line of the log matters, least first.
enum class Severity : std::uint8_t { trace, info, warning, error };

/// How much a block tells beyond its warnings and errors. Each level includes those before it.
enum class Trace : std::uint8_t { none, states, asdus, frames };
constexpr std::array<std::string_view, 4> names_of(Trace /*level*/) { return {"none", "states", "asdus", "frames"}; }

/// Names a kind of fault. 1xx: runtime; 2xx: stations; 3xx: 104 links; 4xx: serial links; 5xx: storage;
/// 6xx: gateway; 7xx: devices; 8xx: web; from 1000: users' blocks.
struct ErrorCode {
    std::uint16_t number = 0;  ///< 0 for none.
    std::string_view name;     ///< For people; it must stay valid.

    bool operator==(const ErrorCode& other) const { return number == other.number; }
};

namespace errors {
inline constexpr ErrorCode program_failed{101, "program_failed"};      ///< A block or program threw an exception.
inline constexpr ErrorCode watchdog_expired{102, "watchdog_expired"};  ///< A scan ran past its watchdog time.
inline constexpr ErrorCode cycle_missed{103, "cycle_missed"};          ///< A task overran.
inline constexpr ErrorCode realtime_denied{104, "realtime_denied"};    ///< The system denied a `realtime` request.
}  // namespace errors

/// One line of the log. It has a fixed size, so that the scan thread can make one without allocating.
struct Diagnostic {
    WallTime time;                       ///< When it was reported.
    Severity severity = Severity::info;  ///< Only warnings and errors have a code.
    ErrorCode code;                      ///< The kind of fault.
    std::string_view source;             ///< The block's name; valid while its runtime lives.
    std::uint16_t size = 0;              ///< How many of the characters are in use.
    std::array<char, 832> characters{};  ///< Room for the longest frame in hex.

    /// The sentence, without time or source.
    std::string_view text() const { return {characters.data(), size}; }
};

/// Sees every diagnostic of a runtime, on the scan thread, also between scans.
class DiagnosticObserver {
public:
    virtual ~DiagnosticObserver() = default;
    /// It must not block, allocate or report.
    virtual void observe(const Diagnostic& diagnostic) = 0;
};

/// Hands a runtime's diagnostics to its observers.
class Diagnostics {
public:
    explicit Diagnostics(hal::Platform& platform) : platform_(platform) {}

    /// Only while loading.
    void subscribe(DiagnosticObserver& observer) { observers_.push_back(&observer); }
    /// Needed before an observer ends.
    void unsubscribe(DiagnosticObserver& observer) { std::erase(observers_, &observer); }

private:
    friend class Reporter;

    hal::Platform& platform_;
    std::vector<DiagnosticObserver*> observers_;
};

/// How one source reports, on the scan thread. So that no peer can fill the log, each severity passes a burst
/// of 20 lines and then one a second, and the next line says how many were left out. Traces of ASDUs and frames
/// are not limited. Control characters are replaced.
class Reporter {
public:
    Reporter(Diagnostics& diagnostics, std::string_view source) : diagnostics_(diagnostics), source_(source) {}

    /// Tells of a fault that loses data or stops something.
    template <class... Args>
    void error(ErrorCode code, fmt::format_string<Args...> format, Args&&... args) {
        report(Severity::error, code, format, fmt::make_format_args(args...));
    }

    /// Tells of a fault that it gets over.
    template <class... Args>
    void warning(ErrorCode code, fmt::format_string<Args...> format, Args&&... args) {
        report(Severity::warning, code, format, fmt::make_format_args(args...));
    }

    /// Tells of a change of state.
    template <class... Args>
    void info(fmt::format_string<Args...> format, Args&&... args) {
        if (tracing(Trace::states)) report(Severity::info, {}, format, fmt::make_format_args(args...));
    }

    /// As info(), for something that was operated. It has an allowance of its own, which other lines cannot use up.
    template <class... Args>
    void operation(fmt::format_string<Args...> format, Args&&... args) {
        if (tracing(Trace::states)) report(Severity::info, {}, operations_, format, fmt::make_format_args(args...));
    }

    /// Logs only while that level is traced.
    template <class... Args>
    void trace(Trace level, fmt::format_string<Args...> format, Args&&... args) {
        if (tracing(level)) report(Severity::trace, {}, format, fmt::make_format_args(args...));
    }

    /// Traces a label such as "sent", and the octets in hex.
    void trace_octets(Trace level, std::string_view label, std::span<const std::uint8_t> octets) {
        if (tracing(level)) report_octets(label, octets);
    }

    /// Whether lines of that level are logged.
    bool tracing(Trace level) const { return level <= trace_; }
    /// Does what the key `trace` does.
    void set_trace(Trace level) { trace_ = level; }

    /// The code of the latest warning or error, logged or not; number 0 before the first.
    ErrorCode last_error() const { return last_error_; }

private:
    struct Allowance {
        Instant spent_until;
        std::uint64_t left_out = 0;
    };

    void report(Severity severity, ErrorCode code, fmt::string_view format, fmt::format_args args);
    void report(Severity severity, ErrorCode code, Allowance& allowance, fmt::string_view format,
                fmt::format_args args);
    void report_octets(std::string_view label, std::span<const std::uint8_t> octets);
    bool admits(Allowance& allowance) const;

    Diagnostics& diagnostics_;
    std::string_view source_;
    std::array<Allowance, 4> allowances_{};
    Allowance operations_;
    ErrorCode last_error_;
    Trace trace_ = Trace::states;
};

}  // namespace takt
