// The built-in engine's queue: its commands, and what orders them against the host.
#include <array>
#include <thread>

#include "tests/builtin/texture.hpp"
#include "tests/support/fixture.hpp"

namespace vkstale::test {
namespace {

class BuiltinQueue : public testing::Test {
 protected:
  explicit BuiltinQueue(bool layers = true)
      : device({.options = "engine=builtin", .layers = layers}) {
    buffer.fill(0);
  }

  Device device;
  MappedBuffer buffer{device, kPage, MemoryKind::kCoherent};
  Timeline gate{device};
  Fence fence{device};
};

class BuiltinQueueWithoutLayers : public BuiltinQueue {
 protected:
  BuiltinQueueWithoutLayers() : BuiltinQueue(false) {}
};

TEST_F(BuiltinQueue, HoldsWorkBackUntilTheHostSignalsWhatItWaitsFor) {
  Commands commands(device);
  commands.fill(buffer, 7).host_barrier().submit({.wait = gate, .wait_value = 2, .fence = fence});
  gate.signal(1);

  VkFence handle = fence;
  EXPECT_EQ(vkWaitForFences(device, 1, &handle, VK_TRUE, 1'000'000), VK_TIMEOUT);
  EXPECT_EQ(vkGetFenceStatus(device, fence), VK_NOT_READY);
  EXPECT_TRUE(all_are(buffer.words(), 0));

  gate.signal(2);
  fence.wait();
  EXPECT_TRUE(all_are(buffer.words(), 7));
}

TEST_F(BuiltinQueue, AWaitForAnyFenceEndsBeforeAWaitForAll) {
  const Fence unused(device);
  const VkFence both[] = {unused, fence};
  VK_CHECK(vkQueueSubmit(device.queue(), 0, nullptr, fence));

  EXPECT_EQ(vkWaitForFences(device, 2, both, VK_FALSE, UINT64_MAX), VK_SUCCESS);
  EXPECT_EQ(vkWaitForFences(device, 2, both, VK_TRUE, 0), VK_TIMEOUT);
  fence.wait();
  fence.reset();
  EXPECT_EQ(vkWaitForFences(device, 2, both, VK_FALSE, 0), VK_TIMEOUT);
}

TEST_F(BuiltinQueue, AWaitForAnyTimelineEndsBeforeAWaitForAll) {
  const Timeline other(device);
  const VkSemaphore both[] = {other, gate};
  const uint64_t values[] = {1, 1};
  VkSemaphoreWaitInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO, nullptr, 0, 2, both, values};
  gate.signal(5);

  EXPECT_EQ(vkWaitSemaphores(device, &info, 0), VK_TIMEOUT);
  info.flags = VK_SEMAPHORE_WAIT_ANY_BIT;
  EXPECT_EQ(vkWaitSemaphores(device, &info, 0), VK_SUCCESS);
  EXPECT_EQ(gate.value(), 5);
}

TEST_F(BuiltinQueue, ABinarySemaphoreJoinsTheTwoGenerationsOfSubmitAgainAndAgain) {
  const Handle<VkSemaphore> binary =
      create(device, VkSemaphoreCreateInfo{VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO},
             vkCreateSemaphore, vkDestroySemaphore);
  for (uint32_t round = 1; round <= 3; ++round) {
    Commands first(device);
    Commands second(device);
    first.fill(buffer, round, 0, 4).submit({.signal = binary});
    second.copy(buffer, buffer, 4, 0, 4).host_barrier();

    const VkSemaphoreSubmitInfo wait{VK_STRUCTURE_TYPE_SEMAPHORE_SUBMIT_INFO, nullptr, binary, 0,
                                     VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT};
    const VkCommandBufferSubmitInfo run{VK_STRUCTURE_TYPE_COMMAND_BUFFER_SUBMIT_INFO, nullptr,
                                        second.end()};
    const VkSemaphoreSubmitInfo signal{VK_STRUCTURE_TYPE_SEMAPHORE_SUBMIT_INFO, nullptr, gate,
                                       round, VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT};
    const VkSubmitInfo2 info{
        VK_STRUCTURE_TYPE_SUBMIT_INFO_2, nullptr, 0, 1, &wait, 1, &run, 1, &signal};
    VK_CHECK(vkQueueSubmit2(device.queue(), 1, &info, VK_NULL_HANDLE));
    gate.wait(round);
    EXPECT_EQ(buffer.read(4), round);
    VK_CHECK(vkQueueWaitIdle(device.queue()));
  }
}

// The layers' own locks would hide a race from ThreadSanitizer.
TEST_F(BuiltinQueueWithoutLayers, AnotherThreadCanFeedTheQueueAndReadItsResults) {
  const Timeline turn(device);
  constexpr uint32_t kRounds = 100;
  Commands commands(device);
  commands.copy(buffer, buffer, 4, 0, 4).host_barrier();

  const std::jthread feeder([&] {
    for (uint32_t round = 1; round <= kRounds; ++round) {
      buffer.write(0, round);
      turn.signal(2 * round - 1);
      turn.wait(2 * round);
      EXPECT_EQ(buffer.read(4), round);
    }
  });
  for (uint32_t round = 1; round <= kRounds; ++round) {
    commands.submit({turn, 2 * round - 1, turn, 2 * round});
    VK_CHECK(vkQueueWaitIdle(device.queue()));
  }
}

// Newer layers refuse any query pool on a device with only a transfer queue (VUID 09663).
TEST_F(BuiltinQueueWithoutLayers, TimestampsAreUnavailableUntilWrittenAndAfterAHostReset) {
  const Handle<VkQueryPool> pool = create_timestamp_pool(device, 2);
  std::array<uint64_t, 4> results{};
  const auto read = [&](VkQueryResultFlags flags) {
    return vkGetQueryPoolResults(
        device, pool, 0, 2, sizeof(results), results.data(), 16,
        flags | VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WITH_AVAILABILITY_BIT);
  };
  Commands commands(device);
  vkCmdWriteTimestamp(commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT, pool, 0);
  vkCmdWriteTimestamp2(commands.fill(buffer, 1), VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT, pool, 1);
  commands.submit({.wait = gate, .fence = fence});
  EXPECT_EQ(read(0), VK_NOT_READY);

  gate.signal(1);
  EXPECT_EQ(read(VK_QUERY_RESULT_WAIT_BIT), VK_SUCCESS);
  EXPECT_TRUE(0 < results[0] && results[0] <= results[2]);
  EXPECT_TRUE(results[1] == 1 && results[3] == 1);

  fence.wait();
  vkResetQueryPool(device, pool, 1, 1);
  EXPECT_EQ(read(0), VK_NOT_READY);
  EXPECT_TRUE(results[1] == 1 && results[3] == 0);
}

TEST_F(BuiltinQueue, AFillOfTheWholeSizeLeavesALastPartOfAWordAlone) {
  const Buffer odd(device, buffer, 0, 11);
  fill_on_device(device, odd, UINT32_MAX);

  EXPECT_EQ(buffer.words(0, 12), (Words{UINT32_MAX, UINT32_MAX, 0}));
}

TEST_F(BuiltinQueue, TheSubresourceLayoutSaysWhereACopyPutsABlock) {
  const TextureShape shape{VK_FORMAT_ASTC_10x6_UNORM_BLOCK, VK_IMAGE_TYPE_2D, {50, 30, 1}, 3, 2,
                           VK_IMAGE_TILING_LINEAR};
  Texture texture(device, shape, MemoryKind::kCoherent);
  texture.memory().map();
  texture.memory().fill(0);
  buffer.fill(7);

  // The last, partly used block of a level of 25 by 15 texels.
  Commands commands(device);
  Copier{commands, false}.copy(buffer, texture, {{0, 0, 0, colour(1, 1), {20, 12, 0}, {5, 3, 1}}});
  commands.host_barrier().run();

  const VkImageSubresource subresource{VK_IMAGE_ASPECT_COLOR_BIT, 1, 1};
  VkSubresourceLayout layout{};
  vkGetImageSubresourceLayout(device, texture, &subresource, &layout);
  EXPECT_TRUE(all_are(texture.memory().words(layout.offset + 2 * layout.rowPitch + 2 * 16, 16), 7));
  const Words all = texture.memory().words();
  EXPECT_EQ(std::count(all.begin(), all.end(), 7), 4);
}

}  // namespace
}  // namespace vkstale::test
