#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "takt/runtime/block.hpp"
#include "takt/station/points.hpp"

namespace takt {

/// Makes values for demonstrations and tests. It writes them to the monitored points of a table in turn, and to its
/// output.
class SignalGenerator final : public Block {
public:
    static constexpr std::string_view type_name = "SignalGenerator";
    static constexpr std::string_view summary = "Writes a sequence, sine, ramp, random or toggling signal.";

    /// What it writes: `sequence` counts 1, 2, 3 and so on; the others run between `min` and `max`.
    enum class Shape : std::uint8_t { sequence, sine, ramp, random, toggle };

    struct Handles {
        TableHandle table;  ///< The table to write.

        Handles(TableHandle table = {}) : table(table) {}
        void declare(Fields& fields);
    };

    struct Parameters {
        Shape mode = Shape::sequence;     ///< A sequence counts 1, 2, 3; the others move between min and max.
        std::vector<std::string> points;  ///< Names of the points to write; by default all monitored ones.
        /// Values written in a scan: by default 1 of a sequence, else one for each point.
        std::optional<std::uint32_t> per_scan;
        std::optional<std::uint64_t> total;  ///< Stops after this many values.
        Duration period = 10s;               ///< Of a sine, a ramp or a toggle.
        Duration interval{};                 ///< Writes this often, and not in every scan.
        double min = 0;                      ///< The lowest value.
        double max = 1;                      ///< The highest value.
        std::uint32_t seed = 1;              ///< Of the random values.

        void declare(Fields& fields);
    };

    Input<bool> enable{true};  ///< It stands still while this is off.
    Output<double> out;        ///< The latest value.
    Output<bool> q;            ///< Whether that is in the upper half of the range; of a sequence, whether it is odd.
    Output<bool> done;         ///< The total is reached.
    static void declare(Ports& ports);

    SignalGenerator(const BlockContext& context, const Handles& handles, Parameters parameters);

    void prepare() override;
    void program(const Scan& scan) override;

private:
    double value(double phase);
    void write(const PointHandle& point, double value);

    Table* table_;
    Parameters parameters_;
    std::vector<PointHandle> points_;
    std::size_t next_point_ = 0;
    std::uint64_t written_ = 0;
    std::uint64_t random_state_;
    Duration running_for_{};
    Duration next_write_{};
};

constexpr std::array<std::string_view, 5> names_of(SignalGenerator::Shape /*shape*/) {
    return {"sequence", "sine", "ramp", "random", "toggle"};
}

}  // namespace takt
