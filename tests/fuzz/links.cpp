// The two link layers, each between a peer and an owner that do as the input says.

#include <array>
#include <deque>
#include <utility>

#include "frames.hpp"
#include "takt/protocol/ft12_line.hpp"
#include "takt/protocol/iec104_link.hpp"

namespace takt::fuzz {
namespace {

using namespace std::chrono_literals;

constexpr Instant start_of_run{1h};
constexpr std::array<std::uint8_t, 4> some_asdu{1, 2, 3, 4};

// 104

enum class Step104 : std::uint8_t {
    raw,
    information,
    flood,
    acknowledge,
    function,
    wait,
    take,
    send,
    write,
    hold,
    release,
    start,
    stop,
    stand_by,
    reopen,
    count,
};

class Bench104 final : iec104::FrameObserver {
public:
    explicit Bench104(Input& input)
        : input_(input),
          role_(input.flag() ? iec104::Role::controlling : iec104::Role::controlled),
          settings_{.k = static_cast<std::uint16_t>(1 + input.below(40)),
                    .w = static_cast<std::uint16_t>(1 + input.below(40)),
                    .t3 = input.flag() ? 20s : 0s,
                    .accept_first_send_number_1 = input.flag()},
          link_(role_, settings_, this) {
        link_.open(now_);
    }

    void run() {
        while (!input_.empty()) {
            step(input_.choice<Step104>());
            read();
            link_.advance(now_);
            require(link_.deadline() > now_, "nothing is due right after advance()");
            require(link_.in_flight() <= settings_.k, "at most k frames are in flight");
            seen_.released += link_.take_acknowledged();
            require(seen_.released + link_.in_flight() <= seen_.sent, "only what was sent is acknowledged, and once");
        }
    }

private:
    /// What has passed on this connection.
    struct Seen {
        Bytes unread;
        std::deque<Bytes> untaken;
        Bytes unwritten;
        std::size_t peer_sent = 0;
        std::size_t taken = 0;
        std::size_t sent = 0;
        std::size_t released = 0;
    };

    void step(Step104 step) {
        using enum Step104;
        // clang-format off
        switch (step) {
            case raw: arrive(input_.chunk()); break;
            case information: arrive_information(input_.chunk()); break;
            case flood: for (auto left = input_.below(64); left-- > 0;) arrive_information(Bytes(249, 1)); break;
            case acknowledge: arrive(supervisory_frame(seen_.sent - input_.octet())); break;
            case function: arrive(unnumbered_frame(functions_104[input_.below(functions_104.size())])); break;
            case wait: now_ += input_.pause(); break;
            case take: take_asdus(input_.octet()); break;
            case send: send_asdus(); break;
            case write: write_octets(std::size_t{7} * input_.octet()); break;
            case hold: link_.hold(input_.octet()); break;
            case release: link_.acknowledge(); break;
            case start: link_.start(); break;
            case stop: link_.stop(); break;
            case stand_by: give_way(); break;
            case reopen: link_.open(now_); seen_ = {}; break;
            case count: break;
        }
        // clang-format on
    }

    void arrive(Octets octets) { seen_.unread.insert(seen_.unread.end(), octets.begin(), octets.end()); }
    void arrive_information(Octets asdu) {
        arrive(information_frame(seen_.peer_sent++, seen_.sent - link_.in_flight(), asdu));
    }

    void read() {
        if (link_.state() == iec104::State::closed) seen_.unread.clear();
        if (seen_.unread.empty()) return;
        const auto space = link_.input_space();
        const auto size = std::min(std::ssize(space), std::ssize(seen_.unread));
        std::copy_n(seen_.unread.begin(), size, space.begin());
        seen_.unread.erase(seen_.unread.begin(), seen_.unread.begin() + size);
        link_.received(static_cast<std::size_t>(size), now_);
    }

    void take_asdus(unsigned count) {
        for (; count > 0 && link_.peek(); --count) {
            require(!seen_.untaken.empty() && std::ranges::equal(*link_.peek(), seen_.untaken.front()),
                    "ASDUs are delivered as they arrived");
            seen_.untaken.pop_front();
            ++seen_.taken;
            link_.take();
        }
        require(link_.peek() || seen_.untaken.empty() || link_.state() == iec104::State::closed, "no ASDU is lost");
    }

    void send_asdus() {
        const Bytes asdu(input_.octet(), 2);
        for (auto left = input_.below(48); left-- > 0;) link_.send(asdu, now_);
    }

    void write_octets(std::size_t limit) {
        const Octets output = link_.output();
        require(std::ranges::equal(output, seen_.unwritten), "the output is the frames that were sent");
        const std::size_t size = std::min(limit, output.size());
        seen_.unwritten.erase(seen_.unwritten.begin(), seen_.unwritten.begin() + static_cast<std::ptrdiff_t>(size));
        link_.written(size);
    }

    void give_way() {
        if (role_ == iec104::Role::controlled && link_.state() != iec104::State::closed) link_.stand_by();
    }

    void frame_received(iec104::Format format, Octets frame) override {
        if (format == iec104::Format::information)
            seen_.untaken.emplace_back(frame.begin() + iec104::header_size, frame.end());
    }

    void frame_sent(iec104::Format format, Octets octets) override {
        const auto [framing, size, frame] = iec104::parse(octets);
        require(framing == iec104::Framing::complete && size == octets.size(), "what is sent is a frame");
        seen_.unwritten.insert(seen_.unwritten.end(), octets.begin(), octets.end());
        if (format == iec104::Format::unnumbered) return;
        require(frame.receive_number <= seen_.taken + (settings_.accept_first_send_number_1 ? 1 : 0),
                "only what was taken is acknowledged");
        if (format == iec104::Format::information)
            require(frame.send_number == seen_.sent++ % iec104::sequence_modulus, "N(S) counts up");
    }

    Input& input_;
    iec104::Role role_;
    iec104::LinkSettings settings_;
    iec104::Link link_;
    Instant now_ = start_of_run;
    Seen seen_;
};

void run_104(Octets octets) {
    Input input(octets);
    Bench104(input).run();
}

std::vector<Bytes> seeds_104() {
    using enum Step104;
    std::vector<Bytes> seeds;
    for (const bool controlling : {false, true}) {
        Seed seed(controlling, 11, 7, true, false, start, function, controlling);
        seed.add(information).chunk(some_asdu).add(take, 1, send, 10, 3, write, 255, acknowledge, 0);
        seed.add(flood, 9, take, 9, hold, 2, wait, 100, release, raw).chunk(unnumbered_frame(iec104::Function::test));
        seeds.push_back(seed.add(stop, function, 2 + static_cast<int>(controlling), wait, 150, stand_by, reopen));
    }
    return seeds;
}

// FT1.2

enum class LineKind : std::uint8_t { master, slave, balanced, count };

enum class SerialStep : std::uint8_t {
    raw,
    frame,
    repeat,
    bad_character,
    wait,
    deadline,
    mood,
    stall,
    broadcast,
    restart,
    interrupt,
    count,
};

/// What is above one link. It checks the contract of `ft12::User`.
class CheckingUser final : public ft12::User {
public:
    enum Mood : std::uint8_t { has_class_1 = 1, has_class_2 = 2, is_full = 4, holds = 8, forbids_repeats = 16 };

    unsigned mood = 0;
    Bytes arriving;  ///< The frame that the line is handling.

    void link_up() override { require(!std::exchange(up_, true), "a link that is up does not come up"); }

    void link_down(ft12::DownReason /*reason*/) override {
        require(std::exchange(up_, false), "a link that is down does not go down");
        in_flight_ = false;
    }

    bool has_data(DataClass data_class) override {
        return (mood & (data_class == DataClass::one ? has_class_1 : has_class_2)) != 0;
    }

    std::size_t fill(DataClass /*data_class*/, std::span<std::uint8_t> asdu) override {
        require(up_ && !std::exchange(in_flight_, true), "one ASDU is in flight at a time, on a link that is up");
        std::ranges::fill(asdu, ft12::ack_character);
        return mood < 128 ? 1 : asdu.size();
    }

    void acknowledged() override { require(std::exchange(in_flight_, false), "only what was sent is acknowledged"); }
    bool can_receive() override { return (mood & is_full) == 0; }
    bool is_released() override { return (mood & holds) == 0; }
    bool may_repeat() override { return (mood & forbids_repeats) == 0; }

    void deliver(Octets asdu) override {
        require(up_, "ASDUs come only on a link that is up");
        require(!asdu.empty() && !std::ranges::search(arriving, asdu).empty(), "an ASDU is delivered as it arrived");
        require(arriving != delivered, "a repeated frame is not delivered again");
        const ft12::Control control{arriving[4]};
        if (control.has(ft12::Control::prm) && control.has(ft12::Control::fcv) &&
            control.request() == ft12::Request::send_confirmed) {
            delivered = arriving;
        }
    }

    Bytes delivered;  ///< The counted frame that was delivered, until another frame comes.

private:
    bool up_ = false;
    bool in_flight_ = false;
};

class SerialBench final : ft12::FrameObserver {
public:
    explicit SerialBench(Input& input) : input_(input) {
        const auto kind = input.choice<LineKind>();
        const unsigned line = input.below(6);
        settings_.address_size = line % 3;
        const unsigned options = input.octet();
        const auto has = [options](unsigned bit) { return (options >> bit) % 2 != 0; };
        ft12::PrimarySettings primary{.retries = options % 4,
                                      .reset = has(2) ? ft12::Request::reset_count_bit : ft12::Request::reset_link,
                                      .status_before_reset = !has(3),
                                      .status_after_repeat = line >= 3,
                                      .class_1_interval = has(4) ? 1s : 0s};
        if (kind == LineKind::balanced) {
            primary.reset = ft12::Request::reset_link;
            const ft12::BalancedSettings balanced{primary, has(5), has(6), has(7)};
            line_ = &balanced_.emplace(settings_, balanced, users_[0]);
        } else if (kind == LineKind::master) {
            line_ = &master_.emplace(settings_);
        } else {
            line_ = &slave_.emplace(settings_);
        }
        for (std::size_t index = 0; index < (settings_.address_size == 0 ? 1 : users_.size()); ++index) {
            primary.address = static_cast<std::uint16_t>(index + 1);
            if (master_) primary_ = &master_->add(primary, users_[index]);
            if (slave_) slave_->add({primary.address, has(5), has(6), has(7)}, users_[index]);
        }
        line_->observe(this);
    }

    void run() {
        serve();
        while (!input_.empty()) {
            step(input_.choice<SerialStep>());
            serve();
        }
    }

private:
    void step(SerialStep step) {
        using enum SerialStep;
        // clang-format off
        switch (step) {
            case raw: line_->received(input_.chunk(), now_); break;
            case frame: last_ = next_frame(); line_->received(last_.octets(), now_); break;
            case repeat: line_->received(last_.octets(), now_); break;
            case bad_character: line_->received_bad_character(now_); break;
            case wait: now_ += input_.pause(); break;
            case deadline: now_ = std::min(line_->deadline(), now_ + 1h); break;
            case mood: { CheckingUser& user = users_[input_.below(2)]; user.mood = input_.octet(); } break;
            case stall: port_room_ = std::size_t{3} * input_.octet(); break;
            case broadcast: if (master_) master_->broadcast(input_.chunk()); break;
            case restart: restart_link(); break;
            case interrupt: line_->interrupt(); break;
            case count: break;
        }
        // clang-format on
    }

    ft12::EncodedFrame next_frame() {
        const ft12::Control control{input_.octet()};
        const std::uint8_t address = input_.octet();
        return serial_frame(control, address, settings_.address_size, input_.chunk());
    }

    void restart_link() {
        if (master_) master_->restart(*primary_);
        if (balanced_) balanced_->restart();
    }

    void serve() {
        for (int turn = 0; turn == 0 || line_->deadline() <= now_; ++turn) {
            require(turn < 16, "time must pass before the line has more to do");
            line_->advance(now_);
            line_->written(std::min(line_->output().size(), port_room_), now_);
        }
    }

    void require_frame(Octets octets) const {
        const ft12::Parsed parsed = ft12::parse(octets, settings_.address_size);
        require(parsed.framing == ft12::Framing::complete && parsed.size == octets.size(), "only whole frames pass");
    }

    void frame_received(Octets frame) override {
        require_frame(frame);
        for (CheckingUser& user : users_) {
            user.arriving.assign(frame.begin(), frame.end());
            if (user.arriving != user.delivered) user.delivered.clear();
        }
    }

    void frame_sent(Octets frame) override { require_frame(frame); }

    Input& input_;
    ft12::LineSettings settings_;
    std::array<CheckingUser, 2> users_;
    std::optional<ft12::MasterLine> master_;
    std::optional<ft12::SlaveLine> slave_;
    std::optional<ft12::BalancedLine> balanced_;
    ft12::Line* line_ = nullptr;
    const ft12::Primary* primary_ = nullptr;
    ft12::EncodedFrame last_;
    std::size_t port_room_ = 1000;
    Instant now_ = start_of_run;
};

void run_serial(Octets octets) {
    Input input(octets);
    SerialBench(input).run();
}

std::vector<Bytes> seeds_serial() {
    using enum SerialStep;
    using ft12::Control;
    using ft12::Request;
    using ft12::Response;
    std::vector<Bytes> seeds;
    for (const LineKind kind : {LineKind::master, LineKind::slave, LineKind::balanced}) {
        Seed seed(kind, kind == LineKind::master ? 0 : 1, 3, mood, 0, CheckingUser::has_class_1);
        const auto arrives = [&seed](Control control, Octets asdu = {}) {
            seed.add(frame, control.octet, 1).chunk(asdu);
        };
        if (kind != LineKind::slave) {
            for (const Response response : {Response::link_status, Response::ack, Response::ack})
                arrives(Control::of(response));
            arrives(Control::of(Response::data), some_asdu);
        }
        if (kind != LineKind::master) {
            arrives(Control::of(Request::reset_link));
            arrives(Control::of(Request::class_1).with(Control::fcv).with(Control::fcb));
            arrives(Control::of(Request::send_confirmed).with(Control::fcv), some_asdu);
        }
        seed.add(repeat, raw).chunk(serial_frame(Control::of(Response::nack), 1, 1, some_asdu).octets());
        seeds.push_back(seed.add(deadline, bad_character, wait, 40, restart, interrupt));
    }
    return seeds;
}

}  // namespace

const Target link_104{run_104, seeds_104};
const Target link_serial{run_serial, seeds_serial};

}  // namespace takt::fuzz
