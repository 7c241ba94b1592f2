// Reading pNext chains.
#pragma once

#include <vulkan/vulkan_core.h>

namespace vkstale {

// The first structure of `type` in the chain that starts at `next`, or null.
template <typename T>
const T* find_in_chain(const void* next, VkStructureType type) {
  const auto* link = static_cast<const VkBaseInStructure*>(next);
  while (link != nullptr && link->sType != type) {
    link = link->pNext;
  }
  return reinterpret_cast<const T*>(link);
}

template <typename T>
T* find_in_chain(void* next, VkStructureType type) {
  return const_cast<T*>(find_in_chain<T>(static_cast<const void*>(next), type));
}

}  // namespace vkstale
