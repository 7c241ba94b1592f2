// The device's identity, features and memory: the engine's answers, with ours written over them.
#include <fmt/format.h>

#include <cstring>

#include "base/mapping.hpp"
#include "icd/entry_points.hpp"
#include "icd/extensions.hpp"
#include "icd/instance.hpp"
#include "vk/chain.hpp"
#include "vk/enumerate.hpp"
#include "vkstale/vulkan_compat.h"

namespace vkstale::icd {
namespace {

// Calls `edit` on the structure of type T in a chain, if there is one.
template <typename T, typename Edit>
void edit_in_chain(void* next, Edit edit) {
  if (T* found = find_in_chain<T>(next)) {
    edit(*found);
  }
}

// `pattern` has a {} for what the text was.
template <size_t kSize>
void rewrite(char (&text)[kSize], fmt::format_string<const char*> pattern) {
  std::array<char, kSize> before{};
  std::memcpy(before.data(), text, kSize - 1);
  std::memset(text, 0, kSize);
  fmt::format_to_n(text, kSize - 1, pattern, static_cast<const char*>(before.data()));
}

// conformanceVersion stays the engine's, because some programs refuse a device that reports zero.
template <typename Properties>
void set_driver(Properties& properties) {
  rewrite(properties.driverName, "vkstale ({})");
  rewrite(properties.driverInfo, "vkstale " VKSTALE_VERSION " (not certified) on {}");
}

// Equal UUIDs promise that opaque descriptors can be exchanged, and the bare engine's cannot.
template <typename Properties>
void set_uuids(Properties& properties) {
  constexpr std::string_view kMark = "vkstale";
  for (size_t i = 0; i < kMark.size(); ++i) {
    properties.deviceUUID[i] ^= kMark[i];
    properties.driverUUID[i] ^= kMark[i];
  }
}

void set_properties(const Instance& instance, VkPhysicalDeviceProperties& properties) {
  rewrite(properties.deviceName, "vkstale ({})");
  if (instance.options.device_type) {
    properties.deviceType = static_cast<VkPhysicalDeviceType>(*instance.options.device_type);
  }
  properties.limits.nonCoherentAtomSize = instance.profile.atom_size;
  properties.limits.maxMemoryAllocationCount = instance.profile.max_allocations;
  if (instance.types.sparse == 0) {
    properties.sparseProperties = {};
    properties.limits.sparseAddressSpaceSize = 0;
  }
}

void get_properties(VkPhysicalDevice handle, VkPhysicalDeviceProperties* properties) {
  const Instance& instance = Instance::of(handle);
  instance.call.GetPhysicalDeviceProperties(handle, properties);
  set_properties(instance, *properties);
}

void get_properties2(VkPhysicalDevice handle, VkPhysicalDeviceProperties2* properties) {
  const Instance& instance = Instance::of(handle);
  instance.call.GetPhysicalDeviceProperties2(handle, properties);
  set_properties(instance, properties->properties);

  void* next = properties->pNext;
  edit_in_chain<VkPhysicalDeviceDriverProperties>(next, [](auto& p) { set_driver(p); });
  edit_in_chain<VkPhysicalDeviceVulkan12Properties>(next, [](auto& p) { set_driver(p); });
  edit_in_chain<VkPhysicalDeviceIDProperties>(next, [](auto& p) { set_uuids(p); });
  edit_in_chain<VkPhysicalDeviceVulkan11Properties>(next, [](auto& p) { set_uuids(p); });
  edit_in_chain<VkPhysicalDeviceMapMemoryPlacedPropertiesEXT>(
      next, [](auto& p) { p.minPlacedMemoryMapAlignment = page_size(); });
  edit_in_chain<VkPhysicalDeviceExternalMemoryHostPropertiesEXT>(
      next, [](auto& p) { p.minImportedHostPointerAlignment = page_size(); });
}

// A profile with no device-only type has nothing that a sparse resource could be bound to.
void hide_sparse(const Instance& instance, VkPhysicalDeviceFeatures& features) {
  if (instance.types.sparse == 0) {
    for (VkBool32* feature :
         {&features.sparseBinding, &features.sparseResidencyBuffer,
          &features.sparseResidencyImage2D, &features.sparseResidencyImage3D,
          &features.sparseResidency2Samples, &features.sparseResidency4Samples,
          &features.sparseResidency8Samples, &features.sparseResidency16Samples,
          &features.sparseResidencyAliased, &features.shaderResourceResidency}) {
      *feature = VK_FALSE;
    }
  }
}

void hide_sparse(const Instance& instance, VkQueueFamilyProperties& family) {
  if (instance.types.sparse == 0) {
    family.queueFlags &= ~VK_QUEUE_SPARSE_BINDING_BIT;
  }
}

void hide_sparse(const Instance& instance, VkQueueFamilyProperties2& family) {
  hide_sparse(instance, family.queueFamilyProperties);
}

void get_features(VkPhysicalDevice handle, VkPhysicalDeviceFeatures* features) {
  const Instance& instance = Instance::of(handle);
  instance.call.GetPhysicalDeviceFeatures(handle, features);
  hide_sparse(instance, *features);
}

void get_features2(VkPhysicalDevice handle, VkPhysicalDeviceFeatures2* features) {
  const Instance& instance = Instance::of(handle);
  instance.call.GetPhysicalDeviceFeatures2(handle, features);
  hide_sparse(instance, features->features);

  void* next = features->pNext;
  edit_in_chain<VkPhysicalDeviceMapMemoryPlacedFeaturesEXT>(next, [](auto& f) {
    f.memoryMapPlaced = f.memoryMapRangePlaced = f.memoryUnmapReserve = VK_TRUE;
  });
  edit_in_chain<VkPhysicalDeviceMemoryPriorityFeaturesEXT>(
      next, [](auto& f) { f.memoryPriority = VK_TRUE; });
  edit_in_chain<VkPhysicalDevicePageableDeviceLocalMemoryFeaturesEXT>(
      next, [](auto& f) { f.pageableDeviceLocalMemory = VK_TRUE; });
  edit_in_chain<VkPhysicalDeviceDeviceMemoryReportFeaturesEXT>(
      next, [](auto& f) { f.deviceMemoryReport = VK_TRUE; });
}

template <auto kGet, typename Family>
void get_queue_families(VkPhysicalDevice handle, uint32_t* count, Family* families) {
  const Instance& instance = Instance::of(handle);
  (instance.call.*kGet)(handle, count, families);
  for (uint32_t i = 0; families != nullptr && i < *count; ++i) {
    hide_sparse(instance, families[i]);
  }
}

void get_memory_properties(VkPhysicalDevice handle, VkPhysicalDeviceMemoryProperties* properties) {
  const Profile& profile = Instance::of(handle).profile;
  properties->memoryTypeCount = profile.types.size();
  properties->memoryHeapCount = profile.heaps.size();
  std::copy(profile.types.begin(), profile.types.end(), properties->memoryTypes);
  std::copy(profile.heaps.begin(), profile.heaps.end(), properties->memoryHeaps);
}

void get_memory_properties2(VkPhysicalDevice handle,
                            VkPhysicalDeviceMemoryProperties2* properties) {
  const Instance& instance = Instance::of(handle);
  get_memory_properties(handle, &properties->memoryProperties);
  edit_in_chain<VkPhysicalDeviceMemoryBudgetPropertiesEXT>(properties->pNext, [&](auto& budget) {
    for (uint32_t heap = 0; heap < VK_MAX_MEMORY_HEAPS; ++heap) {
      const bool exists = heap < instance.profile.heaps.size();
      budget.heapBudget[heap] = exists ? instance.profile.heaps[heap].size : 0;
      budget.heapUsage[heap] = exists ? Heaps::process_usage(heap) : 0;
    }
  });
}

VkResult enumerate_extensions(VkPhysicalDevice handle, const char* layer, uint32_t* count,
                              VkExtensionProperties* out) {
  const Instance& instance = Instance::of(handle);
  return to_result([&] {
    auto engines = read_array<VkExtensionProperties>(
        instance.call.EnumerateDeviceExtensionProperties, handle, layer);
    return write_array(offered_device_extensions(std::move(engines), instance.profile), count, out);
  });
}

constexpr EntryPoint kPhysicalDeviceTable[] = {
    {"vkEnumerateDeviceExtensionProperties", erased<enumerate_extensions>},
    {"vkGetPhysicalDeviceFeatures", erased<get_features>},
    {"vkGetPhysicalDeviceFeatures2", erased<get_features2>},
    {"vkGetPhysicalDeviceMemoryProperties", erased<get_memory_properties>},
    {"vkGetPhysicalDeviceMemoryProperties2", erased<get_memory_properties2>},
    {"vkGetPhysicalDeviceProperties", erased<get_properties>},
    {"vkGetPhysicalDeviceProperties2", erased<get_properties2>},
    {"vkGetPhysicalDeviceQueueFamilyProperties",
     erased<get_queue_families<&InstanceDispatch::GetPhysicalDeviceQueueFamilyProperties,
                               VkQueueFamilyProperties>>},
    {"vkGetPhysicalDeviceQueueFamilyProperties2",
     erased<get_queue_families<&InstanceDispatch::GetPhysicalDeviceQueueFamilyProperties2,
                               VkQueueFamilyProperties2>>},
};

}  // namespace

constinit const EntryPoints kPhysicalDeviceEntryPoints = kPhysicalDeviceTable;

}  // namespace vkstale::icd
