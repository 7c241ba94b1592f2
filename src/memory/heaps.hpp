#pragma once

#include <vulkan/vulkan_core.h>

#include <array>
#include <memory>
#include <mutex>
#include <vector>

namespace vkstale {

// How much of each heap is in use, over all of an instance's devices. Thread-safe.
class Heaps {
 public:
  // What happens to an allocation that does not fit in a device-local heap.
  enum class WhenFull {
    kRefuse,
    kSpill,  // It is charged to a host heap. A device with none lets its one heap run over.
  };

  struct Refund {
    uint32_t heap;
    uint64_t size;
    void operator()(Heaps* heaps) const;
  };
  using Charge = std::unique_ptr<Heaps, Refund>;

  explicit Heaps(std::vector<VkMemoryHeap> heaps) : heaps_(std::move(heaps)) {}

  // Throws VulkanError.
  Charge charge(uint32_t heap, uint64_t size, WhenFull when_full);

  // Over all instances, since VK_EXT_memory_budget tells the usage of the process.
  static uint64_t process_usage(uint32_t heap);

 private:
  bool is_device_local(uint32_t heap) const;
  bool has_room(uint32_t heap, uint64_t size) const;
  uint32_t choose_heap(uint32_t wanted, uint64_t size, WhenFull when_full) const;

  mutable std::mutex mutex_;
  std::vector<VkMemoryHeap> heaps_;
  std::array<uint64_t, VK_MAX_MEMORY_HEAPS> usage_{};
};

}  // namespace vkstale
