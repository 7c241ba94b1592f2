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

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are a member and a type.
#define VKSTALE_DESTROY(name, Handle)                                \
  EntryPoint {                                                       \
    "vk" #name, erased<destroy_later<&DeviceDispatch::name, Handle>> \
  }
// NOLINTEND(bugprone-macro-parentheses)

constexpr EntryPoint kDestructionTable[] = {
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
