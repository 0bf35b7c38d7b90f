#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "takt/runtime/fields.hpp"

namespace takt {

/// %I, %Q, %M and %D.
enum class Area : std::uint8_t { inputs, outputs, memory, data };

/// X, B, W and D.
enum class Width : std::uint8_t { bit, byte, word, double_word };

/// How the bits at an address are read as a number. `natural` leaves it to whatever is wired there.
enum class Encoding : std::uint8_t { natural, signed_integer, unsigned_integer, real };

/// A place in the process image, such as %MX100.0, %IW4 or %MD700. The number counts bytes, whatever the width,
/// and the lowest byte comes first. The suffix :int, :uint or :real fixes the encoding.
struct ImageAddress {
    Area area = Area::memory;               ///< The letter after the %.
    Width width = Width::byte;              ///< The letter after that.
    std::uint8_t bit = 0;                   ///< 0 to 7, for a bit.
    Encoding encoding = Encoding::natural;  ///< The suffix.
    std::uint32_t offset = 0;               ///< In bytes from the start of the area.

    /// Nothing if the text is no address.
    static std::optional<ImageAddress> parse(std::string_view text);
    /// In the form that parse() reads.
    std::string text() const;

    /// The bytes that it touches.
    std::uint32_t size() const;

    /// With a natural encoding settled: a double word as given, a word signed, anything narrower unsigned.
    ImageAddress settled(Encoding double_word) const;

    bool operator==(const ImageAddress&) const = default;
};

/// `"%MX100.0"_at`. Throws LoadError if the text is no address.
ImageAddress operator""_at(const char* text, std::size_t size);

template <>
struct FieldType<ImageAddress> {
    static void visit(Fields& fields, ImageAddress& value, const Limits& limits);
};

/// The memory that programs share with inputs, outputs and mapped points.
class ProcessImage {
public:
    /// How large each area is.
    struct Sizes {
        ByteSize inputs = ByteSize::kibibytes(64);   ///< Size of %I.
        ByteSize outputs = ByteSize::kibibytes(64);  ///< Size of %Q.
        ByteSize memory = ByteSize::kibibytes(64);   ///< Size of %M.
        ByteSize data = ByteSize::kibibytes(64);     ///< Size of %D.

        void declare(Fields& fields);
    };

    ProcessImage();

    /// Enlarges the areas. Only while loading: it invalidates what bytes() returned.
    void grow(const Sizes& sizes);

    /// A whole area.
    std::span<std::uint8_t> bytes(Area area) { return areas_[static_cast<std::size_t>(area)]; }
    std::span<const std::uint8_t> bytes(Area area) const { return areas_[static_cast<std::size_t>(area)]; }
    /// Whether all of its bytes lie within their area.
    bool contains(ImageAddress address) const;

    /// Why an address cannot be used, or nothing if it can.
    std::string problem_with(ImageAddress address) const;

    /// The bits at an address. Outside the image it reads 0, and writing does nothing.
    std::uint32_t read_bits(ImageAddress address) const;
    void write_bits(ImageAddress address, std::uint32_t bits);

    /// The number at an address; a natural double word is a float. Writing rounds and saturates.
    double read(ImageAddress address) const;
    void write(ImageAddress address, double value);

    /// What an output takes in STOP, in place of 0.
    void set_safe_value(ImageAddress address, double value);

    /// Sets %Q to its safe values, and ignores writes to it until it is released.
    void hold_outputs();
    void release_outputs() { held_ = false; }

private:
    struct SafeValue {
        ImageAddress address;
        double value;
    };

    std::array<std::vector<std::uint8_t>, 4> areas_;
    std::vector<SafeValue> safe_values_;
    bool held_ = false;
};

}  // namespace takt
