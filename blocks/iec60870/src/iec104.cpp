#include "takt/iec60870/iec104.hpp"

#include "takt/station/slave_hooks.hpp"
#include "takt/transport/iec104_client.hpp"
#include "takt/transport/iec104_keys.hpp"
#include "takt/transport/iec104_server.hpp"

namespace takt {
namespace {

// The blocks' parameters are flat, so that C++ can say `{.listen = ...}`; the transports declare the keys.

template <class Parameters>
Iec104ServerParameters server_of(const Parameters& parameters) {
    return {parameters.listen, parameters.allow, parameters.link};
}

template <class Parameters>
Iec104ClientParameters client_of(const Parameters& parameters) {
    return {parameters.connect, parameters.reconnect, parameters.link};
}

template <class Parameters>
void declare_server(Parameters& parameters, Fields& fields) {
    Iec104ServerParameters server = server_of(parameters);
    server.declare(fields);
    parameters.listen = server.listen;
    parameters.allow = server.allow;
    parameters.link = server.link;
}

template <class Parameters>
void declare_client(Parameters& parameters, Fields& fields) {
    Iec104ClientParameters client = client_of(parameters);
    client.declare(fields);
    parameters.connect = client.connect;
    parameters.reconnect = client.reconnect;
    parameters.link = client.link;
}

std::unique_ptr<Link> make_link(AsduStation& station, const Iec104Transport::Parameters& parameters) {
    if (parameters.listen.empty()) return std::make_unique<Iec104Client>(station, station, client_of(parameters));
    if (!parameters.connections) return std::make_unique<Iec104Server>(station, station, server_of(parameters));
    return std::make_unique<Iec104Server>(station, station, server_of(parameters),
                                          Iec104GroupParameters{*parameters.connections});
}

}  // namespace

void Iec104Slave::Parameters::declare(Fields& fields) {
    declare_server(*this, fields);
    services.declare(fields);
}

Iec104Slave::Iec104Slave(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Slave(context, handles, parameters.services, parameters.link.profile(), TimeTags::full),
      server_(std::make_unique<Iec104Server>(*this, *this, server_of(parameters))) {}

Iec104Slave::~Iec104Slave() = default;
Link& Iec104Slave::link() { return *server_; }
hal::SocketAddress Iec104Slave::address() const { return server_->address(); }

void Iec104SlaveGrp::Parameters::declare(Fields& fields) {
    declare_server(*this, fields);
    Iec104GroupParameters group{connections};
    group.declare(fields);
    connections = group.connections;
    services.declare(fields);
}

Iec104SlaveGrp::Iec104SlaveGrp(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Slave(context, handles, parameters.services, parameters.link.profile(), TimeTags::full),
      server_(std::make_unique<Iec104Server>(*this, *this, server_of(parameters),
                                             Iec104GroupParameters{parameters.connections})) {}

Iec104SlaveGrp::~Iec104SlaveGrp() = default;
Link& Iec104SlaveGrp::link() { return *server_; }
hal::SocketAddress Iec104SlaveGrp::address() const { return server_->address(); }

void Iec104Master::Parameters::declare(Fields& fields) {
    declare_client(*this, fields);
    services.declare(fields);
}

Iec104Master::Iec104Master(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Master(context, handles, parameters.services, parameters.link.profile(), TypeId::C_TS_TA_1),
      client_(std::make_unique<Iec104Client>(*this, *this, client_of(parameters))) {}

Iec104Master::~Iec104Master() = default;
Link& Iec104Master::link() { return *client_; }
std::optional<std::size_t> Iec104Master::active_path() const { return client_->active_path(); }

void Iec104Transport::Parameters::declare(Fields& fields) {
    fields.add("listen", listen, "As the controlled station: the address and port to listen on.");
    declare_allow(fields, allow);
    fields.add("connections", connections, "With listen: makes it a redundancy group of that many masters.", {1, 64});
    fields.add("connect", connect, "As the controlling station: the station, or a list of redundant paths to it.");
    declare_reconnect(fields, connect, reconnect);
    link.declare(fields);

    if (listen.empty() == connect.empty())
        fields.refuse({"connect", "listen"}, "a transport either listens or connects");
    else if (listen.empty() && (connections || !allow.empty()))
        fields.refuse({connections ? "connections" : "allow"}, "only a transport that listens has this");
    else if (connect.empty() && reconnect != Iec104ClientParameters{}.reconnect)
        fields.refuse({"reconnect"}, "only a transport that connects has this");
}

Iec104Transport::Iec104Transport(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : AsduStation(context, handles, parameters.link.profile()), link_(make_link(*this, parameters)) {}

}  // namespace takt
