#pragma once

#include <utility>

namespace takt {

/// Finds the scans in which a signal has turned true. Before the first scan it counts as false.
class RisingEdge {
public:
    bool operator()(bool level) { return !std::exchange(before_, level) && level; }

private:
    bool before_ = false;
};

}  // namespace takt
