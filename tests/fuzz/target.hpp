#pragma once

#include <algorithm>
#include <cstdint>
#include <initializer_list>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "takt/protocol/basics.hpp"

/// Functions that take any octets, feed them to one part of Takt, and check what must hold whatever they are.
namespace takt::fuzz {

using Bytes = std::vector<std::uint8_t>;

struct Target {
    void (*run)(Octets input);

    /// Well-formed inputs to start from.
    std::vector<Bytes> (*seeds)();
};

extern const Target asdu;
extern const Target link_104;
extern const Target link_serial;
extern const Target capture;
extern const Target hex;
extern const Target project;
extern const Target point_list;
extern const Target recording;
extern const Target store;
extern const Target slave;
extern const Target master;

/// Runs `slave` or `master`, and gives the ASDUs with which the station answered the input.
std::vector<Bytes> sent_by_slave(Octets input);
std::vector<Bytes> sent_by_master(Octets input);

/// A promise that did not hold.
class Broken : public std::logic_error {
public:
    using std::logic_error::logic_error;
};

inline void require(bool holds, const char* promise) {
    if (!holds) throw Broken(promise);
}

/// Reads an input as a row of choices. Past its end every octet is zero.
class Input {
public:
    explicit Input(Octets octets) : rest_(octets) {}

    bool empty() const { return rest_.empty(); }

    std::uint8_t octet() {
        if (rest_.empty()) return 0;
        const std::uint8_t first = rest_.front();
        rest_ = rest_.subspan(1);
        return first;
    }

    bool flag() { return octet() % 2 != 0; }
    std::uint8_t below(unsigned limit) { return static_cast<std::uint8_t>(octet() % limit); }

    /// An enumerator before `Enum::count`.
    template <class Enum>
    Enum choice() {
        return static_cast<Enum>(below(static_cast<unsigned>(Enum::count)));
    }

    /// Up to 65 seconds, in steps that are finer for short pauses.
    Duration pause() {
        const int root = octet();
        return std::chrono::milliseconds{root * root};
    }

    /// A length and that many octets. They are copied, so that AddressSanitizer sees a read past their end.
    Bytes chunk() { return take(octet()); }
    Bytes rest() { return take(rest_.size()); }

private:
    Bytes take(std::size_t size) {
        const Octets taken = rest_.first(std::min(size, rest_.size()));
        rest_ = rest_.subspan(taken.size());
        return {taken.begin(), taken.end()};
    }

    Octets rest_;
};

/// Writes a seed as `Input` reads it.
class Seed {
public:
    template <class... Choices>
    explicit Seed(Choices... choices) {
        add(choices...);
    }

    template <class... Choices>
    Seed& add(Choices... choices) {
        (bytes_.push_back(static_cast<std::uint8_t>(choices)), ...);
        return *this;
    }

    Seed& chunk(Octets octets) { return add(octets.size()).rest(octets); }
    Seed& rest(Octets octets) {
        bytes_.insert(bytes_.end(), octets.begin(), octets.end());
        return *this;
    }

    operator Bytes() const { return bytes_; }

private:
    Bytes bytes_;
};

/// Whether a terminal would show the text as it is.
inline bool is_plain(std::string_view text) {
    return std::ranges::none_of(text, [](unsigned char c) { return (c < ' ' && c != '\n') || c == 0x7F; });
}

inline Bytes bytes_of(std::string_view text) { return {text.begin(), text.end()}; }
inline std::string text_of(Octets octets) { return {octets.begin(), octets.end()}; }

}  // namespace takt::fuzz
