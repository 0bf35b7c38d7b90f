#pragma once

#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "takt/station/event_queue.hpp"
#include "takt/station/station.hpp"
#include "takt/station/table.hpp"
#include "takt/station/time_zone.hpp"

namespace takt {

class BulkSource;
class Master;

struct MasterHandle {
    static constexpr std::string_view kind = "a master";
    Master* master = nullptr;

    bool empty() const { return master == nullptr; }
};

/// Sees what a master receives, private types included, in its input phase and in order.
class MasterObserver {
public:
    virtual ~MasterObserver() = default;
    virtual void received(const AsduView& asdu, const Scan& scan) = 0;
    virtual void session_opened(const Scan& /*scan*/) {}
    virtual void session_closed(const Scan& /*scan*/) {}
};

/// Something that a master does on start-up or in a cycle. In JSON it is a name, or an object with that as `step`.
struct MasterStep {
    enum class Kind : std::uint8_t { test, clock_sync, interrogation, counters, commands, delay, delay_acquisition };

    Kind step = Kind::interrogation;
    std::uint8_t group = 0;
    FreezeAction action = FreezeAction::read;
    std::optional<CommonAddress> common_address;
    Duration time = 5s;
    Duration every{};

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
    TypeId type = TypeId::C_SC_NA_1;
    Ioa ioa;
    double value = 0;
    std::optional<CommonAddress> common_address;
    bool select = false;
    Pulse pulse = Pulse::unspecified;
    bool terminate = true;  ///< Whether to wait for the termination.
};

/// The services of a controlling station, on any link.
class Master : public Station, public Provides<MasterHandle> {
public:
    struct Handles {
        std::vector<TableHandle> tables;

        Handles() = default;
        Handles(TableHandle table) : tables{table} {}
        Handles(std::vector<TableHandle> tables) : tables(std::move(tables)) {}
        void declare(Fields& fields);
    };

    struct Services {
        std::optional<CommonAddress> common_address;
        std::vector<MasterStep> startup{MasterStep{}};
        StartupTrigger trigger = StartupTrigger::connect;
        std::vector<MasterStep> polls;
        std::uint8_t originator = 0;
        Duration confirm_timeout = 10s;
        Duration termination_timeout = 30s;
        TimeZone time_zone;

        void declare(Fields& fields);
    };

    /// Names a request. Its result can be read until 64 others have ended after it.
    enum class Ticket : std::uint64_t {};

    Input<bool> transfer{true};
    Input<bool> interrogate_now;
    Output<bool> ready;
    Output<std::int64_t> buffer_fill;
    Output<std::int64_t> unknown_points;
    static void declare(Ports& ports);

    ~Master() override;
    MasterHandle handle() override { return {this}; }

    // Requests. None waits for a link that is down, and none is sent twice.

    Ticket command(const CommandOrder& order);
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

    void start_transfer() { transfer.set(true); }
    void stop_transfer() { transfer.set(false); }

    /// The address of requests that name none.
    CommonAddress common_address() const;

    /// The originator address of its requests.
    std::uint8_t originator() const;

    /// A time tag from this master's station, completed and in UTC. No tag stays no tag.
    TimeTag to_utc(TimeTag tag, const Scan& scan) const;
    const TimeZone& time_zone() const;

    /// Only while loading.
    void observe(MasterObserver& observer);
    void pull_from(BulkSource& source);

    /// Has the link look for bulk data.
    void wake_link() { link().wake(); }

    /// Only while loading. If that queue stores its events, this master acknowledges a frame only once what the
    /// queue held after it is durable.
    void entrust(EventQueue& queue);

    void prepare() override;
    void input(const Scan& scan) override;
    void output(const Scan& scan) override;
    void mode_changed(Mode mode, const Scan& scan) override;

    void session_opened(std::string_view peer) override;
    std::size_t held() const override;
    bool has_data(DataClass data_class) override;
    bool may_repeat() const override;
    void acknowledged(std::size_t count) override;

protected:
    /// `test_type` is C_TS_NA_1 on 101, and C_TS_TA_1 on 104.
    Master(const BlockContext& context, const Handles& handles, const Services& services, const LinkProfile& profile,
           TypeId test_type);

private:
    void opened(const Scan& scan) override;
    void closed(const Scan& scan) override;
    bool handle(const AsduView& asdu, const Arrival& arrival, const Scan& scan) override;
    bool produce(DataClass data_class, Asdu& asdu) override;

    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace takt
