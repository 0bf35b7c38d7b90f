#pragma once

#include <functional>
#include <string>

#include "takt/cli/remote.hpp"
#include "takt/hal/realtime.hpp"
#include "takt/runtime/runtime.hpp"
#include "takt/runtime/service.hpp"
#include "takt/station/master.hpp"

namespace takt::cli {

/// A runtime with one master, which a command drives from its own loop.
class Session final : MasterObserver, DiagnosticObserver {
public:
    /// What becomes of a link that fails.
    enum class Breaks : std::uint8_t {
        end_it,    ///< Waits end, and cause() says why.
        are_noted  ///< On standard error, and the master connects again.
    };
    enum class Wait : std::uint8_t { done, timed_out, link_lost, interrupted };

    /// Throws BadInput for a target that makes no sense. Nothing connects before the first wait.
    Session(const Target& target, Master::Services services, Breaks breaks, const Console& console);
    ~Session() override;
    Session(const Session&) = delete;
    Session& operator=(const Session&) = delete;

    Master& master() { return master_; }
    Instant now() const { return runtime_.platform().now(); }
    bool was_ever_open() const { return was_open_; }

    /// Runs until data transfer has started. Throws with the cause if it does not.
    void connect();

    /// Runs until the condition holds, or that time has come. Throws if an observer has thrown.
    Wait wait(const std::function<bool()>& condition, Instant deadline = Instant::max());

    /// Stops data transfer, and runs until the observers have seen all that was acknowledged.
    void drain();

    /// Why a wait has ended early, as a phrase.
    std::string cause(Wait wait) const;

private:
    /// Lets a signal end the poller's wait.
    struct Doorbell final : Service {
        using Service::Service;
        void serve(Instant /*now*/) override {}
    };

    void received(const AsduView& /*asdu*/, const Scan& /*scan*/) override {}
    void session_opened(const Scan& scan) override;
    void session_closed(const Scan& scan) override;
    void observe(const Diagnostic& diagnostic) override;
    void turn(Instant deadline);
    bool is_lost() const;

    const Target& target_;
    const Console& console_;
    Breaks breaks_;
    Runtime runtime_;
    Master& master_;
    Doorbell doorbell_{runtime_};
    std::unique_ptr<hal::Waker> waker_ = runtime_.platform().make_waker(doorbell_.token());
    hal::StopSignals signals_{*waker_};
    std::string link_fault_;
    bool faulted_ = false;
    bool open_ = false;
    bool was_open_ = false;
    bool was_closed_ = false;
};

/// "negative confirmation", or what cause 44 to 47 says.
std::string describe_refusal(Cause cause);

}  // namespace takt::cli
