#include "takt/runtime/text_file.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <memory>

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include "takt/runtime/load_error.hpp"
#include "takt/runtime/text_decoding.hpp"

namespace takt {
namespace {

constexpr std::string_view utf8_mark = "\xEF\xBB\xBF";
constexpr char16_t replacement = 0xFFFD;

[[noreturn]] void refuse(const FilePath& file, std::string problem) {
    throw LoadError(Mistake{.file = file.text, .problem = std::move(problem)});
}

[[noreturn]] void refuse_unreadable(const FilePath& file) {
    refuse(file, fmt::format("cannot be read: {}", std::strerror(errno)));
}

struct CloseFile {
    void operator()(std::FILE* stream) const { std::fclose(stream); }
};

/// A plain open would wait for ever for a pipe's writer. Without one, this stream is at its end.
std::unique_ptr<std::FILE, CloseFile> open_at_once(const FilePath& file) {
    const int descriptor = open(file.text.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (descriptor < 0) refuse_unreadable(file);
    fcntl(descriptor, F_SETFL, 0);
    std::unique_ptr<std::FILE, CloseFile> stream(fdopen(descriptor, "rb"));
    if (stream) return stream;
    close(descriptor);
    refuse_unreadable(file);
}

std::uint32_t octet_at(std::string_view text, std::size_t at) {
    return at < text.size() ? static_cast<unsigned char>(text[at]) : 0U;
}

void append_utf8(std::string& text, std::uint32_t code) {
    if (code < 0x80) {
        text += static_cast<char>(code);
        return;
    }
    const unsigned following = 1U + (code >= 0x800 ? 1U : 0U) + (code >= 0x10000 ? 1U : 0U);
    text += static_cast<char>((0xFF80U >> following) | (code >> (6 * following)));
    for (unsigned index = following; index-- > 0;) text += static_cast<char>(0x80U | ((code >> (6 * index)) & 0x3FU));
}

struct Character {
    std::uint32_t code = 0;
    std::size_t size = 0;  ///< 0 if the octets are no UTF-8.
};

Character first_character(std::string_view text) {
    const std::uint32_t first = octet_at(text, 0);
    if (first < 0x80) return {first, text.empty() ? 0U : 1U};
    if (first < 0xC2 || first > 0xF4) return {};
    const std::size_t size = 2U + (first >= 0xE0 ? 1U : 0U) + (first >= 0xF0 ? 1U : 0U);
    std::uint32_t code = first & (0x7FU >> size);
    for (std::size_t at = 1; at < size; ++at) {
        if ((octet_at(text, at) & 0xC0U) != 0x80) return {};
        code = code << 6U | (octet_at(text, at) & 0x3FU);
    }
    constexpr std::array<std::uint32_t, 5> least{0, 0, 0x80, 0x800, 0x10000};
    const bool surrogate = code >= 0xD800 && code <= 0xDFFF;
    return code < least[size] || code > 0x10FFFF || surrogate ? Character{} : Character{code, size};
}

/// Where the low octet of each unit stands, if it is UTF-16. Without a mark, that shows in the zero octet of the
/// first character, which is ASCII in all our formats.
std::optional<std::size_t> utf16_low_octet(std::string_view octets) {
    if (octets.size() < 2) return std::nullopt;
    if (octets.starts_with("\xFF\xFE") || (octets[0] != 0 && octets[1] == 0)) return 0;
    if (octets.starts_with("\xFE\xFF") || (octets[0] == 0 && octets[1] != 0)) return 1;
    return std::nullopt;
}

DecodedText from_utf16(std::string_view octets, std::size_t low) {
    const auto unit = [&](std::size_t at) { return octet_at(octets, at + low) | octet_at(octets, at + 1 - low) << 8U; };
    DecodedText decoded;
    decoded.text.reserve(octets.size() / 2);
    for (std::size_t at = 0; at + 1 < octets.size(); at += 2) {
        std::uint32_t code = unit(at);
        if ((code & 0xFC00U) == 0xD800 && (unit(at + 2) & 0xFC00U) == 0xDC00) {
            at += 2;
            code = 0x10000 + ((code & 0x3FFU) << 10U) + (unit(at) & 0x3FFU);
        } else if ((code & 0xF800U) == 0xD800) {
            decoded.damage = "is UTF-16 with a broken character";
            code = replacement;
        }
        append_utf8(decoded.text, code);
    }
    if (octets.size() % 2 != 0) decoded.damage = "is UTF-16 and ends in the middle of a character";
    return decoded;
}

std::uint32_t from_windows_1252(std::uint32_t octet) {
    constexpr std::u16string_view from_0x80 = u"€\uFFFD‚ƒ„…†‡ˆ‰Š‹Œ\uFFFDŽ\uFFFD\uFFFD‘’“”•–—˜™š›œ\uFFFDžŸ";
    static_assert(from_0x80.size() == 32);
    return octet < 0xA0 ? from_0x80[octet - 0x80] : octet;
}

void mend_strays(DecodedText& decoded) {
    const std::string_view text = decoded.text;
    std::string mended;
    std::size_t copied = 0;
    bool has_utf8 = false;
    for (std::size_t at = 0; at < text.size(); ++at) {
        if (octet_at(text, at) < 0x80) continue;
        if (const std::size_t size = first_character(text.substr(at)).size; size != 0) {
            has_utf8 = true;
            at += size - 1;
            continue;
        }
        decoded.first_stray = decoded.first_stray.value_or(at);
        mended += text.substr(copied, at - copied);
        append_utf8(mended, from_windows_1252(octet_at(text, at)));
        copied = at + 1;
    }
    if (!decoded.first_stray) return;
    mended += text.substr(copied);
    decoded.text = std::move(mended);
    decoded.mixed = has_utf8;
}

bool is_blank(std::uint32_t code) {
    constexpr std::uint32_t end_of_dos_file = 0x1A;
    if (code < 0x80) return code == ' ' || (code >= '\t' && code <= '\r') || code == end_of_dos_file;
    return code == 0xA0 || (code >= 0x2000 && code <= 0x200B) || code == 0x202F || code == 0x3000 || code == 0xFEFF;
}

}  // namespace

std::string read_file(const FilePath& file, ByteSize limit) {
    const auto check_size = [&](std::uint64_t size) {
        if (size > limit.bytes) refuse(file, "is larger than the limit of " + to_text(limit));
    };
    struct stat status{};
    if (stat(file.text.c_str(), &status) != 0) refuse_unreadable(file);
    // Merely to open a serial port raises its control lines.
    if (S_ISCHR(status.st_mode) || S_ISBLK(status.st_mode)) refuse(file, "cannot be read: it is a device");
    check_size(static_cast<std::uint64_t>(status.st_size));
    const auto stream = open_at_once(file);

    std::string octets;
    octets.reserve(static_cast<std::size_t>(status.st_size));
    std::array<char, 1U << 16U> chunk{};
    while (const std::size_t size = std::fread(chunk.data(), 1, chunk.size(), stream.get())) {
        check_size(octets.size() + size);  // a pipe tells no size in advance
        octets.append(chunk.data(), size);
    }
    if (std::ferror(stream.get()) != 0) refuse_unreadable(file);
    if (octets.empty() && S_ISFIFO(status.st_mode)) refuse(file, "is a pipe that nothing is written to");
    return octets;
}

DecodedText decode_text(std::string octets, Strays strays) {
    const auto low = utf16_low_octet(octets);
    DecodedText decoded = low ? from_utf16(octets, *low) : DecodedText{.text = std::move(octets)};
    const bool marked = decoded.text.starts_with(utf8_mark);
    if (marked) decoded.text.erase(0, utf8_mark.size());
    if (!low && strays == Strays::windows_1252) mend_strays(decoded);
    if (marked && decoded.first_stray) decoded.mixed = true;
    return decoded;
}

bool looks_binary(std::string_view text) {
    const std::string_view start = text.substr(0, 4096);
    const auto is_control = [](unsigned char code) { return code < ' ' && !is_blank(code); };
    return static_cast<std::size_t>(std::ranges::count_if(start, is_control)) > 1 + start.size() / 32;
}

std::size_t leading_blank(std::string_view text) {
    const Character first = first_character(text);
    return is_blank(first.code) ? first.size : 0;
}

std::size_t trailing_blank(std::string_view text) {
    std::size_t size = 1;
    while (size < text.size() && size < 4 && (octet_at(text, text.size() - size) & 0xC0U) == 0x80) ++size;
    return size <= text.size() && leading_blank(text.substr(text.size() - size)) == size ? size : 0;
}

std::string read_text_file(const FilePath& file, ByteSize limit) { return text_of_file(file, read_file(file, limit)); }

std::string text_of_file(const FilePath& file, std::string octets) {
    DecodedText decoded = decode_text(std::move(octets), Strays::unchecked);
    if (!decoded.damage.empty()) refuse(file, std::string(decoded.damage));
    return std::move(decoded.text);
}

}  // namespace takt
