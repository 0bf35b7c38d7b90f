#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "takt/protocol/information_object.hpp"

/// Values as users and their scripts read them. These functions allocate: they are not for the scan thread.
namespace takt {

/// The number of `to_number` in its shortest exact form, or NaN, Infinity or -Infinity. Empty without a value.
std::string value_text(ElementKind kind, std::uint32_t raw);

/// Two lower-case digits an octet.
std::string hex_text(Octets octets);

/// In quotes, and valid JSON whatever `text` holds: what is not UTF-8 becomes U+FFFD.
std::string json_string(std::string_view text);

/// A number; a string for a float that is not finite; null without a value.
std::string json_value(ElementKind kind, std::uint32_t raw);

/// A list such as ["IV", "NT"].
std::string json_quality(Quality quality);

/// Something that only some objects have, such as a command's select bit or a time tag's flags.
struct Detail {
    std::string_view key;
    std::string json;
};
using Details = std::vector<Detail>;

Details details_of(ElementKind kind, const InformationObject& object);
Details details_of(ElementKind kind, const FileObject& object);

/// The members `ioa`, `value`, `quality`, `time` (if tagged) and the details, without the braces around them.
std::string json_members(ElementKind kind, const InformationObject& object);

/// Each member follows a comma, to continue an object.
std::string json_members(const Details& details);

/// For people: "select pulse=1". What is false is left out.
std::string details_text(const Details& details);

}  // namespace takt
