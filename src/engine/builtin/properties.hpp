// The engine's identity and limits. A limit on something that it cannot do is 0.
#pragma once

#include <vulkan/vulkan_core.h>

namespace vkstale::builtin {

void get_properties(VkPhysicalDeviceProperties2& properties);

}  // namespace vkstale::builtin
