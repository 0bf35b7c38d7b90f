#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

namespace takt::hal {

/// A bounded queue from one thread to one other. It neither locks nor allocates once it is made.
template <typename T>
class SpscQueue {
public:
    explicit SpscQueue(std::size_t capacity) : slots_(capacity) {}

    std::size_t capacity() const { return slots_.size(); }

    /// May be out of date at once, but never promises the producer too much room nor the consumer too many items.
    std::size_t size() const {
        const std::uint64_t popped = popped_.load(std::memory_order_acquire);
        return static_cast<std::size_t>(pushed_.load(std::memory_order_acquire) - popped);
    }
    bool empty() const { return size() == 0; }
    bool full() const { return size() >= capacity(); }

    /// For the producer. A full queue gives false and leaves the item alone.
    [[nodiscard]] bool push(const T& item) { return push_one(item); }
    [[nodiscard]] bool push(T&& item) { return push_one(std::move(item)); }

    /// For the producer: adds as many items as fit, and gives their number.
    [[nodiscard]] std::size_t push_some(std::span<const T> items) {
        const std::size_t count = std::min(items.size(), capacity() - size());
        if (count == 0) return 0;
        const std::uint64_t pushed = pushed_.load(std::memory_order_relaxed);
        const std::size_t before_wrap = std::min(count, capacity() - index(pushed));
        std::copy_n(items.data(), before_wrap, slots_.data() + index(pushed));
        std::copy_n(items.data() + before_wrap, count - before_wrap, slots_.data());
        pushed_.store(pushed + count, std::memory_order_release);
        return count;
    }

    /// For the consumer.
    std::optional<T> pop() {
        if (empty()) return std::nullopt;
        const std::uint64_t popped = popped_.load(std::memory_order_relaxed);
        std::optional<T> item{std::move(slots_[index(popped)])};
        popped_.store(popped + 1, std::memory_order_release);
        return item;
    }

    /// For the consumer: takes as many items as there are and fit, and gives their number.
    std::size_t pop_some(std::span<T> into) {
        const std::size_t count = std::min(into.size(), size());
        if (count == 0) return 0;
        const std::uint64_t popped = popped_.load(std::memory_order_relaxed);
        const std::size_t before_wrap = std::min(count, capacity() - index(popped));
        std::copy_n(slots_.data() + index(popped), before_wrap, into.data());
        std::copy_n(slots_.data(), count - before_wrap, into.data() + before_wrap);
        popped_.store(popped + count, std::memory_order_release);
        return count;
    }

private:
    static constexpr std::size_t cache_line = 64;

    std::size_t index(std::uint64_t position) const { return static_cast<std::size_t>(position % capacity()); }

    template <typename Item>
    bool push_one(Item&& item) {
        if (full()) return false;
        const std::uint64_t pushed = pushed_.load(std::memory_order_relaxed);
        slots_[index(pushed)] = std::forward<Item>(item);
        pushed_.store(pushed + 1, std::memory_order_release);
        return true;
    }

    alignas(cache_line) std::atomic<std::uint64_t> pushed_{0};
    std::vector<T> slots_;
    alignas(cache_line) std::atomic<std::uint64_t> popped_{0};
};

}  // namespace takt::hal
