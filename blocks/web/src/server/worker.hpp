#pragma once

#include <stop_token>
#include <thread>

#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include "server/http_server.hpp"
#include "takt/hal/realtime.hpp"
#include "takt/web/api.hpp"
#include "takt/web/publisher.hpp"

namespace takt::web {

/// The one thread of a web server, and all that belongs to it.
class Worker {
public:
    /// Opens the port, or throws. Clients are served once the first scan is over.
    Worker(Block& host, Feed& feed, const Publisher& publisher, const WebServer::Parameters& parameters,
           const hal::SocketAddress& address, const std::string& token)
        : snapshot_(layout_of(host.runtime()), feed, parameters.telegrams),
          api_(host.runtime(), snapshot_,
               {.token = token,
                .hosts = parameters.hosts,
                .token_to_read = !is_loopback(address.ip),
                .tls = parameters.tls.has_value(),
                .scan_period = host.task().period(),
                .pause = [this](Duration time) { return pause(time); }}),
          server_(address, parameters.tls, [this](const Request& request) { return api_.answer(request); }) {
        publisher.points().list(
            [&](const PointUpdate& point, std::string_view name) { snapshot_.preset(point, name); });
        thread_ = hal::start_worker("takt-web", [this](const std::stop_token& stop) { run(stop); });
    }

    const hal::SocketAddress& address() const { return server_.address(); }

private:
    // It polls the feed, because waking it would cost the scan thread a system call.
    static constexpr std::chrono::milliseconds poll_period{20};
    static constexpr int niceness = 5;

    void run(const std::stop_token& stop) {
        stop_ = stop;
        step_back();
        while (!snapshot_.feed.scanned)
            if (!pause(1ms)) return;
        const auto go_on = [this] {
            snapshot_.absorb();
            return !stop_.stop_requested();
        };
        while (go_on()) server_.turn(poll_period, go_on);
    }

    /// On a processor that it shares with a scan thread of ordinary priority, that one goes first.
    static void step_back() {
        const sched_param none{};
        sched_setscheduler(0, SCHED_BATCH, &none);
        const auto thread = static_cast<id_t>(gettid());
        setpriority(PRIO_PROCESS, thread, getpriority(PRIO_PROCESS, thread) + niceness);
    }

    bool pause(Duration time) const {
        std::this_thread::sleep_for(time);
        return !stop_.stop_requested();
    }

    Snapshot snapshot_;
    Api api_;
    HttpServer server_;
    std::stop_token stop_;
    std::jthread thread_;
};

}  // namespace takt::web
