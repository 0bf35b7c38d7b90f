#pragma once

#include <functional>

#include "takt/hal/image_port.hpp"
#include "takt/hal/platform.hpp"

namespace takt::hal {

/// The port that `open` gives, recorded if the platform records. A replay answers in its place, without calling `open`.
std::unique_ptr<ImagePort> open_taped_image(const Platform& platform, const std::string& owner, const ImageShape& shape,
                                            const std::function<std::unique_ptr<ImagePort>()>& open);

}  // namespace takt::hal
