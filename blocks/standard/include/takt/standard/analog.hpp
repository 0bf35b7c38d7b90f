#pragma once

#include "takt/runtime/block.hpp"

namespace takt {

class Scale final : public Block {
public:
    static constexpr std::string_view type_name = "Scale";
    static constexpr std::string_view summary = "Maps one range of numbers onto another, along a straight line.";

    struct Parameters {
        double in_min = 0;   ///< The input that gives out_min.
        double in_max = 1;   ///< The input that gives out_max.
        double out_min = 0;  ///< The output at in_min.
        double out_max = 1;  ///< The output at in_max; it may be less than out_min.
        bool clamp = false;  ///< Keeps the output between out_min and out_max.

        void declare(Fields& fields);
    };

    Input<double> in;           ///< The raw value.
    Output<double> out;         ///< The scaled value.
    Output<bool> out_of_range;  ///< True unless the input is from in_min to in_max.

    Scale(const BlockContext& context, const Parameters& parameters) : Block(context), parameters_(parameters) {}
    static void declare(Ports& ports);
    void program(const Scan& scan) override;

private:
    Parameters parameters_;
};

class Hysteresis final : public Block {
public:
    static constexpr std::string_view type_name = "Hysteresis";
    static constexpr std::string_view summary = "Turns true above one limit, and false again below a lower one.";

    Input<double> in;    ///< The value to watch.
    Input<double> low;   ///< Below this, q turns false.
    Input<double> high;  ///< Above this, q turns true.
    Output<bool> q;      ///< The state.

    Hysteresis(const BlockContext& context, const Parameters& /*parameters*/) : Block(context) {}
    static void declare(Ports& ports);
    void prepare() override;
    void program(const Scan& scan) override;
};

}  // namespace takt
