#include "takt/runtime/plain_text.hpp"

#include <algorithm>
#include <string_view>

namespace takt {
namespace {

/// How many octets at the front are a control; 0 if they are none.
std::size_t control_size(std::string_view text) {
    const auto is_in = [&](std::string_view first, std::string_view last) {
        const std::string_view front = text.substr(0, first.size());
        return front.size() == first.size() && front >= first && front <= last;
    };
    const auto code = static_cast<unsigned char>(text.front());
    if (code < 0x80) return code < 0x20 || code == 0x7F ? 1 : 0;
    if (is_in("\xC2\x80", "\xC2\x9F")) return 2;
    // NOLINTNEXTLINE(misc-misleading-bidirectional): these are the marks to mask
    return is_in("\xE2\x80\xA8", "\xE2\x80\xAE") || is_in("\xE2\x81\xA6", "\xE2\x81\xA9") ? 3 : 0;
}

}  // namespace

void mask_controls(std::span<char> text) {
    for (; !text.empty(); text = text.subspan(1))
        std::ranges::fill(text.first(control_size({text.data(), text.size()})), '?');
}

}  // namespace takt
