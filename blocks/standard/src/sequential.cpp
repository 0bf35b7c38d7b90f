// The function blocks of IEC 61131-3: edges, bistables, timers and counters.

#include <algorithm>
#include <utility>

#include "takt/standard/counters.hpp"
#include "takt/standard/timers.hpp"

namespace takt {

void TriggerBlock::declare(Ports& ports) {
    ports.add("clk", &TriggerBlock::clk, "The signal to watch.");
    ports.add("q", &TriggerBlock::q, "True in the scan of the edge.");
}

void RTrig::program(const Scan& /*scan*/) { q.set(rose_(clk.value())); }

void FTrig::program(const Scan& /*scan*/) {
    const bool level = clk.value();
    q.set(std::exchange(before_, level) && !level);
}

void Sr::declare(Ports& ports) {
    ports.add("s1", &Sr::s1, "Sets, even while r is true.");
    ports.add("r", &Sr::r, "Resets.");
    ports.add("q1", &Sr::q1, "The state.");
}

void Sr::program(const Scan& /*scan*/) { q1.set(s1.value() || (q1.value() && !r.value())); }

void Rs::declare(Ports& ports) {
    ports.add("s", &Rs::s, "Sets.");
    ports.add("r1", &Rs::r1, "Resets, even while s is true.");
    ports.add("q1", &Rs::q1, "The state.");
}

void Rs::program(const Scan& /*scan*/) { q1.set(!r1.value() && (s.value() || q1.value())); }

void TimerBlock::declare(Ports& ports) {
    ports.add("in", &TimerBlock::in, "The signal that starts the timer.");
    ports.add("pt", &TimerBlock::pt, "The preset time.");
    ports.add("q", &TimerBlock::q, "The timed signal.");
    ports.add("et", &TimerBlock::et, "The elapsed time, up to pt.");
}

void TimerBlock::begin_timing(const Scan& scan) {
    state_ = State::timing;
    started_ = scan.now;
}

void TimerBlock::go_idle() {
    state_ = State::idle;
    elapsed_ = {};
}

void TimerBlock::advance(const Scan& scan) {
    if (state_ == State::timing) {
        const Duration preset = std::max(pt.value(), Duration{});
        elapsed_ = std::min(scan.now - started_, preset);
        if (elapsed_ == preset) state_ = State::expired;
    }
    et.set(elapsed_);
}

void Ton::program(const Scan& scan) {
    if (!in.value())
        go_idle();
    else if (state() == State::idle)
        begin_timing(scan);
    advance(scan);
    q.set(state() == State::expired);
}

void Tof::program(const Scan& scan) {
    const bool level = in.value();
    if (level)
        go_idle();
    else if (before_)
        begin_timing(scan);
    before_ = level;
    advance(scan);
    q.set(level || state() == State::timing);
}

void Tp::program(const Scan& scan) {
    const bool level = in.value();
    if (rose_(level) && state() == State::idle) begin_timing(scan);
    advance(scan);
    if (!level && state() == State::expired) {
        go_idle();
        advance(scan);
    }
    q.set(state() == State::timing);
}

void Ctu::declare(Ports& ports) {
    ports.add("cu", &Ctu::cu, "A rising edge counts up.");
    ports.add("r", &Ctu::r, "Holds the count at 0.");
    ports.add("pv", &Ctu::pv, "The preset value.");
    ports.add("q", &Ctu::q, "True while the count is at least pv.");
    ports.add("cv", &Ctu::cv, "The count.");
}

void Ctu::program(const Scan& /*scan*/) {
    const int step = up_(cu.value()) ? 1 : 0;
    cv.set(r.value() ? 0 : cv.value() + step);
    q.set(cv.value() >= pv.value());
}

void Ctd::declare(Ports& ports) {
    ports.add("cd", &Ctd::cd, "A rising edge counts down.");
    ports.add("ld", &Ctd::ld, "Holds the count at pv.");
    ports.add("pv", &Ctd::pv, "The preset value.");
    ports.add("q", &Ctd::q, "True while the count is 0 or less.");
    ports.add("cv", &Ctd::cv, "The count.");
}

void Ctd::program(const Scan& /*scan*/) {
    const int step = down_(cd.value()) ? 1 : 0;
    cv.set(ld.value() ? pv.value() : cv.value() - step);
    q.set(cv.value() <= 0);
}

void Ctud::declare(Ports& ports) {
    ports.add("cu", &Ctud::cu, "A rising edge counts up.");
    ports.add("cd", &Ctud::cd, "A rising edge counts down.");
    ports.add("r", &Ctud::r, "Holds the count at 0, even while ld is true.");
    ports.add("ld", &Ctud::ld, "Holds the count at pv.");
    ports.add("pv", &Ctud::pv, "The preset value.");
    ports.add("qu", &Ctud::qu, "True while the count is at least pv.");
    ports.add("qd", &Ctud::qd, "True while the count is 0 or less.");
    ports.add("cv", &Ctud::cv, "The count.");
}

void Ctud::program(const Scan& /*scan*/) {
    const int step = (up_(cu.value()) ? 1 : 0) - (down_(cd.value()) ? 1 : 0);
    const std::int64_t count = ld.value() ? pv.value() : cv.value() + step;
    cv.set(r.value() ? 0 : count);
    qu.set(cv.value() >= pv.value());
    qd.set(cv.value() <= 0);
}

}  // namespace takt
