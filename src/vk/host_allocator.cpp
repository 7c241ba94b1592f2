#include "vk/host_allocator.hpp"

#include <new>

#include "base/heap.hpp"

namespace vkstale {

HostAllocator::HostAllocator(const VkAllocationCallbacks* callbacks, VkSystemAllocationScope scope)
    : callbacks_(callbacks != nullptr ? *callbacks : VkAllocationCallbacks{}), scope_(scope) {}

HostAllocator::HostAllocator(const VkAllocationCallbacks* callbacks, VkSystemAllocationScope scope,
                             const HostAllocator& parent)
    : HostAllocator(callbacks != nullptr ? callbacks : &parent.callbacks_, scope) {}

void* HostAllocator::do_allocate(size_t size, size_t alignment) {
  if (callbacks_.pfnAllocation == nullptr) {
    return heap()->allocate(size, alignment);
  }
  void* block = callbacks_.pfnAllocation(callbacks_.pUserData, size, alignment, scope_);
  if (block == nullptr) {
    throw std::bad_alloc();
  }
  return block;
}

void HostAllocator::do_deallocate(void* block, size_t size, size_t alignment) {
  if (callbacks_.pfnFree == nullptr) {
    heap()->deallocate(block, size, alignment);
  } else {
    callbacks_.pfnFree(callbacks_.pUserData, block);
  }
}

}  // namespace vkstale
