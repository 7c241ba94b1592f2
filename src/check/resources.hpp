// Which buffers and images lie where, and what they are called.
#pragma once

#include "check/checked_allocation.hpp"

namespace vkstale {

template <typename Handle>
uint64_t handle_number(Handle handle) {
  return reinterpret_cast<uintptr_t>(handle);
}

struct Resource {
  struct Place {
    AllocationRef memory;
    ByteRange bytes;
  };

  bool is_image = false;
  bool is_sparse = false;
  bool is_transient = false;
  bool device_may_write = false;

  // For buffers.
  uint64_t usage = 0;
  uint64_t size = 0;

  // For images.
  VkFormat format = VK_FORMAT_UNDEFINED;
  bool is_linear = false;
  bool is_disjoint = false;
  bool is_3d = false;
  uint32_t levels = 1;
  uint32_t layers = 1;

  std::string name;
  // Only those in host-visible memory. A disjoint image has one for each plane.
  std::pmr::vector<Place> places{heap()};
  bool is_cached = false;  // Any of them is not coherent.

  static Resource describe(const VkBufferCreateInfo& info);
  static Resource describe(const VkImageCreateInfo& info);
};

// Thread-safe, as far as Vulkan's own rules for each handle go.
class Resources {
 public:
  explicit Resources(const AllocationTable& allocations) : allocations_(allocations) {}

  void add(uint64_t handle, Owned<Resource> resource) {
    table_.insert(handle, std::move(resource));
  }
  void remove(uint64_t handle);

  // Null for one that the engine made itself, such as a swapchain's image.
  Resource* find(uint64_t handle) const { return table_.find(handle); }

  // The same, but also null unless it lies in non-coherent memory.
  const Resource* find_cached(uint64_t handle) const {
    const Resource* resource = any_cached_.load(std::memory_order_relaxed) ? find(handle) : nullptr;
    return resource != nullptr && resource->is_cached ? resource : nullptr;
  }

  void bind(uint64_t handle, Resource& resource, CheckedAllocation& memory, ByteRange bytes);
  void rename(uint64_t handle, std::string_view name);

 private:
  const AllocationTable& allocations_;
  HandleTable<uint64_t, Owned<Resource>> table_;
  std::atomic<bool> any_cached_ = false;
};

}  // namespace vkstale
