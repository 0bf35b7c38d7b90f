#pragma once

#include <memory>

#include "linux/poller.hpp"
#include "linux/resolver.hpp"
#include "takt/hal/network.hpp"

namespace takt::hal {

/// A socket that a Linux listener can hand a connection to.
class LinuxSocket : public Socket {
public:
    virtual void adopt(Descriptor connection, const SocketAddress& peer) = 0;
};

class TcpSocket final : public LinuxSocket, private Watch, private Resolver::Client {
public:
    TcpSocket(Poller& poller, Resolver& resolver, Token token) : Watch{poller, token}, Client{resolver} {}
    ~TcpSocket() override { release(); }

    void connect(const Endpoint& endpoint) override { connect(endpoint.host, endpoint.port); }
    void connect(std::string_view host, std::uint16_t port);
    void adopt(Descriptor connection, const SocketAddress& peer) override;
    void close() override;
    void break_if_stalled() override;

    SocketState state() const override { return state_; }
    SocketError error() const override { return error_; }
    SocketAddress peer() const override { return peer_; }

    std::size_t read(std::span<std::uint8_t> into) override;
    std::size_t write(std::span<const std::uint8_t> octets) override;
    void pause_reading() override;
    void resume_reading() override;

private:
    bool on_events(std::uint32_t events) override;
    void on_resolved(const AddressList& addresses) override;

    void try_next_address(SocketError last_error);
    void become_open();
    void update_interest();
    void fail(SocketError error);
    void release();

    Descriptor descriptor_;
    SocketState state_ = SocketState::idle;
    SocketError error_ = SocketError::none;
    SocketAddress peer_;
    bool paused_ = false;
    bool wants_room_ = false;

    AddressList candidates_;
    std::uint16_t port_ = 0;
    std::size_t tried_ = 0;
    std::size_t first_candidate_ = 0;
};

std::unique_ptr<Listener> make_tcp_listener(Poller& poller, const Endpoint& endpoint, Token token);

/// Raises the limit on open files as far as allowed, if this many sockets would come near it.
void make_room_for_sockets(std::size_t count);

}  // namespace takt::hal
