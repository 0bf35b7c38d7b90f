// Two promises of the scan, shown on whole stations under load: it does not allocate, and it is deterministic.

#include <doctest/doctest.h>

#include "support/allocation_counter.hpp"
#include "takt/protocol/text.hpp"
#include "takt/runtime/simulation.hpp"
#include "takt/takt.hpp"

namespace takt::test {
namespace {

using enum TypeId;

struct LineCount final : DiagnosticObserver {
    void observe(const Diagnostic& diagnostic) override {
        ++(diagnostic.severity >= Severity::warning ? warnings : others);
    }
    std::size_t warnings = 0;
    std::size_t others = 0;
};

/// A slave with a stream of events and a buffer that overflows; a master that learns its points, polls and
/// commands; and a rival that takes the connection away time and again. All of it is traced.
class BusyPlant {
public:
    BusyPlant(Runtime& field, Runtime& centre, std::uint32_t seed, const char* listen) {
        build_field(field, seed, listen);
        field.start();
        build_centre(centre, std::string(slave_->address().text().view()));
        centre.start();
    }

    /// Whether each kind of work has been done several times.
    bool has_done_everything() const {
        return master_->frames_received.value() > 1000 && master_->session() > 3 && terminated_ > 10 && refused_ > 10 &&
               interrogations_.count > 10 && slave_->events_lost.value() > 0 && lines_.warnings > 10 &&
               lines_.others > 1000;
    }

private:
    struct Interrogations final : MasterObserver {
        void received(const AsduView& asdu, const Scan& /*scan*/) override {
            if (asdu.header().type == C_IC_NA_1 && asdu.header().cause == Cause::activation_terminated) ++count;
        }
        std::size_t count = 0;
    };

    void build_field(Runtime& field, std::uint32_t seed, const char* listen) {
        field.task("main", 2ms);
        auto& bay = field.add<PointTable>(
            "bay", {.common_address = 7,
                    .points = {{.ioa = 200, .type = M_DP_TB_1, .name = "breaker", .value = 1},
                               {.ioa = 20, .type = C_DC_TA_1, .select = true, .feedback = "breaker"},
                               {.ioa = 300, .type = M_ME_NB_1, .count = 50, .value = 0, .cyclic = 50ms},
                               {.ioa = 800, .type = M_IT_TB_1, .count = 5, .value = 0}}});
        auto& meters = field.add<PointTable>(
            "meters", {.common_address = 7, .points = {{.ioa = 1000, .type = M_ME_TF_1, .count = 500, .value = 0}}});
        field.add<SignalGenerator>("noise", meters.handle(),
                                   {.mode = SignalGenerator::Shape::random, .per_scan = 50, .seed = seed});
        auto& buffer = field.add<BufferCtrl>("buffer", {.capacity = 500});
        field.add<ErrorFifo>("faults");
        slave_ =
            &field.add<Iec104Slave>("slave", {{bay.handle(), meters.handle()}, buffer.handle()}, {.listen = listen});
        slave_->log().set_trace(Trace::frames);
        field.diagnostics().subscribe(lines_);
    }

    void build_centre(Runtime& centre, const std::string& address) {
        using enum MasterStep::Kind;
        centre.task("main", 2ms);
        auto& copy = centre.add<PointTable>("copy", {.common_address = 7, .capacity = 1000, .learn = true});
        master_ = &centre.add<Iec104Master>(
            "master", copy.handle(),
            {.connect = {address},
             .reconnect = 40ms,
             .services = {.startup = {{.step = test}, {.step = clock_sync}, {.step = interrogation}},
                          .polls = {{.step = interrogation, .interval = 100ms},
                                    {.step = counters, .action = FreezeAction::freeze, .interval = 100ms},
                                    {.step = counters, .interval = 100ms}}}});
        master_->log().set_trace(Trace::frames);
        master_->observe(interrogations_);
        rival_ = &centre.add<Iec104Master>("rival", {}, {.connect = {address}, .reconnect = 40ms});
        centre.diagnostics().subscribe(lines_);
        centre.task("main").program([this](const Scan& scan) {
            rival_->transfer.set(scan.number % 250 > 240);
            command_again();
        });
    }

    /// Every other command goes to an address that does not exist.
    void command_again() {
        const RequestResult result = master_->result(ticket_);
        if (!result.finished) return;
        terminated_ += result.outcome == Outcome::terminated ? 1U : 0U;
        refused_ += result.outcome == Outcome::refused ? 1U : 0U;
        ++commands_;
        ticket_ = master_->command(
            {.type = C_DC_TA_1, .ioa = 20 + commands_ % 2, .value = commands_ % 4 < 2 ? 1.0 : 2.0, .select = true});
    }

    Iec104Slave* slave_ = nullptr;
    Iec104Master* master_ = nullptr;
    Iec104Master* rival_ = nullptr;
    LineCount lines_;
    Interrogations interrogations_;
    Master::Ticket ticket_{};
    std::uint32_t commands_ = 0;
    std::size_t terminated_ = 0;
    std::size_t refused_ = 0;
};

TEST_CASE("stations under load never allocate, from their first scan on") {
    SUBCASE("in virtual time") {
        Simulation simulation;
        const BusyPlant plant(simulation.add_runtime(), simulation.add_runtime(), 1, "127.0.0.1:2404");
        const auto allocations_in = [&](Duration duration) {
            const AllocationCounter allocations;
            simulation.run_for(duration);
            return allocations.count();
        };
        CHECK(allocations_in(3s) == 0);
        simulation.world().cut_connections();
        CHECK(allocations_in(1s) == 0);
        simulation.world().black_hole("127.0.0.1");
        CHECK(allocations_in(20s) == 0);
        simulation.world().restore("127.0.0.1");
        CHECK(allocations_in(2s) == 0);
        CHECK(plant.has_done_everything());
    }
    SUBCASE("on real sockets") {
        Runtime field;
        Runtime centre;
        const BusyPlant plant(field, centre, 1, "127.0.0.1:0");
        const Instant limit = field.platform().now() + 60s;
        const AllocationCounter allocations;
        while (!plant.has_done_everything() && field.platform().now() < limit) field.turn(centre.step());
        const std::size_t count = allocations.count();
        CHECK(count == 0);
        CHECK(plant.has_done_everything());
    }
}

/// Every write to the network, with its time and its ends.
std::vector<std::string> traffic(std::uint32_t seed) {
    std::vector<std::string> writes;
    Simulation simulation;
    simulation.world().set_latency(300us);
    simulation.world().set_tap([&](const hal::TappedWrite& write) {
        writes.push_back(fmt::format("{} {} {} {}", write.time.time_since_epoch().count(), write.from.text().view(),
                                     write.to.text().view(), hex_text(write.octets)));
    });
    const BusyPlant plant(simulation.add_runtime(), simulation.add_runtime(), seed, "127.0.0.1:2404");
    simulation.run_for(4s);
    CHECK(plant.has_done_everything());
    return writes;
}

TEST_CASE("two runs in virtual time give the same octets at the same times, and other inputs give others") {
    const std::vector<std::string> first = traffic(1);
    CHECK(first.size() > 1000);
    CHECK((traffic(1) == first));
    CHECK((traffic(2) != first));
}

}  // namespace
}  // namespace takt::test
