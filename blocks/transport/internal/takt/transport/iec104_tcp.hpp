#pragma once

#include <cstddef>
#include <memory>
#include <string_view>
#include <vector>

#include "takt/protocol/iec104_link.hpp"
#include "takt/runtime/block.hpp"
#include "takt/station/link.hpp"
#include "takt/transport/iec104_parameters.hpp"
#include "takt/transport/iec104_roles.hpp"

namespace takt {

/// Why a connection ended, or was never made.
struct Iec104Close {
    iec104::CloseReason reason = iec104::CloseReason::none;
    std::string_view text;  ///< A phrase that names the cause; it stays valid.
};

/// What `Iec104Server` and `Iec104Client` share: a fixed set of connections, one of which at most carries the
/// station's session. Each connection is a Service of its own, so one that stalls delays no other.
class Iec104Tcp : public Link {
public:
    Iec104Tcp(const Iec104Tcp&) = delete;
    Iec104Tcp& operator=(const Iec104Tcp&) = delete;
    ~Iec104Tcp() override;

    void wake() override;
    void finish() override;
    const LinkStatus& status() const override { return status_; }
    const Iec104Close& last_close() const { return last_close_; }

protected:
    class Connection;

    /// Logs through `block`. Neither it nor `user` is called before start().
    Iec104Tcp(Block& block, LinkUser& user, iec104::Role role, const Iec104Parameters& parameters,
              std::size_t connections);

    Connection& connection(std::size_t index) const { return *connections_[index]; }
    bool has_session() const { return session_ != nullptr; }
    Reporter& log() const { return log_; }

    /// Closes at once, and ends the session if the connection carries it.
    void drop(Connection& connection, iec104::CloseReason reason);

    /// Warns of certificates and revocation lists that are not valid today. For start().
    void report_certificate_dates();

    /// Logs a close in the usual words.
    void report(const Connection& connection, const Iec104Close& close);

private:
    class Probe;

    /// Called first whenever a connection is served, whatever its state.
    virtual void tend(Connection& connection, Instant now) = 0;

    /// Whether a connection that has started data transfer may carry the session.
    virtual bool admit(Connection& /*connection*/) { return true; }

    virtual void closed(Connection& connection, const Iec104Close& close) = 0;

    void serve(Connection& connection, Instant now);
    void exchange(Connection& connection, Instant now);
    void open_session(Connection& connection, Instant now);
    void close_session(std::string_view reason);
    void hand_over_input(Instant now);
    void fill_window(Instant now);
    void publish_status();

    Reporter& log_;
    LinkUser& user_;
    iec104::Role role_;
    std::optional<TlsParameters> tls_;
    LinkStatus status_;
    Iec104Close last_close_;
    std::vector<std::unique_ptr<Connection>> connections_;
    Connection* session_ = nullptr;
    std::unique_ptr<Probe> probe_;
    Instant now_;  ///< Of the latest turn.
};

}  // namespace takt
