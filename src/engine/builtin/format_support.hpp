// Which images the engine can make.
#pragma once

#include <vulkan/vulkan_core.h>

namespace vkstale::builtin {

// Whether `info` is within what vkGetPhysicalDeviceImageFormatProperties reports, its size apart.
bool is_supported(const VkImageCreateInfo& info);

}  // namespace vkstale::builtin
