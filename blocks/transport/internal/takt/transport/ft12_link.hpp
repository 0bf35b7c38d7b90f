#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "takt/protocol/ft12_receiver.hpp"
#include "takt/protocol/ft12_station.hpp"
#include "takt/station/link.hpp"
#include "takt/transport/ft12_parameters.hpp"
#include "takt/transport/serial_line.hpp"

/// The serial transport of IEC 60870-5-101, -102 and -103. It knows nothing of what the ASDUs mean.
namespace takt {

class Ft12Bus;
class LinkProbe;

/// One station's link on a serial line. All links that name the same line share it: masters as a multi-drop bus,
/// slaves each under its own address. A session lasts from a reset of the link until the link goes down.
class Ft12Link final : public Link, private ft12::User {
public:
    /// Logs through `block`, and throws a LoadError for it if the line's other stations do not fit. Neither it nor
    /// `user` is called before start().
    Ft12Link(Block& block, LinkUser& user, SerialHandle line, Ft12Role role, const Ft12Parameters& parameters);
    Ft12Link(const Ft12Link&) = delete;
    Ft12Link& operator=(const Ft12Link&) = delete;
    ~Ft12Link() override;

    /// An ASDU is never sent again later than this after its first try; the link goes down instead.
    void limit_repeats(Duration limit) { repeat_limit_ = limit; }

    /// Sends an ASDU to all slaves on the line, unconfirmed, when it is next free. False while another waits, if it
    /// is too long, if the line is closed or has no addresses, or if this is no unbalanced master.
    bool broadcast(Octets asdu);

    void start() override;
    void wake() override;
    const LinkStatus& status() const override { return status_; }

    /// A master that is stopped resets the link, and then only tests it. The slave keeps its data meanwhile.
    void start_transfer() override;
    void stop_transfer() override;

    /// This station's, both directions together.
    ft12::LinkCounters counters() const;

    /// The whole line's, as a damaged frame has no address to trust.
    const ft12::DamageCounters& damage() const;

private:
    friend class Ft12Bus;
    class Probe;

    void link_up() override;
    void link_down(ft12::DownReason reason) override;
    void peer_reset() override { user_.peer_reset(); }
    bool has_data(DataClass data_class) override;
    std::size_t fill(DataClass data_class, std::span<std::uint8_t> space) override;
    void acknowledged() override;
    bool can_receive() override;
    void deliver(Octets asdu) override;
    bool is_released() override { return user_.held() == 0; }
    bool may_repeat() override;

    ft12::User& as_user() { return *this; }
    void open_session();
    void publish_status();

    Block& block_;
    LinkUser& user_;
    Ft12Role role_;
    Ft12Parameters parameters_;
    std::string peer_;
    Ft12Bus& bus_;
    std::unique_ptr<LinkProbe> probe_;

    // The halves of the link, from start() on. A balanced one has both.
    const ft12::Primary* primary_ = nullptr;
    const ft12::Secondary* secondary_ = nullptr;

    LinkStatus status_;
    std::optional<Duration> repeat_limit_;
    Instant filled_at_;
    bool in_flight_ = false;
    bool up_ = false;
    bool in_session_ = false;
    bool transfer_wanted_ = true;
    bool restart_wanted_ = false;
    bool absence_reported_ = false;
};

}  // namespace takt
