#pragma once

#include "takt/runtime/block.hpp"

namespace takt {

/// The ports of AND, OR and XOR. Those from `in3` on have no effect until they are wired or set.
class GateBlock : public Block {
public:
    Input<bool> in1;   ///< The first operand.
    Input<bool> in2;   ///< The second operand.
    Input<bool> in3;   ///< The third operand.
    Input<bool> in4;   ///< The fourth.
    Input<bool> in5;   ///< The fifth.
    Input<bool> in6;   ///< The sixth.
    Input<bool> in7;   ///< The seventh.
    Input<bool> in8;   ///< The eighth.
    Output<bool> out;  ///< The result.

    static void declare(Ports& ports);

protected:
    static constexpr int input_count = 8;

    GateBlock(const BlockContext& context, bool neutral);
    int count_true() const;
};

class And final : public GateBlock {
public:
    static constexpr std::string_view type_name = "AND";
    static constexpr std::string_view summary = "True if all its inputs are true.";

    And(const BlockContext& context, const Parameters& /*parameters*/) : GateBlock(context, true) {}
    void program(const Scan& /*scan*/) override { out.set(count_true() == input_count); }
};

class Or final : public GateBlock {
public:
    static constexpr std::string_view type_name = "OR";
    static constexpr std::string_view summary = "True if any of its inputs is true.";

    Or(const BlockContext& context, const Parameters& /*parameters*/) : GateBlock(context, false) {}
    void program(const Scan& /*scan*/) override { out.set(count_true() != 0); }
};

class Xor final : public GateBlock {
public:
    static constexpr std::string_view type_name = "XOR";
    static constexpr std::string_view summary = "True if an odd number of its inputs is true.";

    Xor(const BlockContext& context, const Parameters& /*parameters*/) : GateBlock(context, false) {}
    void program(const Scan& /*scan*/) override { out.set(count_true() % 2 != 0); }
};

class Not final : public Block {
public:
    static constexpr std::string_view type_name = "NOT";
    static constexpr std::string_view summary = "True if its input is false.";

    Input<bool> in;    ///< The operand.
    Output<bool> out;  ///< The result.

    Not(const BlockContext& context, const Parameters& /*parameters*/) : Block(context) {}
    static void declare(Ports& ports);
    void program(const Scan& /*scan*/) override { out.set(!in.value()); }
};

/// The ports of the comparisons. With NaN on either side, only NE is true.
class ComparisonBlock : public Block {
public:
    Input<double> in1;  ///< The left side.
    Input<double> in2;  ///< The right side.
    Output<bool> out;   ///< The result.

    ComparisonBlock(const BlockContext& context, const Parameters& /*parameters*/) : Block(context) {}
    static void declare(Ports& ports);
};

class Gt final : public ComparisonBlock {
public:
    static constexpr std::string_view type_name = "GT";
    static constexpr std::string_view summary = "True if in1 is greater than in2.";

    using ComparisonBlock::ComparisonBlock;
    void program(const Scan& /*scan*/) override { out.set(in1.value() > in2.value()); }
};

class Ge final : public ComparisonBlock {
public:
    static constexpr std::string_view type_name = "GE";
    static constexpr std::string_view summary = "True if in1 is at least in2.";

    using ComparisonBlock::ComparisonBlock;
    void program(const Scan& /*scan*/) override { out.set(in1.value() >= in2.value()); }
};

class Lt final : public ComparisonBlock {
public:
    static constexpr std::string_view type_name = "LT";
    static constexpr std::string_view summary = "True if in1 is less than in2.";

    using ComparisonBlock::ComparisonBlock;
    void program(const Scan& /*scan*/) override { out.set(in1.value() < in2.value()); }
};

class Le final : public ComparisonBlock {
public:
    static constexpr std::string_view type_name = "LE";
    static constexpr std::string_view summary = "True if in1 is at most in2.";

    using ComparisonBlock::ComparisonBlock;
    void program(const Scan& /*scan*/) override { out.set(in1.value() <= in2.value()); }
};

class Eq final : public ComparisonBlock {
public:
    static constexpr std::string_view type_name = "EQ";
    static constexpr std::string_view summary = "True if in1 equals in2.";

    using ComparisonBlock::ComparisonBlock;
    void program(const Scan& /*scan*/) override { out.set(in1.value() == in2.value()); }
};

class Ne final : public ComparisonBlock {
public:
    static constexpr std::string_view type_name = "NE";
    static constexpr std::string_view summary = "True if in1 differs from in2.";

    using ComparisonBlock::ComparisonBlock;
    void program(const Scan& /*scan*/) override { out.set(in1.value() != in2.value()); }
};

}  // namespace takt
