#include "takt/iec60870/iec101.hpp"

#include "takt/station/slave_hooks.hpp"
#include "takt/transport/ft12_link.hpp"

namespace takt {
namespace {

void declare_common(Fields& fields, Ft12Parameters& link, Iec101Sizes& sizes) {
    link.declare_modes(fields);
    link.declare(fields);
    sizes.declare(fields);
}

}  // namespace

void Iec101Sizes::declare(Fields& fields) {
    fields.add("cot_size", cot_size, "The width of the cause; 2 adds the originator address.", {1, 2, "octets"});
    fields.add("ca_size", ca_size, "The width of the common address.", {1, 2, "octets"});
    fields.add("ioa_size", ioa_size, "The width of an object's address.", {1, 3, "octets"});
}

LinkProfile Iec101Sizes::profile(const Ft12Parameters& link) const {
    return {
        .format = {.cot_size = cot_size, .ca_size = ca_size, .ioa_size = ioa_size, .max_size = link.max_asdu_size()}};
}

void Iec101Slave::Parameters::declare(Fields& fields) {
    declare_common(fields, link, sizes);
    link.declare_slave(fields);
    services.declare(fields);
}

Iec101Slave::Iec101Slave(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Ft12Block(handles.line, Ft12Role::slave, parameters.link, context, handles.station, parameters.services,
                parameters.sizes.profile(parameters.link), TimeTags::as_declared) {}

void Iec101Master::Parameters::declare(Fields& fields) {
    declare_common(fields, link, sizes);
    link.declare_master(fields);
    services.declare(fields);
    if (services.originator != 0 && sizes.cot_size == 1)
        fields.refuse({"originator", "cot_size"}, "travels only with a cot_size of 2");
}

Iec101Master::Iec101Master(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Ft12Block(handles.line, Ft12Role::master, parameters.link, context, handles.station, parameters.services,
                parameters.sizes.profile(parameters.link), TypeId::C_TS_NA_1) {
    // A command that the program has been told timed out must not still be on its way.
    serial_link().limit_repeats(parameters.services.confirm_timeout);
}

void Iec101Transport::Parameters::declare(Fields& fields) {
    fields.require("role", role, "Whether it is the controlling station's end, or the controlled one's.");
    declare_common(fields, link, sizes);
    link.declare_master(fields);
    link.declare_slave(fields);
}

Iec101Transport::Iec101Transport(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Ft12Block(handles.line, parameters.role, parameters.link, context, handles.station,
                parameters.sizes.profile(parameters.link)) {}

}  // namespace takt
