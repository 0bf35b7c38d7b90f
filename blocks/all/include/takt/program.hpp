#pragma once

#include <functional>
#include <span>
#include <string>

#include "takt/runtime/runtime.hpp"

namespace takt {

/// A scan program that was started from a command line; see run_program().
class Program {
public:
    /// The runtime to add blocks and tasks to.
    virtual Runtime& runtime() = 0;

    /// The words of the command line that are no options. If the program never asks, run() refuses any.
    virtual std::span<const std::string> arguments() = 0;

    /// Runs the runtime as the command line says, which overrides `options`, and returns the exit status.
    virtual int run(RunOptions options = {}) = 0;

protected:
    ~Program() = default;
};

/// A whole `main` that takes the options of `takt run`. `body` puts the runtime together and returns
/// `program.run()`, so its variables live as long as the scans. A LoadError gives its messages and status 2.
int run_program(int argc, const char* const* argv, const std::function<int(Program&)>& body);

}  // namespace takt
