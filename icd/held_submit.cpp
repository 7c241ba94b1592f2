#include "icd/held_submit.hpp"

#include "vk/chain.hpp"

namespace vkstale::icd {
namespace {

constexpr auto kTimelineValues = VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO;

// Only one runs at a time, so they can share the device's spare fence.
template <typename Info, auto kSubmit>
class HeldSubmit final : public HeldWork {
 public:
  HeldSubmit(Device& device, VkQueue queue, const Info& info, VkFence fence)
      : device_(device), queue_(queue), info_(info), fence_(fence) {
    keep_arrays(info_);
  }

  void start(bool will_wait) override {
    if (will_wait && fence_ == VK_NULL_HANDLE) {
      fence_ = take_spare_fence();
    }
    if (!device_.is_lost && (device_.call.*kSubmit)(queue_, 1, &info_, fence_) != VK_SUCCESS) {
      device_.is_lost = true;
    }
  }

  bool wait(std::chrono::nanoseconds patience) override {
    const uint64_t timeout = patience == patience.max() ? UINT64_MAX : patience.count();
    if (device_.is_lost) {
      return true;
    }
    const VkResult result =
        device_.call.WaitForFences(device_.handle, 1, &fence_, VK_TRUE, timeout);
    // Lavapipe goes on using a batch's timelines after its fence, and they may be destroyed next.
    if (result == VK_SUCCESS && may_use_timelines_) {
      device_.call.QueueWaitIdle(queue_);
    }
    return result != VK_TIMEOUT;
  }

 private:
  void keep_arrays(VkSubmitInfo& info) {
    copies_.keep(info.pWaitSemaphores, info.waitSemaphoreCount);
    copies_.keep(info.pWaitDstStageMask, info.waitSemaphoreCount);
    copies_.keep(info.pCommandBuffers, info.commandBufferCount);
    copies_.keep(info.pSignalSemaphores, info.signalSemaphoreCount);
    if (info.pNext != nullptr) {
      values_ = *static_cast<const VkTimelineSemaphoreSubmitInfo*>(info.pNext);
      copies_.keep(values_.pWaitSemaphoreValues, values_.waitSemaphoreValueCount);
      copies_.keep(values_.pSignalSemaphoreValues, values_.signalSemaphoreValueCount);
      info.pNext = &values_;
      may_use_timelines_ = info.waitSemaphoreCount + info.signalSemaphoreCount != 0;
    }
  }

  void keep_arrays(VkSubmitInfo2& info) {
    copies_.keep(info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount);
    copies_.keep(info.pCommandBufferInfos, info.commandBufferInfoCount);
    copies_.keep(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount);
    may_use_timelines_ = info.waitSemaphoreInfoCount + info.signalSemaphoreInfoCount != 0;
  }

  VkFence take_spare_fence() {
    const auto info = with_type(VkFenceCreateInfo{});
    VkFence& spare = device_.spare_fence;
    const VkResult result = spare == VK_NULL_HANDLE
                                ? device_.call.CreateFence(device_.handle, &info, nullptr, &spare)
                                : device_.call.ResetFences(device_.handle, 1, &spare);
    if (result != VK_SUCCESS) {
      device_.is_lost = true;
    }
    return spare;
  }

  Device& device_;
  VkQueue queue_;
  Info info_;
  VkFence fence_;
  bool may_use_timelines_ = false;
  VkTimelineSemaphoreSubmitInfo values_{};
  ArrayCopies copies_;
};

template <typename Part>
bool any_extended(const Part* parts, uint32_t count) {
  return std::any_of(parts, parts + count, [](const Part& part) { return part.pNext != nullptr; });
}

}  // namespace

bool can_copy(const VkSubmitInfo& info) {
  return !has_unknown_structure(info.pNext, {kTimelineValues});
}

bool can_copy(const VkSubmitInfo2& info) {
  return info.pNext == nullptr &&
         !any_extended(info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount) &&
         !any_extended(info.pCommandBufferInfos, info.commandBufferInfoCount) &&
         !any_extended(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount);
}

std::unique_ptr<HeldWork> copy_batch(Device& device, VkQueue queue, const VkSubmitInfo& info,
                                     VkFence fence) {
  return std::make_unique<HeldSubmit<VkSubmitInfo, &DeviceDispatch::QueueSubmit>>(device, queue,
                                                                                  info, fence);
}

std::unique_ptr<HeldWork> copy_batch(Device& device, VkQueue queue, const VkSubmitInfo2& info,
                                     VkFence fence) {
  return std::make_unique<HeldSubmit<VkSubmitInfo2, &DeviceDispatch::QueueSubmit2>>(device, queue,
                                                                                    info, fence);
}

}  // namespace vkstale::icd
