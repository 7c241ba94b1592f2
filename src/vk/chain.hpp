// Reading pNext chains.
#pragma once

#include <vulkan/vulkan_core.h>

#include <algorithm>
#include <initializer_list>

#include "vk/structures.hpp"

namespace vkstale {

// The first structure of type T in the chain that starts at `next`, or null.
template <typename T>
const T* find_in_chain(const void* next) {
  const auto* link = static_cast<const VkBaseInStructure*>(next);
  while (link != nullptr && link->sType != kStructureType<T>) {
    link = link->pNext;
  }
  return reinterpret_cast<const T*>(link);
}

template <typename T>
T* find_in_chain(void* next) {
  return const_cast<T*>(find_in_chain<T>(static_cast<const void*>(next)));
}

// Whether the chain that starts at `next` has a structure of a type that is not among `known`.
inline bool has_unknown_structure(const void* next, std::initializer_list<VkStructureType> known) {
  const auto* link = static_cast<const VkBaseInStructure*>(next);
  while (link != nullptr && std::find(known.begin(), known.end(), link->sType) != known.end()) {
    link = link->pNext;
  }
  return link != nullptr;
}

}  // namespace vkstale
