#include <gtest/gtest.h>

#include <atomic>
#include <numeric>
#include <set>
#include <thread>

#include "base/own_threads.hpp"
#include "tests/cache/rig.hpp"

namespace vkstale {
namespace {

constexpr uint64_t kAtomWords = 16;

TEST(Cache, TheDeviceSeesAHostWriteOnlyAfterAFlushThatCoversIt) {
  Rig rig(page_size());
  rig.host()[kAtomWords] = 7;
  rig.wait();
  rig.flush({0, 64});
  EXPECT_EQ(rig.device()[kAtomWords], 0U);
  rig.flush({64, 128});
  EXPECT_EQ(rig.device()[kAtomWords], 7U);
}

// From 16 MiB on, whole pages take another way.
TEST(Cache, ALongFlushAndALongInvalidateMoveEveryWordAndNoOther) {
  constexpr uint64_t kWords = (16 << 20) / kWordSize;
  const auto same = [](const Word* a, const Word* b) { return std::equal(a, a + kWords, b); };
  Rig rig(kWords * kWordSize);
  std::vector<Word> expected(kWords);
  std::iota(expected.begin(), expected.end(), 1);
  std::copy(expected.begin() + kAtomWords, expected.end(), rig.host() + kAtomWords);
  std::copy_n(expected.begin(), kAtomWords, rig.device());
  rig.flush();
  EXPECT_TRUE(same(rig.device(), expected.data()));
  EXPECT_TRUE(rig.invalidate().discarded.empty());

  std::ranges::reverse(expected);
  std::ranges::copy(expected, rig.device());
  EXPECT_TRUE(rig.invalidate().discarded.empty());
  rig.wait();
  EXPECT_TRUE(same(rig.host(), expected.data()));
}

TEST(Cache, APageThatTheDeviceCannotWriteHasTwoCopiesUntilItCan) {
  constexpr uint64_t kSize = 16 << 20;
  constexpr uint64_t kWords = kSize / kWordSize;
  Rig rig(kSize, 64, Rig::Device::kOnlyReads);
  std::iota(rig.host(), rig.host() + kWords, 1);
  rig.flush();
  EXPECT_TRUE(std::equal(rig.host(), rig.host() + kWords, rig.device()));
  std::fill_n(rig.host(), kWords, 0);
  EXPECT_EQ(rig.invalidate().discarded, (ByteRange{0, kSize}));
  EXPECT_TRUE(std::equal(rig.host(), rig.host() + kWords, rig.device()));
  EXPECT_EQ(rig.pages_allocated(), 2 * kSize / page_size());

  rig.cache().allow_device_writes({0, 1});
  rig.device()[1] = 0;
  rig.wait();
  EXPECT_EQ(rig.host()[0], 1U);
  EXPECT_EQ(rig.host()[1], Rig::poison_at(1));
  EXPECT_EQ(rig.pages_allocated(), 2 * kSize / page_size() + 1);
}

// Work that is already in flight may use memory that was allocated after its submit.
TEST(Cache, UsedPagesAreZeroedOnceTheDeviceMayWriteThemOrAnyAtomIsFlushed) {
  Rig rig(3 * page_size(), 64, Rig::Device::kOnlyReadsUsedPages);
  const auto zeros = [&] { return std::count(rig.device(), rig.device() + 3 * page_words(), 0U); };
  rig.cache().allow_device_writes({1, 2});
  EXPECT_EQ(zeros(), page_words());
  rig.host()[0] = 0;
  EXPECT_TRUE(rig.cache().unflushed({0, 3 * page_size()}).empty());
  rig.flush({0, 64});
  EXPECT_EQ(zeros(), 3 * page_words());
}

// The next allocation gets the same storage, and nobody clears it for a page that is not stale.
TEST(Cache, APageThatIsNoLongerStaleLeavesNoBitBehind) {
  Rig rig(page_size());
  rig.device()[1] = 5;
  rig.wait(3);
  EXPECT_FALSE(rig.has_clear_bits());
  rig.invalidate();
  EXPECT_TRUE(rig.has_clear_bits());
}

TEST(Cache, OnlyTheWordsThatTheDeviceChangedArePoisoned) {
  Rig rig(page_size());
  rig.device()[1] = 5;
  rig.wait();
  EXPECT_EQ(rig.host()[0], 0U);
  EXPECT_EQ(rig.host()[1], Rig::poison_at(1));
  EXPECT_EQ(rig.invalidate().refreshed, (ByteRange{4, 8}));
  EXPECT_EQ(rig.host()[1], 5U);
}

TEST(Cache, AWriteOfTheValueThatTheViewLastHeldIsFlushed) {
  Rig rig(page_size());
  rig.device()[0] = 5;
  rig.wait();
  rig.host()[0] = 0;
  EXPECT_TRUE(rig.flush().overwritten.empty());
  EXPECT_EQ(rig.device()[0], 0U);
}

TEST(Cache, AFlushLeavesAnAtomThatTheHostDidNotWrite) {
  Rig rig(page_size());
  rig.device()[kAtomWords] = 5;
  rig.wait();
  rig.host()[0] = 1;
  rig.flush();
  EXPECT_EQ(rig.device()[kAtomWords], 5U);
}

TEST(Cache, AFlushOverwritesTheDevicesWordsInTheSameAtomAndSaysSo) {
  Rig rig(page_size());
  rig.device()[3] = 5;
  rig.wait();
  rig.host()[0] = 1;
  EXPECT_EQ(rig.flush().overwritten, (ByteRange{12, 16}));
  EXPECT_NE(rig.device()[3], 5U);
}

TEST(Cache, AnInvalidateDropsUnflushedWritesAndSaysSo) {
  Rig rig(page_size());
  rig.host()[2] = 9;
  EXPECT_EQ(rig.invalidate().discarded, (ByteRange{8, 12}));
  EXPECT_EQ(rig.host()[2], 0U);
}

TEST(Cache, AnInvalidateFindsWritesThatNoWaitHasShown) {
  Rig rig(4 * page_size());
  rig.device()[3 * page_words()] = 5;
  rig.invalidate();
  EXPECT_EQ(rig.host()[3 * page_words()], 5U);
}

TEST(Cache, AnInvalidateTellsAfterWhichWorkTheOldestStaleWordWasWritten) {
  Rig rig(2 * page_size());
  rig.device()[0] = 1;
  rig.wait(3);
  rig.device()[page_words()] = 1;
  rig.wait(8);
  EXPECT_EQ(rig.invalidate().written_after, 3U);
}

TEST(Cache, ARangeThatEndsInsideAWordIsNotBlamedForTheRestOfIt) {
  Rig rig(page_size());
  rig.host()[1] = 0xff000000;
  EXPECT_TRUE(rig.cache().unflushed({0, 7}).empty());
  EXPECT_FALSE(rig.cache().unflushed({0, 8}).empty());
}

TEST(Cache, ACoherentAccessSeesHostWritesAndIsSeenAtOnce) {
  Rig rig(page_size());
  rig.host()[0] = 1;
  rig.host()[2] = 3;
  rig.cache().write_back_words({0, 8});
  rig.device()[1] = rig.device()[0] + 1;
  rig.cache().refresh_words({0, 8});
  EXPECT_EQ(rig.host()[1], 2U);
  EXPECT_EQ(rig.device()[2], 0U) << "the word beside the range is still unflushed";
}

TEST(Cache, NoOperationAllocatesAPageThatNobodyTouched) {
  Rig rig(16384 * page_size());
  rig.host()[1000 * page_words()] = 1;
  rig.flush();
  rig.device()[5000 * page_words()] = 1;
  rig.wait();
  rig.cache().take_host_writes(rig.cache().pages(), [](PageRange) {});
  rig.invalidate();
  EXPECT_EQ(rig.pages_allocated(), 6U);
}

TEST(Cache, PoisonHasNoByteThatProgramsLikeToWriteAndVariesByAddress) {
  std::set<Word> values;
  for (Word key = 0; key < 4096; ++key) {
    const Word value = poison::for_key(key);
    values.insert(value);
    for (int shift = 0; shift < 32; shift += 8) {
      const Word byte = (value >> shift) & 0xff;
      ASSERT_TRUE(byte >= 0x80 && byte != 0xff) << key;
    }
  }
  EXPECT_GT(values.size(), 4080U);
}

TEST(Cache, PoisonNeverOverwritesAWordThatAnotherThreadIsWriting) {
  const uint64_t kWords = 64 * page_words();  // Enough for the cache to ask who else is there.
  Rig rig(kWords * kWordSize);
  for (Word round = 1; round <= 200; ++round) {
    std::fill_n(rig.device(), kWords, 2 * round);
    std::atomic<bool> started = false;
    std::thread writer([&] {
      started = true;
      for (uint64_t word = kWords; word-- > 0;) {
        std::atomic_ref(rig.host()[word]).store(2 * round + 1, std::memory_order_relaxed);
      }
    });
    while (!started) {
    }
    rig.wait();
    writer.join();
    ASSERT_EQ(std::count(rig.host(), rig.host() + kWords, 2 * round + 1), kWords) << round;
    rig.flush();
  }
}

TEST(Cache, ThreadsWorkOnDifferentAtomsOfOnePageAtOnce) {
  Rig rig(page_size());
  std::atomic<int> wrong = 0;
  const auto work = [&](uint64_t atom) {
    const ByteRange bytes = ByteRange::sized(atom * 64, 64);
    const uint64_t word = atom * kAtomWords;
    for (Word round = 1; round <= 2000; ++round) {
      rig.host()[word] = 2 * round;
      rig.flush(bytes);
      rig.device()[word] += 1;
      rig.wait();
      rig.invalidate(bytes);
      wrong += rig.host()[word] != 2 * round + 1 ? 1 : 0;
    }
  };
  std::thread first(work, 0);
  std::thread second(work, 1);
  work(2);
  first.join();
  second.join();
  EXPECT_EQ(wrong, 0);
}

TEST(OwnThreads, AThreadOfTheProgramsMeansThatTheCallerIsNotAlone) {
  std::atomic<bool> done = false;
  std::thread programs([&] { done.wait(false); });
  { const OwnThreadsScope scope; }
  EXPECT_FALSE(caller_is_alone());
  done = true;
  done.notify_all();
  programs.join();
}

class RecordingGuard final : public PageGuard {
 public:
  void raise(PageRange pages) override { raised.insert(pages); }
  void raise_around(PageRange pages, FunctionRef<void(Writers)> poison) override {
    raise(pages);
    poison(Writers::kPossible);
  }
  void drop(PageRange pages) override { raised.erase(pages); }
  void after_invalidate(PageRange) override {}

  PageSet raised{8};
};

TEST(CacheGuards, TheHostsGuardStaysUntilTheLastStaleWordOfThePageIsInvalidated) {
  Rig rig(2 * page_size());
  RecordingGuard guard;
  rig.cache().set_host_guard(&guard);
  std::fill_n(rig.device(), 2 * page_words(), 1);
  rig.wait();
  EXPECT_EQ(guard.raised.count(), 2U);
  rig.invalidate({0, 64});
  EXPECT_TRUE(guard.raised.contains(0));
  rig.invalidate({64, page_size()});
  EXPECT_FALSE(guard.raised.contains(0));
  EXPECT_TRUE(guard.raised.contains(1));
}

TEST(CacheGuards, TheDevicesGuardStaysUntilTheLastDirtyAtomOfThePageIsFlushed) {
  Rig rig(page_size());
  RecordingGuard guard;
  rig.cache().set_device_guard(&guard);
  rig.host()[0] = rig.host()[kAtomWords] = 1;
  rig.cache().take_host_writes({0, 1}, [](PageRange) {});
  EXPECT_TRUE(rig.cache().guard_dirty_pages());
  rig.flush({0, 64});
  EXPECT_TRUE(guard.raised.contains(0));
  EXPECT_EQ(rig.cache().try_find_unflushed({0, 128}), (ByteRange{64, 68}));
  rig.flush({64, 128});
  EXPECT_FALSE(guard.raised.contains(0));
}

TEST(CacheGuards, AnAtomThatHasItsOldValueBackIsCleanAfterAnyLookAtIt) {
  const auto look = [](Rig& rig) { rig.cache().take_host_writes({0, 1}, [](PageRange) {}); };
  const std::array<std::function<void(Rig&)>, 3> looks{look, [](Rig& rig) { rig.flush(); },
                                                       [](Rig& rig) { rig.invalidate(); }};
  for (const auto& look_again : looks) {
    Rig rig(page_size());
    rig.host()[0] = 1;
    look(rig);
    EXPECT_TRUE(rig.cache().guard_dirty_pages());
    rig.host()[0] = 0;
    look_again(rig);
    EXPECT_FALSE(rig.cache().guard_dirty_pages());
  }
}

}  // namespace
}  // namespace vkstale
