#include "check/checker.hpp"

#include "report/reporter.hpp"
#include "vk/error.hpp"

namespace vkstale {
namespace {

// A whole stack costs more than a small allocation does. Unless watching, a device's later small
// allocations remember only their caller, and its later resources nothing.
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
      watches_(settings.submissions.watch),
      mappings_(findings_, settings.mappings),
      submissions_(memory, allocations_, findings_, mappings_, settings.submissions) {}

Stack Checker::stack_for_new_resource() {
  return watches_ || ++resources_made_ <= kAllocationsWithStacks ? Stack::here() : Stack();
}

Owned<CheckedAllocation> Checker::make_allocation(const HostAllocator& allocator,
                                                  const Allocation::Request& request,
                                                  const void* return_address) {
  const bool whole_stack =
      ++allocations_made_ <= kAllocationsWithStacks || request.size >= kSizeWorthAStack || watches_;
  auto memory = make_owned<CheckedAllocation>(
      allocator, memory_, request, whole_stack ? Stack::here() : Stack::of_caller(return_address),
      submissions_.seen());
  if (memory->cache() != nullptr) {
    reporter::count(Activity::kNonCoherentAllocation);
  }
  return memory;
}

void Checker::before_free(CheckedAllocation& memory, std::string_view call) {
  resources_.before_free(memory);
  if (memory.isolated_mapping != nullptr) {
    MappingChecks::check(memory, call);
    memory.stop_tracking();
    submissions_.before_unmap(memory);
    memory.unmap(false);
    mappings_.after_unmap_by_free(memory);
  }
  MappingChecks::before_free(memory);
  submissions_.before_free(memory);
}

void* Checker::map(MapCall call, const VkMemoryMapInfoKHR& info) {
  CheckedAllocation* memory = allocations_.find(info.memory);
  const std::optional<MapPlan> plan = check_map(findings_, call, info, memory, features_);
  if (!plan) {
    throw VulkanError(VK_ERROR_MEMORY_MAP_FAILED);
  }
  std::byte* address = nullptr;
  if (plan->place != nullptr) {
    MappingChecks::before_placed_map(plan->place, plan->bytes);
  } else {
    address = mappings_.map(*memory, plan->bytes);
  }
  if (address == nullptr) {
    address = memory->map(plan->bytes, plan->place, memory->seen_when_allocated);
  }
  if (address == nullptr) {
    report_placed_overlap(findings_, *plan, *memory);
    throw VulkanError(VK_ERROR_MEMORY_MAP_FAILED);
  }
  if (memory->cache() != nullptr) {
    reporter::count(Activity::kNonCoherentMap);
  }
  if (watches_ && (memory->is_checked() || memory->isolated_mapping != nullptr)) {
    reporter::count(Activity::kCheckedBytes, plan->bytes.size());
    to_result([&] { submissions_.after_map(*memory); });  // A map is good without its guard.
  } else if (memory->is_checked()) {
    reporter::count(Gap::kNotWatched);
  }
  return address;
}

void Checker::unmap(MapCall call, const VkMemoryUnmapInfoKHR& info) {
  CheckedAllocation* memory = allocations_.find(info.memory);
  if (!check_unmap(findings_, call, info, memory, features_)) {
    throw VulkanError(VK_ERROR_MEMORY_MAP_FAILED);
  }
  const bool reserve = (info.flags & VK_MEMORY_UNMAP_RESERVE_BIT_EXT) != 0;
  MappingChecks::check(*memory, call == MapCall::kMapMemory ? "vkUnmapMemory" : "vkUnmapMemory2");
  submissions_.before_unmap(*memory);
  memory->unmap(reserve);
  if (memory->isolated_mapping != nullptr) {
    mappings_.after_unmap(*memory, reserve);
  }
}

void Checker::flush(const VkMappedMemoryRange& range) {
  CheckedAllocation* memory = allocations_.find(range.memory);
  const auto bytes = check_mapped_range(findings_, CacheCall::kFlush, range, memory);
  if (bytes) {
    MappingChecks::check(*memory, function_name(CacheCall::kFlush));
  }
  CachedMemory* cache = bytes ? memory->cache() : nullptr;
  if (!bytes || cache == nullptr) {
    return;
  }
  reporter::count(Activity::kFlush);
  if (!bytes->empty()) {
    submissions_.before_flush(*memory, *bytes);
    const CachedMemory::Flushed result = cache->flush(cache->atoms_touching(*bytes));
    memory->after_flush(*bytes);
    // Shared memory may have been written by another device, whose resources we do not see.
    if (!result.overwritten.empty() &&
        (memory->shared_file() != nullptr || may_hold_device_output(*memory, result.overwritten))) {
      findings_.lost_device_write(*memory, result.overwritten.intersect({0, memory->size()}));
    }
  }
  after_cache_call(*memory, CacheCall::kFlush, *bytes);
  if (EngineLoads* loads = engine_loads()) {
    loads->after_flush(*memory, *bytes);
  }
}

void Checker::invalidate(const VkMappedMemoryRange& range) {
  CheckedAllocation* memory = allocations_.find(range.memory);
  const auto bytes = check_mapped_range(findings_, CacheCall::kInvalidate, range, memory);
  if (bytes) {
    MappingChecks::check(*memory, function_name(CacheCall::kInvalidate));
  }
  CachedMemory* cache = bytes ? memory->cache() : nullptr;
  if (!bytes || cache == nullptr) {
    return;
  }
  reporter::count(Activity::kInvalidate);
  if (!bytes->empty()) {
    const auto result = cache->invalidate(cache->atoms_touching(*bytes), submissions_.seen());
    const ByteRange whole{0, memory->size()};
    if (result.discarded.overlaps(whole)) {
      findings_.lost_host_write(*memory, result.discarded.intersect(whole));
    }
    // Shared memory may have been written by another device, whose barriers we do not see.
    if (result.refreshed.overlaps(whole) && memory->shared_file() == nullptr) {
      const ByteRange unordered = submissions_.without_host_barrier(
          memory->id(), result.refreshed.intersect(whole), result.written_after);
      if (!unordered.empty()) {
        findings_.missing_host_barrier(*memory, unordered);
      }
    }
  }
  after_cache_call(*memory, CacheCall::kInvalidate, *bytes);
}

void Checker::after_cache_call(CheckedAllocation& memory, CacheCall call, ByteRange bytes) {
  memory.history.add(call, bytes);
  if (watches_) {
    const CachedMemory& cache = *memory.cache();
    memory.writes.forget(cache.bytes_in(cache.atoms_touching(bytes)));
    submissions_.update_write_traps();
  }
}

void Checker::access_coherently(const CommandLog& accesses, FunctionRef<void()> access) {
  const auto for_each_row_of = [&](FunctionRef<void(CheckedAllocation&, ByteRange)> visit) {
    for (const CommandLog::Step& step : accesses.steps) {
      const TransferAccess* rows = std::get_if<TransferRead>(&step);
      rows = rows != nullptr ? rows : &std::get<TransferWrite>(step);
      if (CheckedAllocation* memory = allocations_.find(rows->memory.handle)) {
        for_each_row(rows->bytes, {0, memory->size()}, [&](ByteRange row) { visit(*memory, row); });
      }
    }
  };
  for_each_row_of([](CheckedAllocation& memory, ByteRange row) {
    if (CachedMemory* cache = memory.cache()) {
      cache->write_back_words(row);
    }
  });
  mappings_.before_engine_runs(nullptr);
  access();
  mappings_.after_engine_ran();
  for_each_row_of([this](CheckedAllocation& memory, ByteRange row) {
    if (CachedMemory* cache = memory.cache()) {
      cache->refresh_words(row);
    } else {
      submissions_.after_host_copy(memory, row);
    }
  });
}

}  // namespace vkstale
