// Host memory for the driver's own objects.
#pragma once

#include <vulkan/vulkan_core.h>

#include <memory>
#include <memory_resource>
#include <utility>

namespace vkstale {

// The program's VkAllocationCallbacks if it gave any, else heap(). Throws std::bad_alloc.
class HostAllocator final : public std::pmr::memory_resource {
 public:
  // For an object with no parent.
  HostAllocator(const VkAllocationCallbacks* callbacks, VkSystemAllocationScope scope);
  // For a child object: without callbacks of its own it uses its parent's.
  HostAllocator(const VkAllocationCallbacks* callbacks, VkSystemAllocationScope scope,
                const HostAllocator& parent);

 private:
  void* do_allocate(size_t size, size_t alignment) override;
  void do_deallocate(void* block, size_t size, size_t alignment) override;
  bool do_is_equal(const memory_resource& other) const noexcept override { return this == &other; }

  VkAllocationCallbacks callbacks_{};
  VkSystemAllocationScope scope_;
};

template <typename T>
struct HostDeleter {
  HostAllocator allocator{nullptr, VK_SYSTEM_ALLOCATION_SCOPE_OBJECT};

  void operator()(T* object) {
    object->~T();
    allocator.deallocate(object, sizeof(T), alignof(T));
  }
};

// An object that goes back to the allocator that it came from.
template <typename T>
using Owned = std::unique_ptr<T, HostDeleter<T>>;

template <typename T, typename... Arguments>
Owned<T> make_owned(HostAllocator allocator, Arguments&&... arguments) {
  std::pmr::polymorphic_allocator<> typed(&allocator);
  return Owned<T>(typed.new_object<T>(std::forward<Arguments>(arguments)...), {allocator});
}

}  // namespace vkstale
