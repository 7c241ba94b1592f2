// One device's memory, with every operation on it checked. The entry points delegate to this.
#pragma once

#include "check/progress.hpp"
#include "check/resources.hpp"
#include "check/schedule.hpp"
#include "check/usage.hpp"
#include "check/watcher.hpp"

namespace vkstale {

// Thread-safe, as far as Vulkan's own rules for each handle go. Failures throw VulkanError or
// std::bad_alloc.
class Checker {
 public:
  struct Settings {
    bool watch = false;
    bool single_queue = true;
    PlacedFeatures features;
  };

  Checker(DeviceMemory& memory, Settings settings);

  AllocationTable& allocations() { return allocations_; }
  Resources& resources() { return resources_; }
  Schedule& schedule() { return schedule_; }
  // Null without `watch`.
  EngineLoads* engine_loads() { return watcher_ ? &watcher_->loads() : nullptr; }
  Findings& findings() { return findings_; }

  // For telling it what the host has just learnt.
  Progress& news();
  Progress& progress() { return progress_; }

  // The caller gives it its handle, and enters it in allocations().
  Owned<CheckedAllocation> make_allocation(const HostAllocator& allocator,
                                           const Allocation::Request& request,
                                           const void* return_address);
  // For one that has been taken out of allocations().
  void before_free(CheckedAllocation& memory);

  void* map(MapCall call, const VkMemoryMapInfoKHR& info);
  void unmap(MapCall call, const VkMemoryUnmapInfoKHR& info);
  void flush(const VkMappedMemoryRange& range);
  void invalidate(const VkMappedMemoryRange& range);

  // `forward` passes the submit on to the engine.
  VkResult submit(uint64_t queue, std::span<const Batch> batches, VkFence fence,
                  FunctionRef<VkResult()> forward);

  // Call these before the engine hears of it.
  void host_signals(TimelinePoint point);
  void host_changes(EventChange change);

  // Runs `access`, in which the engine makes the logged reads and writes on the host's behalf.
  void access_coherently(const CommandLog& accesses, FunctionRef<void()> access);

 private:
  DeviceMemory& memory_;
  PlacedFeatures features_;
  Findings findings_;
  AllocationTable allocations_;
  Resources resources_;
  Progress progress_;
  Schedule schedule_;
  std::optional<Watcher> watcher_;
  std::atomic<uint64_t> allocations_made_ = 0;
};

}  // namespace vkstale
