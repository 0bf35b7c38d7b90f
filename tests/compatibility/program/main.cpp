// A program as a user of 0.1 wrote it. It must build against every later installation, and exit with 0. So never
// adapt it to a change; for a new feature, add another program.

#include <cstdio>

#include <takt/runtime/simulation.hpp>
#include <takt/takt.hpp>

using namespace takt;

namespace {

class Gain final : public Block {
public:
    static constexpr std::string_view type_name = "Gain";
    static constexpr std::string_view summary = "Multiplies a value.";

    struct Parameters {
        double factor = 1;

        void declare(Fields& fields) { fields.add("factor", factor, "What it multiplies by.", {0, 100}); }
    };

    Input<double> in;
    Output<double> out;

    Gain(const BlockContext& context, const Parameters& parameters) : Block(context), factor_(parameters.factor) {}

    static void declare(Ports& ports) {
        ports.add("in", &Gain::in, "The value.");
        ports.add("out", &Gain::out, "The product.");
    }

    void program(const Scan& /*scan*/) override { out.set(in.value() * factor_); }

private:
    double factor_;
};

constexpr std::string_view centre_project = R"({"version": 1, "blocks": [
  {"name": "copy", "type": "PointTable", "common_address": 7, "points": [
    {"ioa": 700, "type": "M_ME_TF_1", "name": "level"},
    {"ioa": 200, "type": "M_DP_TB_1", "name": "breaker"},
    {"ioa": 20, "type": "C_DC_NA_1", "name": "control", "select": true}]},
  {"name": "rtu", "type": "Iec104Master", "connect": "192.0.2.1:2404", "common_address": 7, "table": "copy"},
  {"name": "gain", "type": "Gain", "factor": 4, "in": "copy.level"}]})";

/// Returns how often the station's program has switched.
std::shared_ptr<int> build_station(Runtime& plc) {
    auto& bay = plc.add<PointTable>("bay", {.common_address = 7});
    auto level = bay.add<ShortFloat>({.ioa = 700, .deadband = 0.1});
    auto breaker = bay.add<DoublePoint>({.ioa = 200, .value = 1});
    auto control = bay.add<DoubleCommand>({.ioa = 20, .select = true});
    plc.add<Iec104Slave>("scada", bay.handle(), {.listen = "192.0.2.1:2404"});

    auto switched = std::make_shared<int>();
    plc.task("main", 10ms).program([=](const Scan& /*scan*/) mutable {
        level.set(2.5F);
        if (auto command = control.take()) {
            ++*switched;
            breaker.set(command->value());
            command->complete();
        }
    });
    return switched;
}

void expect(bool condition, const char* what) {
    if (!condition) throw std::runtime_error(what);
}

}  // namespace

int main() try {
    Simulation simulation;
    const auto switched = build_station(simulation.add_runtime("192.0.2.1"));
    Runtime& centre = simulation.add_runtime("192.0.2.2");
    load_project_text(centre, centre_project, "centre.json", builtin_block_types().add<Gain>());
    auto& copy = centre.block<PointTable>("copy");
    auto control = copy.point<DoubleCommand>("control");
    auto breaker = copy.point<DoublePoint>("breaker");

    simulation.run_for(2s);
    expect(centre.block<Gain>("gain").out.value() == 10, "the level has passed the user's block");
    expect(breaker.value() == DoubleState::off && breaker.quality().is_good(), "the interrogation has come");
    expect(control.send(DoubleState::on), "the command is taken");
    simulation.run_for(2s);
    expect(control.result().succeeded() && *switched == 1, "the command has run once");
    expect(breaker.value() == DoubleState::on, "the breaker's event has come");
    return 0;
} catch (const std::exception& error) {
    std::fprintf(stderr, "failed: %s\n", error.what());
    return 1;
}
