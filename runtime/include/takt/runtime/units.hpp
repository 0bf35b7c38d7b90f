#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "takt/hal/time.hpp"

namespace takt {

using namespace std::chrono_literals;

/// An amount of memory or storage.
struct ByteSize {
    std::uint64_t bytes = 0;  ///< Exact, whatever unit it was given in.

    /// Multiples of 1024 bytes, and of 1024 of those.
    static constexpr ByteSize kibibytes(std::uint64_t count) { return {count << 10U}; }
    static constexpr ByteSize mebibytes(std::uint64_t count) { return {count << 20U}; }
};

/// Reads "250us", "1.5s", "15min", "1h30min" or "T#10ms". A number without a unit is refused.
std::optional<Duration> parse_duration(std::string_view text);

/// Reads "512B", "64MiB" or "1.5GB".
std::optional<ByteSize> parse_size(std::string_view text);

/// The value in the largest unit that leaves no fraction.
std::string to_text(Duration duration);
std::string to_text(ByteSize size);

/// With its fraction.
constexpr double to_seconds(Duration duration) { return std::chrono::duration<double>(duration).count(); }

}  // namespace takt
