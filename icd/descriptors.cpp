// Descriptor sets, where work is held: which work uses each pool, and what its shaders can write.
#include "icd/device.hpp"
#include "icd/entry_points.hpp"

namespace vkstale::icd {
namespace {

VkResult create_set_layout(VkDevice handle, const VkDescriptorSetLayoutCreateInfo* info,
                           const VkAllocationCallbacks* callbacks, VkDescriptorSetLayout* out) {
  Device& device = Device::of(handle);
  device.submissions().descriptor_sets().add_layout(*info);
  return device.call.CreateDescriptorSetLayout(handle, info, callbacks, out);
}

VkResult allocate_sets(VkDevice handle, const VkDescriptorSetAllocateInfo* info,
                       VkDescriptorSet* sets) {
  Device& device = Device::of(handle);
  const VkResult result = device.call.AllocateDescriptorSets(handle, info, sets);
  if (result == VK_SUCCESS) {
    device.submissions().descriptor_sets().add({sets, info->descriptorSetCount},
                                               info->descriptorPool);
  }
  return result;
}

void update_sets(VkDevice handle, uint32_t write_count, const VkWriteDescriptorSet* writes,
                 uint32_t copy_count, const VkCopyDescriptorSet* copies) {
  Device& device = Device::of(handle);
  DescriptorSets& known = device.submissions().descriptor_sets();
  for (const VkWriteDescriptorSet& write : std::span(writes, write_count)) {
    known.write(write, device.checker.resources());
  }
  for (const VkCopyDescriptorSet& copy : std::span(copies, copy_count)) {
    known.copy(copy);
  }
  device.call.UpdateDescriptorSets(handle, write_count, writes, copy_count, copies);
}

void update_set_with_template(VkDevice handle, VkDescriptorSet set,
                              VkDescriptorUpdateTemplate update, const void* data) {
  Device& device = Device::of(handle);
  device.submissions().descriptor_sets().make_unknown(set);
  device.call.UpdateDescriptorSetWithTemplate(handle, set, update, data);
}

// With graphics pipeline libraries, a set may be null.
void note_bound_sets(CommandBuffer& buffer, std::span<const VkDescriptorSet> sets) {
  const DescriptorSets& known = buffer.device.submissions().descriptor_sets();
  for (VkDescriptorSet set : sets) {
    if (set != VK_NULL_HANDLE) {
      buffer.note_use(handle_number(known.pool_of(set)));
      buffer.log.add_descriptor_set(set);
    }
  }
}

void bind_sets(VkCommandBuffer handle, VkPipelineBindPoint point, VkPipelineLayout layout,
               uint32_t first, uint32_t count, const VkDescriptorSet* sets, uint32_t offset_count,
               const uint32_t* offsets) {
  CommandBuffer& buffer = CommandBuffer::of(handle);
  note_bound_sets(buffer, {sets, count});
  buffer.device.call.CmdBindDescriptorSets(handle, point, layout, first, count, sets, offset_count,
                                           offsets);
}

void bind_sets2(VkCommandBuffer handle, const newer::BindDescriptorSets* info) {
  CommandBuffer& buffer = CommandBuffer::of(handle);
  note_bound_sets(buffer, {info->pDescriptorSets, info->descriptorSetCount});
  buffer.device.call.CmdBindDescriptorSets2(handle, info);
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

constexpr EntryPoint kDescriptorTable[] = {
    {"vkAllocateDescriptorSets", erased<allocate_sets>},
    {"vkCmdBindDescriptorSets", erased<bind_sets>},
    {"vkCmdBindDescriptorSets2", erased<bind_sets2>},
    {"vkCreateDescriptorSetLayout", erased<create_set_layout>},
    {"vkFreeDescriptorSets", erased<free_sets>},
    {"vkResetDescriptorPool", erased<reset_sets>},
    {"vkUpdateDescriptorSetWithTemplate", erased<update_set_with_template>},
    {"vkUpdateDescriptorSets", erased<update_sets>},
};

}  // namespace

constinit const EntryPoints kDescriptorEntryPoints = kDescriptorTable;

}  // namespace vkstale::icd
