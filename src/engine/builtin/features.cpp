#include "engine/builtin/features.hpp"

#include <algorithm>
#include <cstddef>
#include <initializer_list>

#include "engine/builtin/unsupported.hpp"
#include "vk/error.hpp"

namespace vkstale::builtin {
namespace {

// Every feature structure is a header and then an array of VkBool32.
struct FeatureStructure {
  VkStructureType type;
  size_t count;
  uint64_t supported = 0;  // a bit for each element
};

constexpr size_t kCoreFeatureCount = sizeof(VkPhysicalDeviceFeatures) / sizeof(VkBool32);
constexpr uint64_t kItsOnlyFeature = 1;

constexpr uint64_t members_at(std::initializer_list<size_t> offsets) {
  uint64_t bits = 0;
  for (const size_t offset : offsets) {
    bits |= uint64_t{1} << (offset - sizeof(VkBaseInStructure)) / sizeof(VkBool32);
  }
  return bits;
}

// Those of Vulkan 1.0 to 1.3.
constexpr FeatureStructure kFeatureStructures[] = {
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2, kCoreFeatureCount},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_1_FEATURES, 12},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES, 47,
     members_at({offsetof(VkPhysicalDeviceVulkan12Features, hostQueryReset),
                 offsetof(VkPhysicalDeviceVulkan12Features, timelineSemaphore)})},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_3_FEATURES, 15,
     members_at({offsetof(VkPhysicalDeviceVulkan13Features, synchronization2),
                 offsetof(VkPhysicalDeviceVulkan13Features, maintenance4)})},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_HOST_QUERY_RESET_FEATURES, 1, kItsOnlyFeature},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_4_FEATURES, 1, kItsOnlyFeature},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SYNCHRONIZATION_2_FEATURES, 1, kItsOnlyFeature},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_TIMELINE_SEMAPHORE_FEATURES, 1, kItsOnlyFeature},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_16BIT_STORAGE_FEATURES, 4},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_8BIT_STORAGE_FEATURES, 3},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_BUFFER_DEVICE_ADDRESS_FEATURES, 3},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_INDEXING_FEATURES, 20},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DYNAMIC_RENDERING_FEATURES, 1},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_IMAGELESS_FRAMEBUFFER_FEATURES, 1},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_IMAGE_ROBUSTNESS_FEATURES, 1},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_INLINE_UNIFORM_BLOCK_FEATURES, 2},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MULTIVIEW_FEATURES, 3},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PIPELINE_CREATION_CACHE_CONTROL_FEATURES, 1},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PRIVATE_DATA_FEATURES, 1},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROTECTED_MEMORY_FEATURES, 1},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SAMPLER_YCBCR_CONVERSION_FEATURES, 1},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SCALAR_BLOCK_LAYOUT_FEATURES, 1},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SEPARATE_DEPTH_STENCIL_LAYOUTS_FEATURES, 1},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SHADER_ATOMIC_INT64_FEATURES, 2},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SHADER_DEMOTE_TO_HELPER_INVOCATION_FEATURES, 1},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SHADER_DRAW_PARAMETERS_FEATURES, 1},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SHADER_FLOAT16_INT8_FEATURES, 2},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SHADER_INTEGER_DOT_PRODUCT_FEATURES, 1},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SHADER_SUBGROUP_EXTENDED_TYPES_FEATURES, 1},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SHADER_TERMINATE_INVOCATION_FEATURES, 1},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SUBGROUP_SIZE_CONTROL_FEATURES, 2},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_TEXTURE_COMPRESSION_ASTC_HDR_FEATURES, 1},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_UNIFORM_BUFFER_STANDARD_LAYOUT_FEATURES, 1},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VARIABLE_POINTERS_FEATURES, 2},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_MEMORY_MODEL_FEATURES, 3},
    {VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_ZERO_INITIALIZE_WORKGROUP_MEMORY_FEATURES, 1},
};

const FeatureStructure* describe(VkStructureType type) {
  const auto* found =
      std::find_if(std::begin(kFeatureStructures), std::end(kFeatureStructures),
                   [&](const FeatureStructure& known) { return known.type == type; });
  return found != std::end(kFeatureStructures) ? found : nullptr;
}

VkBool32 has_feature(const FeatureStructure& structure, size_t index) {
  return (structure.supported >> index) & 1;
}

void check(const FeatureStructure& structure, const VkBool32* wanted) {
  for (size_t i = 0; i < structure.count; ++i) {
    if (wanted[i] != VK_FALSE && has_feature(structure, i) == VK_FALSE) {
      throw VulkanError(refuse("a feature that vkCreateDevice enables"));
    }
  }
}

}  // namespace

void get_features(VkPhysicalDeviceFeatures2& features) {
  auto* link = reinterpret_cast<VkBaseOutStructure*>(&features);
  for (; link != nullptr; link = link->pNext) {
    if (const FeatureStructure* structure = describe(link->sType)) {
      auto* values = reinterpret_cast<VkBool32*>(link + 1);
      for (size_t i = 0; i < structure->count; ++i) {
        values[i] = has_feature(*structure, i);
      }
    }
  }
}

void check_features(const VkDeviceCreateInfo& info) {
  if (info.pEnabledFeatures != nullptr) {
    check(*describe(VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_FEATURES_2),
          reinterpret_cast<const VkBool32*>(info.pEnabledFeatures));
  }
  const auto* link = static_cast<const VkBaseInStructure*>(info.pNext);
  for (; link != nullptr; link = link->pNext) {
    if (const FeatureStructure* structure = describe(link->sType)) {
      check(*structure, reinterpret_cast<const VkBool32*>(link + 1));
    }
  }
}

}  // namespace vkstale::builtin
