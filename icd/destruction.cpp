// Objects that held work may still use. To destroy one of those is invalid, but on an engine that
// starts at once the program may never have been caught at it, and it must not crash in ours.
#include "icd/device.hpp"
#include "icd/entry_points.hpp"

namespace vkstale::icd {
namespace {

template <auto kDestroy, typename Handle>
void destroy_later(VkDevice handle, Handle object, const VkAllocationCallbacks* callbacks) {
  Device& device = Device::of(handle);
  device.destroy_after_held_work(device.call.*kDestroy, object, callbacks);
}

VkResult allocate_sets(VkDevice handle, const VkDescriptorSetAllocateInfo* info,
                       VkDescriptorSet* sets) {
  Device& device = Device::of(handle);
  const VkResult result = device.call.AllocateDescriptorSets(handle, info, sets);
  if (result == VK_SUCCESS) {
    to_result([&] {
      const std::lock_guard lock(device.descriptor_sets.mutex);
      for (VkDescriptorSet set : std::span(sets, info->descriptorSetCount)) {
        device.descriptor_sets.pools[set] = info->descriptorPool;
      }
    });
  }
  return result;
}

void bind_sets(VkCommandBuffer handle, VkPipelineBindPoint point, VkPipelineLayout layout,
               uint32_t first, uint32_t count, const VkDescriptorSet* sets, uint32_t offset_count,
               const uint32_t* offsets) {
  CommandBuffer& buffer = CommandBuffer::of(handle);
  DescriptorSets& known = buffer.device.descriptor_sets;
  {
    const std::shared_lock lock(known.mutex);
    for (VkDescriptorSet set : std::span(sets, count)) {
      if (const auto entry = known.pools.find(set); entry != known.pools.end()) {
        buffer.note_use(handle_number(entry->second));
      }
    }
  }
  buffer.device.call.CmdBindDescriptorSets(handle, point, layout, first, count, sets, offset_count,
                                           offsets);
}

// We do not know which of the pool's sets the held work uses.
VkResult free_sets(VkDevice handle, VkDescriptorPool pool, uint32_t count,
                   const VkDescriptorSet* sets) {
  Device& device = Device::of(handle);
  device.submissions().run_runnable_users_of(handle_number(pool));
  return device.call.FreeDescriptorSets(handle, pool, count, sets);
}

VkResult reset_sets(VkDevice handle, VkDescriptorPool pool, VkDescriptorPoolResetFlags flags) {
  Device& device = Device::of(handle);
  device.submissions().run_users_of(handle_number(pool));
  return device.call.ResetDescriptorPool(handle, pool, flags);
}

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are a member and a type.
#define VKSTALE_DESTROY(name, Handle)                                \
  EntryPoint {                                                       \
    "vk" #name, erased<destroy_later<&DeviceDispatch::name, Handle>> \
  }
// NOLINTEND(bugprone-macro-parentheses)

constexpr EntryPoint kDestructionTable[] = {
    {"vkAllocateDescriptorSets", erased<allocate_sets>},
    {"vkCmdBindDescriptorSets", erased<bind_sets>},
    {"vkFreeDescriptorSets", erased<free_sets>},
    {"vkResetDescriptorPool", erased<reset_sets>},
    VKSTALE_DESTROY(DestroyAccelerationStructureKHR, VkAccelerationStructureKHR),
    VKSTALE_DESTROY(DestroyBufferView, VkBufferView),
    VKSTALE_DESTROY(DestroyDescriptorPool, VkDescriptorPool),
    VKSTALE_DESTROY(DestroyDescriptorSetLayout, VkDescriptorSetLayout),
    VKSTALE_DESTROY(DestroyFramebuffer, VkFramebuffer),
    VKSTALE_DESTROY(DestroyImageView, VkImageView),
    VKSTALE_DESTROY(DestroyPipeline, VkPipeline),
    VKSTALE_DESTROY(DestroyPipelineLayout, VkPipelineLayout),
    VKSTALE_DESTROY(DestroyQueryPool, VkQueryPool),
    VKSTALE_DESTROY(DestroySampler, VkSampler),
    VKSTALE_DESTROY(DestroyShaderEXT, uint64_t),
};

}  // namespace

constinit const EntryPoints kDestructionEntryPoints = kDestructionTable;

}  // namespace vkstale::icd
