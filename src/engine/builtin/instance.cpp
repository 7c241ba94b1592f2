#include "engine/builtin/instance.hpp"

#include "engine/builtin/builtin.hpp"
#include "engine/builtin/entry_points.hpp"
#include "engine/builtin/extensions.hpp"
#include "engine/builtin/limits.hpp"
#include "vk/enumerate.hpp"

namespace vkstale::builtin {
namespace {

VkResult enumerate_version(uint32_t* version) {
  *version = kApiVersion;
  return VK_SUCCESS;
}

VkResult enumerate_extensions(const char* layer, uint32_t* count, VkExtensionProperties* out) {
  return layer != nullptr ? VK_ERROR_LAYER_NOT_PRESENT
                          : write_array(kInstanceExtensions, count, out);
}

VkResult enumerate_layers(uint32_t* count, VkLayerProperties*) {
  *count = 0;
  return VK_SUCCESS;
}

VkResult create_instance(const VkInstanceCreateInfo* info, const VkAllocationCallbacks* callbacks,
                         VkInstance* instance) {
  return to_result([&] {
    enable_extensions(kInstanceExtensions, *info);
    const HostAllocator allocator(callbacks, VK_SYSTEM_ALLOCATION_SCOPE_INSTANCE);
    *instance = Instance::create(allocator, allocator);
  });
}

void destroy_instance(VkInstance instance, const VkAllocationCallbacks* callbacks) {
  Instance::destroy({callbacks, VK_SYSTEM_ALLOCATION_SCOPE_INSTANCE}, instance);
}

VkResult enumerate_physical_devices(VkInstance instance, uint32_t* count, VkPhysicalDevice* out) {
  const VkPhysicalDevice devices[] = {Instance::from(instance).physical_device().handle()};
  return write_array(devices, count, out);
}

VkResult enumerate_groups(VkInstance instance, uint32_t* count,
                          VkPhysicalDeviceGroupProperties* out) {
  if (out == nullptr || *count == 0) {
    *count = out == nullptr ? 1 : 0;
    return out == nullptr ? VK_SUCCESS : VK_INCOMPLETE;
  }
  *count = 1;
  out->physicalDeviceCount = 1;
  out->physicalDevices[0] = Instance::from(instance).physical_device().handle();
  out->subsetAllocation = VK_FALSE;
  return VK_SUCCESS;
}

}  // namespace

EntryPoints instance_entry_points() {
  static const EntryPoint table[] = {
      VKSTALE_BUILTIN_ENTRY(vkGetInstanceProcAddr, get_instance_proc_addr),
      VKSTALE_BUILTIN_ENTRY(vkEnumerateInstanceVersion, enumerate_version),
      VKSTALE_BUILTIN_ENTRY(vkEnumerateInstanceExtensionProperties, enumerate_extensions),
      VKSTALE_BUILTIN_ENTRY(vkEnumerateInstanceLayerProperties, enumerate_layers),
      VKSTALE_BUILTIN_ENTRY(vkCreateInstance, create_instance),
      VKSTALE_BUILTIN_ENTRY(vkDestroyInstance, destroy_instance),
      VKSTALE_BUILTIN_ENTRY(vkEnumeratePhysicalDevices, enumerate_physical_devices),
      VKSTALE_BUILTIN_ENTRY(vkEnumeratePhysicalDeviceGroups, enumerate_groups),
  };
  return table;
}

}  // namespace vkstale::builtin
