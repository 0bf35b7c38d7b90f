// Runtime::run() on the real clock, with its threads and signals. Each test waits for an event, not for a time.

#include <algorithm>
#include <csignal>
#include <stdexcept>
#include <thread>

#include <doctest/doctest.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "support/recorded_log.hpp"
#include "support/temporary_folder.hpp"
#include "takt/runtime/service.hpp"

namespace takt {
namespace {

struct RealPlant {
    Runtime plc;
    test::RecordedLog log{plc};
    RunOptions options{.duration = 60s, .log_level = Severity::error};
};

bool wait_for(const std::function<bool()>& condition) {
    for (int round = 0; round < 20'000 && !condition(); ++round) std::this_thread::sleep_for(1ms);
    return condition();
}

TEST_CASE("SIGINT and SIGTERM end the run cleanly, with safe outputs") {
    for (const int signal : {SIGINT, SIGTERM}) {
        RealPlant plant;
        const Task& task =
            plant.plc.add_task({.name = "main", .period = 1ms, .watchdog = 0s}).program([&](const Scan& scan) {
                plant.plc.image().write("%QB0"_at, 1);
                if (scan.number == 2) std::raise(signal);
            });
        CHECK(plant.plc.run(plant.options) == 0);
        CHECK(task.statistics().execution_time.count() == 3);
        CHECK(plant.plc.image().read("%QB0"_at) == 0);
        CHECK(plant.log.mentions("task main: 3 scans"));
    }
}

TEST_CASE_FIXTURE(RealPlant, "quit() from another thread ends a long wait, and a runtime runs only once") {
    std::jthread other;
    plc.add_task({.name = "main", .period = 1h, .watchdog = 0s}).program([&](const Scan&) {
        other = std::jthread([&] { plc.quit(); });
    });
    const Instant end = plc.platform().now() + *options.duration;
    CHECK(plc.run(options) == 0);
    CHECK(plc.platform().now() < end);
    CHECK(plc.run(options) == 1);
}

TEST_CASE_FIXTURE(RealPlant, "a scan that hangs is caught from another thread") {
    std::atomic<int> hangs = 0;
    bool stalled = false;
    options.hang_limit = 1ms;
    options.on_hang = [&] { ++hangs; };
    plc.add_task({.name = "main", .period = 1h, .watchdog = 1ms}).program([&](const Scan&) {
        stalled = wait_for([&] { return hangs != 0 && plc.stalled(); });
        plc.quit();
    });
    CHECK(plc.run(options) == 1);
    CHECK(stalled);
    CHECK(hangs == 1);
    CHECK(plc.mode() == Mode::stop);
    CHECK(log.count(errors::watchdog_expired) == 1);
}

/// Plays systemd's part.
class SupervisedPlant : public RealPlant {
public:
    SupervisedPlant() {
        const std::string path = folder_ / "notify";
        sockaddr_un address{.sun_family = AF_UNIX};
        path.copy(std::data(address.sun_path), sizeof address.sun_path - 1);
        REQUIRE(bind(socket_, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0);
        setenv("NOTIFY_SOCKET", path.c_str(), 1);
        setenv("WATCHDOG_USEC", "4000", 1);
    }

    ~SupervisedPlant() {
        for (const char* name : {"NOTIFY_SOCKET", "WATCHDOG_USEC"}) unsetenv(name);
        close(socket_);
    }

    /// How often that message has come so far.
    std::ptrdiff_t count(std::string_view message) {
        std::array<char, 64> text{};
        for (ssize_t size = 0; (size = recv(socket_, text.data(), text.size(), MSG_DONTWAIT)) > 0;)
            heard_.emplace_back(text.data(), size);
        return std::ranges::count(heard_, message);
    }

private:
    test::TemporaryFolder folder_;
    int socket_ = socket(AF_UNIX, SOCK_DGRAM, 0);
    std::vector<std::string> heard_;
};

TEST_CASE_FIXTURE(SupervisedPlant, "systemd hears of readiness, of life between rare scans, and of the end") {
    plc.add_task({.name = "main", .period = 1h, .watchdog = 0s});
    std::jthread manager([&] {
        wait_for([&] { return count("WATCHDOG=1") >= 3; });
        plc.quit();
    });
    CHECK(plc.run(options) == 0);
    manager.join();
    CHECK(count("READY=1\nSTATUS=RUN") == 1);
    CHECK(count("WATCHDOG=1") >= 3);
    CHECK(count("STOPPING=1") == 1);
}

TEST_CASE_FIXTURE(SupervisedPlant, "systemd hears no sign of life from a scan that hangs") {
    std::atomic<bool> hung = false;
    std::ptrdiff_t signs = -1;
    options.hang_limit = 1ms;
    options.on_hang = [&] { hung = true; };
    plc.add_task({.name = "main", .period = 1h, .watchdog = 1ms}).program([&](const Scan&) {
        wait_for([&] { return hung && count("READY=1\nSTATUS=RUN") == 1; });
        signs = count("WATCHDOG=1");
        plc.quit();
    });
    CHECK(plc.run(options) == 1);
    CHECK(signs <= 1);  // for a turn before the first scan
}

TEST_CASE_FIXTURE(RealPlant, "a denied real-time request gives a warning, and the run goes on") {
    plc.set_realtime({.cpus = {1023}});
    options.duration = 5ms;
    CHECK(plc.run(options) == 0);
    CHECK(log.count(errors::realtime_denied) == 1);
}

TEST_CASE_FIXTURE(RealPlant, "a service that throws ends the run with safe outputs") {
    struct Broken final : Service {
        using Service::Service;
        void serve(Instant /*now*/) override { throw std::runtime_error("a broken service, as this test expects"); }
    } service(plc);
    plc.task("main").program([&](const Scan&) {
        plc.image().write("%QB0"_at, 1);
        service.wake();
    });
    CHECK(plc.run(options) == 1);
    CHECK(plc.image().read("%QB0"_at) == 0);
}

}  // namespace
}  // namespace takt
