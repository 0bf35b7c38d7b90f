#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "takt/iec60870/iec102.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/station/event_queue.hpp"
#include "takt/storage/retained_value.hpp"

namespace takt::iec102 {

/// How far a master has read. It is stored as it lies in memory.
struct Position {
    /// Several events may have the same time.
    struct Mark {
        WallTime time;
        std::uint64_t count = 0;

        bool operator==(const Mark&) const = default;
    };

    WallTime period;
    std::array<Mark, Iec102Master::max_event_records> events;

    bool operator==(const Position&) const = default;
};

/// Keeps a position across restarts. It stores one only when the events before it are safe in every stored buffer,
/// so a crash may repeat a period, but leaves no gap.
class Bookmark {
public:
    explicit Bookmark(Block& master)
        : runtime_(master.runtime()),
          retained_(master, master.name() + ".position", std::as_writable_bytes(std::span(&stored_, 1))) {}

    /// Gives the position of the run before; all zero if there was none.
    Position start() {
        retained_.start();
        for (const auto& block : runtime_.blocks())
            if (auto* buffer = dynamic_cast<Buffer*>(block.get()); buffer && buffer->events().stores())
                buffers_.push_back({&buffer->events()});
        return awaited_ = stored_;
    }

    /// True while it has yet to store this position.
    bool follow(const Position& position) {
        if (awaited_ == stored_ && position != stored_) {
            awaited_ = position;
            for (Awaited& buffer : buffers_) {
                buffer.mark = buffer.queue->mark();
                buffer.queue->hurry();
            }
        }
        const auto is_safe = [](const Awaited& buffer) { return buffer.queue->durable() >= buffer.mark; };
        if (awaited_ != stored_ && std::ranges::all_of(buffers_, is_safe)) {
            stored_ = awaited_;
            retained_.save();
        }
        return position != stored_;
    }

    void mode_changed(Mode mode) { retained_.mode_changed(mode); }

    /// A clean stop writes the buffers out too.
    void finish(const Position& position) {
        stored_ = position;
        retained_.finish();
    }

private:
    struct Awaited {
        EventQueue* queue;
        EventMark mark = 0;
    };

    Runtime& runtime_;
    Position stored_;
    Position awaited_;
    storage::RetainedValue retained_;
    std::vector<Awaited> buffers_;
};

}  // namespace takt::iec102
