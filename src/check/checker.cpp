#include "check/checker.hpp"

#include "report/reporter.hpp"
#include "vk/error.hpp"

namespace vkstale {
namespace {

// A whole stack costs more than a small allocation does. Unless watching, a device's later small
// allocations remember only their caller.
constexpr uint64_t kAllocationsWithStacks = 1024;
constexpr uint64_t kSizeWorthAStack = 1 << 20;

// What the device wrote through a resource that is gone is left over, and nobody misses it.
bool may_hold_device_output(CheckedAllocation& memory, ByteRange bytes) {
  const std::lock_guard lock(memory.labels_mutex);
  return std::any_of(memory.bindings.begin(), memory.bindings.end(), [&](const auto& entry) {
    const Binding& binding = entry.second;
    return binding.device_may_write && binding.resource.range.overlaps(bytes);
  });
}

}  // namespace

Checker::Checker(DeviceMemory& memory, Settings settings)
    : memory_(memory),
      features_(settings.features),
      resources_(allocations_),
      progress_(memory, settings.single_queue),
      schedule_(allocations_, findings_) {
  if (settings.watch) {
    watcher_.emplace(memory, allocations_, findings_);
  }
}

Progress& Checker::news() {
  if (watcher_) {
    watcher_->before_news();
  }
  return progress_;
}

Owned<CheckedAllocation> Checker::make_allocation(const HostAllocator& allocator,
                                                  const Allocation::Request& request,
                                                  const void* return_address) {
  const bool whole_stack =
      ++allocations_made_ <= kAllocationsWithStacks || request.size >= kSizeWorthAStack || watcher_;
  auto memory = make_owned<CheckedAllocation>(
      allocator, memory_, request, whole_stack ? Stack::here() : Stack::of_caller(return_address),
      progress_.seen());
  if (memory->cache() != nullptr) {
    reporter::count(Activity::kNonCoherentAllocation);
  }
  return memory;
}

void Checker::before_free(CheckedAllocation& memory) {
  resources_.before_free(memory);
  if (watcher_) {
    watcher_->before_free(memory);
  }
}

void* Checker::map(MapCall call, const VkMemoryMapInfoKHR& info) {
  CheckedAllocation* memory = allocations_.find(info.memory);
  const std::optional<MapPlan> plan = check_map(findings_, call, info, memory, features_);
  if (!plan) {
    throw VulkanError(VK_ERROR_MEMORY_MAP_FAILED);
  }
  std::byte* address = memory->map(plan->bytes, plan->place, memory->seen_when_allocated);
  if (address == nullptr) {
    report_placed_overlap(findings_, *plan, *memory);
    throw VulkanError(VK_ERROR_MEMORY_MAP_FAILED);
  }
  if (memory->cache() != nullptr) {
    reporter::count(Activity::kNonCoherentMap);
    reporter::count(Activity::kCheckedBytes, plan->bytes.size());
    if (watcher_) {
      to_result([&] { watcher_->after_map(*memory); });  // A map is good without its guard.
    }
  }
  return address;
}

void Checker::unmap(MapCall call, const VkMemoryUnmapInfoKHR& info) {
  CheckedAllocation* memory = allocations_.find(info.memory);
  if (!check_unmap(findings_, call, info, memory, features_)) {
    throw VulkanError(VK_ERROR_MEMORY_MAP_FAILED);
  }
  if (watcher_) {
    watcher_->before_unmap(*memory);
  }
  memory->unmap((info.flags & VK_MEMORY_UNMAP_RESERVE_BIT_EXT) != 0);
}

void Checker::flush(const VkMappedMemoryRange& range) {
  CheckedAllocation* memory = allocations_.find(range.memory);
  const auto bytes = check_mapped_range(findings_, CacheCall::kFlush, range, memory);
  CachedMemory* cache = bytes ? memory->cache() : nullptr;
  if (!bytes || cache == nullptr) {
    return;
  }
  reporter::count(Activity::kFlush);
  if (!bytes->empty()) {
    const CachedMemory::Flushed result = cache->flush(cache->atoms_touching(*bytes));
    memory->after_flush(*bytes);
    // Shared memory may have been written by another device, whose resources we do not see.
    if (!result.overwritten.empty() &&
        (memory->shared_file() != nullptr || may_hold_device_output(*memory, result.overwritten))) {
      findings_.lost_device_write(*memory, result.overwritten.intersect({0, memory->size()}));
    }
  }
  memory->history.add(CacheCall::kFlush, *bytes);
  if (watcher_) {
    watcher_->loads().after_flush(*memory, *bytes);
  }
}

void Checker::invalidate(const VkMappedMemoryRange& range) {
  CheckedAllocation* memory = allocations_.find(range.memory);
  const auto bytes = check_mapped_range(findings_, CacheCall::kInvalidate, range, memory);
  CachedMemory* cache = bytes ? memory->cache() : nullptr;
  if (!bytes || cache == nullptr) {
    return;
  }
  reporter::count(Activity::kInvalidate);
  if (!bytes->empty()) {
    const auto result = cache->invalidate(cache->atoms_touching(*bytes), progress_.seen());
    const ByteRange whole{0, memory->size()};
    if (result.discarded.overlaps(whole)) {
      findings_.lost_host_write(*memory, result.discarded.intersect(whole));
    }
    // Shared memory may have been written by another device, whose barriers we do not see.
    if (result.refreshed.overlaps(whole) && memory->shared_file() == nullptr) {
      const ByteRange unordered = progress_.without_host_barrier(
          memory->id(), result.refreshed.intersect(whole), result.written_after);
      if (!unordered.empty()) {
        findings_.missing_host_barrier(*memory, unordered);
      }
    }
  }
  memory->history.add(CacheCall::kInvalidate, *bytes);
}

VkResult Checker::submit(uint64_t queue, std::span<const Batch> batches, VkFence fence,
                         FunctionRef<VkResult()> forward) {
  const auto has_commands = [](const Batch& batch) { return !batch.commands.empty(); };
  if (watcher_ && std::any_of(batches.begin(), batches.end(), has_commands)) {
    watcher_->before_submit();
  }
  reporter::count(Activity::kSubmission);
  schedule_.submit(queue, batches);
  progress_.begin_submit(batches, fence);
  const VkResult result = forward();
  progress_.end_submit();
  return result;
}

void Checker::host_signals(TimelinePoint point) {
  if (watcher_) {
    watcher_->before_host_signal();
  }
  schedule_.host_signals(point);
}

void Checker::host_changes(EventChange change) {
  if (watcher_ && change.set) {
    watcher_->before_host_signal();
  }
  schedule_.host_changes(change);
  progress_.forget(handle_number(change.event));
}

void Checker::access_coherently(const CommandLog& accesses, FunctionRef<void()> access) {
  const auto on_each_row = [&](void (CachedMemory::*operation)(ByteRange)) {
    for (const CommandLog::Step& step : accesses.steps) {
      const TransferAccess* rows = std::get_if<TransferRead>(&step);
      rows = rows != nullptr ? rows : &std::get<TransferWrite>(step);
      CheckedAllocation* memory = allocations_.find(rows->memory.handle);
      if (memory != nullptr && memory->cache() != nullptr) {
        for_each_row(rows->bytes, {0, memory->size()},
                     [&](ByteRange row) { (memory->cache()->*operation)(row); });
      }
    }
  };
  on_each_row(&CachedMemory::write_back_words);
  access();
  on_each_row(&CachedMemory::refresh_words);
}

}  // namespace vkstale
