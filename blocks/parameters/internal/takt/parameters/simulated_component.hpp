#pragma once

#include <optional>
#include <vector>

#include "takt/parameters/ipar.hpp"
#include "takt/parameters/parameter_server.hpp"
#include "takt/runtime/rising_edge.hpp"

namespace takt {

/// Stands in for a PROFINET device or a PROFIBUS slave with individual parameters, and for its master.
class SimulatedComponent final : public Block, public Provides<ComponentHandle>, private hal::ParameterComponent {
public:
    static constexpr std::string_view type_name = "SimulatedComponent";
    static constexpr std::string_view summary =
        "A fieldbus device in software that asks to save and restore its parameters.";

    struct Parameters {
        bool profibus = false;
        std::uint32_t size = 100;
        std::uint32_t max_segment = 234;
        Duration boot_time = 1s;

        void declare(Fields& fields);
    };

    /// What goes wrong with an access.
    enum class Mishap : std::uint8_t { refused, absent, cut_short, wrong_number };
    static constexpr std::uint32_t fault_code = 0xDE80B000;

    Input<std::int64_t> setting;
    Input<bool> commission;
    Input<bool> swap;
    Output<std::int64_t> value;
    static void declare(Ports& ports);

    SimulatedComponent(const BlockContext& context, const Parameters& parameters);

    ComponentHandle handle() override { return {this}; }
    void program(const Scan& scan) override;

    /// Its parameters. The first two octets are `value`.
    std::span<std::uint8_t> data() { return data_; }

    void ask(ipar::Service service);

    /// Sends these octets as its notification.
    void notify(ipar::Octets message);

    /// Spoils one access, after that many good ones.
    void spoil(std::size_t after, Mishap mishap) { plan_ = {after, mishap}; }

private:
    struct Plan {
        std::size_t after = 0;
        Mishap mishap = Mishap::refused;
    };

    Traits traits() const override;
    Notification notification(Instant now) override;
    void read_record(std::uint16_t index, std::size_t size) override;
    void write_record(std::uint16_t index, ipar::Octets octets) override;
    Result result(Instant now) override;
    bool admits(std::uint16_t index);
    std::size_t offset() const;
    bool segmented() const { return parameters_.size > parameters_.max_segment; }

    Parameters parameters_;
    std::vector<std::uint8_t> data_;
    std::vector<std::uint8_t> message_;
    std::vector<std::uint8_t> record_;
    std::optional<Plan> plan_;
    std::optional<Mishap> mishap_;
    ipar::SegmentHeader header_;
    std::optional<Instant> boots_at_;
    std::uint8_t count_ = 0;
    bool unsent_ = false;
    RisingEdge commission_rose_;
    RisingEdge swap_rose_;
};

}  // namespace takt
