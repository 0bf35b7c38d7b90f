#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "takt/iec60870/ft12_block.hpp"
#include "takt/protocol/iec103.hpp"
#include "takt/runtime/block.hpp"
#include "takt/station/asdu_station.hpp"
#include "takt/station/points.hpp"
#include "takt/station/time_zone.hpp"

/// The blocks of IEC 60870-5-103, for protection relays. In a project file, the keys of `link` stand beside the others.
namespace takt {

namespace errors {
inline constexpr ErrorCode record_failed{731, "record_failed"};        ///< A disturbance record could not be fetched.
inline constexpr ErrorCode record_not_saved{732, "record_not_saved"};  ///< It was fetched, and could not be written.
}  // namespace errors

/// How a channel's reference factor turns a sample into the secondary value.
enum class ReferenceFactor : std::uint8_t { divides, multiplies };
constexpr std::array<std::string_view, 2> names_of(ReferenceFactor /*use*/) { return {"divides", "multiplies"}; }

/// What becomes of a relay's disturbance records.
struct DisturbanceRecords {
    bool fetch = true;  ///< Whether records are fetched. The relay may delete one that has been.
    FilePath folder;    ///< Where they are saved; by default "records" in the state folder.
    ByteSize max_file_size = ByteSize::mebibytes(4);      ///< Of one file. A larger record stays in the relay.
    ByteSize max_folder_size = ByteSize::mebibytes(256);  ///< Records stay in the relay while the folder is this full.
    bool classic = false;   ///< Also writes a .cfg and a .dat file, into the folder "classic" within.
    double frequency = 50;  ///< The rated frequency, which a relay does not tell.
    ReferenceFactor reference_factor = ReferenceFactor::divides;  ///< How it turns a sample into the secondary value.
    Duration timeout = 30s;                                       ///< How long a transfer may stand still.
    Duration retry = 1min;  ///< The wait after a failure; it doubles up to six times.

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
        SerialHandle line;    ///< The SerialLineCtrl or PartyLineCtrl that it speaks on.
        TableHandle table{};  ///< The table whose points with fun and inf, or gin, are the relay's.

        void declare(Fields& fields);
    };

    struct Parameters {
        Ft12Parameters link;                         ///< The keys of the serial link.
        std::optional<std::uint8_t> common_address;  ///< The relay's ASDU address; by default the link address.
        /// What it does after a reset of the link, and when the relay has restarted.
        std::vector<RelayStep> startup{RelayStep::clock_sync, RelayStep::interrogation};
        Duration clock_interval{};           ///< Sets the relay's clock this often; 0s for never.
        Duration interrogation_interval{};   ///< Interrogates this often; 0s for never.
        Duration generic_interval = 10s;     ///< The pause between reads of the points with a gin; 0s reads once.
        Duration confirm_timeout = 10s;      ///< How long a command or a generic read may take.
        Duration termination_timeout = 30s;  ///< How long an interrogation may take.
        TimeZone time_zone;                  ///< That of the relay's clock; by default UTC.
        DisturbanceRecords records;          ///< What becomes of disturbance records.

        void declare(Fields& fields);
    };

    using Observer = std::function<void(const iec103::Telegram&)>;  ///< See observe().

    Input<bool> interrogate;              ///< A rising edge starts a general interrogation.
    Output<bool> ready;                   ///< The start-up is complete.
    Output<std::int64_t> unknown_points;  ///< Counts ASDUs that belong to no point.
    Output<std::int64_t> records_saved;   ///< Counts disturbance records that are on disk.
    static void declare(Ports& ports);

    Iec103Master(const BlockContext& context, const Handles& handles, const Parameters& parameters);
    ~Iec103Master() override;

    /// The relay's ASDU address.
    std::uint8_t common_address() const;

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

private:
    void session_opened(std::string_view peer) override;
    std::size_t held() const override;
    bool has_data(DataClass data_class) override;
    bool may_repeat() const override;
    void acknowledged(std::size_t /*count*/) override {}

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
        SerialHandle line;  ///< The SerialLineCtrl or PartyLineCtrl that it speaks on.
        TableHandle table;  ///< The table whose points with fun and inf, or gin, it serves.

        void declare(Fields& fields);
    };

    struct Parameters {
        Ft12Parameters link;                         ///< The keys of the serial link.
        std::optional<std::uint8_t> common_address;  ///< Its ASDU address; by default the link address.
        std::uint8_t fun = 160;                      ///< The function type of its identification and its records.
        std::string manufacturer = "TAKT";           ///< Up to 8 characters for its identification.
        std::string software = "0100";               ///< Up to 4 more.
        std::uint32_t capacity = 1000;               ///< How many events may wait.
        Duration period = 1s;                        ///< How often it has new measurands to send.
        Duration termination_timeout = 30s;          ///< How long a program may take over a command.
        std::uint16_t record_samples = 0;  ///< The length of the record that it makes up for each trip; 0 for none.
        TimeZone time_zone;                ///< That of its clock; by default UTC.

        void declare(Fields& fields);
    };

    Output<std::int64_t> buffer_fill;  ///< Events that are not yet acknowledged.
    Output<std::int64_t> events_lost;  ///< How many were lost for want of room.
    Output<std::int64_t> records;      ///< Disturbance records that are not yet acknowledged.
    static void declare(Ports& ports);

    Iec103Slave(const BlockContext& context, const Handles& handles, const Parameters& parameters);
    ~Iec103Slave() override;

    void prepare() override;
    void input(const Scan& scan) override;

private:
    void session_closed(std::string_view reason) override;
    bool has_data(DataClass data_class) override;
    void acknowledged(std::size_t count) override;
    void session_opened(std::string_view peer) override;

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
        Ft12Role role = Ft12Role::master;  ///< Whether it is the control system's end, or the relay's.
        Ft12Parameters link;               ///< The keys of the serial link.

        void declare(Fields& fields);
    };

    Iec103Transport(const BlockContext& context, const Handles& handles, const Parameters& parameters);
};

}  // namespace takt
