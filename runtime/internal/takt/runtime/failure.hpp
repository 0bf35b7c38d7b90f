#pragma once

#include <exception>
#include <new>

namespace takt {

/// What to tell a user of an exception.
inline const char* problem_of(const std::exception& error) {
    return dynamic_cast<const std::bad_alloc*>(&error) ? "there is not enough memory" : error.what();
}

}  // namespace takt
