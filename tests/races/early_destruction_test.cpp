// What held work uses is freed, destroyed or reset. The program is wrong, and must not crash.
#include "tests/races/scene.hpp"

namespace vkstale::test {
namespace {

class FreedInUse : public RaceScene {
 protected:
  std::optional<MappedBuffer> doomed = make_buffer();
};

TEST_P(FreedInUse, IsFoundInTheSourceOfACopyWhichStillGetsItsBytes) {
  publish(*doomed, kPage, 7);
  commands.copy(*doomed, result, kAtom, kPage);
  while_in_flight([&] { doomed.reset(); });
  EXPECT_TRUE(found_at("freed-in-use", kPage, kAtom));
  EXPECT_EQ(result.read(0), 7U);
}

TEST_P(FreedInUse, IsFoundInTheDestinationOfAFill) {
  commands.fill(*doomed, 7, kPage, kAtom);
  while_in_flight([&] { doomed.reset(); });
  EXPECT_TRUE(found_at("freed-in-use", kPage, kAtom));
}

TEST_P(FreedInUse, IsFoundInTheInputOfAShader) {
  publish(*doomed, 0, 7);
  const Adder adder(device, *doomed, result);
  adder.dispatch(commands);
  while_in_flight([&] { doomed.reset(); });
  EXPECT_TRUE(found_only(device, "freed-in-use"));
  EXPECT_EQ(result.read(0), 8U);
}

TEST_P(FreedInUse, IsFoundInACopyThatIsStillBlocked) {
  const Timeline gate(device);
  publish(*doomed, 0, 7);
  commands.copy(*doomed, result, kAtom).host_barrier().submit({.wait = gate, .fence = fence});
  doomed.reset();
  gate.signal(1);
  fence.wait();
  EXPECT_TRUE(found_at("freed-in-use", 0, kAtom));
  EXPECT_EQ(result.read(0), 7U);
}

TEST_P(FreedInUse, IsFoundInAShaderThatIsStillBlocked) {
  const Timeline gate(device);
  publish(*doomed, 0, 7);
  const Adder adder(device, *doomed, result);
  adder.dispatch(commands).host_barrier().submit({.wait = gate, .fence = fence});
  doomed.reset();
  gate.signal(1);
  fence.wait();
  EXPECT_TRUE(found_only(device, "freed-in-use"));
  EXPECT_EQ(result.read(0), 8U);
}

INSTANTIATE_TEST_SUITE_P(Maps, FreedInUse, testing::ValuesIn(kAllMaps), kByName);

class FreedDeviceMemory : public RaceScene {
 protected:
  // A copy from memory that has held a uniform buffer may be the engine's own, and is not judged.
  static constexpr VkBufferUsageFlags kUsage =
      VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_STORAGE_BUFFER_BIT;

  std::optional<Memory> memory{std::in_place, device, kSize, MemoryKind::kDeviceOnly};
  Buffer buffer{device, *memory, 0, kSize, kUsage};
};

TEST_P(FreedDeviceMemory, IsFoundInACopy) {
  commands.copy(buffer, data, kAtom);
  while_in_flight([&] { memory.reset(); });
  EXPECT_TRUE(found_only(device, "freed-in-use"));
}

TEST_P(FreedDeviceMemory, IsFoundInACopyThatIsStillBlocked) {
  const Timeline gate(device);
  commands.copy(buffer, data, kAtom).submit({.wait = gate, .fence = fence});
  memory.reset();
  gate.signal(1);
  fence.wait();
  EXPECT_TRUE(found_only(device, "freed-in-use"));
}

TEST_P(FreedDeviceMemory, IsFoundInAShader) {
  const Adder adder(device, buffer, data);
  adder.dispatch(commands);
  while_in_flight([&] { memory.reset(); });
  EXPECT_TRUE(found_only(device, "freed-in-use"));
}

TEST_P(FreedDeviceMemory, IsFoundBehindAnImage) {
  std::optional<Image> image(std::in_place, device);
  commands.copy(data, *image);
  while_in_flight([&] { image.reset(); });
  EXPECT_TRUE(found_only(device, "freed-in-use"));
}

INSTANTIATE_TEST_SUITE_P(Maps, FreedDeviceMemory, testing::Values(kCoherentMap), kByName);

// In each of these the work must still give its result, which is 8.
class TooEarly : public RaceScene {
 protected:
  TooEarly() { publish(data, 0, 7); }

  void TearDown() override {
    VK_CHECK(vkDeviceWaitIdle(device));
    EXPECT_EQ(result.read(0), 8U);
  }
};

TEST_P(TooEarly, ABufferIsDestroyed) {
  std::optional<Buffer> alias(std::in_place, device, result, 0, kSize);
  commands.fill(*alias, 8);
  while_in_flight([&] { alias.reset(); });
}

TEST_P(TooEarly, ACommandPoolIsDestroyed) {
  Commands(device).fill(result, 8).host_barrier().submit();
}

TEST_P(TooEarly, ThePoolOfASecondaryCommandBufferIsDestroyed) {
  std::optional<Commands> secondary(std::in_place, device, VK_COMMAND_BUFFER_LEVEL_SECONDARY);
  commands.execute(secondary->fill(result, 8));
  while_in_flight([&] { secondary.reset(); });
}

TEST_P(TooEarly, ACommandBufferIsReset) {
  commands.fill(result, 8);
  while_in_flight([&] { VK_CHECK(vkResetCommandBuffer(commands, 0)); });
}

TEST_P(TooEarly, ACommandBufferIsRecordedAgain) {
  commands.fill(result, 8);
  while_in_flight([&] {
    const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
    VK_CHECK(vkBeginCommandBuffer(commands, &begin));
    commands.fill(result, 9);
  });
}

TEST_P(TooEarly, AFenceAndASemaphoreAreDestroyed) {
  commands.fill(result, 8).host_barrier().submit(
      {.signal = Timeline(device), .fence = Fence(device)});
}

TEST_P(TooEarly, AFenceIsReset) {
  commands.fill(result, 8).host_barrier().submit({.fence = fence});
  fence.reset();
}

TEST_P(TooEarly, AQueryPoolIsDestroyed) {
  Handle<VkQueryPool> pool = create_timestamp_pool(device);
  vkCmdWriteTimestamp(commands.fill(result, 8), VK_PIPELINE_STAGE_TRANSFER_BIT, pool, 0);
  while_in_flight([&] { pool = {}; });
}

TEST_P(TooEarly, AnEventIsDestroyed) {
  Handle<VkEvent> event = create_event(device);
  vkCmdSetEvent(commands.fill(result, 8), event, VK_PIPELINE_STAGE_TRANSFER_BIT);
  while_in_flight([&] { event = {}; });
}

TEST_P(TooEarly, AShadersPipelineDescriptorsAndViewAreDestroyed) {
  std::optional<Adder> adder(std::in_place, device, data, result, ShaderRead::kTexelBuffer);
  adder->dispatch(commands);
  while_in_flight([&] { adder.reset(); });
}

TEST_P(TooEarly, AShadersDescriptorPoolIsReset) {
  const Adder adder(device, data, result);
  adder.dispatch(commands);
  while_in_flight([&] { VK_CHECK(vkResetDescriptorPool(device, adder.descriptor_pool(), 0)); });
}

TEST_P(TooEarly, ADrawsPassFramebufferAndPipelineAreDestroyed) {
  const Image target(device, Canvas::kShape);
  std::optional<Canvas> canvas(std::in_place, device, target);
  Canvas::write_triangle(data, 8);
  canvas->draw(commands, data).copy(target, result);
  while_in_flight([&] { canvas.reset(); });
}

INSTANTIATE_TEST_SUITE_P(Maps, TooEarly, testing::Values(kCoherentMap), kByName);

}  // namespace
}  // namespace vkstale::test
