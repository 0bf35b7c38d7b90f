#pragma once

#include <algorithm>
#include <limits>
#include <tuple>

#include "coding.hpp"
#include "takt/device/modbus_server.hpp"
#include "takt/hal/modbus.hpp"
#include "takt/runtime/runtime.hpp"

namespace takt::modbus {

inline constexpr std::size_t max_pdu = 253;
inline constexpr std::uint8_t exception_flag = 0x80;

constexpr unsigned word_at(Octets octets, std::size_t at) { return unsigned{octets[at]} << 8U | octets[at + 1]; }
constexpr bool is_write(std::uint8_t code) { return code == 5 || code == 6 || code == 15 || code == 16; }

/// A server's points by address, and the functions that read and write them.
class RegisterMap {
public:
    RegisterMap(const Block& host, Table& table) : host_(host), table_(table) {}

    void fill(const ModbusServer::Parameters& parameters) {
        writable_ = parameters.writable;
        for (const ModbusServer::Shown& shown : parameters.points) {
            const auto id = table_.points().find(shown.point);
            if (!id) host_.refuse("points", fmt::format("the table has no point {}", in_quotes(shown.point)));
            entries_.push_back({shown.modbus, PointRef(table_, *id), shown.quality});
        }
        std::ranges::sort(entries_, {}, [](const Entry& entry) { return std::tuple(entry.begin(), entry.place.bit); });
        const auto clash = std::ranges::adjacent_find(entries_, [](const Entry& a, const Entry& b) {
            return a.end() > b.begin() && (!a.place.bit || !b.place.bit || a.place.bit == b.place.bit);
        });
        if (clash != entries_.end())
            host_.refuse("points", fmt::format("two values overlap at address {}", (clash + 1)->place.address));
    }

    /// `reply` comes as a copy of the request, with room for the longest. Gives the size of the answer.
    std::size_t answer(Octets request, std::span<std::uint8_t> reply) {
        std::size_t size = 5;
        const Refusal refusal = is_write(request[0]) ? write(request) : read(request, reply, size);
        if (refusal == Refusal::none) return size;
        reply[0] |= exception_flag;
        reply[1] = static_cast<std::uint8_t>(refusal);
        return 2;
    }

private:
    enum class Refusal : std::uint8_t { none, function, address, value, failure };

    static constexpr unsigned max_read_bits = 2000;
    static constexpr unsigned max_write_bits = 1968;
    static constexpr unsigned margin = 3;  // for values that a read takes only in part

    /// All four areas in one row of numbers, with space between them.
    static unsigned position(hal::ModbusArea area, unsigned address) {
        return static_cast<unsigned>(area) << 17U | address;
    }

    struct Entry {
        ModbusPlace place;
        PointRef point;
        bool quality = false;

        unsigned begin() const { return position(place.area, place.address); }
        unsigned end() const { return begin() + place.width(); }
    };

    std::span<const Entry> touched(unsigned begin, unsigned count) const {
        return {std::ranges::upper_bound(entries_, begin, {}, &Entry::end),
                std::ranges::lower_bound(entries_, begin + count, {}, &Entry::begin)};
    }

    Words words_of(const Entry& entry) const {
        const InformationObject object = table_.outward(entry.point.id());
        const bool exists = entry.point.exists(table_);
        const Quality quality = exists ? object.quality : Quality::invalid;
        if (entry.quality) return encode(entry.place, quality.bits).words;
        const bool real = entry.place.coding() == ModbusFormat::f32 || entry.place.coding() == ModbusFormat::f64;
        if (real && quality.has(Quality::invalid | Quality::not_topical))
            return encode(entry.place, std::numeric_limits<double>::quiet_NaN()).words;
        return exists ? from_raw(table_, entry.point.id(), entry.place, object.raw).words : Words{};
    }

    Refusal read(Octets request, std::span<std::uint8_t> reply, std::size_t& size) {
        using enum hal::ModbusArea;
        if (request[0] < 1 || request[0] > 4) return Refusal::function;
        const bool bits = request[0] <= 2;
        const unsigned count = request.size() == 5 ? word_at(request, 3) : 0;
        if (count == 0 || count > (bits ? max_read_bits : hal::ModbusConnection::max_read)) return Refusal::value;
        const unsigned begin =
            position(std::array{coil, discrete, holding, input}[request[0] - 1U], word_at(request, 1));
        const auto entries = touched(begin, count);
        if (entries.empty() || word_at(request, 1) + count > 0x1'0000) return Refusal::address;

        std::fill_n(values_.begin(), count + 2 * margin, 0);
        for (const Entry& entry : entries)
            insert(entry.place, words_of(entry), std::span(values_).subspan(margin + entry.begin() - begin));
        size = 2 + (bits ? (count + 7) / 8 : 2 * count);
        reply[1] = static_cast<std::uint8_t>(size - 2);
        std::ranges::fill(reply.subspan(2), 0);
        for (std::size_t index = 0; index < count; ++index) {
            const unsigned value = values_[margin + index];
            if (bits) {
                reply[2 + index / 8] |= static_cast<std::uint8_t>(value << (index % 8));
            } else {
                reply[2 + 2 * index] = static_cast<std::uint8_t>(value >> 8U);
                reply[3 + 2 * index] = static_cast<std::uint8_t>(value);
            }
        }
        return Refusal::none;
    }

    /// Puts the values of a write into `values_`, and gives their number: 0 if the request is malformed.
    unsigned unpack(Octets request) {
        if (request.size() < 5) return 0;
        const unsigned word = word_at(request, 3);
        if (request[0] <= 6) {
            const bool bit = request[0] == 5;
            values_[0] = static_cast<std::uint16_t>(bit ? word >> 15U : word);
            return request.size() == 5 && (!bit || word == 0 || word == 0xFF00) ? 1 : 0;
        }
        const bool bits = request[0] == 15;
        const std::size_t octets = bits ? (word + 7) / 8 : 2 * word;
        if (word > max_write_bits || request.size() != 6 + octets || request[5] != octets) return 0;
        for (std::size_t index = 0; index < word; ++index)
            values_[index] = static_cast<std::uint16_t>(bits ? (unsigned{request[6 + index / 8]} >> (index % 8)) & 1U
                                                             : word_at(request, 6 + 2 * index));
        return word;
    }

    /// Commands, and points that a device fills, are only shown.
    bool takes_writes(const Entry& entry) const {
        return !entry.quality && entry.point.exists(table_) && table_.device_keys(entry.point.id()) == nullptr &&
               profile_of(table_, entry.point.id()).category == Category::monitor;
    }

    /// Writes all of the values or none.
    Refusal write(Octets request) {
        if (!writable_) return Refusal::function;
        const unsigned count = unpack(request);
        if (count == 0) return Refusal::value;
        const bool bits = request[0] == 5 || request[0] == 15;
        const unsigned begin = position(bits ? hal::ModbusArea::coil : hal::ModbusArea::holding, word_at(request, 1));
        const auto entries = touched(begin, count);
        unsigned covered = begin;
        for (const Entry& entry : entries) {
            if (entry.begin() < begin || entry.begin() > covered || !takes_writes(entry)) return Refusal::address;
            covered = entry.end();
        }
        if (covered != begin + count) return Refusal::address;
        if (host_.runtime().mode() == Mode::stop) return Refusal::failure;

        const auto object_for = [&](const Entry& entry) {
            const Words words = extract(entry.place, std::span(values_).subspan(entry.begin() - begin));
            return to_object(table_, entry.point.id(), entry.place, words);
        };
        for (const Entry& entry : entries)
            if (!object_for(entry).quality.is_good()) return Refusal::value;
        for (const Entry& entry : entries)
            table_.record(entry.point.id(), object_for(entry), Cause::spontaneous, Emit::on_change);
        return Refusal::none;
    }

    const Block& host_;
    Table& table_;
    std::vector<Entry> entries_;
    std::array<std::uint16_t, max_read_bits + 2 * margin> values_{};
    bool writable_ = false;
};

}  // namespace takt::modbus
