// Correct programs with several threads.
#include <thread>

#include "tests/races/scene.hpp"

namespace vkstale::test {
namespace {

class SeveralThreads : public LegalScene {
 protected:
  static constexpr uint32_t kRounds = 40;
  static constexpr uint32_t kThreads = 3;

  // Old layers race with themselves when one thread waits for what another has yet to submit.
  SeveralThreads() : LegalScene({.layers = false}) {}

  // Each thread writes the word at `offset` of `input`, and expects it plus `addend` in `output`.
  void run_rounds(Frame& frame, const Memory& input, const Memory& output, VkDeviceSize offset,
                  uint32_t addend) {
    frame.commands.host_barrier();
    for (uint32_t round = 1; round <= kRounds; ++round) {
      publish(input, offset, round);
      {
        const std::lock_guard lock(queue_mutex);
        frame.submit();
      }
      frame.finish();
      ASSERT_EQ(fetch(output, offset), round + addend);
    }
  }

  static void on_each_thread(const std::function<void(uint32_t)>& body) {
    std::vector<std::jthread> threads;
    for (uint32_t index = 0; index < kThreads; ++index) {
      threads.emplace_back(body, index);
    }
  }

  std::mutex queue_mutex;
  Timeline progress{device};
  Timeline consumed{device};
};

TEST_P(SeveralThreads, OneWaitsForWhatAnotherHasYetToSubmit) {
  commands.copy(data, result, 4).host_barrier();
  const std::jthread waiter([&] {
    for (uint32_t round = 1; round <= kRounds; ++round) {
      progress.wait(round);
      EXPECT_EQ(result.read(0), round - 1);
      publish(data, 0, round);
      consumed.signal(round);
    }
  });
  for (uint32_t round = 1; round <= kRounds; ++round) {
    commands.submit({.signal = progress, .signal_value = round});
    consumed.wait(round);
  }
}

TEST_P(SeveralThreads, OneSignalsWhileAnotherWaitsForTheQueueToBeIdle) {
  commands.copy(data, result, 4).host_barrier();
  for (uint32_t round = 1; round <= kRounds; ++round) {
    commands.submit({.wait = progress, .wait_value = round});
    const std::jthread producer([&] {
      usleep(round % 2 * 1000);
      publish(data, 0, round);
      progress.signal(round);
    });
    VK_CHECK(vkQueueWaitIdle(device.queue()));
    EXPECT_EQ(result.read(0), round);
  }
}

TEST_P(SeveralThreads, AllWaitForOneFence) {
  commands.fill(result, 7).host_barrier().submit({.fence = fence});
  on_each_thread([&](uint32_t) {
    fence.wait();
    EXPECT_TRUE(all_are(result.words(), 7));
  });
}

TEST_P(SeveralThreads, EachCopiesBetweenBuffersOfItsOwnAndFreesThem) {
  on_each_thread([&](uint32_t) {
    const MappedBuffer input(device, kPage, GetParam().memory);
    const MappedBuffer output(device, kPage, GetParam().memory);
    Frame frame(device);
    frame.commands.copy(input, output, kAtom);
    run_rounds(frame, input, output, 0, 0);
  });
}

TEST_P(SeveralThreads, EachCopiesAnAtomOfItsOwnInOnePage) {
  const MappedBuffer output = make_buffer();
  on_each_thread([&](uint32_t index) {
    Frame frame(device);
    frame.commands.copy(data, output, kAtom, index * kAtom, index * kAtom);
    run_rounds(frame, data, output, index * kAtom, 0);
  });
}

TEST_P(SeveralThreads, EachRunsAShaderOnAnAtomOfItsOwnInOnePage) {
  const MappedBuffer output = make_buffer();
  const Adder adder(device, data, output);
  on_each_thread([&](uint32_t index) {
    const uint32_t offset = index * kAtom;
    Frame frame(device);
    adder.dispatch(frame.commands, {.source_offset = offset, .destination_offset = offset});
    run_rounds(frame, data, output, offset, 1);
  });
}

INSTANTIATE_TEST_SUITE_P(Maps, SeveralThreads, testing::ValuesIn(kPlainMaps), kByName);

}  // namespace
}  // namespace vkstale::test
