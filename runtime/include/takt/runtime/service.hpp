#pragma once

#include "takt/hal/platform.hpp"

namespace takt {

class Executor;
class Runtime;

/// Work between scans, such as a link. It is served when a device with its token is ready, when it was woken, or
/// when its timer is due. Make services while loading; they cannot be moved.
class Service {
public:
    explicit Service(Runtime& runtime);
    virtual ~Service();
    Service(const Service&) = delete;
    Service& operator=(const Service&) = delete;

    /// Does a short, bounded piece of work, and calls wake() if there is more. It changes nothing that a program
    /// reads: what arrives waits for an input phase.
    virtual void serve(Instant now) = 0;

    /// Has it served soon. From within a scan, that is at the end of the same scan.
    void wake();

    /// Sets its one timer. Instant::max() clears it.
    void wake_at(Instant time);

    /// Make its devices with this.
    hal::Token token() const { return token_; }

private:
    Executor& executor_;
    hal::Token token_;
};

}  // namespace takt
