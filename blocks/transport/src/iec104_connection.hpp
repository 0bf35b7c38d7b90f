#pragma once

#include <memory>

#include "takt/hal/network.hpp"
#include "takt/runtime/service.hpp"
#include "takt/transport/iec104_tcp.hpp"
#include "takt/transport/link_probe.hpp"

namespace takt {

/// A socket and its link machine, which carry one connection after another.
class Iec104Tcp::Connection final : public Service, private iec104::FrameObserver {
public:
    Connection(Iec104Tcp& owner, Runtime& runtime, hal::SocketFactory& sockets, const iec104::LinkSettings& settings,
               std::size_t index);

    void serve(Instant now) override { owner_.serve(*this, now); }

    std::size_t index() const { return index_; }
    hal::Socket& socket() const { return *socket_; }
    iec104::Link& link() { return link_; }
    hal::AddressText peer() const { return socket_->peer().text(); }

    bool is_idle() const { return socket_->state() == hal::SocketState::idle; }

    /// Whether the socket has opened, and the connection has not been dropped since.
    bool is_open() const { return open_; }

    /// Whether the peer has sent a frame on this connection.
    bool has_spoken() const { return has_spoken_; }

    /// Why the connection must be dropped, if it must.
    iec104::CloseReason fault() const;

    void open(Instant now);
    void close(iec104::CloseReason reason);
    void read(Instant now);
    /// Writes all that the link has queued, at once.
    void write();

    /// A timer for the owner, beside those of the link. Closing clears it.
    Instant alarm = Instant::max();

private:
    void frame_received(iec104::Format format, Octets frame) override;
    void frame_sent(iec104::Format format, Octets frame) override;
    void trace(FrameWay way, Octets frame) const;

    Iec104Tcp& owner_;
    std::size_t index_;
    std::unique_ptr<hal::Socket> socket_;
    iec104::Link link_;
    bool open_ = false;
    bool has_spoken_ = false;
    bool paused_ = false;
};

}  // namespace takt
