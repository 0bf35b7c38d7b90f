#include "takt/runtime/diagnostics.hpp"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "takt/hal/tape.hpp"
#include "takt/runtime/plain_text.hpp"
#include "takt/runtime/units.hpp"

namespace takt {
namespace {

constexpr Duration line_cost = 1s;
constexpr int burst = 20;

void append(Diagnostic& diagnostic, fmt::string_view format, fmt::format_args args) {
    const auto room = std::span(diagnostic.characters).subspan(diagnostic.size);
    const std::size_t written = std::min(fmt::vformat_to_n(room.data(), room.size(), format, args).size, room.size());
    // A line break or an escape from a device must not pass as a line of the log.
    mask_controls(room.first(written));
    diagnostic.size = static_cast<std::uint16_t>(diagnostic.size + written);
}

}  // namespace

bool Reporter::admits(Allowance& allowance) const {
    const hal::Tape* tape = hal::Tape::of(diagnostics_.platform_);
    const Instant now = tape ? tape->latest() : diagnostics_.platform_.now();
    if (allowance.spent_until >= now + burst * line_cost) {
        ++allowance.left_out;
        return false;
    }
    allowance.spent_until = std::max(allowance.spent_until, now) + line_cost;
    return true;
}

void Reporter::report(Severity severity, ErrorCode code, fmt::string_view format, fmt::format_args args) {
    report(severity, code, allowances_[static_cast<std::size_t>(severity)], format, args);
}

void Reporter::report(Severity severity, ErrorCode code, Allowance& allowance, fmt::string_view format,
                      fmt::format_args args) {
    if (severity >= Severity::warning) last_error_ = code;
    if (severity != Severity::trace && !admits(allowance)) return;

    const hal::Tape* tape = hal::Tape::of(diagnostics_.platform_);
    const WallTime time = tape ? tape->latest_wall_time() : diagnostics_.platform_.wall_time();
    Diagnostic diagnostic{.time = time, .severity = severity, .code = code, .source = source_};
    append(diagnostic, format, args);
    if (const std::uint64_t left_out = std::exchange(allowance.left_out, 0); left_out != 0)
        append(diagnostic, " ({} earlier lines were left out)", fmt::make_format_args(left_out));
    for (DiagnosticObserver* observer : diagnostics_.observers_) observer->observe(diagnostic);
}

void Reporter::report_octets(std::string_view label, std::span<const std::uint8_t> octets) {
    const auto hex = fmt::join(octets, " ");
    report(Severity::trace, {}, "{} {:02X}", fmt::make_format_args(label, hex));
}

}  // namespace takt
