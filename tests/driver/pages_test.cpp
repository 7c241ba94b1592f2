// Cost follows what the program touches, and no way of learning that changes a result.
#include <deque>

#include "tests/support/fixture.hpp"
#include "tests/support/process.hpp"
#include "tests/support/system.hpp"

namespace vkstale::test {
namespace {

class PageTracking : public testing::TestWithParam<const char*> {
 protected:
  static constexpr VkDeviceSize kSize = 8 * kMiB;
  static inline const uint32_t kPlace = 5 * kMiB + 3 * kPage + 2 * kAtom;

  PageTracking() {
    buffer.fill(1);
    buffer.flush();
    sit_idle();
  }

  void TearDown() override { EXPECT_TRUE(found_nothing(device)); }

  // Long enough for the driver to stop comparing the buffer's pages, if it ever does.
  void sit_idle() const {
    const MappedBuffer busy(device, kPage);
    Commands commands(device);
    commands.fill(busy, 1).host_barrier();
    for (int wait = 0; wait < 150; ++wait) {
      commands.run();
      buffer.flush();
    }
  }

  Device device{{.options = GetParam()}};
  MappedBuffer buffer{device, kSize};
};

TEST_P(PageTracking, NoticesAHostWriteToAnIdlePage) {
  buffer.write(kPlace, 2);
  EXPECT_EQ(device.range_state(buffer.at(), kSize).dirtyAtoms, 1U);
  buffer.flush();
  EXPECT_EQ(seen_by_device(device, buffer, kPlace, 8), (Words{2, 1}));
}

TEST_P(PageTracking, NoticesTheKernelsWriteToAnIdlePage) {
  const FileDescriptor file = anonymous_file();
  ASSERT_EQ(ftruncate(file.get(), kPage), 0);
  ASSERT_EQ(read(file.get(), buffer.at(kPlace), kPage), kPage);
  buffer.flush();
  EXPECT_TRUE(all_are(seen_by_device(device, buffer, kPlace, kPage), 0));
}

TEST_P(PageTracking, NoticesADeviceWriteToAnIdlePageTimeAfterTime) {
  for (int time = 0; time < 2; ++time) {
    fill_on_device(device, buffer, 2, kPlace, kAtom);
    EXPECT_EQ(device.range_state(buffer.at(), kSize).staleAtoms, 1U);
    buffer.fill(1, kPlace, kAtom);
    buffer.flush();
    EXPECT_EQ(seen_by_device(device, buffer, kPlace), 1U);
    sit_idle();
  }
}

TEST_P(PageTracking, RemembersAStaleAtomWhileItsPageIsIdle) {
  fill_on_device(device, buffer, 2, kPlace, 4);
  sit_idle();
  EXPECT_EQ(device.range_state(buffer.at(), kSize).staleAtoms, 1U);
  buffer.invalidate();
  EXPECT_EQ(buffer.words(kPlace, 8), (Words{2, 1}));
}

TEST_P(PageTracking, RemembersADirtyAtomWhileItsPageIsIdle) {
  const MappedBuffer other(device, kSize);
  other.write(kPlace, 2);
  for (int flush = 0; flush < 150; ++flush) {
    other.flush(0, kPlace);
  }
  sit_idle();
  other.flush();
  EXPECT_EQ(seen_by_device(device, other, kPlace), 2U);
}

TEST_P(PageTracking, NoticesWritesToPagesThatNobodyHadTouched) {
  const MappedBuffer fresh(device, kSize);
  sit_idle();
  fill_on_device(device, fresh, 2, kMiB, kAtom);
  fresh.fill(0, kMiB, kAtom);
  fresh.write(kPlace, 3);
  fresh.flush();
  EXPECT_EQ(seen_by_device(device, fresh, kMiB), 0U);
  EXPECT_EQ(seen_by_device(device, fresh, kPlace), 3U);
}

TEST_P(PageTracking, ReusesPagesWithNoTraceOfTheirPast) {
  for (const VkDeviceSize size : {kSize, kSize, 16 * kKiB, 16 * kKiB, 12 * kKiB, kSize / 2}) {
    for (const MemoryKind kind : {MemoryKind::kNonCoherent, MemoryKind::kCoherent}) {
      const MappedBuffer reused(device, size, kind);
      const VkstaleRangeState state = device.range_state(reused.at(), size);
      ASSERT_EQ(state.dirtyAtoms + state.staleAtoms, 0U);
      ASSERT_TRUE(all_are(reused.words(), 0));
      ASSERT_TRUE(all_are(seen_by_device(device, reused, 0, size), 0));
      // A quarter each: flushed, dirty, stale, and untouched.
      reused.fill(7, 0, size / 2);
      reused.flush(0, size / 4);
      fill_on_device(device, reused, 8, size / 2, size / 4);
    }
  }
}

INSTANTIATE_TEST_SUITE_P(, PageTracking,
                         testing::Values("page_tracking=scan", "page_tracking=pagemap",
                                         "page_tracking=none", "watch=1"),
                         by_word);

class Footprint : public testing::Test {
 protected:
  // The first submit makes an engine start its threads and fill its pools.
  Footprint() {
    fill_on_device(device, MappedBuffer(device, kPage), 1);
    before_ = memory_used();
  }

  int64_t growth_in_mib() const { return (memory_used() - before_) / static_cast<int64_t>(kMiB); }

  Device device{{.layers = false}};

 private:
  int64_t before_ = 0;
};

TEST_F(Footprint, PagesThatNobodyTouchedCostNothing) {
  const int64_t shared_before = shared_memory_used();
  const MappedBuffer buffer(device, kGiB - kMiB);
  const MappedBuffer coherent(device, kGiB - kMiB, MemoryKind::kCoherent);
  buffer.fill(7, 0, 2 * kMiB);
  buffer.flush();
  fill_on_device(device, buffer, 8, kGiB / 2, 2 * kMiB);
  buffer.invalidate();
  EXPECT_EQ(buffer.read(kGiB / 2), 8U);
  EXPECT_GE(shared_memory_used() - shared_before, static_cast<int64_t>(4 * kMiB));
  EXPECT_LE(growth_in_mib(), 32);
}

TEST_F(Footprint, TouchedPagesCostLittleMoreThanThreeTimesTheirSize) {
  const MappedBuffer buffer(device, 100 * kMiB);
  fill_on_device(device, buffer, 8);
  buffer.invalidate();
  EXPECT_LE(growth_in_mib(), 310);
}

TEST_F(Footprint, PagesThatTheDeviceOnlyReadsCostLittleMoreThanTwiceTheirSize) {
  const MappedBuffer buffer(device, 100 * kMiB, MemoryKind::kNonCoherent,
                            VK_BUFFER_USAGE_TRANSFER_SRC_BIT);
  buffer.fill(8);
  buffer.flush();
  EXPECT_EQ(seen_by_device(device, buffer, 99 * kMiB), 8U);
  EXPECT_LE(growth_in_mib(), 210);
}

TEST_F(Footprint, ThePoolOfFreedPagesIsBounded) {
  std::deque<MappedBuffer> buffers;
  for (uint32_t count = 0; count < 5; ++count) {
    const MappedBuffer& buffer = buffers.emplace_back(device, 24 * kMiB);
    buffer.fill(7);
    buffer.flush();
  }
  ASSERT_GT(growth_in_mib(), 300);
  buffers.clear();
  EXPECT_LE(growth_in_mib(), 256 + 8);
}

}  // namespace
}  // namespace vkstale::test
