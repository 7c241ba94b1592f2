#pragma once

#include <array>
#include <mutex>
#include <optional>
#include <string_view>

#include "engine/builtin/limits.hpp"
#include "engine/builtin/monitor.hpp"
#include "engine/builtin/object.hpp"
#include "engine/builtin/queue.hpp"
#include "vk/error.hpp"

namespace vkstale::builtin {

class Device : public Dispatchable<Device, VkDevice> {
 public:
  // `extensions` is from enable_extensions(). Starts a thread for each queue.
  Device(HostAllocator allocator, uint32_t extensions, uint32_t queue_count);

  const HostAllocator& allocator() const { return allocator_; }
  HostAllocator child_allocator(const VkAllocationCallbacks* callbacks) const {
    return {callbacks, VK_SYSTEM_ALLOCATION_SCOPE_OBJECT, allocator_};
  }

  bool has_enabled(std::string_view extension) const;
  Monitor& monitor() { return monitor_; }

  // Null if the program did not ask for that many queues.
  VkQueue queue(uint32_t index);
  VkResult wait_idle();

  // Stops every queue, and makes every wait and submit fail from then on.
  void lose();

 private:
  HostAllocator allocator_;
  uint32_t extensions_;
  Monitor monitor_;
  std::mutex losing_;
  std::array<std::optional<Queue>, kQueueCount> queues_;
};

// The vkCreate* function of a `Child` that is constructed from its create info, and from its
// allocator too if it wants one.
template <typename Child, typename Info, typename Handle>
VkResult create_child(VkDevice device, const Info* info, const VkAllocationCallbacks* callbacks,
                      Handle* handle) {
  return to_result([&] {
    const HostAllocator allocator = Device::from(device).child_allocator(callbacks);
    if constexpr (std::is_constructible_v<Child, Info, HostAllocator>) {
      *handle = Child::create(allocator, *info, allocator);
    } else {
      *handle = Child::create(allocator, *info);
    }
  });
}

template <typename Child, typename Handle>
void destroy_child(VkDevice device, Handle handle, const VkAllocationCallbacks* callbacks) {
  Child::destroy(Device::from(device).child_allocator(callbacks), handle);
}

}  // namespace vkstale::builtin
