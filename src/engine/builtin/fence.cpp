#include "engine/builtin/fence.hpp"

#include "engine/builtin/device.hpp"
#include "engine/builtin/entry_points.hpp"

namespace vkstale::builtin {
namespace {

bool is_signalled(VkFence fence) {
  return Fence::from(fence).is_signalled();
}

VkResult reset_fences(VkDevice device, uint32_t count, const VkFence* fences) {
  Device::from(device).monitor().locked([&] {
    for (VkFence fence : std::span(fences, count)) {
      Fence::from(fence).set_signalled(false);
    }
  });
  return VK_SUCCESS;
}

VkResult wait_for_fences(VkDevice device, uint32_t count, const VkFence* fences, VkBool32 wait_all,
                         uint64_t timeout) {
  return Device::from(device).monitor().wait(timeout, [&] {
    return wait_all != VK_FALSE ? std::all_of(fences, fences + count, is_signalled)
                                : std::any_of(fences, fences + count, is_signalled);
  });
}

VkResult get_fence_status(VkDevice device, VkFence fence) {
  const VkResult result = wait_for_fences(device, 1, &fence, VK_TRUE, 0);
  return result == VK_TIMEOUT ? VK_NOT_READY : result;
}

}  // namespace

EntryPoints fence_entry_points() {
  static const EntryPoint table[] = {
      VKSTALE_BUILTIN_ENTRY(vkCreateFence, create_child<Fence>),
      VKSTALE_BUILTIN_ENTRY(vkDestroyFence, destroy_child<Fence>),
      VKSTALE_BUILTIN_ENTRY(vkResetFences, reset_fences),
      VKSTALE_BUILTIN_ENTRY(vkWaitForFences, wait_for_fences),
      VKSTALE_BUILTIN_ENTRY(vkGetFenceStatus, get_fence_status),
  };
  return table;
}

}  // namespace vkstale::builtin
