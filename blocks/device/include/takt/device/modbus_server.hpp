#pragma once

#include <memory>
#include <string>
#include <vector>

#include "takt/hal/address.hpp"
#include "takt/runtime/allowed_peers.hpp"
#include "takt/runtime/block.hpp"
#include "takt/station/points.hpp"

namespace takt {

namespace errors {
/// A client was refused or disconnected.
inline constexpr ErrorCode modbus_client_dropped{714, "modbus_client_dropped"};
}  // namespace errors

/// Shows chosen points over Modbus TCP.
class ModbusServer final : public Block {
public:
    static constexpr std::string_view type_name = "ModbusServer";
    static constexpr std::string_view summary = "Shows chosen points to Modbus TCP clients, such as a local display.";

    /// A point, and where clients find it.
    struct Shown {
        std::string point;     ///< The name of a point of the table.
        ModbusPlace modbus;    ///< Where clients find it.
        bool quality = false;  ///< Shows the point's quality flags in place of its value; 0 is good.

        void declare(Fields& fields);
    };

    struct Handles {
        TableHandle table;  ///< The table of the points.

        void declare(Fields& fields);
    };

    struct Parameters {
        std::string listen;               ///< ADDRESS or ADDRESS:PORT.
        std::vector<Shown> points;        ///< What it shows, and where.
        std::vector<AllowedPeers> allow;  ///< Who may connect; anybody if it is empty.
        std::uint8_t connections = 4;     ///< How many clients at a time.
        bool writable = false;            ///< Lets clients write the monitored points in coils and holding registers.

        void declare(Fields& fields);
    };

    Output<std::int64_t> requests;  ///< Requests that it has answered.
    Output<std::int64_t> refusals;  ///< Those of them that got an exception.

    ModbusServer(const BlockContext& context, const Handles& handles, const Parameters& parameters);
    ~ModbusServer() override;
    static void declare(Ports& ports);

    /// Where it listens, from start() on.
    hal::SocketAddress address() const;

    void prepare() override;
    void start() override;
    void input(const Scan& scan) override;

private:
    class Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace takt
