#pragma once

#include <cstddef>
#include <memory>
#include <type_traits>

namespace takt::detail {

/// A queue of fixed capacity for one thread. It starts again at the front whenever it runs empty, so a large one
/// that is seldom full touches little memory.
template <class T>
class Ring {
    static_assert(std::is_trivially_destructible_v<T>);

public:
    explicit Ring(std::size_t capacity = 0) : items_(std::allocator<T>().allocate(capacity), Release{capacity}) {}

    std::size_t capacity() const { return items_.get_deleter().capacity; }
    std::size_t size() const { return size_; }
    std::size_t room() const { return capacity() - size_; }
    bool empty() const { return size_ == 0; }
    bool full() const { return size_ == capacity(); }

    /// Counts from the oldest item.
    T& operator[](std::size_t index) { return items_.get()[slot(index)]; }
    const T& operator[](std::size_t index) const { return items_.get()[slot(index)]; }
    T& front() { return items_.get()[first_]; }
    const T& front() const { return items_.get()[first_]; }
    T& back() { return (*this)[size_ - 1]; }

    /// Needs room.
    T& push(const T& item = {}) { return *std::construct_at(items_.get() + slot(size_++), item); }

    /// Removes the oldest items, which must exist.
    void pop(std::size_t count = 1) {
        size_ -= count;
        first_ = size_ == 0 ? 0 : slot(count);
    }

    /// Asks once for each item, oldest first; the rest keep their order.
    template <class Unwanted>
    void erase_if(const Unwanted& unwanted) {
        std::size_t kept = 0;
        for (std::size_t index = 0; index < size_; ++index)
            if (!unwanted((*this)[index]) && kept++ != index) (*this)[kept - 1] = (*this)[index];
        size_ = kept;
    }

    void clear() { pop(size_); }

private:
    struct Release {
        std::size_t capacity;
        void operator()(T* items) const { std::allocator<T>().deallocate(items, capacity); }
    };

    std::size_t slot(std::size_t index) const {
        const std::size_t slot = first_ + index;
        return slot < capacity() ? slot : slot - capacity();
    }

    std::unique_ptr<T, Release> items_;
    std::size_t first_ = 0;
    std::size_t size_ = 0;
};

}  // namespace takt::detail
