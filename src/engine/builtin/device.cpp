#include "engine/builtin/device.hpp"

#include "engine/builtin/entry_points.hpp"
#include "engine/builtin/extensions.hpp"

namespace vkstale::builtin {
namespace {

void destroy_device(VkDevice device, const VkAllocationCallbacks* callbacks) {
  if (device != VK_NULL_HANDLE) {
    Device::destroy(Device::from(device).child_allocator(callbacks), device);
  }
}

void get_queue(VkDevice device, uint32_t, uint32_t, VkQueue* queue) {
  *queue = Device::from(device).queue().handle();
}

void get_queue2(VkDevice device, const VkDeviceQueueInfo2* info, VkQueue* queue) {
  get_queue(device, info->queueFamilyIndex, info->queueIndex, queue);
}

VkResult wait_idle(VkDevice device) {
  return Device::from(device).queue().wait_idle();
}

}  // namespace

Device::Device(HostAllocator allocator, uint32_t extensions)
    : allocator_(std::move(allocator)), extensions_(extensions), queue_(monitor_, &allocator_) {}

bool Device::has_enabled(std::string_view extension) const {
  return (extensions_ & extension_bit(kDeviceExtensions, extension)) != 0;
}

EntryPoints device_entry_points() {
  static const EntryPoint table[] = {
      VKSTALE_BUILTIN_ENTRY(vkGetDeviceProcAddr, get_device_proc_addr),
      VKSTALE_BUILTIN_ENTRY(vkDestroyDevice, destroy_device),
      VKSTALE_BUILTIN_ENTRY(vkGetDeviceQueue, get_queue),
      VKSTALE_BUILTIN_ENTRY(vkGetDeviceQueue2, get_queue2),
      VKSTALE_BUILTIN_ENTRY(vkDeviceWaitIdle, wait_idle),
  };
  return table;
}

}  // namespace vkstale::builtin
