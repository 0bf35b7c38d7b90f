#pragma once

#include <functional>
#include <string>
#include <vector>

#include "takt/web/http.hpp"
#include "takt/web/snapshot.hpp"

namespace takt::web {

/// Answers the routes of docs/web-api.md from a snapshot. It knows nothing of sockets.
class Api {
public:
    struct Settings {
        std::string token;
        std::vector<std::string> hosts;
        bool token_to_read = false;
        bool tls = false;
        Duration scan_period{};  ///< Of the task that carries out orders.

        /// Lets that much time pass while an order waits for a scan. False ends the wait.
        std::function<bool(Duration)> pause;
    };

    /// Of the runtime it reads only what is safe from any thread: the mode, and whether it is stalled.
    Api(const Runtime& runtime, Snapshot& snapshot, Settings settings);

    Response answer(const Request& request);

private:
    void check_host_and_origin(const Request& request) const;
    bool is_authorized(const Request& request) const;
    Response route(const Request& request);
    Response status(const Request& request) const;
    Response force_or_release(const Request& request);
    ForceResult::Outcome place(ForceOrder order);

    const Runtime& runtime_;
    Snapshot& snapshot_;
    Settings settings_;
    std::uint64_t tickets_ = 0;
};

}  // namespace takt::web
