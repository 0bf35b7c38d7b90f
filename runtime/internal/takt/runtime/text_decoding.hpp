#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

#include "takt/runtime/fields.hpp"

/// From a file's octets to text, for project files, point lists and hex text alike.
namespace takt {

/// The octets of a file or a pipe. Throws LoadError if it cannot be read, is a device, or is larger than the limit.
std::string read_file(const FilePath& file, ByteSize limit);

struct DecodedText {
    std::string text;         ///< UTF-8, without a byte-order mark.
    std::string_view damage;  ///< What is wrong with UTF-16, if anything. A broken character becomes U+FFFD.

    /// Where in `text` the first octet stands that was no UTF-8.
    std::optional<std::size_t> first_stray;

    /// Whether the rest of a text with such an octet shows that it was meant to be UTF-8.
    bool mixed = false;
};

/// What becomes of octets that are no UTF-8.
enum class Strays : std::uint8_t {
    unchecked,     ///< They stay, for a parser that finds them itself.
    windows_1252,  ///< The five that this code page lacks become U+FFFD.
};

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark.
DecodedText decode_text(std::string octets, Strays strays);

/// The second half of read_text_file(), for octets that have been read already.
std::string text_of_file(const FilePath& file, std::string octets);

/// Whether the start of a decoded text has more control characters than a person would leave.
bool looks_binary(std::string_view text);

/// The octets of the blank that UTF-8 text starts or ends with, or 0. Besides ASCII's, these are the blanks that
/// editors and web pages leave: no-break, thin and zero-width spaces, and the byte-order mark.
std::size_t leading_blank(std::string_view text);
std::size_t trailing_blank(std::string_view text);

}  // namespace takt
