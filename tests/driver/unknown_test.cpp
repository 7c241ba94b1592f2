// Commands, structures and signals that vkstale does not know of.
#include "tests/driver/future_engine.hpp"
#include "tests/support/fixture.hpp"

namespace vkstale::test {
namespace {

class FutureEngine : public testing::Test {
 protected:
  void run_and_invalidate() {
    commands.run();
    buffer.invalidate();
    EXPECT_EQ(buffer.read(0), 7U);
  }

  Device device{{.options = "engine=" FUTURE_ENGINE, .layers = false}};
  MappedBuffer buffer{device, kPage};
  MappedBuffer other{device, kPage, MemoryKind::kCoherent};
  Commands commands{device};
};

class UnknownCommand : public FutureEngine {};

TEST_F(UnknownCommand, GetsAllOfItsArguments) {
  constexpr uint64_t kWide = uint64_t{1} << 60;
  Echo echo{};
  VK_FUNCTION(device, vkCmdEchoTEST)
  (commands, 0.5F, 1, kWide, 3, 4, 5, 6, 7, -2.25F, 8, 9, 10, 11, 12, kWide + 1, &echo);
  EXPECT_EQ(echo.floats, (std::array{0.5F, -2.25F}));
  EXPECT_EQ(echo.words,
            (std::array<uint64_t, 13>{1, kWide, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, kWide + 1}));
}

TEST_F(UnknownCommand, MayBeTheWorkBeforeABarrier) {
  VK_FUNCTION(device, vkCmdScribbleTEST)(commands, buffer, 0, kPage, 7);
  commands.host_barrier().fill(other, 1);
  run_and_invalidate();
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(UnknownCommand, MayBeTheBarrierEvenInASecondary) {
  const VkMemoryBarrier to_host{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr,
                                VK_ACCESS_TRANSFER_WRITE_BIT, VK_ACCESS_HOST_READ_BIT};
  Commands secondary(device, VK_COMMAND_BUFFER_LEVEL_SECONDARY);
  VK_FUNCTION(device, vkCmdPublishTEST)
  (secondary, VK_PIPELINE_STAGE_TRANSFER_BIT, VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &to_host, 0,
   nullptr, 0, nullptr);
  commands.fill(buffer, 7).execute(secondary);
  run_and_invalidate();
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(UnknownCommand, ExcusesNoTransferThatComesAfterIt) {
  VK_FUNCTION(device, vkCmdScribbleTEST)(commands, other, 0, kPage, 1);
  commands.fill(buffer, 7);
  run_and_invalidate();
  EXPECT_TRUE(found_only(device, "missing-host-barrier"));
}

TEST_F(UnknownCommand, ExcusesNothingByBeingFetched) {
  device.function("vkCmdPublishTEST");
  commands.fill(buffer, 7);
  run_and_invalidate();
  EXPECT_TRUE(found_only(device, "missing-host-barrier"));
}

TEST_F(UnknownCommand, IsNoBarrierIfItsNameSaysThatItWritesOrSetsState) {
  const std::array<float, 4> color{};
  VK_FUNCTION(device, vkCmdWriteWordsTEST)(commands, buffer, 0, kPage, 7);
  VK_FUNCTION(device, vkCmdSetColorTEST)(commands, color.data());
  run_and_invalidate();
  EXPECT_TRUE(found_only(device, "missing-host-barrier"));
}

TEST_F(UnknownCommand, MayHoldACopyUpUntilTheHostHasFlushed) {
  const Handle<VkEvent> event = create_event(device);
  const Fence done(device);
  VK_FUNCTION(device, vkCmdWaitForHostTEST)
  (commands, 1, event.address(), VK_PIPELINE_STAGE_HOST_BIT, VK_PIPELINE_STAGE_TRANSFER_BIT, 0,
   nullptr, 0, nullptr, 0, nullptr);
  buffer.fill(7);
  commands.copy(buffer, other, kPage).host_barrier().submit({.fence = done});
  buffer.flush();
  VK_CHECK(vkSetEvent(device, event));
  done.wait();
  EXPECT_TRUE(all_are(other.words(), 7));
  EXPECT_TRUE(found_nothing(device));
}

class UnknownStructure : public FutureEngine {
 protected:
  static constexpr VkBaseInStructure kUnknown{static_cast<VkStructureType>(1999999000)};

  UnknownStructure() { commands.fill(buffer, 7); }
  void TearDown() override { EXPECT_TRUE(found_nothing(device)); }
};

TEST_F(UnknownStructure, InADependencyMayLeadToTheHost) {
  const VkDependencyInfo dependency{VK_STRUCTURE_TYPE_DEPENDENCY_INFO, &kUnknown};
  vkCmdPipelineBarrier2(commands, &dependency);
  run_and_invalidate();
}

TEST_F(UnknownStructure, InAnOldBarrierMayLeadToTheHost) {
  const VkMemoryBarrier barrier{VK_STRUCTURE_TYPE_MEMORY_BARRIER, &kUnknown};
  vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_TRANSFER_BIT, VK_PIPELINE_STAGE_TRANSFER_BIT, 0,
                       1, &barrier, 0, nullptr, 0, nullptr);
  run_and_invalidate();
}

TEST_F(UnknownStructure, InASubmitMayLeadToTheHost) {
  VkCommandBuffer recorded = commands.end();
  const VkSubmitInfo info{.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
                          .pNext = &kUnknown,
                          .commandBufferCount = 1,
                          .pCommandBuffers = &recorded};
  VK_CHECK(vkQueueSubmit(device.queue(), 1, &info, VK_NULL_HANDLE));
  VK_CHECK(vkQueueWaitIdle(device.queue()));
  buffer.invalidate();
  EXPECT_EQ(buffer.read(0), 7U);
}

class ExportedPayload : public FutureEngine {};

TEST_F(ExportedPayload, OfATimelineMayHaveLetACopyRunLongBeforeTheHostSignals) {
  const Timeline timeline(device);
  const VkSemaphoreGetFdInfoKHR info{VK_STRUCTURE_TYPE_SEMAPHORE_GET_FD_INFO_KHR, nullptr, timeline,
                                     VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_OPAQUE_FD_BIT};
  int fd = 0;
  VK_CHECK(VK_FUNCTION(device, vkGetSemaphoreFdKHR)(device, &info, &fd));
  const Fence done(device);
  commands.copy(buffer, other, kPage).submit({.wait = timeline, .fence = done});
  const VkSemaphoreSignalInfo first{VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO, nullptr, timeline, 1};
  VK_CHECK(VK_FUNCTION(device, vkSignalSemaphoreElsewhereTEST)(device, &first));
  done.wait();
  buffer.fill(7);
  timeline.signal(2);
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(ExportedPayload, OfAFenceIsNewsEachTimeThatItIsSignalled) {
  const Fence shared(device);
  const VkFenceGetFdInfoKHR info{VK_STRUCTURE_TYPE_FENCE_GET_FD_INFO_KHR, nullptr, shared,
                                 VK_EXTERNAL_FENCE_HANDLE_TYPE_OPAQUE_FD_BIT};
  int fd = 0;
  VK_CHECK(VK_FUNCTION(device, vkGetFenceFdKHR)(device, &info, &fd));
  VkFence handle = shared;
  for (int frame = 0; frame < 2; ++frame) {
    Commands fill(device);
    fill.fill(buffer, 7).host_barrier().submit();
    VK_CHECK(VK_FUNCTION(device, vkResetFencesElsewhereTEST)(device, 1, &handle));
    VK_CHECK(VK_FUNCTION(device, vkQueueSubmitElsewhereTEST)(device.queue(), 0, nullptr, shared));
    shared.wait();
    buffer.fill(0);
    buffer.flush();
    EXPECT_TRUE(all_are(seen_by_device(device, buffer, 0, kPage), 0));
  }
}

}  // namespace
}  // namespace vkstale::test
