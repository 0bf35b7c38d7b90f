#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "takt/station/asdu_station.hpp"
#include "takt/station/master.hpp"
#include "takt/station/slave.hpp"
#include "takt/transport/iec104_parameters.hpp"

/// The blocks of IEC 60870-5-104. In a project file, the keys of `link` and `services` stand beside the others.
namespace takt {

class Iec104Client;
class Iec104Server;

class Iec104Slave final : public Slave {
public:
    static constexpr std::string_view type_name = "Iec104Slave";
    static constexpr std::string_view summary = "Serves point tables to one master over IEC 60870-5-104.";

    struct Parameters {
        Iec104Address listen;             ///< The address and port to listen on.
        std::vector<AllowedPeers> allow;  ///< Who may connect; anybody if it is empty.
        Iec104Parameters link;            ///< Windows, timeouts and TLS.
        Services services;                ///< The keys that do not depend on the link.

        void declare(Fields& fields);
    };

    Iec104Slave(const BlockContext& context, const Handles& handles, const Parameters& parameters);
    ~Iec104Slave() override;

    /// Where it listens, from start() on.
    hal::SocketAddress address() const;

private:
    detail::Link& link() override;

    std::unique_ptr<Iec104Server> server_;
};

class Iec104SlaveGrp final : public Slave {
public:
    static constexpr std::string_view type_name = "Iec104SlaveGrp";
    static constexpr std::string_view summary =
        "Serves point tables to a redundancy group of masters over IEC 60870-5-104.";

    struct Parameters {
        Iec104Address listen;                                   ///< The address and port to listen on.
        std::vector<AllowedPeers> allow;                        ///< Who may connect; anybody if it is empty.
        std::uint16_t connections = default_group_connections;  ///< How many masters may connect.
        Iec104Parameters link;                                  ///< Windows, timeouts and TLS.
        Services services;                                      ///< The keys that do not depend on the link.

        void declare(Fields& fields);
    };

    Iec104SlaveGrp(const BlockContext& context, const Handles& handles, const Parameters& parameters);
    ~Iec104SlaveGrp() override;

    /// Where it listens, from start() on.
    hal::SocketAddress address() const;

private:
    detail::Link& link() override;

    std::unique_ptr<Iec104Server> server_;
};

class Iec104Master final : public Master {
public:
    static constexpr std::string_view type_name = "Iec104Master";
    static constexpr std::string_view summary = "Reads and commands a station over IEC 60870-5-104.";

    struct Parameters {
        std::vector<Iec104Address> connect;      ///< The station, or redundant paths to it.
        Duration reconnect = default_reconnect;  ///< The longest wait between tries.
        Iec104Parameters link;                   ///< Windows, timeouts and TLS.
        Services services;                       ///< The keys that do not depend on the link.

        void declare(Fields& fields);
    };

    Iec104Master(const BlockContext& context, const Handles& handles, const Parameters& parameters);
    ~Iec104Master() override;

    /// The place in `connect` of the path that carries the data, or would if transfer were not stopped.
    std::optional<std::size_t> active_path() const;

private:
    detail::Link& link() override;

    std::unique_ptr<Iec104Client> client_;
};

/// With `listen` it is the controlled station's end, with `connect` the controlling one's.
class Iec104Transport final : public AsduStation {
public:
    static constexpr std::string_view type_name = "Iec104Transport";
    static constexpr std::string_view summary = "Carries a buffer's whole ASDUs over IEC 60870-5-104, in either role.";

    struct Parameters {
        Iec104Address listen;                      ///< As the controlled station: the address and port to listen on.
        std::vector<AllowedPeers> allow;           ///< Who may connect; anybody if it is empty.
        std::optional<std::uint16_t> connections;  ///< Makes it a redundancy group of that many masters.
        std::vector<Iec104Address> connect;        ///< The station, or redundant paths to it.
        Duration reconnect = default_reconnect;    ///< The longest wait between tries.
        Iec104Parameters link;                     ///< Windows, timeouts and TLS.

        void declare(Fields& fields);
    };

    Iec104Transport(const BlockContext& context, const Handles& handles, const Parameters& parameters);

private:
    detail::Link& link() override { return *link_; }

    std::unique_ptr<detail::Link> link_;
};

}  // namespace takt
