// One set of devices serves both recording and replay. Each puts its tracks in front of a real device, which a replay
// does not have.

#include <set>
#include <thread>

#include "takt/hal/image_port.hpp"
#include "takt/hal/network.hpp"
#include "takt/hal/serial.hpp"
#include "takt/hal/taped_image.hpp"
#include "takt/hal/track.hpp"
#include "tape/format.hpp"

namespace takt::hal {
namespace tape {
namespace {

// Recordings hold these as numbers, so a new cause goes at the end.
static_assert(static_cast<int>(SocketError::tls_failed) == 26 && static_cast<int>(SerialError::failed) == 12);

/// Octets that leave, and how many of those offered the device did not take.
class Sender {
public:
    Sender(Tape& tape, const std::string& device) : output(&tape, device, "output"), left_(&tape, device, "unsent") {}

    std::size_t sent(Octets offered, std::size_t taken) const {
        const std::size_t count = offered.size() - left_.level(offered.size() - taken, offered.size());
        if (count != 0) output.output("send", offered.first(count));
        return count;
    }

    Track output;

private:
    Track left_;
};

class AddressTrack {
public:
    AddressTrack(Tape& tape, const std::string& device, std::string_view name) : track_(&tape, device, name, size) {}

    std::optional<SocketAddress> level(const std::optional<SocketAddress>& live) const {
        std::array<std::uint8_t, size> octets{};
        if (live) {
            std::ranges::copy(live->ip.octets(), octets.begin());
            octets[16] = static_cast<std::uint8_t>(live->port);
            octets[17] = static_cast<std::uint8_t>(live->port >> 8U);
            octets[18] = 1;
        }
        track_.mirror(octets);
        if (octets[18] == 0) return std::nullopt;
        IpAddress::Octets ip{};
        std::copy_n(octets.begin(), ip.size(), ip.begin());
        return SocketAddress{IpAddress(ip), static_cast<std::uint16_t>(octets[16] | octets[17] << 8U)};
    }

private:
    static constexpr std::size_t size = 19;
    Track track_;
};

void output_endpoint(const Track& track, std::string_view action, const Endpoint& endpoint) {
    track.output(action, endpoint.host);
    track.output("use port", endpoint.port);
}

class TapedSocket final : public Socket {
public:
    TapedSocket(Tape& tape, const std::string& name, std::unique_ptr<Socket> real)
        : real_(std::move(real)),
          sender_(tape, name),
          input_(&tape, name, "input"),
          state_track_(&tape, name, "state"),
          error_track_(&tape, name, "error"),
          peer_track_(tape, name, "peer") {}

    void connect(const Endpoint& endpoint) override {
        output_endpoint(sender_.output, "connect to", endpoint);
        if (real_) real_->connect(endpoint);
        sample();
    }

    void close() override {
        sender_.output.output("close");
        if (real_) real_->close();
        sample();
    }

    void break_if_stalled() override {
        if (real_) real_->break_if_stalled();
        sample();
    }

    SocketState state() const override { return sample(); }
    SocketError error() const override { return error_; }
    SocketAddress peer() const override { return peer_; }

    std::size_t read(std::span<std::uint8_t> into) override {
        std::size_t count = real_ ? real_->read(into) : 0;
        input_.item(count != 0, [&](Coder& coder) {
            const Octets octets = coder.octets(into.first(count));
            if (!coder.reading()) return;
            unread_.insert(unread_.end(), octets.begin(), octets.end());
        });
        if (!unread_.empty()) count = take_unread(into);
        sample();
        return count;
    }

    std::size_t write(Octets octets) override {
        const std::size_t count = sender_.sent(octets, real_ ? real_->write(octets) : 0);
        sample();
        return count;
    }

    void pause_reading() override {
        if (real_) real_->pause_reading();
    }

    void resume_reading() override {
        if (real_) real_->resume_reading();
    }

    Socket* real() const { return real_.get(); }

    /// The error and the peer are noted with the state, so that a trace may ask for them as often as it likes.
    SocketState sample() const {
        const SocketState state = state_track_.level(real_ ? real_->state() : SocketState{}, SocketState::closed);
        error_ = error_track_.level(real_ ? real_->error() : SocketError{});
        peer_ = peer_track_.level(real_ ? real_->peer() : SocketAddress{}).value_or(SocketAddress{});
        return state;
    }

private:
    std::size_t take_unread(std::span<std::uint8_t> into) {
        const std::size_t count = std::min(into.size(), unread_.size());
        std::copy_n(unread_.begin(), count, into.begin());
        unread_.erase(unread_.begin(), unread_.begin() + static_cast<std::ptrdiff_t>(count));
        return count;
    }

    std::unique_ptr<Socket> real_;
    Sender sender_;
    Track input_;
    Track state_track_;
    Track error_track_;
    AddressTrack peer_track_;
    mutable SocketError error_ = SocketError::none;
    mutable SocketAddress peer_;
    Bytes unread_;  ///< In a replay, whose project may read less at a time.
};

class TapedListener final : public Listener {
public:
    TapedListener(Tape& tape, const std::string& name, const Endpoint& endpoint, std::unique_ptr<Listener> real)
        : real_(std::move(real)),
          output_(&tape, name, "output"),
          dropped_(&tape, name, "dropped"),
          waiting_(tape, name, "peer"),
          address_(AddressTrack(tape, name, "address")
                       .level(real_ ? real_->address() : SocketAddress{})
                       .value_or(SocketAddress{})) {
        output_endpoint(output_, "listen on", endpoint);
    }

    std::optional<SocketAddress> next_peer() override {
        return waiting_.level(real_ ? real_->next_peer() : std::nullopt);
    }

    void accept(Socket& into) override {
        const auto* socket = dynamic_cast<TapedSocket*>(&into);
        if (!socket) return;
        output_.output("accept");
        if (real_) real_->accept(*socket->real());
        socket->sample();
    }

    void refuse() override {
        output_.output("refuse");
        if (real_) real_->refuse();
    }

    SocketAddress address() const override { return address_; }
    std::uint64_t dropped() const override { return dropped_.level(real_ ? real_->dropped() : 0); }

private:
    std::unique_ptr<Listener> real_;
    Track output_;
    Track dropped_;
    AddressTrack waiting_;
    SocketAddress address_;
};

std::unique_ptr<Socket> make_taped_socket(Tape& tape, SocketFactory* real, Token token) {
    return std::make_unique<TapedSocket>(tape, tape.add_device("socket", token),
                                         real ? real->make_socket(token) : nullptr);
}

/// The tape is above TLS, so it holds the plain text and a replay needs no keys.
class TapedTls final : public SocketFactory {
public:
    TapedTls(Tape& tape, std::unique_ptr<SocketFactory> real) : tape_(tape), real_(std::move(real)) {}

    std::unique_ptr<Socket> make_socket(Token token) override { return make_taped_socket(tape_, real_.get(), token); }

private:
    Tape& tape_;
    std::unique_ptr<SocketFactory> real_;
};

class TapedSerialPort final : public SerialPort {
public:
    TapedSerialPort(Tape& tape, const std::string& name, std::unique_ptr<SerialPort> real)
        : real_(std::move(real)),
          sender_(tape, name),
          input_(&tape, name, "input"),
          state_(&tape, name, "state"),
          error_(&tape, name, "error"),
          drained_(&tape, name, "drained"),
          cts_(&tape, name, "cts"),
          caller_(tape, name, "caller"),
          refused_(tape, name, "refused") {}

    void open() override {
        sender_.output.output("open");
        if (real_) real_->open();
    }

    void close() override {
        sender_.output.output("close");
        if (real_) real_->close();
    }

    SerialState state() override { return state_.level(real_ ? real_->state() : SerialState{}, SerialState::open); }
    SerialError error() const override { return error_.level(real_ ? real_->error() : SerialError{}); }

    std::size_t read(std::span<SerialCharacter> into) override {
        std::size_t count = real_ ? real_->read(into) : 0;
        input_.item(count != 0, [&](Coder& coder) {
            count = std::min(coder.count(count), into.size());
            for (SerialCharacter& character : into.first(count)) {
                unsigned bits = character.value | (character.bad ? bad_bit : 0U);
                coder.number(bits);
                character = {static_cast<std::uint8_t>(bits), (bits & bad_bit) != 0};
            }
        });
        return count;
    }

    std::size_t write(Octets octets) override { return sender_.sent(octets, real_ ? real_->write(octets) : 0); }
    bool drained() override { return drained_.level(real_ && real_->drained()); }

    void break_if_stalled() override {
        if (real_) real_->break_if_stalled();
    }

    void set_rts(bool on) override {
        sender_.output.output("switch RTS", on ? "on" : "off");
        if (real_) real_->set_rts(on);
    }

    bool cts() override { return cts_.level(real_ && real_->cts()); }

    std::optional<SocketAddress> caller() override { return caller_.level(real_ ? real_->caller() : std::nullopt); }

    std::optional<SocketAddress> take_refused() override {
        return refused_.level(real_ ? real_->take_refused() : std::nullopt);
    }

private:
    static constexpr unsigned bad_bit = 0x100;

    std::unique_ptr<SerialPort> real_;
    Sender sender_;
    Track input_;
    Track state_;
    Track error_;
    Track drained_;
    Track cts_;
    AddressTrack caller_;
    AddressTrack refused_;
};

class TapedImagePort final : public ImagePort {
public:
    TapedImagePort(Tape& tape, const std::string& owner, const ImageShape& shape, std::unique_ptr<ImagePort> real)
        : real_(std::move(real)),
          inputs_(&tape, owner, "inputs", shape.input_size),
          outputs_(&tape, owner, "outputs", shape.safe_outputs.size()),
          state_track_(&tape, owner, "state") {}

    ImageState read(std::span<std::uint8_t> inputs, Instant now) override {
        const ImageState live = real_ ? real_->read(inputs, now) : state_;
        const bool changed =
            live.online != state_.online || live.session != state_.session || live.problem != state_.problem;
        state_ = live;
        state_track_.item(changed, [&](Coder& coder) {
            coder.number(state_.online);
            coder.number(state_.session);
            const Octets problem = coder.octets(octets_of(state_.problem));
            if (coder.reading()) state_.problem = *problems_.emplace(problem.begin(), problem.end()).first;
        });
        if (state_.online) inputs_.mirror(inputs);
        return state_;
    }

    void write(Octets outputs) override {
        outputs_.show(outputs);
        if (real_) real_->write(outputs);
    }

private:
    std::unique_ptr<ImagePort> real_;
    Track inputs_;
    Track outputs_;
    Track state_track_;
    ImageState state_;
    std::set<std::string> problems_;  ///< In a replay; each must stay valid.
};

/// When a waker fired is in the recording.
class SilentWaker final : public Waker {
public:
    void wake() override {}
};

class TapedPlatform final : public Platform, public TapeHolder, private Network {
public:
    explicit TapedPlatform(std::unique_ptr<Tape> tape)
        : tape_(std::move(tape)), machine_(tape_->machine()), clock_(tape_.get(), "runtime", "system clock") {
        tape_->tick();
        tape_->wall_tick();
    }

    Tape& tape() const override { return *tape_; }

    // Workers read the clocks too, and are no part of the recording.

    Instant now() const override {
        if (std::this_thread::get_id() == scan_thread_) return tape_->now();
        return machine_ ? machine_->now() : Instant{};
    }

    WallTime wall_time() const override {
        if (std::this_thread::get_id() == scan_thread_) return tape_->wall_time();
        return machine_ ? machine_->wall_time() : WallTime{};
    }

    bool set_wall_time(WallTime time) override {
        const auto milliseconds = std::chrono::floor<std::chrono::milliseconds>(time.time_since_epoch());
        clock_.output("set to the Unix time in ms", static_cast<std::uint64_t>(milliseconds.count()));
        return clock_.level(machine_ != nullptr && machine_->set_wall_time(time));
    }

    std::span<const Token> wait(Instant deadline) override { return tape_->wait(deadline); }

    std::unique_ptr<Waker> make_waker(Token token) override {
        tape_->add_device("waker", token);
        if (machine_) return machine_->make_waker(token);
        return std::make_unique<SilentWaker>();
    }

    Network& network() override { return *this; }

    std::unique_ptr<SerialPort> make_serial_port(const SerialSettings& settings, Token token) override {
        settings.check();
        return std::make_unique<TapedSerialPort>(*tape_, tape_->add_device("serial port", token),
                                                 machine_ ? machine_->make_serial_port(settings, token) : nullptr);
    }

private:
    std::unique_ptr<Socket> make_socket(Token token) override {
        return make_taped_socket(*tape_, machine_ ? &machine_->network() : nullptr, token);
    }

    std::unique_ptr<Listener> listen(const Endpoint& endpoint, Token token) override {
        return std::make_unique<TapedListener>(*tape_, tape_->add_device("listener", token), endpoint,
                                               machine_ ? machine_->network().listen(endpoint, token) : nullptr);
    }

    std::unique_ptr<SocketFactory> make_tls(const TlsSettings& settings) override {
        return std::make_unique<TapedTls>(*tape_, machine_ ? machine_->network().make_tls(settings) : nullptr);
    }

    std::unique_ptr<Tape> tape_;
    Platform* machine_;
    std::thread::id scan_thread_ = std::this_thread::get_id();
    Track clock_;
};

}  // namespace

std::unique_ptr<Platform> make_taped_platform(std::unique_ptr<Tape> tape) {
    return std::make_unique<TapedPlatform>(std::move(tape));
}

}  // namespace tape

std::unique_ptr<ImagePort> open_taped_image(const Platform& platform, const std::string& owner, const ImageShape& shape,
                                            const std::function<std::unique_ptr<ImagePort>()>& open) {
    Tape* tape = Tape::of(platform);
    if (!tape) return open();
    return std::make_unique<tape::TapedImagePort>(*tape, owner, shape, tape->machine() ? open() : nullptr);
}

}  // namespace takt::hal
