// libmodbus serves only by blocking, and from arrays of its own. So the server stands on the HAL's sockets, as the
// 104 links do, and answers from the table between two scans.

#include "takt/device/modbus_server.hpp"

#include <algorithm>
#include <stdexcept>

#include "register_map.hpp"
#include "takt/hal/network.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/runtime/service.hpp"

namespace takt {
namespace {

/// Transaction, protocol, length and unit. The length counts the unit too.
constexpr std::size_t header_size = 7;

struct Connection {
    std::unique_ptr<hal::Socket> socket;
    std::array<std::uint8_t, header_size + modbus::max_pdu> frame{};
    std::size_t size = 0;
    Instant heard;
    bool waits_for_scan = false;

    std::size_t wanted() const {
        return size < header_size ? header_size : header_size - 1 + modbus::word_at(frame, 4);
    }
    bool is_sound() const {
        return size < header_size ||
               (modbus::word_at(frame, 2) == 0 && wanted() > header_size && wanted() <= frame.size());
    }
    Octets request() const { return Octets(frame).subspan(header_size, size - header_size); }
};

template <class Parse>
void check_text(Fields& fields, std::string_view key, const Parse& parse) {
    try {
        parse();
    } catch (const std::invalid_argument& mistake) {
        fields.refuse({key}, mistake.what());
    }
}

}  // namespace

class ModbusServer::Parts final : public Service {
public:
    Parts(ModbusServer& server, Table& table, Parameters parameters)
        : Service(server.runtime()), server_(server), settings_(std::move(parameters)), map_(server, table) {
        for (const AllowedPeers& peers : settings_.allow) allowed_.push_back(peers.range());
    }

    void prepare() { map_.fill(settings_); }

    void start() {
        hal::Network& network = server_.runtime().platform().network();
        listener_ = network.listen(hal::Endpoint::parse(settings_.listen, modbus::default_port), token());
        for (unsigned index = 0; index < settings_.connections; ++index)
            connections_.push_back({.socket = network.make_socket(token())});
        server_.log().info("listening on {}", address().text().view());
    }

    hal::SocketAddress address() const { return listener_ ? listener_->address() : hal::SocketAddress{}; }

    void serve(Instant now) override {
        for (Connection& connection : connections_) receive(connection, now);
        if (const auto peer = listener_->next_peer()) admit(*peer, now);
    }

    /// A write changes what programs read, so it belongs to the input phase.
    void input() {
        for (Connection& connection : connections_) {
            if (!std::exchange(connection.waits_for_scan, false)) continue;
            connection.socket->resume_reading();
            answer(connection);
            wake();
        }
        server_.requests.set(requests_);
        server_.refusals.set(refusals_);
    }

private:
    void admit(const hal::SocketAddress& peer, Instant now) {
        const auto holds_peer = [&](const hal::AddressRange& range) { return range.contains(peer.ip); };
        if (!allowed_.empty() && std::ranges::none_of(allowed_, holds_peer)) {
            server_.log().warning(errors::modbus_client_dropped, "{} is not allowed", peer.text().view());
            listener_->refuse();
            return;
        }
        // A display that has restarted must get in, so the quietest connection makes room.
        Connection& place = *std::ranges::min_element(connections_, {}, [](const Connection& connection) {
            return connection.socket->state() == hal::SocketState::open ? connection.heard : Instant::min();
        });
        if (place.socket->state() == hal::SocketState::open) drop(place, "another needs its place");
        place.size = 0;
        place.waits_for_scan = false;
        place.heard = now;
        listener_->accept(*place.socket);
    }

    void drop(Connection& connection, std::string_view reason) {
        server_.log().warning(errors::modbus_client_dropped, "{} is dropped: {}",
                              connection.socket->peer().text().view(), reason);
        connection.socket->close();
    }

    void receive(Connection& connection, Instant now) {
        if (connection.waits_for_scan || connection.socket->state() != hal::SocketState::open) return;
        while (connection.size < connection.wanted()) {
            const std::size_t count = connection.socket->read(
                std::span(connection.frame).subspan(connection.size, connection.wanted() - connection.size));
            if (count == 0) return;
            connection.size += count;
            if (!connection.is_sound()) {
                drop(connection, "it does not speak Modbus TCP");
                return;
            }
        }
        connection.heard = now;
        connection.waits_for_scan = modbus::is_write(connection.request()[0]);
        if (connection.waits_for_scan)
            connection.socket->pause_reading();
        else
            answer(connection);
    }

    void answer(Connection& connection) {
        decltype(connection.frame) reply = connection.frame;
        const std::size_t size = map_.answer(connection.request(), std::span(reply).subspan(header_size));
        reply[5] = static_cast<std::uint8_t>(size + 1);
        connection.size = 0;
        ++requests_;
        if ((reply[header_size] & modbus::exception_flag) != 0) ++refusals_;
        if (connection.socket->write(Octets(reply).first(header_size + size)) != header_size + size)
            drop(connection, "it does not take its answers");
    }

    ModbusServer& server_;
    Parameters settings_;
    modbus::RegisterMap map_;
    std::vector<hal::AddressRange> allowed_;
    std::unique_ptr<hal::Listener> listener_;
    std::vector<Connection> connections_;
    std::int64_t requests_ = 0;
    std::int64_t refusals_ = 0;
};

void ModbusServer::Shown::declare(Fields& fields) {
    fields.require("point", point, "The name of a point of the table.");
    fields.require("modbus", modbus, "Where clients find it.");
    fields.add("quality", quality, "Shows the point's quality flags in place of its value; 0 is good.");
    modbus::check(fields, modbus);
    if (modbus.unit) fields.refuse({"modbus"}, "expected no unit: the server answers for all");
}

void ModbusServer::Handles::declare(Fields& fields) { fields.require("table", table, "The table of the points."); }

void ModbusServer::Parameters::declare(Fields& fields) {
    fields.require("listen", listen, "ADDRESS or ADDRESS:PORT.");
    fields.require("points", points, "What it shows, and where.");
    declare_allow(fields, allow);
    fields.add("connections", connections, "How many clients at a time.", {1, 64});
    fields.add("writable", writable, "Lets clients write the monitored points in coils and holding registers.");
    check_text(fields, "listen", [&] { hal::Endpoint::parse(listen, modbus::default_port); });
}

void ModbusServer::declare(Ports& ports) {
    ports.add("requests", &ModbusServer::requests, "Requests that it has answered.");
    ports.add("refusals", &ModbusServer::refusals, "Those of them that got an exception.");
}

ModbusServer::ModbusServer(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Block(context), parts_(std::make_unique<Parts>(*this, *handles.table.table, parameters)) {}

ModbusServer::~ModbusServer() = default;

hal::SocketAddress ModbusServer::address() const { return parts_->address(); }

void ModbusServer::prepare() { parts_->prepare(); }

void ModbusServer::start() { parts_->start(); }

void ModbusServer::input(const Scan& /*scan*/) { parts_->input(); }

}  // namespace takt
