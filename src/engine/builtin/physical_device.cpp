// What a program can ask of the physical device, formats apart.
#include <unistd.h>

#include "engine/builtin/device.hpp"
#include "engine/builtin/entry_points.hpp"
#include "engine/builtin/extensions.hpp"
#include "engine/builtin/features.hpp"
#include "engine/builtin/instance.hpp"
#include "engine/builtin/limits.hpp"
#include "engine/builtin/memory.hpp"
#include "engine/builtin/properties.hpp"
#include "vk/enumerate.hpp"
#include "vk/structures.hpp"

namespace vkstale::builtin {
namespace {

constexpr VkQueueFamilyProperties kQueueFamilies[] = {{
    .queueFlags = VK_QUEUE_TRANSFER_BIT,
    .queueCount = kQueueCount,
    .timestampValidBits = 64,
    .minImageTransferGranularity = {1, 1, 1},
}};

void get_features1(VkPhysicalDevice, VkPhysicalDeviceFeatures* out) {
  auto features = with_type(VkPhysicalDeviceFeatures2{});
  get_features(features);
  *out = features.features;
}

void get_features2(VkPhysicalDevice, VkPhysicalDeviceFeatures2* out) {
  get_features(*out);
}

void get_properties1(VkPhysicalDevice, VkPhysicalDeviceProperties* out) {
  auto properties = with_type(VkPhysicalDeviceProperties2{});
  get_properties(properties);
  *out = properties.properties;
}

void get_properties2(VkPhysicalDevice, VkPhysicalDeviceProperties2* out) {
  get_properties(*out);
}

void get_queue_families(VkPhysicalDevice, uint32_t* count, VkQueueFamilyProperties* out) {
  write_array(kQueueFamilies, count, out);
}

void get_queue_families2(VkPhysicalDevice device, uint32_t* count, VkQueueFamilyProperties2* out) {
  static_assert(std::size(kQueueFamilies) == 1);
  get_queue_families(device, count, out != nullptr ? &out->queueFamilyProperties : nullptr);
}

void get_memory_properties(VkPhysicalDevice, VkPhysicalDeviceMemoryProperties* out) {
  constexpr VkMemoryPropertyFlags kFlags =
      VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT | VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT |
      VK_MEMORY_PROPERTY_HOST_COHERENT_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
  const VkDeviceSize size = static_cast<VkDeviceSize>(sysconf(_SC_PHYS_PAGES)) * getpagesize();
  *out = {
      .memoryTypeCount = 1,
      .memoryTypes = {{kFlags, 0}},
      .memoryHeapCount = 1,
      .memoryHeaps = {{size, VK_MEMORY_HEAP_DEVICE_LOCAL_BIT}},
  };
}

void get_memory_properties2(VkPhysicalDevice device, VkPhysicalDeviceMemoryProperties2* out) {
  get_memory_properties(device, &out->memoryProperties);
}

void get_external_buffer_properties(VkPhysicalDevice,
                                    const VkPhysicalDeviceExternalBufferInfo* info,
                                    VkExternalBufferProperties* out) {
  out->externalMemoryProperties = external_memory_properties(info->handleType);
}

// No fence or semaphore can be shared.
template <typename Info, typename Properties>
void get_external_sync_properties(VkPhysicalDevice, const Info*, Properties* out) {
  *out = {out->sType, out->pNext};
}

template <typename Item>
VkResult enumerate_none(VkPhysicalDevice, uint32_t* count, Item*) {
  *count = 0;
  return VK_SUCCESS;
}

VkResult enumerate_extensions(VkPhysicalDevice, const char* layer, uint32_t* count,
                              VkExtensionProperties* out) {
  return layer != nullptr ? VK_ERROR_LAYER_NOT_PRESENT : write_array(kDeviceExtensions, count, out);
}

uint32_t count_queues(const VkDeviceCreateInfo& info) {
  return info.queueCreateInfoCount == 0 ? 0 : info.pQueueCreateInfos->queueCount;
}

VkResult create_device(VkPhysicalDevice physical_device, const VkDeviceCreateInfo* info,
                       const VkAllocationCallbacks* callbacks, VkDevice* device) {
  return to_result([&] {
    const uint32_t extensions = enable_extensions(kDeviceExtensions, *info);
    check_features(*info);
    const HostAllocator allocator(callbacks, VK_SYSTEM_ALLOCATION_SCOPE_DEVICE,
                                  PhysicalDevice::from(physical_device).instance_allocator());
    *device = Device::create(allocator, allocator, extensions, count_queues(*info));
  });
}

}  // namespace

EntryPoints physical_device_entry_points() {
  constexpr std::string_view kProperties2 = VK_KHR_GET_PHYSICAL_DEVICE_PROPERTIES_2_EXTENSION_NAME;
  static const EntryPoint table[] = {
      VKSTALE_BUILTIN_ENTRY(vkGetPhysicalDeviceFeatures, get_features1),
      VKSTALE_BUILTIN_ENTRY(vkGetPhysicalDeviceFeatures2, get_features2, kProperties2),
      VKSTALE_BUILTIN_ENTRY(vkGetPhysicalDeviceProperties, get_properties1),
      VKSTALE_BUILTIN_ENTRY(vkGetPhysicalDeviceProperties2, get_properties2, kProperties2),
      VKSTALE_BUILTIN_ENTRY(vkGetPhysicalDeviceQueueFamilyProperties, get_queue_families),
      VKSTALE_BUILTIN_ENTRY(vkGetPhysicalDeviceQueueFamilyProperties2, get_queue_families2,
                            kProperties2),
      VKSTALE_BUILTIN_ENTRY(vkGetPhysicalDeviceMemoryProperties, get_memory_properties),
      VKSTALE_BUILTIN_ENTRY(vkGetPhysicalDeviceMemoryProperties2, get_memory_properties2,
                            kProperties2),
      VKSTALE_BUILTIN_ENTRY(vkGetPhysicalDeviceExternalBufferProperties,
                            get_external_buffer_properties,
                            VK_KHR_EXTERNAL_MEMORY_CAPABILITIES_EXTENSION_NAME),
      VKSTALE_BUILTIN_ENTRY(vkGetPhysicalDeviceExternalFenceProperties,
                            get_external_sync_properties),
      VKSTALE_BUILTIN_ENTRY(vkGetPhysicalDeviceExternalSemaphoreProperties,
                            get_external_sync_properties),
      VKSTALE_BUILTIN_ENTRY(vkGetPhysicalDeviceToolProperties, enumerate_none),
      VKSTALE_BUILTIN_ENTRY(vkEnumerateDeviceLayerProperties, enumerate_none),
      VKSTALE_BUILTIN_ENTRY(vkEnumerateDeviceExtensionProperties, enumerate_extensions),
      VKSTALE_BUILTIN_ENTRY(vkCreateDevice, create_device),
  };
  return table;
}

}  // namespace vkstale::builtin
