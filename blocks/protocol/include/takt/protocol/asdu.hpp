#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <optional>
#include <string_view>

#include "takt/protocol/address.hpp"
#include "takt/protocol/basics.hpp"
#include "takt/protocol/information_object.hpp"
#include "takt/protocol/types.hpp"

/// The ASDU codec of IEC 60870-5-101 and -104. Nothing in it allocates or throws.
namespace takt {

/// The data unit identifier, without the number of objects.
struct AsduHeader {
    TypeId type{};                ///< Also a private one.
    Cause cause{};                ///< Of transmission.
    bool negative = false;        ///< P/N: the request is refused.
    bool test = false;            ///< T: it must operate nothing.
    std::uint8_t originator = 0;  ///< Travels only where the cause has two octets.
    CommonAddress ca;             ///< The station.

    bool operator==(const AsduHeader& other) const = default;
};

/// Whether each object has its own address (SQ=0), or the first address counts up for all (SQ=1).
enum class Addressing : std::uint8_t { individual, sequence };

/// The octets of one ASDU.
class Asdu {
public:
    static constexpr std::size_t capacity = 255;  ///< More than any frame carries.

    Asdu() = default;

    /// A copy of `octets`, or an empty ASDU if they are more than any frame can carry.
    explicit Asdu(Octets octets) noexcept;

    /// Valid until it changes.
    Octets octets() const noexcept { return {octets_.data(), size_}; }
    /// In octets.
    std::size_t size() const noexcept { return size_; }
    /// An empty one stands for none.
    bool empty() const noexcept { return size_ == 0; }
    /// Makes it empty.
    void clear() noexcept { size_ = 0; }

    bool operator==(const Asdu& other) const noexcept;

private:
    friend class AsduWriter;

    std::array<std::uint8_t, capacity> octets_{};
    std::uint8_t size_ = 0;
};

/// Fills an ASDU, which is complete after every object that was accepted. It writes only what the standard allows:
/// a type without SQ=1 gets individual addresses, and only monitored types and directories hold several objects.
class AsduWriter {
public:
    static constexpr std::size_t max_objects = 127;  ///< The count has seven bits.

    /// Replaces the contents of `asdu`, which must outlive the writer.
    AsduWriter(Asdu& asdu, const AsduFormat& format, const AsduHeader& header,
               Addressing addressing = Addressing::individual) noexcept;

    /// False, and nothing written, if the ASDU is full, the address does not continue the sequence, or an address or
    /// the value is too wide for its field. What an empty writer refuses, every such writer will refuse.
    bool add(const InformationObject& object) noexcept;

    /// The same for the file types, which `add` refuses.
    bool add_file(const FileObject& object) noexcept;

    /// Appends `count` objects that are encoded already, addresses included: for private types. Checks only the room.
    bool add_raw(Octets objects, std::size_t count = 1) noexcept;

    /// The number of objects written.
    std::size_t size() const noexcept { return count_; }
    bool empty() const noexcept { return count_ == 0; }
    bool full() const noexcept { return count_ >= capacity_; }

    /// How many objects the ASDU holds in all; 0 for a private type or a common address that is too wide.
    std::size_t capacity() const noexcept { return capacity_; }

private:
    std::uint8_t* begin_object(Ioa ioa, std::size_t element_size) noexcept;
    std::uint8_t* grow(std::size_t octets, std::size_t objects) noexcept;

    Asdu* asdu_;
    const TypeInfo* type_;
    AsduFormat format_;
    bool sequence_;
    bool header_fits_;
    std::size_t capacity_ = 0;
    std::size_t count_ = 0;
    Ioa next_;
};

/// An ASDU of one object; empty if the writer refuses it.
Asdu make_asdu(const AsduFormat& format, const AsduHeader& header, const InformationObject& object) noexcept;

/// The most octets that one F_SG_NA_1 carries.
std::size_t max_segment_size(const AsduFormat& format) noexcept;

/// What can be wrong with the form of an ASDU.
enum class AsduFault : std::uint8_t {
    none,
    too_short,         ///< Not even a header.
    no_objects,        ///< The count is zero.
    wrong_length,      ///< The length does not match the type and the count.
    address_overflow,  ///< A sequence runs past the highest address.
};

/// A phrase for an error message.
std::string_view describe(AsduFault fault) noexcept;

/// Reads an ASDU in place; the octets must outlive it. It accepts what real devices send beyond the standard:
/// SQ=1 and several objects with any type, reserved bits that are set, time tags that name no time.
class AsduView {
public:
    class Iterator;

    /// Always gives a view: ask it for its `fault`. A private type is no fault, and has only a `payload`.
    static AsduView parse(Octets octets, const AsduFormat& format) noexcept;

    /// What is wrong with it, if anything.
    AsduFault fault() const noexcept { return fault_; }
    /// It has no fault.
    bool ok() const noexcept { return fault_ == AsduFault::none; }

    /// It is long enough for header() to mean something.
    bool has_header() const noexcept { return fault_ != AsduFault::too_short; }
    /// Needs has_header().
    const AsduHeader& header() const noexcept { return header_; }
    /// The SQ bit.
    Addressing addressing() const noexcept { return addressing_; }
    /// The widths that it was read with.
    const AsduFormat& format() const noexcept { return format_; }

    /// Null for a private or reserved type.
    const TypeInfo* info() const noexcept { return type_; }

    /// The whole ASDU.
    Octets octets() const noexcept { return octets_; }

    /// What follows the header.
    Octets payload() const noexcept { return has_header() ? octets_.subspan(format_.header_size()) : Octets{}; }

    /// The number of objects that the header claims.
    std::size_t declared_count() const noexcept { return has_header() ? octets_[1] & 0x7FU : 0; }

    /// The number of objects that can be read: none after a fault, or of a private type.
    std::size_t size() const noexcept { return ok() && type_ ? declared_count() : 0; }
    bool empty() const noexcept { return size() == 0; }

    /// Needs `index < size()`.
    InformationObject operator[](std::size_t index) const noexcept;
    InformationObject front() const noexcept { return (*this)[0]; }

    /// Needs `index < size()` and a file type.
    FileObject file(std::size_t index = 0) const noexcept;

    /// The address that opens the payload, even of a private type or a faulty ASDU.
    std::optional<Ioa> first_ioa() const noexcept;

    /// Over the objects that can be read.
    Iterator begin() const noexcept;
    Iterator end() const noexcept;

private:
    struct Place {
        Ioa ioa;
        const std::uint8_t* element;
    };

    AsduFault check_objects() const noexcept;
    Place locate(std::size_t index) const noexcept;

    Octets octets_;
    const TypeInfo* type_ = nullptr;
    AsduHeader header_;
    AsduFormat format_;
    Addressing addressing_ = Addressing::individual;
    AsduFault fault_ = AsduFault::too_short;
};

class AsduView::Iterator {
public:
    using iterator_category = std::input_iterator_tag;
    using value_type = InformationObject;
    using difference_type = std::ptrdiff_t;
    using reference = InformationObject;
    using pointer = void;

    Iterator() = default;
    Iterator(const AsduView& view, std::size_t index) : view_(&view), index_(index) {}

    InformationObject operator*() const noexcept { return (*view_)[index_]; }
    Iterator& operator++() noexcept {
        ++index_;
        return *this;
    }
    Iterator operator++(int) noexcept { return {*view_, index_++}; }
    bool operator==(const Iterator& other) const = default;

private:
    const AsduView* view_ = nullptr;
    std::size_t index_ = 0;
};

inline AsduView::Iterator AsduView::begin() const noexcept { return {*this, 0}; }
inline AsduView::Iterator AsduView::end() const noexcept { return {*this, size()}; }

/// A copy with another cause, and perhaps another common address, as a slave answers a command. It works for private
/// types and faulty payloads too. Empty if there is no header, or `ca` is too wide.
Asdu mirror(const AsduView& view, Cause cause, bool negative = false, std::optional<CommonAddress> ca = {}) noexcept;

}  // namespace takt
