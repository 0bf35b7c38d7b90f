#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <typeinfo>
#include <vector>

#include "takt/runtime/block.hpp"
#include "takt/runtime/load_error.hpp"
#include "takt/runtime/process_image.hpp"
#include "takt/runtime/task.hpp"

namespace takt {

class Executor;

/// What the scan thread asks of the system. A refusal gives a warning, and the runtime goes on without.
struct RealtimeSettings {
    std::optional<int> priority;  ///< SCHED_FIFO priority of the scan thread.
    std::vector<int> cpus;        ///< The CPUs that the scan thread may use.
    bool lock_memory = false;     ///< Keeps all memory resident, so that no scan waits for a page.

    void declare(Fields& fields);
};

/// How Runtime::run() runs.
struct RunOptions {
    /// Ends by itself after this time.
    std::optional<Duration> duration;

    /// The least severity that is written to standard error.
    Severity log_level = Severity::trace;

    /// How long a scan may go on past its watchdog time before it counts as hung for good.
    Duration hang_limit = 10s;

    /// What the watchdog thread does then. By default it ends the process with status 1, so that peers see the
    /// links close and a supervisor can restart it.
    std::function<void()> on_hang;
};

/// What several blocks of one runtime share; see Runtime::shared().
class SharedResource {
public:
    virtual ~SharedResource() = default;
};

/// A soft PLC: blocks, the tasks that scan them, and their process image. Apart from request() and quit(), it
/// belongs to the thread that runs it.
class Runtime {
public:
    /// Runs on this machine.
    Runtime();
    explicit Runtime(std::unique_ptr<hal::Platform> platform);
    ~Runtime();
    Runtime(const Runtime&) = delete;
    Runtime& operator=(const Runtime&) = delete;

    // Putting a project together. Each of these throws LoadError.

    template <class B>
        requires(!requires { typename B::Handles; })
    B& add(std::string name, typename B::Parameters parameters = {}) {
        admit(name, [&](Fields& fields) { parameters.declare(fields); });
        return adopt(std::make_unique<B>(BlockContext{*this, std::move(name)}, parameters));
    }

    template <class B>
    B& add(std::string name, typename B::Handles handles, typename B::Parameters parameters = {}) {
        admit(name, [&](Fields& fields) {
            handles.declare(fields);
            parameters.declare(fields);
        });
        return adopt(std::make_unique<B>(BlockContext{*this, std::move(name)}, handles, parameters));
    }

    /// Takes over a block that was made for this runtime.
    template <std::derived_from<Block> B>
    B& adopt(std::unique_ptr<B> block) {
        return static_cast<B&>(adopt(std::move(block), Ports::of<B>()));
    }
    Block& adopt(std::unique_ptr<Block> block, const Ports& ports);

    /// The block with that name and type.
    template <class B>
    B& block(std::string_view name) {
        if (auto* found = dynamic_cast<B*>(find(name))) return *found;
        refuse_missing(name, B::type_name);
    }

    /// Adds a task. Without any, there is one, "main", at 10 ms.
    Task& add_task(Task::Parameters parameters);

    /// The task with that name and period, which is added if it is new.
    Task& task(std::string name, Duration period);

    /// The task with that name.
    Task& task(std::string_view name);

    /// Wires a port to "BLOCK.PORT", "TABLE.POINT" or an image address.
    void wire(Port& port, std::string_view target);

    /// The one T of this runtime, made from `Runtime&` at first use while loading. It outlives the blocks.
    template <std::derived_from<SharedResource> T>
    T& shared() {
        SharedResource* resource = find_shared(typeid(T));
        return static_cast<T&>(resource ? *resource : add_shared(std::make_unique<T>(*this)));
    }

    /// Takes effect in run().
    void set_realtime(RealtimeSettings settings);

    /// The folder that holds all that is stored; by default "state" in the working directory.
    void set_state_folder(FilePath folder);

    /// The file that prepare() names in its mistakes.
    void set_project_file(FilePath file);

    /// Ends the loading and checks what blocks need of each other. Opens nothing.
    void prepare();

    // Running.

    /// Runs until SIGINT, SIGTERM, quit() or the duration, with the log on standard error. Returns the exit
    /// status: 0; 1 if it could not start or ended in STOP after a fault; 2 for a mistake in the project.
    int run(const RunOptions& options = {});

    /// For a caller with its own loop: start(), then step() or turn() again and again, then finish().
    void start();

    /// Does what is due without waiting, and returns when there is more to do.
    Instant step();

    /// Waits for work, at most until the limit, and does one round of it.
    void turn(Instant limit);
    void finish();

    /// Goes to RUN or STOP with the next scan. Safe from any thread.
    void request(Mode mode);

    /// Ends run(). Safe from any thread.
    void quit();

    /// A requested mode shows from the next scan on.
    Mode mode() const;

    /// True while a scan is past its watchdog time and has not returned. Workers that drive outputs watch it.
    const std::atomic<bool>& stalled() const;

    /// The running scan, or the latest.
    const Scan& scan() const;

    /// Whether a program phase is running.
    bool in_program() const;

    /// Null if there is no block with that name.
    Block* find(std::string_view name) const;
    /// In the order in which they were added.
    std::span<const std::unique_ptr<Block>> blocks() const;
    /// In the order in which they were added.
    std::span<const std::unique_ptr<Task>> tasks() const;
    /// See set_state_folder().
    const FilePath& state_folder() const;
    /// Its clocks and devices, real or simulated.
    hal::Platform& platform() const;
    /// Shared by all tasks.
    ProcessImage& image() const;
    /// Where to subscribe to the log.
    Diagnostics& diagnostics() const;

private:
    friend class Block;
    friend class Service;
    struct Parts;

    Executor& executor() const;
    void admit(const std::string& name, const std::function<void(Fields&)>& declare);
    [[noreturn]] void refuse_missing(std::string_view name, std::string_view type) const;
    SharedResource* find_shared(const std::type_info& type) const;
    SharedResource& add_shared(std::unique_ptr<SharedResource> resource);
    void run_scans(const RunOptions& options);

    std::unique_ptr<Parts> parts_;
};

/// Checks values given in C++ against their declaration, and throws LoadError naming that block.
void validate(std::string_view block, const std::function<void(Fields&)>& declare);

}  // namespace takt
