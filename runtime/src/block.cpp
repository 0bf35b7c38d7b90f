#include "takt/runtime/block.hpp"

#include <utility>

#include "executor.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/runtime/service.hpp"

namespace takt {

Block::Block(const BlockContext& context)
    : runtime_(context.runtime), name_(context.name), log_(runtime_.diagnostics(), name_) {
    if (hal::Tape* tape = runtime_.executor().tape()) tape->set_owner(name_);
}

// Every block takes part in the first scan, so nothing is lost by ignoring a wake-up before it.
void Block::wake() {
    if (scheduled_) runtime_.executor().wake(*this);
}

void Block::wake_at(Instant time) {
    if (scheduled_) runtime_.executor().wake_at(*this, time);
}

void Block::request_commit() {
    if (!std::exchange(commit_requested_, true) && scheduled_) runtime_.executor().request_commit(*this);
}

void Block::refuse(std::string key, std::string problem) const {
    throw LoadError(Mistake{.block = name_, .key = std::move(key), .problem = std::move(problem)});
}

Service::Service(Runtime& runtime) : executor_(runtime.executor()), token_(executor_.services().add(*this)) {}

Service::~Service() { executor_.services().remove(token_); }

void Service::wake() { executor_.services().wake(token_); }

void Service::wake_at(Instant time) { executor_.services().wake_at(token_, time); }

}  // namespace takt
