#pragma once

#include <memory>
#include <utility>

#include "takt/station/station.hpp"
#include "takt/transport/ft12_parameters.hpp"
#include "takt/transport/serial_line.hpp"

namespace takt {

class Ft12Link;

/// A station's handles, with the line before them.
template <class StationHandles>
struct OnSerialLine {
    SerialHandle line;         ///< The SerialLineCtrl or PartyLineCtrl that it speaks on.
    StationHandles station{};  ///< Its tables or its buffer.

    void declare(Fields& fields) {
        fields.require("line", line, "The SerialLineCtrl or PartyLineCtrl that it speaks on.");
        station.declare(fields);
    }
};

/// The base of the blocks of 101, 102 and 103: a station on a serial link, with the link's counters as ports.
template <class Base>
class Ft12Block : public Base {
public:
    Output<std::int64_t> repeats;           ///< Counts frames that were sent or answered again.
    Output<std::int64_t> timeouts;          ///< Counts frames that got no answer.
    Output<std::int64_t> noise_errors;      ///< Counts stretches of octets that start no frame.
    Output<std::int64_t> length_errors;     ///< Counts frames with an inconsistent header.
    Output<std::int64_t> checksum_errors;   ///< Counts frames with a wrong checksum.
    Output<std::int64_t> end_errors;        ///< Counts frames with a wrong end octet.
    Output<std::int64_t> character_errors;  ///< Counts frames with a parity or framing error.
    Output<std::int64_t> gap_errors;        ///< Counts frames that broke off.

    ~Ft12Block() override;
    static void declare(Ports& ports);

    /// Sends an ASDU to all slaves on the line, unconfirmed, when it is next free. False while another waits, if it
    /// is too long, if the line is closed or has no addresses, or if this is no unbalanced master.
    bool broadcast(const Asdu& asdu);

    void input(const Scan& scan) override;

protected:
    /// `arguments` are those of the base.
    template <class... Arguments>
    Ft12Block(SerialHandle line, Ft12Role role, const Ft12Parameters& parameters, Arguments&&... arguments)
        : Base(std::forward<Arguments>(arguments)...), link_(make_link(line, role, parameters)) {}

    detail::Link& link() final;
    Ft12Link& serial_link() { return *link_; }

private:
    struct Release {
        void operator()(Ft12Link* link) const;
    };
    using OwnedLink = std::unique_ptr<Ft12Link, Release>;

    OwnedLink make_link(SerialHandle line, Ft12Role role, const Ft12Parameters& parameters);

    OwnedLink link_;
};

}  // namespace takt
