// The features that the engine has: only those that mean something without shaders.
#pragma once

#include <vulkan/vulkan_core.h>

namespace vkstale::builtin {

void get_features(VkPhysicalDeviceFeatures2& features);

// Throws VulkanError if `info` enables a feature that the engine lacks.
void check_features(const VkDeviceCreateInfo& info);

}  // namespace vkstale::builtin
