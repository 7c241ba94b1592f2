// Presents and acquires, where work is held. A present waits for the frame's work, so it is held
// too.
#include "icd/entry_points.hpp"
#include "icd/held_submit.hpp"
#include "vk/chain.hpp"

namespace vkstale::icd {
namespace {

// An image comes back from the window system some time after its present.
constexpr uint64_t kPatienceForAnImageNs = 2'000'000;

class HeldPresent final : public HeldWork {
 public:
  HeldPresent(Device& device, VkQueue queue, const VkPresentInfoKHR& info)
      : device_(device), queue_(queue), info_(info) {
    copies_.keep(info_.pWaitSemaphores, info_.waitSemaphoreCount);
    copies_.keep(info_.pSwapchains, info_.swapchainCount);
    copies_.keep(info_.pImageIndices, info_.swapchainCount);
    info_.pNext = nullptr;  // The regions that have changed are only a hint.
    info_.pResults = nullptr;
  }

  // The program hears of a bad result from its next acquire or present.
  void start(bool) override {
    if (!device_.is_lost && device_.call.QueuePresentKHR(queue_, &info_) != VK_SUCCESS) {
      for (VkSwapchainKHR swapchain : std::span(info_.pSwapchains, info_.swapchainCount)) {
        device_.swapchains.visit(swapchain, [](Swapchain& ours) { ours.has_bad_result = true; });
      }
    }
  }

  bool wait(std::chrono::nanoseconds) override { return true; }

 private:
  Device& device_;
  VkQueue queue_;
  VkPresentInfoKHR info_;
  ArrayCopies copies_;
};

// Wayland needs a present's requests sent during the call, in order with the program's own.
bool can_hold(Device& device, const VkPresentInfoKHR& info) {
  return !device.instance.has_wayland_surface &&
         !has_unknown_structure(info.pNext, {VK_STRUCTURE_TYPE_PRESENT_REGIONS_KHR}) &&
         std::all_of(info.pSwapchains, info.pSwapchains + info.swapchainCount,
                     [&](VkSwapchainKHR swapchain) {
                       const Swapchain* ours = device.swapchains.find(swapchain);
                       return ours != nullptr && !ours->has_bad_result;
                     });
}

VkResult present(VkQueue queue, const VkPresentInfoKHR* info) {
  Device& device = Device::of(queue);
  return device.run([&] {
    std::vector<SyncPoint> waits;
    for (VkSemaphore semaphore : std::span(info->pWaitSemaphores, info->waitSemaphoreCount)) {
      waits.push_back({handle_number(semaphore)});
    }
    std::vector<uint64_t> swapchains;
    for (VkSwapchainKHR swapchain : std::span(info->pSwapchains, info->swapchainCount)) {
      swapchains.push_back(handle_number(swapchain));
    }
    const Batch batch{.waits = waits, .objects = swapchains};
    const auto forward = [&] { return device.call.QueuePresentKHR(queue, info); };
    const auto nothing_to_wait_for = [] {};
    const auto copy = [&](size_t) -> std::unique_ptr<HeldWork> {
      std::fill_n(info->pResults, info->pResults != nullptr ? info->swapchainCount : 0, VK_SUCCESS);
      return std::make_unique<HeldPresent>(device, queue, *info);
    };
    QueueCall call{handle_number(queue), {&batch, 1}, 0, false, forward, nothing_to_wait_for};
    if (can_hold(device, *info) && !device.is_any_shared(waits)) {
      call.copy = copy;
    }
    return device.submissions().submit(call);
  });
}

// Gives the engine the oldest presents until it has an image.
VkResult acquire(Device& device, const VkAcquireNextImageInfoKHR& info,
                 FunctionRef<VkResult(uint64_t timeout)> engine_acquire) {
  Submissions& submissions = device.submissions();
  // The engine signals these at once, so it must first have the work that waits for their last use.
  submissions.run_users_of(handle_number(info.semaphore));
  submissions.run_users_of(handle_number(info.fence));
  for (uint64_t patience = 0; submissions.holds_user_of(handle_number(info.swapchain));
       patience = std::min(info.timeout, kPatienceForAnImageNs)) {
    VkResult result = VK_NOT_READY;
    submissions.pause([&] { result = engine_acquire(patience); });
    if (result != VK_NOT_READY && result != VK_TIMEOUT) {
      return result;
    }
    submissions.run_oldest_user_of(handle_number(info.swapchain));
  }
  return engine_acquire(info.timeout);
}

VkResult acquire_image(VkDevice handle, VkSwapchainKHR swapchain, uint64_t timeout,
                       VkSemaphore semaphore, VkFence fence, uint32_t* index) {
  Device& device = Device::of(handle);
  return device.run([&] {
    return acquire(
        device,
        {.swapchain = swapchain, .timeout = timeout, .semaphore = semaphore, .fence = fence},
        [&](uint64_t patience) {
          return device.call.AcquireNextImageKHR(handle, swapchain, patience, semaphore, fence,
                                                 index);
        });
  });
}

VkResult acquire_image2(VkDevice handle, const VkAcquireNextImageInfoKHR* info, uint32_t* index) {
  Device& device = Device::of(handle);
  return device.run([&] {
    return acquire(device, *info, [&](uint64_t patience) {
      VkAcquireNextImageInfoKHR asked = *info;
      asked.timeout = patience;
      return device.call.AcquireNextImage2KHR(handle, &asked, index);
    });
  });
}

constexpr EntryPoint kPresentTable[] = {
    {"vkAcquireNextImage2KHR", erased<acquire_image2>},
    {"vkAcquireNextImageKHR", erased<acquire_image>},
    {"vkQueuePresentKHR", erased<present>},
};

}  // namespace

constinit const EntryPoints kPresentEntryPoints = kPresentTable;

}  // namespace vkstale::icd
