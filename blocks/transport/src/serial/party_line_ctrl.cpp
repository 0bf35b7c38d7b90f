#include "takt/transport/party_line_ctrl.hpp"

#include <algorithm>
#include <utility>
#include <vector>

#include "takt/runtime/ring.hpp"
#include "takt/runtime/runtime.hpp"

namespace takt {
namespace {

constexpr Duration cts_poll_interval = 1ms;

/// Recognises what was sent among what is received.
class Echo {
public:
    bool awaited() const { return damaged_ || !expected_.empty(); }
    bool damaged() const { return damaged_; }

    void expect(std::span<const std::uint8_t> frame) {
        damaged_ = damaged_ || frame.size() > expected_.room();
        if (damaged_) return;
        for (const std::uint8_t octet : frame) expected_.push(octet);
    }

    /// Whether the character belongs to the echo. Until the echo has begun, others pass: they were on their way before.
    /// A damaged echo has no known length, so it takes all until forget(): no piece of it must be read as a frame.
    bool takes(hal::SerialCharacter character) {
        if (damaged_ || expected_.empty()) return damaged_;
        const bool same = !character.bad && character.value == expected_.front();
        if (!begun_ && !same && !character.bad) return false;
        damaged_ = !same;
        expected_.pop();
        begun_ = awaited();
        return true;
    }

    void forget() {
        expected_.clear();
        begun_ = damaged_ = false;
    }

private:
    Ring<std::uint8_t> expected_{4 * SerialLine::max_frame_size};
    bool begun_ = false;
    bool damaged_ = false;
};

}  // namespace

class PartyLineCtrl::Line final : public SerialLine, private Service {
public:
    Line(Block& owner, SerialLine& inner, const Parameters& parameters)
        : SerialLine(owner), Service(owner.runtime()), inner_(inner), parameters_(parameters) {
        inner_.attach(owner, *this);
        waiting_.reserve(max_frame_size);
    }

    bool write(std::span<const std::uint8_t> frame) override {
        if (!is_open() || inner_.breaks() != inner_breaks_ || waiting_.size() + frame.size() > max_frame_size)
            return false;
        if (waiting_.empty()) written_at_ = now();
        waiting_.insert(waiting_.end(), frame.begin(), frame.end());
        wake();
        return true;
    }

    bool drained() const override { return waiting_.empty() && phase_ != Phase::sending && phase_ != Phase::lag; }

    void break_if_stalled() override { inner_.break_if_stalled(); }

    SerialTiming timing() const override {
        SerialTiming timing = inner_.timing();
        timing.keying += parameters_.lead + parameters_.lag;
        if (parameters_.keying == Keying::program) timing.keying += 4 * owner().task().period();
        return timing;
    }

    bool requested() const { return phase_ != Phase::idle; }
    std::uint64_t echo_errors() const { return echo_errors_; }

    void set_clear(bool clear) {
        if (std::exchange(clear_, clear) != clear) wake();
    }

private:
    enum class Phase : std::uint8_t { idle, awaiting_clear, lead, sending, lag };

    void serve(Instant now) override {
        if (std::exchange(inner_breaks_, inner_.breaks()) != inner_.breaks()) drop();
        set_open(inner_.is_open());
        fetch();
        if (!waiting_.empty() && phase_ <= Phase::awaiting_clear && now >= written_at_ + parameters_.clear_timeout) {
            owner().log().warning(errors::line_stalled, "the line was not cleared for sending; the frame is dropped");
            drop();
            wake();
        }
        while (advance(now)) {
        }
        if (echo_.awaited() && now >= echo_until_) {
            count_echo_error(echo_.damaged() ? "came back changed; another station may have been sending"
                                             : "did not come back whole; check that the line echoes");
            echo_.forget();
        }
        wake_at(std::min(deadline(now), echo_.awaited() ? echo_until_ : Instant::max()));
    }

    void fetch() override {
        std::array<hal::SerialCharacter, 256> characters;
        const std::size_t count = inner_.read(characters);
        std::size_t kept = 0;
        for (const hal::SerialCharacter character : std::span(characters).first(count)) {
            if (!echo_.takes(character)) characters[kept++] = character;
        }
        receive(std::span(characters).first(kept));
        if (count == characters.size()) wake();
        // The user must not find nothing while more waits behind an echo.
        if (count == characters.size() && kept == 0) fetch();
    }

    /// Takes one step, if one is due.
    bool advance(Instant now) {
        switch (phase_) {
            case Phase::idle:
                // A `clear` that is left over from the last frame must not pass for the answer to a new request.
                if (waiting_.empty() || (parameters_.keying == Keying::program && clear_)) return false;
                key(true);
                return enter(Phase::awaiting_clear);
            case Phase::awaiting_clear:
                return cleared() && enter(Phase::lead, now + parameters_.lead);
            case Phase::lead:
                return now >= until_ && enter(Phase::sending);
            case Phase::sending:
                send();
                if (!waiting_.empty() || !inner_.drained()) return false;
                echo_until_ = now + echo_allowance();
                return enter(Phase::lag, now + parameters_.lag);
            case Phase::lag:
                if (!waiting_.empty()) return enter(Phase::sending);
                if (now < until_) return false;
                key(false);
                wake_user();
                return enter(Phase::idle);
        }
        return false;
    }

    bool enter(Phase phase, Instant until = Instant::max()) {
        phase_ = phase;
        until_ = until;
        return true;
    }

    void key(bool on) {
        if (parameters_.keying == Keying::rts || parameters_.keying == Keying::rts_cts) inner_.set_rts(on);
        owner().wake();
    }

    bool cleared() {
        if (parameters_.keying == Keying::program) return clear_;
        return parameters_.keying != Keying::rts_cts || inner_.cts();
    }

    void send() {
        if (waiting_.empty() || !inner_.write(waiting_)) return;
        if (parameters_.suppress_echo) echo_.expect(waiting_);
        echo_until_ = Instant::max();
        count_sent(waiting_.size());
        waiting_.clear();
    }

    Duration echo_allowance() const {
        const SerialTiming timing = inner_.timing();
        return 2 * timing.latency + timing.time_of(4);
    }

    void count_echo_error(std::string_view what) {
        ++echo_errors_;
        owner().log().warning(errors::echo_wrong, "what was sent {}", what);
        owner().wake();
    }

    void drop() {
        if (requested()) key(false);
        enter(Phase::idle);
        waiting_.clear();
        echo_.forget();
        set_open(false);
    }

    Instant deadline(Instant now) const {
        if (waiting_.empty() || phase_ > Phase::awaiting_clear) return until_;
        return parameters_.keying == Keying::rts_cts ? now + cts_poll_interval
                                                     : written_at_ + parameters_.clear_timeout;
    }

    SerialLine& inner_;
    Parameters parameters_;
    std::uint64_t inner_breaks_ = 0;

    Phase phase_ = Phase::idle;
    Instant until_ = Instant::max();
    std::vector<std::uint8_t> waiting_;
    Instant written_at_;
    bool clear_ = false;

    Echo echo_;
    Instant echo_until_ = Instant::max();
    std::uint64_t echo_errors_ = 0;
};

void PartyLineCtrl::Handles::declare(Fields& fields) { fields.require("line", line, "The SerialLineCtrl to key."); }

void PartyLineCtrl::Parameters::declare(Fields& fields) {
    fields.add("keying", keying, "Who switches the transmitter on.");
    fields.add("lead", lead, "From keying, or from its answer on CTS or clear, to the first bit.", {0ms, 10s});
    fields.add("lag", lag, "From the last bit to releasing the line.", {0ms, 10s});
    fields.add("clear_timeout", clear_timeout, "A frame that waits longer for CTS or clear is dropped.", {1ms, 1min});
    fields.add("suppress_echo", suppress_echo, "For a two-wire line that receives what it sends.");
}

void PartyLineCtrl::declare(Ports& ports) {
    ports.add("clear", &PartyLineCtrl::clear, "With keying by program: follows request once the line is switched.");
    ports.add("request", &PartyLineCtrl::request, "The transmitter should be on.");
    ports.add("echo_errors", &PartyLineCtrl::echo_errors, "Frames whose echo was changed or missing.");
}

PartyLineCtrl::PartyLineCtrl(const BlockContext& context, const Handles& handles, const Parameters& parameters)
    : Block(context) {
    if ((parameters.keying == Keying::rts || parameters.keying == Keying::rts_cts) && !handles.line->has_rts())
        refuse("keying", fmt::format(R"({} has no free RTS line; expected "program" or "none")",
                                     in_quotes(handles.line->name())));
    line_ = std::make_unique<Line>(*this, *handles.line, parameters);
    if (parameters.keying != Keying::program) sleep_when_idle();
}

PartyLineCtrl::~PartyLineCtrl() = default;

SerialHandle PartyLineCtrl::handle() { return {line_.get()}; }

void PartyLineCtrl::input(const Scan& /*scan*/) {
    request.set(line_->requested());
    echo_errors.set(static_cast<std::int64_t>(line_->echo_errors()));
}

// In STOP no program keys the line and %Q is held, so a `clear` that is still set means nothing.
void PartyLineCtrl::output(const Scan& /*scan*/) { line_->set_clear(runtime().mode() == Mode::run && clear.value()); }

}  // namespace takt
