#pragma once

#include <memory>
#include <vector>

#include "takt/station/buffer_ctrl.hpp"
#include "takt/station/points.hpp"
#include "takt/station/station.hpp"
#include "takt/station/time_zone.hpp"

namespace takt {

class BulkSource;
class CommandAudit;
class Slave;
enum class InitCause : std::uint8_t;
enum class TimeTags : std::uint8_t;

/// Binds a node or a FileServer to a slave.
struct SlaveHandle {
    static constexpr std::string_view kind = "a slave";
    Slave* slave = nullptr;  ///< Null while it is not bound.

    /// It is bound to no block.
    bool empty() const { return slave == nullptr; }
};

/// Serves requests that a slave's tables do not: private types, file transfer, or commands to pass on. It is called
/// in the slave's input phase, and answers through Slave::reply().
class SlaveExtension {
public:
    virtual ~SlaveExtension() = default;

    /// True claims the request. One with the test or the P/N bit, or a command to the broadcast address, never
    /// gets here; in STOP, or on a read-only slave, only file transfer does.
    virtual bool handle(const AsduView& request, const Scan& scan) = 0;

    /// Whether it has commands for that address, so that one that it does not claim gets cause 47 and not 46.
    virtual bool serves(CommonAddress /*ca*/) const { return false; }

    /// The session is over, and nothing that was asked in it may still be done.
    virtual void session_closed() {}
};

/// The services of a controlled station, on any link.
class Slave : public Station, public Provides<SlaveHandle> {
public:
    struct Handles {
        std::vector<TableHandle> tables;  ///< The table to serve, or a list of them.
        BufferHandle buffer;              ///< Keeps its events; by default it has its own, of 100,000.

        Handles() = default;
        Handles(TableHandle table, BufferHandle buffer = {}) : tables{table}, buffer(buffer) {}
        Handles(std::vector<TableHandle> tables, BufferHandle buffer = {})
            : tables(std::move(tables)), buffer(buffer) {}
        void declare(Fields& fields);
    };

    /// The keys of every slave.
    struct Services {
        bool end_of_init = true;             ///< Whether it reports the end of initialisation.
        bool read_only = false;              ///< Refuses all that would change the station.
        bool double_transmission = false;    ///< Sends each time-tagged event without its tag first.
        bool sequences = true;               ///< Whether replies may pack consecutive addresses with SQ=1.
        Duration background_scan{};          ///< Sends all points with this period, aligned to the clock.
        Duration select_timeout = 10s;       ///< How long a selection lasts.
        Duration termination_timeout = 30s;  ///< How long a command may run before it has failed.
        Duration max_command_age = 30s;  ///< How far a command's time tag may be from the station's time; 0s for any.
        bool clock_sync = true;          ///< Whether a master may set the station clock.
        bool set_system_clock = false;   ///< Whether that sets the machine's clock too.
        Duration clock_timeout{};        ///< Time tags are invalid unless the clock was set within this time.
        TimeZone time_zone;              ///< Of its time tags; by default UTC.

        void declare(Fields& fields);
    };

    Input<bool> time_invalid;          ///< Marks the station clock's time tags invalid.
    Output<bool> clock_valid;          ///< The station clock can be trusted.
    Output<bool> reset_process;        ///< On for one scan when a master resets the process.
    Output<std::int64_t> buffer_fill;  ///< Events that are not yet acknowledged.
    Output<std::int64_t> events_lost;  ///< Counts the events that were lost.
    Output<bool> overflow;             ///< On from a loss until the buffer has run empty.
    static void declare(Ports& ports);

    ~Slave() override;
    SlaveHandle handle() override { return {this}; }

    /// Adds an extension, which must outlive the run. Only while loading.
    void extend(SlaveExtension& extension);
    /// Sends an ASDU in the session that input phases have seen last, and never in another. A termination follows
    /// the events that are queued by now: measurands for a set point, else all others. False if the session is over or
    /// there is no room.
    bool reply(const Asdu& asdu);

    /// Whether one of its tables has that common address.
    bool has_address(CommonAddress ca) const;
    /// It refuses all that would change something.
    bool read_only() const;

    /// The time of the station clock, in UTC.
    WallTime time() const;
    const TimeZone& time_zone() const;

    /// Whether a command is too old to run, or too far ahead, by `max_command_age`.
    bool is_stale(const InformationObject& command) const;

    void prepare() override;
    void input(const Scan& scan) override;
    void output(const Scan& scan) override;

    // For Takt's own blocks only.
    EventQueue& events();
    std::span<Table* const> tables() const;

protected:
    Slave(const BlockContext& context, const Handles& handles, const Services& services,
          const detail::LinkProfile& profile, TimeTags tags);

private:
    friend struct detail::Access;

    /// Only while loading.
    void serve(Table& table);
    void pull_from(BulkSource& source);
    void audit(CommandAudit& audit);
    void set_init_cause(InitCause cause);

    /// Has its own buffer send by priority while more than this many events wait. A buffer block keeps to its rules.
    void prioritise_beyond(std::size_t backlog);

    void session_opened(std::string_view peer) override;
    void session_closed(std::string_view reason) override;
    bool has_data(DataClass data_class) override;
    void acknowledged(std::size_t count) override;

    void opened(const Scan& scan) override;
    void closed(const Scan& scan) override;
    bool handle(const AsduView& asdu, const Arrival& arrival, const Scan& scan) override;
    bool produce(DataClass data_class, Asdu& asdu) override;

    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace takt
