// What the Vulkan registry says of the structures that have an sType.
#pragma once

#include <vulkan/vulkan_core.h>

#include <optional>

namespace vkstale {

// A structure's sType. One that vk/newer.hpp declares has it as a member, and the generated header
// at the end of this file specializes the template for each of the others.
template <typename Structure>
inline constexpr VkStructureType kStructureType = Structure::kType;

// `structure`, with its sType filled in.
template <typename Structure>
constexpr Structure with_type(Structure structure) {
  structure.sType = kStructureType<Structure>;
  return structure;
}

struct StructureInfo {
  uint32_t size;
  // The first VK_API_VERSION_* that has the structure. 0 if only an extension has it.
  uint32_t core_version;
  // The number of VkBool32 members, if the structure extends VkPhysicalDeviceFeatures2.
  uint32_t feature_count;
};

// Nothing for a structure that is newer than our headers, a window system's or the loader's.
std::optional<StructureInfo> find_structure(VkStructureType type);

}  // namespace vkstale

#include "vk/structure_types.h"
