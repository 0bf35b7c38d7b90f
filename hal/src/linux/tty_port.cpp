#include <algorithm>
#include <array>
#include <atomic>

#include <sys/ioctl.h>
#include <unistd.h>

#include "linux/tty.hpp"
#include "takt/hal/realtime.hpp"

namespace takt::hal {
namespace {

/// Undoes PARMRK, under which a bad character X arrives as FF 00 X and a good FF as FF FF.
class MarkDecoder {
public:
    std::optional<SerialCharacter> feed(std::uint8_t octet) {
        switch (std::exchange(seen_, Seen::nothing)) {
            case Seen::nothing:
                if (octet != 0xFF) return SerialCharacter{.value = octet};
                seen_ = Seen::escape;
                return std::nullopt;
            case Seen::escape:
                if (octet != 0x00) return SerialCharacter{.value = octet, .bad = octet != 0xFF};
                seen_ = Seen::mark;
                return std::nullopt;
            case Seen::mark:
                break;
        }
        return SerialCharacter{.value = octet, .bad = true};
    }

private:
    enum class Seen : std::uint8_t { nothing, escape, mark };

    Seen seen_ = Seen::nothing;
};

/// Moves octets on the descriptor itself, as libserialport's own calls mistake a hang-up for an idle line and a full
/// buffer for a failure. A worker opens and closes the device.
class TtyPort final : public SerialPort, private Watch {
public:
    TtyPort(Poller& poller, SerialSettings settings, Token token)
        : Watch{poller, token},
          settings_{std::move(settings)},
          answered_{poller, token, [this] { return take_answer(); }},
          worker_{start_worker("takt-serial", [this](const std::stop_token& stop) { serve(stop); })} {}

    ~TtyPort() override { unwatch(); }

    void open() override {
        if (state_ != SerialState::closed) return;
        state_ = SerialState::opening;
        error_ = SerialError::none;
        ask_worker();
    }

    void close() override { end(SerialError::none); }

    SerialState state() override { return state_; }
    SerialError error() const override { return error_; }

    std::size_t read(std::span<SerialCharacter> into) override {
        std::size_t count = 0;
        while (count == 0 && state_ == SerialState::open && !into.empty()) {
            const ssize_t size = ::read(tty_.descriptor(), buffer_.data(), std::min(into.size(), buffer_.size()));
            if (size <= 0) {
                if (size == 0 || !would_block()) fail(SerialError::unplugged);
                break;
            }
            for (const std::uint8_t octet : std::span{buffer_}.first(static_cast<std::size_t>(size))) {
                const auto character = tty_.is_com_port() ? decoder_.feed(octet) : SerialCharacter{.value = octet};
                if (character) into[count++] = *character;
            }
        }
        return count;
    }

    std::size_t write(std::span<const std::uint8_t> octets) override {
        if (state_ != SerialState::open) return 0;
        const ssize_t size = octets.empty() ? 0 : ::write(tty_.descriptor(), octets.data(), octets.size());
        if (size < 0 && !would_block()) {
            fail(SerialError::unplugged);
            return 0;
        }
        const auto written = static_cast<std::size_t>(std::max<ssize_t>(size, 0));
        watch(tty_.descriptor(), written < octets.size() ? EPOLLIN | EPOLLOUT : EPOLLIN);
        return written;
    }

    bool drained() override {
        // The queue does not count what is in the UART; its line status does, where the driver offers that.
        return query(TIOCOUTQ).value_or(0) == 0 && (query(TIOCSERGETLSR).value_or(TIOCSER_TEMT) & TIOCSER_TEMT) != 0;
    }

    void break_if_stalled() override {}

    void set_rts(bool on) override {
        const bool driver_owns_rts = settings_.rs485 || settings_.flow_control == FlowControl::rts_cts;
        const int rts = TIOCM_RTS;
        if (has_modem_lines() && !driver_owns_rts) ioctl(tty_.descriptor(), on ? TIOCMBIS : TIOCMBIC, &rts);
    }

    bool cts() override { return (query(TIOCMGET).value_or(TIOCM_CTS) & TIOCM_CTS) != 0; }

private:
    bool has_modem_lines() const { return state_ == SerialState::open && tty_.is_com_port(); }

    std::optional<int> query(unsigned long request) const {
        int value = 0;
        if (!has_modem_lines() || ioctl(tty_.descriptor(), request, &value) != 0) return std::nullopt;
        return value;
    }

    bool on_events(std::uint32_t events) override {
        if ((events & (EPOLLHUP | EPOLLERR)) != 0) fail(SerialError::unplugged);
        return true;
    }

    void fail(SerialError error) {
        end(error);
        post();
    }

    void end(SerialError error) {
        error_ = error;
        if (std::exchange(state_, SerialState::closed) == SerialState::closed) return;
        unwatch();
        ask_worker();
    }

    void ask_worker() {
        ++request_;
        asked_.ring();
    }

    bool take_answer() {
        if (state_ != SerialState::opening || answer_ != request_) return false;
        if (open_result_ != SerialError::none) {
            end(open_result_);
        } else if (watch(tty_.descriptor(), EPOLLIN)) {
            state_ = SerialState::open;
            decoder_ = {};
        } else {
            end(SerialError::failed);
        }
        return true;
    }

    void serve(const std::stop_token& stop) {
        const std::stop_callback on_stop{stop, [this] { asked_.ring(); }};
        while (!stop.stop_requested()) {
            asked_.await();
            const std::uint64_t request = request_;
            if (request == answer_) continue;
            tty_.close();
            const bool opening = request % 2 == 1;
            if (opening) open_result_ = tty_.open(settings_);
            answer_ = request;
            if (opening) answered_.wake();
        }
    }

    const SerialSettings settings_;
    SerialState state_ = SerialState::closed;
    SerialError error_ = SerialError::none;
    MarkDecoder decoder_;
    std::array<std::uint8_t, 512> buffer_{};

    // Requests alternate: odd ones open, even ones close. The worker owns the next two members while one is unanswered.
    Tty tty_;
    SerialError open_result_ = SerialError::none;
    std::atomic<std::uint64_t> request_ = 0;
    std::atomic<std::uint64_t> answer_ = 0;
    Bell asked_;
    WatchedBell answered_;
    std::jthread worker_;
};

}  // namespace

std::unique_ptr<SerialPort> make_tty_port(Poller& poller, const SerialSettings& settings, Token token) {
    return std::make_unique<TtyPort>(poller, settings, token);
}

}  // namespace takt::hal
