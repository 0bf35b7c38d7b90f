// The checks that every request passes, and commands. The other services are in system_requests.cpp.

#include "slave/requests.hpp"

#include "takt/runtime/runtime.hpp"
#include "takt/station/errors.hpp"

namespace takt {
namespace {

/// How much longer than two scans a command may wait behind others before it is too late to run.
constexpr Duration longest_wait = 2s;

Cause confirmation_of(Cause cause) {
    if (cause == Cause::activation) return Cause::activation_confirmed;
    return cause == Cause::deactivation ? Cause::deactivation_confirmed : cause;
}

bool is_command(const AsduView& asdu) { return asdu.info() != nullptr && asdu.info()->category == Category::command; }

}  // namespace

const Requests::Service* Requests::service_for(const TypeInfo* type) {
    using Kind = ElementKind;
    constexpr Cause act = Cause::activation;
    constexpr Cause deact = Cause::deactivation;
    static constexpr std::array<Service, 10> services{{
        {Kind::single_command, &Requests::command, act, deact, Reach::point},
        {Kind::interrogation, &Requests::interrogate, act, deact, Reach::all_stations},
        {Kind::counter_interrogation, &Requests::interrogate_counters, act, act, Reach::all_stations},
        {Kind::read, &Requests::read, Cause::request, Cause::request, Reach::point},
        {Kind::clock_sync, &Requests::synchronise, act, act, Reach::all_stations},
        {Kind::test, &Requests::test, act, act, Reach::station},
        {Kind::reset_process, &Requests::reset_process, act, act, Reach::all_stations},
        {Kind::delay_acquisition, &Requests::acquire_delay, act, Cause::spontaneous, Reach::station},
        {Kind::scaled_parameter, &Requests::load_parameter, act, act, Reach::point},
        {Kind::parameter_activation, &Requests::activate_parameter, act, deact, Reach::point},
    }};
    if (!type) return nullptr;
    Kind kind = type->category == Category::command ? Kind::single_command : type->kind;
    if (kind == Kind::normalized_parameter || kind == Kind::short_float_parameter) kind = Kind::scaled_parameter;
    const auto* service = std::ranges::find(services, kind, &Service::kind);
    return service == services.end() ? nullptr : service;
}

bool Requests::handle(const AsduView& request, Instant arrived) {
    if (!state_.slave.in_session()) {
        if (is_command(request))
            state_.slave.log().warning(errors::command_lapsed, "command {}/{} is dropped: its connection is gone",
                                       request.header().ca, request.front().ioa);
        note(request, "dropped: its connection is gone");
        return true;
    }
    if (state_.outbox.crowded()) return false;
    if (const auto point = find_command(request); point && point->table->commands().must_wait(point->id)) return false;
    note(request, {});

    const AsduHeader& header = request.header();
    const Service* service = service_for(request.info());
    if (header.negative && is_refusal(header.cause)) return true;  // answering would start a game of ping-pong
    if (!service && !offer(request)) refuse(request, Cause::unknown_type, "this station has no such service");
    if (!service || !admits(request, *service)) return true;

    Call call{request, header, request.front(), arrived};
    const auto own = std::span<const CommonAddress>(state_.addresses);
    for (const CommonAddress ca : header.ca == state_.packing.format.broadcast() ? own : std::span(&header.ca, 1)) {
        call.header.ca = ca;
        (this->*service->serve)(call);
    }
    if (std::exchange(announce_, false)) state_.announce();
    return true;
}

bool Requests::admits(const AsduView& request, const Service& service) {
    const AsduHeader& header = request.header();
    const bool broadcast = header.ca == state_.packing.format.broadcast();
    const bool known = broadcast
                           ? service.reach == Reach::all_stations && !state_.addresses.empty()
                           : state_.has_address(header.ca) || (is_command(request) && extension_serves(header.ca));
    const Cause confirmation = confirmation_of(header.cause);

    if (header.cause != service.cause && header.cause != service.other_cause)
        refuse(request, Cause::unknown_cause, "this type does not take that cause");
    else if (!known)
        refuse(request, Cause::unknown_common_address, "this station does not take it at that common address");
    else if (service.reach != Reach::point && request.front().ioa != 0)
        refuse(request, Cause::unknown_address, "its object address must be 0");
    else if (header.negative)
        refuse(request, confirmation, "its P/N bit is set");
    else if (header.test && service.kind != ElementKind::test)
        refuse(request, confirmation, "its test bit is set");
    else if (request.size() != 1)
        refuse(request, confirmation, "it has more than one object");
    else
        return true;
    return false;
}

std::string_view Requests::standstill() const {
    if (state_.services.read_only) return read_only;
    return state_.slave.runtime().mode() == Mode::run ? "" : "the runtime is in STOP";
}

bool Requests::extension_serves(CommonAddress ca) const {
    return std::ranges::any_of(extensions_, [&](const SlaveExtension* extension) { return extension->serves(ca); });
}

bool Requests::offer(const AsduView& request) {
    const bool is_file = request.info() != nullptr && request.info()->category == Category::file;
    if (request.header().test || (!is_file && (request.header().negative || !standstill().empty()))) return false;
    return std::ranges::any_of(extensions_,
                               [&](SlaveExtension* extension) { return extension->handle(request, state_.scan); });
}

std::optional<Requests::Found> Requests::find(const AsduHeader& header, Ioa ioa, Category category) const {
    for (Table* table : state_.tables)
        if (const auto id = table->points().find(header.ca, ioa, category)) return Found{table, *id};
    return std::nullopt;
}

/// A point takes its own type. One without a time tag also takes the type with one, but not the other way round,
/// which would get past the check of its age.
std::optional<Requests::Found> Requests::find_command(const AsduView& request) const {
    if (!is_command(request)) return std::nullopt;
    const auto found = find(request.header(), request.front().ioa, Category::command);
    if (!found) return std::nullopt;
    const TypeId type = found->table->points()[found->id].type;
    return type == request.header().type || type == request.info()->untagged ? found : std::nullopt;
}

std::string_view Requests::command_obstacle(const Call& call) const {
    if (!standstill().empty() || call.header.cause != Cause::activation) return standstill();
    if (state_.slave.is_stale(call.object))
        return "its time tag is invalid, or further from the station's time than max_command_age";
    const bool late = state_.scan.now - call.arrived > 2 * state_.slave.task().period() + longest_wait;
    return late ? "it has waited too long behind other requests" : "";
}

void Requests::command(const Call& call) {
    const auto point = find_command(call.view);
    std::string_view refusal = command_obstacle(call);
    const bool elsewhere = !point && extension_serves(call.header.ca);
    if (elsewhere && refusal.empty() && offer(call.view)) return;
    if (!point && (!elsewhere || refusal.empty())) {
        refuse(call.view, Cause::unknown_address, "there is no command of this type at that address");
        return;
    }
    if (refusal.empty()) {
        const Slave::Services& services = state_.services;
        const CommandRequest request{this,        state_.slave.session(),  call.header,
                                     call.object, services.select_timeout, services.termination_timeout};
        CommandDesk& desk = point->table->commands();
        const bool activation = call.header.cause == Cause::activation;
        const bool executes = activation && !call.object.is_select();
        if (executes)
            refusal = desk.execute(point->id, request);
        else
            refusal = activation ? desk.select(point->id, request) : desk.cancel(point->id, request);
        if (refusal.empty() && !executes) confirm(call);
    }
    if (!refusal.empty()) refuse(call, refusal);
}

void Requests::confirm(const Call& call) {
    reply(mirror(call.view, confirmation_of(call.header.cause), false, call.header.ca));
}

void Requests::confirm_with(const Call& call, const InformationObject& object) {
    AsduHeader header = call.header;
    header.cause = Cause::activation_confirmed;
    reply(make_asdu(state_.packing.format, header, object));
}

void Requests::refuse(const Call& call, std::string_view why) {
    refuse(call.view, confirmation_of(call.header.cause), why, call.header.ca);
}

void Requests::refuse(const AsduView& request, Cause cause, std::string_view why, std::optional<CommonAddress> ca) {
    state_.slave.log().warning(errors::request_refused, "refused {} to {}/{} from {}: {}", request.header().type,
                               request.header().ca, request.first_ioa().value_or(0), state_.slave.peer(), why);
    reply(mirror(request, cause, true, ca), why);
}

bool Requests::reply(const Asdu& asdu, std::string_view remark, std::optional<Lane> after) {
    if (!state_.slave.in_session()) return false;
    const AsduView view = AsduView::parse(asdu.octets(), state_.packing.format);
    note(view, remark);
    const bool ends = view.header().cause == Cause::activation_terminated;
    const Lane lane = after.value_or(Lane::of(Priority::normal, ElementKind::single_point));
    const bool fits = view.has_header() && asdu.size() <= state_.packing.format.max_size;
    if (!fits || !(ends ? state_.outbox.terminate(asdu, lane) : state_.outbox.confirm(asdu))) {
        state_.slave.log().error(errors::queue_full, "a reply of type {} is dropped: {}", view.header().type,
                                 fits ? "too many are waiting" : "it does not fit the link");
        return false;
    }
    state_.wake_link();
    return true;
}

void Requests::note(const AsduView& asdu, std::string_view remark) {
    if (!is_command(asdu) || asdu.empty()) return;
    for (CommandAudit* audit : audits_) audit->note(state_.slave, asdu, remark);
}

void Requests::session_closed() {
    for (SlaveExtension* extension : extensions_) extension->session_closed();
}

bool Requests::in_session(std::uint32_t session) const {
    return state_.slave.in_session() && state_.slave.session() == session;
}

void Requests::answer(const CommandRequest& request, Cause cause, Verdict verdict) {
    AsduHeader header = request.header;
    header.cause = cause;
    header.negative = verdict == Verdict::negative;
    const Asdu asdu = make_asdu(state_.packing.format, header, request.object);
    if (cause == Cause::activation_confirmed && !header.negative)
        state_.slave.log().operation("accepted {} to {}/{} with value {} from {}", header.type, header.ca,
                                     request.object.ioa, to_number(type_info(header.type)->kind, request.object.raw),
                                     state_.slave.peer());
    if (in_session(request.session))
        reply(asdu, {}, request.after);
    else
        note(AsduView::parse(asdu.octets(), state_.packing.format), "not sent: its connection is gone");
}

}  // namespace takt
