#include "profile/rules.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <optional>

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

// The rule that `flags` breaks, or nothing. Together the rules admit just the nine combinations of
// our flags that the specification lists.
std::string_view broken_rule_of_flags(VkFlags flags) {
  const bool has_host_behaviour = (flags & (kCoherent | kCached)) != 0;
  if (has_all(flags, kLazy) && flags != (kLocal | kLazy)) {
    return "LAZILY_ALLOCATED needs DEVICE_LOCAL, and allows no other flag";
  }
  if (has_all(flags, kVisible) && !has_host_behaviour) {
    return "HOST_VISIBLE needs HOST_COHERENT, HOST_CACHED or both";
  }
  if (!has_all(flags, kVisible) && has_host_behaviour) {
    return "HOST_COHERENT and HOST_CACHED need HOST_VISIBLE";
  }
  return {};
}

void check_type(const Profile& profile, size_t index) {
  const VkMemoryType& type = profile.types[index];
  const std::string place = fmt::format("types[{}]", index);
  const std::string_view broken_rule = broken_rule_of_flags(type.propertyFlags);
  require(broken_rule.empty(), place + ".flags", broken_rule);
  require(type.heapIndex < profile.heaps.size(), place + ".heap",
          fmt::format("there is no heap {}; they count from 0", type.heapIndex));
  require(has_all(type.propertyFlags, kLocal) == is_local(profile.heaps[type.heapIndex]), place,
          fmt::format("a type is DEVICE_LOCAL if and only if its heap is, and heaps[{}] differs",
                      type.heapIndex));
}

struct Misorder {
  size_t earlier;
  size_t later;
};

std::optional<Misorder> first_misorder(const std::vector<VkMemoryType>& types) {
  for (size_t later = 0; later < types.size(); ++later) {
    for (size_t earlier = 0; earlier < later; ++earlier) {
      const VkFlags first = types[earlier].propertyFlags;
      const VkFlags second = types[later].propertyFlags;
      if (first != second && has_all(first, second)) {
        return Misorder{earlier, later};
      }
    }
  }
  return std::nullopt;
}

void check_order(const std::vector<VkMemoryType>& types) {
  if (const std::optional<Misorder> pair = first_misorder(types)) {
    throw InputError(fmt::format(
        "types[{}]: must come before types[{}], since its flags are a strict subset of those; "
        "if your device has this order, add \"any_order\": true",
        pair->later, pair->earlier));
  }
}

bool buffers_have_type_with(const Profile& profile, VkFlags wanted) {
  return std::any_of(profile.types.begin(), profile.types.end(), [&](const VkMemoryType& type) {
    return has_all(type.propertyFlags, wanted) && !has_all(type.propertyFlags, kLazy);
  });
}

}  // namespace

bool is_listed_combination(VkMemoryPropertyFlags flags) {
  return broken_rule_of_flags(flags).empty();
}

bool is_in_required_order(const std::vector<VkMemoryType>& types) {
  return !first_misorder(types);
}

void check_layout_rules(const Profile& profile) {
  require(profile.heaps.size() <= VK_MAX_MEMORY_HEAPS, "heaps", "there may be at most 16");
  require(profile.types.size() <= VK_MAX_MEMORY_TYPES, "types", "there may be at most 32");
  require(std::any_of(profile.heaps.begin(), profile.heaps.end(), is_local), "heaps",
          "at least one must be DEVICE_LOCAL");
  for (size_t index = 0; index < profile.types.size(); ++index) {
    check_type(profile, index);
  }
  if (!profile.any_order) {
    check_order(profile.types);
  }
  require(buffers_have_type_with(profile, kVisible | kCoherent), "types",
          "at least one must be both HOST_VISIBLE and HOST_COHERENT");
  require(buffers_have_type_with(profile, kLocal), "types",
          "at least one must be DEVICE_LOCAL and not LAZILY_ALLOCATED");
}

}  // namespace vkstale
