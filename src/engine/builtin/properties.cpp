#include "engine/builtin/properties.hpp"

#include <cstring>

#include "engine/builtin/core_structures.hpp"
#include "engine/builtin/limits.hpp"
#include "vk/chain.hpp"

namespace vkstale::builtin {
namespace {

constexpr char kUuid[VK_UUID_SIZE] = "vkstale builtin";

constexpr VkPhysicalDeviceLimits kLimits = {
    .maxImageDimension1D = kMaxImageDimension,
    .maxImageDimension2D = kMaxImageDimension,
    .maxImageDimension3D = kMaxImageDimension3D,
    .maxImageDimensionCube = kMaxImageDimension,
    .maxImageArrayLayers = kMaxImageLayers,
    .maxMemoryAllocationCount = UINT32_MAX,
    .bufferImageGranularity = 1,
    .minMemoryMapAlignment = kHostPointerAlignment,
    // Allocators divide by these three whether or not they go on to use a shader.
    .minTexelBufferOffsetAlignment = kBufferAlignment,
    .minUniformBufferOffsetAlignment = kBufferAlignment,
    .minStorageBufferOffsetAlignment = kBufferAlignment,
    .timestampPeriod = 1,
    .discreteQueuePriorities = 2,
    .optimalBufferCopyOffsetAlignment = 1,
    .optimalBufferCopyRowPitchAlignment = 1,
    .nonCoherentAtomSize = 1,
};

// Zeroes all but the header of each structure of the engine's Vulkan version.
void clear_core_structures(void* next) {
  for (auto* link = static_cast<VkBaseOutStructure*>(next); link != nullptr; link = link->pNext) {
    if (const std::optional<StructureInfo> info = find_core_structure(link->sType)) {
      std::memset(link + 1, 0, info->size - sizeof(*link));
    }
  }
}

// Each of the next two fills both a promoted structure and the core one that repeats its members.
template <typename T>
void write_ids(T& out) {
  std::memcpy(out.deviceUUID, kUuid, sizeof(kUuid));
  std::memcpy(out.driverUUID, kUuid, sizeof(kUuid));
}

template <typename T>
void write_driver(T& out) {
  constexpr char kName[] = "vkstale";
  constexpr char kInfo[] = "built-in engine " VKSTALE_VERSION;
  std::memcpy(out.driverName, kName, sizeof(kName));
  std::memcpy(out.driverInfo, kInfo, sizeof(kInfo));
}

// The properties that are not zero.
void fill_chain(void* next) {
  if (auto* out = find_in_chain<VkPhysicalDeviceVulkan11Properties>(next)) {
    write_ids(*out);
    out->maxMemoryAllocationSize = kMaxResourceSize;
  }
  if (auto* out = find_in_chain<VkPhysicalDeviceVulkan12Properties>(next)) {
    write_driver(*out);
    out->maxTimelineSemaphoreValueDifference = UINT64_MAX;
  }
  if (auto* out = find_in_chain<VkPhysicalDeviceVulkan13Properties>(next)) {
    out->maxBufferSize = kMaxResourceSize;
  }
  if (auto* out = find_in_chain<VkPhysicalDeviceIDProperties>(next)) {
    write_ids(*out);
  }
  if (auto* out = find_in_chain<VkPhysicalDeviceDriverProperties>(next)) {
    write_driver(*out);
  }
  if (auto* out = find_in_chain<VkPhysicalDeviceMaintenance3Properties>(next)) {
    out->maxMemoryAllocationSize = kMaxResourceSize;
  }
  if (auto* out = find_in_chain<VkPhysicalDeviceMaintenance4Properties>(next)) {
    out->maxBufferSize = kMaxResourceSize;
  }
  if (auto* out = find_in_chain<VkPhysicalDeviceTimelineSemaphoreProperties>(next)) {
    out->maxTimelineSemaphoreValueDifference = UINT64_MAX;
  }
  if (auto* out = find_in_chain<VkPhysicalDeviceExternalMemoryHostPropertiesEXT>(next)) {
    out->minImportedHostPointerAlignment = kHostPointerAlignment;
  }
}

}  // namespace

void get_properties(VkPhysicalDeviceProperties2& properties) {
  properties.properties = {
      .apiVersion = kApiVersion,
      .deviceType = VK_PHYSICAL_DEVICE_TYPE_CPU,
      .limits = kLimits,
  };
  constexpr char kName[] = "builtin";
  std::memcpy(properties.properties.deviceName, kName, sizeof(kName));
  std::memcpy(properties.properties.pipelineCacheUUID, kUuid, sizeof(kUuid));

  clear_core_structures(properties.pNext);
  fill_chain(properties.pNext);
}

}  // namespace vkstale::builtin
