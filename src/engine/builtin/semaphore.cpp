#include "engine/builtin/semaphore.hpp"

#include "engine/builtin/device.hpp"
#include "engine/builtin/entry_points.hpp"
#include "vk/chain.hpp"

namespace vkstale::builtin {
namespace {

VkResult get_counter_value(VkDevice device, VkSemaphore semaphore, uint64_t* value) {
  Monitor& monitor = Device::from(device).monitor();
  monitor.locked([&] { *value = Semaphore::from(semaphore).value(); });
  return monitor.status();
}

VkResult signal_semaphore(VkDevice device, const VkSemaphoreSignalInfo* info) {
  Device::from(device).monitor().change(
      [&] { Semaphore::from(info->semaphore).signal(info->value); });
  return VK_SUCCESS;
}

VkResult wait_semaphores(VkDevice device, const VkSemaphoreWaitInfo* info, uint64_t timeout) {
  const bool wait_any = (info->flags & VK_SEMAPHORE_WAIT_ANY_BIT) != 0;
  return Device::from(device).monitor().wait(timeout, [&] {
    uint32_t reached = 0;
    for (uint32_t i = 0; i < info->semaphoreCount; ++i) {
      reached += Semaphore::from(info->pSemaphores[i]).value() >= info->pValues[i] ? 1 : 0;
    }
    return wait_any ? reached > 0 : reached == info->semaphoreCount;
  });
}

}  // namespace

Semaphore::Semaphore(const VkSemaphoreCreateInfo& info) {
  const auto* type = find_in_chain<VkSemaphoreTypeCreateInfo>(info.pNext);
  if (type != nullptr && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE) {
    is_timeline_ = true;
    value_ = type->initialValue;
  }
}

EntryPoints semaphore_entry_points() {
  constexpr std::string_view kTimeline = VK_KHR_TIMELINE_SEMAPHORE_EXTENSION_NAME;
  static const EntryPoint table[] = {
      VKSTALE_BUILTIN_ENTRY(vkCreateSemaphore, create_child<Semaphore>),
      VKSTALE_BUILTIN_ENTRY(vkDestroySemaphore, destroy_child<Semaphore>),
      VKSTALE_BUILTIN_ENTRY(vkGetSemaphoreCounterValue, get_counter_value, kTimeline),
      VKSTALE_BUILTIN_ENTRY(vkSignalSemaphore, signal_semaphore, kTimeline),
      VKSTALE_BUILTIN_ENTRY(vkWaitSemaphores, wait_semaphores, kTimeline),
  };
  return table;
}

}  // namespace vkstale::builtin
