#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <thread>

#include "takt/cli/console.hpp"
#include "takt/hal/address.hpp"
#include "takt/protocol/asdu.hpp"
#include "takt/runtime/units.hpp"

/// `takt bench`, and its two ends. They use plain blocking sockets and nothing of the runtime, so that they cost as
/// little as can be and measure Takt like any other station. Failures throw std::runtime_error.
namespace takt::cli {

enum class Acknowledge : std::uint8_t {
    eighth,  ///< Every eighth frame, as w = 8 demands.
    eager,   ///< Also whenever all that has come is read.
};
constexpr std::array<std::string_view, 2> names_of(Acknowledge /*policy*/) { return {"eighth", "eager"}; }

struct Transfer {
    std::uint64_t objects = 0;
    std::uint64_t frames = 0;
    Duration time{};

    double rate() const { return static_cast<double>(objects) / to_seconds(time); }
};

class BenchConnection;

/// A 104 master that checks sequence numbers and counts objects.
class BenchMaster {
public:
    BenchMaster(const hal::Endpoint& station, Acknowledge policy, Duration timeout = 10s);
    ~BenchMaster();
    BenchMaster(const BenchMaster&) = delete;
    BenchMaster& operator=(const BenchMaster&) = delete;

    /// Takes that many spontaneous objects. The time runs from the call to the last. With `quiet` it also ends,
    /// without an error, once nothing has come for that long.
    Transfer take_events(std::uint64_t count, std::optional<Duration> quiet = {});

    /// From the request to its termination.
    Transfer interrogate(CommonAddress ca);

    /// Asks for an interrogation and reads nothing of it.
    void ask_and_stall(CommonAddress ca);

    /// Sends a single command, and gives the time to its confirmation. It then waits for the termination.
    Duration command(CommonAddress ca, Ioa ioa, bool on);

private:
    void start();
    AsduView next_asdu();

    std::unique_ptr<BenchConnection> connection_;
    Acknowledge policy_;
    Duration timeout_;
    bool started_ = false;
};

/// The least that a station can do: a thread that replays prepared frames on loopback, with one write for each
/// window of 12. It serves one connection after another.
class Floor {
public:
    struct Load {
        std::uint64_t events = 0;  ///< Time-tagged floats, sent after STARTDT.
        std::uint64_t points = 0;  ///< Floats in an interrogation.
        Addressing addressing = Addressing::individual;
    };

    explicit Floor(const Load& load);
    ~Floor();
    Floor(const Floor&) = delete;
    Floor& operator=(const Floor&) = delete;

    hal::Endpoint endpoint() const { return {"127.0.0.1", port_}; }

    /// The processor time that it has used.
    Duration cpu_time();

private:
    int listener_;
    std::uint16_t port_;
    std::jthread thread_;
};

enum class BenchTest : std::uint8_t { interrogation, events, command };
constexpr std::array<std::string_view, 3> names_of(BenchTest /*test*/) {
    return {"interrogation", "events", "command"};
}

struct BenchOptions {
    std::string station;  ///< Empty for the floor alone.
    BenchTest test = BenchTest::interrogation;
    Acknowledge acknowledge = Acknowledge::eighth;
    std::optional<CommonAddress> ca;
    std::optional<Ioa> ioa;
    std::optional<std::uint32_t> count;
    Duration timeout = 10s;
    bool json = false;
};

/// Measures the station, then the floor with the same amount, and prints both.
ExitCode bench(const BenchOptions& options, const Console& console);

}  // namespace takt::cli
