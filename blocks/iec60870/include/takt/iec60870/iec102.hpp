#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "takt/iec60870/ft12_block.hpp"
#include "takt/protocol/iec102.hpp"
#include "takt/runtime/block.hpp"
#include "takt/runtime/rising_edge.hpp"
#include "takt/station/asdu_station.hpp"
#include "takt/station/points.hpp"
#include "takt/station/time_zone.hpp"

/// The blocks of IEC 60870-5-102, for energy meters.
namespace takt {

namespace errors {
/// A reading has failed; the text says in which step.
inline constexpr ErrorCode meter_not_read{761, "meter_not_read"};
inline constexpr ErrorCode meter_data_skipped{762, "meter_data_skipped"};  ///< Totals or events were left out.
inline constexpr ErrorCode wrong_signature{763, "wrong_signature"};        ///< A total's signature does not match.
}  // namespace errors

/// What both ends must agree on. In a project file, these keys stand beside the block's others.
struct Iec102Line {
    Ft12Parameters link;       ///< The keys of the serial link.
    std::uint8_t ca_size = 2;  ///< Of the meter's address.

    void declare(Fields& fields);

    // For Takt's own blocks only.
    detail::LinkProfile profile() const;
};

/// A meter, as its master and its simulation both know it.
struct Iec102Meter {
    CommonAddress common_address = 1;       ///< The meter's address in ASDUs: its measuring point.
    std::optional<std::uint32_t> password;  ///< The key of the Spanish profile's log-in; without it there is no log-in.
    TimeZone time_zone;                     ///< That of the meter's clock; by default UTC.
    std::uint8_t record = 11;               ///< The record address of the totals; 11 is the first load profile.
    std::uint32_t ioa_offset = 0;           ///< Added to a total's address, it gives the address of its counter.
    /// The same for events and single points; without it, events have no points.
    std::optional<std::uint32_t> event_ioa_offset;

    void declare(Fields& fields, const Iec102Line& line);
};

class Iec102Transport final : public Ft12Block<AsduStation> {
public:
    static constexpr std::string_view type_name = "Iec102Transport";
    static constexpr std::string_view summary = "Carries a buffer's whole ASDUs over IEC 60870-5-102, in either role.";

    using Handles = OnSerialLine<AsduStation::Handles>;

    struct Parameters {
        Ft12Role role = Ft12Role::master;  ///< Whether it is the controlling station's end, or the meter's.
        Iec102Line line;                   ///< The link, and the width of the address.

        void declare(Fields& fields);
    };

    Iec102Transport(const BlockContext& context, const Handles& handles, const Parameters& parameters);

    void start() override;

private:
    SerialHandle line_;
};

/// Gets each period that a master has read: whole, once, and in order.
class PeriodObserver {
public:
    virtual ~PeriodObserver() = default;

    /// `end` is in UTC.
    virtual void period_read(TimeTag end, std::span<const iec102::Object> totals) = 0;
};

class Iec102Master final : public Ft12Block<Station> {
public:
    static constexpr std::string_view type_name = "Iec102Master";
    static constexpr std::string_view summary = "Reads an energy meter on a schedule over IEC 60870-5-102.";
    static constexpr std::size_t max_event_records = 8;  ///< The longest list of `event_records`.

    struct Handles {
        SerialHandle line;    ///< The SerialLineCtrl or PartyLineCtrl that it speaks on.
        TableHandle table{};  ///< Its counters take the totals, and its single points the events.

        void declare(Fields& fields);
    };

    /// The periods that end after `from`, and not after `to`.
    struct Span {
        WallTime from;  ///< In UTC, and not included.
        WallTime to;    ///< In UTC, and included.
    };

    struct Parameters {
        Iec102Line line;    ///< The link, and the width of the address.
        Iec102Meter meter;  ///< Which meter, and how its totals are numbered.
        iec102::Totals totals = iec102::Totals::operational_increments;  ///< Which kind of totals to read.
        /// The lowest address to ask for; by default that of the first counter.
        std::optional<std::uint8_t> first_total;
        std::optional<std::uint8_t> last_total;       ///< The highest; by default that of the last counter.
        std::vector<std::uint8_t> event_records{51};  ///< The record addresses of the events to read; 51 has all.
        Duration interval = 15min;                    ///< Reads at each multiple of this on the clock.
        Duration delay = 10s;    ///< Reads this much later, so that the meter has closed its period.
        Duration retry = 1min;   ///< Pause after a reading that failed.
        Duration history = 24h;  ///< How far back the very first reading goes.
        Duration timeout = 30s;  ///< How long to wait for each part of an answer.
        /// Sets the meter's clock when it is off by more; without this key it is never set.
        std::optional<Duration> clock_tolerance;

        /// Reads only the totals of this span, and stores no position. A project file has no such key.
        std::optional<Span> span;

        void declare(Fields& fields);
    };

    Input<bool> read;                   ///< A rising edge starts a reading.
    Output<bool> busy;                  ///< A reading is running.
    Output<std::int64_t> readings;      ///< Counts readings that got their totals.
    Output<std::int64_t> failures;      ///< Counts readings that did not.
    Output<std::int64_t> periods;       ///< Counts periods that were handed on.
    Output<std::int64_t> events;        ///< Counts the meter's events.
    Output<std::int64_t> skipped;       ///< Counts what came with an impossible time, twice, or out of order.
    Output<std::int64_t> last_period;   ///< The end of the latest period, in seconds since 1970.
    Output<std::int64_t> manufacturer;  ///< The meter's manufacturer code.
    Output<std::int64_t> product;       ///< The meter's product code.
    Output<double> clock_error;         ///< Seconds by which the meter's clock was ahead.
    static void declare(Ports& ports);

    Iec102Master(const BlockContext& context, const Handles& handles, const Parameters& parameters);
    ~Iec102Master() override;

    /// Only while loading.
    void observe(PeriodObserver& observer);

    void prepare() override;
    void start() override;
    void input(const Scan& scan) override;
    void mode_changed(Mode mode, const Scan& scan) override;
    void finish() override;

private:
    void session_closed(std::string_view reason) override;
    bool has_data(DataClass data_class) override { return data_class == DataClass::one && !request_.empty(); }
    void acknowledged(std::size_t /*count*/) override {}

    class Ledger;
    enum class Step : std::uint8_t { idle, log_in, identification, time, set_time, events, totals, log_out };

    void opened(const Scan& scan) override;
    void closed(const Scan& scan) override;
    bool handle_octets(const Arrival& arrival, const Scan& scan) override;
    bool produce(DataClass data_class, Asdu& asdu) override;

    void begin(const Scan& scan);
    void advance(const Scan& scan);
    void end(const Scan& scan);
    bool is_needed(Step step) const;
    void ask(const Scan& scan);
    void take_mirror(const iec102::Message& answer, const Scan& scan);
    void take_data(const iec102::Message& answer, const Scan& scan);
    void succeed(const Scan& scan);
    void fail(std::string_view reason, const Scan& scan);

    Parameters parameters_;
    SerialHandle line_;
    std::unique_ptr<Ledger> ledger_;
    Asdu request_;  ///< Until the link takes it.
    iec102::Message asked_;
    Step step_ = Step::idle;
    std::size_t event_record_ = 0;
    std::uint64_t handled_ = 0;  ///< ASDUs of the session.
    Instant deadline_;           ///< Of the answer; while idle, of the next reading.
    WallTime until_;             ///< The end of what this reading asks for.
    unsigned told_ = 0;          ///< A bit for each step whose failure has been logged.
    bool confirmed_ = false;
    bool failed_ = false;
    bool clock_is_off_ = false;
    RisingEdge read_rose_;
};

class Iec102Slave final : public Ft12Block<Station> {
public:
    static constexpr std::string_view type_name = "Iec102Slave";
    static constexpr std::string_view summary = "Serves a table's counters as an energy meter on IEC 60870-5-102.";

    struct Handles {
        SerialHandle line;  ///< The SerialLineCtrl or PartyLineCtrl that it speaks on.
        TableHandle table;  ///< Its counters are the totals, and changes of its single points the events.

        void declare(Fields& fields);
    };

    struct Parameters {
        Iec102Line line;                  ///< The link, and the width of the address.
        Iec102Meter meter;                ///< Which meter, and how its totals are numbered.
        Duration period = 15min;          ///< The integration period, in whole minutes.
        std::uint32_t depth = 4096;       ///< How many periods it keeps.
        std::uint32_t event_depth = 256;  ///< How many events it keeps.
        std::uint8_t manufacturer = 0;    ///< The manufacturer code of its identification.
        std::uint32_t product = 0;        ///< The product code of its identification.
        bool signatures = false;          ///< Whether each total has a signature.
        bool end_of_init = true;          ///< Whether it reports the end of its initialisation.

        void declare(Fields& fields);
    };

    Output<std::int64_t> periods;  ///< Counts periods that it has closed.
    static void declare(Ports& ports);

    Iec102Slave(const BlockContext& context, const Handles& handles, const Parameters& parameters);
    ~Iec102Slave() override;

    void prepare() override;
    void start() override;
    void input(const Scan& scan) override;

private:
    void session_closed(std::string_view reason) override;
    bool has_data(DataClass data_class) override;
    void acknowledged(std::size_t /*count*/) override {}

    class Archive;

    void opened(const Scan& scan) override;
    bool handle_octets(const Arrival& arrival, const Scan& scan) override;
    bool produce(DataClass data_class, Asdu& asdu) override;

    void answer(const iec102::Message& request, Octets octets, const Scan& scan);
    void confirm(Octets request, bool accepted);
    void reply(iec102::Message message, iec102::Type type, iec102::Cause cause);

    Parameters parameters_;
    SerialHandle line_;
    std::unique_ptr<Archive> archive_;
    detail::Ring<Asdu> replies_{8};
    Asdu termination_;  ///< Follows the data of the running request, if there is one.
    Duration clock_lead_{};
    bool logged_in_ = false;
    bool announced_ = false;
};

}  // namespace takt
