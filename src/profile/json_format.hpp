// vkstale's own format of a profile.
#pragma once

#include <string>
#include <string_view>

#include "profile/profile.hpp"

namespace vkstale {

// Reads the format of docs/profiles.md and checks the layout. Leaves the name empty.
// Throws an InputError that names the place in `text`.
Profile parse_profile(std::string_view text);

// Text that parse_profile reads as the same layout.
std::string format_profile(const Profile& profile);

}  // namespace vkstale
