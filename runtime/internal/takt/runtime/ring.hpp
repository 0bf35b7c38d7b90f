#pragma once

#include "takt/detail/ring.hpp"

namespace takt {

using detail::Ring;

}  // namespace takt
