// Which buffers and images lie where, and what they are called.
#pragma once

#include <shared_mutex>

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
    bool is_checked = false;       // Transfers to and from this memory are logged.
    VkImageAspectFlags plane = 0;  // Of a disjoint image.
    bool is_read_only = false;     // The resource's usage does not let the device write.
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
  bool is_drawn_to = false;
  bool is_disjoint = false;
  bool is_3d = false;
  VkExtent3D extent{};
  uint32_t levels = 1;
  uint32_t layers = 1;

  std::string name;
  Stack created_at;  // May be empty.
  // Only those in host-visible memory. A disjoint image has one for each plane.
  std::pmr::vector<Place> places{heap()};

  static Resource describe(const VkBufferCreateInfo& info);
  static Resource describe(const VkImageCreateInfo& info);
  static Resource describe(const VkSwapchainCreateInfoKHR& info);  // Each of its images.
};

// Thread-safe, as far as Vulkan's own rules for each handle go.
class Resources {
 public:
  explicit Resources(const AllocationTable& allocations) : allocations_(allocations) {}

  void add(uint64_t handle, Owned<Resource> resource) {
    table_.insert(handle, std::move(resource));
  }
  void remove(uint64_t handle);

  // Null for one that the engine made in a call that we do not know.
  Resource* find(uint64_t handle) const { return table_.find(handle); }

  // False until a resource is bound to memory that is checked.
  bool any_checked() const { return any_checked_.load(std::memory_order_relaxed); }

  // Where a buffer, or one aspect of an image, lies. Null unless that memory is checked.
  const Resource::Place* checked_place(uint64_t handle, VkImageAspectFlags aspect = 0) const;

  // The bytes from a buffer's device address to the end of its memory, if that is host-visible.
  std::optional<Resource::Place> place_at(VkDeviceAddress address) const;

  // `plane` is 0 unless the resource is a disjoint image.
  void bind(uint64_t handle, Resource& resource, CheckedAllocation& memory, ByteRange bytes,
            VkImageAspectFlags plane);
  void before_free(const CheckedAllocation& memory);
  void rename(uint64_t handle, std::string_view name);

 private:
  const AllocationTable& allocations_;
  HandleTable<uint64_t, Owned<Resource>> table_;
  std::atomic<bool> any_checked_ = false;

  // Whole allocations by their device address, which is the engine's pointer to them.
  mutable std::shared_mutex addresses_mutex_;
  std::pmr::map<VkDeviceAddress, Resource::Place> addresses_{heap()};
};

}  // namespace vkstale
