// How memory flags are spelled.
#pragma once

#include <vulkan/vulkan_core.h>

#include <array>
#include <span>
#include <string>
#include <string_view>

namespace vkstale {

struct FlagName {
  VkFlags bit;
  std::string_view name;  // In a profile.
  char letter;            // In a table.
};

inline constexpr auto kTypeFlags = std::to_array<FlagName>({
    {VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, "DEVICE_LOCAL", 'D'},
    {VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT, "HOST_VISIBLE", 'V'},
    {VK_MEMORY_PROPERTY_HOST_COHERENT_BIT, "HOST_COHERENT", 'C'},
    {VK_MEMORY_PROPERTY_HOST_CACHED_BIT, "HOST_CACHED", 'K'},
    {VK_MEMORY_PROPERTY_LAZILY_ALLOCATED_BIT, "LAZILY_ALLOCATED", 'L'},
});

inline constexpr auto kHeapFlags = std::to_array<FlagName>({
    {VK_MEMORY_HEAP_DEVICE_LOCAL_BIT, "DEVICE_LOCAL", 'D'},
});

// Flags of types that need a feature which vkstale does not offer. Numbers, since older headers
// lack the names.
inline constexpr auto kUnmodelledTypeFlags = std::to_array<FlagName>({
    {0x20, "PROTECTED"},
    {0x40, "DEVICE_COHERENT"},
    {0x80, "DEVICE_UNCACHED"},
    {0x100, "RDMA_CAPABLE"},
});

inline constexpr FlagName kMultiInstanceHeap{0x2, "MULTI_INSTANCE"};
inline constexpr FlagName kTileMemoryHeap{0x8, "TILE_MEMORY"};

// The one of `known` that `name` spells, in any case of letters, and with or without the VK_,
// MEMORY_PROPERTY_, MEMORY_HEAP_ and _BIT of the header's name. Throws InputError.
VkFlags parse_memory_flag(std::string_view name, std::span<const FlagName> known);

// Such as "D DVK VC@1": each type's letters, or "-" for none, and its heap unless that is 0.
std::string abbreviate_types(std::span<const VkMemoryType> types);

}  // namespace vkstale
