#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "takt/protocol/basics.hpp"

namespace takt::iec104 {

/// Counts unacknowledged frames and remembers when each passed, for t1 and t2.
///
/// Frames of one moment share an entry. When the entries run out, new frames join the newest entry and so seem
/// older than they are.
class Backlog {
public:
    explicit Backlog(std::size_t moments) : batches_(moments) {}

    std::size_t size() const { return frames_; }
    bool empty() const { return frames_ == 0; }

    /// When the oldest frame passed. The backlog must not be empty.
    Instant oldest() const { return batches_[first_].time; }

    /// How many frames passed at or before `time`.
    std::size_t count_until(Instant time) const {
        std::size_t count = 0;
        for (std::size_t age = 0; age < used_ && batches_[index(age)].time <= time; ++age)
            count += batches_[index(age)].frames;
        return count;
    }

    void add(Instant now) {
        const bool joins = used_ == batches_.size() || (used_ > 0 && batches_[index(used_ - 1)].time == now);
        if (!joins) batches_[index(used_++)] = {now, 0};
        ++batches_[index(used_ - 1)].frames;
        ++frames_;
    }

    void remove_oldest(std::size_t count) {
        frames_ -= count;
        while (count > 0) {
            Batch& batch = batches_[first_];
            const std::size_t part = std::min(count, batch.frames);
            count -= part;
            batch.frames -= part;
            if (batch.frames == 0) {
                first_ = index(1);
                --used_;
            }
        }
    }

    void clear() { first_ = used_ = frames_ = 0; }

private:
    struct Batch {
        Instant time;
        std::size_t frames = 0;
    };

    std::size_t index(std::size_t position) const {
        const std::size_t at = first_ + position;
        return at < batches_.size() ? at : at - batches_.size();
    }

    std::vector<Batch> batches_;
    std::size_t first_ = 0;
    std::size_t used_ = 0;
    std::size_t frames_ = 0;
};

}  // namespace takt::iec104
