// Each way in which the host learns that work has finished is a moment for the cache too.
#include <cstdlib>
#include <cstring>
#include <mutex>
#include <thread>

#include "tests/support/fixture.hpp"
#include "tests/support/pipelines.hpp"

namespace vkstale::test {
namespace {

constexpr uint32_t kRounds = 1000;

// All that one submission sets off.
struct Signals {
  explicit Signals(const Device& owner) : device(owner) {}

  const Device& device;
  Fence fence{device};
  Timeline timeline{device};
  Handle<VkQueryPool> timestamp;
  Handle<VkEvent> event;
  uint64_t round = 0;
};

void poll(const std::function<bool()>& done) {
  while (!done()) {
    std::this_thread::yield();
  }
}

VkResult timestamp_result(const Signals& signals, VkQueryResultFlags flags) {
  uint64_t time = 0;
  return vkGetQueryPoolResults(signals.device, signals.timestamp, 0, 1, sizeof time, &time,
                               sizeof time, flags | VK_QUERY_RESULT_64_BIT);
}

enum class Needs { kNothing, kQuery, kEvent };

struct Wait {
  const char* name;
  void (*until_done)(const Signals&);
  Needs needs = Needs::kNothing;
};

const Wait kWaits[] = {
    {"FenceWait", [](const Signals& s) { s.fence.wait(); }},
    {"WaitForAnyFence",
     [](const Signals& s) {
       const Fence never(s.device);
       const VkFence either[] = {never, s.fence};
       VK_CHECK(vkWaitForFences(s.device, 2, either, VK_FALSE, kPatienceNs));
     }},
    {"FencePoll",
     [](const Signals& s) {
       poll([&] { return vkGetFenceStatus(s.device, s.fence) != VK_NOT_READY; });
     }},
    {"FenceWaitWithNoTimeout",
     [](const Signals& s) {
       VkFence fence = s.fence;
       poll([&] { return vkWaitForFences(s.device, 1, &fence, VK_TRUE, 0) != VK_TIMEOUT; });
     }},
    {"TimelineWait", [](const Signals& s) { s.timeline.wait(s.round); }},
    {"TimelinePoll", [](const Signals& s) { poll([&] { return s.timeline.value() == s.round; }); }},
    {"QueueIdle", [](const Signals& s) { VK_CHECK(vkQueueWaitIdle(s.device.queue())); }},
    {"DeviceIdle", [](const Signals& s) { VK_CHECK(vkDeviceWaitIdle(s.device)); }},
    {"QueryWait",
     [](const Signals& s) {
       // Lavapipe does not wait for a query that its queue has not reached yet.
       poll([&] { return timestamp_result(s, VK_QUERY_RESULT_WAIT_BIT) != VK_NOT_READY; });
     },
     Needs::kQuery},
    {"QueryPoll",
     [](const Signals& s) { poll([&] { return timestamp_result(s, 0) != VK_NOT_READY; }); },
     Needs::kQuery},
    {"EventPoll",
     [](const Signals& s) {
       poll([&] { return vkGetEventStatus(s.device, s.event) != VK_EVENT_RESET; });
     },
     Needs::kEvent},
};

// The 1.4 layers refuse any query pool on a device with only a transfer queue (VUID 09663).
bool layers_allow_queries() {
  const char* options = std::getenv("VKSTALE_OPTIONS");
  const bool builtin = options != nullptr && std::strstr(options, "engine=builtin") != nullptr;
  return !builtin || VK_API_VERSION_MINOR(VK_HEADER_VERSION_COMPLETE) < 4;
}

class AfterAWait : public testing::TestWithParam<Wait> {
 protected:
  // The device notes the counter's value, and then sets it to 5.
  AfterAWait() {
    commands.copy(counter, noted, 4).barrier().fill(counter, 5, 0, 4).host_barrier();
    if (GetParam().needs == Needs::kQuery) {
      signals.timestamp = create_timestamp_pool(device);
      vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, signals.timestamp, 0);
    } else if (GetParam().needs == Needs::kEvent) {
      signals.event = create_event(device);
      vkCmdSetEvent(commands, signals.event, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
    }
  }

  void submit_and_wait() {
    commands.submit(
        {.signal = signals.timeline, .signal_value = ++signals.round, .fence = signals.fence});
    GetParam().until_done(signals);
  }

  // This waits for the fence, so it comes after whatever depends on the wait under test.
  void rearm() {
    signals.fence.wait();
    signals.fence.reset();
    if (GetParam().needs == Needs::kQuery) {
      vkResetQueryPool(device, signals.timestamp, 0, 1);
    } else if (GetParam().needs == Needs::kEvent) {
      VK_CHECK(vkResetEvent(device, signals.event));
    }
  }

  Device device{{.layers = GetParam().needs != Needs::kQuery || layers_allow_queries()}};
  MappedBuffer counter{device, kAtom};
  MappedBuffer noted{device, kAtom, MemoryKind::kCoherent};
  Signals signals{device};
  Commands commands{device};
};

TEST_P(AfterAWait, ACounterResetToTheSameValueIsRightEveryTime) {
  for (uint32_t round = 0; round < kRounds; ++round) {
    submit_and_wait();
    counter.write(0, 0);
    counter.flush();
    rearm();
    ASSERT_EQ(noted.read(0), 0U) << "in round " << round;
  }
  EXPECT_TRUE(found_nothing(device));
}

TEST_P(AfterAWait, TheResultIsGarbageUntilItIsInvalidated) {
  submit_and_wait();
  EXPECT_NE(counter.read(0), 0U);
  EXPECT_NE(counter.read(0), 5U);
  counter.invalidate();
  EXPECT_EQ(counter.read(0), 5U);
  rearm();
}

INSTANTIATE_TEST_SUITE_P(, AfterAWait, testing::ValuesIn(kWaits), kByName);

TEST(Waits, AShadersCounterResetToTheSameValueIsRightEveryTime) {
  const Device device;
  const MappedBuffer counter(device, kAtom);
  const MappedBuffer noted(device, kAtom, MemoryKind::kCoherent);
  const Adder adder(device, counter, counter);
  Commands commands(device);
  adder.dispatch(commands, {.addend = 5}).barrier().copy(counter, noted, 4).host_barrier();
  for (uint32_t round = 0; round < kRounds; ++round) {
    counter.write(0, 0);
    counter.flush();
    commands.run();
    ASSERT_EQ(noted.read(0), 5U) << "in round " << round;
  }
}

TEST(Waits, TheExtensionsNamesForSubmitAndWaitCountToo) {
  const Device device({.extensions = {VK_KHR_TIMELINE_SEMAPHORE_EXTENSION_NAME,
                                      VK_KHR_SYNCHRONIZATION_2_EXTENSION_NAME}});
  const MappedBuffer buffer(device, kAtom);
  const Timeline timeline(device);
  Commands commands(device);
  const VkCommandBufferSubmitInfo work{VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO, nullptr,
                                       commands.fill(buffer, 5).host_barrier().end()};
  const VkSemaphoreSubmitInfo signal{VK_STRUCTURE_TYPE_SEMAPHORE_SUBMIT_INFO, nullptr, timeline, 1,
                                     VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT};
  const VkSubmitInfo2 submit{
      VK_STRUCTURE_TYPE_SUBMIT_INFO_2, nullptr, 0, 0, nullptr, 1, &work, 1, &signal};
  VK_CHECK(VK_FUNCTION(device, vkQueueSubmit2KHR)(device.queue(), 1, &submit, VK_NULL_HANDLE));
  const VkSemaphoreWaitInfo wait{
      VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, nullptr, 0, 1, &signal.semaphore, &signal.value};
  VK_CHECK(VK_FUNCTION(device, vkWaitSemaphoresKHR)(device, &wait, kPatienceNs));
  buffer.fill(0);
  buffer.flush();
  EXPECT_EQ(seen_by_device(device, buffer, 0), 0U);
}

TEST(Waits, EachOfTwoSubmissionsInFlightIsNoticedAtItsOwnWait) {
  const Device device;
  const MappedBuffer buffer(device, kPage);
  const Timeline gate(device);
  const Fence first_done(device);
  const Fence second_done(device);
  Commands first(device);
  Commands second(device);
  first.fill(buffer, 1, 0, kAtom).host_barrier().submit({.fence = first_done});
  second.fill(buffer, 2, kAtom, kAtom).host_barrier().submit({.wait = gate, .fence = second_done});
  first_done.wait();
  buffer.fill(0, 0, kAtom);
  gate.signal(1);
  second_done.wait();
  buffer.fill(0, kAtom, kAtom);
  buffer.flush();
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, 0, kPage), 0));
}

TEST(Waits, AWriteThroughABufferThatIsGoneIsStillNoticed) {
  const Device device;
  Memory memory(device, kPage);
  memory.map();
  fill_on_device(device, Buffer(device, memory, 0, kPage), 5);
  memory.fill(0);
  memory.flush();
  const Buffer source(device, memory, 0, kPage, VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
  EXPECT_TRUE(all_are(seen_by_device(device, source, 0, kPage), 0));
}

TEST(Waits, AQueryCopyIsADeviceWrite) {
  const Device device;
  const MappedBuffer buffer(device, kAtom, MemoryKind::kNonCoherent, kTransferUsage);
  const Handle<VkQueryPool> pool = create_timestamp_pool(device);
  Commands commands(device);
  vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_BOTTOM_OF_PIPE_BIT, pool, 0);
  vkCmdCopyQueryPoolResults(commands, pool, 0, 1, buffer, 0, 8,
                            VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT);
  commands.host_barrier().run();
  EXPECT_EQ(device.range_state(buffer.at(), kAtom).staleAtoms, 1U);
  buffer.invalidate();
  EXPECT_NE(buffer.words(0, 8), Words(2));
}

class Threads : public testing::TestWithParam<const char*> {
 protected:
  static constexpr uint32_t kThreads = 4;

  // Three atoms of one page: the host's, the device's copy of it, and a counter.
  void work_on(VkDeviceSize mine) {
    const VkDeviceSize copied = mine + kAtom;
    const VkDeviceSize counter = mine + 2 * kAtom;
    const Fence fence(device);
    Commands commands(device);
    commands.copy(buffer, buffer, 4, mine, copied).copy(buffer, buffer, 4, counter, copied + 4);
    commands.barrier().fill(buffer, 5, counter, 4).host_barrier();
    for (uint32_t round = 1; round <= 200; ++round) {
      buffer.write(mine, round);
      buffer.write(counter, 0);
      buffer.flush(mine, 3 * kAtom);
      {
        const std::lock_guard lock(queue);
        commands.submit({.fence = fence});
      }
      fence.wait();
      fence.reset();
      buffer.invalidate(copied, kAtom);
      ASSERT_EQ(buffer.words(copied, 8), (Words{round, 0}));
    }
  }

  Device device{{.options = GetParam()}};
  MappedBuffer buffer{device, kPage};
  std::mutex queue;
};

TEST_P(Threads, FlushInvalidateAndWaitOnTheirOwnAtomsOfOnePage) {
  {
    std::vector<std::jthread> threads(kThreads);
    for (uint32_t index = 0; index < kThreads; ++index) {
      threads[index] = std::jthread([this, index] { work_on(index * 3 * kAtom); });
    }
  }
  EXPECT_TRUE(found_nothing(device));
}

TEST_P(Threads, AllocateAndFreeWhileAnotherSubmits) {
  std::jthread allocator([this](const std::stop_token& stop) {
    for (uint32_t round = 1; !stop.stop_requested(); ++round) {
      const MappedBuffer passing(device, kPage * (1 + round % 5));
      ASSERT_TRUE(all_are(passing.words(), 0));
      passing.fill(round);
      passing.flush(0, kPage);
    }
  });
  work_on(0);
  allocator = {};
  EXPECT_TRUE(found_nothing(device));
}

TEST_P(Threads, LoseNoWriteToAPageThatTheDeviceKeepsMakingStale) {
  static const uint32_t kLastAtom = kPage - kAtom;
  std::jthread writer([this](const std::stop_token& stop) {
    for (uint32_t value = 0; !stop.stop_requested(); ++value) {
      ASSERT_EQ(buffer.read(kLastAtom), value);
      buffer.write(kLastAtom, value + 1);
    }
  });
  work_on(0);
  writer = {};
  buffer.flush(kLastAtom, kAtom);
  EXPECT_EQ(seen_by_device(device, buffer, kLastAtom), buffer.read(kLastAtom));
  EXPECT_TRUE(found_nothing(device));
}

INSTANTIATE_TEST_SUITE_P(, Threads, testing::Values("watch=0", "watch=1"), by_word);

}  // namespace
}  // namespace vkstale::test
