#include "profile/rules.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/error.hpp"

namespace vkstale {
namespace {

constexpr VkFlags kLocal = VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT;
constexpr VkFlags kVisible = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT;
constexpr VkFlags kCoherent = VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
constexpr VkFlags kCached = VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
constexpr VkFlags kLazy = VK_MEMORY_PROPERTY_LAZILY_ALLOCATED_BIT;

void require(bool holds, std::string_view place, std::string_view rule) {
  if (!holds) {
    throw InputError(fmt::format("{}: {}", place, rule));
  }
}

bool has_all(VkFlags flags, VkFlags wanted) {
  return (flags & wanted) == wanted;
}

bool is_local(const VkMemoryHeap& heap) {
  return has_all(heap.flags, VK_MEMORY_HEAP_DEVICE_LOCAL_BIT);
}

// Together these admit just the nine combinations of our flags that the specification lists.
void check_combination(VkFlags flags, std::string_view place) {
  const bool has_host_behaviour = (flags & (kCoherent | kCached)) != 0;
  if (has_all(flags, kLazy)) {
    require(flags == (kLocal | kLazy), place,
            "LAZILY_ALLOCATED needs DEVICE_LOCAL, and allows no other flag");
  } else if (has_all(flags, kVisible)) {
    require(has_host_behaviour, place, "HOST_VISIBLE needs HOST_COHERENT, HOST_CACHED or both");
  } else {
    require(!has_host_behaviour, place, "HOST_COHERENT and HOST_CACHED need HOST_VISIBLE");
  }
}

void check_type(const Profile& profile, size_t index) {
  const VkMemoryType& type = profile.types[index];
  const std::string place = fmt::format("types[{}]", index);
  check_combination(type.propertyFlags, place + ".flags");
  require(type.heapIndex < profile.heaps.size(), place + ".heap",
          fmt::format("there is no heap {}; they count from 0", type.heapIndex));
  require(has_all(type.propertyFlags, kLocal) == is_local(profile.heaps[type.heapIndex]), place,
          fmt::format("a type is DEVICE_LOCAL if and only if its heap is, and heaps[{}] differs",
                      type.heapIndex));
}

void check_order(const std::vector<VkMemoryType>& types) {
  for (size_t later = 0; later < types.size(); ++later) {
    for (size_t earlier = 0; earlier < later; ++earlier) {
      const VkFlags first = types[earlier].propertyFlags;
      const VkFlags second = types[later].propertyFlags;
      if (first != second && has_all(first, second)) {
        throw InputError(fmt::format(
            "types[{}]: must come before types[{}], since its flags are a strict subset of those",
            later, earlier));
      }
    }
  }
}

bool buffers_have_type_with(const Profile& profile, VkFlags wanted) {
  return std::any_of(profile.types.begin(), profile.types.end(), [&](const VkMemoryType& type) {
    return has_all(type.propertyFlags, wanted) && !has_all(type.propertyFlags, kLazy);
  });
}

}  // namespace

void check_layout_rules(const Profile& profile) {
  require(profile.heaps.size() <= VK_MAX_MEMORY_HEAPS, "heaps", "there may be at most 16");
  require(profile.types.size() <= VK_MAX_MEMORY_TYPES, "types", "there may be at most 32");
  require(std::any_of(profile.heaps.begin(), profile.heaps.end(), is_local), "heaps",
          "at least one must be DEVICE_LOCAL");
  for (size_t index = 0; index < profile.types.size(); ++index) {
    check_type(profile, index);
  }
  check_order(profile.types);
  require(buffers_have_type_with(profile, kVisible | kCoherent), "types",
          "at least one must be both HOST_VISIBLE and HOST_COHERENT");
  require(buffers_have_type_with(profile, kLocal), "types",
          "at least one must be DEVICE_LOCAL and not LAZILY_ALLOCATED");
}

}  // namespace vkstale
