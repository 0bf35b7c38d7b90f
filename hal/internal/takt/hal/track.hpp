#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "takt/hal/platform.hpp"

namespace takt::hal {

class Tape;

/// Whether the platform plays a recording back. A block then starts no worker and opens nothing of its own.
bool is_replay(const Platform& platform);

/// Whether the platform makes a recording or plays one back.
bool is_taped(const Platform& platform);

/// Writes the members of an item to a recording, or reads them back, so that one function describes both ways.
/// A recording may be forged: whatever indexes memory needs a bound.
class Coder {
public:
    bool reading() const { return tape_ == nullptr; }

    /// An integer, a bool, an enumerator, a floating-point number, a Duration or an Instant.
    template <class T>
    void number(T& value) {
        const std::uint64_t bits = code(to_bits(value));
        if (reading()) value = from_bits<T>(bits);
    }

    /// One that is not negative, and reads back as `most` at the most.
    template <class T>
    void number(T& value, std::type_identity_t<T> most) {
        const std::uint64_t bits = std::min(code(to_bits(value)), to_bits(most));
        if (reading()) value = from_bits<T>(bits);
    }

    /// Gives these octets, or the recorded ones, which stay valid until the track is next used.
    std::span<const std::uint8_t> octets(std::span<const std::uint8_t> live);

    void bytes(std::vector<std::uint8_t>& value);
    void text(std::string& value);

    /// The length of a list whose elements follow, with at least one member each.
    std::size_t count(std::size_t live);

private:
    friend class Track;

    explicit Coder(Tape& tape) : tape_(&tape) {}
    explicit Coder(std::span<const std::uint8_t> entry) : rest_(entry) {}

    std::uint64_t code(std::uint64_t live);

    template <class T>
    static std::uint64_t to_bits(T value) {
        if constexpr (std::is_floating_point_v<T>)
            return std::bit_cast<std::uint64_t>(static_cast<double>(value));
        else if constexpr (requires { value.time_since_epoch(); })
            return to_bits(value.time_since_epoch());
        else if constexpr (requires { value.count(); })
            return to_bits(value.count());
        else
            return static_cast<std::uint64_t>(value);
    }

    template <class T>
    static T from_bits(std::uint64_t bits) {
        if constexpr (std::is_floating_point_v<T>)
            return static_cast<T>(std::bit_cast<double>(bits));
        else if constexpr (requires {
                               typename T::duration;
                               typename T::clock;
                           })
            return T(from_bits<typename T::duration>(bits));
        else if constexpr (requires { typename T::rep; })
            return T(static_cast<typename T::rep>(bits));
        else
            return static_cast<T>(bits);
    }

    Tape* tape_ = nullptr;
    std::span<const std::uint8_t> rest_;
};

/// One thing that the scan thread learns from outside, such as from a worker, or does to the outside.
///
/// Each call takes what is so now. A plain run gets that back, a recording notes it as well, and a replay gets the
/// recorded answer in its place. Only news take room in a recording, so asking in every scan is free. Make a track at
/// start-up, give it one kind of call, and use it on the scan thread only, where it neither blocks nor allocates.
///
///     while (const auto order = track.take(queue.pop(), [](Coder& coder, Order& order) { coder.number(order.id); }))
class Track {
public:
    Track() = default;

    /// A replay finds the track again by its owner, usually a block, and its name. `size` is for mirror() and show().
    Track(const Platform& platform, std::string_view owner, std::string_view name, std::size_t size = 0);
    Track(Tape* tape, std::string_view owner, std::string_view name, std::size_t size = 0);

    /// For code that reads the machine while a project loads, and knows no platform.
    static Track while_loading(std::string_view owner, std::string_view name);

    bool taped() const { return tape_ != nullptr; }
    bool replaying() const { return replaying_; }

    /// A number that holds until it changes, such as an atomic that a worker sets.
    template <class T>
    T level(T live) const {
        return tape_ ? Coder::from_bits<T>(level_bits(Coder::to_bits(live))) : live;
    }

    /// One that is not negative, and is `most` at the most in a replay.
    template <class T>
    T level(T live, std::type_identity_t<T> most) const {
        if (!tape_) return live;
        const std::uint64_t bits = level_bits(Coder::to_bits(live));
        return replaying_ ? Coder::from_bits<T>(std::min(bits, Coder::to_bits(most))) : live;
    }

    /// Octets that hold until they change. A replay overwrites them.
    void mirror(std::span<std::uint8_t> live) const;

    /// Whether something has come. If so, and unless the run is a plain one, `describe(Coder&)` codes it.
    template <class Describe>
    bool item(bool come, const Describe& describe) const {
        if (!tape_) return come;
        std::optional<Coder> coder = open_item(come);
        if (!coder) return false;
        describe(*coder);
        close_item();
        return true;
    }

    /// The same for what a queue gives, with `describe(Coder&, T&)`.
    template <class T, class Describe>
    std::optional<T> take(std::optional<T> live, const Describe& describe) const {
        if (item(live.has_value(), [&](Coder& coder) { describe(coder, live ? *live : live.emplace()); })) return live;
        return std::nullopt;
    }

    /// An output, which a replay compares with the recorded one. The action is a few words, such as "send".
    void output(std::string_view action, std::span<const std::uint8_t> octets = {}) const;
    void output(std::string_view action, std::string_view object) const;
    void output(std::string_view action, std::uint64_t number, std::span<const std::uint8_t> octets = {}) const;

    /// An output that holds until it changes.
    void show(std::span<const std::uint8_t> octets) const;

private:
    std::uint64_t position() const;
    std::uint64_t level_bits(std::uint64_t live) const;
    std::optional<Coder> open_item(bool come) const;
    void close_item() const;
    std::span<const std::uint8_t> take_change(std::span<const std::uint8_t> live) const;

    Tape* tape_ = nullptr;
    bool replaying_ = false;
    std::uint32_t id_ = 0;
    mutable std::uint64_t turn_ = 0;
    mutable std::uint64_t calls_ = 0;  ///< In that turn.
    mutable std::uint64_t level_ = 0;
    mutable std::vector<std::uint8_t> shadow_;
};

}  // namespace takt::hal
