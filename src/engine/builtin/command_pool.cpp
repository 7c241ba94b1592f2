#include <unordered_map>

#include "engine/builtin/command_buffer.hpp"
#include "engine/builtin/device.hpp"
#include "engine/builtin/entry_points.hpp"

namespace vkstale::builtin {
namespace {

// Owns its command buffers, and lends them its allocator.
class CommandPool : public Object<CommandPool, VkCommandPool> {
 public:
  CommandPool(const VkCommandPoolCreateInfo&, HostAllocator allocator)
      : allocator_(std::move(allocator)), buffers_(&allocator_) {}

  VkCommandBuffer allocate(VkDevice device) {
    Owned<CommandBuffer> buffer = make_owned<CommandBuffer>(allocator_, device, &allocator_);
    VkCommandBuffer handle = buffer->handle();
    buffers_.emplace(handle, std::move(buffer));
    return handle;
  }

  // A null handle is fine.
  void free(VkCommandBuffer buffer) { buffers_.erase(buffer); }

  void reset(bool release_memory) {
    for (auto& [handle, buffer] : buffers_) {
      buffer->reset(release_memory);
    }
  }

 private:
  HostAllocator allocator_;
  std::pmr::unordered_map<VkCommandBuffer, Owned<CommandBuffer>> buffers_;
};

void free_buffers(VkDevice, VkCommandPool pool, uint32_t count, const VkCommandBuffer* buffers) {
  for (VkCommandBuffer buffer : std::span(buffers, count)) {
    CommandPool::from(pool).free(buffer);
  }
}

// All or none.
VkResult allocate_buffers(VkDevice device, const VkCommandBufferAllocateInfo* info,
                          VkCommandBuffer* buffers) {
  uint32_t made = 0;
  const VkResult result = to_result([&] {
    for (; made < info->commandBufferCount; ++made) {
      buffers[made] = CommandPool::from(info->commandPool).allocate(device);
    }
  });
  if (result != VK_SUCCESS) {
    free_buffers(device, info->commandPool, made, buffers);
    std::fill_n(buffers, info->commandBufferCount, nullptr);
  }
  return result;
}

VkResult reset_pool(VkDevice, VkCommandPool pool, VkCommandPoolResetFlags flags) {
  CommandPool::from(pool).reset((flags & VK_COMMAND_POOL_RESET_RELEASE_RESOURCES_BIT) != 0);
  return VK_SUCCESS;
}

// A pool keeps no spare memory.
void trim_pool(VkDevice, VkCommandPool, VkCommandPoolTrimFlags) {}

}  // namespace

EntryPoints command_pool_entry_points() {
  static const EntryPoint table[] = {
      VKSTALE_BUILTIN_ENTRY(vkCreateCommandPool, create_child<CommandPool>),
      VKSTALE_BUILTIN_ENTRY(vkDestroyCommandPool, destroy_child<CommandPool>),
      VKSTALE_BUILTIN_ENTRY(vkResetCommandPool, reset_pool),
      VKSTALE_BUILTIN_ENTRY(vkTrimCommandPool, trim_pool, VK_KHR_MAINTENANCE_1_EXTENSION_NAME),
      VKSTALE_BUILTIN_ENTRY(vkAllocateCommandBuffers, allocate_buffers),
      VKSTALE_BUILTIN_ENTRY(vkFreeCommandBuffers, free_buffers),
  };
  return table;
}

}  // namespace vkstale::builtin
