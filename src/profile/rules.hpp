#pragma once

#include "profile/profile.hpp"

namespace vkstale {

// Holds a layout against what the specification demands of VkPhysicalDeviceMemoryProperties.
// Throws an InputError that names the place and the rule.
void check_layout_rules(const Profile& profile);

}  // namespace vkstale
