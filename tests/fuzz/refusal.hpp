#pragma once

#include "takt/runtime/load_error.hpp"
#include "target.hpp"

namespace takt::fuzz {

inline bool is_plain_line(std::string_view text) { return is_plain(text) && text.find('\n') == std::string_view::npos; }

inline void check_refusal(const LoadError& refusal) {
    require(!refusal.mistakes().empty(), "a refusal names a mistake");
    for (const Mistake& mistake : refusal.mistakes()) {
        require(!mistake.problem.empty(), "a mistake has its reason");
        require(is_plain_line(mistake.text()), "a mistake is one line of plain text");
    }
}

}  // namespace takt::fuzz
