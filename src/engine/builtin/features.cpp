#include "engine/builtin/features.hpp"

#include <algorithm>
#include <cstddef>
#include <span>

#include "engine/builtin/core_structures.hpp"
#include "engine/builtin/unsupported.hpp"
#include "vk/error.hpp"

namespace vkstale::builtin {
namespace {

// A feature structure is a header and then an array of VkBool32.
struct Feature {
  VkStructureType structure;
  size_t index;

  bool operator==(const Feature&) const = default;
};

template <typename Structure>
constexpr Feature feature_at(size_t offset = sizeof(VkBaseInStructure)) {
  return {kStructureType<Structure>, (offset - sizeof(VkBaseInStructure)) / sizeof(VkBool32)};
}

using Features12 = VkPhysicalDeviceVulkan12Features;
using Features13 = VkPhysicalDeviceVulkan13Features;

// Each is in the structure of its Vulkan version, and is the only feature of a structure of its
// own.
constexpr Feature kSupportedFeatures[] = {
    feature_at<Features12>(offsetof(Features12, hostQueryReset)),
    feature_at<Features12>(offsetof(Features12, timelineSemaphore)),
    feature_at<Features13>(offsetof(Features13, synchronization2)),
    feature_at<Features13>(offsetof(Features13, maintenance4)),
    feature_at<VkPhysicalDeviceHostQueryResetFeatures>(),
    feature_at<VkPhysicalDeviceTimelineSemaphoreFeatures>(),
    feature_at<VkPhysicalDeviceSynchronization2Features>(),
    feature_at<VkPhysicalDeviceMaintenance4Features>(),
};

bool has_feature(Feature feature) {
  return std::ranges::find(kSupportedFeatures, feature) != std::end(kSupportedFeatures);
}

// 0 for a structure that holds no features, or that the engine must skip.
size_t feature_count(VkStructureType type) {
  if (type == kStructureType<VkPhysicalDeviceFeatures2>) {
    return sizeof(VkPhysicalDeviceFeatures) / sizeof(VkBool32);
  }
  const std::optional<StructureInfo> info = find_core_structure(type);
  return info ? info->feature_count : 0;
}

void require_supported(VkStructureType type, const VkBool32* wanted) {
  const size_t count = feature_count(type);
  for (size_t i = 0; i < count; ++i) {
    if (wanted[i] != VK_FALSE && !has_feature({type, i})) {
      throw VulkanError(refuse("a feature that vkCreateDevice enables"));
    }
  }
}

}  // namespace

void get_features(VkPhysicalDeviceFeatures2& features) {
  auto* link = reinterpret_cast<VkBaseOutStructure*>(&features);
  for (; link != nullptr; link = link->pNext) {
    const std::span values(reinterpret_cast<VkBool32*>(link + 1), feature_count(link->sType));
    for (size_t i = 0; i < values.size(); ++i) {
      values[i] = has_feature({link->sType, i}) ? VK_TRUE : VK_FALSE;
    }
  }
}

void check_features(const VkDeviceCreateInfo& info) {
  if (info.pEnabledFeatures != nullptr) {
    require_supported(kStructureType<VkPhysicalDeviceFeatures2>,
                      reinterpret_cast<const VkBool32*>(info.pEnabledFeatures));
  }
  const auto* link = static_cast<const VkBaseInStructure*>(info.pNext);
  for (; link != nullptr; link = link->pNext) {
    require_supported(link->sType, reinterpret_cast<const VkBool32*>(link + 1));
  }
}

}  // namespace vkstale::builtin
