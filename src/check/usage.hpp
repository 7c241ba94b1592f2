// The specification's valid-usage rules for the calls that map, flush and invalidate memory. Each
// broken rule is reported. What comes back is what can safely be done nonetheless.
#pragma once

#include <optional>

#include "check/findings.hpp"
#include "vkstale/vulkan_compat.h"

namespace vkstale {

struct PlacedFeatures {
  bool placed = false;
  bool range_placed = false;
  bool unmap_reserve = false;
};

enum class MapCall { kMapMemory, kMapMemory2 };

struct MapPlan {
  ByteRange bytes;
  void* place = nullptr;
};

// In each of these `memory` is null if the handle names no allocation.

// The bytes to act on, which lie inside the mapping.
std::optional<ByteRange> check_mapped_range(Findings& findings, CacheCall call,
                                            const VkMappedMemoryRange& range,
                                            CheckedAllocation* memory);

std::optional<MapPlan> check_map(Findings& findings, MapCall call, const VkMemoryMapInfoKHR& info,
                                 CheckedAllocation* memory, PlacedFeatures features);

void report_placed_overlap(Findings& findings, const MapPlan& plan, CheckedAllocation& memory);

bool check_unmap(Findings& findings, MapCall call, const VkMemoryUnmapInfoKHR& info,
                 CheckedAllocation* memory, PlacedFeatures features);

}  // namespace vkstale
