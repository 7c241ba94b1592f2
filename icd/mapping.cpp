// Map, unmap, flush and invalidate. The engine hears of none of these.
#include <fmt/core.h>

#include "icd/device.hpp"
#include "icd/entry_points.hpp"
#include "vk/structures.hpp"

namespace vkstale::icd {
namespace {

[[noreturn, gnu::cold]] void refuse_argument(Device& device, std::string_view function,
                                             std::string_view argument, std::string_view rule) {
  device.checker.findings().invalid_usage(
      {function, fmt::format("VUID-{}-{}-{}", function, argument, rule),
       fmt::format("{} is {}.", argument, rule == "parameter" ? "NULL" : "0")});
  throw VulkanError(VK_ERROR_UNKNOWN);
}

void require_argument(Device& device, bool given, std::string_view function,
                      std::string_view argument, std::string_view rule = "parameter") {
  if (!given) {
    refuse_argument(device, function, argument, rule);
  }
}

VkResult map(VkDevice handle, MapCall call, const VkMemoryMapInfoKHR* info, void** data) {
  const std::string_view function = call == MapCall::kMapMemory ? "vkMapMemory" : "vkMapMemory2";
  Device& device = Device::of(handle);
  const VkResult result = device.run([&] {
    require_argument(device, data != nullptr, function, "ppData");
    *data = nullptr;
    require_argument(device, info != nullptr, function, "pMemoryMapInfo");
    if (device.instance.maps.fails_now()) {
      throw VulkanError(VK_ERROR_MEMORY_MAP_FAILED);
    }
    *data = device.checker.map(call, *info);
  });
  return result == VK_SUCCESS ? result : VK_ERROR_MEMORY_MAP_FAILED;
}

VkResult unmap(VkDevice handle, MapCall call, const VkMemoryUnmapInfoKHR* info) {
  Device& device = Device::of(handle);
  const VkResult result = device.run([&] {
    require_argument(device, info != nullptr, "vkUnmapMemory2", "pMemoryUnmapInfo");
    device.checker.unmap(call, *info);
  });
  return result == VK_SUCCESS ? result : VK_ERROR_MEMORY_MAP_FAILED;
}

VkResult map_memory2(VkDevice handle, const VkMemoryMapInfoKHR* info, void** data) {
  return map(handle, MapCall::kMapMemory2, info, data);
}

VkResult map_memory(VkDevice handle, VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size,
                    VkMemoryMapFlags flags, void** data) {
  const auto info = with_type(
      VkMemoryMapInfoKHR{.flags = flags, .memory = memory, .offset = offset, .size = size});
  return map(handle, MapCall::kMapMemory, &info, data);
}

VkResult unmap_memory2(VkDevice handle, const VkMemoryUnmapInfoKHR* info) {
  return unmap(handle, MapCall::kMapMemory2, info);
}

void unmap_memory(VkDevice handle, VkDeviceMemory memory) {
  const auto info = with_type(VkMemoryUnmapInfoKHR{.memory = memory});
  unmap(handle, MapCall::kMapMemory, &info);
}

// A bad call is a finding and still succeeds, as it would elsewhere: these functions have no error
// code for it.
template <CacheCall kCall>
VkResult flush_or_invalidate(VkDevice handle, uint32_t count, const VkMappedMemoryRange* ranges) {
  Device& device = Device::of(handle);
  const VkResult result = device.run([&] {
    require_argument(device, count != 0, function_name(kCall), "memoryRangeCount", "arraylength");
    require_argument(device, ranges != nullptr, function_name(kCall), "pMemoryRanges");
    for (const VkMappedMemoryRange& range : std::span(ranges, count)) {
      if constexpr (kCall == CacheCall::kFlush) {
        device.checker.flush(range);
      } else {
        device.checker.invalidate(range);
      }
    }
  });
  return result == VK_ERROR_UNKNOWN ? VK_SUCCESS : result;
}

constexpr EntryPoint kMappingTable[] = {
    {"vkFlushMappedMemoryRanges", erased<flush_or_invalidate<CacheCall::kFlush>>, Offer::kAlways},
    {"vkInvalidateMappedMemoryRanges", erased<flush_or_invalidate<CacheCall::kInvalidate>>,
     Offer::kAlways},
    {"vkMapMemory", erased<map_memory>, Offer::kAlways},
    {"vkMapMemory2KHR", erased<map_memory2>, Offer::kWithExtension,
     VK_KHR_MAP_MEMORY_2_EXTENSION_NAME},
    {"vkUnmapMemory", erased<unmap_memory>, Offer::kAlways},
    {"vkUnmapMemory2KHR", erased<unmap_memory2>, Offer::kWithExtension,
     VK_KHR_MAP_MEMORY_2_EXTENSION_NAME},
};

}  // namespace

constinit const EntryPoints kMappingEntryPoints = kMappingTable;

}  // namespace vkstale::icd
