#include "takt/standard/fifos.hpp"

#include <algorithm>
#include <utility>

#include "takt/runtime/ring.hpp"
#include "takt/runtime/runtime.hpp"

namespace takt {

void DiagnosticFifo::Parameters::declare(Fields& fields) {
    fields.add("capacity", capacity, "How many entries it holds.", {1, 10'000, "entries"});
    fields.add("policy", policy, "Which entry is lost when there is no room.");
    fields.add("sources", sources, "The blocks to listen to, or \"runtime\"; by default all.");
}

DiagnosticFifo::DiagnosticFifo(const BlockContext& context, const Parameters& parameters, Severity least)
    : Block(context),
      parameters_(parameters),
      least_(least),
      arrived_(parameters.capacity),
      entries_(parameters.capacity) {
    sleep_when_idle();
    runtime().diagnostics().subscribe(*this);
}

DiagnosticFifo::~DiagnosticFifo() { runtime().diagnostics().unsubscribe(*this); }

void DiagnosticFifo::declare(Ports& ports) {
    ports.add("remove", &DiagnosticFifo::remove, "A rising edge removes the oldest entry.");
    ports.add("reset", &DiagnosticFifo::reset, "While true, removes all entries and sets lost to 0.");
    ports.add("pending", &DiagnosticFifo::pending, "True while there are entries.");
    ports.add("fill", &DiagnosticFifo::fill, "The number of entries.");
    ports.add("code", &DiagnosticFifo::code, "The error code of the oldest entry, or 0.");
    ports.add("lost", &DiagnosticFifo::lost, "How many entries found no room.");
}

void DiagnosticFifo::prepare() {
    std::vector<Mistake> mistakes;
    for (const std::string& source : parameters_.sources) {
        if (source == "runtime" || runtime().find(source)) continue;
        std::vector<std::string_view> names{"runtime"};
        for (const auto& block : runtime().blocks()) names.emplace_back(block->name());
        mistakes.push_back({.block = name(),
                            .key = "sources",
                            .problem = "there is no block " + in_quotes(source) + suggestion(source, names)});
        if (constexpr std::size_t enough = 20; mistakes.size() == enough) break;
    }
    if (!mistakes.empty()) throw LoadError(std::move(mistakes));
}

bool DiagnosticFifo::wants(const Diagnostic& diagnostic) const {
    if (diagnostic.severity < least_) return false;
    // The warning that it is full would push out one more entry.
    if (diagnostic.source == name()) return diagnostic.code != errors::fifo_full;
    const auto& sources = parameters_.sources;
    return sources.empty() || std::ranges::find(sources, diagnostic.source) != sources.end();
}

void DiagnosticFifo::observe(const Diagnostic& diagnostic) {
    if (!wants(diagnostic)) return;
    put(arrived_, diagnostic);
    wake();
}

void DiagnosticFifo::put(Ring<Diagnostic>& ring, const Diagnostic& diagnostic) {
    if (ring.full()) {
        ++newly_lost_;
        if (parameters_.policy == Overflow::refuse_newest) return;
        ring.pop();
    }
    ring.push(diagnostic);
}

void DiagnosticFifo::input(const Scan& /*scan*/) {
    for (; !arrived_.empty(); arrived_.pop()) put(entries_, arrived_.front());
    if (newly_lost_ != 0 && !std::exchange(warned_, true))
        log().warning(errors::fifo_full, "is full with {} entries, and drops the {}", entries_.capacity(),
                      parameters_.policy == Overflow::drop_oldest ? "oldest" : "newest");
    lost_ += std::exchange(newly_lost_, 0);
    show();
}

void DiagnosticFifo::program(const Scan& /*scan*/) {
    if (remove_rose_(remove.value())) take();
    if (reset.value()) clear();
}

std::optional<Diagnostic> DiagnosticFifo::take() {
    if (entries_.empty()) return std::nullopt;
    const Diagnostic oldest = entries_.front();
    entries_.pop();
    show();
    return oldest;
}

void DiagnosticFifo::clear() {
    entries_.clear();
    lost_ = 0;
    show();
}

void DiagnosticFifo::show() {
    if (entries_.empty()) warned_ = false;
    pending.set(!entries_.empty());
    fill.set(static_cast<std::int64_t>(entries_.size()));
    code.set(entries_.empty() ? 0 : entries_.front().code.number);
    lost.set(lost_);
}

}  // namespace takt
