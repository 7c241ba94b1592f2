#include "engine/builtin/device.hpp"

#include <algorithm>

#include "engine/builtin/entry_points.hpp"
#include "engine/builtin/extensions.hpp"

namespace vkstale::builtin {
namespace {

void destroy_device(VkDevice device, const VkAllocationCallbacks* callbacks) {
  if (device != VK_NULL_HANDLE) {
    Device::destroy(Device::from(device).child_allocator(callbacks), device);
  }
}

void get_queue(VkDevice device, uint32_t, uint32_t index, VkQueue* queue) {
  *queue = Device::from(device).queue(index);
}

void get_queue2(VkDevice device, const VkDeviceQueueInfo2* info, VkQueue* queue) {
  get_queue(device, info->queueFamilyIndex, info->queueIndex, queue);
}

VkResult wait_idle(VkDevice device) {
  return Device::from(device).wait_idle();
}

}  // namespace

Device::Device(HostAllocator allocator, uint32_t extensions, uint32_t queue_count)
    : allocator_(std::move(allocator)), extensions_(extensions) {
  for (uint32_t index = 0; index < std::clamp(queue_count, 1U, kQueueCount); ++index) {
    queues_[index].emplace(*this, &allocator_);
  }
}

VkQueue Device::queue(uint32_t index) {
  return index < kQueueCount && queues_[index] ? queues_[index]->handle() : VK_NULL_HANDLE;
}

VkResult Device::wait_idle() {
  for (std::optional<Queue>& queue : queues_) {
    if (queue) {
      queue->wait_idle();
    }
  }
  return monitor_.status();
}

void Device::lose() {
  // Stop first: once a wait says that the device is lost, the program may free what it was using.
  const std::lock_guard lock(losing_);
  for (std::optional<Queue>& queue : queues_) {
    if (queue) {
      queue->stop();
    }
  }
  monitor_.lose_device();
}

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
