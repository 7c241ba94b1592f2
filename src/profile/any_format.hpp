#pragma once

#include <string_view>

#include "profile/profile.hpp"

namespace vkstale {

// Reads a profile or a device's report, and tells which it is by the content alone. `gpu` is the
// option profile_gpu. Leaves the name empty. Throws InputError.
Profile parse_any_format(std::string_view text, std::string_view gpu = {});

}  // namespace vkstale
