#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "takt/detail/link.hpp"
#include "takt/detail/ring.hpp"
#include "takt/runtime/block.hpp"

namespace takt {

class Table;
struct TableHandle;

/// The base of every block that speaks on a link. What the link delivers between scans waits in an inbox, and the
/// input phase hands it on in order. A derived block adds the services, and one derived from that the transport.
class Station : public Block, public detail::LinkUser {
public:
    Output<std::int64_t> state;             ///< 0 closed, 1 connected, 2 data transfer started.
    Output<bool> connected;                 ///< A peer is there.
    Output<bool> started;                   ///< Data transfer is started.
    Output<std::int64_t> connection_count;  ///< How many connections there are, standby ones included.
    Output<std::int64_t> last_error;        ///< The code of the latest warning or error; 0 before the first.
    Output<std::int64_t> frames_sent;       ///< Counts frames of every kind.
    Output<std::int64_t> frames_received;   ///< Counts frames of every kind.
    Output<std::int64_t> frame_errors;      ///< Counts damaged frames, protocol errors and missing answers.
    Output<std::int64_t> malformed;         ///< Counts ASDUs that could not be read.
    static void declare(Ports& ports);

    /// The field widths of its link.
    const AsduFormat& format() const { return profile_.format; }

    /// Whether the session that the last input phase saw is still open.
    bool in_session() const { return open_ && seen_session_ == session_; }

    /// Counts the sessions that input phases have seen begin.
    std::uint32_t session() const { return seen_session_; }

    /// The peer of the latest session.
    std::string_view peer() const { return {peer_.data(), peer_size_}; }

    void start() override { link().start(); }
    void input(const Scan& scan) override;
    void finish() override { link().finish(); }

    // For Takt's own blocks only.
    const detail::LinkProfile& profile() const { return profile_; }

protected:
    void session_opened(std::string_view peer) override;
    void session_closed(std::string_view reason) override;
    void peer_reset() final { ++breaks_; }
    bool receive(Octets asdu, Instant now) final;
    bool can_receive() const final { return !inbox_.full(); }
    bool next(DataClass data_class, Asdu& asdu) final;
    void status_changed() final { wake(); }

    struct Arrival {
        Asdu asdu;
        Instant time;
        std::uint32_t session = 0;
        std::uint32_t breaks = 0;  ///< Counts the moments before it at which the peer may have begun to repeat.
    };

    Station(const BlockContext& context, const detail::LinkProfile& profile);

    virtual detail::Link& link() = 0;

    /// In an input phase, in the order in which it all happened.
    virtual void opened(const Scan& /*scan*/) {}
    virtual void closed(const Scan& /*scan*/) {}

    /// A well-formed ASDU, or one of a private type. False leaves it, and all behind it, for the next scan.
    virtual bool handle_octets(const Arrival& /*arrival*/, const Scan& /*scan*/) { return true; }

    /// The same on a link without a dialect, for a station that wants it parsed.
    virtual bool handle(const AsduView& /*asdu*/, const Arrival& arrival, const Scan& scan) {
        return handle_octets(arrival, scan);
    }

    /// LinkUser::next(), without the trace.
    virtual bool produce(DataClass data_class, Asdu& asdu) = 0;

    /// The tables behind some handles. Throws LoadError if one is missing or stands twice.
    std::vector<Table*> tables_of(std::span<const TableHandle> handles) const;

    /// Starts or stops data transfer when that port has changed.
    void steer_transfer(const Input<bool>& wanted);

    /// The link's own state, which may be ahead of what input phases have seen.
    bool link_open() const { return open_; }
    std::uint32_t link_session() const { return session_; }

    /// How many ASDUs of the link's session have come, and how many of them wait in the inbox.
    std::uint64_t session_received() const { return session_received_; }
    std::size_t session_waiting() const;

private:
    friend struct detail::Access;

    void follow_session(std::uint32_t session, bool open, const Scan& scan);
    void drain_inbox(const Scan& scan);
    bool dispatch(const Arrival& arrival, const Scan& scan);
    void trace(std::string_view direction, Octets asdu);

    detail::LinkProfile profile_;
    detail::Ring<Arrival> inbox_;
    std::array<char, 96> peer_{};
    std::size_t peer_size_ = 0;
    std::uint64_t session_received_ = 0;
    std::int64_t malformed_ = 0;
    std::uint32_t session_ = 0;
    std::uint32_t seen_session_ = 0;
    std::uint32_t breaks_ = 0;
    bool transferring_ = true;
    bool open_ = false;
    bool seen_open_ = false;
};

}  // namespace takt
