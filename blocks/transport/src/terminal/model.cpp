#include <algorithm>
#include <utility>

#include "takt/transport/terminal_model.hpp"

namespace takt::terminal {
namespace {

constexpr unsigned diagnosis_overflow = 0x01;
constexpr unsigned diagnosis_parity = 0x02;

std::size_t receive_fifo_size(TerminalLayout layout) {
    if (layout == TerminalLayout::el_22) return 864;
    return layout == TerminalLayout::kl_22 ? 1024 : 128;
}

unsigned first_features(const Model::Options& options, const Shape& shape) {
    unsigned features = options.continuous ? feature::continuous : 0U;
    if (!options.rs485) features |= feature::rts_cts;
    if (options.rs485 && options.half_duplex) features |= feature::half_duplex;
    if (shape.alternative) features |= feature::alternative;
    if (shape.extended()) features |= feature::extended | 0x100U;
    return features;
}

}  // namespace

Model::Model(const Options& options)
    : options_(options),
      shape_(Shape::of(options.layout)),
      character_time_(options.format.character_time(options.baud)),
      send_fifo_(shape_.send_fifo()),
      receive_fifo_(receive_fifo_size(options.layout)) {
    registers_[reg::type] = static_cast<std::uint16_t>((shape_.extended() ? 6031 : 6001));
    if (options.rs485) registers_[reg::type] = shape_.extended() ? 6041 : 6021;
    registers_[reg::baud] = baud_code(options.baud).value_or(0);
    registers_[reg::format] = format_code(options.format).value_or(0);
    registers_[reg::features] = static_cast<std::uint16_t>(first_features(options, shape_));
    registers_[reg::data_size] = shape_.extended() ? 23 : shape_.capacity;
    initialise();
}

void Model::exchange(std::span<const std::uint8_t> outputs, std::span<std::uint8_t> inputs, Instant now) {
    advance(now);
    Image image{};
    std::copy_n(outputs.begin(), shape_.size, image.begin());
    if (!stuck_) {
        const bool to_register = shape_.has_registers() && (image[0] & bit::register_access) != 0;
        if (!to_register) handshake(image, now);
        shown_ = to_register && options_.answers_registers ? access_register(image) : inputs_;
    }
    std::copy_n(shown_.begin(), shape_.size, inputs.begin());
}

void Model::put(hal::SerialCharacter character, Instant now) {
    if (arriving_.full()) {
        ++statistics_.lost;
        return;
    }
    promised_until_ = std::max(now, promised_until_ + character_time_);
    arriving_.push({character, promised_until_});
}

std::optional<Model::Sent> Model::take(Instant now) {
    advance(now);
    if (leaving_.empty() || leaving_.front().end > now) return std::nullopt;
    const Sent sent = leaving_.front();
    leaving_.pop();
    return sent;
}

void Model::power_cycle() {
    initialise();
    registers_[reg::code_word] = 0;
    control_ = 0;
    init_done_.reset();
    inputs_ = shown_ = {};
    stuck_ = false;
}

std::uint16_t Model::read_register(std::uint8_t number) const {
    if (number == reg::send_level) return static_cast<std::uint16_t>(send_fifo_.size());
    if (number == reg::receive_level) return static_cast<std::uint16_t>(receive_fifo_.size());
    return registers_[number % registers_.size()];
}

void Model::advance(Instant now) {
    send_until(now);
    for (; !arriving_.empty() && arriving_.front().end <= now; arriving_.pop()) arrive(arriving_.front());
}

/// A character leaves the FIFO when its start bit goes out.
void Model::send_until(Instant now) {
    if (has_feature(feature::continuous) && !bursting_) return;
    for (; !send_fifo_.empty() && sent_until_ <= now; send_fifo_.pop()) {
        sent_until_ += character_time_;
        if (leaving_.full())
            ++statistics_.lost;
        else
            leaving_.push({send_fifo_.front(), sent_until_});
        if (options_.two_wire && !(options_.rs485 && has_feature(feature::half_duplex)))
            put({send_fifo_.front()}, sent_until_);
    }
}

void Model::arrive(const Arrival& arrival) {
    if (init_done_) return;
    heard_at_ = arrival.end;
    if (arrival.character.bad && options_.layout != TerminalLayout::el_22) {
        registers_[reg::diagnosis] |= diagnosis_parity;
    } else if (receive_fifo_.full()) {
        registers_[reg::diagnosis] |= diagnosis_overflow;
        ++statistics_.lost;
    } else {
        receive_fifo_.push(arrival.character);
    }
}

Image Model::access_register(const Image& outputs) {
    const auto number = static_cast<std::uint8_t>(outputs[0] & 0x3FU);
    const std::size_t high = shape_.register_value + (options_.byte_order == ByteOrder::high_first ? 0U : 1U);
    const std::size_t low = shape_.register_value + (options_.byte_order == ByteOrder::high_first ? 1U : 0U);
    Image answer{static_cast<std::uint8_t>(bit::register_access | number)};
    if ((outputs[0] & bit::register_write) == 0) {
        answer[high] = static_cast<std::uint8_t>(read_register(number) >> 8U);
        answer[low] = static_cast<std::uint8_t>(read_register(number));
        return answer;
    }
    const bool stored = number > reg::code_word && registers_[reg::code_word] == reg::unlock;
    if (stored && shown_[0] != answer[0]) ++statistics_.stored_writes;
    if (stored || number == reg::code_word)
        registers_[number] = static_cast<std::uint16_t>(outputs[high] << 8U | outputs[low]);
    return answer;
}

void Model::handshake(const Image& outputs, Instant now) {
    const unsigned control = outputs[shape_.control];
    if ((control & bit::init) != 0) {
        if (!init_done_) {
            init_done_ = now + options_.init_time;
            ++statistics_.inits;
            initialise();
        }
        status_ = now >= *init_done_ ? bit::init : 0U;
    } else {
        if (std::exchange(init_done_, std::nullopt)) status_ = 0;
        if (((control ^ status_) & bit::transmit) != 0) accept(outputs, now);
        if (has_feature(feature::continuous)) follow_continuous(control, now);
        if (((control ^ status_) & bit::receive) == 0) offer(now);
    }
    control_ = control;
    shape_.set_control(inputs_, status_ | (receive_fifo_.full() ? bit::buffer_full : 0U), offered_);
}

void Model::initialise() {
    send_fifo_.clear();
    receive_fifo_.clear();
    status_ = 0;
    offered_ = 0;
    bursting_ = false;
    registers_[reg::diagnosis] = 0;
    features_ = registers_[reg::features];
    const auto baud = baud_of(registers_[reg::baud]);
    const auto format = format_of(registers_[reg::format]);
    if (baud && format) character_time_ = format->character_time(*baud);
}

void Model::accept(const Image& outputs, Instant now) {
    const std::size_t length = std::min<std::size_t>(shape_.length(outputs), shape_.capacity);
    if (length == 0 && options_.ignores_empty_send) return;
    if (length > send_fifo_.room() && !options_.drops_when_full) return;
    if (send_fifo_.empty()) sent_until_ = std::max(sent_until_, now);
    for (std::size_t index = 0; index < length; ++index) {
        if (send_fifo_.full())
            ++statistics_.lost;
        else
            send_fifo_.push(outputs[shape_.data[index]]);
    }
    status_ ^= bit::transmit;
}

void Model::follow_continuous(unsigned control, Instant now) {
    if ((control & bit::continuous) == 0) {
        status_ &= ~bit::init;
    } else if ((control_ & bit::continuous) == 0) {
        bursting_ = true;
        sent_until_ = std::max(sent_until_, now);
    }
    if (bursting_ && send_fifo_.empty() && sent_until_ <= now) {
        bursting_ = false;
        if ((control & bit::continuous) != 0) status_ |= bit::init;
    }
}

void Model::offer(Instant now) {
    // The 22-byte terminals wait until their image is full or the line has been idle for about 16 bits.
    const bool waits =
        shape_.extended() && receive_fifo_.size() < shape_.capacity && now < heard_at_ + character_time_ * 3 / 2;
    if (receive_fifo_.empty() || waits) return;
    if (!options_.errors_stay) status_ &= ~bit::errors;
    offered_ = std::min<std::size_t>(receive_fifo_.size(), shape_.capacity);
    for (std::size_t index = 0; index < offered_; ++index) {
        inputs_[shape_.data[index]] = receive_fifo_[index].value;
        if (receive_fifo_[index].bad) status_ |= bit::parity_error;
    }
    receive_fifo_.pop(offered_);
    status_ ^= bit::receive;
}

}  // namespace takt::terminal
