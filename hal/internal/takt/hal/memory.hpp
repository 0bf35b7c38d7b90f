#pragma once

#include <cstddef>
#include <span>

namespace takt::hal {

/// Asks the system to back a large array with huge pages, which spares most of the page faults of filling it. The
/// first few MiB are left alone, so an array that stays nearly empty stays small. The memory need not be in use yet.
void prefer_huge_pages(std::span<std::byte> memory);

template <class T>
void prefer_huge_pages(T* items, std::size_t capacity) {
    prefer_huge_pages(std::as_writable_bytes(std::span(items, capacity)));
}

}  // namespace takt::hal
