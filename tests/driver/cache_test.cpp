// The rules of the cache, as a program sees them.
#include <sys/wait.h>
#include <unistd.h>

#include <array>

#include "tests/support/fixture.hpp"
#include "tests/support/process.hpp"

namespace vkstale::test {
namespace {

class Cache : public testing::Test {
 protected:
  static inline const uint32_t kSize = 4 * kPage;

  uint32_t device_word(VkDeviceSize offset) const { return seen_by_device(device, buffer, offset); }

  Device device;
  MappedBuffer buffer{device, kSize};
};

TEST_F(Cache, TheDeviceSeesAWriteOnlyAfterItsFlush) {
  buffer.write(8, 7);
  EXPECT_EQ(device_word(8), 0U);
  buffer.flush(0, kAtom);
  EXPECT_EQ(device_word(8), 7U);
}

TEST_F(Cache, TheHostSeesADeviceWriteOnlyAfterAnInvalidate) {
  fill_on_device(device, buffer, 7, 8, 4);
  EXPECT_NE(buffer.read(8), 7U);
  buffer.invalidate(0, kAtom);
  EXPECT_EQ(buffer.read(8), 7U);
}

TEST_F(Cache, CoherentMemoryNeedsNeitherCall) {
  const MappedBuffer coherent(device, kPage, MemoryKind::kCoherent);
  coherent.write(0, 1);
  fill_on_device(device, coherent, 2, 4, 4);
  EXPECT_EQ(seen_by_device(device, coherent, 0), 1U);
  EXPECT_EQ(coherent.read(4), 2U);
}

TEST_F(Cache, AnInvalidateOfCoherentMemoryLosesNothing) {
  const MappedBuffer coherent(device, kPage, MemoryKind::kCoherent);
  coherent.fill(1);
  coherent.invalidate();
  coherent.flush();
  EXPECT_TRUE(all_are(coherent.words(), 1));
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(Cache, AFlushMovesOnlyTheAtomsInItsRange) {
  buffer.fill(7);
  buffer.flush(kAtom, 2 * kAtom);
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, 0, kAtom), 0));
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, kAtom, 2 * kAtom), 7));
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, 3 * kAtom, kSize - 3 * kAtom), 0));
}

TEST_F(Cache, AnInvalidateRefreshesOnlyTheAtomsInItsRange) {
  fill_on_device(device, buffer, 7);
  buffer.invalidate(kAtom, 2 * kAtom);
  EXPECT_NE(buffer.read(kAtom - 4), 7U);
  EXPECT_TRUE(all_are(buffer.words(kAtom, 2 * kAtom), 7));
  EXPECT_NE(buffer.read(3 * kAtom), 7U);
}

TEST_F(Cache, OneCallTakesRangesOfSeveralAllocations) {
  const MappedBuffer other(device, kPage);
  const std::array ranges{buffer.range(kPage, kAtom), other.range(), buffer.range(0, kAtom)};
  buffer.fill(1);
  other.fill(2);
  VK_CHECK(vkFlushMappedMemoryRanges(device, ranges.size(), ranges.data()));
  EXPECT_EQ(device_word(0), 1U);
  EXPECT_EQ(device_word(kPage), 1U);
  EXPECT_EQ(seen_by_device(device, other, 0), 2U);

  fill_on_device(device, buffer, 3, 0, kAtom);
  fill_on_device(device, other, 4);
  VK_CHECK(vkInvalidateMappedMemoryRanges(device, ranges.size(), ranges.data()));
  EXPECT_EQ(buffer.read(0), 3U);
  EXPECT_EQ(other.read(0), 4U);
}

TEST_F(Cache, OneWrittenByteSendsItsWholeAtomBack) {
  fill_on_device(device, buffer, 7, 0, 4);
  *buffer.at(kAtom - 1) = std::byte{1};
  buffer.flush();
  EXPECT_EQ(device_word(kAtom - 4), 0x01000000U);
  EXPECT_NE(device_word(0), 7U);
}

TEST_F(Cache, AnAtomThatTheHostDidNotWriteIsNeverWrittenBack) {
  fill_on_device(device, buffer, 7, kAtom, kAtom);
  buffer.write(0, 1);
  buffer.write(2 * kAtom, 1);
  buffer.flush();
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, kAtom, kAtom), 7));
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(Cache, AFlushedAtomIsNotWrittenBackAgain) {
  buffer.fill(1);
  buffer.flush();
  fill_on_device(device, buffer, 2);
  buffer.flush();
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, 0, kSize), 2));
}

TEST_F(Cache, AWriteOfWhatTheHostHadBeforeIsWrittenBack) {
  buffer.fill(1);
  buffer.flush();
  fill_on_device(device, buffer, 2);
  buffer.fill(1);
  buffer.flush();
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, 0, kSize), 1));
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(Cache, NoSimpleValueIsMistakenForPoison) {
  constexpr uint32_t kFromDevice = 0x12345678;
  for (const uint32_t value : {0U, ~0U, ~kFromDevice, kFromDevice, 0xdeadbeefU, 0xcdcdcdcdU}) {
    fill_on_device(device, buffer, kFromDevice);
    buffer.fill(value);
    buffer.flush();
    EXPECT_TRUE(all_are(seen_by_device(device, buffer, 0, kSize), value));
  }
}

TEST_F(Cache, AnInvalidateDropsUnflushedWritesInItsRangeAlone) {
  buffer.fill(1);
  buffer.flush();
  buffer.fill(2);
  buffer.invalidate(0, kAtom);
  EXPECT_TRUE(all_are(buffer.words(0, kAtom), 1));
  buffer.flush();
  EXPECT_EQ(device_word(0), 1U);
  EXPECT_EQ(device_word(kAtom), 2U);
}

TEST_F(Cache, TheWordsBesideAStaleOneStayReadable) {
  buffer.fill(1);
  buffer.flush();
  fill_on_device(device, buffer, 2, 8, 4);
  EXPECT_TRUE(all_are(buffer.words(0, 8), 1));
  EXPECT_TRUE(all_are(buffer.words(12), 1));
}

TEST_F(Cache, AStaleWordShowsNeitherItsOldValueNorAConstant) {
  buffer.fill(1);
  buffer.flush();
  fill_on_device(device, buffer, 2);
  EXPECT_NE(buffer.read(0), 1U);
  EXPECT_NE(buffer.read(0), buffer.read(4));
}

TEST_F(Cache, AWordThatTheHostChangedIsNeverPoisoned) {
  buffer.write(0, 1);
  fill_on_device(device, buffer, 2);
  EXPECT_EQ(buffer.read(0), 1U);
}

TEST_F(Cache, UnmapDoesNotFlushAndTheWriteOutlivesIt) {
  buffer.write(0, 7);
  buffer.unmap();
  EXPECT_EQ(device_word(0), 0U);
  buffer.map();
  EXPECT_EQ(buffer.read(0), 7U);
  buffer.flush();
  EXPECT_EQ(device_word(0), 7U);
}

TEST_F(Cache, MapDoesNotInvalidate) {
  buffer.unmap();
  fill_on_device(device, buffer, 7);
  buffer.map();
  EXPECT_NE(buffer.read(0), 7U);
  buffer.invalidate();
  EXPECT_TRUE(all_are(buffer.words(), 7));
}

TEST_F(Cache, TheFirstMapDoesNotInvalidateEither) {
  Memory memory(device, kPage);
  fill_on_device(device, Buffer(device, memory, 0, kPage), 7);
  memory.map();
  EXPECT_NE(memory.read(0), 7U);
  memory.invalidate();
  EXPECT_TRUE(all_are(memory.words(), 7));
}

TEST_F(Cache, ZerosWrittenAfterTheFirstMapReplaceWhatTheDeviceWrote) {
  Memory memory(device, kPage);
  const Buffer bound(device, memory, 0, kPage);
  fill_on_device(device, bound, 7);
  memory.map();
  memory.fill(0);
  memory.flush();
  EXPECT_TRUE(all_are(seen_by_device(device, bound, 0, kPage), 0));
}

TEST_F(Cache, OffsetsCountFromTheMemoryObjectAndNotFromTheMapping) {
  buffer.unmap();
  buffer.map(kPage + kAtom, kPage);
  buffer.fill(7, kPage + kAtom, kPage);
  buffer.flush(kPage + 2 * kAtom, kAtom);
  EXPECT_EQ(device_word(kPage + kAtom), 0U);
  EXPECT_EQ(device_word(kPage + 2 * kAtom), 7U);
  EXPECT_EQ(device_word(kPage + 3 * kAtom), 0U);
}

TEST_F(Cache, AWholeSizeFlushEndsWithTheCurrentMapping) {
  buffer.fill(7);
  buffer.unmap();
  buffer.map(0, 2 * kAtom);
  buffer.flush();
  EXPECT_EQ(device_word(2 * kAtom - 4), 7U);
  EXPECT_EQ(device_word(2 * kAtom), 0U);
}

TEST_F(Cache, AWholeSizeInvalidateEndsWithTheCurrentMapping) {
  fill_on_device(device, buffer, 7);
  buffer.unmap();
  buffer.map(0, 2 * kAtom);
  buffer.invalidate();
  buffer.unmap();
  buffer.map();
  EXPECT_EQ(buffer.read(2 * kAtom - 4), 7U);
  EXPECT_NE(buffer.read(2 * kAtom), 7U);
}

TEST_F(Cache, TheLastAtomMayBeShort) {
  Memory memory(device, kPage + 13);
  memory.map();
  *memory.at(kPage + 12) = std::byte{7};
  EXPECT_EQ(device.range_state(memory.at(kPage), 13).dirtyAtoms, 1U);
  memory.flush(kPage, 13);
  memory.invalidate(kPage, VK_WHOLE_SIZE);
  EXPECT_EQ(*memory.at(kPage + 12), std::byte{7});
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(Cache, AMappedPointerLessItsOffsetIsAligned) {
  const size_t alignment = device.instance()->properties().limits.minMemoryMapAlignment;
  buffer.unmap();
  EXPECT_EQ((reinterpret_cast<uintptr_t>(buffer.map(kPage + 3, 5)) - kPage - 3) % alignment, 0U);
}

TEST_F(Cache, UnflushedWritesNeverShowUpInOtherMemory) {
  for (const MemoryKind next : {MemoryKind::kNonCoherent, MemoryKind::kCoherent}) {
    MappedBuffer(device, kSize).fill(7);
    const MappedBuffer successor(device, kSize, next);
    successor.flush();
    EXPECT_TRUE(all_are(successor.words(), 0));
    EXPECT_TRUE(all_are(seen_by_device(device, successor, 0, kSize), 0));
  }
  EXPECT_TRUE(all_are(buffer.words(), 0));
}

TEST_F(Cache, ALinearImageObeysTheSameRules) {
  Image image(device, {.tiling = VK_IMAGE_TILING_LINEAR}, MemoryKind::kNonCoherent);
  Memory& memory = image.memory();
  memory.map();
  buffer.fill(7);
  buffer.flush();
  Commands(device).copy(buffer, image).host_barrier().run();
  EXPECT_NE(memory.read(image.offset_of(3, 2)), 7U);
  memory.invalidate();
  EXPECT_EQ(memory.read(image.offset_of(3, 2)), 7U);

  memory.write(image.offset_of(0, 0), 8);
  Commands(device).copy(image, buffer).host_barrier().run();
  EXPECT_EQ(device_word(0), 7U);
  memory.flush();
  Commands(device).copy(image, buffer).host_barrier().run();
  EXPECT_EQ(device_word(0), 8U);
}

TEST_F(Cache, SystemCallsReadAndWriteMappedMemoryEvenWhereItIsStale) {
  const FileDescriptor file = anonymous_file();
  const Words sent(kSize / 4, 9);
  ASSERT_EQ(write(file.get(), sent.data(), kSize), kSize);
  fill_on_device(device, buffer, 7, 0, kPage);

  ASSERT_EQ(pread(file.get(), buffer.at(), kSize, 0), kSize);
  buffer.flush();
  EXPECT_EQ(seen_by_device(device, buffer, 0, kSize), sent);

  fill_on_device(device, buffer, 8);
  buffer.invalidate(0, kAtom);
  ASSERT_EQ(pwrite(file.get(), buffer.at(), kSize, 0), kSize);
  Words received(kAtom / 4);
  ASSERT_EQ(pread(file.get(), received.data(), kAtom, 0), kAtom);
  EXPECT_TRUE(all_are(received, 8));
}

TEST_F(Cache, AForkLeavesDirtyAndStaleAtomsAsTheyWere) {
  fill_on_device(device, buffer, 7, 0, kPage);
  buffer.write(kPage, 8);
  const pid_t child = fork();
  if (child == 0) {
    _exit(0);
  }
  ASSERT_EQ(waitpid(child, nullptr, 0), child);
  buffer.write(2 * kPage, 9);
  buffer.flush();
  buffer.invalidate();
  EXPECT_EQ(buffer.read(0), 7U);
  EXPECT_EQ(device_word(kPage), 8U);
  EXPECT_EQ(device_word(2 * kPage), 9U);
}

TEST_F(Cache, RangeStateCountsTheDirtyAndTheStaleAtoms) {
  fill_on_device(device, buffer, 7, kAtom, 3 * kAtom);
  buffer.write(0, 1);
  buffer.write(kAtom, 1);
  const VkstaleRangeState state = device.range_state(buffer.at(4), 5 * kAtom);
  EXPECT_EQ(state.atoms, 6U);
  EXPECT_EQ(state.dirtyAtoms, 2U);
  EXPECT_EQ(state.staleAtoms, 3U);

  buffer.flush();
  buffer.invalidate();
  const VkstaleRangeState clean = device.range_state(buffer.at(), kSize);
  EXPECT_EQ(clean.dirtyAtoms + clean.staleAtoms, 0U);
}

TEST_F(Cache, RangeStateRefusesBytesOutsideAMapping) {
  const auto state_of = [&](const void* bytes, VkDeviceSize size) {
    return result_of([&] { device.range_state(bytes, size); });
  };
  const std::byte* mapped = buffer.at();
  EXPECT_EQ(state_of(&mapped, 4), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_EQ(state_of(mapped, kSize + 1), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_EQ(state_of(mapped + 8, ~VkDeviceSize{0} - 1), VK_ERROR_MEMORY_MAP_FAILED);
  buffer.unmap();
  EXPECT_EQ(state_of(mapped, 4), VK_ERROR_MEMORY_MAP_FAILED);
}

TEST_F(Cache, CoherentMemoryIsNeverDirtyOrStale) {
  const MappedBuffer coherent(device, kPage, MemoryKind::kCoherent);
  fill_on_device(device, coherent, 7);
  coherent.write(0, 1);
  const VkstaleRangeState state = device.range_state(coherent.at(), kPage);
  EXPECT_EQ(state.atoms, kPage / kAtom);
  EXPECT_EQ(state.dirtyAtoms + state.staleAtoms, 0U);
}

TEST(NewMemory, ShowsAPatternToBothSidesUnderFillNew) {
  const Device device({.options = "fill_new=1"});
  const MappedBuffer buffer(device, kPage);
  EXPECT_NE(buffer.read(0), 0U);
  buffer.fill(0);
  EXPECT_NE(seen_by_device(device, buffer, 0), 0U);
  buffer.flush();
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, 0, kPage), 0));
}

}  // namespace
}  // namespace vkstale::test
