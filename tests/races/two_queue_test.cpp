// A wait on one queue covers another queue's work only if a semaphore leads from that work to it.
#include "tests/races/scene.hpp"

namespace vkstale::test {
namespace {

class AcrossQueues : public RaceScene {
 protected:
  AcrossQueues() : RaceScene({.options = "engine=builtin", .layers = false, .queue_count = 2}) {
    commands.copy(data, result, kAtom).host_barrier();
    other.fill(result, 9, kPage, kAtom).host_barrier();
  }

  // The host takes the copy on the first queue to be done, and reuses its source.
  void reuse_source() {
    publish(data, 8, 0x07070707);
    VK_CHECK(vkDeviceWaitIdle(device));
  }

  void expect_the_copy_to_be_done() {
    reuse_source();
    EXPECT_EQ(result.read(8), 0U);
    EXPECT_TRUE(found_nothing(device));
  }

  Commands other{device};
  Timeline timeline{device};
};

TEST_P(AcrossQueues, AFenceOfOneDoesNotCoverTheOther) {
  commands.submit();
  other.submit({.fence = fence, .queue = 1});
  fence.wait();
  reuse_source();
  EXPECT_TRUE(found_at("write-in-flight", 8, 4));
}

TEST_P(AcrossQueues, AnIdleQueueDoesNotCoverTheOther) {
  commands.submit();
  other.submit({.queue = 1});
  VK_CHECK(vkQueueWaitIdle(device.queue(1)));
  result.words(0, kAtom);
  VK_CHECK(vkDeviceWaitIdle(device));
  EXPECT_TRUE(found_only(device, "read-in-flight"));
}

TEST_P(AcrossQueues, ASemaphoreDoesNotCoverWorkAfterItsSignal) {
  Commands earlier(device);
  earlier.submit({.signal = timeline});
  commands.submit();
  other.submit({.wait = timeline, .fence = fence, .queue = 1});
  fence.wait();
  reuse_source();
  EXPECT_TRUE(found_at("write-in-flight", 8, 4));
}

TEST_P(AcrossQueues, ABinarySemaphoreCarriesTheWaitOver) {
  const Handle<VkSemaphore> semaphore = create_binary_semaphore(device);
  commands.submit({.signal = semaphore});
  other.submit({.wait = semaphore, .fence = fence, .queue = 1});
  fence.wait();
  expect_the_copy_to_be_done();
}

TEST_P(AcrossQueues, ATimelineCarriesTheWaitOverEvenIfItsSignalIsSubmittedLast) {
  other.submit({.wait = timeline, .fence = fence, .queue = 1});
  commands.submit({.signal = timeline});
  fence.wait();
  expect_the_copy_to_be_done();
}

TEST_P(AcrossQueues, TheHostMayWriteUntilItSubmitsTheSignal) {
  commands.submit({.wait = timeline, .fence = fence});
  publish(data, 8, 7);
  other.submit({.signal = timeline, .queue = 1});
  fence.wait();
  EXPECT_EQ(result.read(8), 7U);
  EXPECT_TRUE(found_nothing(device));
}

TEST_P(AcrossQueues, ABlockedQueueDoesNotHoldUpTheOther) {
  other.submit({.wait = timeline, .queue = 1});
  commands.submit();
  VK_CHECK(vkQueueWaitIdle(device.queue()));
  timeline.signal(1);
  expect_the_copy_to_be_done();
}

INSTANTIATE_TEST_SUITE_P(Maps, AcrossQueues, testing::ValuesIn(kPlainMaps), kByName);

}  // namespace
}  // namespace vkstale::test
