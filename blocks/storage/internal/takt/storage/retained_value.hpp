#pragma once

#include <cstddef>
#include <span>
#include <string>

#include "takt/runtime/block.hpp"

namespace takt::storage {

class RetainedData;
class Store;

/// Bytes that a block keeps from one run to the next, whether or not the project has a Retain.
class RetainedValue {
public:
    /// Only while loading. The bytes must stay in their place until the run has ended.
    RetainedValue(Block& owner, std::string name, std::span<std::byte> bytes);

    /// Saves them at the end of this scan.
    void save();

    /// The owner's hooks. start() restores the bytes, and finish() saves them.
    void start();
    void mode_changed(Mode mode);
    void finish();

private:
    Store& store_;
    RetainedData& data_;
};

}  // namespace takt::storage
