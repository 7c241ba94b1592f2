// Which of a profile's memory types suit what.
#pragma once

#include "profile/profile.hpp"

namespace vkstale {

constexpr bool is_host_visible(VkMemoryPropertyFlags flags) {
  return (flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) != 0;
}

constexpr bool is_coherent(VkMemoryPropertyFlags flags) {
  return (flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) != 0;
}

constexpr bool is_lazy(VkMemoryPropertyFlags flags) {
  return (flags & VK_MEMORY_PROPERTY_LAZILY_ALLOCATED_BIT) != 0;
}

// Each member is a memoryTypeBits.
struct TypeMasks {
  explicit TypeMasks(const Profile& profile) {
    for (uint32_t index = 0; index < profile.types.size(); ++index) {
      const VkMemoryPropertyFlags flags = profile.types[index].propertyFlags;
      const uint32_t bit = uint32_t{1} << index;
      transient |= bit;
      ordinary |= is_lazy(flags) ? 0 : bit;
      sparse |= is_lazy(flags) || is_host_visible(flags) ? 0 : bit;
      host_import |= is_coherent(flags) ? bit : 0;
    }
  }

  uint32_t ordinary = 0;
  uint32_t transient = 0;  // Only a transient attachment may be lazily allocated.
  uint32_t sparse = 0;     // An engine can sparse-bind only memory that it allocated itself.
  uint32_t host_import = 0;
};

}  // namespace vkstale
