#include "takt/station/signal_generator.hpp"

#include <cmath>
#include <numbers>

#include "takt/runtime/load_error.hpp"
#include "takt/station/table.hpp"

namespace takt {
namespace {

/// SplitMix64: the same on every platform, which the standard distributions are not.
double next_random(std::uint64_t& state) {
    std::uint64_t bits = state += 0x9E37'79B9'7F4A'7C15U;
    bits = (bits ^ (bits >> 30U)) * 0xBF58'476D'1CE4'E5B9U;
    bits = (bits ^ (bits >> 27U)) * 0x94D0'49BB'1331'11EBU;
    return static_cast<double>((bits ^ (bits >> 31U)) >> 11U) * 0x1p-53;
}

}  // namespace

void SignalGenerator::Handles::declare(Fields& fields) { fields.add("table", table, "The table to write."); }

void SignalGenerator::Parameters::declare(Fields& fields) {
    fields.add("mode", mode, "A sequence counts 1, 2, 3; the others move between min and max.");
    fields.add("points", points, "Names of the points to write; by default all monitored ones.");
    fields.add("per_scan", per_scan, "Values written in a scan: by default 1 of a sequence, else one for each point.",
               {1, 1e6});
    fields.add("total", total, "Stops after this many values.");
    fields.add("period", period, "The period of a sine, a ramp or a toggle.", {1ms, 24h});
    fields.add("interval", interval, "Writes this often, and not in every scan.", {0s, 24h});
    fields.add("min", min, "The lowest value.", {-1e38, 1e38});
    fields.add("max", max, "The highest value.", {-1e38, 1e38});
    fields.add("seed", seed, "The same seed gives the same random values.");
    if (min > max) fields.refuse({"min", "max"}, "must not be above max");
}

void SignalGenerator::declare(Ports& ports) {
    ports.add("enable", &SignalGenerator::enable, "It stands still while this is off; true unless it is given.");
    ports.add("out", &SignalGenerator::out, "The latest value.");
    ports.add("q", &SignalGenerator::q,
              "Whether out is in the upper half of the range; of a sequence, whether it is odd.");
    ports.add("done", &SignalGenerator::done, "The total is reached.");
}

SignalGenerator::SignalGenerator(const BlockContext& context, const Handles& handles, Parameters parameters)
    : Block(context), table_(handles.table.table), parameters_(std::move(parameters)), random_state_(parameters_.seed) {
    if (!table_ && !parameters_.points.empty()) refuse("points", "needs a table");
}

void SignalGenerator::prepare() {
    if (!table_) return;
    const PointStore& store = table_->points();
    const auto is_monitored = [&](PointId id) { return store.profile(store[id]).category == Category::monitor; };
    for (const std::string& name : parameters_.points) {
        const auto id = store.find(name);
        if (!id || !is_monitored(*id))
            refuse("points", fmt::format("the table has no monitored point {}", in_quotes(name)));
        points_.emplace_back(*table_, *id);
    }
    if (points_.empty())
        store.for_each([&](PointId id) {
            if (is_monitored(id)) points_.emplace_back(*table_, id);
        });
    if (points_.empty()) refuse("table", "has no monitored points to write");
}

void SignalGenerator::program(const Scan& scan) {
    if (!enable.value() || done.value()) return;
    running_for_ += scan.elapsed;
    if (running_for_ < next_write_) return;
    if (const Duration interval = parameters_.interval; interval != Duration{})
        next_write_ = (running_for_ / interval + 1) * interval;

    const bool counts = parameters_.mode == Shape::sequence;
    const std::size_t points = std::max<std::size_t>(points_.size(), 1);
    const std::uint64_t wanted = parameters_.per_scan.value_or(counts ? 1 : points);
    const std::uint64_t end = std::min(written_ + wanted, parameters_.total.value_or(UINT64_MAX));
    const double phase = to_seconds(running_for_ % parameters_.period) / to_seconds(parameters_.period);
    double latest = out.value();
    while (written_ < end) {
        ++written_;
        // Each point is ahead of the one before it, so that together they span one period.
        latest = counts ? static_cast<double>(written_)
                        : value(phase + static_cast<double>(next_point_) / static_cast<double>(points));
        if (!points_.empty()) write(points_[next_point_], latest);
        if (++next_point_ == points) next_point_ = 0;
    }
    out.set(latest);
    q.set(counts ? written_ % 2 != 0 : latest > (parameters_.min + parameters_.max) / 2);
    done.set(written_ == parameters_.total);
}

double SignalGenerator::value(double phase) {
    double share = phase - std::floor(phase);
    if (parameters_.mode == Shape::sine) share = (1 + std::sin(2 * std::numbers::pi * share)) / 2;
    if (parameters_.mode == Shape::toggle) share = std::floor(2 * share);
    if (parameters_.mode == Shape::random) share = next_random(random_state_);
    return parameters_.min + share * (parameters_.max - parameters_.min);
}

void SignalGenerator::write(const PointHandle& point, double value) {
    if (!point) return;
    const ElementKind kind = table_->points().profile(table_->points()[point.id()]).kind;
    if (kind == ElementKind::single_point || kind == ElementKind::double_point) {
        // A sequence would saturate a switch, so each of its values turns it over.
        const double off = kind == ElementKind::double_point ? 1 : 0;
        const bool on = parameters_.mode == Shape::sequence ? point.number() != off + 1
                                                            : value > (parameters_.min + parameters_.max) / 2;
        value = on ? off + 1 : off;
    }
    table_->record(point.id(), table_->to_object(point.id(), value, point.quality() & Quality::blocked),
                   Cause::spontaneous, Emit::on_change);
}

}  // namespace takt
