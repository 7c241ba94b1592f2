#include "engine/builtin/properties.hpp"

#include <cstring>

#include "engine/builtin/limits.hpp"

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

// Zeroes all of a structure but its header.
template <typename T>
T& cleared(VkBaseOutStructure* link) {
  T& structure = *reinterpret_cast<T*>(link);
  structure = T{structure.sType, structure.pNext};
  return structure;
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

void fill(VkBaseOutStructure* link) {
  switch (link->sType) {
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_PROPERTIES: {
      auto& out = cleared<VkPhysicalDeviceVulkan11Properties>(link);
      write_ids(out);
      out.maxMemoryAllocationSize = kMaxResourceSize;
      break;
    }
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_PROPERTIES: {
      auto& out = cleared<VkPhysicalDeviceVulkan12Properties>(link);
      write_driver(out);
      out.maxTimelineSemaphoreValueDifference = UINT64_MAX;
      break;
    }
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_PROPERTIES:
      cleared<VkPhysicalDeviceVulkan13Properties>(link).maxBufferSize = kMaxResourceSize;
      break;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ID_PROPERTIES:
      write_ids(cleared<VkPhysicalDeviceIDProperties>(link));
      break;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DRIVER_PROPERTIES:
      write_driver(cleared<VkPhysicalDeviceDriverProperties>(link));
      break;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_3_PROPERTIES:
      cleared<VkPhysicalDeviceMaintenance3Properties>(link).maxMemoryAllocationSize =
          kMaxResourceSize;
      break;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_4_PROPERTIES:
      cleared<VkPhysicalDeviceMaintenance4Properties>(link).maxBufferSize = kMaxResourceSize;
      break;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_TIMELINE_SEMAPHORE_PROPERTIES:
      cleared<VkPhysicalDeviceTimelineSemaphoreProperties>(link)
          .maxTimelineSemaphoreValueDifference = UINT64_MAX;
      break;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_MEMORY_HOST_PROPERTIES_EXT:
      cleared<VkPhysicalDeviceExternalMemoryHostPropertiesEXT>(link)
          .minImportedHostPointerAlignment = kHostPointerAlignment;
      break;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DEPTH_STENCIL_RESOLVE_PROPERTIES:
      cleared<VkPhysicalDeviceDepthStencilResolveProperties>(link);
      break;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_INDEXING_PROPERTIES:
      cleared<VkPhysicalDeviceDescriptorIndexingProperties>(link);
      break;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FLOAT_CONTROLS_PROPERTIES:
      cleared<VkPhysicalDeviceFloatControlsProperties>(link);
      break;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_INLINE_UNIFORM_BLOCK_PROPERTIES:
      cleared<VkPhysicalDeviceInlineUniformBlockProperties>(link);
      break;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MULTIVIEW_PROPERTIES:
      cleared<VkPhysicalDeviceMultiviewProperties>(link);
      break;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_POINT_CLIPPING_PROPERTIES:
      cleared<VkPhysicalDevicePointClippingProperties>(link);
      break;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROTECTED_MEMORY_PROPERTIES:
      cleared<VkPhysicalDeviceProtectedMemoryProperties>(link);
      break;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SAMPLER_FILTER_MINMAX_PROPERTIES:
      cleared<VkPhysicalDeviceSamplerFilterMinmaxProperties>(link);
      break;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SHADER_INTEGER_DOT_PRODUCT_PROPERTIES:
      cleared<VkPhysicalDeviceShaderIntegerDotProductProperties>(link);
      break;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SUBGROUP_PROPERTIES:
      cleared<VkPhysicalDeviceSubgroupProperties>(link);
      break;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SUBGROUP_SIZE_CONTROL_PROPERTIES:
      cleared<VkPhysicalDeviceSubgroupSizeControlProperties>(link);
      break;
    case VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_TEXEL_BUFFER_ALIGNMENT_PROPERTIES:
      cleared<VkPhysicalDeviceTexelBufferAlignmentProperties>(link);
      break;
    default:
      break;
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

  auto* link = static_cast<VkBaseOutStructure*>(properties.pNext);
  for (; link != nullptr; link = link->pNext) {
    fill(link);
  }
}

}  // namespace vkstale::builtin
