#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "takt/cli/console.hpp"

namespace takt::cli {

struct DecodeOptions {
    std::string file;  ///< "-" is standard input.
    bool json = false;
    unsigned protocol = 104;
    std::vector<std::uint16_t> ports{2404};

    // Field widths in octets. Each protocol has its own defaults.
    std::optional<unsigned> link_address_size;
    std::optional<unsigned> cot_size;
    std::optional<unsigned> ca_size;
    std::optional<unsigned> ioa_size;
};

/// Prints the frames of a capture or of hex text. Damaged frames are reported, and do not change the exit code.
ExitCode decode(const DecodeOptions& options, const Console& console);

}  // namespace takt::cli
