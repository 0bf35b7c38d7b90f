#pragma once

#include "takt/runtime/block.hpp"
#include "takt/runtime/rising_edge.hpp"

namespace takt {

/// The ports of R_TRIG and F_TRIG.
class TriggerBlock : public Block {
public:
    Input<bool> clk;  ///< The signal to watch.
    Output<bool> q;   ///< True in the scan of the edge.

    TriggerBlock(const BlockContext& context, const Parameters& /*parameters*/) : Block(context) {}
    static void declare(Ports& ports);
};

class RTrig final : public TriggerBlock {
public:
    static constexpr std::string_view type_name = "R_TRIG";
    static constexpr std::string_view summary = "True for one scan when its input turns true.";

    using TriggerBlock::TriggerBlock;
    void program(const Scan& scan) override;

private:
    RisingEdge rose_;
};

/// An input that is false from the start is no edge, so that a restart switches nothing.
class FTrig final : public TriggerBlock {
public:
    static constexpr std::string_view type_name = "F_TRIG";
    static constexpr std::string_view summary = "True for one scan when its input turns false.";

    using TriggerBlock::TriggerBlock;
    void program(const Scan& scan) override;

private:
    bool before_ = false;
};

class Sr final : public Block {
public:
    static constexpr std::string_view type_name = "SR";
    static constexpr std::string_view summary = "A bistable in which setting wins.";

    Input<bool> s1;   ///< Sets, even while r is true.
    Input<bool> r;    ///< Resets.
    Output<bool> q1;  ///< The state.

    Sr(const BlockContext& context, const Parameters& /*parameters*/) : Block(context) {}
    static void declare(Ports& ports);
    void program(const Scan& scan) override;
};

class Rs final : public Block {
public:
    static constexpr std::string_view type_name = "RS";
    static constexpr std::string_view summary = "A bistable in which resetting wins.";

    Input<bool> s;    ///< Sets.
    Input<bool> r1;   ///< Resets, even while s is true.
    Output<bool> q1;  ///< The state.

    Rs(const BlockContext& context, const Parameters& /*parameters*/) : Block(context) {}
    static void declare(Ports& ports);
    void program(const Scan& scan) override;
};

}  // namespace takt
