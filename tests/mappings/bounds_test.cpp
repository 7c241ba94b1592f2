// Accesses beside a mapping, and correct programs that come close.
#include <cstring>

#include "tests/mappings/scene.hpp"

namespace vkstale::test {
namespace {

class Bounds : public MappingScene {
 protected:
  using MappingScene::MappingScene;

  testing::AssertionResult found_overrun(VkDeviceSize offset, VkDeviceSize size) const {
    const std::vector<VkstaleFinding> all = device.findings();
    if (all.size() == 1 && all[0].kind == VKSTALE_FINDING_OUT_OF_BOUNDS &&
        all[0].offset == offset && all[0].size == size) {
      return testing::AssertionSuccess();
    }
    return testing::AssertionFailure()
           << (all.empty() ? "nothing was found" : found_nothing(device).message());
  }
};

TEST_P(Bounds, OneBytePastTheEndIsFoundAtTheUnmap) {
  Memory memory = allocate(1001);
  const std::string map = LINE_OF(memory.map());
  poke(memory.at(1001), 0);
  EXPECT_TRUE(found_nothing(device));
  const std::string unmap = LINE_OF(memory.unmap());
  EXPECT_TRUE(found_overrun(1001, 1));
  EXPECT_TRUE(contains(device.findings().at(0).report, unmap));
  EXPECT_TRUE(contains(under("Mapped at"), map));
}

TEST_P(Bounds, OneBytePastTheEndIsFoundAtAFlush) {
  Memory memory = allocate(1000);
  poke(memory.map() + 1000);
  memory.flush();
  EXPECT_TRUE(found_overrun(1000, 1));
}

TEST_P(Bounds, OneBytePastTheEndIsFoundAtASubmitAndOnlyOnce) {
  Memory memory = allocate(1000);
  poke(memory.map() + 1000);
  submit_anything();
  EXPECT_TRUE(found_overrun(1000, 1));
  submit_anything();
  memory.unmap();
  EXPECT_TRUE(found_overrun(1000, 1));
  EXPECT_EQ(device.findings().at(0).count, 1U);
}

TEST_P(Bounds, OneBytePastTheEndIsFoundAtTheFree) {
  poke(allocate(1000).map() + 1000);
  EXPECT_TRUE(found_overrun(1000, 1));
}

TEST_P(Bounds, OneBytePastTheEndIsFoundWhenTheProcessEnds) {
  const auto overrun_and_exit = [&] {
    const Device own(config_with(""));
    Memory memory(own, 1000, GetParam().memory);
    poke(memory.map() + 1000);
    exit(0);
  };
  // A sanitizer may change the status, since nothing is destroyed.
  EXPECT_EXIT(
      overrun_and_exit(), [](int) { return true; }, "out-of-bounds");
}

TEST_P(Bounds, AWriteIntoTheNextPageIsFoundAtOnceAndChangesNoOtherAllocation) {
  const MappedBuffer first = make_buffer(kPage);
  const MappedBuffer second = make_buffer(kPage);
  second.fill(5);
  const std::string line = LINE_OF(poke(first.at(kPage)));
  EXPECT_TRUE(found_overrun(kPage, 1));
  EXPECT_TRUE(contains(under("Written at"), line));
  std::memset(first.at(), 9, 200 * kKiB);
  EXPECT_TRUE(all_are(second.words(), 5));
}

TEST_P(Bounds, AReadOfTheNextPageIsFound) {
  Memory memory = allocate(1000);
  const std::string line = LINE_OF(peek(memory.map() + kPage));
  EXPECT_TRUE(found_overrun(kPage, 1));
  EXPECT_TRUE(contains(under("Read at"), line));
}

TEST_P(Bounds, AWriteBeforeTheStartIsFound) {
  Memory memory = allocate(kPage);
  poke(memory.map() - 1);
  ASSERT_TRUE(found_only(device, "out-of-bounds"));
  EXPECT_TRUE(contains(device.findings().at(0).report, "before the start of"));
}

TEST_P(Bounds, AnOverrunThroughTheCanaryAndOnIsOneFinding) {
  Memory memory = allocate(1000);
  std::byte* bytes = memory.map();
  for (size_t at = 0; at <= kPage; ++at) {
    poke(bytes + at);
  }
  memory.unmap();
  EXPECT_TRUE(found_overrun(kPage, 1));
}

TEST_P(Bounds, TheBoundsAreThoseOfTheMapOnBothSides) {
  Memory memory = allocate(kPage);
  poke(memory.map(512, 256) - 1);
  memory.unmap();
  EXPECT_TRUE(found_overrun(511, 1));
}

TEST_P(Bounds, AnOffsetThatIsAddedTwiceIsNamedHoweverLargeItIs) {
  for (const VkDeviceSize offset : {256, 512, 8 << 20}) {
    const Device own(config_with(""));
    Memory memory(own, 32 << 20, GetParam().memory);
    poke(memory.map(offset, 256) + offset);
    memory.unmap();
    EXPECT_TRUE(found_only(own, "out-of-bounds"));
    EXPECT_TRUE(contains(paragraph_of(own, "Fix"), "Do not add the offset again"));
  }
}

TEST_P(Bounds, AWriteBesideAPartialMapIsFoundAfterTheDeviceWroteThere) {
  MappedBuffer buffer = make_buffer(kPage);
  buffer.unmap();
  buffer.map(0, 256);
  fill_on_device(device, buffer, 7, 256, 256);
  poke(buffer.at(300));
  buffer.unmap();
  EXPECT_TRUE(found_overrun(300, 1));
}

TEST_P(Bounds, AWriteBesideAPartialMapIsFoundBeforeTheDeviceWritesThere) {
  MappedBuffer buffer = make_buffer(kPage);
  buffer.unmap();
  poke(buffer.map(0, 256) + 300);
  fill_on_device(device, buffer, 7, 1024, 256);
  EXPECT_TRUE(found_overrun(300, 1));
}

TEST_P(Bounds, ExportableMemoryHasBoundsToo) {
  Config config = config_with("");
  config.extensions.push_back(VK_KHR_EXTERNAL_MEMORY_FD_EXTENSION_NAME);
  const Device own(config);
  const VkExportMemoryAllocateInfo exportable{VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO,
                                              nullptr,
                                              VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT};
  poke(Memory(own, 1000, GetParam().memory, &exportable).map() + 1000, 0);
  EXPECT_TRUE(found_only(own, "out-of-bounds"));
}

TEST_P(Bounds, ASystemCallThatFillsTooMuchIsFoundAndSucceeds) {
  const FileDescriptor file = scratch_file();
  ASSERT_EQ(ftruncate(file.get(), 3 * kPage), 0);
  Memory memory = allocate(kPage);
  EXPECT_EQ(pread(file.get(), memory.map(), 3 * kPage, 0), 3 * kPage);
  EXPECT_TRUE(found_overrun(kPage, kPage));
}

TEST_P(Bounds, ASystemCallThatReadsTooMuchIsFoundAndSucceeds) {
  Memory memory = allocate(kPage);
  EXPECT_EQ(write(scratch_file().get(), memory.map(), kPage + 8), kPage + 8);
  ASSERT_TRUE(found_overrun(kPage, 8));
  EXPECT_EQ(device.findings()[0].count, 1U);
}

TEST_P(Bounds, AnOverrunWithNoEndIsReportedAndStoppedBeforeOtherMemory) {
  const auto run_away = [&] {
    const ScopedLimit no_core_file(RLIMIT_CORE, 0);
    const Device own(config_with(""));
    Memory memory(own, kPage, GetParam().memory);
    std::byte* bytes = memory.map();
    for (size_t at = 0; at < (size_t{1} << 30); at += kPage) {
      poke(bytes + at);
    }
  };
  EXPECT_DEATH(run_away(), "out-of-bounds");
}

TEST_P(Bounds, ARepeatedOverrunOfTheCanaryGetsItsLine) {
  std::string line;
  for (int round = 0; round < 2; ++round) {
    Memory memory = allocate(1000);
    line = LINE_OF(std::memset(memory.map(), 0, 1001 + round));
  }
  EXPECT_TRUE(contains(under("Written at"), line));
}

class BoundsWithOrigins : public Bounds {
 protected:
  BoundsWithOrigins() : Bounds("origins=1") {}
};

TEST_P(BoundsWithOrigins, TheLineIsThatOfTheWriteWhichWentTooFar) {
  Memory memory = allocate(4001);
  std::byte* bytes = memory.map();
  for (size_t at = 0; at < 4001; ++at) {
    poke(bytes + at);
  }
  const std::string write = LINE_OF(poke(bytes + 4001));
  poke(bytes + 4000);
  const std::string unmap = LINE_OF(memory.unmap());
  EXPECT_TRUE(contains(under("Written at"), write));
  EXPECT_TRUE(contains(under("Found at"), unmap));
}

TEST_P(BoundsWithOrigins, ALongCopyThatGoesTooFarGetsItsLine) {
  const std::vector<char> source(5 * kPage + 9, 'x');
  Memory memory = allocate(source.size() - 1);
  const std::string line = LINE_OF(std::memcpy(memory.map(), source.data(), source.size()));
  memory.unmap();
  EXPECT_TRUE(contains(under("Written at"), line));
}

class WithinBounds : public MappingScene {
 protected:
  void TearDown() override { EXPECT_TRUE(found_nothing(device)); }
};

TEST_P(WithinBounds, EveryByteOfAMapMayBeWritten) {
  for (const VkDeviceSize size : {1, 63, 1001, 4095, 4096, 4097}) {
    Memory memory = allocate(size + 77);
    std::memset(memory.map(77, size), 0, size);
    memory.unmap();
    std::memset(memory.map(), 1, size + 77);
    memory.flush();
  }
}

TEST_P(WithinBounds, StringFunctionsMayEndAtTheLastByte) {
  for (const VkDeviceSize size : {1001, 4096}) {
    Memory memory = allocate(size);
    auto* text = reinterpret_cast<char*>(memory.map());
    std::memset(text, 'x', size - 1);
    text[size - 1] = '\0';
    for (size_t length = 0; length < 200; ++length) {
      const char* tail = text + size - 1 - length;
      ASSERT_EQ(std::strlen(tail), length);
      ASSERT_EQ(std::memchr(tail, 'y', length + 1), nullptr);
      ASSERT_GT(std::strcmp(text, tail), 0);
    }
  }
}

TEST_P(WithinBounds, TheDeviceMayWriteBesideAPartialMap) {
  MappedBuffer buffer = make_buffer(kPage);
  buffer.unmap();
  buffer.map(1024, 256);
  for (uint32_t value = 1; value <= 3; ++value) {
    fill_on_device(device, buffer, value);
    buffer.invalidate(1024, 256);
    EXPECT_EQ(buffer.read(1024), value);
  }
  buffer.unmap();
}

TEST_P(WithinBounds, AMapMayBeginAndEndWhileTheDeviceWritesBesideIt) {
  MappedBuffer buffer = make_buffer(kPage);
  buffer.unmap();
  for (uint32_t value = 1; value <= 20; ++value) {
    Frame frame(device);
    frame.commands.fill(buffer, value, 0, 1024).host_barrier();
    frame.submit();
    buffer.map(1024, 256);
    usleep(value % 2 * 500);
    buffer.flush(1024, 256);
    frame.finish();
    buffer.unmap();
  }
}

TEST_P(WithinBounds, WhatAnEarlierMapWroteMayLieBesideALaterOne) {
  Memory memory = allocate(kPage);
  poke(memory.map(0, 256) + 255);
  memory.unmap();
  poke(memory.map(256, 256));
  memory.unmap();
}

TEST_P(WithinBounds, APartialMapLeavesTheBytesBesideItAsTheyAre) {
  MappedBuffer buffer = make_buffer(kPage);
  buffer.fill(7);
  buffer.flush();
  buffer.unmap();
  buffer.map(512, 256);
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, 0, kPage), 7));
}

TEST_P(WithinBounds, TheCanaryIsNeitherUnflushedNorLost) {
  const MappedBuffer buffer = make_buffer(1000);
  EXPECT_EQ(device.range_state(buffer.at(), 1000).dirtyAtoms, 0U);
  fill_on_device(device, buffer, 7);
  buffer.invalidate();
  EXPECT_TRUE(all_are(buffer.words(0, 1000), 7));
}

TEST_P(WithinBounds, ASystemCallMayOfferMoreRoomThanItFills) {
  const FileDescriptor file = scratch_file();
  ASSERT_EQ(ftruncate(file.get(), kPage), 0);
  Memory memory = allocate(kPage);
  EXPECT_EQ(pread(file.get(), memory.map(), 1 << 20, 0), kPage);
  EXPECT_EQ(pread(file.get(), memory.at(kPage), 1 << 20, kPage), 0);
  EXPECT_EQ(permissions_at(memory.at(kPage)), "---p");
}

INSTANTIATE_TEST_SUITE_P(, Bounds, testing::ValuesIn(kMappingKinds), kByName);
INSTANTIATE_TEST_SUITE_P(, BoundsWithOrigins, testing::ValuesIn(kMappingKinds), kByName);
INSTANTIATE_TEST_SUITE_P(, WithinBounds, testing::ValuesIn(kMappingKinds), kByName);

TEST(BoundsFamily, CanBeTurnedOff) {
  const Device device({.options = "watch=1 checks=coherence+races", .layers = false});
  poke(Memory(device, 1000).map() + 1000);
  EXPECT_TRUE(found_nothing(device));
}

}  // namespace
}  // namespace vkstale::test
