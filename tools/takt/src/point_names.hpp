#pragma once

#include <map>
#include <string>
#include <string_view>
#include <utility>

#include "takt/protocol/address.hpp"

namespace takt::cli {

using PointNames = std::map<std::pair<CommonAddress, Ioa>, std::string>;

/// The names of the monitored points of a project or a point list. Throws BadInput with its mistakes.
PointNames point_names(const std::string& project);

/// Without control characters, so that a name can neither break its row nor speak to the terminal.
std::string printable(std::string_view name);

}  // namespace takt::cli
