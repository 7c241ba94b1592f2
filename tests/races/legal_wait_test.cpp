// Every correct way to submit work and to learn that it is done.
#include "tests/races/scene.hpp"

namespace vkstale::test {
namespace {

// `commands` copy a word. Once a test has waited, the host reads the copy and reuses the source.
class LegalWait : public LegalScene {
 protected:
  explicit LegalWait(Config config = {}) : LegalScene(std::move(config)) {
    publish(data, 0, 7);
    commands.copy(data, result, 4).host_barrier();
  }

  void TearDown() override {
    EXPECT_EQ(result.read(0), 7U);
    publish(data, 0, 8);
    LegalScene::TearDown();
  }

  VkResult wait_for_any(std::array<VkSemaphore, 2> semaphores, uint64_t timeout) const {
    const std::array<uint64_t, 2> values{1, 1};
    const VkSemaphoreWaitInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO,
                                   nullptr,
                                   VK_SEMAPHORE_WAIT_ANY_BIT,
                                   2,
                                   semaphores.data(),
                                   values.data()};
    return vkWaitSemaphores(device, &info, timeout);
  }

  static VkSubmitInfo batch_of(const VkCommandBuffer& buffer, const void* next = nullptr) {
    return {.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
            .pNext = next,
            .commandBufferCount = 1,
            .pCommandBuffers = &buffer};
  }

  // Submits `buffer` with a structure that the late queue does not copy.
  void submit_for_device_group(VkCommandBuffer buffer, VkFence signalled) const {
    const uint32_t mask = 1;
    const VkDeviceGroupSubmitInfo group{.sType = VK_STRUCTURE_TYPE_DEVICE_GROUP_SUBMIT_INFO,
                                        .commandBufferCount = 1,
                                        .pCommandBufferDeviceMasks = &mask};
    const VkSubmitInfo batch = batch_of(buffer, &group);
    VK_CHECK(vkQueueSubmit(device.queue(), 1, &batch, signalled));
  }

  void submit_with_timestamp() {
    queries = create_timestamp_pool(device);
    vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, queries, 0);
    commands.submit();
  }

  VkResult get_timestamp(VkQueryResultFlags flags) const {
    uint64_t time = 0;
    return vkGetQueryPoolResults(device, queries, 0, 1, sizeof time, &time, sizeof time,
                                 flags | VK_QUERY_RESULT_64_BIT);
  }

  Timeline timeline{device};
  Timeline gate{device};
  Frame later{device};
  Handle<VkQueryPool> queries;
  Handle<VkEvent> event;
};

TEST_P(LegalWait, ALaterFence) {
  commands.submit();
  later.submit();
  later.finish();
}

TEST_P(LegalWait, TheFenceOfASubmitWithNoBatch) {
  commands.submit();
  VK_CHECK(vkQueueSubmit(device.queue(), 0, nullptr, fence));
  fence.wait();
}

TEST_P(LegalWait, AnIdleQueue) {
  commands.submit();
  VK_CHECK(vkQueueWaitIdle(device.queue()));
}

TEST_P(LegalWait, ALaterTimelineValue) {
  commands.submit({.signal = timeline});
  later.commands.submit({.signal = timeline, .signal_value = 2});
  timeline.wait(2);
}

TEST_P(LegalWait, AnyOfTwoFencesOfWhichOneIsBlocked) {
  commands.submit({.fence = fence});
  later.commands.submit({.wait = gate, .fence = later.fence});
  const std::array<VkFence, 2> fences{later.fence, fence};
  VK_CHECK(vkWaitForFences(device, 2, fences.data(), VK_FALSE, kPatienceNs));
  EXPECT_EQ(result.read(0), 7U);
  gate.signal(1);
}

TEST_P(LegalWait, AnyOfTwoTimelinesOfWhichOneIsNeverSignalled) {
  commands.submit({.signal = timeline});
  VK_CHECK(wait_for_any({gate, timeline}, kPatienceNs));
}

TEST_P(LegalWait, AWaitThatTimesOutWhileTheWorkIsBlockedAndThenAnother) {
  commands.submit({.wait = gate, .fence = fence});
  const VkFence handle = fence;
  EXPECT_EQ(vkWaitForFences(device, 1, &handle, VK_TRUE, 1'000'000), VK_TIMEOUT);
  gate.signal(1);
  fence.wait();
}

TEST_P(LegalWait, PollsOfAFencesStatus) {
  commands.submit({.fence = fence});
  while (vkGetFenceStatus(device, fence) == VK_NOT_READY) {
  }
}

TEST_P(LegalWait, WaitsForAFenceWithNoTimeout) {
  commands.submit({.fence = fence});
  const VkFence handle = fence;
  while (vkWaitForFences(device, 1, &handle, VK_TRUE, 0) == VK_TIMEOUT) {
  }
}

TEST_P(LegalWait, WaitsForAFenceWithATinyTimeout) {
  commands.submit({.fence = fence});
  const VkFence handle = fence;
  while (vkWaitForFences(device, 1, &handle, VK_TRUE, 1) == VK_TIMEOUT) {
  }
}

TEST_P(LegalWait, PollsOfATimelinesValue) {
  commands.submit({.signal = timeline});
  while (timeline.value() == 0) {
  }
}

TEST_P(LegalWait, WaitsForAnyTimelineWithNoTimeout) {
  commands.submit({.signal = timeline});
  while (wait_for_any({gate, timeline}, 0) == VK_TIMEOUT) {
  }
}

TEST_P(LegalWait, PollsOfAnEvent) {
  event = create_event(device);
  vkCmdSetEvent(commands, event, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
  commands.submit();
  while (vkGetEventStatus(device, event) == VK_EVENT_RESET) {
  }
}

TEST_P(LegalWait, PollsOfAQuery) {
  submit_with_timestamp();
  while (get_timestamp(0) == VK_NOT_READY) {
  }
}

TEST_P(LegalWait, AWaitForAQuery) {
  submit_with_timestamp();
  VK_CHECK(get_timestamp(VK_QUERY_RESULT_WAIT_BIT));
}

TEST_P(LegalWait, TheFenceOfSeveralBatches) {
  const std::array buffers{commands.end(), later.commands.end()};
  const std::array batches{batch_of(buffers[0]), VkSubmitInfo{VK_STRUCTURE_TYPE_SUBMIT_INFO},
                           batch_of(buffers[1])};
  VK_CHECK(vkQueueSubmit(device.queue(), batches.size(), batches.data(), fence));
  fence.wait();
}

TEST_P(LegalWait, ASemaphoreOfQueueSubmit2WhoseArraysAreGoneByThen) {
  VkCommandBufferSubmitInfo buffer{.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO,
                                   .commandBuffer = commands.end()};
  VkSemaphoreSubmitInfo signal{VK_STRUCTURE_TYPE_SEMAPHORE_SUBMIT_INFO, nullptr, timeline, 1,
                               VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT};
  const VkSubmitInfo2 batch{.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO_2,
                            .commandBufferInfoCount = 1,
                            .pCommandBufferInfos = &buffer,
                            .signalSemaphoreInfoCount = 1,
                            .pSignalSemaphoreInfos = &signal};
  VK_CHECK(vkQueueSubmit2(device.queue(), 1, &batch, VK_NULL_HANDLE));
  buffer = {};
  signal = {};
  timeline.wait(1);
}

TEST_P(LegalWait, TheFenceOfASubmitThatCannotBeCopied) {
  commands.submit();
  submit_for_device_group(later.commands.end(), fence);
  fence.wait();
}

TEST_P(LegalWait, TheFenceOfSeveralBatchesThatCannotBeCopiedAndStartWithNoWork) {
  const VkDeviceGroupSubmitInfo group{VK_STRUCTURE_TYPE_DEVICE_GROUP_SUBMIT_INFO};
  VkCommandBuffer buffer = commands.end();
  const std::array batches{VkSubmitInfo{VK_STRUCTURE_TYPE_SUBMIT_INFO, &group}, batch_of(buffer)};
  VK_CHECK(vkQueueSubmit(device.queue(), batches.size(), batches.data(), fence));
  fence.wait();
}

TEST_P(LegalWait, TheFenceOfASubmitThatCannotBeCopiedAndFollowsBlockedWork) {
  publish(data, 0, 6);
  commands.submit({.wait = gate});
  submit_for_device_group(later.commands.end(), fence);
  publish(data, 0, 7);
  gate.signal(1);
  fence.wait();
}

TEST_P(LegalWait, AnIdleDeviceAfterManySubmitsWithNoWait) {
  commands.submit();
  const VkSubmitInfo empty{VK_STRUCTURE_TYPE_SUBMIT_INFO};
  for (int count = 0; count < 200; ++count) {
    VK_CHECK(vkQueueSubmit(device.queue(), 1, &empty, VK_NULL_HANDLE));
  }
  VK_CHECK(vkDeviceWaitIdle(device));
}

INSTANTIATE_TEST_SUITE_P(Maps, LegalWait, testing::ValuesIn(kPlainMaps), kByName);

// Old layers wait in vain for a value that no submission signals exactly.
class LegalWaitWithoutLayers : public LegalWait {
 protected:
  LegalWaitWithoutLayers() : LegalWait({.layers = false}) {}
};

TEST_P(LegalWaitWithoutLayers, ATimelineValueBelowTheOneThatIsSignalled) {
  commands.submit({.signal = timeline, .signal_value = 10});
  timeline.wait(3);
}

INSTANTIATE_TEST_SUITE_P(Maps, LegalWaitWithoutLayers, testing::Values(kCoherentMap), kByName);

using NoWait = LegalScene;

TEST_P(NoWait, WorkIsDoneInTheEndThoughTheProgramOnlySleeps) {
  commands.fill(data, 7).host_barrier().submit();
  do {
    usleep(400'000);
  } while (data.read(0) != 7);
}

bool exits_with_live_objects = false;

TEST_P(NoWait, TheProcessMayExitWhileWorkIsHeld) {
  const auto submit_and_exit = [&] {
    commands.fill(data, 7).submit();
    exits_with_live_objects = true;
    std::exit(3);
  };
  EXPECT_EXIT(submit_and_exit(), testing::ExitedWithCode(3), "");
}

INSTANTIATE_TEST_SUITE_P(Maps, NoWait, testing::Values(kCoherentMap), kByName);

}  // namespace
}  // namespace vkstale::test

#ifdef __SANITIZE_ADDRESS__
// LeakSanitizer asks this at exit. A test that exits with its objects alive leaks them on purpose.
extern "C" [[gnu::visibility("default")]] int __lsan_is_turned_off() {
  return vkstale::test::exits_with_live_objects ? 1 : 0;
}
#endif
