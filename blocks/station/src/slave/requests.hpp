#pragma once

#include <vector>

#include "slave/streams.hpp"
#include "takt/station/command_desk.hpp"
#include "takt/station/slave_hooks.hpp"

namespace takt {

/// Checks what a master asks of a slave, and does it or refuses it.
class Requests final : public CommandIssuer {
public:
    Requests(SlaveState& state, Interrogations& interrogations) : state_(state), interrogations_(interrogations) {}

    void extend(SlaveExtension& extension) { extensions_.push_back(&extension); }
    void audit(CommandAudit& audit) { audits_.push_back(&audit); }

    /// False if the request has to wait for the next scan.
    bool handle(const AsduView& request, Instant arrived);
    bool reply(const Asdu& asdu, std::string_view remark = {}, std::optional<Lane> after = {});
    void session_closed();

    /// Whether a master has reset the process since the last call.
    bool take_reset() { return std::exchange(reset_, false); }

    bool in_session(std::uint32_t session) const override;
    void answer(const CommandRequest& request, Cause cause, Verdict verdict) override;

private:
    /// A request for one of the slave's own addresses; a broadcast gives one for each.
    struct Call {
        const AsduView& view;
        AsduHeader header;
        InformationObject object;
        Instant arrived;
    };

    enum class Reach : std::uint8_t {
        point,
        station,       ///< Its object address must be 0.
        all_stations,  ///< The same, and it may be broadcast.
    };

    struct Service {
        ElementKind kind;
        void (Requests::*serve)(const Call&);
        Cause cause;
        Cause other_cause;
        Reach reach;
    };

    struct Found {
        Table* table;
        PointId id;
    };

    static const Service* service_for(const TypeInfo* type);
    bool admits(const AsduView& request, const Service& service);
    bool offer(const AsduView& request);
    bool extension_serves(CommonAddress ca) const;

    /// Why nothing may be operated now; empty if it may.
    std::string_view standstill() const;
    std::string_view command_obstacle(const Call& call) const;
    std::optional<Found> find(const AsduHeader& header, Ioa ioa, Category category) const;
    std::optional<Found> find_command(const AsduView& request) const;

    void note(const AsduView& asdu, std::string_view remark);
    void confirm(const Call& call);
    void confirm_with(const Call& call, const InformationObject& object);
    void refuse(const Call& call, std::string_view why);
    void refuse(const AsduView& request, Cause cause, std::string_view why, std::optional<CommonAddress> ca = {});

    void command(const Call& call);
    void interrogate(const Call& call);
    void interrogate_counters(const Call& call);
    void read(const Call& call);
    void synchronise(const Call& call);
    void test(const Call& call);
    void reset_process(const Call& call);
    void acquire_delay(const Call& call);
    void load_parameter(const Call& call);
    void activate_parameter(const Call& call);

    static constexpr std::string_view read_only = "this slave is read-only";

    SlaveState& state_;
    Interrogations& interrogations_;
    std::vector<SlaveExtension*> extensions_;
    std::vector<CommandAudit*> audits_;
    Duration transmission_delay_{};
    bool reset_ = false;
    bool announce_ = false;
};

}  // namespace takt
