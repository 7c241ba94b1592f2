#pragma once

#include "profile/profile.hpp"

namespace vkstale {

// Whether the specification lists these flags, which are all of kTypeFlags, for a memory type.
bool is_listed_combination(VkMemoryPropertyFlags flags);

// Whether each type comes before those that have all of its flags and more.
bool is_in_required_order(const std::vector<VkMemoryType>& types);

// Holds a layout against what the specification demands of VkPhysicalDeviceMemoryProperties.
// Throws an InputError that names the place and the rule.
void check_layout_rules(const Profile& profile);

}  // namespace vkstale
