#include "takt/runtime/runtime.hpp"

#include <algorithm>

#include "checked_fields.hpp"
#include "project_notes.hpp"
#include "runtime_parts.hpp"
#include "takt/runtime/failure.hpp"
#include "takt/runtime/project.hpp"
#include "takt/runtime/wiring.hpp"

namespace takt {
namespace {

[[noreturn]] void refuse(std::string_view block, std::string key, std::string problem) {
    throw LoadError(Mistake{.block = std::string(block), .key = std::move(key), .problem = std::move(problem)});
}

Task* find_task(std::span<const std::unique_ptr<Task>> tasks, std::string_view name) {
    const auto task = std::ranges::find(tasks, name, &Task::name);
    return task == tasks.end() ? nullptr : task->get();
}

/// Later ones may hold handles of earlier ones.
template <class T>
void destroy_last_first(std::vector<std::unique_ptr<T>>& owned) {
    while (!owned.empty()) owned.pop_back();
}

/// Gives a mistake the place where its block was declared.
void locate(Mistake& mistake, const Block* block, const ProjectNotes& notes, const FilePath& project) {
    const auto place = notes.places.find(block);
    const bool known = place != notes.places.end();
    mistake.file = known ? place->second.file : project.text;
    if (known) mistake.line = place->second.line;
}

/// Checks what a block is given in C++, and notes whose handles are among it.
class GivenFields final : public CheckedFields {
public:
    GivenFields(Runtime& runtime, MistakeList& mistakes, const std::string& block)
        : CheckedFields(mistakes, block), runtime_(runtime), block_(block) {}

    void visit_handle(const std::function<bool(Block&)>& provides) override {
        const auto blocks = runtime_.blocks();
        const auto found =
            std::ranges::find_if(blocks.rbegin(), blocks.rend(), [&](auto& each) { return provides(*each); });
        if (found != blocks.rend())
            runtime_.shared<Wiring>().bindings.push_back({block_, std::string(outermost_key()), found->get()});
    }

private:
    Runtime& runtime_;
    const std::string& block_;
};

}  // namespace

void RealtimeSettings::declare(Fields& fields) {
    fields.add("priority", priority, "SCHED_FIFO priority of the scan thread.", {1, 99});
    fields.add("cpus", cpus, "The CPUs that the scan thread may use.", {0, 1023});
    fields.add("lock_memory", lock_memory, "Keeps all memory resident, so that no scan waits for a page.");
}

Runtime::Runtime() : Runtime(hal::make_linux_platform()) {}

Runtime::Runtime(std::unique_ptr<hal::Platform> platform) : parts_(std::make_unique<Parts>(std::move(platform))) {
    parts_->doorbell = std::make_unique<Parts::Doorbell>(*this);
}

Runtime::~Runtime() {
    if (hal::Tape* tape = executor().tape()) tape->close();
    destroy_last_first(parts_->blocks);
    destroy_last_first(parts_->shared);
}

void Runtime::admit(const std::string& name, const std::function<void(Fields&)>& declare) {
    if (parts_->stage != Parts::Stage::loading) refuse(name, {}, "cannot be added once the runtime is prepared");
    if (!is_name(name)) refuse(name, "name", std::string(name_rule));
    if (find(name)) refuse(name, "name", "another block has this name");
    MistakeList mistakes;
    GivenFields fields(*this, mistakes, name);
    declare(fields);
    mistakes.throw_if_any();
}

Block& Runtime::adopt(std::unique_ptr<Block> block, const Ports& ports) {
    if (parts_->stage != Parts::Stage::loading) block->refuse({}, "cannot be added once the runtime is prepared");
    if (!parts_->blocks_by_name.emplace(block->name(), block.get()).second)
        block->refuse("name", "another block has this name");
    block->ports_ = &ports;
    for (const Ports::Entry& port : ports.entries()) port.of(*block).owner_ = block.get();
    return *parts_->blocks.emplace_back(std::move(block));
}

void Runtime::refuse_missing(std::string_view name, std::string_view type) const {
    refuse(name, {}, find(name) ? fmt::format("is no {}", type) : "there is no such block");
}

Task& Runtime::add_task(Task::Parameters parameters) {
    validate({}, [&](Fields& fields) { fields.add("task", parameters, {}); });
    if (parts_->stage != Parts::Stage::loading) refuse({}, "tasks", "none can be added once the runtime is prepared");
    if (find_task(tasks(), parameters.name)) refuse({}, "tasks", "two tasks are named " + in_quotes(parameters.name));
    if (tasks().size() == limits::tasks) refuse({}, "tasks", fmt::format("the limit is {} tasks", limits::tasks));
    return *parts_->tasks.emplace_back(std::make_unique<Task>(*this, std::move(parameters)));
}

Task& Runtime::task(std::string name, Duration period) {
    Task* existing = find_task(tasks(), name);
    if (!existing) return add_task({.name = std::move(name), .period = period});
    if (existing->period() != period)
        refuse(
            {}, "tasks",
            fmt::format("{} has the period {}, not {}", in_quotes(name), to_text(existing->period()), to_text(period)));
    return *existing;
}

Task& Runtime::task(std::string_view name) {
    if (tasks().empty() && name == "main") return add_task({.name = "main"});
    if (Task* task = find_task(tasks(), name)) return *task;
    std::vector<std::string_view> names;
    for (const auto& task : tasks()) names.emplace_back(task->name());
    refuse({}, "task", fmt::format("there is no task {}{}", in_quotes(name), suggestion(name, names)));
}

SharedResource* Runtime::find_shared(const std::type_info& type) const {
    for (const auto& owned : parts_->shared)
        if (const SharedResource& resource = *owned; typeid(resource) == type) return owned.get();
    return nullptr;
}

SharedResource& Runtime::add_shared(std::unique_ptr<SharedResource> resource) {
    return *parts_->shared.emplace_back(std::move(resource));
}

void Runtime::set_realtime(RealtimeSettings settings) {
    validate({}, [&](Fields& fields) { fields.add("realtime", settings, {}); });
    parts_->realtime = std::move(settings);
}

void Runtime::set_state_folder(FilePath folder) { parts_->state_folder = std::move(folder); }

void Runtime::set_project_file(FilePath file) { parts_->project_file = std::move(file); }

void Runtime::prepare() {
    auto& notes = shared<ProjectNotes>();
    if (notes.refusal) throw LoadError(*notes.refusal);
    if (parts_->stage != Parts::Stage::loading) return;
    Task& first = tasks().empty() ? task("main") : *tasks().front();
    for (const auto& block : blocks())
        if (!block->task_) first.host(*block);
    parts_->stage = Parts::Stage::prepared;
    executor().plan(tasks(), blocks());

    MistakeList mistakes;
    for (const auto& block : blocks()) {
        if (mistakes.full()) break;
        if (hal::Tape* tape = executor().tape()) tape->set_owner(block->name());
        for (Mistake& mistake : mistakes_of([&] { block->prepare(); })) {
            if (mistake.block.empty()) mistake.block = block->name();
            if (mistake.file.empty()) locate(mistake, find(mistake.block), notes, parts_->project_file);
            mistakes.add(std::move(mistake));
        }
    }
    try {
        mistakes.throw_if_any();
    } catch (const LoadError& error) {
        notes.refusal = error;
        throw;
    }
}

void Runtime::start() {
    prepare();
    if (parts_->stage != Parts::Stage::prepared) return;
    hal::Tape* tape = executor().tape();
    for (const auto& block : blocks()) {
        if (tape) tape->set_owner(block->name());
        try {
            block->start();
        } catch (const LoadError&) {
            throw;
        } catch (const std::exception& error) {
            throw std::runtime_error(Mistake{.block = block->name(), .problem = problem_of(error)}.text());
        }
    }
    if (tape) tape->started();
    parts_->stage = Parts::Stage::running;
    executor().begin();
}

Instant Runtime::step() {
    turn(platform().now());
    return executor().next_work();
}

void Runtime::turn(Instant limit) { parts_->executor.turn(limit); }

void Runtime::finish() {
    if (parts_->stage != Parts::Stage::running) return;
    parts_->stage = Parts::Stage::finished;
    executor().end();
    image().hold_outputs();
    std::for_each(blocks().rbegin(), blocks().rend(), [&](const auto& block) {
        try {
            block->finish();
        } catch (const std::exception& error) {  // the others may still have outputs to write or events to store
            block->log().error(errors::program_failed, "could not finish: {}", error.what());
            executor().fault();
        }
    });
}

void Runtime::request(Mode mode) { parts_->executor.request(mode); }

void Runtime::quit() {
    parts_->quit = true;
    parts_->doorbell->waker->wake();
}

Block* Runtime::find(std::string_view name) const {
    const auto found = parts_->blocks_by_name.find(name);
    return found == parts_->blocks_by_name.end() ? nullptr : found->second;
}

Mode Runtime::mode() const { return executor().mode(); }
const std::atomic<bool>& Runtime::stalled() const { return executor().heartbeat().stalled; }
const Scan& Runtime::scan() const { return executor().scan(); }
bool Runtime::in_program() const { return executor().in_program(); }
std::span<const std::unique_ptr<Block>> Runtime::blocks() const { return parts_->blocks; }
std::span<const std::unique_ptr<Task>> Runtime::tasks() const { return parts_->tasks; }
const FilePath& Runtime::state_folder() const { return parts_->state_folder; }
hal::Platform& Runtime::platform() const { return *parts_->platform; }
ProcessImage& Runtime::image() const { return parts_->image; }
Diagnostics& Runtime::diagnostics() const { return parts_->diagnostics; }
Executor& Runtime::executor() const { return parts_->executor; }

}  // namespace takt
