#pragma once

#include <cstdint>
#include <iosfwd>
#include <stdexcept>

/// What every command of the `takt` program shares. A command is `ExitCode name(const NameOptions&, const Console&)`.
namespace takt::cli {

class Arguments;

enum class ExitCode : std::uint8_t {
    done = 0,
    failed = 1,     ///< At run time, or refused by the peer.
    bad_input = 2,  ///< Bad arguments or a bad file.
};

/// Ends the program with its message and `bad_input`. Any other exception gives `failed`.
class BadInput : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

struct Console {
    std::ostream& out;  ///< Results.
    std::ostream& err;  ///< Logs and errors.
};

}  // namespace takt::cli
