#include "memory/heaps.hpp"

#include <atomic>

#include "vk/error.hpp"

namespace vkstale {
namespace {

constinit std::array<std::atomic<uint64_t>, VK_MAX_MEMORY_HEAPS> usage_of_process{};

}  // namespace

Heaps::Charge Heaps::charge(uint32_t heap, uint64_t size, WhenFull when_full) {
  const std::lock_guard lock(mutex_);
  const uint32_t chosen = choose_heap(heap, size, when_full);
  usage_[chosen] += size;
  usage_of_process[chosen] += size;
  return {this, {chosen, size}};
}

void Heaps::Refund::operator()(Heaps* heaps) const {
  const std::lock_guard lock(heaps->mutex_);
  heaps->usage_[heap] -= size;
  usage_of_process[heap] -= size;
}

uint64_t Heaps::process_usage(uint32_t heap) {
  return usage_of_process[heap];
}

bool Heaps::is_device_local(uint32_t heap) const {
  return (heaps_[heap].flags & VK_MEMORY_HEAP_DEVICE_LOCAL_BIT) != 0;
}

bool Heaps::has_room(uint32_t heap, uint64_t size) const {
  return usage_[heap] <= heaps_[heap].size && size <= heaps_[heap].size - usage_[heap];
}

uint32_t Heaps::choose_heap(uint32_t wanted, uint64_t size, WhenFull when_full) const {
  if (has_room(wanted, size)) {
    return wanted;
  }
  // No extension allows one allocation to be larger than its heap.
  if (when_full == WhenFull::kRefuse || !is_device_local(wanted) || size > heaps_[wanted].size) {
    throw VulkanError(VK_ERROR_OUT_OF_DEVICE_MEMORY);
  }
  bool has_host_heap = false;
  for (uint32_t heap = 0; heap < heaps_.size(); ++heap) {
    if (!is_device_local(heap) && has_room(heap, size)) {
      return heap;
    }
    has_host_heap = has_host_heap || !is_device_local(heap);
  }
  if (has_host_heap) {
    throw VulkanError(VK_ERROR_OUT_OF_DEVICE_MEMORY);
  }
  return wanted;
}

}  // namespace vkstale
