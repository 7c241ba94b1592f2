// Both sides of Vulkan's two-call idiom.
#pragma once

#include <vulkan/vulkan_core.h>

#include <algorithm>
#include <iterator>
#include <vector>

#include "vk/error.hpp"

namespace vkstale {

// Answers a query for `items`.
template <typename Items, typename T>
VkResult write_array(const Items& items, uint32_t* count, T* out) {
  const auto available = static_cast<uint32_t>(std::size(items));
  if (out == nullptr) {
    *count = available;
    return VK_SUCCESS;
  }
  *count = std::min(*count, available);
  std::copy_n(std::begin(items), *count, out);
  return *count < available ? VK_INCOMPLETE : VK_SUCCESS;
}

// Asks `query(leading..., &count, array)` for all that it has. Throws VulkanError.
template <typename T, typename Query, typename... Leading>
std::vector<T> read_array(Query query, Leading... leading) {
  uint32_t count = 0;
  throw_if_failed(query(leading..., &count, nullptr));
  std::vector<T> items(count);
  throw_if_failed(query(leading..., &count, items.data()));
  items.resize(count);
  return items;
}

}  // namespace vkstale
