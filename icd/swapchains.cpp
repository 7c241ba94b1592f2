// Swapchains: notes the format of their images, which tells what a copy to one reads.
#include "icd/device.hpp"
#include "icd/entry_points.hpp"

namespace vkstale::icd {
namespace {

VkResult create_swapchain(VkDevice handle, const VkSwapchainCreateInfoKHR* info,
                          const VkAllocationCallbacks* callbacks, VkSwapchainKHR* out) {
  Device& device = Device::of(handle);
  device.submissions().run_users_of(handle_number(info->oldSwapchain));
  return device.create(
      device.call.CreateSwapchainKHR, device.call.DestroySwapchainKHR, info, callbacks, out, [&] {
        device.swapchains.insert(*out,
                                 make_owned<Swapchain>(device.object_allocator(callbacks), *info));
      });
}

VkResult get_swapchain_images(VkDevice handle, VkSwapchainKHR swapchain, uint32_t* count,
                              VkImage* images) {
  Device& device = Device::of(handle);
  const VkResult result = device.call.GetSwapchainImagesKHR(handle, swapchain, count, images);
  Swapchain* ours = device.swapchains.find(swapchain);
  if (result < 0 || images == nullptr || ours == nullptr) {
    return result;
  }
  return to_result([&] {
    const std::lock_guard lock(ours->mutex);
    for (VkImage image : std::span(images, *count)) {
      if (ours->images.insert(image).second) {
        device.checker.resources().add(
            handle_number(image),
            make_owned<Resource>(device.object_allocator(nullptr), ours->description));
      }
    }
    return result;
  });
}

void destroy_swapchain(VkDevice handle, VkSwapchainKHR swapchain,
                       const VkAllocationCallbacks* callbacks) {
  Device& device = Device::of(handle);
  device.submissions().run_runnable();
  device.submissions().run_users_of(handle_number(swapchain));
  if (const Owned<Swapchain> ours = device.swapchains.remove(swapchain)) {
    for (VkImage image : ours->images) {
      device.checker.resources().remove(handle_number(image));
    }
  }
  device.call.DestroySwapchainKHR(handle, swapchain, callbacks);
}

constexpr EntryPoint kSwapchainTable[] = {
    {"vkCreateSwapchainKHR", erased<create_swapchain>},
    {"vkDestroySwapchainKHR", erased<destroy_swapchain>},
    {"vkGetSwapchainImagesKHR", erased<get_swapchain_images>},
};

}  // namespace

constinit const EntryPoints kSwapchainEntryPoints = kSwapchainTable;

}  // namespace vkstale::icd
