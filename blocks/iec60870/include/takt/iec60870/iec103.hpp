#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "takt/protocol/iec103.hpp"
#include "takt/station/asdu_station.hpp"
#include "takt/station/table.hpp"
#include "takt/station/time_zone.hpp"
#include "takt/transport/ft12_link.hpp"

/// The blocks of IEC 60870-5-103, for protection relays. In a project file, the keys of `link` stand beside the others.
namespace takt {

namespace errors {
inline constexpr ErrorCode record_failed{731, "record_failed"};
inline constexpr ErrorCode record_not_saved{732, "record_not_saved"};
}  // namespace errors

/// How a channel's reference factor turns a sample into the secondary value.
enum class ReferenceFactor : std::uint8_t { divides, multiplies };
constexpr std::array<std::string_view, 2> names_of(ReferenceFactor /*use*/) { return {"divides", "multiplies"}; }

/// What becomes of a relay's disturbance records.
struct DisturbanceRecords {
    bool fetch = true;
    FilePath folder;
    ByteSize max_size = ByteSize::mebibytes(4);
    ByteSize max_folder_size = ByteSize::mebibytes(256);
    bool classic = false;
    double frequency = 50;
    ReferenceFactor reference_factor = ReferenceFactor::divides;
    Duration timeout = 30s;
    Duration retry_interval = 1min;

    void declare(Fields& fields);
};

/// What an Iec103Master does on start-up. 103 has no `test` and no `counters`: they do nothing.
enum class RelayStep : std::uint8_t { test, clock_sync, interrogation, counters, records };
constexpr std::array<std::string_view, 5> names_of(RelayStep /*step*/) {
    return {"test", "clock_sync", "interrogation", "counters", "records"};
}

class Iec103Master final : public Ft12Block<Station> {
public:
    static constexpr std::string_view type_name = "Iec103Master";
    static constexpr std::string_view summary =
        "Reads and commands a protection relay over IEC 60870-5-103, and saves its disturbance records.";

    struct Handles {
        SerialHandle line;
        TableHandle table{};

        void declare(Fields& fields);
    };

    struct Parameters {
        /// Some relays answer nothing before a reset, and a reset of the count bit leaves them their waiting events.
        Ft12Parameters link{.reset = Ft12Reset::count_bit, .status_before_reset = false};
        std::optional<std::uint8_t> common_address;
        std::vector<RelayStep> startup{RelayStep::clock_sync, RelayStep::interrogation};
        Duration clock_interval{};
        Duration interrogation_interval{};
        Duration generic_interval = 10s;
        Duration confirm_timeout = 10s;
        Duration termination_timeout = 30s;
        TimeZone time_zone;
        DisturbanceRecords records;

        void declare(Fields& fields);
    };

    using Observer = std::function<void(const iec103::Telegram&)>;

    Input<bool> interrogate_now;
    Output<bool> ready;
    Output<std::int64_t> unknown_points;
    Output<std::int64_t> records_saved;
    static void declare(Ports& ports);

    Iec103Master(const BlockContext& context, const Handles& handles, const Parameters& parameters);
    ~Iec103Master() override;

    /// The relay's ASDU address.
    std::uint8_t address() const;

    /// Empty until the relay has sent it.
    const std::optional<iec103::Identification>& identification() const;

    /// Sends any ASDU, such as a generic read of a whole group. False if the link is down or too many wait.
    bool send(const Asdu& asdu);

    /// Only while loading. It sees what the relay sends, private types included, in the input phase.
    void observe(Observer observer);

    void prepare() override;
    void start() override;
    void input(const Scan& scan) override;
    void output(const Scan& scan) override;
    void mode_changed(Mode mode, const Scan& scan) override;

    void session_opened(std::string_view peer) override;
    std::size_t held() const override;
    bool has_data(DataClass data_class) override;
    bool may_repeat() const override;
    void acknowledged(std::size_t /*count*/) override {}

private:
    Link& link() override { return serial_link(); }
    void opened(const Scan& scan) override;
    void closed(const Scan& scan) override;
    bool handle_octets(const Arrival& arrival, const Scan& scan) override;
    bool produce(DataClass data_class, Asdu& asdu) override;

    struct Parts;
    std::unique_ptr<Parts> parts_;
};

class Iec103Slave final : public Ft12Block<Station> {
public:
    static constexpr std::string_view type_name = "Iec103Slave";
    static constexpr std::string_view summary = "Plays a protection relay on IEC 60870-5-103, from a point table.";

    struct Handles {
        SerialHandle line;
        TableHandle table;

        void declare(Fields& fields);
    };

    struct Parameters {
        Ft12Parameters link;
        std::optional<std::uint8_t> common_address;
        std::uint8_t fun = 160;
        std::string maker = "TAKT";
        std::string software = "0100";
        std::uint32_t capacity = 1000;
        Duration cycle = 1s;
        Duration termination_timeout = 30s;
        std::uint16_t record_samples = 0;
        TimeZone time_zone;

        void declare(Fields& fields);
    };

    Output<std::int64_t> buffer_fill;
    Output<std::int64_t> lost;
    Output<std::int64_t> records;
    static void declare(Ports& ports);

    Iec103Slave(const BlockContext& context, const Handles& handles, const Parameters& parameters);
    ~Iec103Slave() override;

    void prepare() override;
    void input(const Scan& scan) override;

    void session_closed(std::string_view reason) override;
    bool has_data(DataClass data_class) override;
    void acknowledged(std::size_t count) override;
    void session_opened(std::string_view peer) override;

private:
    Link& link() override { return serial_link(); }
    bool handle_octets(const Arrival& arrival, const Scan& scan) override;
    bool produce(DataClass data_class, Asdu& asdu) override;

    struct Parts;
    std::unique_ptr<Parts> parts_;
};

class Iec103Transport final : public Ft12Block<AsduStation> {
public:
    static constexpr std::string_view type_name = "Iec103Transport";
    static constexpr std::string_view summary = "Carries a buffer's whole ASDUs over IEC 60870-5-103, in either role.";

    using Handles = OnSerialLine<AsduStation::Handles>;

    struct Parameters {
        Ft12Role role = Ft12Role::master;
        Ft12Parameters link{.status_before_reset = false};

        void declare(Fields& fields);
    };

    Iec103Transport(const BlockContext& context, const Handles& handles, const Parameters& parameters);

private:
    Link& link() override { return serial_link(); }
};

}  // namespace takt
