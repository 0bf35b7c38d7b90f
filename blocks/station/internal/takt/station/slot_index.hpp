#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "takt/protocol/address.hpp"

namespace takt {

/// A hash index of slots in someone else's array. It holds no keys, so it costs six bytes an entry: the caller gives
/// hashes, and says whether a slot matches.
class SlotIndex {
public:
    /// Empties it, and makes room for that many entries.
    void reset(std::size_t entries) {
        capacity_ = entries;
        cells_.assign(cells_for(entries), vacant);
    }

    /// Lets a later reset() do without allocating. The memory stays untouched until then.
    void reserve(std::size_t entries) { cells_.reserve(cells_for(entries)); }

    std::size_t capacity() const { return capacity_; }

    static constexpr std::uint32_t hash(std::uint64_t key) {
        return static_cast<std::uint32_t>((key * 0x9E37'79B9'7F4A'7C15U) >> 32U);
    }
    static constexpr std::uint32_t hash(CommonAddress ca, Ioa ioa) {
        return hash((std::uint64_t{ca.value} << 24U) | ioa.value);
    }

    template <class Matches>
    std::optional<std::uint32_t> find(std::uint32_t hash, const Matches& matches) const {
        for (std::size_t cell = home(hash); cells_[cell] != vacant; cell = after(cell))
            if (matches(cells_[cell])) return cells_[cell];
        return std::nullopt;
    }

    /// Needs fewer entries than the capacity.
    void insert(std::uint32_t hash, std::uint32_t slot) {
        std::size_t cell = home(hash);
        while (cells_[cell] != vacant) cell = after(cell);
        cells_[cell] = slot;
    }

    /// Removes a slot that is in the index, and closes the gap so that searches stay short.
    template <class HashOf>
    void erase(std::uint32_t slot, const HashOf& hash_of) {
        std::size_t gap = home(hash_of(slot));
        while (cells_[gap] != slot) gap = after(gap);
        for (std::size_t cell = after(gap); cells_[cell] != vacant; cell = after(cell)) {
            if (distance(home(hash_of(cells_[cell])), cell) < distance(gap, cell)) continue;
            cells_[gap] = cells_[cell];
            gap = cell;
        }
        cells_[gap] = vacant;
    }

private:
    static constexpr std::uint32_t vacant = UINT32_MAX;

    static std::size_t cells_for(std::size_t entries) { return entries + entries / 2 + 1; }

    std::size_t home(std::uint32_t hash) const {
        return static_cast<std::size_t>((std::uint64_t{hash} * cells_.size()) >> 32U);
    }
    std::size_t after(std::size_t cell) const { return cell + 1 == cells_.size() ? 0 : cell + 1; }
    std::size_t distance(std::size_t from, std::size_t to) const {
        return to >= from ? to - from : to + cells_.size() - from;
    }

    std::vector<std::uint32_t> cells_{vacant};
    std::size_t capacity_ = 0;
};

}  // namespace takt
