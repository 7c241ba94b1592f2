#include "cache/touch_tracker.hpp"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include <random>

#include "cache/page_set.hpp"
#include "memory/memory_file.hpp"

namespace vkstale {
namespace {

class Touches : public testing::TestWithParam<PageTracking> {
 protected:
  static constexpr uint64_t kPages = 4096;

  void touch(uint64_t page) { mapping_.data()[page * page_size()] = std::byte{1}; }

  PageSet sweep(uint64_t swap_mark = 0) {
    PageSet visited(kPages);
    tracker_.sweep(
        tables_, {0, kPages}, swap_mark,
        [&](PageRange run, TouchTracker::KeepHot) { visited.insert(run); }, Users::kAreIdle);
    return visited;
  }

  MemoryFile file_;
  Mapping mapping_ =
      Mapping::shared(FilePlace{file_.grow_to(kPages * page_size())}, kPages* page_size());
  PageTables tables_{GetParam()};
  TouchTracker tracker_{mapping_.data(), kPages};
};

TEST_P(Touches, EveryTouchIsVisitedByTheNextSweepHoweverLongThePageLayIdle) {
  std::mt19937 random(1);
  for (int round = 0; round < 600; ++round) {
    const uint64_t page = random() % 16 * 255;
    touch(page);
    ASSERT_TRUE(sweep().contains(page)) << round;
    for (uint64_t idle = random() % 4; idle > 0; --idle) {
      sweep();
    }
  }
}

TEST_P(Touches, APageThatTheKernelSwappedOutIsStillVisited) {
  sweep();
  touch(7);
  ASSERT_EQ(madvise(mapping_.data(), mapping_.size(), MADV_DONTNEED), 0);
  EXPECT_TRUE(sweep(1).contains(7));
}

TEST_P(Touches, OutsideThePagesThatAreSweptAreLeftOut) {
  touch(10);
  touch(100);
  PageRange visited;
  tracker_.sweep(tables_, {50, 200}, PageTables::swap_mark(),
                 [&](PageRange run, TouchTracker::KeepHot) { visited = visited.hull(run); });
  EXPECT_TRUE(visited.contains(100));
  EXPECT_TRUE((PageRange{50, 200}.contains(visited)));
}

TEST_P(Touches, APageThatIsAssumedTouchedIsVisitedOnce) {
  tracker_.assume_touched({5, 9});
  EXPECT_TRUE(sweep().contains(8));
  EXPECT_EQ(sweep().contains(8), GetParam() == PageTracking::kNone);
}

TEST_P(Touches, IdlePagesStopBeingVisitedUnlessThePageTablesAreRefused) {
  for (uint64_t page = 0; page < kPages; page += 3) {
    touch(page);
  }
  for (int round = 0; round < 5; ++round) {
    sweep();
  }
  EXPECT_EQ(sweep().count(), GetParam() == PageTracking::kNone ? kPages : 0);
}

// A fault in the scan would otherwise pass for an old kernel.
TEST(PageTracking, ScansWhereverTheKernelKnowsTheRequest) {
  using ScanRequest = std::array<uint64_t, 12>;
  const FileDescriptor pagemap(open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC));
  const bool is_known =
      ioctl(pagemap.get(), _IOWR('f', 16, ScanRequest), nullptr) < 0 && errno == EFAULT;
  EXPECT_EQ(PageTables(PageTracking::kScan).method() == PageTracking::kScan, is_known);
}

INSTANTIATE_TEST_SUITE_P(EachMethod, Touches,
                         testing::Values(PageTracking::kScan, PageTracking::kPagemap,
                                         PageTracking::kNone));

}  // namespace
}  // namespace vkstale
