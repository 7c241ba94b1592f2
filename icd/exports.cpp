// The three functions that the library exports, for the loader.
#include <vulkan/vk_icd.h>

#include <algorithm>
#include <string_view>

#include "engine/engine.hpp"
#include "icd/entry_points.hpp"

#define VKSTALE_EXPORT extern "C" [[gnu::visibility("default")]]

VKSTALE_EXPORT VkResult vk_icdNegotiateLoaderICDInterfaceVersion(uint32_t* version) {
  // Before version 2 the loader would want vkCreateInstance exported too.
  if (*version < 2) {
    return VK_ERROR_INCOMPATIBLE_DRIVER;
  }
  *version = std::min(*version, vkstale::kLoaderInterfaceVersion);
  return VK_SUCCESS;
}

VKSTALE_EXPORT PFN_vkVoidFunction vk_icdGetPhysicalDeviceProcAddr(VkInstance instance,
                                                                  const char* name) {
  return vkstale::icd::get_physical_device_proc_addr(instance, name);
}

VKSTALE_EXPORT PFN_vkVoidFunction vk_icdGetInstanceProcAddr(VkInstance instance, const char* name) {
  using vkstale::icd::erased;
  if (name == std::string_view("vk_icdNegotiateLoaderICDInterfaceVersion")) {
    return erased<vk_icdNegotiateLoaderICDInterfaceVersion>();
  }
  if (name == std::string_view("vk_icdGetPhysicalDeviceProcAddr")) {
    return erased<vk_icdGetPhysicalDeviceProcAddr>();
  }
  return vkstale::icd::get_instance_proc_addr(instance, name);
}
