// Which extensions the program sees, and which the engine is asked for.
#pragma once

#include <vulkan/vulkan_core.h>

#include <span>
#include <string_view>
#include <vector>

#include "profile/profile.hpp"

namespace vkstale::icd {

using Extensions = std::vector<VkExtensionProperties>;
using ExtensionNames = std::span<const char* const>;

Extensions offered_instance_extensions(Extensions engines);
std::vector<const char*> instance_extensions_for_engine(ExtensionNames wanted,
                                                        const Extensions& engines);

Extensions offered_device_extensions(Extensions engines, const Profile& profile);
// Throws VulkanError if one that is wanted is not offered, or the engine cannot import memory.
std::vector<const char*> device_extensions_for_engine(ExtensionNames wanted,
                                                      const Extensions& engines,
                                                      const Profile& profile);

// Those of `wanted` that the driver implements itself. The names last for ever.
std::vector<std::string_view> own_device_extensions(ExtensionNames wanted);

}  // namespace vkstale::icd
