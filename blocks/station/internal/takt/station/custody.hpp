#pragma once

#include <algorithm>
#include <vector>

#include "takt/station/event_queue.hpp"
#include "takt/station/table.hpp"

namespace takt {

/// Holds back a master's acknowledgements until the events that it received are stored.
class Custody {
public:
    void add(EventQueue& queue) {
        if (queue.stores() && std::ranges::count(stores_, &queue, &Store::queue) == 0) stores_.push_back({&queue});
    }

    /// Adds the queues of the slaves that serve a table which the master fills.
    void add(const Table& table) {
        for (EventSink* sink : table.sinks())
            if (EventQueue* queue = sink->event_queue()) add(*queue);
    }

    void session_opened() { released_ = awaited_ = 0; }

    /// Of that many ASDUs of the session, how many may not be acknowledged yet.
    std::size_t held(std::uint64_t received) const {
        return stores_.empty() ? 0 : static_cast<std::size_t>(received - released_);
    }
    bool waiting() const { return awaited_ != released_; }

    /// That many have been processed. True if more may be acknowledged now.
    bool advance(std::uint64_t processed) {
        if (stores_.empty()) return false;
        const bool released = release();
        if (waiting() || processed == released_) return released;
        awaited_ = processed;
        for (Store& store : stores_) {
            store.awaited = store.queue->mark();
            store.queue->hurry();
        }
        return release() || released;
    }

private:
    struct Store {
        EventQueue* queue;
        EventMark awaited = 0;
    };

    bool release() {
        const auto durable = [](const Store& store) { return store.queue->durable() >= store.awaited; };
        if (!waiting() || !std::ranges::all_of(stores_, durable)) return false;
        released_ = awaited_;
        return true;
    }

    std::vector<Store> stores_;
    std::uint64_t released_ = 0;
    std::uint64_t awaited_ = 0;
};

}  // namespace takt
