// Correct programs that look guilty. Each must get the right bytes, and no finding.
#include <array>
#include <cstring>
#include <thread>

#include "tests/checker/watched.hpp"
#include "tests/support/pipelines.hpp"
#include "tests/support/process.hpp"
#include "tests/support/system.hpp"

namespace vkstale::test {
namespace {

// The buffer is written at once, but flushed only after the work that reads it is submitted.
class LateFlush : public Innocent {
 protected:
  explicit LateFlush(Config config = {}) : Innocent(std::move(config)) { buffer.fill(7); }

  Commands& copy() { return commands.copy(buffer, result, kSize).host_barrier(); }

  void expect_it_arrived() const {
    VK_CHECK(vkQueueWaitIdle(device.queue()));
    EXPECT_TRUE(all_are(result.words(), 7));
  }

  Timeline gate{device};
  Commands commands{device};
};

TEST_F(LateFlush, BeforeTheAwaitedSemaphoreIsSignalled) {
  copy().submit({.wait = gate});
  buffer.flush();
  gate.signal(1);
  expect_it_arrived();
}

TEST_F(LateFlush, BeforeTheSemaphoreThatAShaderAwaitsIsSignalled) {
  const Adder adder(device, buffer, result);
  adder.dispatch(commands, {.count = kSize / 4, .addend = 0}).host_barrier().submit({.wait = gate});
  buffer.flush();
  gate.signal(1);
  expect_it_arrived();
}

TEST_F(LateFlush, AfterSignalsThatDoNotReleaseTheWork) {
  const Timeline unrelated(device);
  copy().submit({.wait = gate, .wait_value = 2});
  gate.signal(1);
  unrelated.signal(2);
  buffer.flush();
  gate.signal(2);
  expect_it_arrived();
}

TEST_F(LateFlush, WhileTheWorkWaitsForOtherWorkThatWaitsForTheHost) {
  const Timeline between(device);
  Commands first(device);
  first.submit({.wait = gate, .signal = between});
  copy().submit({.wait = between});
  buffer.flush();
  gate.signal(1);
  expect_it_arrived();
}

TEST_F(LateFlush, WhileTheWorkIsQueuedBehindAWaitForTheHost) {
  Commands first(device);
  first.barrier().submit({.wait = gate});
  copy().submit();
  buffer.flush();
  gate.signal(1);
  expect_it_arrived();
}

TEST_F(LateFlush, BetweenRecordingAndSubmitting) {
  copy().end();
  Commands(device).run();
  buffer.flush();
  commands.submit();
  expect_it_arrived();
}

// The layers want an event to be set before the submit, which the specification does not.
class LateFlushWithoutLayers : public LateFlush {
 protected:
  LateFlushWithoutLayers() : LateFlush({.layers = false}) {}
};

TEST_F(LateFlushWithoutLayers, BeforeTheAwaitedEventIsSet) {
  const Handle<VkEvent> event = create_event(device);
  commands.wait_for_host(event);
  copy().submit();
  buffer.flush();
  VK_CHECK(vkSetEvent(device, event));
  expect_it_arrived();
}

TEST_F(LateFlushWithoutLayers, AfterTheEventIsSetAndBeforeTheSemaphoreIsSignalled) {
  const Handle<VkEvent> event = create_event(device);
  commands.wait_for_host(event);
  copy().submit({.wait = gate});
  VK_CHECK(vkSetEvent(device, event));
  buffer.flush();
  gate.signal(1);
  expect_it_arrived();
}

class RingBuffer : public Innocent {
 protected:
  static constexpr uint32_t kSlot = 2 * kAtom;
  static constexpr uint32_t kSlots = 8;

  // While the device reads one slot, the next, in the same page, is written but not flushed.
  void go_round(const std::function<void(Commands&, uint32_t slot)>& read) const {
    buffer.fill(1, kSlot, kSlot);
    for (uint32_t frame = 1; frame <= 5 * kSlots; ++frame) {
      const uint32_t slot = frame % kSlots * kSlot;
      buffer.flush(slot, kSlot);
      buffer.fill(frame + 1, (frame + 1) % kSlots * kSlot, kSlot);
      Commands commands(device);
      read(commands, slot);
      commands.host_barrier().run();
      ASSERT_TRUE(all_are(result.words(0, kSlot), frame));
    }
  }
};

TEST_F(RingBuffer, ThatIsCopiedFrom) {
  go_round([&](Commands& commands, uint32_t slot) { commands.copy(buffer, result, kSlot, slot); });
}

TEST_F(RingBuffer, ThatAShaderReads) {
  const Adder adder(device, buffer, result);
  go_round([&](Commands& commands, uint32_t slot) {
    adder.dispatch(commands, {.count = kSlot / 4, .addend = 0, .source_offset = slot});
  });
}

class UnflushedAtom : public Innocent {
 protected:
  static constexpr VkDeviceSize kDirty = 5 * kAtom;

  UnflushedAtom() {
    buffer.fill(7);
    buffer.flush();
    buffer.fill(8, kDirty, kAtom);
  }
};

TEST_F(UnflushedAtom, MayLieBetweenTheRegionsOfACopy) {
  const std::array<VkBufferCopy, 2> around{
      {{0, 0, kDirty}, {kDirty + kAtom, kDirty, kSize - kDirty - kAtom}}};
  Commands commands(device);
  vkCmdCopyBuffer(commands, buffer, result, around.size(), around.data());
  commands.host_barrier().run();
  EXPECT_TRUE(all_are(result.words(0, kSize - kAtom), 7));
}

TEST_F(UnflushedAtom, MayLieBetweenTheRowsOfACopyToAnImage) {
  const Image image(device);
  const VkBufferImageCopy every_other_atom{.bufferRowLength = 2 * kAtom / 4,
                                           .imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                           .imageExtent = {16, 16, 1}};
  Commands commands(device);
  vkCmdCopyBufferToImage(commands, buffer, image, VK_IMAGE_LAYOUT_GENERAL, 1, &every_other_atom);
  commands.barrier().copy(image, result).host_barrier().run();
  EXPECT_TRUE(all_are(result.words(0, 16 * kAtom), 7));
}

TEST_F(UnflushedAtom, MayHaveNeighboursThatTheDeviceWrites) {
  fill_on_device(device, buffer, 9, 0, kDirty);
  fill_on_device(device, buffer, 9, kDirty + kAtom, kPage);
  buffer.invalidate(0, kDirty);
  buffer.invalidate(kDirty + kAtom);
  buffer.flush();
  EXPECT_TRUE(all_are(buffer.words(0, kDirty), 9));
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, kDirty, kAtom), 8));
}

TEST_F(UnflushedAtom, MayHaveNeighboursThatAShaderReadsAndWrites) {
  const Adder adder(device, buffer, buffer);
  constexpr uint32_t kAfter = kDirty + kAtom;
  adder.run({.count = kDirty / 4});
  adder.run({.count = kPage / 4, .source_offset = kAfter, .destination_offset = kAfter});
  buffer.flush();
  buffer.invalidate();
  EXPECT_TRUE(all_are(buffer.words(0, kAfter + kPage), 8));
}

TEST_F(UnflushedAtom, DoesNotHideAShadersWriteToItsIdlePage) {
  constexpr uint32_t kCounter = kDirty + 2 * kAtom;
  const Adder adder(device, result, buffer);
  for (int wait = 0; wait < 20; ++wait) {
    fill_on_device(device, result, 0);
  }
  adder.run({.addend = 5, .destination_offset = kCounter});
  buffer.write(kCounter, 7);
  buffer.flush();
  EXPECT_EQ(seen_by_device(device, buffer, kCounter), 7U);
}

TEST_F(UnflushedAtom, MayBeReadByACommandThatWasRecordedOver) {
  Commands commands(device);
  commands.copy(buffer, result, kSize).end();
  const VkCommandBufferBeginInfo again{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
  VK_CHECK(vkBeginCommandBuffer(commands, &again));
  commands.copy(buffer, result, kAtom).host_barrier();
  VK_CHECK(vkEndCommandBuffer(commands));
  commands.run();
  EXPECT_EQ(result.read(0), 7U);
}

TEST_F(UnflushedAtom, MayBeWrittenAgainOnceTheWorkThatReadItIsDone) {
  const Timeline done(device);
  const Timeline gate(device);
  Commands reader(device);
  Commands later(device);
  buffer.flush();
  reader.copy(buffer, result, kSize).host_barrier().submit({.signal = done});
  later.submit({.wait = gate});
  done.wait(1);
  buffer.fill(9);
  gate.signal(1);
  VK_CHECK(vkQueueWaitIdle(device.queue()));
  EXPECT_EQ(result.read(kDirty), 8U);
}

TEST_F(UnflushedAtom, MayBeFreedAndItsPagesUsedAgainByAShader) {
  {
    const MappedBuffer abandoned(device, kSize);
    abandoned.fill(9);
    Adder(device, result, result).run();
  }
  const MappedBuffer successor(device, kSize);
  Adder(device, successor, result).run({.count = kSize / 4});
  EXPECT_TRUE(all_are(result.words(), 1));
}

class StaleMemory : public Innocent {
 protected:
  StaleMemory() { fill_on_device(device, buffer, 7); }

  void expect_zeros_to_arrive() const {
    buffer.flush();
    EXPECT_TRUE(all_are(seen_by_device(device, buffer, 0, kSize), 0));
  }
};

TEST_F(StaleMemory, MayBeOverwrittenByMemset) {
  std::memset(buffer.at(), 0, kSize);
  expect_zeros_to_arrive();
}

TEST_F(StaleMemory, MayBeOverwrittenByMemcpy) {
  std::memcpy(buffer.at(), result.at(), kSize);
  expect_zeros_to_arrive();
}

TEST_F(StaleMemory, MayBeOverwrittenBackwardsAByteAtATime) {
  for (VkDeviceSize offset = kSize; offset > 0; --offset) {
    *static_cast<volatile std::byte*>(buffer.at(offset - 1)) = std::byte{0};
  }
  expect_zeros_to_arrive();
}

TEST_F(StaleMemory, MayBeReadBackOnceItIsOverwritten) {
  buffer.write(8, 1);
  EXPECT_EQ(buffer.read(8), 1U);
  buffer.fill(2, kAtom, kAtom);
  buffer.flush(kAtom, kAtom);
  EXPECT_TRUE(all_are(buffer.words(kAtom, kAtom), 2));
}

TEST_F(StaleMemory, MayLieAroundARangeThatIsWrittenToAFile) {
  const FileDescriptor file = anonymous_file();
  buffer.invalidate(kPage - kAtom, 2 * kAtom);
  EXPECT_EQ(write(file.get(), buffer.at(kPage - kAtom), 2 * kAtom), 2 * kAtom);
  // Nor does other work bring the guards back.
  fill_on_device(device, result, 1);
  EXPECT_EQ(write(file.get(), buffer.at(kPage - kAtom), 2 * kAtom), 2 * kAtom);
  EXPECT_TRUE(all_are(buffer.words(kPage - kAtom, 2 * kAtom), 7));
}

TEST_F(StaleMemory, MayBeReadByTheDeviceAndItsShaders) {
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, 0, kSize), 7));
  Adder(device, buffer, result).run({.count = kSize / 4});
  EXPECT_TRUE(all_are(result.words(), 8));
}

TEST_F(StaleMemory, MayBeFlushedWithoutBeingWritten) {
  buffer.flush();
  buffer.invalidate();
  EXPECT_TRUE(all_are(buffer.words(), 7));
}

TEST_F(StaleMemory, MayBeFreedAndItsPagesUsedAgain) {
  fill_on_device(device, MappedBuffer(device, kSize), 7);
  const MappedBuffer successor(device, kSize);
  EXPECT_EQ(write(anonymous_file().get(), successor.at(), kSize), kSize);
  EXPECT_TRUE(all_are(successor.words(), 0));
}

// A suballocator has taken back a buffer that the device wrote, and hands its bytes out again.
class LeftOverOutput : public Innocent {
 protected:
  LeftOverOutput() {
    memory.map();
    fill_on_device(device, Buffer(device, memory, 0, kPage), 7);
  }

  void upload_half_an_atom(const Buffer& successor) const {
    memory.fill(1, 0, kAtom / 2);
    memory.flush(0, kAtom);
    EXPECT_TRUE(all_are(seen_by_device(device, successor, 0, kAtom / 2), 1));
  }

  Memory memory{device, kSize};
};

TEST_F(LeftOverOutput, MayBeFlushedOverPastTheEndOfTheNextBuffer) {
  upload_half_an_atom(Buffer(device, memory, 0, kAtom / 2));
}

TEST_F(LeftOverOutput, MayBeFlushedOverInABufferThatTheDeviceOnlyReads) {
  upload_half_an_atom(Buffer(device, memory, 0, kPage, VK_BUFFER_USAGE_TRANSFER_SRC_BIT));
}

class StaleWord : public Innocent {
 protected:
  static inline const uint32_t kStale = kPage + 5 * kAtom + 8;

  StaleWord() {
    buffer.fill(1);
    buffer.flush();
    fill_on_device(device, buffer, 7, kStale, 4);
  }

  void read_the_rest_of_its_page() const {
    for (VkDeviceSize offset = kPage; offset < 2 * kPage; offset += 4) {
      ASSERT_TRUE(offset == kStale || buffer.read(offset) == 1) << offset;
    }
  }
};

TEST_F(StaleWord, HasNeighboursThatMayBeRead) {
  read_the_rest_of_its_page();
}

TEST_F(StaleWord, HasNeighboursThatMayBeCopiedRightUpToIt) {
  EXPECT_TRUE(all_are(buffer.words(0, kStale), 1));
  EXPECT_TRUE(all_are(buffer.words(kStale + 4), 1));
}

TEST_F(StaleWord, HasNeighboursThatManyThreadsMayReadAtOnce) {
  std::array<std::jthread, 4> readers;
  for (std::jthread& reader : readers) {
    reader = std::jthread([this] { read_the_rest_of_its_page(); });
  }
}

TEST_F(StaleWord, MayBeInvalidatedWhileAnotherThreadReadsItsNeighbours) {
  const std::jthread reader([this](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      ASSERT_EQ(buffer.read(kStale + kAtom), 1U);
    }
  });
  for (uint32_t value = 2; value < 100; ++value) {
    fill_on_device(device, buffer, value, kStale, 4);
    buffer.invalidate(kStale - 8, kAtom);
    ASSERT_EQ(buffer.read(kStale), value);
  }
}

class NoFalseAlarm : public Innocent {};

TEST_F(NoFalseAlarm, ForCoherentMemory) {
  result.fill(7);
  EXPECT_EQ(seen_by_device(device, result, 0), 7U);
  fill_on_device(device, result, 8);
  result.write(0, result.read(4));
  result.invalidate();
  EXPECT_TRUE(all_are(result.words(), 8));
}

TEST_F(NoFalseAlarm, ForAnotherDevicesBug) {
  const Device other(device.instance(), {});
  const MappedBuffer theirs(other, kPage);
  fill_on_device(other, theirs, 7);
  theirs.read(0);
  EXPECT_TRUE(found_only(other, "missing-invalidate"));
}

TEST(NoFalseAlarmUnderFillNew, ForMemoryThatOnlyTheDeviceWrites) {
  const Device device({.options = "watch=1 fill_new=1"});
  const MappedBuffer buffer(device, 2 * kPage);
  buffer.invalidate();
  EXPECT_EQ(seen_by_device(device, buffer, kPage), buffer.read(kPage));
  fill_on_device(device, buffer, 0, 0, 4);
  buffer.invalidate();
  EXPECT_EQ(buffer.read(0), 0U);
  EXPECT_TRUE(found_nothing(device));
}

TEST(NoFalseAlarmAtAPlace, ThatTheProgramHasTakenBack) {
  const Device device(with_placed_maps({.options = "watch=1"}));
  const Pages pages(kPage);
  MappedBuffer buffer(device, kPage);
  buffer.unmap();
  buffer.map_at(pages.at());
  fill_on_device(device, buffer, 7);
  buffer.unmap_and_reserve();
  ASSERT_EQ(mprotect(pages.at(), kPage, PROT_READ), 0);
  fill_on_device(device, buffer, 8);
  EXPECT_EQ(permissions_at(pages.at()), "r--p");
  EXPECT_EQ(pages.word(0), 0U);
  EXPECT_TRUE(found_nothing(device));
}

// A guard for each stale page would take two mappings, and so more than the kernel allows.
TEST(NoFalseAlarmAtScale, WithEveryOtherPageStaleTheProgramKeepsItsMappings) {
  constexpr uint32_t kStalePages = 34000;
  const Device device({.options = "watch=1", .layers = false});
  const MappedBuffer buffer(device, 2 * kPage * kStalePages);
  Commands commands(device);
  for (uint32_t index = 0; index < kStalePages; ++index) {
    commands.fill(buffer, 7, 2 * kPage * index, 4);
  }
  commands.host_barrier().run();
  EXPECT_LT(mapping_count(), 65530U / 2);
  buffer.invalidate();
  EXPECT_EQ(buffer.read(2 * kPage * (kStalePages - 1)), 7U);
  EXPECT_TRUE(found_nothing(device));
}

}  // namespace
}  // namespace vkstale::test
