#pragma once

#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "takt/runtime/runtime.hpp"

namespace takt {

/// How a project was put together, for those who show it. It is filled while loading, from JSON and from C++ alike.
struct Wiring final : SharedResource {
    /// The block named `user` has bound the handle of `provider` under `key`.
    struct Binding {
        std::string user;
        std::string key;
        const Block* provider = nullptr;
    };

    /// A port of a block, a point of a block, or without a block an address of the process image.
    struct End {
        const Block* block = nullptr;
        std::string name;
    };

    struct Wire {
        End from;
        End to;
    };

    explicit Wiring(Runtime& /*runtime*/) {}

    std::vector<Binding> bindings;
    std::vector<Wire> wires;

    /// Of the blocks that a project file has named.
    std::unordered_map<const Block*, std::string_view> types;
};

}  // namespace takt
