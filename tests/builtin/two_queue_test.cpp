// The built-in engine's two queues, with no driver in front that could hold or order their work.
#include <thread>

#include "tests/builtin/direct.hpp"
#include "tests/support/fixture.hpp"
#include "vk/enumerate.hpp"

namespace vkstale::test {
namespace {

constexpr uint64_t kMomentNs = 1'000'000;

class TwoQueues : public testing::Test {
 protected:
  TwoQueues() {
    const VkInstanceCreateInfo instance_info{};
    VK_CHECK(DIRECT(vkCreateInstance)(&instance_info, nullptr, &instance));
    VkPhysicalDevice physical =
        read_array<VkPhysicalDevice>(DIRECT(vkEnumeratePhysicalDevices), instance).at(0);
    const VkDeviceQueueCreateInfo both{.queueCount = 2};
    const VkDeviceCreateInfo device_info{.queueCreateInfoCount = 1, .pQueueCreateInfos = &both};
    VK_CHECK(DIRECT(vkCreateDevice)(physical, &device_info, nullptr, &device));
    DIRECT(vkGetDeviceQueue)(device, 0, 0, &first);
    DIRECT(vkGetDeviceQueue)(device, 0, 1, &second);

    const VkSemaphoreTypeCreateInfo type{.sType = VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO,
                                         .semaphoreType = VK_SEMAPHORE_TYPE_TIMELINE};
    const VkSemaphoreCreateInfo timeline_info{.pNext = &type};
    VK_CHECK(DIRECT(vkCreateSemaphore)(device, &timeline_info, nullptr, &timeline));
  }

  ~TwoQueues() override {
    DIRECT(vkDeviceWaitIdle)(device);
    DIRECT(vkDestroySemaphore)(device, timeline, nullptr);
    DIRECT(vkDestroyDevice)(device, nullptr);
    DIRECT(vkDestroyInstance)(instance, nullptr);
  }

  // Submits a wait for the timeline to reach `from`, and then a signal of `to`.
  VkResult advance(VkQueue queue, uint64_t from, uint64_t to) const {
    const VkSemaphoreSubmitInfo wait{.semaphore = timeline, .value = from};
    const VkSemaphoreSubmitInfo signal{.semaphore = timeline, .value = to};
    const VkSubmitInfo2 info{.waitSemaphoreInfoCount = 1,
                             .pWaitSemaphoreInfos = &wait,
                             .signalSemaphoreInfoCount = 1,
                             .pSignalSemaphoreInfos = &signal};
    return DIRECT(vkQueueSubmit2)(queue, 1, &info, VK_NULL_HANDLE);
  }

  VkResult wait_for(uint64_t value, uint64_t timeout_ns) const {
    const VkSemaphoreWaitInfo info{
        .semaphoreCount = 1, .pSemaphores = &timeline, .pValues = &value};
    return DIRECT(vkWaitSemaphores)(device, &info, timeout_ns);
  }

  void signal(uint64_t value) const {
    const VkSemaphoreSignalInfo info{.semaphore = timeline, .value = value};
    VK_CHECK(DIRECT(vkSignalSemaphore)(device, &info));
  }

  VkInstance instance = VK_NULL_HANDLE;
  VkDevice device = VK_NULL_HANDLE;
  VkQueue first = VK_NULL_HANDLE;
  VkQueue second = VK_NULL_HANDLE;
  VkSemaphore timeline = VK_NULL_HANDLE;
};

TEST_F(TwoQueues, EachRunsWhileTheOtherWaitsForIt) {
  constexpr uint64_t kSteps = 100;
  for (uint64_t value = 1; value < kSteps; value += 2) {
    VK_CHECK(advance(first, value, value + 1));
  }
  EXPECT_EQ(wait_for(1, kMomentNs), VK_TIMEOUT);
  for (uint64_t value = 0; value < kSteps; value += 2) {
    VK_CHECK(advance(second, value, value + 1));
  }
  EXPECT_EQ(wait_for(kSteps, kPatienceNs), VK_SUCCESS);
}

TEST_F(TwoQueues, OneIsIdleWhileTheOtherHasWork) {
  VK_CHECK(advance(second, 1, 2));
  EXPECT_EQ(DIRECT(vkQueueWaitIdle)(first), VK_SUCCESS);
  EXPECT_EQ(wait_for(2, 0), VK_TIMEOUT);
  signal(1);
}

TEST_F(TwoQueues, TheDeviceIsIdleOnlyWhenBothAre) {
  uint64_t value = 0;
  for (VkQueue busy : {first, second}) {
    value += 2;
    VK_CHECK(advance(busy, value - 1, value));
    const std::jthread waiter([&] {
      EXPECT_EQ(DIRECT(vkDeviceWaitIdle)(device), VK_SUCCESS);
      EXPECT_EQ(wait_for(value, 0), VK_SUCCESS);
    });
    EXPECT_EQ(wait_for(value, 20 * kMomentNs), VK_TIMEOUT);
    signal(value - 1);
  }
}

TEST_F(TwoQueues, AFaultyCommandOnOneLosesBoth) {
  const auto pool = create(device, VkCommandPoolCreateInfo{}, DIRECT(vkCreateCommandPool),
                           DIRECT(vkDestroyCommandPool));
  const auto unbound = create(device, VkBufferCreateInfo{.size = 4}, DIRECT(vkCreateBuffer),
                              DIRECT(vkDestroyBuffer));
  const VkCommandBufferAllocateInfo one{.commandPool = pool, .commandBufferCount = 1};
  VkCommandBuffer commands = VK_NULL_HANDLE;
  VK_CHECK(DIRECT(vkAllocateCommandBuffers)(device, &one, &commands));
  const VkCommandBufferBeginInfo begin{};
  VK_CHECK(DIRECT(vkBeginCommandBuffer)(commands, &begin));
  DIRECT(vkCmdFillBuffer)(commands, unbound, 0, 4, 0);
  DIRECT(vkEndCommandBuffer)(commands);

  VK_CHECK(advance(second, 1, 2));
  const VkSubmitInfo faulty{.commandBufferCount = 1, .pCommandBuffers = &commands};
  EXPECT_EQ(DIRECT(vkQueueSubmit)(first, 1, &faulty, VK_NULL_HANDLE), VK_ERROR_DEVICE_LOST);
  EXPECT_EQ(DIRECT(vkQueueWaitIdle)(second), VK_ERROR_DEVICE_LOST);
  EXPECT_EQ(advance(second, 0, 1), VK_ERROR_DEVICE_LOST);
  EXPECT_EQ(DIRECT(vkDeviceWaitIdle)(device), VK_ERROR_DEVICE_LOST);
}

}  // namespace
}  // namespace vkstale::test
