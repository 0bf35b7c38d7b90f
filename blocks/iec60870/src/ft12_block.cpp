#include "takt/iec60870/ft12_block.hpp"

#include "takt/station/asdu_station.hpp"
#include "takt/station/master.hpp"
#include "takt/station/slave.hpp"
#include "takt/transport/ft12_link.hpp"

namespace takt {

template <class Base>
void Ft12Block<Base>::declare(Ports& ports) {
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

template <class Base>
auto Ft12Block<Base>::make_link(SerialHandle line, Ft12Role role, const Ft12Parameters& parameters) -> OwnedLink {
    return OwnedLink(new Ft12Link(*this, *this, line, role, parameters));
}

template <class Base>
void Ft12Block<Base>::Release::operator()(Ft12Link* link) const {
    delete link;
}

template <class Base>
Ft12Block<Base>::~Ft12Block() = default;

template <class Base>
Link& Ft12Block<Base>::link() {
    return *link_;
}

template <class Base>
bool Ft12Block<Base>::broadcast(const Asdu& asdu) {
    return link_->broadcast(asdu.octets());
}

template <class Base>
void Ft12Block<Base>::input(const Scan& scan) {
    Base::input(scan);
    const auto show = [](Output<std::int64_t>& port, std::uint64_t count) {
        port.set(static_cast<std::int64_t>(count));
    };
    const ft12::LinkCounters counters = link_->counters();
    const ft12::DamageCounters& damage = link_->damage();
    show(repeats, counters.repeats);
    show(timeouts, counters.timeouts);
    show(noise_errors, damage.noise);
    show(length_errors, damage.length);
    show(checksum_errors, damage.checksum);
    show(end_errors, damage.end);
    show(character_errors, damage.character);
    show(gap_errors, damage.broken_off);
}

template class Ft12Block<AsduStation>;
template class Ft12Block<Master>;
template class Ft12Block<Slave>;
template class Ft12Block<Station>;

}  // namespace takt
