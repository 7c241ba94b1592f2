// One device's memory, with every operation on it checked. The entry points delegate to this.
#pragma once

#include "check/resources.hpp"
#include "check/submissions.hpp"
#include "check/usage.hpp"

namespace vkstale {

// Thread-safe, as far as Vulkan's own rules for each handle go. Failures throw VulkanError or
// std::bad_alloc.
class Checker {
 public:
  struct Settings {
    Submissions::Settings submissions;
    MappingChecks::Settings mappings;
    PlacedFeatures features;
  };

  Checker(DeviceMemory& memory, Settings settings);

  AllocationTable& allocations() { return allocations_; }
  Resources& resources() { return resources_; }
  Submissions& submissions() { return submissions_; }
  Findings& findings() { return findings_; }
  // Null without `watch`.
  EngineLoads* engine_loads() { return submissions_.engine_loads(); }

  // The caller gives it its handle, and enters it in allocations().
  Owned<CheckedAllocation> make_allocation(const HostAllocator& allocator,
                                           const Allocation::Request& request,
                                           const void* return_address);
  // Empty where it would cost too much.
  Stack stack_for_new_resource();
  // For one that has been taken out of allocations(). `call` names the function in progress.
  void before_free(CheckedAllocation& memory, std::string_view call);

  void* map(MapCall call, const VkMemoryMapInfoKHR& info);
  void unmap(MapCall call, const VkMemoryUnmapInfoKHR& info);
  void flush(const VkMappedMemoryRange& range);
  void invalidate(const VkMappedMemoryRange& range);

  // Runs `access`, in which the engine makes the logged reads and writes on the host's behalf.
  void access_coherently(const CommandLog& accesses, FunctionRef<void()> access);

 private:
  void after_cache_call(CheckedAllocation& memory, CacheCall call, ByteRange bytes);

  DeviceMemory& memory_;
  PlacedFeatures features_;
  Findings findings_;
  AllocationTable allocations_;
  Resources resources_;
  bool watches_;
  MappingChecks mappings_;
  Submissions submissions_;
  std::atomic<uint64_t> allocations_made_ = 0;
  std::atomic<uint64_t> resources_made_ = 0;
};

}  // namespace vkstale
