#pragma once

#include <optional>
#include <string>
#include <vector>

#include "takt/detail/ring.hpp"
#include "takt/runtime/overflow.hpp"
#include "takt/standard/edges.hpp"

namespace takt {

namespace errors {
inline constexpr ErrorCode fifo_full{105, "fifo_full"};  ///< An `ErrorFifo` or `DebugLogFifo` dropped entries.
}

/// Keeps lines of the log for a program. A line becomes visible in the next input phase of the FIFO's task. A
/// program adds its own lines through `log()`.
class DiagnosticFifo : public Block, private DiagnosticObserver {
public:
    struct Parameters {
        std::size_t capacity = 100;               ///< How many entries it holds.
        Overflow policy = Overflow::drop_oldest;  ///< Which entry is lost when there is no room.
        std::vector<std::string> sources;         ///< The blocks to listen to, or "runtime"; by default all.

        void declare(Fields& fields);
    };

    Input<bool> remove;         ///< A rising edge removes the oldest entry.
    Input<bool> reset;          ///< While true, removes all entries and sets lost to 0.
    Output<bool> pending;       ///< True while there are entries.
    Output<std::int64_t> fill;  ///< The number of entries.
    Output<std::int64_t> code;  ///< The error code of the oldest entry, or 0.
    Output<std::int64_t> lost;  ///< How many entries found no room.

    ~DiagnosticFifo() override;
    static void declare(Ports& ports);

    /// The number of visible entries.
    std::size_t size() const { return entries_.size(); }
    /// One of them, counted from the oldest. Needs `index < size()`.
    const Diagnostic& operator[](std::size_t index) const { return entries_[index]; }

    /// Removes the oldest entry and returns it.
    std::optional<Diagnostic> take();

    /// Removes all visible entries, and sets `lost` to 0.
    void clear();

    void prepare() override;
    void input(const Scan& scan) override;
    void program(const Scan& scan) override;

protected:
    DiagnosticFifo(const BlockContext& context, const Parameters& parameters, Severity least);

private:
    void observe(const Diagnostic& diagnostic) override;
    bool wants(const Diagnostic& diagnostic) const;
    void put(detail::Ring<Diagnostic>& ring, const Diagnostic& diagnostic);
    void show();

    Parameters parameters_;
    Severity least_;
    detail::Ring<Diagnostic> arrived_;
    detail::Ring<Diagnostic> entries_;
    std::int64_t newly_lost_ = 0;
    std::int64_t lost_ = 0;
    bool warned_ = false;
    RisingEdge remove_rose_;
};

class ErrorFifo final : public DiagnosticFifo {
public:
    static constexpr std::string_view type_name = "ErrorFifo";
    static constexpr std::string_view summary = "Keeps warnings and errors for a program to read.";

    ErrorFifo(const BlockContext& context, const Parameters& parameters)
        : DiagnosticFifo(context, parameters, Severity::warning) {}
};

class DebugLogFifo final : public DiagnosticFifo {
public:
    static constexpr std::string_view type_name = "DebugLogFifo";
    static constexpr std::string_view summary = "Keeps all lines of the log, traces too, for a program to read.";

    DebugLogFifo(const BlockContext& context, const Parameters& parameters)
        : DiagnosticFifo(context, parameters, Severity::trace) {}
};

}  // namespace takt
