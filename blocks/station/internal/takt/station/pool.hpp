#pragma once

#include <cstdint>
#include <vector>

namespace takt {

/// Numbered slots that are taken and given back. It grows freely until limit(), and never allocates after.
template <class T>
class Pool {
public:
    /// Fixes the capacity at what is in use now, plus this many.
    void limit(std::size_t spare) {
        capacity_ = items_.size() + spare;
        items_.reserve(capacity_);
        free_.reserve(capacity_);
    }

    bool full() const { return free_.empty() && items_.size() == capacity_; }

    /// Needs `!full()`.
    std::uint32_t take(const T& item) {
        const std::uint32_t slot = take_as_left();
        items_[slot] = item;
        return slot;
    }

    /// A slot that was used before still holds what it held then.
    std::uint32_t take_as_left() {
        if (free_.empty()) {
            items_.emplace_back();
            return slots() - 1;
        }
        const std::uint32_t slot = free_.back();
        free_.pop_back();
        return slot;
    }

    void give_back(std::uint32_t slot) { free_.push_back(slot); }

    T& operator[](std::uint32_t slot) { return items_[slot]; }
    const T& operator[](std::uint32_t slot) const { return items_[slot]; }

    /// Counts the slots that were given back too.
    std::uint32_t slots() const { return static_cast<std::uint32_t>(items_.size()); }
    std::uint32_t used() const { return static_cast<std::uint32_t>(items_.size() - free_.size()); }
    void reserve(std::size_t slots) { items_.reserve(slots); }

private:
    std::vector<T> items_;
    std::vector<std::uint32_t> free_;
    std::size_t capacity_ = SIZE_MAX;
};

}  // namespace takt
