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
#include "takt/transport/serial_line.hpp"

/// The serial transport of IEC 60870-5-101, -102 and -103. It knows nothing of what the ASDUs mean.
namespace takt {

namespace errors {
inline constexpr ErrorCode link_down{401, "link_down"};
inline constexpr ErrorCode frame_damaged{402, "frame_damaged"};
inline constexpr ErrorCode frame_too_long{403, "frame_too_long"};
}  // namespace errors

namespace ft12 {
constexpr std::array<std::string_view, 2> names_of(Mode /*mode*/) { return {"unbalanced", "balanced"}; }
}  // namespace ft12

enum class Ft12Role : std::uint8_t { master, slave };
constexpr std::array<std::string_view, 2> names_of(Ft12Role /*role*/) { return {"master", "slave"}; }

/// How a master starts a link: with function 0, or with function 7 of 103.
enum class Ft12Reset : std::uint8_t { link, count_bit };
constexpr std::array<std::string_view, 2> names_of(Ft12Reset /*reset*/) { return {"link", "count_bit"}; }

/// The keys of a serial link. A block declares the common ones, and those of the roles and modes that it has.
struct Ft12Parameters {
    ft12::Mode mode = ft12::Mode::unbalanced;
    std::uint16_t link_address = 1;
    std::uint8_t link_address_size = 1;
    Duration response_timeout = 1s;
    std::uint8_t retries = 3;
    std::uint8_t max_frame_length = ft12::max_length;
    std::optional<Duration> idle_gap;
    Duration turnaround{};
    Duration test_interval = 5s;
    Duration busy_interval = 1s;

    Duration poll_interval = 100ms;
    Duration class_1_interval{};
    Duration probe_interval = 10s;
    Duration max_hold = 5s;
    Ft12Reset reset = Ft12Reset::link;
    bool status_before_reset = true;

    bool class_1_on_class_2_poll = true;
    bool class_2_despite_class_1 = true;
    Duration max_poll_delay = 60s;

    bool single_character = false;
    std::optional<bool> direction;
    bool check_direction = true;

    void declare(Fields& fields);
    void declare_master(Fields& fields);
    void declare_slave(Fields& fields);

    /// `mode`, and what only a station that answers needs.
    void declare_modes(Fields& fields);

    std::uint8_t max_asdu_size() const { return static_cast<std::uint8_t>(max_frame_length - 1 - link_address_size); }
};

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
    bool has_data(ft12::DataClass data_class) override;
    std::size_t fill(ft12::DataClass data_class, std::span<std::uint8_t> space) override;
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

/// A station's handles, with the line before them.
template <class StationHandles>
struct OnSerialLine {
    SerialHandle line;
    StationHandles station{};

    void declare(Fields& fields) {
        fields.require("line", line, "The SerialLineCtrl or PartyLineCtrl that it speaks on.");
        station.declare(fields);
    }
};

/// Gives a block that is a LinkUser its serial link, and the link's counters as ports.
template <class Base>
class Ft12Block : public Base {
public:
    Output<std::int64_t> repeats;
    Output<std::int64_t> timeouts;
    Output<std::int64_t> noise_errors;
    Output<std::int64_t> length_errors;
    Output<std::int64_t> checksum_errors;
    Output<std::int64_t> end_errors;
    Output<std::int64_t> character_errors;
    Output<std::int64_t> gap_errors;

    static void declare(Ports& ports) {
        Base::declare(ports);
        ports.add("repeats", &Ft12Block::repeats, "Counts frames that were sent or answered again.");
        ports.add("timeouts", &Ft12Block::timeouts, "Counts frames that got no answer.");
        ports.add("noise_errors", &Ft12Block::noise_errors, "Counts stretches of octets that start no frame.");
        ports.add("length_errors", &Ft12Block::length_errors, "Counts frames with an inconsistent header.");
        ports.add("checksum_errors", &Ft12Block::checksum_errors, "Counts frames with a wrong checksum.");
        ports.add("end_errors", &Ft12Block::end_errors, "Counts frames with a wrong end octet.");
        ports.add("character_errors", &Ft12Block::character_errors, "Counts frames with a parity or framing error.");
        ports.add("gap_errors", &Ft12Block::gap_errors, "Counts frames that broke off.");
    }

    Ft12Link& serial_link() { return link_; }

    void input(const Scan& scan) override {
        Base::input(scan);
        const auto show = [](Output<std::int64_t>& port, std::uint64_t count) {
            port.set(static_cast<std::int64_t>(count));
        };
        const ft12::LinkCounters counters = link_.counters();
        const ft12::DamageCounters& damage = link_.damage();
        show(repeats, counters.repeats);
        show(timeouts, counters.timeouts);
        show(noise_errors, damage.noise);
        show(length_errors, damage.length);
        show(checksum_errors, damage.checksum);
        show(end_errors, damage.end);
        show(character_errors, damage.character);
        show(gap_errors, damage.broken_off);
    }

protected:
    /// `arguments` are those of the base.
    template <class... Arguments>
    Ft12Block(SerialHandle line, Ft12Role role, const Ft12Parameters& parameters, Arguments&&... arguments)
        : Base(std::forward<Arguments>(arguments)...), link_(*this, *this, line, role, parameters) {}

private:
    Ft12Link link_;
};

}  // namespace takt
