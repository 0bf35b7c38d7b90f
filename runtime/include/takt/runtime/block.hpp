#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "takt/runtime/diagnostics.hpp"
#include "takt/runtime/fields.hpp"
#include "takt/runtime/port.hpp"

namespace takt {

class Runtime;
class Task;

/// In STOP no program runs, outputs have their safe values and commands are refused; links stay up.
enum class Mode : std::uint8_t { run, stop };

/// What everything in one scan sees of time.
struct Scan {
    Instant now;               ///< Monotonic, for timers.
    WallTime wall_time;        ///< UTC, for time tags.
    Duration elapsed{};        ///< Since this task's previous scan; 0 in the first.
    std::uint64_t number = 0;  ///< Counts this task's scans from 0.
};

/// What a block's constructor passes on to Block.
struct BlockContext {
    Runtime& runtime;  ///< The one that the block belongs to.
    std::string name;  ///< Unique within that runtime.
};

/// A function block. A block type derives from this and has:
///
///  - `static constexpr std::string_view type_name` and `summary`;
///  - `struct Parameters` with `void declare(Fields&)`, and `struct Handles` alike if it binds other blocks;
///  - a constructor `(const BlockContext&, [const Handles&,] const Parameters&)`, which opens nothing;
///  - `static void declare(Ports&)` if it has ports.
///
/// Within a phase, the blocks of a task run in the order in which they were made. No hook from input() on may
/// block or allocate; one that throws gives STOP.
class Block {
public:
    struct Parameters {
        void declare(Fields& /*fields*/) {}
    };

    explicit Block(const BlockContext& context);
    virtual ~Block() = default;
    Block(const Block&) = delete;
    Block& operator=(const Block&) = delete;

    /// Called once all blocks exist and are wired. Checks what depends on others, and may call refuse().
    virtual void prepare() {}

    /// Opens devices and stores, and throws if it cannot. `takt check` does not get this far.
    virtual void start() {}

    /// Applies what arrived since the last scan.
    virtual void input(const Scan& /*scan*/) {}

    /// The block's logic. Not called in STOP.
    virtual void program(const Scan& /*scan*/) {}

    /// After request_commit(): turns changes into events, in the scan that made them, whichever task that is.
    virtual void commit(const Scan& /*scan*/) {}

    /// Writes outputs.
    virtual void output(const Scan& /*scan*/) {}

    /// Called within a scan of any task.
    virtual void mode_changed(Mode /*mode*/, const Scan& /*scan*/) {}

    /// Called after the last scan, last block first, with outputs at their safe values. It may block.
    virtual void finish() {}

    /// The far end of a wire to "BLOCK.name" where that is no port, such as a point, for a port of that type.
    /// Throws LoadError for a name that it should know and does not.
    virtual std::unique_ptr<Signal> signal(std::string_view /*name*/, SignalType /*type*/) { return nullptr; }

    /// As the project gives it.
    const std::string& name() const { return name_; }
    /// The one that it belongs to.
    Runtime& runtime() const { return runtime_; }
    /// Reports under this block's name.
    Reporter& log() { return log_; }
    /// What its type has declared.
    const Ports& ports() const { return *ports_; }

    /// Known from prepare() on.
    Task& task() const { return *task_; }

    /// Lets the block sleep: after the first scan it takes part only when woken, so it costs nothing while idle.
    /// A block with a wired input stays awake.
    void sleep_when_idle() { sleeps_ = true; }

    /// Takes part in the rest of its task's running scan, if any, and in the next.
    void wake();

    /// Takes part in the first scan from that time on. It replaces the earlier time; Instant::max() clears it.
    void wake_at(Instant time);

    /// Has commit() called at the end of the running scan's program phase.
    void request_commit();

    /// Throws a LoadError that names this block.
    [[noreturn]] void refuse(std::string key, std::string problem) const;

private:
    friend class Executor;
    friend class Port;
    friend class Runtime;
    friend class Task;

    Runtime& runtime_;
    std::string name_;
    Reporter log_;
    const Ports* ports_ = nullptr;
    Task* task_ = nullptr;
    std::uint32_t task_index_ = 0;
    std::uint32_t position_ = 0;
    bool scheduled_ = false;
    bool sleeps_ = false;
    bool has_wired_input_ = false;
    bool commit_requested_ = false;
};

}  // namespace takt
