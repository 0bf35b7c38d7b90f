#pragma once

#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "takt/station/points.hpp"
#include "takt/station/station.hpp"
#include "takt/station/time_zone.hpp"

namespace takt {

class BulkSource;
class EventQueue;
class Master;

/// Binds a node or a FileClient to a master.
struct MasterHandle {
    static constexpr std::string_view kind = "a master";
    Master* master = nullptr;  ///< Null while it is not bound.

    /// It is bound to no block.
    bool empty() const { return master == nullptr; }
};

/// Sees what a master receives, private types included, in its input phase and in order.
class MasterObserver {
public:
    virtual ~MasterObserver() = default;
    /// The view is valid during the call only.
    virtual void received(const AsduView& asdu, const Scan& scan) = 0;
    /// Data transfer has started.
    virtual void session_opened(const Scan& /*scan*/) {}
    /// It has ended, and open requests have failed.
    virtual void session_closed(const Scan& /*scan*/) {}
};

/// Something that a master does on start-up or in a cycle. In JSON it is a name, or an object with that as `step`.
struct MasterStep {
    /// `commands` sends the values of the table's command points; `delay` waits.
    enum class Kind : std::uint8_t { test, clock_sync, interrogation, counters, commands, delay, delay_acquisition };

    Kind step = Kind::interrogation;              ///< What to do.
    std::uint8_t group = 0;                       ///< Of an interrogation, 1 to 16, or of counters, 1 to 4; 0 for all.
    FreezeAction action = FreezeAction::read;     ///< What to do with the counters.
    std::optional<CommonAddress> common_address;  ///< If not the master's.
    Duration time = 5s;                           ///< Of a delay.
    Duration interval{};                          ///< How often a poll is repeated.

    /// The keys beside `step`.
    void declare_keys(Fields& fields);
};

constexpr std::array<std::string_view, 7> names_of(MasterStep::Kind /*kind*/) {
    return {"test", "clock_sync", "interrogation", "counters", "commands", "delay", "delay_acquisition"};
}

template <>
struct FieldType<MasterStep> {
    static void visit(Fields& fields, MasterStep& value, const Limits& limits);
};

/// When the start-up sequence runs. Polls run whenever it does not, except as noted.
enum class StartupTrigger : std::uint8_t {
    never,
    connect,           ///< When data transfer starts.
    end_of_init,       ///< At each end of initialisation.
    connect_and_init,  ///< Both.
    wait_for_init,     ///< At each end of initialisation, and there are no polls before a session's first.
};
constexpr std::array<std::string_view, 5> names_of(StartupTrigger /*trigger*/) {
    return {"never", "connect", "end_of_init", "connect_and_init", "wait_for_init"};
}

/// A command or set point for any address, whether or not a table lists it.
struct CommandOrder {
    TypeId type = TypeId::C_SC_NA_1;              ///< One of 45 to 51 and 58 to 64.
    Ioa ioa;                                      ///< Its address in the station.
    double value = 0;                             ///< As it travels; one that does not fit is refused.
    std::optional<CommonAddress> common_address;  ///< By default the master's.
    bool select = false;                          ///< Whether to select before it executes.
    Pulse pulse = Pulse::unspecified;             ///< For a single, double or step command.
    bool terminate = true;                        ///< Whether to wait for the termination.
};

/// The services of a controlling station, on any link.
class Master : public Station, public Provides<MasterHandle> {
public:
    struct Handles {
        std::vector<TableHandle> tables;  ///< The table to fill, or a list of them.

        Handles() = default;
        Handles(TableHandle table) : tables{table} {}
        Handles(std::vector<TableHandle> tables) : tables(std::move(tables)) {}
        void declare(Fields& fields);
    };

    /// The keys of every master.
    struct Services {
        /// The station's; by default those of the tables, or the broadcast.
        std::optional<CommonAddress> common_address;
        std::vector<MasterStep> startup{MasterStep{}};     ///< The steps of the start-up sequence.
        StartupTrigger trigger = StartupTrigger::connect;  ///< When the start-up sequence runs.
        std::vector<MasterStep> polls;                     ///< Steps that are repeated, each at its `interval`.
        std::uint8_t originator = 0;                       ///< Its originator address.
        Duration confirm_timeout = 10s;      ///< How long a request may wait to leave, and then for its answer.
        Duration termination_timeout = 30s;  ///< How long it waits for a termination.
        TimeZone time_zone;                  ///< Of the station's time tags; by default UTC.

        void declare(Fields& fields);
    };

    /// Names a request. Its result can be read until 64 others have ended after it.
    enum class Ticket : std::uint64_t {};

    Input<bool> transfer{true};           ///< Whether data transfer should run.
    Input<bool> interrogate;              ///< A rising edge starts a general interrogation.
    Output<bool> ready;                   ///< The start-up sequence is over.
    Output<std::int64_t> buffer_fill;     ///< Requests that are not yet answered.
    Output<std::int64_t> unknown_points;  ///< Counts objects that found no point of their type in a table.
    Output<std::int64_t> duplicates;      ///< Counts repeated events that are ignored, as newer ones have come.
    static void declare(Ports& ports);

    ~Master() override;
    MasterHandle handle() override { return {this}; }

    // Requests. None waits for a link that is down, and none is sent twice.

    /// Sends a command or a set point.
    Ticket command(const CommandOrder& order);
    /// Asks for the value of one point.
    Ticket read(Ioa ioa, std::optional<CommonAddress> ca = {});

    /// An interrogation, a test, a clock synchronisation or a delay acquisition.
    Ticket run(const MasterStep& step);

    /// Any other request that is confirmed with cause 7, such as a parameter or a reset of the process.
    Ticket request(TypeId type, const InformationObject& object, std::optional<CommonAddress> ca = {});

    /// Sends an ASDU as it is, unless it cannot leave within that time. It counts as confirmed once it has left;
    /// answers reach the observers. If it is sent for another station's peer, it does not leave once the `asker`'s
    /// present session is over.
    Ticket send(const Asdu& asdu, Duration within, const Station* asker = nullptr);

    /// Takes back a request of which nothing has left yet, and says whether it could.
    bool cancel(Ticket ticket);
    RequestResult result(Ticket ticket) const;

    /// Set the port `transfer`.
    void start_transfer() { transfer.set(true); }
    void stop_transfer() { transfer.set(false); }

    /// The address of requests that name none.
    CommonAddress common_address() const;

    /// The originator address of its requests.
    std::uint8_t originator() const;

    /// A time tag from this master's station, completed and in UTC. No tag stays no tag.
    TimeTag to_utc(TimeTag tag, const Scan& scan) const;
    const TimeZone& time_zone() const;

    /// Adds an observer, which must outlive the run. Only while loading.
    void observe(MasterObserver& observer);

    void prepare() override;
    void input(const Scan& scan) override;
    void output(const Scan& scan) override;
    void mode_changed(Mode mode, const Scan& scan) override;

protected:
    /// `test_type` is C_TS_NA_1 on 101, and C_TS_TA_1 on 104.
    Master(const BlockContext& context, const Handles& handles, const Services& services,
           const detail::LinkProfile& profile, TypeId test_type);

private:
    friend struct detail::Access;

    void pull_from(BulkSource& source);

    /// Only while loading. If that queue stores its events, this master acknowledges a frame only once what the
    /// queue held after it is durable.
    void entrust(EventQueue& queue);

    void session_opened(std::string_view peer) override;
    std::size_t held() const override;
    bool has_data(DataClass data_class) override;
    bool may_repeat() const override;
    void acknowledged(std::size_t count) override;

    void opened(const Scan& scan) override;
    void closed(const Scan& scan) override;
    bool handle(const AsduView& asdu, const Arrival& arrival, const Scan& scan) override;
    bool produce(DataClass data_class, Asdu& asdu) override;

    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace takt
