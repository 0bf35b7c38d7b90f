#pragma once

#include <optional>
#include <string>
#include <vector>

#include "takt/transport/iec104_tcp.hpp"

namespace takt {

/// The controlling station's end of 104 over TCP. It keeps a connection on every path. One carries the data; the
/// others stand by and are tested, and the first of them takes over when it fails.
class Iec104Client final : public Iec104Tcp {
public:
    Iec104Client(Block& block, LinkUser& user, const Iec104ClientParameters& parameters);

    void start() override;
    void start_transfer() override;
    void stop_transfer() override;

    /// The place in `connect` of the path that carries the data, or would if transfer were not stopped.
    std::optional<std::size_t> active_path() const { return active_; }

private:
    struct Path {
        hal::Endpoint endpoint;
        std::string name;
        Instant tried;
        std::optional<Instant> connected;
        Duration pause{};
        std::string_view last_failure;
    };

    void tend(Connection& connection, Instant now) override;
    void closed(Connection& connection, const Iec104Close& close) override;
    void choose(Connection& candidate, Instant now);
    void wake_all();

    hal::Platform& platform_;
    Duration connect_timeout_;
    Duration longest_pause_;
    std::vector<Path> paths_;
    std::optional<std::size_t> active_;
    bool wants_transfer_ = true;
};

}  // namespace takt
