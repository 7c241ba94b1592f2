#include <gtest/gtest.h>

#include <shared_mutex>
#include <thread>

#include "base/ordered_mutex.hpp"

namespace vkstale {
namespace {

class LockOrderDeathTest : public testing::Test {
 protected:
  static constexpr const char* kComplaint = "a lock was taken out of order";

  LockOrderDeathTest() { GTEST_FLAG_SET(death_test_style, "threadsafe"); }

  OrderedMutex<LockRank::kSubmissions> outer;
  OrderedMutex<LockRank::kAllocationTable, std::shared_mutex> middle;
  OrderedMutex<LockRank::kCache> inner;
};

TEST_F(LockOrderDeathTest, AnEarlierLockAbortsOnlyWhileALaterOneIsHeld) {
  {
    const std::lock_guard lock(inner);
    EXPECT_DEATH(outer.lock(), kComplaint);
  }
  const std::lock_guard lock(outer);
}

TEST_F(LockOrderDeathTest, ASecondLockOfOneRankAborts) {
  OrderedMutex<LockRank::kCache> other;
  const std::lock_guard first(outer);
  const std::lock_guard second(inner);
  EXPECT_DEATH(other.lock(), kComplaint);
}

TEST_F(LockOrderDeathTest, ASharedLockHasItsPlaceToo) {
  {
    const std::shared_lock lock(middle);
    EXPECT_DEATH(outer.lock(), kComplaint);
  }
  const std::lock_guard lock(inner);
  EXPECT_DEATH(middle.lock_shared(), kComplaint);
}

TEST_F(LockOrderDeathTest, ATryMayComeInAnyOrderAndThenCountsAsHeld) {
  std::unique_lock first(inner);
  const std::unique_lock second(middle, std::try_to_lock);
  ASSERT_TRUE(second);
  first.unlock();
  EXPECT_DEATH(outer.lock(), kComplaint);
}

TEST_F(LockOrderDeathTest, EachThreadHasAnOrderOfItsOwn) {
  const std::lock_guard lock(inner);
  std::thread([this] { const std::lock_guard other(outer); }).join();
  EXPECT_DEATH(outer.lock(), kComplaint);
}

}  // namespace
}  // namespace vkstale
