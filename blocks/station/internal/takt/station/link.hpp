#pragma once

#include "takt/detail/link.hpp"

namespace takt {

using detail::AsduDialect;
using detail::AsduOutline;
using detail::Link;
using detail::LinkProfile;
using detail::LinkState;
using detail::LinkStatus;
using detail::LinkUser;

}  // namespace takt
