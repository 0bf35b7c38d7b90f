// A slave's services other than commands: types 100 to 113.

#include "slave/requests.hpp"
#include "table/counters.hpp"
#include "table/deadbands.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/station/errors.hpp"

namespace takt {
namespace {

constexpr std::string_view running_already = "the same interrogation is running";

/// The qualifier of a parameter activation.
enum class Activated : std::uint8_t { loaded_parameters = 1, parameters_of_point, cyclic_transmission };

}  // namespace

void Requests::interrogate(const Call& call) {
    const unsigned group = call.object.raw - station_interrogation;
    const Sweep::Subject subject{
        .kind = Sweep::Kind::interrogation, .group = group, .ca = call.header.ca, .originator = call.header.originator};
    if (group > 16)
        refuse(call, "its qualifier names no group");
    else if (call.header.cause == Cause::deactivation && !interrogations_.cancel(call.header, call.object))
        refuse(call, "no such interrogation is running");
    else if (call.header.cause == Cause::activation && !interrogations_.start(call.header, call.object, subject))
        refuse(call, running_already);
    else
        confirm(call);
}

void Requests::interrogate_counters(const Call& call) {
    constexpr unsigned general = 5;
    const unsigned request = call.object.raw & 0x3FU;
    const auto action = static_cast<FreezeAction>(call.object.raw >> 6U);
    const Sweep::Subject subject{.kind = Sweep::Kind::counters,
                                 .group = request % general,
                                 .ca = call.header.ca,
                                 .originator = call.header.originator};
    if (request == 0 || request > general) {
        refuse(call, "its qualifier names no group");
    } else if (action == FreezeAction::read) {
        if (interrogations_.start(call.header, call.object, subject))
            confirm(call);
        else
            refuse(call, running_already);
    } else if (state_.services.read_only) {
        refuse(call, read_only);
    } else {
        confirm(call);
        for (const Table* table : state_.tables) table->counters().act(action, call.header.ca, subject.group);
        reply(mirror(call.view, Cause::activation_terminated, false, call.header.ca));
    }
}

void Requests::read(const Call& call) {
    const auto found = find(call.header, call.object.ioa, Category::monitor);
    const Point* point = found ? &found->table->points()[found->id] : nullptr;
    const TypeInfo* type = point ? type_info(point->type) : nullptr;
    if (!type || type->kind == ElementKind::counter || is_protection(type->kind)) {
        refuse(call.view, Cause::unknown_address,
               type ? "counters and protection events cannot be read" : "there is no such point");
        return;
    }
    AsduHeader header = call.header;
    header.type = type->untagged;
    state_.outbox.add_values(make_asdu(state_.packing.format, header, found->table->outward(found->id)),
                             found->table->points().profile(*point).lane);
    state_.wake_link();
}

void Requests::synchronise(const Call& call) {
    const auto time = state_.clock.zone().to_utc(call.object.time, state_.clock.time()).to_wall_time();
    if (state_.services.read_only || !state_.services.clock_sync) {
        refuse(call, state_.services.read_only ? read_only : "clock_sync is off");
        return;
    }
    if (!time || call.object.time.invalid()) {
        refuse(call, "its time is invalid");
        return;
    }
    // The confirmation tells the time as it was before, so a broadcast sets it after the last.
    confirm_with(call, {.time = state_.clock.tag_now()});
    if (call.view.header().ca != call.header.ca && call.header.ca != state_.addresses.back()) return;

    state_.clock.set(*time + transmission_delay_, call.arrived);
    for (const Table* table : state_.tables) table->counters().follow_clock(state_.clock.time(), state_.scan.now);
    if (state_.services.set_system_clock && !state_.slave.runtime().platform().set_wall_time(state_.clock.time()))
        state_.slave.log().warning(errors::clock_denied,
                                   "the system does not allow setting its clock; only the station's is set");
}

void Requests::test(const Call& call) {
    constexpr std::uint32_t swapped_pattern = 0xAA55;  // from masters that send the high octet first
    if (call.header.type == TypeId::C_TS_NA_1 && call.object.raw != test_pattern && call.object.raw != swapped_pattern)
        refuse(call, "its test pattern is wrong");
    else
        confirm(call);
}

void Requests::reset_process(const Call& call) {
    constexpr std::uint32_t general_reset = 1;
    constexpr std::uint32_t reset_events = 2;
    if (!standstill().empty() || (call.object.raw != general_reset && call.object.raw != reset_events)) {
        refuse(call, standstill().empty() ? "its qualifier is neither 1 nor 2" : standstill());
        return;
    }
    confirm(call);
    if (call.object.raw == reset_events) {
        const std::uint64_t before = state_.events.size();
        state_.events.discard();
        state_.slave.log().warning(errors::events_lost, "{} has discarded {} waiting events", state_.slave.peer(),
                                   before - state_.events.size());
        return;
    }
    state_.slave.log().operation("{} has reset the process", state_.slave.peer());
    interrogations_.cancel_all();
    for (const Table* table : state_.tables) table->commands().cancel_selections();
    state_.init = InitCause::remote_reset;
    announce_ = reset_ = true;
}

void Requests::acquire_delay(const Call& call) {
    constexpr std::uint32_t minute = 60'000;
    if (call.header.cause == Cause::spontaneous) {
        transmission_delay_ = std::chrono::milliseconds(call.object.raw % minute);
        return;
    }
    // The master takes the time spent here off the round trip.
    const auto spent = std::chrono::duration_cast<std::chrono::milliseconds>(state_.scan.now - call.arrived).count();
    confirm_with(call, {.raw = (call.object.raw + static_cast<std::uint32_t>(spent)) % minute});
}

void Requests::load_parameter(const Call& call) {
    const auto found = find(call.header, call.object.ioa, Category::monitor);
    const ElementKind kind = call.view.info()->kind;
    const ElementKind measurand = found ? type_info(found->table->points()[found->id].type)->kind : ElementKind{};
    if (!is_measurand(measurand) || is_float(kind) != is_float(measurand) ||
        is_normalized(kind) != is_normalized(measurand)) {
        refuse(call.view, Cause::unknown_address, "there is no measurand of this kind at that address");
        return;
    }
    const auto parameter = static_cast<Deadbands::Parameter>(call.object.qualifier & 0x3FU);
    if (state_.services.read_only)
        refuse(call, read_only);
    else if (parameter < Deadbands::Parameter::threshold || parameter > Deadbands::Parameter::high_limit)
        refuse(call, "its qualifier names no parameter");
    else if (!found->table->deadbands().load(found->id, parameter, to_number(kind, call.object.raw)))
        refuse(call, "its value is not permitted, or too many points have parameters");
    else
        confirm(call);
}

void Requests::activate_parameter(const Call& call) {
    const auto subject = static_cast<Activated>(call.object.raw);
    const bool of_parameters = subject == Activated::loaded_parameters || subject == Activated::parameters_of_point;
    const bool activation = call.header.cause == Cause::activation;
    const auto found = find(call.header, call.object.ioa, Category::monitor);
    const PointStore* points = found ? &found->table->points() : nullptr;
    const PointProfile* profile = points ? &points->profile((*points)[found->id]) : nullptr;
    if (profile == nullptr && (subject != Activated::loaded_parameters || call.object.ioa != 0)) {
        refuse(call.view, Cause::unknown_address, "there is no such point");
    } else if (state_.services.read_only) {
        refuse(call, read_only);
    } else if (of_parameters && !activation) {
        refuse(call, "parameters act from when they are loaded, and cannot be deactivated");
    } else if (profile == nullptr || (of_parameters && is_measurand(profile->kind))) {
        confirm(call);
    } else if (subject != Activated::cyclic_transmission || profile->cyclic == Duration{}) {
        refuse(call, "the point has nothing that this qualifier could switch");
    } else {
        found->table->deadbands().set_cyclic(found->id, activation);
        confirm(call);
    }
}

}  // namespace takt
