#include "takt/runtime/process_image.hpp"

#include <algorithm>
#include <bit>
#include <cctype>
#include <charconv>
#include <cmath>

#include <fmt/core.h>

#include "takt/runtime/load_error.hpp"
#include "takt/runtime/port.hpp"

namespace takt {
namespace {

constexpr std::string_view area_letters = "IQMD";
constexpr std::string_view width_letters = "XBWD";
constexpr std::array<std::string_view, 4> suffixes{"", ":int", ":uint", ":real"};
constexpr std::array<std::string_view, 4> size_keys{"inputs", "outputs", "memory", "data"};

std::string not_an_address(std::string_view text) {
    return "expected an image address such as %MX100.0, %IB2, %QW4 or %MD700, not " + in_quotes(text);
}

std::size_t letter_index(std::string_view letters, char letter) {
    return letters.find(static_cast<char>(std::toupper(static_cast<unsigned char>(letter))));
}

std::uint32_t float_bits(double value) {
    constexpr double most = std::numeric_limits<float>::max();
    return std::bit_cast<std::uint32_t>(
        static_cast<float>(std::isfinite(value) ? std::clamp(value, -most, most) : value));
}

/// The whole number nearest to a value that an address with an integer encoding can hold.
std::int64_t saturated(ImageAddress address, double value) {
    const std::int64_t span = address.width == Width::bit ? 2 : std::int64_t{1} << (8 * address.size());
    const std::int64_t least = address.settled(Encoding::real).encoding == Encoding::signed_integer ? -span / 2 : 0;
    return std::clamp(round_to_integer(value), least, least + span - 1);
}

bool is_real(ImageAddress address) { return address.settled(Encoding::real).encoding == Encoding::real; }

bool holds(ImageAddress address, double value) {
    return is_real(address) ? std::abs(value) <= std::numeric_limits<float>::max()
                            : static_cast<double>(saturated(address, value)) == value;
}

bool share_bits(ImageAddress a, ImageAddress b) {
    if (a.width == Width::bit && b.width == Width::bit && a.bit != b.bit) return false;
    return a.offset < b.offset + b.size() && b.offset < a.offset + a.size();
}

}  // namespace

std::optional<ImageAddress> ImageAddress::parse(std::string_view text) {
    if (text.size() < 4 || text[0] != '%') return std::nullopt;
    const std::size_t area = letter_index(area_letters, text[1]);
    const std::size_t width = letter_index(width_letters, text[2]);
    if (area == std::string_view::npos || width == std::string_view::npos) return std::nullopt;

    ImageAddress address{.area = static_cast<Area>(area), .width = static_cast<Width>(width)};
    const auto [end, error] = std::from_chars(text.begin() + 3, text.end(), address.offset);
    if (error != std::errc{}) return std::nullopt;
    const std::string_view rest(end, text.end());
    if (address.width == Width::bit) {
        if (rest.size() != 2 || rest[0] != '.' || rest[1] < '0' || rest[1] > '7') return std::nullopt;
        address.bit = static_cast<std::uint8_t>(rest[1] - '0');
        return address;
    }
    const auto* suffix = std::ranges::find(suffixes, rest);
    if (suffix == suffixes.end()) return std::nullopt;
    address.encoding = static_cast<Encoding>(suffix - suffixes.begin());
    if (address.encoding == Encoding::real && address.width != Width::double_word) return std::nullopt;
    return address;
}

std::string ImageAddress::text() const {
    const std::string head = fmt::format("%{}{}{}", area_letters[static_cast<std::size_t>(area)],
                                         width_letters[static_cast<std::size_t>(width)], offset);
    return width == Width::bit ? fmt::format("{}.{}", head, bit)
                               : fmt::format("{}{}", head, suffixes[static_cast<std::size_t>(encoding)]);
}

std::uint32_t ImageAddress::size() const {
    if (width == Width::double_word) return 4;
    return width == Width::word ? 2 : 1;
}

ImageAddress ImageAddress::settled(Encoding double_word) const {
    ImageAddress result = *this;
    if (encoding != Encoding::natural) return result;
    result.encoding = width == Width::word ? Encoding::signed_integer : Encoding::unsigned_integer;
    if (width == Width::double_word) result.encoding = double_word;
    return result;
}

ImageAddress operator""_at(const char* text, std::size_t size) {
    if (const auto address = ImageAddress::parse({text, size})) return *address;
    throw LoadError(Mistake{.problem = not_an_address({text, size})});
}

void FieldType<ImageAddress>::visit(Fields& fields, ImageAddress& value, const Limits& /*limits*/) {
    fields.describe(
        {.noun = "image address", .pattern = R"(^%[IQMDiqmd]([Xx][0-9]+\.[0-7]|[BWDbwd][0-9]+(:int|:uint|:real)?)$)"});
    std::string text = fields.reading() ? "" : value.text();
    if (!fields.visit_text(text)) return;
    if (const auto address = ImageAddress::parse(text))
        value = *address;
    else
        fields.refuse(not_an_address(text));
}

void ProcessImage::Sizes::declare(Fields& fields) {
    const Limits range{ByteSize::kibibytes(64), ByteSize::mebibytes(64)};
    fields.add("inputs", inputs, "Size of %I.", range);
    fields.add("outputs", outputs, "Size of %Q.", range);
    fields.add("memory", memory, "Size of %M.", range);
    fields.add("data", data, "Size of %D.", range);
}

ProcessImage::ProcessImage() { grow({}); }

void ProcessImage::grow(const Sizes& sizes) {
    const std::array wanted{sizes.inputs, sizes.outputs, sizes.memory, sizes.data};
    for (std::size_t area = 0; area < areas_.size(); ++area)
        areas_[area].resize(std::max(areas_[area].size(), static_cast<std::size_t>(wanted[area].bytes)));
}

bool ProcessImage::contains(ImageAddress address) const {
    return std::uint64_t{address.offset} + address.size() <= bytes(address.area).size();
}

std::string ProcessImage::problem_with(ImageAddress address) const {
    if (contains(address)) return {};
    return fmt::format("{} lies outside its area of {}; the project's image.{} sets the size", address.text(),
                       to_text(ByteSize{bytes(address.area).size()}),
                       size_keys[static_cast<std::size_t>(address.area)]);
}

std::uint32_t ProcessImage::read_bits(ImageAddress address) const {
    if (!contains(address)) return 0;
    const auto field = bytes(address.area).subspan(address.offset, address.size());
    std::uint32_t bits = 0;
    for (std::size_t index = 0; index < field.size(); ++index) bits |= std::uint32_t{field[index]} << (8 * index);
    return address.width == Width::bit ? (bits >> address.bit) & 1U : bits;
}

void ProcessImage::write_bits(ImageAddress address, std::uint32_t bits) {
    if (!contains(address) || (held_ && address.area == Area::outputs)) return;
    const auto field = bytes(address.area).subspan(address.offset, address.size());
    if (address.width == Width::bit) bits = (field[0] & ~(1U << address.bit)) | ((bits & 1U) << address.bit);
    for (std::size_t index = 0; index < field.size(); ++index)
        field[index] = static_cast<std::uint8_t>(bits >> (8 * index));
}

double ProcessImage::read(ImageAddress address) const {
    const std::uint32_t bits = read_bits(address);
    const Encoding encoding = address.settled(Encoding::real).encoding;
    if (encoding == Encoding::real) return std::bit_cast<float>(bits);
    if (encoding == Encoding::unsigned_integer) return bits;
    const std::uint32_t unused = 32 - 8 * address.size();
    return static_cast<std::int32_t>(bits << unused) >> unused;
}

void ProcessImage::write(ImageAddress address, double value) {
    write_bits(address, is_real(address) ? float_bits(value) : static_cast<std::uint32_t>(saturated(address, value)));
}

void ProcessImage::set_safe_value(ImageAddress address, double value) {
    if (address.area != Area::outputs)
        throw LoadError(Mistake{.problem = "only outputs (%Q) have safe values, not " + address.text()});
    if (!contains(address)) throw LoadError(Mistake{.problem = problem_with(address)});
    const auto overlaps = [&](const SafeValue& other) { return share_bits(address, other.address); };
    if (std::ranges::any_of(safe_values_, overlaps))
        throw LoadError(Mistake{.problem = address.text() + " has a safe value already"});
    if (!holds(address, value))
        throw LoadError(Mistake{.problem = fmt::format("{} cannot hold the value {}", address.text(), value)});
    safe_values_.push_back({address, value});
    write(address, value);
}

void ProcessImage::hold_outputs() {
    held_ = false;
    std::ranges::fill(bytes(Area::outputs), 0);
    for (const SafeValue& safe : safe_values_) write(safe.address, safe.value);
    held_ = true;
}

}  // namespace takt
