// What the host does wrong with device writes: missing-invalidate, the two kinds of lost write,
// and missing-host-barrier.
#include <cstring>
#include <thread>

#include "tests/checker/partly_invalidated.hpp"
#include "tests/support/pipelines.hpp"
#include "tests/support/system.hpp"

namespace vkstale::test {
namespace {

class MissingInvalidate : public Watched {
 protected:
  static inline const uint32_t kStale = kPage + 37 * kAtom + 8;

  explicit MissingInvalidate(Config config = {}) : Watched(std::move(config)) {
    fill_on_device(device, buffer, 7, kStale, 4);
  }

  void expect_that_word_named() const {
    ASSERT_TRUE(found_only(device, "missing-invalidate"));
    EXPECT_TRUE(finding().isError);
    EXPECT_LE(finding().offset, kStale);
    EXPECT_GT(finding().offset + finding().size, kStale);
    EXPECT_LE(finding().size, kAtom);
  }
};

TEST_F(MissingInvalidate, IsFoundAtTheReadWhichStillGetsGarbage) {
  EXPECT_TRUE(found_nothing(device));
  EXPECT_NE(buffer.read(kStale), 7U);
  expect_that_word_named();
}

TEST_F(MissingInvalidate, IsFoundForOneByteOfTheWord) {
  [[maybe_unused]] const std::byte last = *static_cast<volatile std::byte*>(buffer.at(kStale + 3));
  expect_that_word_named();
}

TEST_F(MissingInvalidate, IsFoundAfterReadsAndWritesOfTheWordsAroundIt) {
  buffer.read(kStale - 4);
  buffer.write(kStale + kAtom, 1);
  buffer.read(kStale);
  expect_that_word_named();
}

TEST_F(MissingInvalidate, IsFoundInALoopOverThePage) {
  for (VkDeviceSize offset = kPage; offset < 2 * kPage; offset += 4) {
    buffer.read(offset);
  }
  expect_that_word_named();
}

TEST_F(MissingInvalidate, IsFoundInALoadThatBeginsInAnotherGuardedPage) {
  fill_on_device(device, buffer, 7, 2 * kPage, 4);
  buffer.read(2 * kPage - 2);
  ASSERT_TRUE(found_only(device, "missing-invalidate"));
  EXPECT_EQ(finding().offset, 2 * kPage);
}

TEST_F(MissingInvalidate, IsFoundInAnIncrement) {
  buffer.write(kStale, buffer.read(kStale) + 1);
  expect_that_word_named();
}

TEST_F(MissingInvalidate, IsFoundOnAnotherThread) {
  std::thread([&] { buffer.read(kStale); }).join();
  expect_that_word_named();
}

TEST_F(MissingInvalidate, IsFoundThroughALaterMapping) {
  buffer.unmap();
  buffer.map(kPage + kAtom, kPage);
  buffer.read(kStale);
  expect_that_word_named();
}

TEST_F(MissingInvalidate, IsFoundAfterAFlushInItsPlace) {
  buffer.flush();
  buffer.read(kStale);
  expect_that_word_named();
}

TEST_F(MissingInvalidate, IsFoundWhenOnlyAnEarlierWriteWasInvalidated) {
  buffer.invalidate();
  EXPECT_EQ(buffer.read(kStale), 7U);
  fill_on_device(device, buffer, 8, kStale, 4);
  buffer.read(kStale);
  expect_that_word_named();
}

TEST_F(MissingInvalidate, IsFoundEvenIfTheMemoryIsFreedAtOnce) {
  {
    const MappedBuffer passing(device, kPage);
    fill_on_device(device, passing, 7);
    passing.read(0);
  }
  EXPECT_TRUE(found_only(device, "missing-invalidate"));
}

TEST_F(MissingInvalidate, IsFoundInAMemcpyOfAShadersOutput) {
  const MappedBuffer output(device, kSize);
  Adder(device, result, output).run({.count = kSize / 4});
  EXPECT_FALSE(all_are(output.words(), 1));
  EXPECT_TRUE(found_only(device, "missing-invalidate"));
}

TEST_F(PartlyInvalidated, PageIsStillWatchedAfterALoopOverItsFreshWords) {
  for (VkDeviceSize offset = 0; offset < kFresh; offset += 4) {
    ASSERT_EQ(buffer.read(offset), 7U);
  }
  expect_the_next_word_named();
}

TEST_F(PartlyInvalidated, PageIsStillWatchedAfterALoopThatRewritesItsFreshWords) {
  for (VkDeviceSize offset = kFresh - 4000; offset < kFresh; offset += 4) {
    buffer.write(offset, 8);
  }
  expect_the_next_word_named();
}

TEST_F(PartlyInvalidated, PageIsStillWatchedAfterAWriteThatEndsInTheNextGuardedPage) {
  buffer.write(2 * kPage - 2, 0x08080808);
  expect_the_next_word_named();
}

TEST_F(PartlyInvalidated, PageMayHoldAStringThatEndsAtItsLastFreshWord) {
  EXPECT_EQ(std::strlen(reinterpret_cast<const char*>(buffer.at(kFresh - 4))), 1U);
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(PartlyInvalidated, PageMayBeComparedUpToItsLastFreshByteAndNoFurther) {
  const Words expected(2 * kPage / 4, 7);
  for (const size_t size : {1, 5, 31, 33, 100, 129, 300, 1000, 5000}) {
    EXPECT_EQ(std::memcmp(buffer.at(kFresh - size), expected.data(), size) == 0, size % 4 == 0);
  }
  ASSERT_TRUE(found_nothing(device));
  EXPECT_NE(std::memcmp(buffer.at(), expected.data(), 2 * kPage), 0);
  EXPECT_TRUE(found_only(device, "missing-invalidate"));
}

[[gnu::no_sanitize("address", "thread", "undefined")]] void probe_as_wine_does(
    volatile uint8_t* byte) {
  *byte = *byte | 0;
}

TEST_F(PartlyInvalidated, PageMayBeProbedAnywhere) {
  probe_as_wine_does(reinterpret_cast<uint8_t*>(buffer.at(kFresh)));
  expect_the_next_word_named();
}

class PlacedMissingInvalidate : public MissingInvalidate {
 protected:
  PlacedMissingInvalidate() : MissingInvalidate(with_placed_maps()) {
    buffer.unmap();
    buffer.map_at(pages.at(), kPage, kPage);
  }
  ~PlacedMissingInvalidate() override { buffer.unmap_and_reserve(); }

  Pages pages{kPage};
};

TEST_F(PlacedMissingInvalidate, IsFoundForAWriteBeforeTheMap) {
  buffer.read(kStale);
  expect_that_word_named();
}

TEST_F(PlacedMissingInvalidate, IsFoundForAWriteAfterTheMap) {
  buffer.invalidate(kPage);
  EXPECT_EQ(buffer.read(kStale), 7U);
  EXPECT_TRUE(found_nothing(device));
  fill_on_device(device, buffer, 8, kStale, 4);
  buffer.read(kStale);
  expect_that_word_named();
}

class LostWrite : public Watched {};

TEST_F(LostWrite, OfTheHostIsAnErrorThatNamesItsAtom) {
  buffer.write(kPage + kAtom + 4, 7);
  buffer.invalidate();
  ASSERT_TRUE(found_only(device, "lost-host-write"));
  EXPECT_TRUE(finding().isError);
  EXPECT_EQ(finding().kind, VKSTALE_FINDING_LOST_HOST_WRITE);
  EXPECT_EQ(finding().offset / kAtom, (kPage + kAtom) / kAtom);
  EXPECT_LE(finding().size, kAtom);
}

TEST_F(LostWrite, OfTheHostOverAStaleWordIsFoundToo) {
  fill_on_device(device, buffer, 7);
  buffer.write(0, 0);
  buffer.invalidate();
  EXPECT_EQ(buffer.read(0), 7U);
  EXPECT_TRUE(found_only(device, "lost-host-write"));
}

TEST_F(LostWrite, OfTheDeviceIsAWarningThatNamesItsAtom) {
  fill_on_device(device, buffer, 7, kPage + 4, 4);
  buffer.write(kPage + 8, 8);
  buffer.flush();
  ASSERT_TRUE(found_only(device, "lost-device-write"));
  EXPECT_FALSE(finding().isError);
  EXPECT_EQ(finding().kind, VKSTALE_FINDING_LOST_DEVICE_WRITE);
  EXPECT_EQ(finding().offset / kAtom, kPage / kAtom);
  EXPECT_LE(finding().size, kAtom);
}

TEST_F(LostWrite, OfTheDeviceIsFoundWhenTheHostWroteFirst) {
  buffer.write(8, 8);
  fill_on_device(device, buffer, 7, 4, 4);
  buffer.flush();
  EXPECT_TRUE(found_only(device, "lost-device-write"));
}

class HostBarrier : public Watched {
 protected:
  static constexpr VkPipelineStageFlags kTransfer = VK_PIPELINE_STAGE_TRANSFER_BIT;
  static constexpr VkPipelineStageFlags kHost = VK_PIPELINE_STAGE_HOST_BIT;
  static constexpr VkAccessFlags kWrite = VK_ACCESS_TRANSFER_WRITE_BIT;
  static constexpr VkAccessFlags kRead = VK_ACCESS_HOST_READ_BIT;
  static constexpr VkMemoryBarrier2 kToHost{
      VK_STRUCTURE_TYPE_MEMORY_BARRIER_2, nullptr, kTransfer, kWrite, kHost, kRead};
  static constexpr VkDependencyInfo kDependency{VK_STRUCTURE_TYPE_DEPENDENCY_INFO, nullptr, 0, 1,
                                                &kToHost};

  HostBarrier() { commands.fill(buffer, 7, 0, kPage); }

  testing::AssertionResult is_missed() const {
    buffer.invalidate();
    return found_only(device, "missing-host-barrier");
  }

  testing::AssertionResult is_seen() const {
    buffer.invalidate();
    EXPECT_EQ(buffer.read(0), 7U);
    return found_nothing(device);
  }

  Commands commands{device};
};

TEST_F(HostBarrier, IsMissedWithAWarningAtTheInvalidate) {
  commands.run();
  EXPECT_TRUE(found_nothing(device));
  ASSERT_TRUE(is_missed());
  EXPECT_FALSE(finding().isError);
  EXPECT_EQ(buffer.read(0), 7U);
}

TEST_F(HostBarrier, IsMissedThoughAllCommandsAreWaitedFor) {
  commands.barrier().run();
  EXPECT_TRUE(is_missed());
}

TEST_F(HostBarrier, IsMissedIfItComesBeforeTheLastWrite) {
  commands.host_barrier().fill(buffer, 8, kPage, kPage).run();
  EXPECT_TRUE(is_missed());
}

TEST_F(HostBarrier, IsMissedIfOnlyAnEarlierSubmissionHadOne) {
  Commands(device).host_barrier().run();
  commands.run();
  EXPECT_TRUE(is_missed());
}

TEST_F(HostBarrier, MayBeABufferBarrier) {
  const VkBufferMemoryBarrier barrier{VK_STRUCTURE_TYPE_BUFFER_MEMORY_BARRIER,
                                      nullptr,
                                      kWrite,
                                      kRead,
                                      VK_QUEUE_FAMILY_IGNORED,
                                      VK_QUEUE_FAMILY_IGNORED,
                                      buffer,
                                      0,
                                      kPage};
  vkCmdPipelineBarrier(commands, kTransfer, kHost, 0, 0, nullptr, 1, &barrier, 0, nullptr);
  commands.run();
  EXPECT_TRUE(is_seen());
}

TEST_F(HostBarrier, MayBeOfTheSecondGeneration) {
  vkCmdPipelineBarrier2(commands, &kDependency);
  commands.run();
  EXPECT_TRUE(is_seen());
}

TEST_F(HostBarrier, MayBeInASecondaryCommandBuffer) {
  Commands secondary(device, VK_COMMAND_BUFFER_LEVEL_SECONDARY);
  commands.execute(secondary.host_barrier()).run();
  EXPECT_TRUE(is_seen());
}

TEST_F(HostBarrier, MayBeInALaterSubmission) {
  commands.run();
  Commands(device).host_barrier().run();
  EXPECT_TRUE(is_seen());
}

TEST_F(HostBarrier, MayBeAWaitForAnEvent) {
  const Handle<VkEvent> event = create_event(device);
  const VkMemoryBarrier barrier{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, kWrite, kRead};
  vkCmdSetEvent(commands, event, kTransfer);
  vkCmdWaitEvents(commands, 1, event.address(), kTransfer, kHost, 1, &barrier, 0, nullptr, 0,
                  nullptr);
  commands.run();
  EXPECT_TRUE(is_seen());
}

TEST_F(HostBarrier, NeedNotFollowLaterWritesToOtherMemory) {
  const MappedBuffer other(device, kPage);
  commands.host_barrier().fill(other, 8).run();
  EXPECT_TRUE(is_seen());
}

TEST_F(HostBarrier, NeedNotFollowALaterShaderThatWritesOtherMemory) {
  const Adder adder(device, result, result);
  adder.dispatch(commands.host_barrier()).run();
  EXPECT_TRUE(is_seen());
}

TEST_F(HostBarrier, NeedNotFollowLaterWritesThatAreNotInvalidated) {
  commands.host_barrier().fill(buffer, 8, 2 * kPage, kPage).run();
  buffer.invalidate(0, kPage);
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(HostBarrier, IsNotNeededWhereTheDeviceWroteNothing) {
  commands.run();
  buffer.invalidate(kPage);
  EXPECT_TRUE(found_nothing(device));
}

class DrawnImage : public Watched {
 protected:
  void draw_and_read(VkPipelineStageFlags next_stage) {
    Canvas::write_triangle(result, 7);
    const Canvas canvas(device, target, next_stage);
    Commands commands(device);
    canvas.draw(commands, result).run();
    target.memory().map();
    target.memory().invalidate();
    EXPECT_EQ(target.memory().read(0), 7U);
  }

  // SwiftShader draws to no linear image. Every texel is alike, so the layout does not matter.
  Image target{device, Canvas::kShape, MemoryKind::kNonCoherent};
};

TEST_F(DrawnImage, ReachesTheHostByASubpassDependency) {
  draw_and_read(VK_PIPELINE_STAGE_HOST_BIT);
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(DrawnImage, LacksAHostBarrierIfTheDependencyLeadsElsewhere) {
  draw_and_read(VK_PIPELINE_STAGE_TRANSFER_BIT);
  EXPECT_TRUE(found_only(device, "missing-host-barrier"));
}

// Each page has one stale word. The reads beside those use up the device's 32,768 single steps.
TEST(StepsAtScale, AreEarnedBackAtEachWait) {
  const Device device({.options = "watch=1", .layers = false});
  const MappedBuffer buffer(device, 20 * kPage);
  Commands commands(device);
  for (uint32_t page = 0; page < 19; ++page) {
    commands.fill(buffer, 7, page * kPage, 4);
  }
  commands.host_barrier().run();
  for (uint32_t read = 0; read < 19 * 2000; ++read) {
    buffer.read(read / 2000 * kPage + 4);
  }
  fill_on_device(device, buffer, 7, 19 * kPage, 4);
  buffer.read(19 * kPage + 4);
  buffer.read(19 * kPage);
  EXPECT_TRUE(found_only(device, "missing-invalidate"));
}

}  // namespace
}  // namespace vkstale::test
