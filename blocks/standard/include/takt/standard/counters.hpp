#pragma once

#include "takt/standard/edges.hpp"

namespace takt {

class Ctu final : public Block {
public:
    static constexpr std::string_view type_name = "CTU";
    static constexpr std::string_view summary = "Counts rising edges up from 0.";

    Input<bool> cu;           ///< A rising edge counts up.
    Input<bool> r;            ///< Holds the count at 0.
    Input<std::int64_t> pv;   ///< The preset value.
    Output<bool> q;           ///< True while the count is at least pv.
    Output<std::int64_t> cv;  ///< The count.

    Ctu(const BlockContext& context, const Parameters& /*parameters*/) : Block(context) {}
    static void declare(Ports& ports);
    void program(const Scan& scan) override;

private:
    RisingEdge up_;
};

class Ctd final : public Block {
public:
    static constexpr std::string_view type_name = "CTD";
    static constexpr std::string_view summary = "Counts rising edges down from a preset.";

    Input<bool> cd;           ///< A rising edge counts down.
    Input<bool> ld;           ///< Holds the count at pv.
    Input<std::int64_t> pv;   ///< The preset value.
    Output<bool> q;           ///< True while the count is 0 or less.
    Output<std::int64_t> cv;  ///< The count.

    Ctd(const BlockContext& context, const Parameters& /*parameters*/) : Block(context) {}
    static void declare(Ports& ports);
    void program(const Scan& scan) override;

private:
    RisingEdge down_;
};

class Ctud final : public Block {
public:
    static constexpr std::string_view type_name = "CTUD";
    static constexpr std::string_view summary = "Counts rising edges up and down.";

    Input<bool> cu;           ///< A rising edge counts up.
    Input<bool> cd;           ///< A rising edge counts down.
    Input<bool> r;            ///< Holds the count at 0, even while ld is true.
    Input<bool> ld;           ///< Holds the count at pv.
    Input<std::int64_t> pv;   ///< The preset value.
    Output<bool> qu;          ///< True while the count is at least pv.
    Output<bool> qd;          ///< True while the count is 0 or less.
    Output<std::int64_t> cv;  ///< The count.

    Ctud(const BlockContext& context, const Parameters& /*parameters*/) : Block(context) {}
    static void declare(Ports& ports);
    void program(const Scan& scan) override;

private:
    RisingEdge up_;
    RisingEdge down_;
};

}  // namespace takt
